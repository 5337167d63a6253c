"""wTGS that also jumps between the good models that a scout found during burn-in.

A model that fits well only when several covariates enter together is a deep, narrow mode, which single
flips seldom reach or leave. The scout is a second wTGS chain with a lower power on the likelihood and a
taste for slightly larger models, so it comes across such modes several times as often.

The jump runs in the untempered state: a chain that is at an archived model draws one from the archive in
proportion to posterior probability. That is a Gibbs step, so a poor archive costs speed and nothing else.
Where τ is learned the archive's probabilities are only those at an earlier τ, and a Metropolis step corrects for that.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bvs_engine.arrays import Arrays, Floats, Ints
from bvs_engine.kernels.conditionals import flip, new_conditionals, rebuild
from bvs_engine.kernels.factor import Factor, candidates, has_room, log_evidence, new_factor, set_model
from bvs_engine.kernels.jit import compiled, inner, scalars
from bvs_engine.kernels.odds import PIP
from bvs_engine.kernels.posterior import Posterior, log_prior
from bvs_engine.kernels.ridge import at_ridge, log_ridge_prior, update_ridge
from bvs_engine.kernels.tally import FLIPS, Tally, add_collapsed_state, add_conditional_pips, count_move
from bvs_engine.kernels.vector_math import copy, locate, total
from bvs_engine.models.family import Target
from bvs_engine.models.model import Model
from bvs_engine.samplers.base import Sampler
from bvs_engine.samplers.tempered import EPSILON
from bvs_engine.samplers.tempered.chain import TemperedState, choose_tempered, total_rates
from bvs_engine.slabs import TAU

_MODELS_KEPT = 1024


class Archive(NamedTuple):
    head: Any  # count of rows in use; worst: the row to be replaced next; weighed: `weights` is current
    keys: Ints
    sizes: Ints
    members: Ints
    scores: Floats  # log posteriors
    weights: Floats


def new_archive(capacity: int) -> Archive:
    keys, sizes = np.zeros(_MODELS_KEPT, np.int64), np.zeros(_MODELS_KEPT, np.int64)
    members, scores = np.zeros((_MODELS_KEPT, capacity), np.int64), np.full(_MODELS_KEPT, -np.inf)
    return Archive(scalars(count=0, worst=0, weighed=False), keys, sizes, members, scores, np.zeros(_MODELS_KEPT))


@inner
def _key(included: Ints) -> int:
    """A hash that ignores order."""
    key = 0
    for j in included:
        mixed = (j + 1) * 0x2545F4914F6CDD1D
        key += (mixed ^ (mixed >> 31)) * 0x5851F42D4C957F2D
    return key


@inner
def find_model(archive: Archive, included: Ints, position: Ints) -> int:
    """The model's row, or -1. `position` is not negative for exactly the `included` covariates."""
    key = _key(included)
    for row in range(archive.head.count):
        if archive.keys[row] == key and archive.sizes[row] == len(included):
            shared = 0
            for j in archive.members[row, : len(included)]:
                shared += position[j] >= 0
            if shared == len(included):
                return row
    return -1


@inner
def offer_model(archive: Archive, included: Ints, position: Ints, score: float) -> None:
    head, row = archive.head, archive.head.worst
    if not score > archive.scores[row] or find_model(archive, included, position) >= 0:
        return
    archive.keys[row], archive.sizes[row], archive.scores[row] = _key(included), len(included), score
    copy(archive.members[row, : len(included)], included)
    head.count, head.weighed, head.worst = max(head.count, row + 1), False, 0
    for other in range(len(archive.scores)):
        if archive.scores[other] < archive.scores[head.worst]:
            head.worst = other


@inner
def draw_model(archive: Archive, rng: np.random.Generator) -> int:
    """A row, in proportion to posterior probability."""
    if not archive.head.weighed:
        best = -math.inf
        for score in archive.scores:
            best = max(best, score)
        for row in range(archive.head.count):
            archive.weights[row] = math.exp(archive.scores[row] - best)
        archive.head.weighed = True
    return locate(archive.weights, rng.random() * total(archive.weights))


