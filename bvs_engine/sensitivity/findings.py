"""A sweep in plain words: which findings hold under every prior, and which prior the data favour."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from bvs_engine.arrays import Floats
from bvs_engine.sensitivity.grid import Grid
from bvs_engine.sensitivity.priors import PriorAxes
from bvs_engine.sensitivity.record import Estimates, SweepRecord
from bvs_engine.wording import counted, joined

Label = Literal["robust", "prior-dependent", "borderline", "absent"]
LABELS: tuple[Label, ...] = ("robust", "prior-dependent", "borderline", "absent")
REPORTED_FROM = 0.5
_FEWEST_LEADERS, _MOST_LEADERS = 5, 30
_NOTABLE_PIP = 0.2
# The extremes of 25 equal PIPs lie about two errors either side of the truth.
_ERRORS_OF_NOISE = 3
_NOTABLE_CHANGE = 0.1
_INDIFFERENT_FACTOR = 3
_MOST_NAMED = 4


@dataclass(frozen=True, eq=False)
class Findings:
    """`covariates` has the leaders' `label`, `pip_min`, `pip_max`, `real_change` and `sentence`."""

    headline: str
    scope: str
    covariates: pd.DataFrame
    trust: str
    evidence: str


def find(axes: PriorAxes, record: SweepRecord) -> Findings:
    found, names = record.estimates, axes.model.dataset.names
    pips = found.pip[found.iterations > 0]
    lowest, highest = pips.min(axis=0), pips.max(axis=0)
    # Those that are reported under any prior come first, the steadiest at the top.
    order = np.lexsort((-pips.mean(axis=0), highest < REPORTED_FROM, lowest < REPORTED_FROM))
    reported = int(np.sum(highest >= REPORTED_FROM))
    notable = np.sum(highest >= _NOTABLE_PIP)
    shown = min(max(min(notable, reported + _FEWEST_LEADERS), _FEWEST_LEADERS), _MOST_LEADERS)
    judged = order[: max(shown, reported)]
    table = pd.DataFrame(
        [_judge(axes, record, j) for j in judged],
        index=pd.Index([names[j] for j in judged], name="covariate"),
        columns=["label", "pip_min", "pip_max", "real_change", "sentence"],
    )
    headline = _headline(table, len(pips))
    if any(found.problems):
        headline = f"Provisional. {headline}"
    return Findings(headline, _scope(axes, record.grid), table.head(shown), _trust(record), _evidence(axes, record))


def _noise(found: Estimates, j: int) -> Floats:
    """A cell that has not converged can understate its error, so all such cells get the largest among them."""
    errors = np.nan_to_num(found.pip_mcse[:, j], nan=1.0)
    unsettled = np.array([bool(problem) for problem in found.problems]) & (found.iterations > 0)
    errors[unsettled] = errors[unsettled].max(initial=0.0)
    return _ERRORS_OF_NOISE * errors


def _judge(axes: PriorAxes, record: SweepRecord, j: int) -> tuple[Label, float, float, bool, str]:
    name = axes.model.dataset.names[j]
    pip, noise = record.estimates.pip[:, j], _noise(record.estimates, j)
    low, high = int(np.nanargmin(pip)), int(np.nanargmax(pip))
    # Errors are added, not squared: cells share draws, so their errors are not independent.
    real = bool(np.nanmax(pip - noise) > np.nanmin(pip + noise) + 1e-9)
    span = f"{pip[low]:.2f} to {pip[high]:.2f}"
    label: Label
    if pip[low] >= REPORTED_FROM or pip[high] < REPORTED_FROM:
        label, side = ("robust", "above") if pip[low] >= REPORTED_FROM else ("absent", "below")
        if f"{pip[low]:.2f}" == f"{pip[high]:.2f}":
            sentence = f"its PIP is {pip[low]:.2f} under every prior."
        else:
            movement = "a real change" if real else "which may be only Monte Carlo noise"
            sentence = f"its PIP stays {side} {REPORTED_FROM}. It runs from {span}, {movement}."
        if np.any(np.abs(pip - REPORTED_FROM) < noise):
            sentence += f" At its closest it is within Monte Carlo noise of {REPORTED_FROM}."
    elif real and pip[high] - pip[low] >= _NOTABLE_CHANGE:
        label = "prior-dependent"
        lever = _lever(axes, pip.reshape(record.grid.shape))
        sentence = f"its PIP runs from {span}, more than Monte Carlo noise explains. {lever}"
    else:
        label = "borderline"
        reason = "It hardly depends on the prior" if real else "That may be only Monte Carlo noise"
        sentence = f"its PIP runs from {span}, on both sides of {REPORTED_FROM}. {reason}."
    return label, float(pip[low]), float(pip[high]), real, f"{name} is {label}: {sentence}"


