"""The check of proportional hazards, as numbers and as text."""

import pandas as pd

from bvs_engine.analysis.result import Result
from bvs_engine.analysis.survival import hazards_table
from bvs_engine.wording import printed

HAZARDS_NOTE = (
    "The model takes each hazard ratio to be the same at all times. A small p-value says that the log hazard ratio "
    "rises or falls with time, so that the one reported is an average over the follow-up."
)


def proportional_hazards(result: Result) -> pd.DataFrame:
    """A test for each leading and forced covariate. `z` is positive if its log hazard ratio rises with time."""
    return hazards_table(result.dataset, result.draws, result.diagnostics.pip)


def hazards_check(result: Result) -> pd.DataFrame:
    """It has no rows unless the response is a survival time."""
    tests = proportional_hazards(result).dropna().itertuples() if result.plan.model.family.censored else ()
    rows = [
        (
            result.dataset.title(row.Index),
            "no clear trend" if row.p_value >= 0.05 else "rises" if row.z > 0 else "falls",
            printed(row.p_value, 2),
        )
        for row in tests
    ]
    return pd.DataFrame(rows, columns=["Proportional hazards", "Hazard ratio over time", "p-value"])
