"""The buttons that steer a run."""

from collections.abc import Callable

import streamlit as st

from bvs_dashboard import navigation, session
from bvs_dashboard.text import plain
from bvs_dashboard.widgets import UNDER_WAY
from bvs_engine.chains.record import SAMPLING
from bvs_engine.errors import InputError
from bvs_engine.execution.run import Run, Snapshot
from bvs_engine.samplers.registry import SAMPLERS


def is_exact(run: Run) -> bool:
    return SAMPLERS[run.settings.sampler].exact


def _action(label: str, icon: str, act: Callable[[], None], notice: str = "") -> None:
    if st.button(label, icon=f":material/{icon}:", key=f"control_{icon}"):
        try:
            act()
        except InputError as error:
            st.toast(plain(error), icon=":material/error:", duration="long")
            return
        if notice:
            st.toast(notice, icon=f":material/{icon}:")
        st.rerun()


def show_controls(run: Run, snapshot: Snapshot) -> None:
    status = snapshot.status
    notice = "The run will halt as soon as it is prepared." if status == "preparing" and not snapshot.place else ""
    if status in SAMPLING:
        _action("Pause", "pause", run.pause, notice)
    elif status != "finished":
        _action("Resume", "play_arrow", lambda: session.resume(run))
    elif not is_exact(run):
        _action("Run longer", "more_time", lambda: session.run_longer(run))
    if status in UNDER_WAY:
        _action("Stop", "stop", run.stop, notice)
    if st.button(
        "See results",
        icon=":material/arrow_forward:",
        icon_position="right",
        type="secondary" if status in UNDER_WAY else "primary",
        disabled=snapshot.result is None,
        key="see_results",
    ):
        st.switch_page(navigation.RESULTS)
