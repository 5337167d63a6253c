"""A locus as a dataset, whose few rows have the cross-products that the study's samples had."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bvs_engine.arrays import Floats
from bvs_engine.data.summaries.ld import LD, left_out, read_ld
from bvs_engine.data.summaries.mismatch import ROUNDING, Spectrum, fit_of, flipped
from bvs_engine.data.summaries.statistics import read_statistics
from bvs_engine.dataset import Dataset, Note
from bvs_engine.errors import InputError
from bvs_engine.settings import checked_integer
from bvs_engine.wording import listed, listing, printed

_FEWEST_SAMPLES = 10
_LEAST_SHARE_OF_N, _MANY = 0.7, 0.2
_NOTABLE_NOISE, _DOUBTFUL_NOISE, _HOPELESS_NOISE = 1e-3, 0.05, 0.8
_NOTABLE_NEGATIVE, _DOUBTFUL_NEGATIVE_SHARE = -1e-3, 0.01
_DOUBTFUL_INFLATION = 1.5
_LD_REACH = 1e7  # base pairs
_MOST_EXPLAINED, _PRIOR_RANGE = 1.001, 1e4


class _Locus(NamedTuple):
    variants: pd.DataFrame
    correlations: Floats
    notes: list[Note]

    def without(self, unwanted: Any, reason: str, *, doubtful: bool = False) -> "_Locus":
        kept = ~np.asarray(unwanted, dtype=bool)
        if kept.all():
            return self
        if not kept.any():
            raise InputError(f"Nothing is left to fine-map after leaving out the variants {reason}.")
        notes = [*self.notes, *left_out(self.variants.id[~kept], reason, doubtful=doubtful)]
        return _Locus(self.variants[kept], self.correlations[np.ix_(kept, kept)], notes)


def summary_dataset(
    sumstats: Any,
    ld: Any,
    *,
    n: int | None = None,
    region: str | None = None,
    trait: str | None = None,
    panel_size: int | None = None,
    prior_column: str | None = None,
) -> Dataset:
    """Read, match and check summary statistics and their LD. `bvs_engine.finemap` explains the arguments."""
    statistics = read_statistics(sumstats, region, trait, prior_column)
    reference = read_ld(ld, statistics)
    panel_size = reference.panel_size if panel_size is None else checked_integer("panel_size", panel_size, 2)
    locus = _Locus(reference.variants, reference.correlations, [*statistics.notes, *reference.notes])
    if not len(locus.variants):
        raise InputError(f"{reference.name} has usable LD for none of the variants of {statistics.name}.")
    locus = locus.without(locus.variants.z.isna(), "with no result")
    locus = _with_distinct_ids(locus)
    locus, n = _with_one_size(locus, n, statistics.name)
    locus = _noting_lost_leader(locus, statistics.table)
    excess = max(1 / panel_size - 1 / n, 0.0) if panel_size else 0.0
    locus = _tapered(locus) if excess else locus
    spectrum = Spectrum.of(locus.correlations)
    locus.notes.extend(_of_eigenvalues(spectrum.values, reference.name))
    if flips := flipped(spectrum, _scores(locus, n)):
        locus = _without_flips(locus, flips)
        spectrum = Spectrum.of(locus.correlations)
    z = _scores(locus, n)
    noise, inflation = fit_of(spectrum, z).noise, 1 + excess * float((z**2).max())
    notes = [*locus.notes, *_of_mismatch(noise, inflation, reference, panel_size, statistics.name)]
    X, y = _rows(spectrum, z, n, noise, inflation)
    variants = locus.variants
    placed, lettered = variants.position.notna().any(), variants.effect_allele.any()
    return Dataset(
        X=X,
        names=tuple(variants.id),
        y=y,
        response=trait or "the trait",
        sample_ids=tuple(map(str, range(1, len(y) + 1))),
        forced=np.zeros((len(y), 0)),
        left_out=tuple(statistics.table.id[~statistics.table.index.isin(variants.index)]),
        source=statistics.name + (f", {region}" if region else ""),
        report=tuple(notes),
        chromosomes=tuple(variants.chromosome) if placed else None,
        positions=variants.position.to_numpy(float) if placed else None,
        effect_alleles=tuple(variants.effect_allele) if lettered else None,
        other_alleles=tuple(variants.other_allele) if lettered else None,
        origin={"summaries": {"ld": reference.name, "noise": noise, "inflation": inflation, "panel_size": panel_size}},
        z=variants.z.to_numpy(float),
        study_size=n,
        prior_weights=_prior_weights(variants),
    )


def _scores(locus: _Locus, n: int) -> Floats:
    """Each variant's correlation with the trait, times √(n - 1)."""
    t = locus.variants.z.to_numpy(float)
    return t * np.sqrt((n - 1) / (t**2 + n - 2))


