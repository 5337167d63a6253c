"""Surveys of all covariates, at O(nPk) each. In burn-in they tune the proposals, and later they check the chain."""

import math
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import expit

from bvs_engine.arrays import Floats, Ints
from bvs_engine.dataset import Dataset
from bvs_engine.kernels.conditionals import rebuild
from bvs_engine.kernels.factor import OMEGA, column_at, copy_members
from bvs_engine.kernels.jit import compiled
from bvs_engine.kernels.laplace import Laplace, find_mode
from bvs_engine.kernels.likelihood import Likelihood
from bvs_engine.kernels.odds import PIP, PIVOT, RESIDUAL
from bvs_engine.kernels.posterior import Posterior, log_size_odds
from bvs_engine.kernels.tally import CONDITIONAL, FLIPS, Tally
from bvs_engine.kernels.vector_math import weighted_dot
from bvs_engine.models.blocks import single_threaded_blas
from bvs_engine.models.model import Model
from bvs_engine.samplers.quick_jump.chain import State
from bvs_engine.samplers.quick_jump.moves import Point, propose_jump, undo

PAIRS, _NEIGHBOURS = 32, 8
_LEAST_SYNERGY, _LEAST_PAIR_LOG_ODDS = 2.0, -9.0
_SURVEYS_AT_THE_MODE, _SURVEYS_BETWEEN_PAIRINGS = 4, 8
_SURVEYS_INHERITED = 17  # what another chain's PIPs count for. The next search for pairs is then seven surveys away.
# A covariate is proposed in proportion to a power of its running PIP, or with this share blindly.
_POWER, _BLIND_SHARE = 0.9, 0.2
_WORTH_CHECKING, _MOST_CHECKED = 0.002, 64
_SEARCH_OPERATIONS, _ROWS_AT_ONCE = 4 * 10**10, 256
_known_neighbours: WeakKeyDictionary[Dataset, Ints] = WeakKeyDictionary()


class Shared(NamedTuple):
    """What the chains of one run share."""

    posterior: Posterior
    likelihood: Any
    neighbours: Ints


@compiled
def _keep_nearest(correlations: Any, top: int, left: int, nearest: Ints, strengths: Floats) -> None:
    """Merge a block of the correlation matrix into each row's strongest so far, which are in falling order."""
    for row in range(len(correlations)):
        found, strength, last = nearest[top + row], strengths[top + row], nearest.shape[1] - 1
        for column in range(correlations.shape[1]):
            if abs(correlations[row, column]) > strength[last] and left + column != top + row:
                place, value = last, abs(correlations[row, column])
                while place and strength[place - 1] < value:
                    found[place], strength[place], place = found[place - 1], strength[place - 1], place - 1
                found[place], strength[place] = left + column, value


