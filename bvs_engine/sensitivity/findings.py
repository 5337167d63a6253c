"""A sweep in plain words: which findings hold under every prior, and which prior the data favour."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bvs_engine.arrays import Floats
from bvs_engine.sensitivity.labels import LABELS, REPORTED_FROM, Label, changes, in_doubt, label_of
from bvs_engine.sensitivity.priors import PriorAxes
from bvs_engine.sensitivity.record import SweepRecord
from bvs_engine.wording import counted, joined, listing

_FEWEST_LEADERS, _MOST_LEADERS = 5, 30
_NOTABLE_PIP, _STRONG_PIP = 0.2, 0.9
_INDIFFERENT_FACTOR = 3
_MOST_NAMED, _MEMBERS_NAMED = 4, 3


class Finding(NamedTuple):
    """A covariate, or a credible set with its likeliest member first."""

    members: tuple[str, ...]
    titles: tuple[str, ...]  # what a reader sees them called
    label: Label
    pip: Floats  # under each prior; for a set, the probability that any member is in the model
    error: Floats
    real_change: bool
    remark: str

    @property
    def name(self) -> str:
        return f"the set of {self.members[0]}" if len(self.members) > 1 else self.members[0]

    @property
    def title(self) -> str:
        return self.name.removesuffix(self.members[0]) + self.titles[0]

    @property
    def span(self) -> str:
        return " to ".join(dict.fromkeys(f"{value:.2f}" for value in (np.nanmin(self.pip), np.nanmax(self.pip))))


@dataclass(frozen=True, eq=False)
class Findings:
    """`covariates` has the leaders' `label`, `pip_min`, `pip_max`, `real_change` and `sentence`.

    `sets` has the same for each credible set of several members, by the tuple of their names. `rows` are those of
    `table`, in which a set stands for its members.
    """

    headline: str
    scope: str
    covariates: pd.DataFrame
    trust: str
    evidence: str
    sets: pd.DataFrame
    rows: tuple[Finding, ...]

    @property
    def table(self) -> pd.DataFrame:
        """As text, for people."""
        rows = [
            ("One of " * (len(row.members) > 1) + listing(row.titles, _MEMBERS_NAMED), row.label, row.span, row.remark)
            for row in self.rows
        ]
        return pd.DataFrame(rows, columns=["Covariate or set", "Label", "Probability", "As the prior changes"])


def find(axes: PriorAxes, record: SweepRecord) -> Findings:
    found, names = record.estimates, axes.model.dataset.names
    pips = found.pip[found.sampled]
    lowest, highest, mean = pips.min(axis=0), pips.max(axis=0), pips.mean(axis=0)
    # Those that are reported under any prior come first, the steadiest at the top.
    order = np.lexsort((-mean, highest < REPORTED_FROM, lowest < REPORTED_FROM))
    reported = int(np.sum(highest >= REPORTED_FROM))
    notable = np.sum(highest >= _NOTABLE_PIP)
    shown = min(max(min(notable, reported + _FEWEST_LEADERS), _FEWEST_LEADERS), _MOST_LEADERS)
    members = (order[found.set_of[order] == number] for number in range(found.set_pip.shape[1]))
    sets = [
        _judge(axes, record, tuple(names[j] for j in each), pip, errors)
        for each, pip, errors in zip(members, found.set_pip.T, found.set_mcse.T, strict=True)
    ]
    singles = []
    for j in order[: max(shown, reported)]:
        single = _judge(axes, record, (names[j],), found.pip[:, j], found.pip_mcse[:, j])
        if found.set_of[j] >= 0 and single.label != "robust":
            whole = sets[found.set_of[j]]
            single = single._replace(label="in a set", remark=f"{whole.name} is {whole.label}")
        singles.append(single)
    # A set adds nothing to a member that is nearly certain by itself.
    strong = {single.name for single in singles if np.nanmin(single.pip) >= _STRONG_PIP}
    rows = [each for each in singles if each.label != "in a set"]
    rows += [each for each in sets if strong.isdisjoint(each.members)]
    rows.sort(key=lambda row: (LABELS.index(row.label), -np.nanmean(row.pip)))
    return Findings(
        headline=_headline(rows, record),
        scope=_scope(axes, record),
        covariates=_frame(singles[:shown], pd.Index([each.name for each in singles[:shown]], name="covariate")),
        trust=_trust(record),
        evidence=_evidence(axes, record),
        sets=_frame(sets, pd.Index([each.members for each in sets], name="covariates", tupleize_cols=False)),
        rows=tuple(rows[:_MOST_LEADERS]),
    )


def _frame(findings: list[Finding], index: pd.Index) -> pd.DataFrame:
    def sentence(each: Finding) -> str:
        measure = "probability" if len(each.members) > 1 else "PIP"
        return f"{each.name} is {each.label}: its {measure} is {each.span}; {each.remark}."

    rows = [
        (each.label, np.nanmin(each.pip), np.nanmax(each.pip), each.real_change, sentence(each)) for each in findings
    ]
    return pd.DataFrame(rows, index=index, columns=["label", "pip_min", "pip_max", "real_change", "sentence"])


def _judge(axes: PriorAxes, record: SweepRecord, members: tuple[str, ...], pip: Floats, stated: Floats) -> Finding:
    errors, found = np.nan_to_num(stated, nan=1.0), record.estimates
    # A cell that has not converged can understate its error, so all such cells get the largest among them.
    unsettled = np.array([bool(problem) for problem in found.problems]) & found.sampled
    errors[unsettled] = errors[unsettled].max(initial=0.0)
    real = changes(pip, errors)
    if np.nanmax(pip) - np.nanmin(pip) < 0.01:
        remark = "steady"
    else:
        remark = _lever(axes, pip.reshape(record.grid.shape)) if real else "no change beyond noise"
    if in_doubt(pip, errors).any():
        remark += f", within noise of {REPORTED_FROM}"
    return Finding(members, tuple(axes.model.dataset.titles(members)), label_of(pip, errors), pip, stated, real, remark)


def _lever(axes: PriorAxes, pip: Floats) -> str:
    """Which axis moves this PIP, and which way."""
    moves = []
    for axis, symbol in enumerate(("h", axes.symbol)):
        steps = pd.DataFrame(np.moveaxis(np.diff(pip, axis=axis), axis, 0)).mean(axis=1).dropna()
        travel, net = steps.abs().sum(), steps.sum()
        verb = "varies" if abs(net) < 0.6 * travel else "rises" if net > 0 else "falls"
        moves.append((travel, f"{verb} with {symbol}"))
    (most, first), (less, second) = sorted(moves, reverse=True)
    return f"{first} and {second.removeprefix(first.split()[0] + ' ')}" if less > most / 3 else first


def _named(rows: list[Finding]) -> str:
    if len(rows) <= _MOST_NAMED:
        return joined(row.title for row in rows)
    sets = sum(len(row.members) > 1 for row in rows)
    return joined(counted(count, noun) for count, noun in ((len(rows) - sets, "covariate"), (sets, "set")) if count)


def _headline(rows: list[Finding], record: SweepRecord) -> str:
    robust, dependent, borderline = (_named([row for row in rows if row.label == label]) for label in LABELS[:3])
    sampled = record.estimates.sampled
    scope = f"all {sampled.sum()} priors" if sampled.sum() > 1 else "the one prior"
    scope += " sampled so far" if not sampled.all() else " tried" if len(sampled) == 1 else ""
    if robust:
        clauses = [f"you would report {robust} under {scope}"]
    elif dependent or borderline:
        clauses = [f"no finding holds under {scope}"]
    else:
        clauses = [f"nothing would be reported under {scope.replace('all', 'any of the')}"]
    clauses += [f"for {dependent} it depends on the prior"] * bool(dependent)
    clauses += [f"for {borderline} it is too close to call"] * bool(borderline)
    sentence = "; ".join(clauses) + "."
    return f"Provisional: {sentence}" if any(record.estimates.problems) else sentence[0].upper() + sentence[1:]


def _scope(axes: PriorAxes, record: SweepRecord) -> str:
    sampled = record.estimates.sampled
    h, scale = (
        f"from {axis.min():.4g} to {axis.max():.4g}" if axis.min() < axis.max() else f"= {axis[0]:.4g}"
        for axis in np.array(record.grid.priors)[sampled].T
    )
    rule = f"A covariate or credible set counts as reported when its probability is {REPORTED_FROM} or more."
    effects = f" and {axes.symbol} {scale}" if axes.scaled else ", and each learns the scale of effects"
    priors = f"The priors{'' if sampled.all() else ' sampled'} have h {h}{effects}."
    return " ".join(filter(None, [priors, axes.meaning_of_scale, rule, axes.meaning_of_h]))


def _trust(record: SweepRecord) -> str:
    found = record.estimates
    cells, sampled = len(found.problems), int(found.sampled.sum())
    if not any(found.problems):
        if not found.pip_mcse.any():
            return "Every possible model was scored under each prior, so the PIPs have no sampling error."
        worst = max(found.pip_mcse.max(), 0.001)
        return f"Sampling converged under every prior, and no PIP has a Monte Carlo error above {worst:.3f}."
    longest_first = np.argsort(-found.iterations, kind="stable")  # The example is the cell that holds the sweep up.
    problems = [found.problems[number] for number in longest_first if found.problems[number] and found.sampled[number]]
    converged = sampled - len(problems) or "none"
    if sampled < cells:
        status = f"Sampling has reached {sampled} of the {cells} priors, and has converged under {converged} of those."
    else:
        status = f"Sampling has converged under {converged} of the {counted(cells, 'prior')}."
    return " ".join([status, *["For example:"] * (len(problems) > 1), *problems[:1]])


def _evidence(axes: PriorAxes, record: SweepRecord) -> str:
    grid, evidence = record.grid, record.estimates.log_evidence
    known = np.isfinite(evidence)
    if not known.any():
        return (
            "Which prior the data favour cannot be told. That takes neighbouring priors whose chains have mixed "
            "and whose posteriors overlap."
        )
    best = int(np.nanargmax(evidence))
    scope = "the priors tried" if known.all() else f"the {known.sum()} priors that can be compared reliably"
    sentences = [f"Of {scope}, the data favour {axes.describe(grid.priors[best])}."]
    if close := int(np.sum(evidence > -math.log(_INDIFFERENT_FACTOR))) - 1:
        sentences.append(f"It beats {counted(close, 'other')} by less than a factor of {_INDIFFERENT_FACTOR}.")
    if axes.own in grid.priors and (own := evidence[grid.priors.index(axes.own)]) < 0:
        factor = "over a million" if own < -math.log(1e6) else f"{float(f'{math.exp(-own):.2g}'):,g}"
        sentences.append(f"The Bayes factor against the run's own prior is {factor}.")
    if any(
        length > 1 and at in (0, length - 1) for at, length in zip(divmod(best, grid.shape[1]), grid.shape, strict=True)
    ):
        sentences.append("The best lies at the edge of the grid, so a prior beyond it may do better still.")
    return " ".join(sentences)
