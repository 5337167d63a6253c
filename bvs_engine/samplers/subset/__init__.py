"""Subset wTGS: its options, its anchors, and the entries of the Gram matrix that it keeps."""

import math
import threading
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from bvs_engine.arrays import Floats, Ints
from bvs_engine.errors import InputError
from bvs_engine.kernels.factor import Factor, new_factor, solve
from bvs_engine.kernels.jit import compiled, scalars
from bvs_engine.kernels.neighbours import fill_conditional_pips
from bvs_engine.kernels.posterior import Posterior
from bvs_engine.kernels.ridge import at_ridge
from bvs_engine.kernels.tally import CONDITIONAL, INCLUDED, Tally
from bvs_engine.models.family import Target
from bvs_engine.models.model import Model
from bvs_engine.samplers.augmented import OMEGA_SHARE, OMEGA_UPDATE, AugmentedSampler, latent_for, update_share
from bvs_engine.samplers.starts import marginal_ranking
from bvs_engine.samplers.subset.chain import SubsetOdds, SubsetState, advance_subset
from bvs_engine.samplers.subset.products import LINE, Entries, new_workspace
from bvs_engine.samplers.tempered import EPSILON, FIRST_XI, SUBSET_SIZE, subset_size
from bvs_engine.settings import Option

ANCHOR_SIZE = Option(
    "anchor_size",
    "Anchors",
    "How many of the subset are the likeliest covariates, scored at every step. By default half; it may be 0.",
    default=None,
    kind=int,
)
ENTRY_BUDGET_BYTES = 2**29
_MOST_ENTRY_LINES = 32
# A covariate gets a place among the shared entries once a chain has held it for this share of its time.
_OFTEN = 0.1
_ITERATIONS_BETWEEN_ANCHORINGS = 100
_PASSES_BETWEEN_ANCHORINGS = 8
_PASSES_IN_BURN_IN = 100
_PASSES_TO_JUDGE = 20
_FOR_GOOD = -1