def nearest_neighbours(model: Model) -> Ints:
    """The covariates most correlated with each. Where all pairs would take seconds, only nearby columns compete."""
    dataset = model.dataset
    if dataset not in _known_neighbours:
        (n, p), count = dataset.X.shape, max(min(_NEIGHBOURS, dataset.p - 1), 1)
        nearest, strengths = np.zeros((p, count), np.int64), np.full((p, count), -1.0)
        windows = min(-(-p * p * (n + 40) // _SEARCH_OPERATIONS), max(p // 64, 1))
        for columns in np.array_split(np.arange(p), windows):
            left = int(columns[0])
            rows = model.design.standard.rows(dataset.X, left, left + len(columns)).astype(np.float32)
            for top in range(0, len(rows), _ROWS_AT_ONCE):
                with single_threaded_blas():
                    _keep_nearest(rows[top : top + _ROWS_AT_ONCE] @ rows.T, left + top, left, nearest, strengths)
        _known_neighbours[dataset] = nearest
    return _known_neighbours[dataset]


def _own_posterior(shared: Shared, state: State) -> Posterior:
    ridge = float(state.point.head["ridge"])
    return shared.posterior._replace(ridge=ridge, log_penalty=0.5 * math.log(ridge))


def survey(shared: Shared, state: State) -> Floats:
    """Find the current model's mode, and return every covariate's approximate conditional PIP there."""
    posterior, point, fit = _own_posterior(shared, state), state.point, state.scratch
    members = point.factor.members[: point.factor.head["rows"]]
    copy_members(fit.factor, point.factor)
    fit.mode[: len(members)] = point.coefficients[members]
    find_mode(posterior, shared.likelihood, fit, point.dispersion["log_nu"])
    rebuild(posterior, fit.factor, fit.conditionals)
    return fit.conditionals.sides[fit.conditionals.head["side"], PIP]


@compiled
def _score_pairs(posterior: Posterior, neighbours: Ints, fit: Laplace, out: Floats) -> None:
    """After a survey: the approximate log odds of adding each covariate with each of its neighbours.

    A pair that gains little more than its two members do alone is left as it is in `out`.
    """
    factor, rows, values = fit.factor, fit.factor.head.rows, fit.conditionals.sides[fit.conditionals.head.side]
    by_size = log_size_odds(posterior, rows - posterior.q)
    if by_size > -math.inf:
        by_size += log_size_odds(posterior, rows - posterior.q + 1)
    for i in range(posterior.p):
        column, pivot, residual = column_at(posterior, factor, rows, i), values[PIVOT, i], values[RESIDUAL, i]
        for place, j in enumerate(neighbours[i]):
            if factor.position[i] >= 0 or factor.position[j] >= 0:
                continue
            cross = weighted_dot(column, column_at(posterior, factor, rows + 1, j), factor.samples[OMEGA])
            for a in range(rows):
                cross -= fit.conditionals.rows[a, i] * fit.conditionals.rows[a, j]
            other_pivot = max(values[PIVOT, j] - cross * cross / pivot, posterior.ridge)
            gain = 0.5 * (values[RESIDUAL, j] - cross * residual / pivot) ** 2 / other_pivot
            if gain > 0.5 * values[RESIDUAL, j] ** 2 / values[PIVOT, j] + _LEAST_SYNERGY:
                odds = posterior.prior_odds[i] * posterior.prior_odds[j] / math.sqrt(pivot * other_pivot)
                out[i, place] = by_size + math.log(odds) + 0.5 * residual * residual / pivot + gain


def _choose_pairs(shared: Shared, state: State) -> None:
    """Keep the pairs that have had the best odds in any survey."""
    scores, proposals = np.full(shared.neighbours.shape, -np.inf), state.proposals
    _score_pairs(_own_posterior(shared, state), shared.neighbours, state.scratch, scores)
    found = np.flatnonzero(scores > _LEAST_PAIR_LOG_ODDS)
    found = found[np.argsort(-scores.flat[found], kind="stable")[:PAIRS]]
    new = np.sort(np.column_stack([found // shared.neighbours.shape[1], shared.neighbours.ravel()[found]]))
    pairs = np.vstack([proposals.pairs, new])
    chances = np.append(proposals.pair_chances, np.sqrt(expit(scores.flat[found])))
    order = np.argsort(-chances, kind="stable")
    best = order[np.sort(np.unique(pairs[order], axis=0, return_index=True)[1])[:PAIRS]]
    proposals.pairs[: len(best)], proposals.pair_chances[: len(best)] = pairs[best], chances[best]


def inherit_proposals(state: State, pips: Floats, visits: Floats, pairs: Ints, pair_chances: Floats) -> None:
    """Begin from what a chain under a similar prior learned in its burn-in, and from where it has been since."""
    state.running_pips[:] = 0.5 * (pips + visits * (pips.sum() / max(visits.sum(), 1.0)))
    np.minimum(state.running_pips, 1.0, out=state.running_pips)
    state.proposals.pairs[:], state.proposals.pair_chances[:] = pairs, pair_chances
    state.head["surveys_inherited"] = _SURVEYS_INHERITED


def adapt(shared: Shared, state: State, seen: Floats, number: int, iterations: int) -> None:
    """Learn from a survey and the `iterations` before it. It counts by its `number`, so that the start is forgotten."""
    point, fit, proposals, pips = state.point, state.scratch, state.proposals, state.running_pips
    gain, age = 2 / (number + 2), number + int(state.head["surveys_inherited"])
    pips += 2 / (age + 2) * ((0.5 * (state.visits / iterations + seen) if iterations else seen) - pips)
    state.visits[:] = 0.0
    point.factor.samples[OMEGA] += gain * (fit.factor.samples[OMEGA] - point.factor.samples[OMEGA])
    point.head["rough_ridge"] *= (point.head["ridge"] / point.head["rough_ridge"]) ** gain
    if number < _SURVEYS_AT_THE_MODE:  # Langevin moves are slow to come in from far out.
        members = point.factor.members[: point.factor.head["rows"]]
        point.coefficients[members] = fit.mode[: len(members)]
    if age % _SURVEYS_BETWEEN_PAIRINGS == 0:
        _choose_pairs(shared, state)
    merit = np.minimum(pips, 0.5) ** _POWER + 1e-100
    proposals.entering[:] = (1 - _BLIND_SHARE) * merit / merit.sum() + _BLIND_SHARE / len(pips)
    proposals.leaving[:] = np.minimum(0.1 + 3 * (1 - pips), 1.0)  # Little time goes on those that are surely in.
    np.cumsum(proposals.entering, out=proposals.cumulative)
    proposals.cumulative[-1] = 1.0
    proposals.first_above[:] = np.searchsorted(proposals.cumulative, np.arange(len(pips)) / len(pips), side="right")


@compiled
def _try_each(
    posterior: Posterior, likelihood: Likelihood, point: Point, tried: Ints, rng: np.random.Generator, pips: Floats
) -> None:
    """Replace their `pips` by what one proposal to flip each of them says."""
    for j in tried:
        gain = propose_jump(posterior, likelihood, point, (j, -1), -math.inf, rng)
        undo(point)
        pips[j] = 1.0 / (1.0 + math.exp(gain if point.factor.position[j] >= 0 else -gain))


def note_conditionals(shared: Shared, state: State, seen: Floats, tally: Tally) -> None:
    """A survey's odds can be far out, so the likeliest that have never moved are tried against the likelihood."""
    included = state.point.factor.position[: len(seen)] >= 0
    doubtful = np.flatnonzero((tally.totals[FLIPS] == 0) & (included | (seen > _WORTH_CHECKING)))
    tried = doubtful[np.argsort(-(seen + included)[doubtful], kind="stable")[:_MOST_CHECKED]]
    _try_each(shared.posterior, shared.likelihood, state.point, tried, tally.rng, seen)
    tally.totals[CONDITIONAL] += seen
    tally.head["conditional_weight"] += 1.0
