"""A test's server loads this as `sitecustomize`. It mocks Streamlit's look-ups, and counts the tables in memory."""

import gc
import os
import signal
from pathlib import Path

from streamlit import net_util

FOLDER = Path(__file__).parent


def count_tables(*_):
    (FOLDER / "tables").write_text(
        str(sum(type(each).__module__ == "bvs_engine.data.table" for each in gc.get_objects()))
    )


net_util._make_blocking_http_get = lambda *_, **__: (FOLDER / "looked up").touch()
net_util.get_internal_ip = lambda: "127.0.0.1"
signal.signal(signal.SIGUSR1, count_tables)
(FOLDER / "watching").write_text(str(os.getpid()))
