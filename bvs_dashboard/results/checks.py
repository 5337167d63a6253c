"""The Run details tab: convergence diagnostics, what was done to the data, and the settings used."""

import pandas as pd
import streamlit as st

from bvs_dashboard.charts import chart
from bvs_dashboard.data.report import without_flags
from bvs_dashboard.diagnostics import show_diagnostics, show_traces
from bvs_dashboard.text import number, plain
from bvs_engine.analysis.provenance import data_facts, setting_values
from bvs_engine.analysis.result import Result
from bvs_engine.analysis.verdict import describe_acceptance


def show(result: Result) -> None:
    st.markdown(plain(result.sampler_reason or f"The sampler was {result.plan.sampler.label}."))
    sampler = result.plan.sampler
    if not sampler.exact:
        show_diagnostics(result)
        show_traces(result, chart, "results_trace")
    if len(rates := result.acceptance):
        st.caption(plain(describe_acceptance(rates)))
    if sampler.weighted and not sampler.exact:
        st.caption(
            f"The importance weights have an ESS of their own: {number(result.diagnostics.weight_ess)} of "
            f"{result.iterations:,} kept iterations. It shows how even they are, not how well the chains mix."
        )
    for sentence in result.warnings:
        st.warning(plain(without_flags(sentence)), icon=":material/warning:")
    st.caption(
        "These checks are about the computation. They cannot tell whether the model suits your data, "
        "or whether a covariate is a cause."
    )
    _provenance(result)


def _provenance(result: Result) -> None:
    dataset = result.dataset
    data, settings = st.columns([3, 2], gap="large")
    with data:
        st.markdown("**Data**")
        facts = data_facts(dataset) | result.plan.model.family.facts()
        st.markdown("\n".join(f"- {label}: {plain(value)}" for label, value in facts.items()))
        st.markdown("**What was done to it**")
        notes = [
            f"- {':orange[:material/warning:] ' if note.level == 'warning' else ''}{plain(note.text)}"
            for note in dataset.report
        ]
        st.markdown("\n".join(notes) or "Nothing was dropped or changed.")
    with settings:
        st.markdown("**Settings**")
        used = list(setting_values(result).items())
        st.dataframe(pd.DataFrame(used, columns=["Setting", "Value"]), hide_index=True, height="content")
