"""Everything that can be read off a sweep, whether it is still going or has ended."""

from functools import cached_property

import numpy as np
import pandas as pd

from bvs_engine.analysis.export import csv_bytes
from bvs_engine.analysis.result import Result
from bvs_engine.arrays import Ints
from bvs_engine.sensitivity.findings import Findings, find
from bvs_engine.sensitivity.priors import Prior, PriorAxes
from bvs_engine.sensitivity.record import SweepRecord
from bvs_engine.sensitivity.reweighting import Reweighted, Reweighter, ranked


class SweepResult:
    """An immutable view of a sweep around the result `run`. Each table is computed when first used."""

    def __init__(self, run: Result, record: SweepRecord) -> None:
        self.run, self.record, self.grid = run, record, record.grid
        self.axes = self.dials = PriorAxes.around(run, record.grid.scale)  # The second name was released.

    def __repr__(self) -> str:
        return f"<SweepResult: {len(self.cells)} cells, {self.cells.converged.sum()} converged>"

    @property
    def sampled(self) -> Ints:
        """The numbers of the cells that have estimates."""
        return np.flatnonzero(self.record.estimates.sampled)

    @property
    def converged(self) -> bool:
        """Whether every prior of the grid has."""
        return not any(self.record.estimates.problems)

    @cached_property
    def _priors(self) -> pd.DataFrame:
        h, scale = np.array(self.grid.priors).T
        return pd.DataFrame({"h": h, "tau": np.nan} | {self.axes.scale_name: scale if self.axes.scaled else np.nan})

    @cached_property
    def cells(self) -> pd.DataFrame:
        """A row a prior. `log_evidence` is relative to the best cell, and NaN where it is not reliable."""
        found = self.record.estimates
        return self._priors.assign(
            model_size=found.pip.sum(axis=1),
            log_evidence=found.log_evidence,
            log_evidence_mcse=found.log_evidence_mcse,
            max_mcse=found.pip_mcse.max(axis=1),
            iterations=found.iterations * self.run.settings.chains,
            converged=[not problem for problem in found.problems],
            problem=found.problems,
        )

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each sampled cell and covariate."""
        found, names = self.record.estimates, self.run.dataset.names
        rows = np.repeat(self.sampled, len(names))
        table = self._priors.iloc[rows].reset_index(drop=True)
        table.insert(0, "covariate", list(names) * len(self.sampled))
        about_cell = {name: self.cells[name].to_numpy()[rows] for name in ("converged", "model_size", "log_evidence")}
        pip, mcse = found.pip[self.sampled].ravel(), found.pip_mcse[self.sampled].ravel()
        return table.assign(pip=pip, pip_mcse=mcse, **about_cell)

    def csv(self) -> bytes:
        """`table` as a file that is safe to open in a spreadsheet."""
        return csv_bytes(self.table.set_index("covariate"))

    @cached_property
    def findings(self) -> Findings:
        """The `headline`, and the sentences and `table` behind it."""
        return find(self.axes, self.record)

    @cached_property
    def reweighter(self) -> Reweighter:
        """On the draws of all cells, or on the run's while the sweep has stored none."""
        draws = self.record.draws
        if draws is None:
            return Reweighter.of_run(self.run)
        # A cell with a marginal likelihood has mixed and can lack only precision, which reweighting checks itself.
        suspect = dict(zip(self.grid.priors, ~self.cells.converged & self.cells.log_evidence.isna(), strict=True))
        doubt = "It rests on cells of the sweep that have not converged."
        doubts = [doubt if suspect[Prior(*row)] else "" for row in draws.priors.tolist()]
        return Reweighter(self.axes, draws, self.run.diagnostics.pip, doubts)

    def cell(self, number: int) -> Reweighted:
        """A sampled cell's PIPs, in the form that `reweight` gives. Its `ess` is NaN."""
        found, settings = self.record.estimates, self.axes.settings_at(self.grid.priors[number])
        summary = ranked(self.axes, found.pip[number], found.pip_mcse[number], self.run.diagnostics.pip)
        return Reweighted(summary, np.nan, tuple(filter(None, [found.problems[number]])), settings)

    def reweight(self, h: float | None = None, tau: float | None = None, g: float | None = None) -> Reweighted:
        """PIPs under any prior in or near the grid, without sampling. Check `reliable`."""
        return self.reweighter.at(h, tau, g)