def _with_distinct_ids(locus: _Locus) -> _Locus:
    """The alleles tell apart the variants at one site."""
    table = locus.variants
    longer = table.id + ":" + table.other_allele + ":" + table.effect_allele
    table = table.assign(id=table.id.where(~table.id.duplicated(keep=False) | (table.effect_allele == ""), longer))
    return locus._replace(variants=table).without(table.id.duplicated(), "whose id came earlier too")


def _with_one_size(locus: _Locus, n: int | None, name: str) -> tuple[_Locus, int]:
    """A variant that fewer samples had has a smaller z than its neighbours, which would pass for a second signal."""
    sizes = locus.variants.n
    if n is None and sizes.isna().all():
        raise InputError(f"{name} has no column N, so give the study's number of samples (--n).")
    if sizes.notna().any():
        few = sizes < _LEAST_SHARE_OF_N * sizes.quantile(0.9)
        reason = f"whose n varies too widely from the rest (down to {sizes.min():,.0f}, against {sizes.max():,.0f})"
        locus = locus.without(few, reason, doubtful=bool(few.mean() > _MANY))
    size = round(locus.variants.n.median()) if n is None else n
    return locus, checked_integer("n", size, _FEWEST_SAMPLES)


def _noting_lost_leader(locus: _Locus, every: pd.DataFrame) -> _Locus:
    """A set cannot hold a causal variant that was left out."""
    if (leader := every.z.abs().idxmax()) not in locus.variants.index and abs(every.z[leader]) > 5:
        text = f"The strongest variant, {every.id[leader]}, was left out. If it is causal, others will take its place."
        locus.notes.append(Note(text, "warning", in_verdict=True))
    return locus


def _tapered(locus: _Locus) -> _Locus:
    """Between far-off variants, the correlations of a small panel are only its own sampling error."""
    positions, chromosomes = locus.variants.position.to_numpy(float), pd.factorize(locus.variants.chromosome)[0]
    if np.isnan(positions).any() or (np.ptp(positions) < _LD_REACH / 2 and not chromosomes.any()):
        return locus
    taper = np.exp(-((np.subtract.outer(positions, positions) / _LD_REACH) ** 2)) * np.equal.outer(
        chromosomes, chromosomes
    )
    note = Note(
        "These variants span more than one locus, so the panel's LD was faded out beyond about 10 Mb. "
        "Fine-mapping is better done one locus at a time (--region).",
        "warning",
    )
    return _Locus(locus.variants, locus.correlations * taper, [*locus.notes, note])


def _of_eigenvalues(values: Floats, name: str) -> list[Note]:
    if values.min() > _NOTABLE_NEGATIVE:
        return []
    text = (
        f"{name} has negative eigenvalues, down to {printed(values.min(), 2)}, which the correlations of one set of "
        "samples cannot have. Rounding, thresholds or missing calls cause them. They were set to zero."
    )
    return [Note(text, "warning", bool(-values[values < 0].sum() > _DOUBTFUL_NEGATIVE_SHARE * len(values)))]


def _without_flips(locus: _Locus, flips: dict[int, float]) -> _Locus:
    ids, z = locus.variants.id.to_numpy(), locus.variants.z.to_numpy()
    named = listing(
        [f"{ids[j]} (z = {z[j]:.1f}, where its LD predicts {expected:.1f})" for j, expected in flips.items()], 3
    )
    text = (
        f"The allele seems to be flipped between the statistics and the LD for {named}. "
        f"{'It was' if len(flips) == 1 else 'They were'} left out. Check the alleles: weaker flips cannot be seen."
    )
    kept = locus.without(np.isin(np.arange(len(ids)), list(flips)), "that seem flipped")
    return kept._replace(notes=[*locus.notes, Note(text, "warning", in_verdict=True)])


