"""The tabs that show a sweep."""

import numpy as np
import streamlit as st

from bvs_dashboard import session, widgets
from bvs_dashboard.charts import live_chart
from bvs_dashboard.text import plain
from bvs_engine.plots import sensitivity as plots
from bvs_engine.sensitivity.result import SweepResult

_COLOURS = {"robust": "green", "prior-dependent": "orange", "borderline": "violet", "absent": "gray"}
_CURVES, _TOP_CURVES = 7, 3
_CHOICES = 200


def findings(sweep: SweepResult) -> None:
    leaders = sweep.findings.table
    left, right = st.columns([3, 2], gap="medium")
    with left.container(gap="xsmall", key="sweep_findings"):
        labels = [f":{_COLOURS[label]}-background[{label}]" for label in leaders.Label]
        st.table(leaders.map(plain).assign(Label=labels), border="horizontal", hide_index=True)
    with right.container(gap=None):
        widgets.heading("PIP under each prior", "Each dot is one prior. A short band is a steady finding.")
        live_chart(plots.pip_ranges(sweep), "sweep_ranges", max(110 + 30 * len(leaders), 300))


def _map_key(sweep: SweepResult) -> str:
    if sweep.axes.own in sweep.grid.priors:
        return "An orange outline marks the run's own prior, and a star a cell that has not converged."
    return "A star marks a cell that has not converged."


def _choices(sweep: SweepResult) -> list[str]:
    names = (row.name for row in sweep.findings.rows)
    return list(dict.fromkeys([*names, *sweep.findings.covariates.index, *sweep.run.leaders(_CHOICES).index]))


def _most_moved_first(sweep: SweepResult) -> list[str]:
    return [row.name for row in sorted(sweep.findings.rows, key=lambda row: np.nanmin(row.pip) - np.nanmax(row.pip))]


def curves(sweep: SweepResult) -> None:
    grid, symbol = sweep.grid, sweep.axes.symbol
    first = list(dict.fromkeys([*_choices(sweep)[:_TOP_CURVES], *_most_moved_first(sweep)]))[:_CURVES]
    charts, below = st.container(), st.container(gap="xsmall")
    names = below.multiselect(
        "Covariates", _choices(sweep), first, format_func=sweep.run.dataset.title, label_visibility="collapsed"
    )
    below.caption("Whiskers show two Monte Carlo standard errors. A change that stays within them may be noise.")
    if not sweep.axes.scaled:
        with charts:
            st.markdown("**PIP against h**")
            live_chart(plots.pip_curves(sweep, "h", names, 0), "sweep_along_h", 280)
        return
    row, column = grid.nearest(sweep.axes.centre)
    panels = [("h", "h", grid.h, symbol, grid.scale, column), ("scale", symbol, grid.scale, "h", grid.h, row)]
    for place, (along, title, values, other, others, usual) in zip(
        charts.columns(2, gap="medium"), panels, strict=True
    ):
        with place.container(gap="xsmall"):
            with st.container(horizontal=True, vertical_alignment="center"):
                st.markdown(f"**PIP against {title}**, with {other} at", width="content")
                held = st.segmented_control(
                    f"Value of {other}",
                    others,
                    default=others[usual],
                    required=True,
                    format_func="{:.4g}".format,
                    label_visibility="collapsed",
                    key=f"held_{along}_{others}",
                )
            if len(values) > 1:
                live_chart(plots.pip_curves(sweep, along, names, others.index(held)), f"sweep_along_{along}", 280)
            else:
                st.caption(f"This sweep tried one value of {title}.")


def maps(sweep: SweepResult) -> None:
    left, right = st.columns(2, gap="medium")
    with left.container(gap="xsmall"):
        with st.container(horizontal=True, vertical_alignment="center", height=40, border=False):
            st.markdown("**PIP of**", width="content")
            name = st.selectbox(
                "Covariate",
                _choices(sweep),
                index=_choices(sweep).index(_most_moved_first(sweep)[0]),
                format_func=sweep.run.dataset.title,
                label_visibility="collapsed",
                width=260,
                key=f"mapped_{session.get_run_id()}",
            )
        live_chart(plots.pip_map(sweep, name), "sweep_pip_map", 300)
    with right.container(gap="xsmall"):
        with st.container(horizontal=True, vertical_alignment="center", height=40, border=False):
            st.markdown("**Expected number of covariates in the model**")
        live_chart(plots.size_map(sweep), "sweep_size_map", 300)
    st.caption(_map_key(sweep))


def evidence(sweep: SweepResult) -> None:
    if sweep.cells.log_evidence.isna().all():
        st.info(plain(sweep.findings.evidence), icon=":material/info:")
        return
    left, right = st.columns(2, gap="medium")
    with left.container(gap="xsmall"):
        st.markdown("**Marginal likelihood, relative to the best prior**")
        live_chart(plots.evidence_map(sweep), "sweep_evidence", 310)
    with right:
        st.markdown(plain(sweep.findings.evidence))
        st.caption(
            "The marginal likelihood is how well a prior predicted your data. Use it to spot a prior that the data "
            "contradict. A prior chosen this way has seen the data, so report your first choice beside it."
        )
        st.caption(f"A dash marks a prior for which it cannot be estimated reliably. {_map_key(sweep)}")


def reliability(sweep: SweepResult) -> None:
    axes, number = sweep.axes, st.column_config.NumberColumn
    columns = {
        "h": number("h", format="%.4g"),
        axes.scale_name: number(axes.symbol, format="%.4g"),
        "converged": st.column_config.CheckboxColumn("Converged"),
        "max_mcse": number("Largest error of a PIP", format="%.4f"),
        "iterations": number("Iterations", format="localized"),
        "problem": st.column_config.TextColumn("What falls short", width="large"),
    }
    if not axes.scaled:
        del columns[axes.scale_name]
    st.dataframe(sweep.cells[list(columns)], column_config=columns, hide_index=True, height=320)
    st.caption(
        "A cell has converged when the chains agree under its prior, as in any run, and every PIP has reached the "
        f"target error of {sweep.record.target_mcse:g}. Both count the draws of the cells around it, reweighted."
        + " A cell with no iterations rests on those alone."
        * bool((sweep.cells.iterations[sweep.sampled] == 0).any())
    )
