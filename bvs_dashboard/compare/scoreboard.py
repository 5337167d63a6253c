"""The table that compares the samplers."""

import pandas as pd
import streamlit as st

from bvs_dashboard.text import NO_VALUE, number, plain
from bvs_engine.analysis.diagnostics import rhat_text
from bvs_engine.teaching import Standings
from bvs_engine.wording import listed

_MEANINGS = """
- **ESS a second**: independent draws' worth of information in a CPU second, for the worst of the doubtful
  covariates. A dash means that one of them never entered or left the model.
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


def _figure(value: float) -> str:
    return number(value, ",.0f" if value >= 100 else ".2g" if value < 10 else ".0f")


def show_scoreboard(standings: Standings) -> None:
    table = standings.table()
    verdicts = {True: ":green-badge[Converged]", False: ":orange-badge[Not converged]"}
    shown = {
        "Iterations a chain": table.iterations.map(number),
        "CPU seconds": table.seconds.map("{:.2f}".format),
        "ESS a second": table.ess_per_second.map(_figure),
        "Relative efficiency": table.relative_efficiency.map(_figure),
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


def explain_scoreboard(standings: Standings) -> None:
    with st.expander("What the table's columns mean"):
        st.markdown(_MEANINGS)
        st.markdown(plain(f"The doubtful covariates are {listed(standings.undecided)}."))
