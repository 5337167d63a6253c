"""Predictions with their scores, and the sentences that say what those mean."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bvs_engine.analysis.survival import kaplan_meier, round_times, thirds
from bvs_engine.dataset import Dataset, Note
from bvs_engine.errors import InputError
from bvs_engine.models.registry import family_of
from bvs_engine.prediction.checks import scores
from bvs_engine.prediction.classes import PROBABILITY
from bvs_engine.prediction.survival import SURVIVAL, concordance
from bvs_engine.wording import counted, quoted

FEWEST_TO_CHECK = 3
_TIMES_SHOWN = 4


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
        One row per sample. `predicted` is the expected response, or the probability of the event or of a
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
        if family.censored:
            if unknown := int(table.filter(like=SURVIVAL).isna().all(axis=1).sum()):
                text = f"No survival curve for {counted(unknown, 'sample')}, whose stratum has no fitted follow-up."
                report = (*report, Note(text, "warning"))
            return SurvivalPrediction(table, dataset.family, False, "hazard ratios and survival", report, subject)
        if family.graded:
            classes = pd.CategoricalDtype(dataset.levels, ordered=True)
            table = table.astype({name: classes for name in ("predicted", "observed") if name in table})
            return ClassPrediction(table, dataset.family, False, subject, report, dataset.levels or ())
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
        return pd.Series(self._scores() if len(self.checked) else {}, dtype=float, name="score")

    def _scores(self) -> dict[str, float]:
        return scores(self.checked, binary=self.binary)

    @property
    def labels(self) -> dict[str, str]:
        """The columns of `table` that are worth showing, if it has them, and their headings."""
        return {
            "predicted": "Predicted",
            "mean_low": "Mean: 2.5%",
            "mean_high": "Mean: 97.5%",
            "low": "This sample: 2.5%",
            "high": "This sample: 97.5%",
            "observed": "Observed",
            "steps_ahead": "Steps ahead",
        }

    @property
    def breakdown(self) -> pd.DataFrame:
        """What was observed in each group of predictions, as text. Empty unless they fall into groups."""
        return pd.DataFrame()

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


@dataclass(frozen=True, eq=False, repr=False)
class SurvivalPrediction(Prediction):
    """In `table`, `predicted` is the hazard ratio against the average fitted sample, from `mean_low` to `mean_high`.

    `survival_at_5` is the chance of no event by time 5, from `survival_at_5_low` to `survival_at_5_high`. It is NaN
    beyond the fitted follow-up. Where they are known, `observed` is the time, and `event` is 1 if it ended in one.
    """

    time: str = "time"  # the response's name

    @cached_property
    def _columns(self) -> dict[float, str]:
        names = (name for name in self.table if name.startswith(SURVIVAL) and not name.endswith(("_low", "_high")))
        return {float(name.removeprefix(SURVIVAL)): name for name in names}

    @property
    def labels(self) -> dict[str, str]:
        times = round_times(max(self._columns), _TIMES_SHOWN)
        shown = {self._columns[time]: f"No event by {time:g}" for time in times if time in self._columns}
        ratio = {"predicted": "Hazard ratio", "mean_low": "2.5%", "mean_high": "97.5%"}
        return ratio | shown | {"stratum": "Stratum", "observed": "Observed time", "event": "Event"}

    def curve(self, sample: str) -> pd.DataFrame:
        """A sample's `survival` by time, with its band from `low` to `high`."""
        if sample not in self.table.index:
            raise InputError(f"No predicted sample is called {quoted(sample)}.")
        row = self.table.loc[[sample]].iloc[0]
        points = {time: [row[name + end] for end in ("", "_low", "_high")] for time, name in self._columns.items()}
        curve = pd.DataFrame.from_dict({0.0: [1.0] * 3} | points, orient="index", columns=["survival", "low", "high"])
        return curve.dropna().rename_axis("time")

    @property
    def typical_samples(self) -> list[str]:
        """Those at the 10th, 50th and 90th percentile of predicted risk."""
        ranked = self.table.predicted.sort_values(kind="stable").index
        return list(dict.fromkeys(ranked[int(share * len(ranked))] for share in (0.1, 0.5, 0.9)))

    @cached_property
    def risk_groups(self) -> pd.DataFrame:
        """The Kaplan-Meier table of each third of the predicted risk."""
        known = self.checked
        return kaplan_meier(known.observed.to_numpy(), known.event.to_numpy() > 0, thirds(known.predicted.to_numpy()))

    def _scores(self) -> dict[str, float]:
        known = self.checked
        strata = pd.factorize(known.stratum)[0] if "stratum" in known else np.zeros(len(known), np.int64)
        times, status, risks = known.observed.to_numpy(), known.event.to_numpy() > 0, known.predicted.to_numpy()
        return {"concordance": concordance(times, status, risks, strata), "events": status.sum()}

    @property
    def findings(self) -> list[str]:
        if (found := self.scores).empty:
            return []
        size = f"{counted(len(self.checked), 'sample')} with {counted(int(found.events), 'event')}"
        if math.isnan(found.concordance):
            return [f"Among {size}, no two can be put in order, so there is no concordance."]
        return [
            f"Over {size}, the concordance is {found.concordance:.2f}: of two samples"
            f"{' in one stratum' * ('stratum' in self.table)}, the one with the higher predicted risk has the event "
            f"first {found.concordance:.0%} of the time. Guessing would get 50%."
        ]

    @property
    def breakdown(self) -> pd.DataFrame:
        rows = []
        for group, curve in self.risk_groups.groupby("group", observed=True) if len(self.checked) else ():
            median = next((f"{time:.4g}" for time in curve.time[curve.survival <= 0.5 + 1e-12]), "not reached")
            rows.append((group, f"{curve.at_risk.max():,}", f"{curve.events.sum():,}", median))
        return pd.DataFrame(rows, columns=["Predicted risk", "Samples", "Events", "Median time"])


