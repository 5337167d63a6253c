"""Lay out the Race samplers page, and refresh it while the race is on."""

import time

import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from bvs_dashboard import widgets
from bvs_dashboard.charts import live_chart
from bvs_dashboard.compare import races
from bvs_dashboard.compare.form import TITLE, show_form
from bvs_dashboard.jobs import refresh_while, show_status
from bvs_dashboard.text import NO_VALUE, number, plain
from bvs_engine.analysis.diagnostics import rhat_text
from bvs_engine.plots import races as figures
from bvs_engine.teaching import Race, Standings
from bvs_engine.teaching.outcome import outcome
from bvs_engine.wording import listed

_MOST_OFFERED = 30
_RUNNING, _SPREAD, _RASTER, _MEMORY, _ERROR = "Running PIPs", "Spread", "Raster", "Autocorrelation", "Error"
_CAPTIONS = {
    _RUNNING: "Each line is one chain's estimate since burn-in. Lines of one colour should meet and go flat.",
    _SPREAD: "Each dot is what one chain would have told you. The tighter the dots, the better the sampler.",
    _RASTER: "The first chain of each sampler. Blue is the weighted share of a column's iterations that include the "
    "covariate: long solid blocks mean slow mixing, and an even shade fast. Orange is the importance weight.",
    _MEMORY: "The further left a curve falls to zero, the sooner the sampler forgets. A weighted sampler's states "
    "last in proportion to their weights. A curve that stays at one belongs to chains stuck in different models.",
    _ERROR: "Once a sampler mixes, its error halves whenever its run is four times as long. A flat line is stuck.",
}
_MEANINGS = """
- **ESS per second**: the effective sample size, or independent draws' worth of information, in a CPU second, for the
  worst of the doubtful covariates. It decides the race. A dash means that one of them never entered or left the model.
- **Relative efficiency**: how many times less variance between chains, for the same CPU time, than the first sampler
  (Zanella and Roberts, eq. 11); the median over the doubtful covariates. It is rough: with 8 chains, luck alone can
  move it by a factor of 5. A dash means that this sampler, or the first, never flipped any of them.
- **Acceptance**: the share of proposed models taken. A tempered flip is never refused, and has a dash.
- **Conditional PIPs**: how many were computed after burn-in, over all chains. It is the papers' measure of cost.
  A dash means that the sampler works in another way, at a cost that only its CPU time shows.
- **R-hat** compares the chains, and should be at most 1.01. If they have not converged, or are all stuck in the same
  place, the other figures can flatter the sampler.
- **Error**: the root mean square distance of one chain's PIPs from the exact ones.
"""


def show_compare() -> None:
    race, since = races.current(), time.monotonic()
    if race is None:
        show_form()
        return
    refresh_while(lambda: race.snapshot().active, lambda _: _draw(race, since))


def _draw(race: Race, since: float) -> None:
    snapshot, data = race.snapshot(), race.dataset
    subtitle = f"{data.source or data.response} · {widgets.describe_data(data)} · {race.settings.chains} chains each"
    with widgets.title_bar(TITLE, subtitle):
        if snapshot.active:
            st.button("Stop", icon=":material/stop:", on_click=race.stop, key="compare_stop")
        if st.button("New race", type="secondary" if snapshot.active else "primary", icon=":material/flag:"):
            races.leave()
            st.rerun()
    show_status(snapshot, since)
    if snapshot.standings is not None:
        # Always there, so that the table and the picture are not drawn afresh when the race ends.
        with st.container(key="compare_outcome"):
            if not snapshot.active:
                st.info(plain(outcome(snapshot.standings)), icon=":material/sports_score:")
        _show_scoreboard(snapshot.standings)
        _picture(snapshot.standings, by_time=race.iterations is None)
        _explain_scoreboard(snapshot.standings)


def _picture(standings: Standings, *, by_time: bool) -> None:
    views = [view for view in _CAPTIONS if view != _ERROR or standings.exact is not None]
    with st.container(horizontal=True, vertical_alignment="center"):
        view = st.segmented_control(
            "Picture", views, default=_RUNNING, required=True, label_visibility="collapsed", key="compare_view"
        )
        figure = _figure(standings, view, by_time)
    live_chart(figure, f"compare_{views.index(view)}", figure.layout.height)
    st.caption(_CAPTIONS[view])


def _figure(standings: Standings, view: str, by_time: bool) -> go.Figure:
    """Draw the view's own controls, and return its figure."""
    if view == _RASTER:
        return figures.inclusion_rasters(standings, close_up=st.toggle("Step by step", key="compare_close_up"))
    if view == _SPREAD:
        return figures.chain_spread(standings, _covariate(standings))
    covariate = None if view == _ERROR else _covariate(standings)
    by_time = st.toggle("Against CPU time", value=by_time, key=f"compare_by_time_{by_time}")
    if view == _ERROR:
        return figures.error_curves(standings, by_time=by_time)
    draw = figures.running_pips if view == _RUNNING else figures.autocorrelations
    return draw(standings, covariate, by_time=by_time)


def _covariate(standings: Standings) -> str | None:
    chosen = st.session_state.get("compare_covariate")
    offered = {*standings.pips.index[:_MOST_OFFERED], *([chosen] if chosen in standings.names else [])}
    return st.selectbox(
        "Covariate",
        sorted(offered, key=standings.position),
        index=None,
        placeholder="Most doubtful covariates",
        label_visibility="collapsed",
        width=240,
        key="compare_covariate",
    )


def _rounded(value: float) -> str:
    return number(value, ",.0f" if value >= 100 else ".2g" if value < 10 else ".0f")


def _show_scoreboard(standings: Standings) -> None:
    table = standings.table()
    verdicts = {True: ":green-badge[Converged]", False: ":orange-badge[Not converged]"}
    shown = {
        "Iterations a chain": table.iterations.map(number),
        "CPU seconds": table.seconds.map("{:.2f}".format),
        "ESS per second": table.ess_per_second.map(_rounded),
        "Relative efficiency": table.relative_efficiency.map(_rounded),
        "Acceptance": table.acceptance.map(lambda share: number(share, ".3%" if share < 0.001 else ".1%")),
        "Conditional PIPs": table.conditionals.map(lambda count: number(count) if count else NO_VALUE),
        "R-hat": table.max_rhat.map(rhat_text),
    }
    if standings.exact is not None:
        shown["Error"] = table.error.map(lambda value: number(value, ".2g"))
    shown["Verdict"] = table.converged.map(verdicts)
    with st.container(key="compare_scoreboard"):
        st.table(
            pd.DataFrame(shown).rename(index=lambda label: f"**{plain(label)}**").rename_axis(""), border="horizontal"
        )


def _explain_scoreboard(standings: Standings) -> None:
    with st.expander("What the table's columns mean"):
        st.markdown(_MEANINGS)
        st.markdown(plain(f"The doubtful covariates are {listed(standings.undecided)}."))