def _entry_lines(model: Model) -> int:
    """The entries of A stay the same only in a Gaussian model, and are not needed when it has all of them."""
    wanted = model.conjugate and not model.family.has_gram
    return min(ENTRY_BUDGET_BYTES // (8 * LINE * model.dataset.p), _MOST_ENTRY_LINES) if wanted else 0


def _iterations_a_pass(model: Model) -> float:
    """How long it takes, on average, to meet a given covariate that is not an anchor."""
    size, anchors = (model.settings.options[name] for name in ("subset_size", "anchor_size"))
    return float((model.dataset.p - anchors) / (size - anchors))


@compiled
def _score_all(posterior: Posterior, factor: Factor, tally: Tally, pips: Floats) -> None:
    solve(factor)
    fill_conditional_pips(at_ridge(posterior, factor.head.ridge), factor, tally, pips)


class Common:
    """What the chains of one run share."""

    def __init__(self, model: Model) -> None:
        self.target: Target = model.target
        lines = _entry_lines(model)
        # Memory is taken only for the lines that come into use.
        self.entries = Entries(np.zeros((lines, model.dataset.p, LINE)), np.full(lines * LINE, -1, np.int64))
        self._lock = threading.Lock()
        self._pass_length = _iterations_a_pass(model)
        self.short_burn_in = (model.settings.burn_in or 0) < _PASSES_TO_JUDGE * self._pass_length

    def note_every_covariate(self, state: SubsetState, tally: Tally) -> None:
        """Once, worth a pass of subsets. Otherwise a signal that none has met yet would pass for certainly out."""
        posterior, pips = self.target.posterior, np.zeros(len(state.order))
        _score_all(posterior, state.factor, tally, pips)
        # A usual state's weight, because that of the present one may be next to nothing.
        weight = self._pass_length / (state.head.floor * posterior.p + state.factor.head.rows - posterior.q)
        tally.totals[CONDITIONAL] += weight * pips
        tally.head.conditional_weight += weight

    @cached_property
    def ranking(self) -> Ints:
        return marginal_ranking(*self.target)

    def admit_frequent_members(self, factor: Factor, tally: Tally) -> None:
        owners, members = self.entries.owners, factor.members[: factor.head.rows]
        if len(owners) and owners[-1] < 0:
            weight = tally.by_size[: len(factor.members) + 1].sum()
            with self._lock:
                frequent = np.setdiff1d(members[tally.totals[INCLUDED, members] > _OFTEN * weight], owners)
                free = np.flatnonzero(owners < 0)[: len(frequent)]
                owners[free] = frequent[: len(free)]


class SubsetWeightedTemperedGibbs(AugmentedSampler):
    name = "subset-wtgs"
    label = "Subset wTGS"
    help = "wTGS that scores only a subset of the covariates at each step. Meant for very many covariates."
    options = (SUBSET_SIZE, ANCHOR_SIZE, EPSILON, OMEGA_SHARE, OMEGA_UPDATE)
    weighted = True
    numbers_a_covariate = 3

    def resolve_options(self, model: Model, options: Mapping[str, Any]) -> dict[str, Any]:
        size = subset_size(model, options)
        anchors = size // 2 if options["anchor_size"] is None else options["anchor_size"]
        if size == 1 < model.dataset.p:
            raise InputError("subset_size must be 2 or more: a subset of one would never change.")
        if anchors >= size:
            raise InputError(f"anchor_size must be below subset_size ({size:,}), but it is {anchors:,}.")
        return {**options, "subset_size": size, "anchor_size": anchors}

    def default_burn_in(self, model: Model) -> int:
        size = subset_size(model, model.settings.options)
        return max(super().default_burn_in(model), _PASSES_IN_BURN_IN * model.dataset.p // size)

    def fewest_iterations(self, model: Model) -> int:
        """A covariate that was never scored would pass for one that is certainly out."""
        return max(super().fewest_iterations(model), math.ceil(_PASSES_TO_JUDGE * _iterations_a_pass(model)))

    def cache_bytes(self, model: Model) -> int:
        return 8 * LINE * model.dataset.p * _entry_lines(model)

    def prepare(self, model: Model) -> Common:
        return Common(model)

    def new_state(self, model: Model, capacity: int) -> SubsetState:
        p, options, latent = model.dataset.p, model.settings.options, latent_for(model, capacity)
        size, anchors = options["subset_size"], options["anchor_size"]
        head = scalars(
            floor=options["epsilon"] / p,
            xi=FIRST_XI if update_share(model) else 0.0,
            omega_share=update_share(model),
            flip_rate=0.0,
            scale=1.0,
            anchors=anchors,
            stale=True,
            anchored_at=0,
        )
        products = new_workspace(model.posterior, capacity, size, anchors)
        scored = SubsetOdds(
            products, np.zeros((4, size)), np.zeros(3), np.zeros(size), np.zeros(capacity + 1, np.int64)
        )
        factor, order = new_factor(model.posterior, capacity), np.zeros(p, np.int64)
        return SubsetState(head, factor, latent, order, np.zeros(size), np.zeros(p), scored)

    def begin(self, shared: Common, state: SubsetState, start: Ints, rng: np.random.Generator) -> None:  # type: ignore[override]
        super().begin(shared.target, state, start, rng)
        state.order[:] = shared.ranking

    def advance(
        self, shared: Common, state: SubsetState, tally: Tally, rng: np.random.Generator, until: int, adapting: bool
    ) -> None:
        head = state.head
        # Choosing anchors costs O(P), so it comes once in several passes' worth of subsets.
        period = max(_ITERATIONS_BETWEEN_ANCHORINGS, _PASSES_BETWEEN_ANCHORINGS * len(state.order) // len(state.rates))
        while (now := int(tally.head.iteration)) < until:
            if head.anchored_at != _FOR_GOOD and (not adapting or now >= head.anchored_at + period):
                _choose_anchors(state)
                head.anchored_at = now if adapting else _FOR_GOOD
            noting = shared.short_burn_in and not adapting and tally.head.conditional_weight == 0.0
            stop = min(until, int(head.anchored_at) + period) if adapting else now + 1 if noting else until
            shared.admit_frequent_members(state.factor, tally)
            advance_subset(*shared.target, shared.entries, state, tally, rng, stop, adapting)
            if tally.head.iteration < stop:
                return
            if noting:
                shared.note_every_covariate(state, tally)


def _choose_anchors(state: SubsetState) -> None:
    """The covariates with the largest running PIPs (A.13). Ties go to those that come first in `order`."""
    count = int(state.head.anchors)
    if count and state.merit.any():
        merit = state.merit[state.order]
        least = np.partition(merit, -count)[-count]
        chosen = merit > least
        chosen[np.flatnonzero(merit == least)[: count - chosen.sum()]] = True
        state.order[:] = np.concatenate([np.sort(state.order[chosen]), state.order[~chosen]])
        state.head.stale = True
