"""The probability that a column of categories matters: that any of its indicator columns is in the model."""

import numpy as np
import pandas as pd

from bvs_engine.analysis.diagnostics import Diagnostics
from bvs_engine.analysis.draws import Draws
from bvs_engine.analysis.joint import error_of_mean, indicators
from bvs_engine.dataset import Dataset


def factor_summary(dataset: Dataset, draws: Draws, diagnostics: Diagnostics) -> pd.DataFrame:
    """A row for each factor among the candidates, largest PIP first. `levels` counts the reference too."""
    place = {name: j for j, name in enumerate(dataset.names)} if dataset.factors else {}
    members = {
        factor: [place[name] for name in names] for factor, names in dataset.factors.items() if names[0] in place
    }
    by_covariate, rows = indicators(draws), {}
    for factor, columns in members.items():
        pips, errors = diagnostics.pip[columns], diagnostics.mcse[columns]
        included = np.minimum(by_covariate[:, columns].sum(axis=1), 1.0)
        share = float(draws.weight @ included)
        # The indicators' own PIPs are more precise than a share of draws, and bound the factor's.
        if share <= pips.max() or len(columns) == 1:
            pip, error = pips.max(), errors[pips.argmax()]
        else:
            pip, error = min(share, pips.sum(), 1.0), 0.0
        if len(columns) > 1:
            error = np.maximum(error, error_of_mean(draws, included[:, None])[0])
        reference = dataset.recipe.levels[factor][0] if dataset.recipe else ""
        rows[factor] = (pip, error, reference, len(columns) + 1)
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["pip", "pip_mcse", "reference", "levels"])
    return table.rename_axis("factor").sort_values("pip", ascending=False, kind="stable")