def _lever(axes: PriorAxes, pip: Floats) -> str:
    """Which axis moves this PIP, and which way."""
    moves = []
    for axis, symbol in enumerate(("h", axes.symbol)):
        steps = pd.DataFrame(np.moveaxis(np.diff(pip, axis=axis), axis, 0)).mean(axis=1).dropna()
        travel, net = steps.abs().sum(), steps.sum()
        verb = "varies" if abs(net) < 0.6 * travel else "rises" if net > 0 else "falls"
        moves.append((travel, f"{verb} with {symbol}"))
    (most, first), (less, second) = sorted(moves, reverse=True)
    return f"It {first} and {second.removeprefix(first.split()[0] + ' ')}." if less > most / 3 else f"It {first}."


def _named(names: pd.Index) -> str:
    if len(names) > _MOST_NAMED:
        return counted(len(names), "covariate")
    return joined(names)


def _headline(table: pd.DataFrame, priors: int) -> str:
    robust, dependent, borderline = (table.index[table.label == label] for label in LABELS[:3])
    scope = "the one prior tried" if priors == 1 else f"all {priors} priors"
    if not len(robust) + len(dependent) + len(borderline):
        return f"No covariate would be reported under {scope.replace('all', 'any of the')}."
    sentences = [f"{_named(robust) if len(robust) else 'No covariate'} would be reported under {scope}."]
    if len(dependent):
        sentences.append(f"For {_named(dependent)} it depends on the prior.")
    if len(borderline):
        sentences.append(f"For {_named(borderline)} it is too close to call.")
    return " ".join(sentences)


def _scope(axes: PriorAxes, grid: Grid) -> str:
    h, scale = (
        f"from {axis[0]:.4g} to {axis[-1]:.4g}" if len(axis) > 1 else f"= {axis[0]:.4g}"
        for axis in (grid.h, grid.scale)
    )
    rule = f"A covariate counts as reported when its PIP is {REPORTED_FROM} or more."
    effects = f" and {axes.symbol} {scale}" if axes.scaled else ", and each learns the scale of effects"
    return " ".join(filter(None, [f"The priors have h {h}{effects}.", axes.meaning_of_scale, rule, axes.meaning_of_h]))


def _trust(record: SweepRecord) -> str:
    found = record.estimates
    cells, sampled = len(found.problems), found.iterations > 0
    if not any(found.problems):
        if not found.pip_mcse.any():
            return "Every possible model was scored under each prior, so the PIPs have no sampling error."
        worst = max(found.pip_mcse.max(), 0.001)
        return f"Sampling converged under every prior, and no PIP has a Monte Carlo error above {worst:.3f}."
    sentences = []
    if not sampled.all():
        sentences.append(f"Only {sampled.sum()} of the {cells} priors have been sampled.")
    if problems := [problem for problem, begun in zip(found.problems, sampled, strict=True) if problem and begun]:
        sentences.append(f"Sampling has not converged under {counted(len(problems), 'prior')} of {cells}.")
        sentences.append(f"For example: {problems[0]}" if len(problems) > 1 else problems[0])
    return " ".join(sentences)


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
