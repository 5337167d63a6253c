"""The pivot s and the residual r of many columns: measured afresh in O(nk) each, or carried through a flip.

Carrying costs O(k) a column with the Gram matrix, and O(n) without it.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import embedding

from bvs_engine.kernels.device.factor import Basis, Flip, Projection, ridge_at
from bvs_engine.kernels.device.problem import Problem

_ENTRIES_A_BLOCK = 2**24


class Columns(NamedTuple):
    """Some candidates of each chain, or all of them for every chain."""

    chosen: Tensor | None  # [chain, place]
    data: Tensor  # [chain, place, n], or [p, n]


class Scan(NamedTuple):
    """Each is [chain, place]."""

    pivots: Tensor
    residuals: Tensor
    slack: Tensor  # a generous bound on the rounding in each pivot; no places in float64


def columns_at(problem: Problem, index: Tensor | None) -> Columns:
    return Columns(index, problem.columns[: problem.p] if index is None else embedding(index, problem.columns))


def entries(problem: Problem, values: Tensor, index: Tensor | None) -> Tensor:
    """Of a vector with an entry for each of the problem's columns."""
    return values[: problem.p] if index is None else values[index]


def _sum_rounding(problem: Problem) -> float:
    """The relative error of a sum over the samples."""
    return problem.epsilon * (8 + math.sqrt(problem.n) / 4)


def _span_rounding(problem: Problem, basis: Basis, coefficients: Tensor) -> Tensor:
    """The relative error of unit vectors made from the members, which grows as their terms cancel."""
    terms = (coefficients * coefficients).sum(1) * (basis.rows * basis.rows).sum(2)
    return _sum_rounding(problem) + 4 * problem.epsilon * terms.sum(1, keepdim=True).sqrt()


def measure(problem: Problem, basis: Basis, fit: Projection, columns: Columns) -> Scan:
    root, samples, index = basis.factor.root, basis.samples, columns.chosen
    diagonal = entries(problem, problem.diagonal, index)
    if problem.gram is not None:
        explained, residuals = root.bmm(basis.rows).square().sum(1), fit.residuals[:, 0]
    else:
        vectors = samples.weigh(torch.cat([fit.residuals, root.bmm(basis.rows)], 1))
        width = max(_ENTRIES_A_BLOCK // max(problem.n, vectors.shape[0] * vectors.shape[1]), 1)
        blocks, parts = columns.data.split(width, -2), []
        for block in blocks:
            products = vectors @ block.mT
            parts.append(torch.stack([products[:, 1:].square().sum(1), products[:, 0]]))
        explained, residuals = torch.cat(parts, 2).unbind()
        if samples.scale is not None:
            diagonal = torch.cat([(samples.scale.square() @ block.square().mT)[:, 0] for block in blocks], 1)
    slack = explained[:, :0]
    if problem.coarse:
        slack = _sum_rounding(problem) * diagonal + _span_rounding(problem, basis, root) * explained
    return Scan(diagonal - explained + ridge_at(problem, samples, index), residuals, slack)


def carry(problem: Problem, pivots: Tensor, slack: Tensor, flip: Flip, fit: Projection, columns: Columns) -> Scan:
    """The scan after `flip`, given the pivots and their slack before it, and the fit after it."""
    if problem.gram is not None:
        along, residuals = flip.vector[:, 0], fit.residuals[:, 0]
    else:
        vectors = flip.basis.samples.weigh(torch.cat([flip.vector, fit.residuals], 1))
        along, residuals = (vectors @ columns.data.mT).unbind(1)
    change = along * along
    if problem.coarse:
        slack = slack.addcmul(change, _span_rounding(problem, flip.basis, flip.coefficients))
    return Scan(pivots + torch.where(flip.removed, change, -change), residuals, slack)


def joined(first: Scan, second: Scan) -> Scan:
    return Scan(*(torch.cat(pair, 1) for pair in zip(first, second, strict=True)))
