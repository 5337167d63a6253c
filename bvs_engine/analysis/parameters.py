"""What belongs to the model as a whole: its size, the family's parameters, and the coefficients in every model."""

import numpy as np
import pandas as pd

from bvs_engine.analysis.draws import Draws, describe, weighted_quantiles
from bvs_engine.analysis.ratios import ratio_columns
from bvs_engine.chains.record import RunRecord
from bvs_engine.models.model import Model
from bvs_engine.settings import Settings

_STATISTICS = ["mean", "sd", "low", "high"]


def size_posterior(record: RunRecord) -> pd.Series:
    shares = np.zeros(max(len(chain.by_size) for chain in record.chains))
    for chain in record.chains:
        shares[: len(chain.by_size)] += chain.by_size / max(chain.by_size.sum(), 1e-290)
    shares = np.trim_zeros(shares, "b") / len(record.chains)
    return pd.Series(shares, name="probability", index=pd.RangeIndex(len(shares), name="size"))


def parameter_draws(draws: Draws, settings: Settings, p: int) -> pd.DataFrame:
    """The samplers integrate a learned h out, so it is drawn here, given each draw's size."""
    frame = pd.DataFrame({"chain": draws.chain, "weight": draws.weight, "size": draws.size} | draws.parameters)
    if settings.h_beta is not None:
        alpha, beta = settings.h_beta
        rng = np.random.default_rng([settings.seed or 0, 1])
        frame["h"] = rng.beta(alpha + draws.size, beta + p - draws.size)
    return frame


def parameter_summary(drawn: pd.DataFrame, sizes: pd.Series) -> pd.DataFrame:
    """From `parameter_draws`, but for the size, which `size_posterior` knows from every iteration."""
    weighted = {name: (drawn[name].to_numpy(), drawn["weight"].to_numpy()) for name in drawn.columns[2:]}
    if sizes.sum() > 0:
        weighted["size"] = sizes.index.to_numpy(), sizes.to_numpy()
    rows = {name: (*describe(*pair), *weighted_quantiles(*pair, (0.5,))) for name, pair in weighted.items()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=[*_STATISTICS, "median"]).rename_axis("parameter")


def forced_summary(model: Model, draws: Draws) -> pd.DataFrame:
    table = pd.DataFrame(
        [describe(values, draws.weight) for values in draws.forced.T],
        index=pd.Index(model.design.forced_names, name="covariate"),
        columns=[f"coef_{name}" for name in _STATISTICS],
        dtype=float,
    )
    if not model.family.ratio:
        return table
    spread = np.append([np.nan] * len(model.design.constants), model.dataset.forced.std(axis=0, ddof=1))
    ratios = ratio_columns(model.family.ratio, table.coef_mean, table.coef_low, table.coef_high, spread)
    for values in ratios.values():
        values[: len(model.design.cuts)] = np.nan
    return table.assign(**ratios)
