"""The Findings tab: the leading covariates' PIPs, effects, curves, credible sets and Bayes factors."""

import streamlit as st

from bvs_dashboard import widgets
from bvs_dashboard.charts import chart
from bvs_dashboard.results import LIST_WIDTH, MAX_ROWS, switch
from bvs_dashboard.text import plain
from bvs_engine import plots
from bvs_engine.analysis.evidence import FDR, describe_selection
from bvs_engine.analysis.ratios import effect_name
from bvs_engine.analysis.result import Result
from bvs_engine.plots.curves import fitted_curve
from bvs_engine.reporting import readable
from bvs_engine.reporting.hazards import HAZARDS_NOTE, hazards_check

_COUNTS = (10, 25, 50)
_MEMBERS_NAMED = 200
_CURVES_SHOWN, _CURVES_OFFERED, _SMALLEST_PIP = 6, 50, 0.01
_FDR_KEY = "evidence_fdr"


def show(result: Result) -> None:
    if result.plan.model.dependence.curved:  # First, since the slopes below say little without them.
        _curves(result)
    pips, effects = st.columns(2, gap="medium")
    with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
        count, p = _COUNTS[0], result.dataset.p
        if p > count:
            counts, key = sorted({min(each, p) for each in _COUNTS}), f"findings_count_{min(p, _COUNTS[-1])}"
            count = switch("Covariates shown", counts, key, format_func=lambda n: f"{'All' if n == p else 'Top'} {n}")
        averaged = st.toggle(
            "Average effects over all models",
            help="Counts the effect as zero in models that leave the covariate out, "
            "so doubtful covariates shrink towards zero.",
            key="findings_averaged",
            persist_state="session",
        )
    count = min(count, p)
    height = 60 + 19 * max(count, 5)  # in pixels, with a row a covariate
    with pips.container(gap=None):
        widgets.heading(
            "Where the chains have been" if result.verdict.grade == "no answer yet" else "Which covariates matter",
            "The PIP is the probability that a covariate belongs in the model. "
            "Orange whiskers show two standard errors of the computation.",
        )
        chart(plots.pip_bars(result, count), "results_pips", height)
    with effects.container(gap=None):
        model = result.plan.model
        meaning = f"A ratio multiplies {plain(model.family.effect_subject)}, so 1 is no effect."
        meaning += " A very wide interval runs off the axis."
        st.markdown(
            f"**Their {effect_name(model).lower()}s, {'averaged over all models' if averaged else 'if they matter'}**",
            help="The dot is the best estimate and the line its 95% credible interval. "
            + (meaning if model.family.ratio else "Both are in your data's units."),
        )
        figure = plots.coefficient_intervals(result, count, if_included=not averaged)
        chart(figure, "results_effects", height)
        if caveat := model.effect_caveat:
            st.caption(plain(caveat))
    if result.plan.model.family.censored:
        _survival(result)
    _groups(result)
    more = st.expander("Bayes factors and false discovery rate", key="findings_evidence", on_change="rerun")
    if more.open:
        with more:
            _evidence(result, count, height + 20)


def _survival(result: Result) -> None:
    curves, check = st.columns(2, gap="medium")
    with curves.container(gap="xsmall"):
        widgets.heading(
            "Kaplan-Meier curves",
            "The data as they are, by the covariate's values or thirds, with no allowance for other covariates or "
            "strata. A cross is a censored time. The covariate was picked on these data, so the gap flatters it.",
        )
        offered = result.leaders(_CURVES_OFFERED).index
        name = st.selectbox("Covariate drawn", offered, format_func=result.dataset.title, label_visibility="collapsed")
        chart(plots.kaplan_meier(result, name), "results_survival", 380)
    with check.container(gap="xsmall"):
        widgets.heading("Are the hazards proportional?", "A score test for a trend with the rank of time.")
        widgets.text_table(hazards_check(result))
        st.caption(HAZARDS_NOTE)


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
        widgets.text_table(readable.sets(sets.head(MAX_ROWS), _MEMBERS_NAMED, result.dataset.title), LIST_WIDTH)


def _curves(result: Result) -> None:
    widgets.heading(
        "Fitted curves",
        "The mean response if every sample had that value of the covariate and kept its others, over the models "
        "that include it. The points are the samples with the other covariates' effects taken out. A covariate "
        "that acts only together with another can have a flat curve.",
    )
    pips = result.leaders(_CURVES_OFFERED)["pip"]
    offered, chosen = list(pips.index[pips >= _SMALLEST_PIP]), list(result.median_model[:_CURVES_SHOWN])
    if len(offered) > len(chosen):
        chosen = st.multiselect(
            "Covariates drawn",
            offered,
            chosen,
            result.dataset.title,
            label_visibility="collapsed",
            placeholder="Choose covariates to draw",
        )
    if not result.median_model:
        st.caption("No covariate reaches a PIP of 0.5.")
    for first in range(0, len(chosen), 2):
        for number, (column, name) in enumerate(zip(st.columns(2, gap="medium"), chosen[first:], strict=False), first):
            with column.container(gap=None), st.spinner("Fitting the curve"):
                st.caption(f"{plain(result.dataset.title(name))}: PIP {pips[name]:.2f}")
                chart(fitted_curve(result, name), f"results_curve_{number}", 300)


def chosen_fdr() -> float:
    return st.session_state.get(_FDR_KEY, 100 * FDR) / 100


def _evidence(result: Result, count: int, height: int) -> None:
    left, right = st.columns(2, gap="medium")
    with left.container(gap=None):
        widgets.heading(
            "Before and after the data", "Each covariate starts at its prior probability, and ends at its PIP."
        )
        chart(plots.prior_and_posterior(result, count), "results_prior", height)
    with right.container(gap=None):
        widgets.heading(
            "How strong the evidence is",
            "The data multiplied the odds of inclusion by this much. Above 10 is usually called strong, and below 1 "
            "counts against. A triangle is a bound: the run cannot measure beyond it.",
        )
        chart(plots.bayes_factors(result, count), "results_factors", height)
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        st.number_input(
            "False discovery rate (%)",
            min_value=0.1,
            max_value=50.0,
            value=100 * FDR,
            step=1.0,
            format="%g",
            help="The share of the list that you accept to be false, on average and under this model and prior.",
            width=200,
            key=_FDR_KEY,
            persist_state="session",
        )
        selected = result.select(chosen_fdr())
        st.markdown(describe_selection(selected, chosen_fdr()))
    if len(selected):
        widgets.text_table(readable.evidence(selected.head(MAX_ROWS), result.dataset.title))
