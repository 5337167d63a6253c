"""Where a run's arithmetic is done: threads, torch's devices, or a Dask cluster."""

from typing import Any

import streamlit as st

from bvs_dashboard import session, sharing
from bvs_dashboard.errors import errors_as_sentences
from bvs_dashboard.setup import fields
from bvs_dashboard.text import plain
from bvs_engine.chains.device.hardware import available_devices
from bvs_engine.execution.cluster import describe_cluster
from bvs_engine.settings import BACKENDS, PRECISIONS

_AUTOMATIC = {"auto": "Automatic"}
_BACKEND_LABELS = _AUTOMATIC | {"cpu": "Compiled, on the CPU", "torch": "torch, for a GPU"}


def hardware() -> dict[str, Any]:
    backend = fields.choice(
        "backend",
        "Backend",
        {name: _BACKEND_LABELS[name] for name in BACKENDS},
        "Where the arithmetic is done. Automatic takes a GPU if there is one and the data are large enough to gain.",
    )
    keywords: dict[str, Any] = {"backend": backend} | (_device() if backend == "torch" else {})
    if sharing.is_shared():
        st.caption("This server is shared, so it chooses the threads and uses no cluster.")
        return keywords
    threads = fields.whole(
        "threads", "Threads", "Automatic", "How many chains sample at once. It never changes the result."
    )
    return keywords | {"threads": threads, "scheduler": _scheduler()}


def _device() -> dict[str, Any]:
    with st.spinner("Loading torch"):
        devices = available_devices()
    if not devices:
        st.caption("torch is not installed.")
        return {}
    chosen = {
        "device": fields.choice(
            "device", "Device", _AUTOMATIC | {name: name for name in devices}, "Automatic takes the first GPU."
        ),
        "precision": fields.choice(
            "precision",
            "Precision",
            _AUTOMATIC | {name: name for name in PRECISIONS},
            "float32 takes half the memory. Apple's GPUs (mps) have no float64.",
        ),
    }
    if devices == ("cpu",):
        st.caption("torch found no GPU, so Automatic is the better backend here.")
    return {name: value for name, value in chosen.items() if value != "auto"}


def _scheduler() -> str | None:
    address = st.text_input(
        "Dask scheduler",
        placeholder="None: this computer",
        help="An address such as `tcp://host:8786`. Its workers then get your data, and run this tab's chains, "
        "sweeps, cross-validations and screens. It never changes the result. Name only a cluster that you trust.",
        **fields.kept("scheduler"),
    ).strip()
    session.set_scheduler(address or None)
    if address and st.button("Test the connection", icon=":material/lan:", key="test_scheduler"):
        with errors_as_sentences(), st.spinner("Connecting"):
            st.caption(plain(describe_cluster(address)))
    return address or None
