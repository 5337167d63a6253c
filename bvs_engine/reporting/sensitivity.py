"""What a run's report says about its stored sweep."""

from typing import NamedTuple

import pandas as pd
import plotly.graph_objects as go

from bvs_engine.analysis.result import Result
from bvs_engine.errors import StoreError
from bvs_engine.plots import sensitivity as plots
from bvs_engine.sensitivity.api import stored_sweep


class SweepReport(NamedTuple):
    sentences: list[str]  # plain text, with the user's names in it
    figures: dict[str, go.Figure]  # by title
    table: pd.DataFrame | None = None


def sweep_report(result: Result) -> SweepReport | None:
    """None if the run has not been swept. A damaged sweep is reported as such, and does not hold up the rest."""
    try:
        sweep = stored_sweep(result)
    except StoreError as error:
        return SweepReport([f"The stored sweep could not be read. {error}"], {})
    if sweep is None:
        return None
    found = sweep.findings
    figures = {"PIPs under each prior": plots.pip_ranges(sweep)}
    if sweep.cells.log_evidence.notna().any():
        figures["Marginal likelihood of each prior, relative to the best"] = plots.evidence_map(sweep)
    return SweepReport([found.headline, found.scope, found.trust, found.evidence], figures, found.table)
