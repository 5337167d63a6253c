"""What a browser tab is working on, and the runs that its visitor can reach."""

from collections.abc import Callable
from typing import TypeVar

import streamlit as st

from bvs_dashboard import sharing
from bvs_engine.dataset import Dataset
from bvs_engine.execution.pool import RunPool
from bvs_engine.execution.queue import WorkQueue
from bvs_engine.execution.run import Run
from bvs_engine.storage.store import RunStore

T = TypeVar("T")

RUN_PARAMETER = "run"


def set_dataset(dataset: Dataset | None) -> None:
    st.session_state["dataset"] = dataset


def get_dataset() -> Dataset | None:
    return st.session_state.get("dataset")


def remembered(name: str, inputs: object, compute: Callable[[], T]) -> T:
    """What `compute` last gave in this tab, for as long as its `inputs` stay equal."""
    key = f"remembered_{name}"
    if key not in st.session_state or st.session_state[key][0] != inputs:
        st.session_state[key] = inputs, compute()
    return st.session_state[key][1]


@st.cache_resource(show_spinner=False)
def _pool() -> RunPool:
    """The one pool of this process, so that runs outlive page changes and reloads."""
    return RunPool(RunStore(), WorkQueue())


def run_pool() -> RunPool:
    visitor = sharing.visitor()
    return _pool() if visitor is None else _pool().for_visitor(visitor, private=True, quota=sharing.quota_bytes())


def set_scheduler(address: str | None) -> None:
    st.session_state["scheduler"] = address


def scheduler() -> str | None:
    """The Dask scheduler that the Set-up page names."""
    return None if sharing.is_shared() else st.session_state.get("scheduler")


def resume(run: Run) -> None:
    run.use_scheduler(scheduler())
    run.resume()


def run_longer(run: Run) -> None:
    run.use_scheduler(scheduler())
    run.run_longer()


def get_run_id() -> str | None:
    return st.session_state.get("run_id")


def set_run_id(run_id: str | None) -> None:
    st.session_state["run_id"] = run_id
    if run_id is None:
        st.query_params.pop(RUN_PARAMETER, None)
    elif st.query_params.get(RUN_PARAMETER) != run_id:
        st.query_params[RUN_PARAMETER] = run_id


def sync_run_with_url() -> None:
    """A reload empties the session and a page change empties the URL: each restores the other."""
    set_run_id(st.query_params.get(RUN_PARAMETER) or get_run_id())


def open_run(run_id: str, page: str) -> None:
    st.session_state["run_id"] = run_id
    st.switch_page(page, query_params={RUN_PARAMETER: run_id})
