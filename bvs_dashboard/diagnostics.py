"""The numbers and traces that say how far a run can be trusted."""

from collections.abc import Callable

import plotly.graph_objects as go
import streamlit as st

from bvs_dashboard.text import duration, number, plain
from bvs_engine.analysis.result import Result
from bvs_engine.plots.traces import trace, traced

_MOVES_IN_LEGEND = 2
_TRACES = {
    "log_posterior": (
        "How well the models fit",
        "Each colour is one chain: an independent search. They should overlap in one level, fuzzy band. "
        "The grey stretch is warm-up, which is not counted.",
    ),
    "size": ("How large the models are", "How many covariates each chain includes as it goes."),
    "nu": (
        "Dispersion (ν)",
        "The smaller ν is, the more the counts vary beyond what Poisson counts would. The chains should overlap.",
    ),
    "rho": ("Carry-over (ρ)", "The share of each response that passes into the next. The chains should overlap."),
    "weight": (
        "How much each step counts",
        "The sampler explores unlikely models on purpose, and gives those steps a small weight.",
    ),
    "acceptance": (
        "Proposals accepted",
        "For each kind of move that can be refused. A rate near zero means that the move is not helping.",
    ),
}


def show_diagnostics(result: Result) -> None:
    checks = result.diagnostics
    metrics = {
        "Largest error": (
            number(checks.max_mcse, ".3f"),
            "The largest Monte Carlo standard error of any PIP: how much it would differ if you ran again. "
            f"The target is {result.settings.target_mcse:g}.",
        ),
        "Agreement (R-hat)": (
            number(checks.max_rhat, ".3f"),
            "Close to 1 when the independent chains tell the same story. This is the worst value.",
        ),
        "Smallest ESS": (
            number(checks.min_ess),
            "Effective sample size: how many independent draws the least settled PIP is worth.",
        ),
        "ESS a second": (
            number(checks.ess_per_second, ".1f" if checks.ess_per_second < 100 else ",.0f"),
            "How quickly the smallest ESS grows.",
        ),
        "Iterations a chain": (
            number(result.iterations_done),
            "Steps taken by each chain, warm-up included.",
        ),
        "Iterations a second": (number(result.iterations_per_second), "Speed over all chains."),
        "Time": (duration(result.sampling_seconds), "Time spent sampling, without pauses."),
    }
    for column, (label, (value, explanation)) in zip(st.columns(len(metrics)), metrics.items(), strict=True):
        column.metric(label, value, help=explanation)


def show_traces(result: Result, draw: Callable[[go.Figure, str, int], None], key: str) -> None:
    """A row of the traces that this family and sampler have."""
    quantities = traced(result)
    for column, quantity in zip(st.columns(len(quantities), gap="medium"), quantities, strict=True):
        title, explanation = _TRACES[quantity]
        figure = trace(result, quantity)
        if len(figure.data) > _MOVES_IN_LEGEND if quantity == "acceptance" else len(quantities) > 3:
            figure.update_layout(showlegend=False)  # It would crowd out so narrow a plot.
        with column.container(gap=None):
            st.markdown(f"**{title}**", help=explanation)
            draw(figure, f"{key}_{quantity}", 190)
    if len(result.acceptance) > _MOVES_IN_LEGEND:
        rates = " · ".join(f"{plain(move)} **{rate:.1%}**" for move, rate in result.acceptance.items())
        st.container(key=f"{key}_rates").caption(f"Accepted so far: {rates}")
