"""What a screen has found so far."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import pandas as pd

from bvs_engine.analysis.export import csv_bytes, label_column
from bvs_engine.chains.record import Status
from bvs_engine.wording import counted, joined

FIGURES = ("pip", "pip_mcse", "coef_mean", "coef_sd")
_NO_LEADER = [None] * (1 + len(FIGURES))


@dataclass(frozen=True)
class FitRecord:
    """One response's outcome, as plain values for JSON."""

    response: str
    status: Literal["converged", "not converged", "failed", "not fitted"] = "not fitted"
    problem: str = "It has not been fitted."
    cautions: str = ""
    n: int | None = None
    family: str = ""
    event: str = ""
    sampler: str = ""
    iterations: int | None = None
    selected: int | None = None
    max_mcse: float | None = None
    leaders: list[list[Any]] = field(default_factory=list)  # a covariate's name, then its FIGURES
    alerts: list[str] = field(default_factory=list)  # why the model does not suit the data
    labels: dict[str, str] = field(default_factory=dict)  # of the leaders

    @property
    def fitted(self) -> bool:
        return self.status in ("converged", "not converged")


class ScreenResult:
    """An immutable view of a screen. Every fit used `seed`, so `fit` with that seed gives one of them in full.

    If the responses are classes, each against the rest, `classes_of` names their column.
    """

    def __init__(
        self, records: Sequence[FitRecord], status: Status, message: str, seed: int, classes_of: str = ""
    ) -> None:
        self.classes_of = classes_of
        self.records, self.status, self.message, self.seed = tuple(records), status, message, seed

    def __repr__(self) -> str:
        return f"<ScreenResult: {self.headline}>"

    @property
    def converged(self) -> bool:
        """Whether every response was fitted, and every fit converged."""
        return all(record.status == "converged" for record in self.records)

    @property
    def alerts(self) -> list[str]:
        """Why the model does not seem to suit the data, in any of the fits."""
        return list(dict.fromkeys(alert for record in self.records for alert in record.alerts))

    @cached_property
    def labels(self) -> dict[str, str]:
        return {name: label for record in self.records for name, label in record.labels.items()}

    @property
    def headline(self) -> str:
        counts = Counter[str](record.status for record in self.records)
        phrases = {
            "converged": "converged",
            "not converged": "did not converge",
            "failed": "failed",
            "not fitted": "not yet fitted",
        }
        tally = joined(f"{counts[status]:,} {phrase}" for status, phrase in phrases.items() if counts[status])
        count = len(self.records)
        subject = f"{count:,} classes of {self.classes_of}" if self.classes_of else counted(count, "response")
        sentence = f"Of {subject}, {tally}."
        if doubtful := sum(bool(record.alerts) for record in self.records):
            sentence += f" The model does not seem to suit the data in {counted(doubtful, 'fit')}."
        if not counts["converged"]:
            return sentence
        hits = sum(record.status == "converged" and bool(record.selected) for record in self.records)
        return f"{sentence} A covariate has a PIP of 0.5 or more in {hits:,} of the converged fits."

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each response and covariate with a PIP of `min_pip` or more, and at least one a response."""
        rows = [
            [record.response, *leader, record.status == "converged", " ".join([*record.alerts, record.problem]).strip()]
            for record in self.records
            for leader in record.leaders or [_NO_LEADER]
        ]
        table = pd.DataFrame(rows, columns=["response", "covariate", *FIGURES, "converged", "problem"])
        return table.astype(dict.fromkeys(FIGURES, float)).assign(**label_column(table.covariate, self.labels))

    @cached_property
    def pips(self) -> pd.DataFrame:
        """A row for each covariate of `table` and a column a fitted response. NaN is a PIP below `min_pip`."""
        columns = {each.response: {name: pip for name, pip, *_ in each.leaders} for each in self.records if each.fitted}
        return pd.DataFrame(columns, dtype=float).rename_axis(index="covariate", columns="response")

    @cached_property
    def fits(self) -> pd.DataFrame:
        """One row per response. `selected` counts its covariates with a PIP of 0.5 or more."""
        firsts = [(record.leaders or [_NO_LEADER])[0] for record in self.records]
        table = pd.DataFrame([vars(record) for record in self.records]).set_index("response")
        table = table.assign(leader=[first[0] for first in firsts], leader_pip=[first[1] for first in firsts])
        table["cautions"] = [" ".join([*record.alerts, record.cautions]).strip() for record in self.records]
        kinds = {"n": "Int64", "iterations": "Int64", "selected": "Int64", "leader_pip": float, "max_mcse": float}
        about = ["status", "n", "family", "event", "sampler", "iterations", "selected", "leader", "leader_pip"]
        return table.astype(kinds)[[*about, "max_mcse", "problem", "cautions"]]

    def csv(self) -> bytes:
        """`table`, safe to open in a spreadsheet."""
        return csv_bytes(self.table.set_index("response"))
