"""One chain on the CPU: a sampler's state, its generators and its accumulator."""

import json
from typing import Any

import numpy as np

from bvs_engine.arrays import Arrays, Ints, copy_into, leaves
from bvs_engine.chains.accumulator import FIRST_BATCH_LENGTH, Accumulator
from bvs_engine.chains.plan import Plan
from bvs_engine.chains.record import ChainRecord
from bvs_engine.samplers.starts import starting_model

_SPARE_ROOM = 16


def chain_generators(seed: int | None, number: int) -> list[np.random.Generator]:
    """The generator of the chain's path, and that of its tally."""
    return [np.random.default_rng(each) for each in np.random.SeedSequence(seed, spawn_key=(number,)).spawn(2)]


class Chain:
    """One Markov chain. Its path and sums depend on its seed and number alone, never on the calls of `advance_to`."""

    def __init__(self, plan: Plan, shared: Any, number: int, first_batch_length: int = FIRST_BATCH_LENGTH) -> None:
        self._plan, self._shared, self._first_batch_length = plan, shared, first_batch_length
        self._forced = plan.sampler.forced_coefficients(plan.model)
        self._rng, self._tally_rng = chain_generators(plan.settings.seed, number)

    def begin(self, start: Ints | None = None, inherited: Arrays | None = None) -> None:
        """Begin at the model `start`, or where the settings say. `inherited` is from another chain's checkpoint."""
        if start is None:
            start = starting_model(self._plan.model, self._rng)
        self._allocate(self._forced + len(start) + _SPARE_ROOM)
        if inherited:
            self._plan.sampler.inherit(self._shared, self._state, inherited)
        self._plan.sampler.begin(self._shared, self._state, start, self._rng)

    @property
    def iteration(self) -> int:
        return self._accumulator.iteration

    def advance_to(self, target: int) -> None:
        accumulator = self._accumulator
        while accumulator.iteration < target:
            until = accumulator.next_stop(target)
            self._plan.sampler.advance(
                self._shared, self._state, accumulator.tally, self._rng, until, accumulator.adapting
            )
            if accumulator.iteration < until:
                self._grow()
            accumulator.end_stretch()

    def _allocate(self, capacity: int) -> None:
        self._state = self._plan.sampler.new_state(self._plan.model, capacity)
        self._accumulator = Accumulator(self._plan, self._forced, capacity, self._tally_rng, self._first_batch_length)

    def _grow(self) -> None:
        capacity = self._accumulator.capacity
        if capacity > 2 * (self._forced + self._plan.model.dataset.p + _SPARE_ROOM):
            raise RuntimeError("The sampler stopped early although it has room for every covariate.")
        narrow = dict(leaves(self._state))
        self._state = self._plan.sampler.new_state(self._plan.model, 2 * capacity)
        copy_into(self._state, narrow)
        self._accumulator.widen(2 * capacity)

    def record(self) -> ChainRecord:
        return self._accumulator.record()

    def checkpoint(self) -> Arrays:
        """The sampler's state and the generators: with `record`, all that `restore` needs."""
        generators = json.dumps([rng.bit_generator.state for rng in (self._rng, self._tally_rng)])
        # `np.array` would give a view of a record, which the chain would go on changing.
        return {
            "capacity": np.array(self._accumulator.capacity),
            "generators": np.array(generators),
            "counters": np.asarray(self._accumulator.tally.head).copy(),
        } | {name: np.asarray(leaf).copy() for name, leaf in leaves(self._state, "state.")}

    def restore(self, record: ChainRecord, checkpoint: Arrays) -> None:
        self._allocate(int(checkpoint["capacity"]))
        self._rng.bit_generator.state, self._tally_rng.bit_generator.state = json.loads(str(checkpoint["generators"]))
        copy_into(self._state, checkpoint, "state.")
        self._accumulator.restore(record, checkpoint["counters"])
