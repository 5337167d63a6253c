"""How far the data moved each covariate from its prior, and lists with a bounded share of false ones."""

import math

import numpy as np
import pandas as pd
from scipy.special import logit

from bvs_engine.analysis.diagnostics import Diagnostics
from bvs_engine.analysis.draws import Draws
from bvs_engine.analysis.ordering import covariate_index
from bvs_engine.arrays import Floats, Ints
from bvs_engine.chains.plan import Plan
from bvs_engine.wording import power_of_ten, printed

FDR = 0.05
AT_LEAST, AT_MOST = "at least", "at most"
_ROUNDING = 1e-12


def false_discovery_rates(pips: Floats, last: Floats | None = None) -> Floats:
    """The expected share of false ones in the list that ends at each PIP of `last`, or of all. Ties enter together."""
    last = pips if last is None else last
    doubts = np.sort(1 - pips[pips >= last.min(initial=1.0)])
    lengths = np.searchsorted(doubts, 1 - last, side="right")
    return doubts.cumsum()[lengths - 1] / lengths


def selected_count(pips: Floats, fdr: float) -> int:
    doubts = np.sort(1 - pips)
    within = int(np.count_nonzero(doubts.cumsum() / np.arange(1, len(pips) + 1) <= fdr))
    return within if within == len(pips) else int(np.searchsorted(doubts, doubts[within]))


def evidence_table(plan: Plan, found: Diagnostics, draws: Draws, priors: Floats, positions: Ints) -> pd.DataFrame:
    pip, prior = found.pip[positions], priors[positions]
    # What never happened in N independent draws may still have a probability of 3/N.
    independent = float(np.fmin(1 / (draws.weight @ draws.weight), found.min_ess))
    unseen = _ROUNDING if plan.sampler.exact else 3 / max(independent, 6.0)
    high, low = pip > 1 - unseen, pip == 0
    factor = (logit(np.where(high, 1 - unseen, np.where(low, unseen, pip))) - logit(prior)) / math.log(10)
    stuck = found.mixing[positions] == "stuck"
    bound = np.array(["", AT_LEAST, AT_MOST], dtype=object)[(high + 2 * low) * ~stuck]
    columns = {
        "prior": prior,
        "pip": pip,
        "log10_bayes_factor": np.where(stuck, np.nan, factor),
        "bound": bound,
        "fdr": false_discovery_rates(found.pip, pip),
    }
    return pd.DataFrame(columns, index=covariate_index(plan.model.dataset, positions))


def describe_factor(log10_factor: float, bound: str = "") -> str:
    """A Bayes factor as a plain number, or as a power of ten once that would be long."""
    if math.isnan(log10_factor):
        return "–"
    if abs(log10_factor) >= 300:
        text = power_of_ten(round(log10_factor))
    else:
        text = printed(10**log10_factor, 3 if -4 < log10_factor < 7 else 2)
    return f"{bound} {text}".strip()


def describe_selection(selected: pd.DataFrame, fdr: float) -> str:
    lead = f"At a false discovery rate of {100 * fdr:g}%"
    if selected.empty:
        return f"{lead}, no covariate is selected."
    subject = "1 covariate is" if len(selected) == 1 else f"{len(selected):,} covariates are"
    false = (1 - selected["pip"]).sum()
    return (
        f"{lead}, {subject} selected, down to a PIP of {selected['pip'].min():.2f}. "
        f"The expected number of false ones among them is {false:.2f}."
    )
