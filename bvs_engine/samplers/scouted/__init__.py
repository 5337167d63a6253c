"""wTGS that also jumps between the good models that a scout found during burn-in."""

from dataclasses import replace

import numpy as np

from bvs_engine.arrays import Arrays, Ints
from bvs_engine.kernels.conditionals import new_conditionals, rebuild
from bvs_engine.kernels.factor import new_factor, set_model
from bvs_engine.kernels.jit import scalars
from bvs_engine.kernels.tally import Tally
from bvs_engine.models.family import Target
from bvs_engine.models.model import Model
from bvs_engine.samplers.base import Sampler
from bvs_engine.samplers.scouted.archive import new_archive, offer_each
from bvs_engine.samplers.scouted.bursts import deal_tickets, inherit_pips, new_bursts
from bvs_engine.samplers.scouted.chain import ScoutedState, advance_scouted
from bvs_engine.samplers.tempered import EPSILON
from bvs_engine.samplers.tempered.chain import TemperedState
from bvs_engine.settings import Option
from bvs_engine.slabs import TAU

_SCOUT_POWER = 0.87
_JUMP_RATE = 0.5  # beside a rate of about 1 for removing each member
BURST_RATE = Option(
    "burst_rate",
    "Burst rate",
    "How often there is a burst of cheap additions, removals and swaps, for each time that a covariate in the model "
    "is tried without. It mixes large models quickly, and never changes the answer.",
    default=0.0,
    low=0.0,
    high=100.0,
)


class ScoutedTemperedGibbs(Sampler):
    name = "scouted-wtgs"
    label = "Scouted wTGS"
    help = "wTGS that also jumps between good models found during warm-up. Best with many rival explanations."
    options = (replace(EPSILON, default=0.5), BURST_RATE)  # Exploring is the scout's job.
    learns, weighted = (TAU,), True
    inherits = (
        "state.archive.head",
        "state.archive.sizes",
        "state.archive.members",
        "state.bursts.head",
        "state.bursts.seen",
    )

    def moves(self, model: Model) -> tuple[str, ...]:
        return ("jump",)

    def default_burn_in(self, model: Model) -> int:
        return min(max(4 * model.dataset.p, 1000), 12_000)

    def new_state(self, model: Model, capacity: int) -> ScoutedState:
        posterior, options = model.posterior, model.settings.options

        def chain(xi: float) -> TemperedState:
            floor = options["epsilon"] / posterior.p
            head = scalars(focus=1.0, floor=floor, tempered=True, xi=xi, swap_rate=0.0)
            return TemperedState(head, new_factor(posterior, capacity), new_conditionals(posterior, capacity), None)

        head = scalars(mean_size=0.0, push=1.0)
        bursts = new_bursts(posterior, capacity) if options["burst_rate"] else None
        main, prior = chain(float(options["burst_rate"]) if bursts else _JUMP_RATE), posterior.log_prior_by_size.copy()
        return ScoutedState(head, main, chain(0.0), prior, new_archive(capacity), bursts)

    def inherit(self, shared: Target, state: ScoutedState, checkpoint: Arrays) -> None:
        head, sizes, members, *seen = (checkpoint[name] for name in self.inherits if name in checkpoint)
        offer_each(shared.posterior, state.scout.factor, sizes[: head["count"]].copy(), members.copy(), state.archive)
        if state.bursts and seen:
            inherit_pips(state.bursts, *seen)
            deal_tickets(shared.posterior, state.bursts)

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
        if state.bursts and not adapting and not state.bursts.head["final"]:
            deal_tickets(shared.posterior, state.bursts)
            state.bursts.head["final"] = True
        advance_scouted(shared.posterior, flatter, state, state.bursts, tally, rng, until, adapting)
