"""The most probable models that a chain knows of."""

import math
from typing import Any, NamedTuple

import numpy as np

from bvs_engine.arrays import Floats, Ints
from bvs_engine.kernels.factor import Factor, candidates, log_evidence, set_model
from bvs_engine.kernels.jit import compiled, inner, scalars
from bvs_engine.kernels.posterior import Posterior, log_prior
from bvs_engine.kernels.ridge import at_ridge, log_ridge_prior
from bvs_engine.kernels.vector_math import copy, locate, total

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


@inner
def score_of(posterior: Posterior, factor: Factor) -> float:
    own = at_ridge(posterior, factor.head.ridge)
    return log_evidence(own, factor) + log_prior(own, candidates(own, factor)) + log_ridge_prior(own)


@inner
def offer(posterior: Posterior, factor: Factor, archive: Archive) -> None:
    offer_model(archive, candidates(posterior, factor), factor.position, score_of(posterior, factor))


@compiled
def offer_each(posterior: Posterior, factor: Factor, sizes: Ints, members: Ints, archive: Archive) -> None:
    """Score another archive's models under this prior. Those that would not fit this chain's room are left out."""
    for row in range(len(sizes)):
        if posterior.q + sizes[row] + 1 < len(factor.members):
            set_model(posterior, factor, members[row, : sizes[row]])
            offer(posterior, factor, archive)
