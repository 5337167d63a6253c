"""Each chain's model: its members in fixed slots, and a root M of F = (A_γ + ridge)⁻¹ = MᵀM.

The rows and columns of M are zero at free slots. Adding fills a row, and removing reflects the member's
direction into its own row and clears it, so M is not triangular.

Residuals are formed from the data, because float32 could not hold differences of sums of squares. With the Gram
matrix, a vector of length n is instead represented by its p products with the columns.
"""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.linalg import vector_norm
from torch.nn.functional import embedding

from bvs_engine.kernels.device.problem import Problem

TINY = 1e-30
_FLOAT32_PASSES = 3


class Factor(NamedTuple):
    members: Tensor  # [chain, slot]: a row of the problem's columns; any row at a free slot
    active: Tensor  # [chain, slot]
    root: Tensor  # [chain, slot, slot]


class Samples(NamedTuple):
    """Least squares of `response` on columns times `scale`, which are both [chain, 1, n], under a ridge."""

    response: Tensor
    scale: Tensor | None  # √ω, for a count family
    log_tau: Tensor | None  # [chain, 1], under the learned prior

    def weigh(self, rows: Tensor) -> Tensor:
        return rows if self.scale is None else rows * self.scale


class Basis(NamedTuple):
    """A factor with its members' data at hand."""

    factor: Factor
    samples: Samples
    rows: Tensor  # [chain, slot, n], weighted


class Projection(NamedTuple):
    """Ridge regressions of some vectors on the members. The second axis runs over the vectors."""

    residuals: Tensor
    coefficients: Tensor
    squares: Tensor  # of the residuals, with the penalty on the coefficients


class Flip(NamedTuple):
    """The unit vector that a flip adds to the members' span or takes from it; zero if nothing changed."""

    basis: Basis
    removed: Tensor  # [chain, 1], as is the next
    changed: Tensor  # false also when there was no free slot
    coefficients: Tensor  # [chain, 1, slot]
    vector: Tensor  # [chain, 1, n]


def empty_factor(problem: Problem, chains: int, capacity: int) -> Factor:
    zeros, shape = problem.columns.new_zeros, (chains, capacity)
    return Factor(zeros(shape, dtype=torch.int64), zeros(shape, dtype=torch.bool), zeros((*shape, capacity)))


def widened(factor: Factor, capacity: int) -> Factor:
    extra, pad = capacity - factor.members.shape[1], torch.nn.functional.pad
    return Factor(pad(factor.members, (0, extra)), pad(factor.active, (0, extra)), pad(factor.root, (0, extra) * 2))


def basis_of(problem: Problem, factor: Factor, samples: Samples) -> Basis:
    table = problem.columns if problem.gram is None else problem.gram.matrix
    return Basis(factor, samples, samples.weigh(embedding(factor.members, table)))


def ridge_at(problem: Problem, samples: Samples, index: Tensor | None) -> Tensor:
    """Of each chain's columns in `index`, or of all the candidates."""
    ridge = problem.ridge[: problem.p] if index is None else problem.ridge[index]
    if samples.log_tau is None:
        return ridge
    learned = (ridge * samples.log_tau.exp()).clamp_min(TINY)
    return learned if index is None or not problem.q else torch.where(index < problem.p, learned, ridge)


def ridge_of(problem: Problem, basis: Basis) -> Tensor:
    """[chain, 1, slot]"""
    return ridge_at(problem, basis.samples, basis.factor.members).unsqueeze(1)


def project(problem: Problem, basis: Basis, vectors: Tensor) -> Projection:
    """Without the Gram matrix. In float32, further passes take out what rounding left of the members."""
    root, rows, ridge = basis.factor.root, basis.rows, ridge_of(problem, basis)
    coefficients = vectors.bmm(rows.mT).bmm(root.mT).bmm(root)
    residuals = vectors - coefficients.bmm(rows)
    for _ in range(_FLOAT32_PASSES - 1 if problem.coarse else 0):
        correction = (residuals.bmm(rows.mT) - ridge * coefficients).bmm(root.mT).bmm(root)
        residuals, coefficients = residuals - correction.bmm(rows), coefficients + correction
    squares = (residuals * residuals).sum(2) + (ridge * coefficients * coefficients).sum(2)
    return Projection(residuals, coefficients, squares)


