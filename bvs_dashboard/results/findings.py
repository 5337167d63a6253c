"""The leading covariates: how likely each is to matter, and by how much."""

import streamlit as st

from bvs_dashboard import widgets
from bvs_dashboard.charts import chart
from bvs_dashboard.results import curves, evidence
from bvs_dashboard.results.sizes import LIST_WIDTH, MAX_ROWS, rows_height
from bvs_dashboard.text import plain
from bvs_engine import plots
from bvs_engine.analysis.ratios import effect_name
from bvs_engine.analysis.result import Result
from bvs_engine.reporting import readable

_COUNTS = (10, 25, 50)
_MEMBERS_NAMED = 200


def show(result: Result) -> None:
    if result.plan.model.dependence.curved:  # First, since the slopes below say little without them.
        curves.show(result)
    pips, effects = st.columns(2, gap="medium")
    with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
        count, p = _COUNTS[0], result.dataset.p
        if p > count:
            count = st.segmented_control(
                "Covariates shown",
                sorted({min(each, p) for each in _COUNTS}),
                default=count,
                required=True,
                format_func=lambda each: f"{'All' if each == p else 'Top'} {each}",
                label_visibility="collapsed",
                key=f"findings_count_{min(p, _COUNTS[-1])}",
                persist_state="session",
            )
        averaged = st.toggle(
            "Average effects over all models",
            help="Counts the effect as zero in models that leave the covariate out, "
            "so doubtful covariates shrink towards zero.",
            key="findings_averaged",
            persist_state="session",
        )
    count = min(count, p)
    height = rows_height(count)
    with pips.container(gap=None):
        widgets.heading(
            "Which covariates matter",
            "The PIP is the probability that a covariate belongs in the model. "
            "Orange whiskers show two standard errors of the computation.",
        )
        chart(plots.pip_bars(result, count), "results_pips", height)
    with effects.container(gap=None):
        model = result.plan.model
        meaning = f"A ratio multiplies {plain(model.family.effect_subject)}, so 1 is no effect."
        st.markdown(
            f"**Their {effect_name(model).lower()}s, {'averaged over all models' if averaged else 'if they matter'}**",
            help="The dot is the best estimate and the line its 95% credible interval. "
            + (meaning if model.family.ratio else "Both are in your data's units."),
        )
        figure = plots.coefficient_intervals(result, count, if_included=not averaged)
        chart(figure, "results_effects", height)
        if caveat := model.dependence.effect_caveat:
            st.caption(plain(caveat))
    _groups(result)
    more = st.expander("Bayes factors and false discovery rate", key="findings_evidence", on_change="rerun")
    if more.open:
        with more:
            evidence.show(result, count)


def _groups(result: Result) -> None:
    if not result.factor_summary.empty:
        widgets.heading(
            "Columns of categories", "The probability that at least one level differs from the reference level."
        )
        widgets.text_table(readable.factors(result).head(MAX_ROWS))
    widgets.heading(
        "Credible sets",
        "At least one covariate of each set is in the model, with probability 0.95 or more, even if each has a small "
        "PIP. Purity is the weakest correlation between two members. Double-click a set to see all of it.",
    )
    if (sets := result.credible_sets()).empty:
        st.caption("No covariate, and no group of correlated ones, reaches a probability of 0.95.")
    else:
        widgets.text_table(readable.sets(sets.head(MAX_ROWS), _MEMBERS_NAMED), LIST_WIDTH)
