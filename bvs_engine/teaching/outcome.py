"""Who won a race, by how much, and why, in a sentence."""

import numpy as np
import pandas as pd

from bvs_engine.teaching.standings import Standing, Standings

_TOO_CLOSE = 2.0  # An ESS from a few chains is good to about this factor.
_ALIKE = 1.25
_CERTAIN_WITHIN = 0.01
_STANDARD_ERRORS, _SLACK = 5.0, 0.02  # A PIP that is further than both from the exact one is wrong, and not unlucky.


def _about(value: float) -> str:
    rounded = float(f"{value:.2g}")
    return f"{rounded:,.0f}" if rounded >= 10 else f"{rounded:g}"


def _times(ratio: float) -> str:
    return "about" if 1 / _ALIKE < ratio < _ALIKE else f"{_about(ratio)} times"


def _fault(standings: Standings, standing: Standing) -> str:
    """Why the sampler's ESS cannot be ranked, if it cannot."""
    report = standing.diagnostics
    if standing.warming_up or np.isnan(report.mcse).all():
        return "had not run long enough to be judged"
    for name in standings.undecided:
        j = standings.position(name)
        if np.isnan(report.ess[j]):
            return f"has no ESS for {name}" if standing.flips[j] else f"never moved {name} in or out of the model"
        miss = 0.0 if standings.exact is None else abs(report.pip[j] - standings.exact[j])
        if miss > max(_STANDARD_ERRORS * report.mcse[j], _SLACK):
            return f"missed the exact PIP of {name} by {miss:.2f}, far more than its chains' spread suggests"
    return ""


def _causes(standings: Standings, own: Standing, theirs: Standing) -> list[str]:
    """What made an iteration worth more, on the covariate that the loser found hardest."""
    j = min(map(standings.position, standings.undecided), key=lambda j: theirs.diagnostics.ess[j])
    short, long = (len(one.estimates) * (one.iterations - one.burn_in) / one.flips[j] for one in (own, theirs))
    causes = []
    if long > _TOO_CLOSE * short:
        causes.append(f"flipped {standings.names[j]} every {_about(short)} iterations against {_about(long)}")
    if theirs.counts_visits and not own.counts_visits:
        causes.append(f"averages conditional PIPs where {theirs.label} counts visits")
    return causes


def _why(standings: Standings, table: pd.DataFrame, winner: str, second: str) -> str:
    """ESS per second is ESS per iteration over the time of an iteration, so these two ratios make up the lead."""
    worth, time = (table[column] / table.iterations for column in ("ess", "seconds"))
    gain, cost = worth[winner] / worth[second], time[winner] / time[second]
    took = f"took {_times(cost)} as long" if cost > 1 / _ALIKE else f"was {_times(1 / cost)} as quick"
    causes = _causes(standings, standings.samplers[winner], standings.samplers[second]) if gain > _TOO_CLOSE else []
    because = f", because it {' and '.join(causes)}" if causes else ""
    return f"an iteration {took} and was worth {_times(gain)} as much{because}"


def outcome(standings: Standings) -> str:
    """The winner has the most ESS per second, among the samplers that moved and are not known to be wrong."""
    table, most_doubtful = standings.table(), standings.pips.loc[standings.undecided[0]]
    if min(most_doubtful.max(), 1 - most_doubtful.min()) < _CERTAIN_WITHIN:
        return "Nobody won: the samplers put every PIP near 0 or 1, which leaves no doubt to race over."
    faults = {label: fault for label, one in standings.samplers.items() if (fault := _fault(standings, one))}
    failed = "; ".join(f"{label} {fault}" for label, fault in faults.items())
    speeds = table.ess_per_second.drop(list(faults)).sort_values(ascending=False)
    if speeds.empty:
        return f"Nobody won: {failed}."
    winner, *others = speeds.index
    rate = f"{_about(speeds[winner])} effective samples per second"
    if not others:
        sentence = f"{winner} {'won' if faults else 'ran alone'}, with about {rate}"
    elif (lead := speeds[winner] / speeds[others[0]]) < _TOO_CLOSE:
        sentence = (
            f"Too close to call: {winner} had about {rate} and {others[0]} {_about(speeds[others[0]])}, and luck "
            f"alone can give a factor of {_TOO_CLOSE:g}"
        )
    else:
        sentence = (
            f"{winner} won, with about {_about(lead)} times the effective samples per second of {others[0]}: "
            + _why(standings, table, winner, others[0])
        )
    rough = "" if table.converged[winner] else f" {winner} has not converged, so a longer race could end otherwise."
    return f"{sentence}{'; ' * bool(failed)}{failed}.{rough}"
