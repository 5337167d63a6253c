"""Acceptance rates, for a sampler with too many kinds of move to give each a line."""

import plotly.graph_objects as go

from bvs_engine.analysis.result import Result
from bvs_engine.models.wording import PARAMETER_TITLES
from bvs_engine.plots import style


def acceptance_bars(result: Result) -> go.Figure:
    rates = result.acceptance
    bars = go.Bar(
        x=[move.replace(" ", "<br>") for move in rates.index],
        y=rates.to_numpy(),
        text=[f"{rate:.1%}" if rate >= 0.001 or rate == 0 else "under 0.1%" for rate in rates],
        textposition="outside",
        cliponaxis=False,
        marker={"color": style.BLUE},
        hovertemplate="%{x}: %{y:.3%}<extra></extra>",
    )
    yaxis = {"title": {"text": PARAMETER_TITLES["acceptance"]}, "range": [0, 1.15], "dtick": 0.5, "tickformat": ".0%"}
    return style.figure([bars], {}, yaxis, bargap=0.5)
