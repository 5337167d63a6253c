"""Coefficient means, SDs and intervals, given inclusion and averaged over models, and the variants they are of."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from bvs_engine.analysis.draws import INTERVAL, Draws, weighted_quantiles
from bvs_engine.arrays import Bools, Floats, Ints
from bvs_engine.chains.record import RunRecord
from bvs_engine.dataset import Dataset
from bvs_engine.kernels.tally import COEFFICIENT, COEFFICIENT_SQUARED, INCLUDED
from bvs_engine.models.model import Model

# With fewer effective draws than this, the tails come from a normal with the same mean and SD.
_DRAWS_FOR_QUANTILES = 400


def coefficient_columns(model: Model, record: RunRecord, draws: Draws, pip: Floats) -> dict[str, Floats]:
    """The summary's coefficient columns. Those given inclusion are NaN for a covariate never included."""
    totals = {
        row: sum(chain.total(row) / max(chain.by_size.sum(), 1e-290) for chain in record.chains)
        for row in (INCLUDED, COEFFICIENT, COEFFICIENT_SQUARED)
    }
    included = np.where(totals[INCLUDED] > 0, totals[INCLUDED], np.nan)
    mean = totals[COEFFICIENT] / included
    sd = np.sqrt(np.maximum(totals[COEFFICIENT_SQUARED] / included - mean**2, 0.0)) / model.design.scaling.scale
    mean /= model.design.scaling.scale

    tails = np.array(INTERVAL)[:, None]
    conditional = mean + sd * ndtri(tails)
    with np.errstate(divide="ignore", invalid="ignore"):
        levels, at_zero = _mixture_levels(pip, ndtr(-mean / sd))
        averaged = np.where(at_zero, 0.0, mean + sd * ndtri(levels))
    by_covariate = draws.coefficients.tocsc()
    for j in np.flatnonzero(np.diff(by_covariate.indptr) >= _DRAWS_FOR_QUANTILES):
        entries = slice(by_covariate.indptr[j], by_covariate.indptr[j + 1])
        values, weights = by_covariate.data[entries], draws.weight[by_covariate.indices[entries]]
        weights = weights / weights.sum()
        if 1 / (weights**2).sum() >= _DRAWS_FOR_QUANTILES:
            conditional[:, j] = weighted_quantiles(values, weights, INTERVAL)
            levels, at_zero = _mixture_levels(pip[j : j + 1], weights[values < 0].sum())
            averaged[:, j] = np.where(at_zero[:, 0], 0.0, weighted_quantiles(values, weights, levels[:, 0]))

    # A sampler that records drawn values may have seen only one, which gives no interval.
    spread_seen = (sd > 1e-7 * np.abs(mean)) | (pip >= 0.5)
    # The Rao-Blackwellised PIP is more precise than the share of draws that include the covariate.
    return {
        "coef_mean": np.nan_to_num(pip * mean),
        "coef_sd": np.nan_to_num(np.sqrt(pip * sd**2 + pip * (1 - pip) * mean**2)),
        "coef_low": np.nan_to_num(averaged[0]),
        "coef_high": np.nan_to_num(averaged[1]),
        "coef_mean_if_included": mean,
        "coef_sd_if_included": np.where(spread_seen, sd, np.nan),
        "coef_low_if_included": np.where(spread_seen, conditional[0], np.nan),
        "coef_high_if_included": np.where(spread_seen, conditional[1], np.nan),
    }


def variant_columns(dataset: Dataset, positions: Ints) -> dict[str, Any]:
    """Where these candidates lie and which allele their coefficients count, as far as the data say."""
    columns: dict[str, Any] = {}
    if dataset.chromosomes is not None and dataset.positions is not None:
        places = dataset.positions[positions]
        whole = not (dataset.positions % 1 > 0).any()  # Centimorgans are not.
        columns["chromosome"] = [dataset.chromosomes[j] for j in positions.tolist()]
        columns["position"] = pd.array(places, dtype="Int64") if whole else places
    for name, alleles in (("effect_allele", dataset.effect_alleles), ("other_allele", dataset.other_alleles)):
        if alleles is not None:
            columns[name] = [alleles[j] for j in positions.tolist()]
    if dataset.frequencies is not None:
        columns["frequency"] = dataset.frequencies[positions]
    return columns


def _mixture_levels(pip: Floats, negative_share: Floats | float) -> tuple[Floats, Bools]:
    """For each end of the model-averaged interval: its level given inclusion, and whether it is exactly 0."""
    tails, pip = np.array(INTERVAL)[:, None], np.maximum(pip, 1e-300)
    below = pip * negative_share
    levels = np.where(tails < below, tails, tails - (1 - pip)) / pip
    return np.clip(levels, 1e-9, 1 - 1e-9), (tails >= below) & (tails <= below + 1 - pip)