_JUMP_RATE = 0.5  # beside a rate of about 1 for removing each member
_SCOUT_POWER = 0.87
_SCOUT_STEPS = 4  # to each iteration of burn-in
_EXTRA_SIZE = 1.5
_LARGEST_PUSH = 8.0
_ITERATIONS_BETWEEN_TUNINGS = 25


class ScoutedState(NamedTuple):
    head: Any  # mean_size of the main chain; push: the scout's extra log odds for each covariate
    main: TemperedState
    scout: TemperedState
    scout_prior: Floats  # its log prior by size
    archive: Archive


@inner
def _score(posterior: Posterior, factor: Factor) -> float:
    own = at_ridge(posterior, factor.head.ridge)
    return log_evidence(own, factor) + log_prior(own, candidates(own, factor)) + log_ridge_prior(own)


@inner
def _offer(posterior: Posterior, factor: Factor, archive: Archive) -> None:
    offer_model(archive, candidates(posterior, factor), factor.position, _score(posterior, factor))


@compiled
def _offer_each(posterior: Posterior, factor: Factor, sizes: Ints, members: Ints, archive: Archive) -> None:
    """Score another archive's models under this prior. Those that would not fit this chain's room are left out."""
    for row in range(len(sizes)):
        if posterior.q + sizes[row] + 1 < len(factor.members):
            set_model(posterior, factor, members[row, : sizes[row]])
            _offer(posterior, factor, archive)


@inner
def _tune_scout(posterior: Posterior, state: ScoutedState, gain: float) -> None:
    """Push the scout to models a little larger than the main chain's, with a wall against overfitting."""
    head = state.head
    head.mean_size += gain * (state.main.factor.head.rows - head.mean_size)
    wanted = head.mean_size + _EXTRA_SIZE
    head.push = min(max(head.push + 0.3 * gain * (wanted - state.scout.factor.head.rows), 0.0), _LARGEST_PUSH)
    for size in range(len(state.scout_prior)):
        wall = 0.5 * max(size - wanted, 0.0) ** 2
        state.scout_prior[size] = posterior.log_prior_by_size[size] + head.push * size - wall


