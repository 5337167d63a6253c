"""Two stored runs side by side."""

import streamlit as st

from bvs_dashboard import session, widgets
from bvs_dashboard.charts import chart
from bvs_dashboard.text import plain
from bvs_engine import plots
from bvs_engine.reporting import readable
from bvs_engine.storage.store import RunEntry

_BARS, _ROWS = 12, 200


def show(entries: list[RunEntry]) -> None:
    labels = {
        entry.id: f"{number}. {entry.name} · {entry.created.astimezone():%d %b, %H:%M} · {entry.sampler}"
        for number, entry in enumerate(entries, start=1)
        if entry.iterations
    }
    if len(labels) < 2:
        st.info("This needs two runs with results. Try another prior or sampler on the Set-up page.")
        return
    newest, *older = (entry for entry in entries if entry.id in labels)
    alike = [(entry.response, entry.n) == (newest.response, newest.n) for entry in older]
    defaults, results = (1 + alike.index(any(alike)), 0), []
    for column, letter, index in zip(st.columns(2, gap="medium"), "AB", defaults, strict=True):
        run_id = column.selectbox(f"Run {letter}", list(labels), index, labels.__getitem__, key=f"side_{letter}")
        results.append(session.run_pool().get(run_id).snapshot().result)
        if (result := results[-1]) is not None:
            column.caption(plain(result.verdict.headline))
    first, second = results
    if first is None or second is None:
        st.info("One of these runs has no results yet.")
        return
    comparison = first.compare(second)
    st.markdown(plain(" ".join(comparison.sentences)))
    left, right = st.columns(2, gap="medium")
    with left.container(gap=None):
        widgets.heading("The leaders of either run", "Whiskers show two standard errors of the computation.")
        chart(plots.paired_pips(comparison, _BARS), "side_pips", 380)
    with right:
        if comparison.differences.empty:
            st.caption("The two runs were set up alike.")
        else:
            widgets.text_table(comparison.differences.rename_axis("Set up differently").reset_index())
        widgets.text_table(readable.compared(comparison, _ROWS))
