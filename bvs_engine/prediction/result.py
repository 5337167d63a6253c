"""Predictions with their scores, and the sentences that say what those mean."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from bvs_engine.dataset import Dataset, Note
from bvs_engine.models.registry import family_of
from bvs_engine.prediction.checks import scores
from bvs_engine.wording import counted, quoted

FEWEST_TO_CHECK = 3


def _series_notes(steps: pd.Series) -> Iterator[Note]:
    if count := int((steps == 1).sum()):
        yield Note(f"One step ahead, from the response just before: {counted(count, 'sample')}.")
    if count := int((steps > 1).sum()):
        yield Note(f"Forecast up to {steps.max():.0f} steps ahead, with wider intervals: {counted(count, 'sample')}.")
    if count := int(steps.isna().sum()):
        yield Note(f"With no known past, for which the fitted responses' spread stands in: {counted(count, 'sample')}.")


@dataclass(frozen=True, eq=False)
class Prediction:
    """Model-averaged predictions. Intervals hold 95%.

    Attributes
    ----------
    table
        A row a sample. `predicted` is the expected response, or the probability of the event or of a
        success, and `mean_low` to `mean_high` its credible interval. `low` to `high` is where the
        sample's own response should fall. Where the response is known there are also `observed`, `pit`
        and `log_density`. Successes are given as shares of their `trials`. A time course adds the
        `previous` response, where it is known, and how many `steps_ahead` of the last known one each is.
    subject
        What `predicted` is, in words.
    report
        What was done to the samples, and any reason to doubt the predictions.
    """

    table: pd.DataFrame
    family: str
    binary: bool
    subject: str
    report: tuple[Note, ...] = ()

    @classmethod
    def of(cls, dataset: Dataset, table: pd.DataFrame, report: tuple[Note, ...]) -> "Prediction":
        subject, family = dataset.response, family_of(dataset.family)
        if family.proportion:
            subject = f"probability of {dataset.response}" + (f" = {dataset.event}" if dataset.event else "")
        if dataset.offset is not None and "observed" in table:
            report = (*report, Note("Predicted counts use each sample's offset, which alone explains part of them."))
        if "steps_ahead" in table:
            report = (*report, *_series_notes(table.steps_ahead))
        return cls(table, dataset.family, family.is_binary(dataset), subject, report)

    def __repr__(self) -> str:
        return f"<Prediction: {quoted(self.subject)} for {counted(len(self.table), 'sample')}>"

    @cached_property
    def checked(self) -> pd.DataFrame:
        """The rows whose response is known, or none if they are too few to judge by."""
        known = self.table[self.table.observed.notna()] if "observed" in self.table else self.table[:0]
        return known if len(known) >= FEWEST_TO_CHECK else known[:0]

    @cached_property
    def scores(self) -> pd.Series:
        """Measures of agreement with the known responses; empty without any."""
        found = scores(self.checked, binary=self.binary) if len(self.checked) else {}
        return pd.Series(found, dtype=float, name="score")

    @property
    def findings(self) -> list[str]:
        found, count = self.scores, counted(len(self.checked), "sample")
        if found.empty:
            return []
        if self.binary:
            ranked = f"A sample with the event is ranked above one without it {found.auc:.0%} of the time (the AUC)."
            return [
                f"Of {count}, {found.accuracy:.0%} are classified correctly; always naming the commoner class would "
                f"get {found.majority_accuracy:.0%}.",
                *([] if math.isnan(found.auc) else [ranked]),
            ]
        explained = (
            f"explain {found.r_squared:.0%} of the variance" if found.r_squared > 0 else "do no better than the mean"
        )
        return [
            f"Over {count}, the predictions {explained}, with a root mean square error of {found.rmse:.3g}.",
            f"They put {found.half_accuracy:.0%} in the right half, high or low; guessing would get 50%.",
            f"{found.coverage:.0%} of the responses lie in their 95% interval.",
            *self._against_persistence(),
        ]

    def _against_persistence(self) -> list[str]:
        """A persistent series is easy to predict one step ahead, so the mean is too weak a rival."""
        rows = self.checked.dropna(subset="previous") if "previous" in self.checked else self.checked[:0]
        if len(rows) < FEWEST_TO_CHECK:
            return []
        own, naive = (math.sqrt(((rows.observed - guess) ** 2).mean()) for guess in (rows.predicted, rows.previous))
        return [f"One step ahead the error is {own:.3g}; just repeating the previous value would give {naive:.3g}."]
