"""Candidates that are genotypes: how a plain table codes them, their frequencies, and the very rare ones."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from bvs_engine.arrays import Bools, Floats, Ints, Numbers
from bvs_engine.data.blocks import column_blocks, column_range
from bvs_engine.data.preprocessing import CENTRED, CODE_RANGES, GENOTYPE, HAPLOID, MEASUREMENT, allele_frequencies
from bvs_engine.data.rows import Samples
from bvs_engine.errors import InputError
from bvs_engine.wording import counted, listed

_FEWEST_COPIES = 20
_USUAL_LIMITS = (0.0001, 0.0005, 0.001, 0.005, 0.01, 0.02, 0.05)
_FEWEST_MARKERS = 20
_FEWEST_INBRED = 100
_COLUMNS_SEEN, _ROWS_SEEN = 200, 1000


def genotype_kinds(samples: Samples, block: Numbers, names: Sequence[str], own: Bools) -> Ints:
    """Each column's kind of genotype, or `MEASUREMENT`. A plain table has genotypes only if they are filtered."""
    kinds = np.where(samples.are_genotypes(names), GENOTYPE, MEASUREMENT)
    if samples.choices.min_maf is None:
        return kinds
    if samples.x.genotypes is None:
        kinds = _coded_kinds(block, own)
        if count := int(np.count_nonzero(kinds != MEASUREMENT)):
            low, high = CODE_RANGES[kinds.max()]
            samples.note(
                f"For the frequency filter, {counted(count, 'column')} count as genotypes from {low} to {high}."
            )
    if (kinds == MEASUREMENT).all():
        raise InputError(
            f"The allele frequency filter needs genotypes from 0 to 2, or coded -1/0/1 or 0/1, and {samples.x.name} "
            "has none."
        )
    return kinds


def _coded_kinds(block: Numbers, own: Bools) -> Ints:
    """A table has one coding, which its common variants show. A rare one alone would fit several."""
    low, high = column_range(block)
    diploid = (own & (low >= -1) & (low < 1) & (high > 1) & (high <= 2)).sum()
    centred = (own & (low == -1) & (high <= 1)).sum()
    binary = own & (low == 0) & (high == 1)
    # If 1 were the heterozygote, it could hardly be the commonest call with no 2 beside it.
    columns = np.flatnonzero(binary)[:_COLUMNS_SEEN]
    mostly_ones = ((block[:, columns] == 1).mean(axis=0) > 0.6).sum() * binary.sum() / max(len(columns), 1)
    if centred > max(diploid, mostly_ones):
        kind = CENTRED
    elif mostly_ones > diploid or (binary.any() and not diploid):
        kind = HAPLOID
    else:
        kind = GENOTYPE
    least, most = CODE_RANGES[kind]
    fits = own & ~((low < least) | (high > most))
    return np.where(fits & (fits & (low < least + 1)).any(), kind, MEASUREMENT)


def frequencies(X: Numbers, kinds: Ints) -> Floats | None:
    """The counted allele's frequency in each column, and NaN where it is no genotype."""
    if not np.isin(kinds, list(CODE_RANGES)).any():
        return None
    means = [X[:, part].mean(axis=0, dtype=np.float64) for part in column_blocks(*X.shape)]
    return allele_frequencies(np.concatenate(means), kinds)


def warn_of_rare_variants(samples: Samples, X: Numbers, names: Sequence[str], found: Floats | None) -> None:
    if samples.choices.min_maf is not None:
        return
    if found is None and _are_plain_calls(X):
        found = frequencies(X, _coded_kinds(X, samples.own_places(names, samples.choices.include) >= 0))
    if found is None:
        return
    limit = next((each for each in _USUAL_LIMITS if 2 * len(X) * each >= _FEWEST_COPIES), _USUAL_LIMITS[-1])
    if rare := list(compress(names, np.minimum(found, 1 - found) < limit - 1e-12)):
        samples.findings.rare_variants, samples.findings.min_maf = len(rare), limit
        samples.warn(
            f"The minor allele frequency is below {limit:g} in {counted(len(rare), 'variant')}: {listed(rare, 3)}. "
            "With so few carriers, one or two unusual samples can put a variant among the leaders. Consider "
            f"filtering them out (--min-maf {limit:g})."
        )
        samples.offer(f"Filter out {counted(len(rare), 'rare variant')}", "min_maf", limit)


def are_markers(X: Numbers, found: Floats | None) -> bool:
    """Whether most candidates are genotypes, given the frequencies `found`. Inbred lines have many columns of 0/1."""
    if found is not None:
        return bool(np.isfinite(found).mean() > 0.5)
    seen = X[:_ROWS_SEEN, :: -(-X.shape[1] // _COLUMNS_SEEN)]
    inbred = X.shape[1] >= _FEWEST_INBRED and (np.isin(seen, (0, 1)).mean(axis=0) > 0.8).mean() > 0.9
    return _are_plain_calls(X) or bool(inbred and seen.min() >= 0 and (seen.max(axis=0) <= 1).mean() > 0.9)


def _are_plain_calls(X: Numbers) -> bool:
    """Whether most columns hold 0/1/2 or -1/0/1. Columns of 0 and 1 alone could be any indicators."""
    seen = X[:, :_COLUMNS_SEEN]
    low, high = column_range(seen)
    calls = (np.isin(seen, (-1, 0, 1, 2)).mean(axis=0) > 0.8) & (low >= -1) & (high <= 2)
    return X.shape[1] >= _FEWEST_MARKERS and calls.mean() > 0.9 and (calls & (high - low == 2)).mean() > 0.25
