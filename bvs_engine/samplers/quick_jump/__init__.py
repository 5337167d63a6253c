"""Quick jump: reversible jumps at O(nk) each, for any family with a gradient."""

import copy
import math

import numpy as np

from bvs_engine.arrays import Arrays, Ints
from bvs_engine.kernels.factor import new_factor, set_model
from bvs_engine.kernels.groups import Grouped
from bvs_engine.kernels.jit import scalars
from bvs_engine.kernels.laplace import new_fit
from bvs_engine.kernels.likelihood import new_dispersion
from bvs_engine.kernels.tally import Tally
from bvs_engine.models.family import Structure
from bvs_engine.models.intercepts import GROUP_SD
from bvs_engine.models.model import Model
from bvs_engine.samplers.base import Sampler
from bvs_engine.samplers.quick_jump.chain import MOVE_NAMES, Proposals, State, advance_quick_jump, refresh
from bvs_engine.samplers.quick_jump.moves import VECTORS, Point
from bvs_engine.samplers.quick_jump.surveys import (
    PAIRS,
    Shared,
    adapt,
    inherit_proposals,
    nearest_neighbours,
    note_conditionals,
    survey,
)
from bvs_engine.slabs import TAU

# In burn-in, survey m comes at iteration 2m². Later ones are spaced to take a few per cent of the time.
_SPACING, _LEAST_PERIOD, _COVARIATES_AN_ITERATION = 2, 512, 32


class QuickJump(Sampler):
    name = "quick-jump"
    label = "Quick jump"
    help = "Adds, drops and swaps covariates in very cheap steps. The best choice for binary and count responses."
    needs, learns = Structure.GRADIENT, (TAU, GROUP_SD)
    inherits = ("state.running_pips", "state.visits", "state.proposals.pairs", "state.proposals.pair_chances")

    def moves(self, model: Model) -> tuple[str, ...]:
        return MOVE_NAMES

    def prepare(self, model: Model) -> Shared:
        return Shared(*model.target, nearest_neighbours(model))

    def new_state(self, model: Model, capacity: int) -> State:
        posterior, likelihood = model.target
        n, p = posterior.columns.shape[1], posterior.p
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
        )
        kept = np.zeros(capacity, np.int64), np.zeros(capacity), np.zeros((capacity, capacity))
        factor, dispersion = new_factor(posterior, capacity), new_dispersion(likelihood, n)
        point = Point(head, dispersion, factor, np.zeros(p + posterior.q), np.zeros((VECTORS, n)), *kept)
        pairs = np.zeros((PAIRS, 2), np.int64), np.zeros(PAIRS)
        proposals = Proposals(np.zeros(p), np.zeros(p), np.zeros(p, np.int64), np.zeros(p), *pairs)
        head = scalars(surveyed=-1, moves_made=0, surveys_inherited=0)
        intercepts = copy.deepcopy(likelihood.own) if isinstance(likelihood, Grouped) else None
        return State(head, point, proposals, np.zeros(p), np.zeros(p), intercepts, new_fit(posterior, capacity))

    def inherit(self, shared: Shared, state: State, checkpoint: Arrays) -> None:
        inherit_proposals(state, *(checkpoint[name] for name in self.inherits))

    def begin(self, shared: Shared, state: State, start: Ints, rng: np.random.Generator) -> None:
        set_model(shared.posterior, state.point.factor, start)
        state.point.coefficients[shared.posterior.p :] = shared.likelihood.start_forced

    def advance(
        self, shared: Shared, state: State, tally: Tally, rng: np.random.Generator, until: int, adapting: bool
    ) -> None:
        if state.intercepts is not None:
            shared = shared._replace(likelihood=shared.likelihood._replace(own=state.intercepts))
        period = max(_LEAST_PERIOD, shared.posterior.p // _COVARIATES_AN_ITERATION)
        while (now := int(tally.head["iteration"])) < until:
            number, unnoted = math.isqrt(now // _SPACING), not adapting and tally.head["conditional_weight"] == 0.0
            due = now == _SPACING * number**2 if adapting else unnoted or now % period == 0
            if due and state.head["surveyed"] != now:
                seen = survey(shared, state)
                if adapting or now == 0:
                    adapt(shared, state, seen, number, now and now - int(state.head["surveyed"]))
                state.head["surveyed"] = now
                refresh(shared.posterior, shared.likelihood, state.point)
                if not adapting:
                    note_conditionals(shared, state, seen, tally)
            stop = min(
                until,
                _SPACING * (number + 1) ** 2 if adapting else now + 1 if unnoted else (now // period + 1) * period,
            )
            advance_quick_jump(*shared, state, tally, rng, stop, adapting)
            if tally.head["iteration"] < stop:
                return
