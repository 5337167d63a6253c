"""How often each kind of move was accepted."""

import plotly.graph_objects as go

from bvs_engine.analysis.result import Result
from bvs_engine.plots import style


def acceptance_bars(result: Result) -> go.Figure:
    """Over the whole run, for a sampler with too many kinds of move to give each a line."""
    rates = result.acceptance
    bars = go.Bar(
        x=["<br>".join(move.rsplit(" ", 1)) for move in rates.index],
        y=rates.to_numpy(),
        text=[f"{rate:.1%}" if rate >= 0.001 or rate == 0 else "under 0.1%" for rate in rates],
        textposition="outside",
        cliponaxis=False,
        marker={"color": style.BLUE},
        hovertemplate="%{x}: %{y:.3%}<extra></extra>",
    )
    yaxis = {"title": {"text": "Share accepted"}, "range": [0, 1.15], "dtick": 0.5, "tickformat": ".0%"}
    return style.figure([bars], {}, yaxis, bargap=0.5)


def acceptance_lines(result: Result) -> go.Figure:
    """The share of each move's proposals that were accepted, batch by batch and averaged over chains."""
    rates = result.acceptance_traces.groupby(["move", "iteration"], sort=True)["acceptance"].mean()
    lines = [
        go.Scatter(
            x=rates[move].index.to_numpy(),
            y=rates[move].to_numpy(),
            name=move,
            mode="lines" if len(rates[move]) > 1 else "markers",
            line=style.series_line(index, 2),
            hovertemplate=f"{move}: %{{y:.1%}}<extra></extra>",
        )
        for index, move in enumerate(rates.index.unique("move"))
    ]
    return style.figure(
        lines,
        {"title": {"text": "Iteration"}},
        {"title": {"text": "Share accepted"}, "range": [-0.02, 1.02], "dtick": 0.25},
        legend=style.LEGEND_ABOVE,
    )
