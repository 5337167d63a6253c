"""`bvs` as a process of its own."""

import atexit
import os
import sys

from bvs_engine.cli import main


def run() -> None:
    """End without freeing the libraries' objects one by one, which is a twentieth of a small fit.

    The first exit handler runs last, when every thread has ended and the other handlers have cleaned up.
    """
    status = None

    @atexit.register
    def leave() -> None:
        if isinstance(status, int):
            for stream in filter(None, (sys.stdout, sys.stderr)):
                stream.flush()
            os._exit(status)

    try:
        main(prog_name="bvs")
    except SystemExit as ending:
        status = ending.code
        raise


if __name__ == "__main__":
    run()
