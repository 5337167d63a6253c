"""The check of proportional hazards as text."""

import pandas as pd

from bvs_engine.analysis.result import Result
from bvs_engine.analysis.survival import proportional_hazards


def hazards_check(result: Result) -> pd.DataFrame:
    """It has no rows unless the response is a survival time."""
    tests = proportional_hazards(result).dropna().itertuples() if result.plan.model.family.censored else ()
    rows = [
        (
            row.Index,
            "no clear trend" if row.p_value >= 0.05 else "rises" if row.z > 0 else "falls",
            f"{row.p_value:.2g}",
        )
        for row in tests
    ]
    return pd.DataFrame(rows, columns=["Proportional hazards", "Hazard ratio over time", "p-value"])
