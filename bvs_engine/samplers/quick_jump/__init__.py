"""Quick jump: reversible jumps at O(nk) each, for any family with a gradient. This module tunes the chain."""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import expit

from bvs_engine.arrays import Floats, Ints
from bvs_engine.dataset import Dataset
from bvs_engine.kernels.factor import OMEGA, has_room, new_factor, set_model
from bvs_engine.kernels.jit import compiled, scalars
from bvs_engine.kernels.laplace import new_fit
from bvs_engine.kernels.likelihood import new_dispersion
from bvs_engine.kernels.odds import PIP
from bvs_engine.kernels.posterior import Posterior
from bvs_engine.kernels.tally import Tally
from bvs_engine.models.blocks import single_threaded_blas
from bvs_engine.models.family import Structure
from bvs_engine.models.model import Model
from bvs_engine.samplers.base import Sampler
from bvs_engine.samplers.quick_jump.chain import (
    MOVE_NAMES,
    MOVES_AN_ITERATION,
    Proposals,
    State,
    advance_quick_jump,
    note_conditionals,
    refresh,
    score_pairs,
    survey,
)
from bvs_engine.samplers.quick_jump.moves import Point
from bvs_engine.samplers.starts import shared_start_caveats
from bvs_engine.slabs import TAU

K = dict(
    k_local=0.5,
    k_over=1.0,
    k_width=1.1,
    k_wide=0.1,
    s_flip=0.28,
    s_swap=0.2,
    s_near=0.1,
    s_pair=0.02,
    power=0.75,
    cap=0.5,
    blind=0.2,
    burn=2000,
    surveys=32,
    floor=0.1,
    leave=3.0,
    neighbours=8,
    low=0.0,
    occ=0.5,
)
_PAIRS = 32
_SEARCH_OPERATIONS = 4e10
_ROWS_AT_ONCE = 256
_known_neighbours: WeakKeyDictionary[Dataset, Ints] = WeakKeyDictionary()