@dataclass(frozen=True, eq=False, repr=False)
class ClassPrediction(Prediction):
    """In `table`, `predicted` is the likeliest class, and `probability_A` that of the class A.

    Where the class is known there are also `observed` and `log_density`.
    """

    levels: tuple[str, ...] = ()

    @property
    def probabilities(self) -> dict[str, str]:
        """The column of each class."""
        return {level: PROBABILITY + level for level in self.levels}

    @property
    def labels(self) -> dict[str, str]:
        chances = {column: f"P({level})" for level, column in self.probabilities.items()}
        return {"predicted": "Likeliest class", **chances, "observed": "Observed"}

    @cached_property
    def confusion(self) -> pd.DataFrame:
        """Numbers of samples, a row an observed class and a column a predicted one."""
        counts = np.zeros((len(self.levels),) * 2, np.int64)
        if len(known := self.checked):
            np.add.at(counts, (known.observed.cat.codes, known.predicted.cat.codes), 1)
        return pd.DataFrame(counts, pd.Index(self.levels, name="observed"), pd.Index(self.levels, name="predicted"))

    def _scores(self) -> dict[str, float]:
        known, counts = self.checked, self.confusion.to_numpy()
        expected = known[self.probabilities.values()].to_numpy() @ np.arange(len(self.levels))
        places, everyone = known.observed.cat.codes.to_numpy(np.float64), np.ones(len(known), bool)
        return {
            "accuracy": counts.trace() / len(known),
            "majority_accuracy": counts.sum(axis=1).max() / len(known),
            "concordance": concordance(-places, everyone, expected, everyone.astype(np.int64)),
            "log_density": known.log_density.mean(),
        }

    @property
    def findings(self) -> list[str]:
        if (found := self.scores).empty:
            return []
        ranked = f"Two samples of different classes are put in the right order {found.concordance:.0%} of the time."
        return [
            f"Of {counted(len(self.checked), 'sample')}, {found.accuracy:.0%} are in their likeliest class; always "
            f"naming the commonest class would get {found.majority_accuracy:.0%}.",
            *([] if math.isnan(found.concordance) else [ranked]),
        ]

    @property
    def breakdown(self) -> pd.DataFrame:
        text = self.confusion.map("{:,}".format).add_prefix("Predicted ").rename_axis("Observed").reset_index()
        return text if len(self.checked) else text[:0]
