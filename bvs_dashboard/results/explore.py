"""The Explore tab: a Manhattan plot of every covariate, and the chosen one in detail."""

from urllib.parse import urlsplit

import numpy as np
import streamlit as st
from streamlit import column_config

from bvs_dashboard import widgets
from bvs_dashboard.charts import CHART_CONFIG, chart
from bvs_dashboard.errors import show_error
from bvs_dashboard.text import plain
from bvs_engine import plots
from bvs_engine.analysis.databases import links
from bvs_engine.analysis.evidence import describe_factor
from bvs_engine.analysis.ordering import position_of
from bvs_engine.analysis.ratios import effect_name
from bvs_engine.analysis.result import Result
from bvs_engine.errors import InputError
from bvs_engine.wording import printed

_OFFERED = 200
_CHART = "results_manhattan"
_HEIGHT = 240


def _key(result: Result) -> str:
    """Each run has its own choice, since another may not have that covariate."""
    return f"explore_{result.record.created.timestamp()}"


def chosen_covariate(result: Result) -> str | None:
    name = st.session_state.get(_key(result))
    return name if name and (name := _meant(result, name)) in result.dataset.names else None


def _meant(result: Result, typed: str) -> str:
    """A label stands for its covariate, and of several that have it for the likeliest."""
    labels = result.dataset.labels
    if not labels or typed in result.dataset.names:
        return typed
    alike = (result.dataset.names[j] for j in result.top(_OFFERED, typed))
    return next((name for name in alike if labels.get(name, "").casefold() == typed.casefold()), typed)


def _take_click(result: Result) -> None:
    for point in st.session_state[_CHART].selection.points[:1]:
        st.session_state[_key(result)] = result.dataset.names[int(point["customdata"])]


def show(result: Result) -> None:
    offered = list(result.leaders(_OFFERED).index)
    current = chosen_covariate(result) or offered[0]
    st.plotly_chart(
        plots.manhattan(result, current),
        key=_CHART,
        height=_HEIGHT,
        config=CHART_CONFIG,
        on_select=lambda: _take_click(result),
        selection_mode="points",
    )
    bar = st.container(horizontal=True, vertical_alignment="bottom", gap="medium")
    name = bar.selectbox(
        "Click a point, or type a covariate's name",
        offered if current in offered else [*offered, current],
        format_func=result.dataset.title,
        accept_new_options=True,
        width=340,
        key=_key(result),
        persist_state="session",
    )
    name = _meant(result, name)
    try:
        position = position_of(result.dataset, name)
    except InputError as error:
        show_error(str(error))
        return
    row = result.evidence_at(np.array([position])).iloc[0]
    factor = describe_factor(row["log10_bayes_factor"], row["bound"])
    bar.markdown(
        plain(f"PIP {printed(row['pip'])}, from a prior of {printed(row['prior'], 2)}. Bayes factor: {factor}.")
    )
    if link := links(result.dataset, [name])[0]:
        bar.link_button(f"Look up at {urlsplit(link).hostname}", link, icon=":material/open_in_new:", type="tertiary")
    _detail(result, name)


def _detail(result: Result, name: str) -> None:
    effect, response, correlates = st.columns(3, gap="medium")
    with effect.container(gap=None):
        title = f"Its {effect_name(result.plan.model).lower()}, if it matters"
        widgets.heading(title, "The posterior in the models that include it. With few draws, a normal curve stands in.")
        if (figure := plots.effect_posterior(result, name)) is None:
            st.caption("No model that the chains visited included it.")
        else:
            chart(figure, "results_effect", _HEIGHT)
    with response.container(gap=None):
        widgets.heading("Against the response", "The data as they are, with no allowance for other covariates.")
        at_risk = 120 * result.plan.model.family.censored  # room for those numbers
        if result.dataset.has_samples:
            chart(plots.against_response(result, name), "results_response", _HEIGHT + at_risk)
        else:
            st.caption("That needs the samples themselves, and this run has only summary statistics.")
    with correlates.container(gap="xsmall"):
        widgets.heading(
            "Its closest correlates", "Strongly correlated covariates can stand in for it, and share its PIP."
        )
        columns = {
            "_index": column_config.TextColumn("Covariate"),
            "correlation": column_config.NumberColumn("Correlation", format="%.2f"),
            "pip": column_config.NumberColumn("PIP", format="%.3f"),
        }
        st.dataframe(
            result.correlates(name).rename(index=result.dataset.title), column_config=columns, height=_HEIGHT - 15
        )
