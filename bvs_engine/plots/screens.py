"""A screen's findings at a glance."""

import numpy as np
import plotly.graph_objects as go

from bvs_engine.dataset import titled
from bvs_engine.plots import style
from bvs_engine.plots.classes import class_axis
from bvs_engine.screening.result import ScreenResult

_ROW_PIXELS, _FRAME_PIXELS = 24, 110


def pips_by_response(found: ScreenResult, count: int = 25, responses: int = 24) -> go.Figure:
    """A heat map of the `count` leading covariates, by response or class. A PIP below `min_pip` is left blank.

    Of more than so many `responses`, those with the largest PIPs are shown.
    """
    pips = found.pips.fillna(0.0)
    if not pips.empty:
        pips = pips.loc[:, pips.columns.isin(pips.max().nlargest(responses).index)]
        pips = pips.loc[pips.max(axis=1).nlargest(count).index].rename(index=lambda name: titled(name, found.labels))
    values, unsettled = pips.to_numpy(), {each.response for each in found.records if each.status != "converged"}
    shades = go.Heatmap(
        z=values, zmin=0, zmax=1, colorscale=[[0, "#f2f5f8"], [1, "#56b4e9"]], showscale=False, hoverinfo="skip"
    )
    down, across = np.nonzero(values)
    names = zip(
        style.hover_labels(pips.index[down].tolist()), style.hover_labels(pips.columns[across].tolist()), strict=True
    )
    numbers = go.Scatter(
        x=across,
        y=down,
        mode="text",
        text=[f"{pip:.2f}" for pip in values[down, across]],
        textfont={"color": "#1b2733"},
        hovertext=[f"{covariate}, for {response}" for covariate, response in names],
        hoverinfo="text",
    )
    title = (
        f"PIP for each class of {style.label(found.classes_of)} against the rest"
        if found.classes_of
        else "PIP for each response"
    )
    title += " (* not converged)" * (not unsettled.isdisjoint(pips.columns))
    columns = class_axis(title, [name + " *" * (name in unsettled) for name in pips.columns])
    height = _FRAME_PIXELS + _ROW_PIXELS * len(pips)
    return style.figure([shades, numbers], columns, style.name_axis(pips.index.tolist()), height=height)
