"""What a run would ask of a GPU in time and in memory, worked out without torch.

The unit costs are estimates, since no GPU has been tried, and are meant to favour the CPU. Like those of
`samplers/costs.py` they are fixed: timing a device would let the same seed give different runs.
"""

import math
import os

from bvs_engine.errors import InputError
from bvs_engine.models.model import Model
from bvs_engine.samplers.augmented import update_share
from bvs_engine.samplers.costs import full_seconds, subset_seconds
from bvs_engine.settings import Settings

# The host's side of a plain iteration, measured on the CPU device at 1,000 × 100,000. Fusing and graphs may fail.
_HOST_SECONDS = {"float64": 3.4e-3, "float32": 5.6e-3}
_HOST_SECONDS_A_DRAWN_COVARIATE = 3e-8  # The host draws the subsets.
# A modest card. Most are far slower in float64.
_BYTES_A_SECOND, _PRODUCTS_A_SECOND = 2e11, {"float64": 1e11, "float32": 2e12}
_SLOTS = 20  # with about ten covariates in the model
_NUMBERS_A_PLACE = 40  # what a step makes for each covariate that it scores
# On MPS, indexing returns zeros from this many entries, and M1 and M2 get sums of this many terms wrong.
_MPS_WRONG_ENTRIES, _MPS_WRONG_TERMS = 2**31, 32_767


def _width(precision: str | None) -> int:
    return 4 if precision == "float32" else 8


def _uses_gram(model: Model, settings: Settings) -> bool:
    return model.family.has_gram and settings.precision == "float64" and "subset_size" not in settings.options


def cpu_seconds(model: Model, settings: Settings) -> float:
    """An iteration of all the chains in the compiled kernels. `threads` is ignored, as it must not change a result."""
    size = settings.options.get("subset_size")
    turns = math.ceil(settings.chains / (os.cpu_count() or 1))
    return turns * (subset_seconds(model, size) if size else full_seconds(model))


def gpu_seconds(model: Model, settings: Settings) -> float:
    """An iteration of all the chains on a GPU, in the settings' precision."""
    n, p, chains, precision = model.dataset.n, model.dataset.p, settings.chains, settings.precision or "float64"
    size, share = settings.options.get("subset_size"), update_share(model)
    drawn = size - settings.options["anchor_size"] if size else 0
    if _uses_gram(model, settings):
        moved = products = 3.0 * chains * _SLOTS * p
    elif size:  # Each chain gathers its own columns, and scores those that it drew from scratch.
        moved = chains * n * (size + 2 * drawn + 3 * share * size)
        products = chains * n * (2 * size + _SLOTS * (drawn + share * size))
    else:  # One pass over X serves every chain.
        moved, products = n * p * (1 + 3 * share), chains * n * p * (2 + _SLOTS * share)
    moved += chains * _NUMBERS_A_PLACE * (size or p)
    device = max(moved * _width(precision) / _BYTES_A_SECOND, products / _PRODUCTS_A_SECOND[precision])
    return _HOST_SECONDS[precision] + chains * drawn * _HOST_SECONDS_A_DRAWN_COVARIATE + device


def gpu_bytes(model: Model, settings: Settings) -> int:
    n, p, size = model.dataset.n, model.dataset.p, settings.options.get("subset_size", 0)
    each_chain = 2 * n * size + _NUMBERS_A_PLACE * (size or p) + 4 * p
    return _width(settings.precision) * (n * p + p * p * _uses_gram(model, settings) + settings.chains * each_chain)


def check_size(model: Model, settings: Settings) -> None:
    """Raise `InputError` at the sizes at which MPS is known to give wrong numbers, with no error of its own."""
    if settings.device != "mps":
        return
    n, p = model.dataset.n, model.dataset.p
    columns = max(p + len(model.design.forced_names), settings.chains * settings.options.get("subset_size", 0))
    if n >= _MPS_WRONG_TERMS:
        cause = f"{_MPS_WRONG_TERMS:,} samples or more, and these data have {n:,}"
    elif n * columns >= _MPS_WRONG_ENTRIES:
        cause = f"a table of {_MPS_WRONG_ENTRIES:,} numbers or more, and this run needs one of {n * columns:,}"
    else:
        return
    raise InputError(f"The device mps is known to give wrong answers with {cause}. Use the backend cpu.")
