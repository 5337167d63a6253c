"""What is settled on the host ahead of a stretch of iterations: their random numbers, and which update ω.

Each stretch has generators of its own, so the numbers depend on neither where a run was cut nor a checkpoint.
"""

from typing import NamedTuple

import numpy as np

from bvs_engine.arrays import Floats, Ints

STRETCH = 64
_SHUFFLED_WHOLE = 200  # Up to here one call for all rows beats a call for each.
_STREAM = 2  # after the two of `chain_generators`


class Noise(NamedTuple):
    """A row for each iteration of the stretch, and a last one for starting afresh."""

    speeds: Floats  # [row, chain, runner]: reciprocals of exponential variables
    samples: Ints  # [row, chain, place]: of the covariates that are not anchors
    seeds: Ints  # [row]: for the device's generator


def _distinct(rng: np.random.Generator, population: int, rows: int, size: int) -> Ints:
    """In each row a uniform sample without replacement, in random order."""
    if size == 0:
        return np.zeros((rows, 0), np.int64)
    if population <= _SHUFFLED_WHOLE:
        return rng.random((rows, population)).argsort(axis=1)[:, :size]
    return np.array([rng.choice(population, size, replace=False) for _ in range(rows)])


def draw_noise(seed: int | None, stretch: int, runners: int, p: int, anchors: Ints, sample_size: int) -> Noise:
    """`anchors` has a row for each chain."""
    rows, speeds, samples, seeds = STRETCH + 1, [], [], []
    for number, held in enumerate(anchors):
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number, _STREAM, stretch)))
        seeds.append(rng.integers(2**63, size=rows))
        speeds.append(1 / np.maximum(rng.standard_exponential((rows, runners)), 1e-18))
        ranks = _distinct(rng, p - len(held), rows, sample_size)
        samples.append(ranks + np.searchsorted(np.sort(held) - np.arange(len(held)), ranks, side="right"))
    return Noise(np.stack(speeds, 1), np.stack(samples, 1), seeds[0])


def updates_omega(iteration: int, share: float) -> bool:
    """Runs of updates alternate with runs of flips, as near to `share` as an odd run of flips allows.

    Every flip changes the parity of the model's size. With an even run, the updates would all count towards one.
    """
    updates, flips = max(round(share / (1 - share)), 1), 2 * int((1 - share) / share / 2) + 1
    return iteration % (updates + flips) < updates
