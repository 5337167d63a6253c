"""What the host keeps of a chain that runs on a device: its accumulator, and a float64 copy of its model."""

import json

import numpy as np

from bvs_engine.arrays import Arrays, Floats, Ints, copy_into, leaves
from bvs_engine.chains.accumulator import Accumulator
from bvs_engine.chains.chain import chain_generators
from bvs_engine.chains.plan import Plan
from bvs_engine.chains.record import ChainRecord
from bvs_engine.kernels.device.replay import UPDATE, Mirror, Steps, replay
from bvs_engine.kernels.factor import new_factor, set_model
from bvs_engine.kernels.tally import CONDITIONAL
from bvs_engine.samplers.augmented import latent_for
from bvs_engine.samplers.starts import starting_model

_MIRROR = "mirror."


class HostChain:
    """The host's side of one chain, which replays the device's moves to check and accumulate them."""

    def __init__(self, plan: Plan, number: int, capacity: int, first_batch_length: int) -> None:
        self._model = model = plan.model
        self._start_rng, tally_rng = chain_generators(plan.settings.seed, number)
        self._extras = len(model.extras)  # A learned τ takes a place in each stored draw.
        forced = plan.sampler.forced_coefficients(model)
        self.accumulator = Accumulator(plan, forced, capacity + self._extras, tally_rng, first_batch_length)
        self._mirror = self._new_mirror(capacity)
        # The burn-in's running PIPs, not normalised, by which anchors are chosen.
        self.merit = np.zeros(model.dataset.p if plan.settings.options.get("anchor_size") else 0)

    def _new_mirror(self, capacity: int) -> Mirror:
        return Mirror(new_factor(self._model.posterior, capacity), latent_for(self._model, capacity))

    def _samples(self, omega: Floats, log_nu: Floats) -> Floats:
        """A factor's sample weights for each row of ω."""
        counts = self._model.target.likelihood
        if counts is None:
            return np.zeros((0, 2, 0))
        excess = 0.5 * (counts.successes - np.exp(log_nu)[:, None] * counts.failures)
        return np.stack([omega, excess - omega * (counts.offset - log_nu[:, None])], 1)

    def choose_start(self) -> Ints:
        return starting_model(self._model, self._start_rng)

    def begin(self, start: Ints, omega: Floats, log_nu: Floats) -> Ints:
        """Begin at `start`, and return it less any covariate that would give it zero mass."""
        factor, latent = self._mirror
        if latent is not None:
            factor.samples[:], latent.dispersion.log_nu = self._samples(omega[None], log_nu)[0], log_nu[0]
        set_model(self._model.posterior, factor, start)
        return factor.members[self._model.posterior.q : factor.head.rows].copy()

    def widen(self, capacity: int) -> None:
        narrow, self._mirror = self._mirror, self._new_mirror(capacity)
        copy_into(self._mirror, dict(leaves(narrow)))
        self.accumulator.widen(capacity + self._extras)

    def replay(
        self, moves: Ints, log_odds: Floats, weights: Floats, omega: Floats, log_nu: Floats, log_tau: Floats
    ) -> float:
        """Record some iterations, and return the device's largest error in log odds.

        `omega`, `log_nu` and `log_tau` have a row for each UPDATE in `moves`.
        """
        assert len(omega) == np.count_nonzero(moves == UPDATE)
        moves, log_odds, weights, log_nu = moves.copy(), log_odds.copy(), weights.copy(), log_nu.copy()  # contiguous
        steps = Steps(moves, log_odds, weights, log_nu, np.exp(log_tau).ravel(), self._samples(omega, log_nu))
        return replay(*self._model.target, self._mirror, self.accumulator.tally, steps)

    def add_pips(self, sums: Floats, *, adapting: bool) -> None:
        self.accumulator.tally.pip[:] += sums
        if adapting and len(self.merit):
            self.merit += sums

    def note(self, weight: float, pips: Floats) -> None:
        """Every covariate's conditional PIP, which tells one that is certain from one that is stuck."""
        tally = self.accumulator.tally
        tally.totals[CONDITIONAL] += weight * pips
        tally.head.conditional_weight += weight
        tally.head.conditionals_computed += len(pips)

    def record(self, pending: Floats) -> ChainRecord:
        """The chain's record, with the PIP sums `pending` on the device shown but not yet added for good."""
        sums = self.accumulator.tally.pip
        added = sums.copy()
        sums += pending
        try:
            return self.accumulator.record()
        finally:
            sums[:] = added

    def checkpoint(self) -> Arrays:
        tally = self.accumulator.tally
        return {
            "generators": np.array(json.dumps([tally.rng.bit_generator.state])),
            "counters": np.asarray(tally.head).copy(),
            "added_pips": tally.pip.copy(),
            "merit": self.merit.copy(),
        } | {name: np.asarray(leaf).copy() for name, leaf in leaves(self._mirror, _MIRROR)}

    def restore(self, record: ChainRecord, checkpoint: Arrays) -> None:
        self.accumulator.restore(record, checkpoint["counters"])
        tally = self.accumulator.tally
        (tally.rng.bit_generator.state,) = json.loads(str(checkpoint["generators"]))
        tally.pip[:], self.merit[:] = checkpoint["added_pips"], checkpoint["merit"]
        copy_into(self._mirror, checkpoint, _MIRROR)
