"""From a model to the tensors that the torch kernels read."""

import math
import weakref
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from bvs_engine.arrays import Floats
from bvs_engine.dataset import Dataset
from bvs_engine.kernels.device.factor import TINY
from bvs_engine.kernels.device.problem import CountResponse, GaussianResponse, Gram, Problem
from bvs_engine.memory import require_memory
from bvs_engine.models.gaussian import Gaussian
from bvs_engine.models.model import Model

_ENTRIES_A_BLOCK = 2**22


@dataclass(frozen=True)
class Placement:
    device: torch.device
    dtype: torch.dtype

    def copy_of(self, values: ArrayLike) -> Tensor:
        """Real numbers take the precision; whole numbers and truth values keep their type."""
        array = np.asarray(values)
        kind = f"f{self.dtype.itemsize}" if array.dtype.kind == "f" else None
        # Not `from_numpy`: on the CPU, rounding can depend on alignment, and torch aligns its own memory alike.
        return torch.tensor(np.array(array, kind, order="C")).to(self.device)


@dataclass(frozen=True, eq=False)
class Design:
    """The large tensors, which do not depend on h, τ or g. They last as long as someone holds the design."""

    dataset: Dataset  # held, so that no other takes its id
    columns: Tensor
    diagonal: Tensor
    units: Floats  # what each column was divided by, so that its squares cannot overflow
    gram: Tensor | None


_designs: weakref.WeakValueDictionary[Hashable, Design] = weakref.WeakValueDictionary()


def design_of(model: Model, placement: Placement, *, with_gram: bool) -> Design:
    """The cells of a sweep get one copy between them."""
    settings = model.settings
    key = (id(model.dataset), settings.intercept, settings.standardize, settings.prior, placement, with_gram)
    design = _designs.get(key)
    if design is None:
        design = _designs[key] = _upload(model, placement, with_gram=with_gram)
    return design


def _upload(model: Model, placement: Placement, *, with_gram: bool) -> Design:
    posterior, n, dtype = model.posterior, model.dataset.n, placement.dtype
    p, q = posterior.p, posterior.q
    # A GPU refuses what it cannot hold. The operating system would promise it, and then end the process.
    if placement.device.type == "cpu":
        require_memory(
            (p + q) * n * dtype.itemsize, "The copy of X for torch", "Use the backend cpu, which makes none."
        )
    columns = torch.empty((p + q, n), dtype=dtype, device=placement.device)
    diagonal, units = np.zeros(p + q), np.ones(p + q)
    rescaled = dtype == torch.float32 and not model.slab.correlated

    def write(start: int, rows: Floats) -> None:
        part, squares = slice(start, start + len(rows)), np.einsum("ji,ji->j", rows, rows)
        if rescaled:
            units[part] = np.sqrt(np.maximum(squares / n, 1.0))
        diagonal[part] = squares / units[part] ** 2
        columns[part] = placement.copy_of(rows / units[part, None])

    width = max(_ENTRIES_A_BLOCK // n, 1)
    for start in range(0, p, width):
        write(start, model.family.scaled_rows(start, min(start + width, p)))
    write(p, model.design.forced_rows[:q])
    gram = None
    if with_gram and dtype == torch.float64 and posterior.gram.shape == (p, p):
        gram = torch.from_numpy(posterior.gram).to(placement.device)
    return Design(model.dataset, columns, placement.copy_of(diagonal), units, gram)


def problem_of(model: Model, design: Design, placement: Placement) -> Problem:
    (posterior, counts), copy_of = model.target, placement.copy_of
    p, q, isotropic = posterior.p, posterior.q, posterior.ridge > 0
    response: GaussianResponse | CountResponse
    gram = None
    if counts is not None:
        response = CountResponse(counts.dispersed, *map(copy_of, (counts.successes, counts.failures, counts.offset)))
    else:
        assert isinstance(model.family, Gaussian)
        scale = math.sqrt(model.dataset.n / posterior.total_squares)
        y = scale * model.family.projected_response
        unexplainable = scale**2 * math.prod(model.settings.noise_prior) + (1 - posterior.shrinkage) * float(y @ y)
        response = GaussianResponse(copy_of(y), unexplainable, posterior.shrinkage)
        if design.gram is not None:
            gram = Gram(design.gram, copy_of(scale * posterior.target), float(y @ y))
    tau, log_penalty = (1.0, 0.0) if posterior.least_ridge else (posterior.ridge, posterior.log_penalty)
    ridge = np.repeat([tau, posterior.forced_ridge], [p, q]) / design.units**2
    log_odds = np.log(np.append(posterior.prior_odds, np.ones(q))) + log_penalty - np.log(design.units)
    size_odds = np.append(np.zeros(q + 1), np.diff(posterior.log_prior_by_size[: model.prior.max_size + 2]))
    return Problem(
        columns=design.columns,
        diagonal=design.diagonal,
        ridge=copy_of(np.maximum(ridge, TINY * isotropic)),
        log_odds=copy_of(log_odds),
        size_odds=copy_of(np.column_stack([size_odds[:-1], size_odds[1:]])),
        p=p,
        q=q,
        isotropic=isotropic,
        least_tau=posterior.least_ridge,
        singular_below=posterior.singular_below,
        half_dof=posterior.half_dof,
        response=response,
        gram=gram,
    )
