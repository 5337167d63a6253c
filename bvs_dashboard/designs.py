"""Inputs that choose one of the papers' simulation designs."""

from typing import Any

import streamlit as st

from bvs_dashboard.data.draft import open_tables
from bvs_dashboard.errors import errors_as_sentences
from bvs_dashboard.text import plain
from bvs_engine.data.designs import DESIGNS, simulate_design


def choose_design(key: str, first_p: dict[str, int] | None = None) -> dict[str, Any]:
    """Keywords for `simulate_design`. Sizes start at the paper's, or at `first_p` for the designs that it names."""
    kept: dict[str, Any] = {"persist_state": "session"}
    name = st.selectbox("Design", list(DESIGNS), format_func=lambda one: DESIGNS[one].title, key=key, **kept)
    design = DESIGNS[name]
    st.caption(plain(design.description))
    inputs: dict[str, tuple[str, Any, dict[str, Any]]] = {
        "n": ("Samples", design.n, {}),
        "p": ("Covariates", (first_p or {}).get(name, design.p), {}),
        "signal": (design.signal_label, design.signal, {"format": "%g", "step": 0.1}),
        "correlation": ("Correlation", design.correlation, {"format": "%.4g", "step": 0.01}),
        "seed": ("Data seed", 0, {}),
    }
    chosen: dict[str, Any] = {"name": name}
    row = st.container(horizontal=True)
    for field, (label, value, looks) in inputs.items():
        if value is not None:
            looks["width"] = 150 if field == "signal" else 100
            chosen[field] = row.number_input(label, value=value, key=f"{key}_{name}_{field}", **looks, **kept)
    return chosen


def show_designs() -> None:
    """Offer the designs on the Data page."""
    with st.expander("Or simulate a design from the papers, where the truth is known"):
        chosen = choose_design("data_design")
        if st.button("Simulate", icon=":material/casino:", key="data_simulate"):
            with errors_as_sentences():
                simulation = simulate_design(**chosen)
                open_tables(simulation.table(), None, simulation.choices)
                st.rerun()