@inner
def _scout(
    posterior: Posterior, flatter: Posterior, state: ScoutedState, tally: Tally, rng: np.random.Generator
) -> None:
    scout, iteration = state.scout, tally.head.iteration
    if iteration % _ITERATIONS_BETWEEN_TUNINGS == 0:
        scout.factor.head.ridge = state.main.factor.head.ridge
    flatter = at_ridge(flatter, scout.factor.head.ridge)
    if iteration % _ITERATIONS_BETWEEN_TUNINGS == 0:
        _tune_scout(posterior, state, 1.0 / math.sqrt(1 + iteration // _ITERATIONS_BETWEEN_TUNINGS))
        rebuild(flatter, scout.factor, scout.conditionals)
    for _ in range(_SCOUT_STEPS):
        j = choose_tempered(flatter, scout, rng)
        if j >= 0:
            flip(flatter, scout.factor, scout.conditionals, j)
            _offer(posterior, scout.factor, state.archive)
    tally.head.conditionals_computed += _SCOUT_STEPS * posterior.p
    _offer(posterior, state.main.factor, state.archive)


@inner
def _jump(posterior: Posterior, state: ScoutedState, tally: Tally, rng: np.random.Generator) -> bool:
    """Returns whether the model changed."""
    factor, archive = state.main.factor, state.archive
    here = find_model(archive, candidates(posterior, factor), factor.position)
    there = draw_model(archive, rng) if here >= 0 else here
    if there != here:
        excess = _score(posterior, factor) - archive.scores[here]
        set_model(posterior, factor, archive.members[there, : archive.sizes[there]])
        if factor.head.ridge and math.log(rng.random()) > _score(posterior, factor) - archive.scores[there] - excess:
            there = here
            set_model(posterior, factor, archive.members[here, : archive.sizes[here]])
    count_move(tally, 0, there != here)
    if there == here:
        return False
    for j in candidates(posterior, factor):
        tally.totals[FLIPS, j] += 1.0
    for j in archive.members[here, : archive.sizes[here]]:
        tally.totals[FLIPS, j] += 1.0 if factor.position[j] < 0 else -1.0
    return True


@compiled
def _advance(
    posterior: Posterior,
    flatter: Posterior,
    state: ScoutedState,
    tally: Tally,
    rng: np.random.Generator,
    until: int,
    adapting: bool,
) -> None:
    factor, conditionals = state.main.factor, state.main.conditionals
    posterior = at_ridge(posterior, factor.head.ridge)
    while tally.head.iteration < until and has_room(factor, 1) and has_room(state.scout.factor, _SCOUT_STEPS):
        if adapting:
            _scout(posterior, flatter, state, tally, rng)
        j = choose_tempered(posterior, state.main, rng)
        if j >= 0:
            flip(posterior, factor, conditionals, j)
            tally.totals[FLIPS, j] += 1.0
        elif _jump(posterior, state, tally, rng) or factor.head.ridge:
            if factor.head.ridge:
                update_ridge(posterior, factor, rng)
                posterior = at_ridge(posterior, factor.head.ridge)
            rebuild(posterior, factor, conditionals)
        tally.head.conditionals_computed += posterior.p
        informed, exploratory, removals, jumps, scale = total_rates(posterior, state.main)
        weight = scale / (informed + exploratory + removals + jumps)
        add_conditional_pips(tally, weight, conditionals.sides[conditionals.head.side, PIP])
        add_collapsed_state(posterior, factor, tally, weight, 0.0, 0.0)


class ScoutedTemperedGibbs(Sampler):
    name = "scouted-wtgs"
    label = "Scouted wTGS"
    help = "wTGS that also jumps between good models found during warm-up. Best with many rival explanations."
    options = (replace(EPSILON, default=0.5),)  # Exploring is the scout's job.
    learns, weighted = (TAU,), True
    inherits = ("state.archive.head", "state.archive.sizes", "state.archive.members")

    def moves(self, model: Model) -> tuple[str, ...]:
        return ("jump",)

    def default_burn_in(self, model: Model) -> int:
        return min(max(4 * model.dataset.p, 1000), 12_000)

    def new_state(self, model: Model, capacity: int) -> ScoutedState:
        posterior = model.posterior

        def chain(xi: float) -> TemperedState:
            floor = model.settings.options["epsilon"] / posterior.p
            head = scalars(focus=1.0, floor=floor, tempered=True, xi=xi, swap_rate=0.0)  # Swaps gained nothing here.
            return TemperedState(head, new_factor(posterior, capacity), new_conditionals(posterior, capacity), None)

        head, prior = scalars(mean_size=0.0, push=1.0), posterior.log_prior_by_size.copy()
        return ScoutedState(head, chain(_JUMP_RATE), chain(0.0), prior, new_archive(capacity))

    def inherit(self, shared: Target, state: ScoutedState, checkpoint: Arrays) -> None:
        head, sizes, members = (checkpoint[name] for name in self.inherits)
        _offer_each(shared.posterior, state.scout.factor, sizes[: head["count"]].copy(), members.copy(), state.archive)

    def begin(self, shared: Target, state: ScoutedState, start: Ints, rng: np.random.Generator) -> None:
        for chain in (state.main, state.scout):
            set_model(shared.posterior, chain.factor, start)
        rebuild(shared.posterior, state.main.factor, state.main.conditionals)

    def advance(
        self, shared: Target, state: ScoutedState, tally: Tally, rng: np.random.Generator, until: int, adapting: bool
    ) -> None:
        # Whole degrees of freedom keep the odds on their quick path.
        half_dof = max(round(2 * _SCOUT_POWER * shared.posterior.half_dof) / 2, 1.5)
        flatter = shared.posterior._replace(half_dof=half_dof, log_prior_by_size=state.scout_prior)
        _advance(shared.posterior, flatter, state, tally, rng, until, adapting)