class Shared(NamedTuple):
    posterior: Posterior
    likelihood: Any
    neighbours: Ints
    period: int  # iterations between surveys in burn-in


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
        (n, p), count = dataset.X.shape, max(min(K["neighbours"], dataset.p - 1), 1)
        nearest, strengths = np.zeros((p, count), np.int64), np.full((p, count), -1.0)
        windows = min(-(-p * p * (n + 40) // int(_SEARCH_OPERATIONS)), max(p // 64, 1))
        for columns in np.array_split(np.arange(p), windows):
            left = int(columns[0])
            rows = model.design.standard.rows(dataset.X, left, left + len(columns)).astype(np.float32)
            for top in range(0, len(rows), _ROWS_AT_ONCE):
                with single_threaded_blas():
                    _keep_nearest(rows[top : top + _ROWS_AT_ONCE] @ rows.T, left + top, left, nearest, strengths)
        _known_neighbours[dataset] = nearest
    return _known_neighbours[dataset]


def _choose_pairs(shared: Shared, state: State) -> None:
    """Keep the pairs that have had the best odds in any survey."""
    scores, proposals = np.full(shared.neighbours.shape, -np.inf), state.proposals
    score_pairs(shared.posterior, shared.neighbours, state.scratch, scores)
    found = np.flatnonzero(scores > -9.0)
    found = found[np.argsort(-scores.flat[found], kind="stable")[:_PAIRS]]
    pairs = np.sort(np.column_stack([found // scores.shape[1], shared.neighbours.flat[found]]))
    pairs, chances = (
        np.vstack([proposals.pairs, pairs]),
        np.append(proposals.pair_chances, expit(scores.flat[found]) ** 0.5),
    )
    order = np.argsort(-chances, kind="stable")
    best = order[np.sort(np.unique(pairs[order], axis=0, return_index=True)[1])[:_PAIRS]]
    proposals.pairs[: len(best)], proposals.pair_chances[: len(best)] = pairs[best], chances[best]
    proposals.pair_chances[:] /= max(proposals.pair_chances.sum(), 1.0)


def _adapt(shared: Shared, state: State, surveys: int) -> None:
    """Learn from a survey. Each counts in proportion to its number, so that the start is forgotten."""
    point, fit, proposals, pips = state.point, state.scratch, state.proposals, state.running_pips
    gain, seen = 2 / (surveys + 2), fit.conditionals.sides[fit.conditionals.head["side"], PIP]
    pips += gain * ((K["occ"] * state.visits / shared.period + (1 - K["occ"]) * seen if surveys else seen) - pips)
    state.visits[:] = 0.0
    point.factor.samples[OMEGA] += gain * (fit.factor.samples[OMEGA] - point.factor.samples[OMEGA])
    point.head["rough_ridge"] *= (point.head["ridge"] / point.head["rough_ridge"]) ** gain
    if surveys < 4:  # A Langevin move is slow to come in from far out.
        members = point.factor.members[: point.factor.head["rows"]]
        point.coefficients[members] = fit.mode[: len(members)]
    if surveys % 8 == 0:
        _choose_pairs(shared, state)
    merit = np.minimum(pips, K["cap"]) ** K["power"] + 1e-100
    proposals.entering[:] = (1 - K["blind"]) * merit / merit.sum() + K["blind"] / len(pips)
    proposals.leaving[:] = np.minimum(K["floor"] + K["leave"] * (1 - pips), 1.0)
    if K["low"]:
        proposals.leaving[:] *= np.minimum(0.3 + pips / K["low"], 1)
    np.cumsum(proposals.entering, out=proposals.cumulative)
    proposals.cumulative[-1] = 1.0
    proposals.first_above[:] = np.searchsorted(proposals.cumulative, np.arange(len(pips)) / len(pips), side="right")


class QuickJump(Sampler):
    name = "quick-jump"
    label = "Quick jump"
    help = (
        "Adds, drops and swaps covariates with their coefficients, in very cheap steps. Best for binary and count data."
    )
    needs, learns = Structure.GRADIENT, (TAU,)

    def default_burn_in(self, model: Model) -> int:
        return K["burn"]

    def moves(self, model: Model) -> tuple[str, ...]:
        return MOVE_NAMES

    def caveats(self, model: Model) -> tuple[str, ...]:
        return shared_start_caveats(model)

    def prepare(self, model: Model) -> Shared:
        return Shared(*model.target, nearest_neighbours(model), max((model.settings.burn_in or 0) // K["surveys"], 8))

    def new_state(self, model: Model, capacity: int) -> State:
        (posterior, likelihood), (n, p) = model.target, model.dataset.X.shape
        head = scalars(
            side=0,
            sloped=False,
            log_likelihood=0.0,
            dispersion_term=0.0,
            ridge=posterior.ridge,
            rough_ridge=posterior.ridge,
            step=0.7,
            proposed_likelihood=0.0,
            proposed_sloped=False,
            kept_rows=0,
            root_kept=False,
            **{k: v for k, v in K.items() if k.startswith("k_")},
        )
        kept = np.zeros(capacity, np.int64), np.zeros(capacity), np.zeros((capacity, capacity))
        factor, dispersion = new_factor(posterior, capacity), new_dispersion(likelihood, n)
        point = Point(head, dispersion, factor, np.zeros(p + posterior.q), np.zeros((8, n)), *kept)
        pairs = np.zeros((_PAIRS, 2), np.int64), np.zeros(_PAIRS)
        proposals = Proposals(np.zeros(p), np.zeros(p), np.zeros(p, np.int64), np.zeros(p), *pairs)
        head = scalars(surveyed=-1, moves_made=0, **{k: v for k, v in K.items() if k.startswith("s_")})
        return State(head, point, proposals, np.zeros(p), np.zeros(p), new_fit(posterior, capacity))

    def begin(self, shared: Shared, state: State, start: Ints, rng: np.random.Generator) -> None:
        set_model(shared.posterior, state.point.factor, start)
        state.point.coefficients[shared.posterior.p :] = shared.likelihood.start_forced

    def advance(
        self, shared: Shared, state: State, tally: Tally, rng: np.random.Generator, until: int, adapting: bool
    ) -> None:
        posterior, likelihood, neighbours, period = shared
        period *= 1 if adapting else 16
        while (now := int(tally.head["iteration"])) < until:
            unnoted = not adapting and tally.head["conditional_weight"] == 0.0
            if state.head["surveyed"] != now and (now % period == 0 or unnoted):
                state.head["surveyed"] = now
                survey(posterior, likelihood, state.point, state.scratch)
                if adapting or now == 0:
                    _adapt(shared, state, now // period)
                refresh(posterior, likelihood, state.point)
                note_conditionals(posterior, likelihood, state, tally)
            stop = now + 1 if unnoted else min(until, now - now % period + period)
            advance_quick_jump(posterior, likelihood, neighbours, state, tally, rng, stop, adapting)
            if tally.head["iteration"] < stop:
                return
