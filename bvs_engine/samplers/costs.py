"""What an iteration costs, for choosing between all covariates and a subset of them.

The unit costs were measured by benchmarks/iteration_cost.py. They are fixed, not measured at each run: the same
seed must give the same run on a busy machine as on an idle one, and only their ratios matter.
"""

import math

from bvs_engine.models.model import Model

# Seconds for each covariate that an iteration scores, with about ten in the model.
_SWEPT = 3e-9  # in order, with running sums kept
_DRAWN = 1.5e-7  # at random, from scratch
# Without the Gram matrix, the seconds that each sample adds to those. A Gaussian model's products can be remembered.
_SWEPT_SAMPLE = {True: 7.5e-11, False: 4e-10}  # by whether the model is conjugate
_DRAWN_SAMPLE = {True: 1.4e-10, False: 1.9e-9}
_QUICK_SECONDS = 1e-3
_WORTHWHILE_SAVING = 5.0


def _reading_seconds(model: Model, a_sample: dict[bool, float]) -> float:
    if model.family.has_gram:
        return 0.0
    return a_sample[model.conjugate] * model.dataset.n


def full_seconds(model: Model) -> float:
    return model.dataset.p * (_SWEPT + _reading_seconds(model, _SWEPT_SAMPLE))


def subset_seconds(model: Model, size: int) -> float:
    return size * (_DRAWN + _reading_seconds(model, _DRAWN_SAMPLE))


def quick_subset_size(model: Model) -> int:
    """As many as a quick iteration can score, but 4√P at least, so that every covariate is met often."""
    return max(round(4 * math.sqrt(model.dataset.p)), int(_QUICK_SECONDS / subset_seconds(model, 1)))


def subset_saving(model: Model) -> float:
    """How many times cheaper than a full iteration one of the quick subset is, or 0 if that is too little.

    A subset finds a new covariate later in proportion, so a small saving is no gain.
    """
    saving = full_seconds(model) / subset_seconds(model, quick_subset_size(model))
    return saving if saving >= _WORTHWHILE_SAVING else 0.0
