"""Two corrections to Streamlit's server, which has no settings for them. `bvs app` runs this in its place."""

import gc
import threading
import time
from typing import Any

from streamlit import net_util, runtime
from streamlit.runtime.state import SessionState

_SWEEP_SECONDS = 5.0
_STARTED = threading.Lock()


def keep_address_private() -> None:
    """Streamlit would ask a web service for this computer's public IP whenever it meets an unknown origin."""
    net_util.get_external_ip = lambda: None  # type: ignore[assignment]


def free_closed_tabs() -> None:
    """From now on, free a closed tab's data when its time is up. Streamlit waits until another tab is closed."""
    if runtime.exists() and _STARTED.acquire(blocking=False):
        threading.Thread(target=_sweep_for_ever, args=(runtime.get_instance(),), name="bvs-tabs", daemon=True).start()


def _sweep_for_ever(server: runtime.Runtime) -> None:
    known: dict[str, Any] = {}
    loop = server._get_async_objs().eventloop  # Sessions may be touched on its thread alone.
    while not loop.is_closed():
        loop.call_soon_threadsafe(_sweep, server, known)
        time.sleep(_SWEEP_SECONDS)


def _sweep(server: runtime.Runtime, known: dict[str, Any]) -> None:
    """End the sessions that were `known` last time and have expired since. Listing them is what drops those."""
    current = {each.session.id: each.session for each in server._session_mgr.list_sessions()}
    expired = known.keys() - current.keys()
    for name in expired:
        _end(known.pop(name))
    known.update(current)
    if expired:
        gc.collect()  # A session's state is in cycles, and an idle server would never collect them.


def _end(session: Any) -> None:
    session.shutdown()
    # Dropping it is not enough: a variable of Streamlit's main loop holds the last session that it served.
    session._session_state = SessionState()
    session._fragment_storage.clear()


if __name__ == "__main__":
    from streamlit.web.cli import main

    keep_address_private()
    main(prog_name="streamlit")
