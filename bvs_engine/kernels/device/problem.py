"""The posterior over models as tensors on a device. All chains share one."""

from dataclasses import dataclass

import torch
from torch import Tensor


@dataclass(frozen=True)
class GaussianResponse:
    """A model leaves the sum of squares S = `unexplainable` + `shrinkage` × (its penalised residual squares)."""

    y: Tensor
    unexplainable: float
    shrinkage: float


@dataclass(frozen=True)
class CountResponse:
    """As `kernels.counts.Counts`."""

    dispersed: bool
    successes: Tensor
    failures: Tensor
    offset: Tensor


@dataclass(frozen=True)
class Gram:
    matrix: Tensor  # XᵀX
    target: Tensor  # Xᵀy
    squares: float  # yᵀy


@dataclass(frozen=True)
class Problem:
    columns: Tensor  # a row a column of X: the p candidates, then the q that are never removed
    diagonal: Tensor  # this and the next two have an entry a row of `columns`
    ridge: Tensor  # this and the next are at τ = 1 if each chain learns its own
    log_odds: Tensor  # what the priors on models and on coefficients charge for it, the size prior apart
    size_odds: Tensor  # [members, forced ones included; the last | one more]: the size prior's log odds of adding it
    p: int
    q: int
    isotropic: bool
    least_tau: float  # 0 unless τ is learned
    singular_below: float
    half_dof: float
    response: GaussianResponse | CountResponse
    gram: Gram | None  # for wTGS alone, and never in float32, since it squares the condition number

    @property
    def n(self) -> int:
        return self.columns.shape[1]

    @property
    def coarse(self) -> bool:
        """Whether rounding is large enough to need guarding against."""
        return self.columns.dtype == torch.float32

    @property
    def epsilon(self) -> float:
        return torch.finfo(self.columns.dtype).eps
