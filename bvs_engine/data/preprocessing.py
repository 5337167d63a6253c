"""Preprocessing that depends on all the samples: filters, rank-normal scores and imputation.

Cross-validation repeats it within each fold, and `carry_over` applies the fitted steps to other samples.
"""

from collections.abc import Callable, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from bvs_engine.arrays import Bools, Floats, Ints, Numbers
from bvs_engine.data.blocks import allocate, as_slice, column_blocks, column_range, count_holes, is_large
from bvs_engine.data.choices import Choices
from bvs_engine.wording import counted, listed

# Kinds of candidate. Only measurements are transformed, and the third kind is filtered only for missing values.
MEASUREMENT, GENOTYPE, UNTRANSFORMED, CENTRED, HAPLOID = range(5)
# For each kind of genotype, the codes of the two homozygotes.
CODE_RANGES = {GENOTYPE: (0, 2), CENTRED: (-1, 1), HAPLOID: (0, 1)}

FILLED = "Filled"  # how a note on imputation begins
Report = Callable[[str], None]
_ROUNDING = 8 * np.finfo(np.float64).eps
_SMALLEST_SPREAD = 1e-100
_EXPLAINED = 1e-7


class Prepared(NamedTuple):
    values: Numbers
    kept: Ints  # the columns of the input that these are


def is_data_dependent(block: Numbers, choices: Choices) -> bool:
    """Whether `prepare_candidates` does more than drop constant columns."""
    return choices.transform == "rank-normal" or _filters(choices) or bool(count_holes(block).any())


def _filters(choices: Choices) -> bool:
    return any(limit is not None for limit in (choices.min_maf, choices.min_variance, choices.most_variable))


def prepare_candidates(
    block: Numbers, names: Sequence[str], kinds: Ints, choices: Choices, note: Report, *, overwrite: bool = False
) -> Prepared:
    """Filter, score and impute. `block` is returned itself if nothing needs doing, and changes only if `overwrite`."""
    kept = np.ones(len(names), dtype=bool)

    def drop(unwanted: Bools, noun: str, reason: str = "") -> None:
        if dropped := [names[j] for j in np.flatnonzero(kept & unwanted).tolist()]:
            note(f"Dropped {counted(len(dropped), noun)}{reason}: {listed(dropped)}.")
            kept[unwanted] = False

    missing = count_holes(block)
    share = missing / len(block)
    drop(share == 1, "empty column")
    if choices.missing == "drop-columns":
        drop(share > 0, "column", " with missing values")
    elif choices.max_missing is not None:
        drop(share > choices.max_missing, "column", f" with more than {100 * choices.max_missing:g}% missing")
    drop(constant_columns(block), "constant column")
    means = _means(block, missing > 0)
    if _filters(choices):
        centre, variance = _moments(block, means)
        variance = variance * len(block) / np.maximum(len(block) - missing - 1, 1)
        filtered = kinds != UNTRANSFORMED
        if choices.min_maf is not None:
            frequency = allele_frequencies(centre, kinds)
            rare = np.minimum(frequency, 1 - frequency) < choices.min_maf - 1e-12
            drop(rare, "variant", f" with a minor allele frequency below {choices.min_maf:g}")
        if choices.min_variance is not None:
            drop(filtered & (variance < choices.min_variance), "column", f" of variance below {choices.min_variance:g}")
        if choices.most_variable is not None:
            ranks = np.argsort(np.argsort(-np.where(kept & filtered, variance, -1.0), kind="stable"))
            reason = f" outside the {choices.most_variable:,} most variable"
            drop(filtered & (ranks >= choices.most_variable), "column", reason)
    low = filled_low(kinds, choices)
    _note_imputed(missing[kept & ~low], "candidate", note)
    _note_imputed(missing[kept & low], "candidate", note, "a low value, just below the column's lowest")
    columns = np.flatnonzero(kept)
    scored = (kinds == MEASUREMENT) & (choices.transform == "rank-normal")
    if not (missing[kept].any() or scored.any()):
        if kept.all():
            return Prepared(block, columns)
        if is_large(len(block), len(columns)) and isinstance(run := as_slice(columns), slice):
            return Prepared(block[:, run], columns)
    return Prepared(_scored_and_imputed(block, columns, means, scored, low, overwrite), columns)


def allele_frequencies(means: Floats, kinds: Ints) -> Floats:
    frequencies = np.full(len(means), np.nan)
    for kind, (low, high) in CODE_RANGES.items():
        frequencies[kinds == kind] = (means[kinds == kind] - low) / (high - low)
    return frequencies


def filled_low(kinds: Ints, choices: Choices) -> Bools:
    """Only a measurement can lie below a detection limit. Other columns get their mean."""
    return (kinds == MEASUREMENT) & (choices.missing == "low")


def _low_values(observed: Numbers) -> Floats:
    """Half an SD below each column's lowest value, which suits logs too, but for an amount at least half that value."""
    lowest = column_range(observed)[0]
    below = lowest - np.nanstd(observed, axis=0, dtype=np.float64) / 2
    return np.where(lowest >= 0, np.maximum(below, lowest / 2), below)


def _means(block: Numbers, incomplete: Bools) -> Floats:
    """Column means of the observed values. Blocks without an `incomplete` column need none, and are skipped."""
    means = np.zeros(block.shape[1])
    for part in column_blocks(*block.shape):
        if incomplete[part].any():
            there = ~np.isnan(block[:, part])
            means[part] = np.sum(block[:, part], axis=0, dtype=np.float64, where=there) / np.maximum(there.sum(0), 1)
    return means


