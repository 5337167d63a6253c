"""The Models tab: the likeliest models, co-inclusion, and the posteriors of size and other parameters."""

import streamlit as st

from bvs_dashboard import widgets
from bvs_dashboard.charts import chart
from bvs_dashboard.results import LIST_WIDTH, switch
from bvs_dashboard.text import plain
from bvs_engine import plots
from bvs_engine.analysis.result import Result
from bvs_engine.analysis.top_models import describe_bayes_factors, describe_models
from bvs_engine.models.wording import quantities
from bvs_engine.reporting import readable
from bvs_engine.wording import printed

_ORDERS = ("By probability", "By Bayes factor")


def show(result: Result) -> None:
    _models(result)
    _parameters(result)
    if (count := len(result.co_inclusion())) > 1:
        with st.container(gap=None, width=820):
            widgets.heading(
                "Which go together, and which replace each other",
                "For covariates with a PIP from 0.05 to 0.95. Orange pairs are seldom in the same model; "
                "blue pairs tend to enter and leave together.",
            )
            chart(plots.co_inclusion(result), "results_together", 220 + 22 * count)


def _models(result: Result) -> None:
    with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
        with st.container(width="content"):
            widgets.heading(
                "The best models",
                "A Bayes factor compares how well two models explain the data, whatever their prior probabilities. "
                "± is one Monte Carlo standard error, and a range in brackets is two either way. "
                "Visits are the stored draws that hold the model.",
            )
        order = switch("Rank models", _ORDERS, "models_order")
    if order == _ORDERS[0]:
        models = result.top_models()
        sentences = describe_models(models, result.median_model, result.dataset.title)
    else:
        models = result.models_by_bayes_factor()
        sentences = describe_bayes_factors(models, result.known_models)
    st.markdown(plain(" ".join(sentences)))
    widgets.text_table(readable.models(models, result.dataset.title), LIST_WIDTH)


def _parameters(result: Result) -> None:
    parameters, named = result.parameters, quantities(result.plan.model)
    for column, (name, row) in zip(st.columns(len(parameters), gap="medium"), parameters.iterrows(), strict=True):
        with column.container(gap=None):
            st.markdown(f"**{plain(named[name].question)}**")
            typical = readable.typical_value(named[name], row)
            st.caption(f"About {printed(typical)}; 95% interval {printed(row['low'])} to {printed(row['high'])}.")
            figure = plots.size_posterior(result) if name == "size" else plots.parameter_posterior(result, name)
            chart(figure, f"results_{name}", 250)