def _regress(root: Tensor, products: Tensor) -> tuple[Tensor, Tensor]:
    """The coefficients of a vector that has these products with the members, and the squares that they explain."""
    whitened = products.unsqueeze(1).bmm(root.mT)
    return whitened.bmm(root), (whitened * whitened).sum(2)


def fit_of(problem: Problem, basis: Basis) -> Projection:
    """The projection of the response."""
    if problem.gram is None:
        return project(problem, basis, basis.samples.response)
    target = problem.gram.target
    coefficients, explained = _regress(basis.factor.root, target[basis.factor.members])
    return Projection(target - coefficients.bmm(basis.rows), coefficients, explained.neg().add(problem.gram.squares))


def polished(problem: Problem, basis: Basis) -> Basis:
    """The root made exact for the basis's sample weights and ridge, which may be new.

    The old root whitens the members first, so what is factorised is well conditioned however alike they are.
    """
    members, active, root = basis.factor
    whitened = root.bmm(basis.rows)
    if problem.gram is None:
        gram = whitened.bmm(whitened.mT)
    else:
        gram = whitened.gather(2, members.unsqueeze(1).expand_as(root)).bmm(root.mT)
    gram = gram + (root * ridge_of(problem, basis)).bmm(root.mT) + torch.diag_embed((~active).to(gram.dtype))
    root = torch.linalg.solve_triangular(torch.linalg.cholesky_ex(gram).L, root, upper=False)
    # The solver's result is in column order, which would round differently from a restored copy.
    return basis._replace(factor=Factor(members, active, root.contiguous()))


def flip(problem: Problem, factor: Factor, samples: Samples, column: Tensor, addable: Tensor) -> Flip:
    """Remove each chain's `column` if it is a member, and otherwise add it if `addable`. Both are [chain, 1]."""
    members, active, root = factor
    held, free = (members == column) & active, ~active
    removed = held.any(1, keepdim=True)
    added = addable & ~removed
    touched = held | (free & (free.cumsum(1) == 1) & added)
    members, slot = torch.where(touched, column, members), touched.to(root.dtype).unsqueeze(1)
    basis = basis_of(problem, Factor(members, active, root), samples)

    fresh = None
    if problem.gram is None:
        fresh, coefficients, squares = project(problem, basis, slot.bmm(basis.rows))
    else:
        coefficients, explained = _regress(root, problem.gram.matrix[column, members])
        squares = (problem.diagonal[column] - explained).clamp_min(0)
    scale = ((squares + ridge_at(problem, samples, column)).clamp_min(TINY).rsqrt() * added).unsqueeze(2)

    mirror = slot.bmm(root.mT)  # zero unless the slot is being left
    mirror = mirror + (slot * vector_norm(mirror, dim=2, keepdim=True)).copysign(mirror)
    mirror = mirror / vector_norm(mirror, dim=2, keepdim=True).clamp_min(TINY)
    root = root.addcmul(mirror.mT, mirror.bmm(root), value=-2).addcmul(slot.mT, (slot - coefficients) * scale)

    direction, active = slot.bmm(root), active ^ touched
    vector = direction.bmm(basis.rows)
    if fresh is not None:  # A new column's own residual is the more accurate.
        vector = torch.where(removed.unsqueeze(2), vector, fresh * scale)
    after = Factor(members, active, root * (active.unsqueeze(1) & active.unsqueeze(2)))
    return Flip(Basis(after, samples, basis.rows), removed, touched.any(1, keepdim=True), direction, vector)
