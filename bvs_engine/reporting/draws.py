"""Posterior draws as files: weighted as they are, or resampled to equal weights for ArviZ."""

import io
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from bvs_engine.analysis.draws import Draws
from bvs_engine.analysis.joint import indicators
from bvs_engine.analysis.result import Result
from bvs_engine.arrays import Ints

ARVIZ_COVARIATES = 200


def weighted_draws(result: Result) -> pd.DataFrame:
    """A row a draw. The weights sum to one."""
    return result.parameter_draws.assign(log_posterior=result.draws.log_posterior).rename_axis("draw")


def drawn_coefficients(result: Result) -> pd.DataFrame:
    """A row for each coefficient in each draw's model. Those not listed are zero."""
    draws, forced = result.draws, result.plan.model.design.forced_names
    every = np.arange(len(draws.weight))
    draw = np.concatenate([every.repeat(len(forced)), every.repeat(draws.size)])
    names = [*forced * len(every), *(result.dataset.names[j] for j in draws.coefficients.indices.tolist())]
    values = np.concatenate([draws.forced.ravel(), draws.coefficients.data])
    table = {"weight": draws.weight[draw], "covariate": names, "coefficient": values}
    return pd.DataFrame(table, index=pd.Index(draw, name="draw")).sort_index(kind="stable")


def _resampled(draws: Draws, seed: int) -> Ints:
    """Rows of `draws` by chain and time, from systematic resampling, which keeps each chain's order.

    There are only as many as the weights are worth, so that repeats do not pass for information.
    """
    chains = [np.flatnonzero(draws.chain == chain) for chain in np.unique(draws.chain)]
    weights = [draws.weight[rows] / draws.weight[rows].sum() for rows in chains]
    count, rng = round(min(1 / (weight @ weight) for weight in weights)), np.random.default_rng([seed, 2])
    return np.array(
        [
            rows[np.searchsorted(weight.cumsum()[:-1], (np.arange(count) + rng.random()) / count)]
            for rows, weight in zip(chains, weights, strict=True)
        ]
    )


def _write_group(group: Any, coordinates: dict[str, Any], variables: dict[str, tuple[tuple[str, ...], Any]]) -> None:
    import h5py

    group.attrs.update(inference_library="BVS Explorer", inference_library_version=version("bvs-explorer"))
    group.dimensions = {name: len(values) for name, values in coordinates.items()}
    for name, values in coordinates.items():
        kind = h5py.string_dtype() if values.dtype == object else values.dtype
        group.create_variable(name, (name,), dtype=kind)[:] = values
    for name, (extra, values) in variables.items():
        group.create_variable(name, ("chain", "draw", *extra), data=values, compression="gzip")


def netcdf_bytes(result: Result) -> bytes:
    """Equal-weight draws of the leading covariates and all other parameters, for `arviz.from_netcdf`."""
    import h5netcdf

    draws, top = result.draws, result.top(ARVIZ_COVARIATES)
    rows = _resampled(draws, result.settings.seed or 0)
    shared = {"chain": np.arange(rows.shape[0]), "draw": np.arange(rows.shape[1])}
    coordinates = shared | {"covariate": np.array([result.dataset.names[j] for j in top], dtype=object)}
    variables: dict[str, tuple[tuple[str, ...], Any]] = {
        "coefficient": (("covariate",), draws.coefficients[:, top].toarray()[rows]),
        "included": (("covariate",), indicators(draws)[:, top].toarray().astype(np.int8)[rows]),
    }
    if forced := result.plan.model.design.forced_names:
        coordinates["forced"] = np.array(forced, dtype=object)
        variables["forced_coefficient"] = (("forced",), draws.forced[rows])
    for name, values in result.parameter_draws.iloc[:, 2:].items():
        # `posterior.size` would be an attribute of the container.
        variables["model_size" if name == "size" else name] = ((), values.to_numpy()[rows])
    file = io.BytesIO()
    with h5netcdf.File(file, "w") as root:
        _write_group(root.create_group("posterior"), coordinates, variables)
        _write_group(root.create_group("sample_stats"), shared, {"lp": ((), draws.log_posterior[rows])})
    return file.getvalue()
