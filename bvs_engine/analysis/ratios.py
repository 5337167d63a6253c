"""Effects in the family's own terms: changes in the response, odds ratios or fold changes."""

import numpy as np
import pandas as pd

from bvs_engine.arrays import Floats, Ints
from bvs_engine.models.model import Model
from bvs_engine.wording import printed


def _exp(values: Floats) -> Floats:
    # A covariate in tiny units has a vast ratio for one unit.
    return np.exp(np.clip(values, -700, 700))


def ratio_columns(ratio: str, mean: Floats, low: Floats, high: Floats, spread: Floats) -> dict[str, Floats]:
    """exp of a coefficient's mean and interval, for one unit of the covariate and for one SD (`spread`)."""
    columns = {}
    for name, step in ((ratio, 1.0), (f"{ratio}_per_sd", spread)):
        for suffix, values in (("", mean), ("_low", low), ("_high", high)):
            columns[name + suffix] = _exp(np.asarray(values) * step)
    return columns


def effect_name(model: Model) -> str:
    if model.family.ratio:
        return model.family.ratio.replace("_", " ").capitalize()
    return model.dependence.effect_name


def is_coded(column: Floats) -> bool:
    """An SD of an indicator or a genotype would mean nothing to a reader. Its gaps were filled with its mean."""
    others = column[~np.isin(column, (0, 1, 2))]
    return bool(np.allclose(others, column.mean(dtype=np.float64), rtol=1e-4))


def effect_step(model: Model, position: int) -> tuple[str, float]:
    """The step in a covariate that its effect is quoted for: its name, and its size."""
    if model.family.ratio and not is_coded(model.dataset.X[:, position]):
        return "SD", float(model.design.standard.scale[position])
    return "unit", 1.0


def effect_table(model: Model, rows: pd.DataFrame, positions: Ints, *, if_included: bool) -> pd.DataFrame:
    """`rows` of the summary as a reader would quote them: `effect`, `low`, `high`, and `per` unit or SD."""
    suffix = "_if_included" if if_included else ""
    steps = [effect_step(model, j) for j in positions]
    values = rows[[f"coef_{part}{suffix}" for part in ("mean", "low", "high")]].to_numpy()
    if model.family.ratio:
        values = _exp(values * np.array([size for _, size in steps])[:, None])
    table = pd.DataFrame(values, index=rows.index, columns=["effect", "low", "high"])
    return rows[["pip", "pip_mcse"]].join(table).assign(per=[name for name, _ in steps])


def describe_ratios(model: Model, effects: pd.DataFrame) -> list[str]:
    """A sentence on the effect of each likely covariate in an `effect_table`."""
    return [
        f"One {row.per} more of {model.dataset.title(name)} multiplies {model.family.effect_subject} by "
        f"{printed(row.effect)} (95% interval {printed(row.low)} to {printed(row.high)})."
        for name, row in effects[effects.pip >= 0.5].iterrows()
    ]
