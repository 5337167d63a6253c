"""Each chain's model: its members in fixed slots, and a root M of F = (A_γ + ridge)⁻¹ = MᵀM.

The rows and columns of M are zero at free slots. Adding fills a row, and removing reflects the member's
direction into its own row and clears it, so M is not triangular. Residuals are formed from the data and never
as differences of sums of squares, which float32 could not hold.
"""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import embedding

from bvs_engine.kernels.device.problem import GaussianResponse, Problem

TINY = 1e-30
_FLOAT32_PASSES = 3


class Factor(NamedTuple):
    members: Tensor  # [chain, slot]: a row of the problem's columns; any row at a free slot
    active: Tensor  # [chain, slot]
    root: Tensor  # [chain, slot, slot]


class Samples(NamedTuple):
    """Least squares of `response` on columns times `scale`. Both are [chain, 1, n]."""

    response: Tensor
    scale: Tensor | None  # √ω, for a count family

    def weigh(self, rows: Tensor) -> Tensor:
        return rows if self.scale is None else rows * self.scale


class Basis(NamedTuple):
    """A factor with its members' data at hand."""

    factor: Factor
    samples: Samples
    rows: Tensor  # [chain, slot, n], weighted
    ridge: Tensor  # [chain, 1, slot]


class Projection(NamedTuple):
    """Ridge regressions of some vectors on the members. The second axis runs over the vectors."""

    residuals: Tensor
    coefficients: Tensor
    squares: Tensor  # of the residuals, with the penalty on the coefficients


class Flip(NamedTuple):
    """The unit vector that a flip adds to the members' span or takes from it; zero if nothing changed."""

    basis: Basis
    removed: Tensor  # [chain, 1]; so are the next two
    changed: Tensor
    cramped: Tensor  # there was no free slot, and the result is void
    coefficients: Tensor  # [chain, 1, slot]
    vector: Tensor  # [chain, 1, n]


def empty_factor(problem: Problem, chains: int, capacity: int) -> Factor:
    zeros, shape = problem.columns.new_zeros, (chains, capacity)
    return Factor(zeros(shape, dtype=torch.int64), zeros(shape, dtype=torch.bool), zeros((*shape, capacity)))


def widened(factor: Factor, capacity: int) -> Factor:
    extra, pad = capacity - factor.members.shape[1], torch.nn.functional.pad
    return Factor(pad(factor.members, (0, extra)), pad(factor.active, (0, extra)), pad(factor.root, (0, extra) * 2))


def basis_of(problem: Problem, factor: Factor, samples: Samples) -> Basis:
    rows = samples.weigh(embedding(factor.members, problem.columns))
    return Basis(factor, samples, rows, problem.ridge[factor.members].unsqueeze(1))


def project(problem: Problem, basis: Basis, vectors: Tensor) -> Projection:
    """In float32, further passes take out what rounding left of the members."""
    root, rows = basis.factor.root, basis.rows
    coefficients = vectors.bmm(rows.mT).bmm(root.mT).bmm(root)
    residuals = vectors - coefficients.bmm(rows)
    for _ in range(_FLOAT32_PASSES - 1 if problem.coarse else 0):
        correction = (residuals.bmm(rows.mT) - basis.ridge * coefficients).bmm(root.mT).bmm(root)
        residuals, coefficients = residuals - correction.bmm(rows), coefficients + correction
    squares = (residuals * residuals).sum(2) + (basis.ridge * coefficients * coefficients).sum(2)
    return Projection(residuals, coefficients, squares)


def remaining_squares(problem: Problem, response: GaussianResponse, squares: Tensor) -> Tensor:
    """S, with the same floor as on the CPU: the response is scaled so that the empty model's is n."""
    return (response.unexplainable + response.shrinkage * squares).clamp_min(1e-15 * problem.n)


def polished(basis: Basis) -> Basis:
    """The root made exact for the basis's sample weights, which may be new.

    The old root whitens the members first, so what is factorised is well conditioned however alike they are.
    """
    factor = basis.factor
    whitened = factor.root.bmm(basis.rows)
    gram = whitened.bmm(whitened.mT) + (factor.root * basis.ridge).bmm(factor.root.mT)
    lower = torch.linalg.cholesky_ex(gram + torch.diag_embed((~factor.active).to(gram.dtype))).L
    # The solver's result is in column order, which would round differently from a restored copy.
    root = torch.linalg.solve_triangular(lower, factor.root, upper=False).contiguous()
    return basis._replace(factor=factor._replace(root=root))


def flip(problem: Problem, factor: Factor, samples: Samples, column: Tensor, addable: Tensor) -> Flip:
    """Remove each chain's `column` if it is a member, and otherwise add it if `addable`. Both are [chain, 1]."""
    held, free = (factor.members == column) & factor.active, ~factor.active
    removed = held.any(1, keepdim=True)
    added = addable & ~removed
    opened = free & (free.cumsum(1) == 1) & added
    basis = basis_of(problem, factor._replace(members=torch.where(opened, column, factor.members)), samples)
    root = factor.root
    entering, leaving = opened.to(root.dtype).unsqueeze(1), held.to(root.dtype).unsqueeze(1)

    fresh = project(problem, basis, entering.bmm(basis.rows))
    scale = (fresh.squares + problem.ridge[column]).clamp_min(TINY).rsqrt().unsqueeze(2)
    gained = (entering - fresh.coefficients) * scale

    axis = leaving.bmm(root.mT)
    axis = axis * (axis * axis).sum(2, keepdim=True).clamp_min(TINY).rsqrt()
    lost, cosine = axis.bmm(root), (axis * leaving).sum(2, keepdim=True)
    mirror = axis + torch.where(cosine < 0, -leaving, leaving)
    root = root - mirror.mT * (mirror.bmm(root) / (1 + cosine.abs())) + entering.mT * gained

    active = factor.active ^ held ^ opened
    after = Factor(basis.factor.members, active, root * (active.unsqueeze(1) & active.unsqueeze(2)))
    return Flip(
        basis=basis._replace(factor=after),
        removed=removed,
        changed=removed | added,
        cramped=added & ~free.any(1, keepdim=True),
        coefficients=gained + lost,
        vector=fresh.residuals * scale + lost.bmm(basis.rows),
    )
