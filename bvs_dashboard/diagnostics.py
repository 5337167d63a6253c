"""The numbers and traces that say how far a run can be trusted."""

import streamlit as st

from bvs_dashboard import widgets
from bvs_dashboard.charts import Draw
from bvs_dashboard.text import duration, number
from bvs_engine.analysis.diagnostics import rhat_text
from bvs_engine.analysis.result import Result
from bvs_engine.models.wording import quantities as words_for
from bvs_engine.plots.acceptance import acceptance_bars
from bvs_engine.plots.traces import trace, traced

_MOST_MOVES_AS_LINES = 4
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
    "tau": (
        "How small effects are (τ)",
        "The run learns τ from the data: a typical effect is 1/√τ. The chains should overlap.",
    ),
    "weight": (
        "How much each step counts",
        "The sampler explores unlikely models on purpose, and gives those steps a small weight.",
    ),
    "acceptance": (
        "Proposals accepted",
        "For each kind of move that can be refused. A rate near zero means that the move is not helping, or, for "
        "one that changes the model, that the data leave little doubt.",
    ),
}


def show_diagnostics(result: Result) -> None:
    checks = result.diagnostics
    metrics = {
        "Largest error": (
            "< 0.001" if checks.max_mcse < 0.001 else number(checks.max_mcse, ".3f"),
            "The largest Monte Carlo standard error of any PIP: how much it would differ if you ran again. "
            f"The target is {result.settings.target_mcse:g}.",
        ),
        "Agreement (R-hat)": (
            rhat_text(checks.max_rhat),
            "Close to 1 when the independent chains tell the same story. This is the worst value.",
        ),
        "Smallest ESS": (
            number(checks.min_ess),
            "Effective sample size: how many independent draws the least settled PIP is worth.",
        ),
        "ESS per second": (
            number(checks.ess_per_second, ".1f" if checks.ess_per_second < 100 else ",.0f"),
            "How quickly the smallest ESS grows.",
        ),
        "Iterations a chain": (
            number(result.iterations_done),
            "Steps taken by each chain, warm-up included.",
        ),
        "Iterations per second": (number(result.iterations_per_second), "Speed over all chains."),
        "Time": (duration(result.sampling_seconds), "Time spent sampling, without pauses."),
    }
    for column, (label, (value, explanation)) in zip(st.columns(len(metrics)), metrics.items(), strict=True):
        column.metric(label, value, help=explanation)


def show_traces(result: Result, draw: Draw, key: str) -> None:
    """A row of the traces that this family and sampler have."""
    many_moves = len(result.acceptance) > _MOST_MOVES_AS_LINES
    quantities = [quantity for quantity in traced(result) if not (many_moves and quantity == "acceptance")]
    named = words_for(result.plan.model)
    for column, quantity in zip(st.columns(len(quantities), gap="medium"), quantities, strict=True):
        figure = trace(result, quantity)
        if len(quantities) > 3 and quantity != "acceptance":
            figure.update_layout(showlegend=False)  # The chains' numbers would crowd out so narrow a plot.
        with column.container(gap=None):
            widgets.heading(*_TRACES.get(quantity) or (named[quantity].title, "The chains should overlap."))
            draw(figure, f"{key}_{quantity}", 190)
    if many_moves:
        with st.container(gap=None):
            widgets.heading(*_TRACES["acceptance"])
            draw(acceptance_bars(result), f"{key}_moves", 170)
