"""K-fold cross-validation: each sample is predicted by a run that never saw it."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bvs_engine.analysis.result import Result
from bvs_engine.arrays import Bools
from bvs_engine.dataset import Dataset, Note
from bvs_engine.errors import InputError, RunError
from bvs_engine.execution.background import Job
from bvs_engine.execution.fits import ParallelFits
from bvs_engine.execution.queue import VisitorQueue
from bvs_engine.models.registry import dependence_of
from bvs_engine.prediction.folds import NEVER_HELD_OUT, assign_folds, split
from bvs_engine.prediction.kept import keep
from bvs_engine.prediction.predictive import predictive_table
from bvs_engine.prediction.result import Prediction
from bvs_engine.settings import Settings, checked_integer

DEFAULT_FOLDS = 5
# Predictions settle sooner than the PIPs of correlated covariates, which can stand in for each other.
FOLD_MCSE = 0.02
FOLD_SECONDS = 60.0


def cross_validate(
    result: Result,
    folds: int = DEFAULT_FOLDS,
    *,
    seed: int = 0,
    max_seconds: float | None = None,
    scheduler: str | None = None,
) -> Prediction:
    """Refit `result`'s model without each fold in turn, and predict that fold. Its report then shows the outcome.

    Parameters
    ----------
    seed
        Decides which samples share a fold.
    max_seconds
        The time limit of each fold.
    scheduler
        The address of a Dask cluster to fit the folds on. By default, the one that `result` was just fitted on.
    """
    return CrossValidation(result, folds, seed=seed, max_seconds=max_seconds, scheduler=scheduler).wait()


@dataclass(frozen=True, eq=False)
class _Fold:
    number: int
    held_out: Bools

    def prepare(self, dataset: Dataset) -> tuple[Dataset, Callable[[Result], tuple[pd.DataFrame, bool]]]:
        training, cases = split(dataset, self.held_out)

        def predicted(result: Result) -> tuple[pd.DataFrame, bool]:
            return predictive_table(result, cases, self.number, dataset).assign(fold=self.number + 1), result.converged

        return training, predicted


class CrossValidation(Job):
    """What `cross_validate` does, begun at once in the background."""

    def __init__(
        self,
        result: Result,
        folds: int,
        *,
        seed: int = 0,
        max_seconds: float | None = None,
        scheduler: str | None = None,
        queue: VisitorQueue | None = None,
    ) -> None:
        result.dataset.require_samples("Cross-validation")
        self._result, self._dataset = result, result.dataset
        self._fold = assign_folds(result.dataset, folds, checked_integer("seed", seed, 0))
        self.folds, self.folds_done = int(folds), 0
        settings = _fold_settings(result.settings, max_seconds)
        settings = settings if scheduler is None else replace(settings, scheduler=scheduler)
        self._fits = ParallelFits(result.dataset, [_Fold(k, self._fold == k) for k in range(self.folds)], settings)
        self._begin("bvs-crossval", queue)

    @property
    def stopped(self) -> bool:
        return self._stop.is_set()

    @property
    def progress(self) -> float:
        return min((self.folds_done + self._fits.under_way) / self.folds, 1.0)

    def wait(self, timeout: float | None = None) -> Prediction:
        """Raises what went wrong in a fold, `RunError` if it was stopped, and `TimeoutError`."""
        self._join(timeout)
        if self._error:
            raise self._error
        return self._prediction

    def _work(self) -> None:
        found: dict[int, tuple[pd.DataFrame, bool]] = {}
        with contextlib.closing(self._fits.outcomes(self._ticket, self._stop.is_set)) as outcomes:
            for number, outcome in outcomes:
                if isinstance(outcome, InputError):
                    raise InputError(f"Fold {number + 1} cannot be fitted. {outcome}") from outcome
                if isinstance(outcome, Exception):
                    raise outcome
                found[number] = outcome
                self.folds_done += 1
        if self.folds_done < self.folds:
            raise RunError("Cross-validation was stopped.")
        tables, converged = zip(*(found[number] for number in range(self.folds)), strict=True)
        held_out = self._fold[self._fold != NEVER_HELD_OUT]
        table = pd.concat(tables).iloc[np.argsort(np.argsort(held_out, kind="stable"))]
        self._prediction = keep(self._result, table, self._report(converged.count(False)))

    def _report(self, unsettled: int) -> tuple[Note, ...]:
        how = "on the time before" if dependence_of(self._dataset.family).ordered else "without"
        report = [Note(f"Each sample was predicted by a model fitted, and prepared, {how} its fold (of {self.folds}).")]
        if unsettled:
            text = f"The runs of {unsettled} of the {self.folds} folds did not converge, so these scores are rough."
            report.append(Note(text, "warning"))
        return tuple(report)


def _fold_settings(settings: Settings, max_seconds: float | None) -> Settings:
    if settings.iterations is not None:
        return replace(settings, max_seconds=max_seconds)
    limit = min(settings.max_seconds or FOLD_SECONDS, FOLD_SECONDS) if max_seconds is None else max_seconds
    return replace(settings, target_mcse=max(settings.target_mcse, FOLD_MCSE), max_seconds=limit)