def _of_mismatch(noise: float, inflation: float, ld: LD, panel_size: int | None, name: str) -> list[Note]:
    measure = f"the noise in the z-scores that it cannot account for, s, is {printed(noise, 2)}"
    if noise > _HOPELESS_NOISE * inflation:
        raise InputError(
            f"{ld.name} does not fit {name} at all: {measure}. Check that the variants are in the same order, that "
            "the same alleles are counted, and that the ancestry is the study's."
        )
    notes = []
    if noise > _DOUBTFUL_NOISE:
        unknown = " If it is from a panel, give the panel's size (--panel-size)." * (panel_size is None)
        text = (
            f"The LD fits the statistics poorly: {measure}. That is allowed for, but variants may still be chosen to "
            f"explain the mismatch, so do not trust any but the strongest signal. Use the study's own LD.{unknown}"
        )
        notes.append(Note(text, "warning", in_verdict=True))
    elif noise > _NOTABLE_NOISE:
        notes.append(Note(f"The LD is not quite the study's own: {measure}. That is allowed for.", "warning"))
    else:
        notes.append(Note("The statistics show no sign of a mismatch with the LD."))
    allowance = f"the errors of its LD add {inflation - 1:.0%} to the variance of the z-scores, which is allowed for"
    if inflation > _DOUBTFUL_INFLATION:
        text = (
            f"A panel of {panel_size:,} is too small for so strong a signal: {allowance}, but weaker signals are "
            "hidden, and near variants hard to tell apart. Use a larger panel, or the study's own LD."
        )
        notes.append(Note(text, "warning", in_verdict=True))
    elif inflation >= 1.01:
        notes.append(Note(f"With a panel of {panel_size:,}, {allowance}."))
    return notes


def _rows(spectrum: Spectrum, z: Floats, n: int, noise: float, inflation: float) -> tuple[Floats, Floats]:
    """Centred X and y whose regression is that of z on R, with covariance (1 - s)R × inflation + sI.

    With s = 0 and no inflation, XᵀX = (n - 1)R, Xᵀy = (n - 1)r and yᵀy = n - 1, as for the samples themselves.
    """
    kept = spectrum.values > ROUNDING
    values, vectors = spectrum.values[kept], spectrum.vectors[:, kept]
    while True:
        spread = np.sqrt(inflation * max(1 - noise, 1 - _HOPELESS_NOISE) * values + noise)
        y = z @ vectors / spread
        if y @ y <= _MOST_EXPLAINED * (n - 1):
            break
        if noise > _HOPELESS_NOISE:
            raise InputError(f"These z-scores would explain more than all the variance of {n:,} samples. Check n.")
        noise = min(max(2 * noise, ROUNDING), 1.0)  # The variants cannot explain more than everything.
    rows = np.zeros((len(values) + 2, len(z) + 1))
    rows[2:, :-1], rows[2:, -1] = np.sqrt(n - 1) * (vectors * values / spread).T, y
    rows[1, -1] = np.sqrt(max(float(n - 1 - y @ y), 0.0))
    # This reflection takes the empty first row to the direction of the ones, so that every column is centred.
    mirror = np.full(len(rows), -(len(rows) ** -0.5))
    mirror[0] += 1
    rows -= np.outer(mirror, 2 * (mirror @ rows) / (mirror @ mirror))
    return np.ascontiguousarray(rows[:, :-1]), rows[:, -1].copy()


def _prior_weights(variants: pd.DataFrame) -> Floats | None:
    """With a mean of 1. No variant is ruled out, and one without a weight gets the median."""
    weights = variants.prior
    if weights.isna().all():
        return None
    if (bad := (weights < 0) | np.isinf(weights)).any() or not weights.max() > 0:
        raise InputError(
            f"Priors must be positive numbers, but {listed(list(variants.id[bad | (weights <= 0)]), 3)} has none."
        )
    weights = weights.fillna(weights.median()).clip(lower=weights.max() / _PRIOR_RANGE)
    return np.asarray(weights / weights.mean())