def _moments(block: Numbers, means: Floats) -> tuple[Floats, Floats]:
    """Each column's mean and variance once it is filled."""
    centre, variance = np.empty((2, block.shape[1]))
    for part in column_blocks(*block.shape):
        filled = np.where(np.isnan(block[:, part]), means[part], block[:, part])
        centre[part], variance[part] = filled.mean(axis=0), filled.var(axis=0)
    return centre, variance


def _scored_and_imputed(
    block: Numbers, columns: Ints, means: Floats, scored: Bools, low: Bools, overwrite: bool
) -> Numbers:
    shape = len(block), len(columns)
    dtype = np.result_type(block.dtype, np.float32) if scored.any() else block.dtype
    # In place, the columns close up to the left. That would keep the whole block alive for the sake of a few.
    in_place = overwrite and dtype == block.dtype and is_large(*shape) and 2 * len(columns) > block.shape[1]
    values = block[:, : len(columns)] if in_place else allocate(*shape, dtype)
    for part in column_blocks(*shape):
        some = columns[part]
        cells = block[:, some].astype(values.dtype, copy=False)
        if scored[some].any():
            scores = rank_normal(block[:, some[scored[some]]])
            cells[:, scored[some]] = scores if low.any() else _mean_imputed(scores)
        missing = np.isnan(cells)
        fills = np.where(low[some], _low_values(cells), means[some]) if low[some].any() else means[some]
        values[:, part] = np.where(missing, fills, cells) if missing.any() else cells
    return values


def prepare_forced(block: Floats, names: Sequence[str], note: Report) -> Prepared:
    filled = _mean_imputed(block)
    redundant = redundant_columns(filled)
    if dropped := list(compress(names, redundant)):
        note(
            f"Dropped {counted(len(dropped), 'forced column')} that the intercept and the other forced columns "
            f"already account for: {listed(dropped)}."
        )
    _note_imputed(count_holes(block)[~redundant], "forced column", note)
    return Prepared(np.compress(~redundant, filled, axis=1), np.flatnonzero(~redundant))


def carry_over(new: Numbers, before: Numbers, after: Numbers, scored: Bools, low: Bools) -> Numbers:
    """Do to `new` what turned `before` into `after`: `scored` columns became scores, and `low` ones got a low fill."""
    incomplete = count_holes(new) > 0
    if not (incomplete.any() or scored.any()):
        return new
    result = allocate(len(new), new.shape[1], np.result_type(new.dtype, np.float32))
    result[:] = new
    for j in np.flatnonzero(scored):
        seen = ~np.isnan(before[:, j])
        distinct, first = np.unique(before[seen, j], return_index=True)
        result[:, j] = np.where(np.isnan(new[:, j]), np.nan, np.interp(new[:, j], distinct, after[seen, j][first]))
    if incomplete.any():
        fills, lows = after.mean(axis=0, dtype=np.float64), np.flatnonzero(low & incomplete)
        for part in column_blocks(len(after), len(lows)):
            fills[lows[part]] = _low_values(np.where(np.isnan(before[:, lows[part]]), np.nan, after[:, lows[part]]))
        for part in column_blocks(*new.shape):
            np.copyto(result[:, part], fills[part], where=np.isnan(result[:, part]))
    return result


def rank_normal(block: Numbers) -> Floats:
    """Blom's normal scores of each column. Ties share their mean rank, and NaN stays NaN."""
    from scipy.stats import rankdata  # It takes half a second to import.

    missing = np.isnan(block)
    ranks = np.where(missing, np.nan, rankdata(np.where(missing, np.inf, block), axis=0))
    return ndtri((ranks - 0.375) / ((~missing).sum(axis=0) + 0.25))


def _mean_imputed(block: Floats) -> Floats:
    incomplete = count_holes(block) > 0
    return np.where(np.isnan(block), _means(block, incomplete), block) if incomplete.any() else block


def _note_imputed(missing: Ints, noun: str, note: Report, fill: str = "the column's mean") -> None:
    if missing.any():
        cells, columns = counted(int(missing.sum()), "missing value"), counted(int(np.count_nonzero(missing)), noun)
        note(f"{FILLED} {cells} in {columns} with {fill}.")


def constant_columns(block: Numbers) -> Bools:
    """Columns whose values, missing ones apart, differ by no more than rounding."""
    low, high = column_range(block)
    return high - low <= np.maximum(_ROUNDING * np.maximum(np.abs(low), np.abs(high)), _SMALLEST_SPREAD)


def redundant_columns(block: Floats) -> Bools:
    """Columns that are a linear combination of the intercept and the columns before them."""
    redundant = constant_columns(block)
    centred = block - block.mean(axis=0)
    basis = np.empty((len(block), 0))
    for position in np.flatnonzero(~redundant):
        rest = centred[:, position] / np.linalg.norm(centred[:, position])
        for _ in range(2):  # A second pass removes what rounding left of the first.
            rest = rest - basis @ (basis.T @ rest)
        length = np.linalg.norm(rest)
        redundant[position] = length < _EXPLAINED
        if not redundant[position]:
            basis = np.column_stack([basis, rest / length])
    return redundant
