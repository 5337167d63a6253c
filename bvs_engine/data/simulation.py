"""A data set drawn from a paper's design, with its truth and the paper's priors."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bvs_engine.arrays import Floats, Numbers
from bvs_engine.data.choices import Choices
from bvs_engine.data.formats.data_frame import table_from_frame
from bvs_engine.data.table import Table
from bvs_engine.dataset import Dataset, Note
from bvs_engine.settings import Settings

RESPONSE = "y"
TRIALS = "trials"
_EFFECTS_NAMED = 10


@dataclass(frozen=True, eq=False)
class Simulation:
    """One draw from a design. `truth` holds the coefficients that are not zero, `settings` the paper's priors."""

    dataset: Dataset
    truth: Mapping[str, float]
    settings: Settings

    @classmethod
    def of(
        cls,
        X: Numbers,
        y: Floats,
        effects: Mapping[int, float],
        settings: Settings,
        title: str,
        seed: int,
        trials: int | None = None,
    ) -> "Simulation":
        """`effects` are by position. With `trials`, the response is binomial."""
        n, p = X.shape
        names = tuple(f"x{j + 1}" for j in range(p))
        truth = {names[j]: effect for j, effect in effects.items()}
        dataset = Dataset(
            X,
            names,
            y,
            RESPONSE,
            tuple(str(row + 1) for row in range(n)),
            np.zeros((n, 0)),
            family="gaussian" if trials is None else "binomial",
            source=title,
            report=(_truth_note(truth, seed), _prior_note(settings)),
            trials=None if trials is None else np.full(n, float(trials)),
        )
        return cls(dataset, truth, settings)

    @property
    def choices(self) -> Choices:
        """The roles of the columns of `table`."""
        return Choices(RESPONSE, family=self.dataset.family, trials=None if self.dataset.trials is None else TRIALS)

    def table(self) -> Table:
        """The data as if read from a file: the response, any trials, then the covariates."""
        data = self.dataset
        frame = pd.DataFrame(data.X, columns=data.names)
        if data.trials is not None:
            frame.insert(0, TRIALS, data.trials)
        frame.insert(0, RESPONSE, data.y)
        return table_from_frame(frame, data.source, notes=data.report)


def _truth_note(truth: Mapping[str, float], seed: int) -> Note:
    largest = sorted(truth, key=lambda name: -abs(truth[name]))[:_EFFECTS_NAMED]
    effects = ", ".join(f"{name} ({truth[name]:.2g})" for name in truth if name in largest)
    which = "true effects" if len(truth) == len(largest) else f"largest of {len(truth)} true effects"
    found = f"The {which} on {RESPONSE} are {effects}." if truth else f"Nothing affects {RESPONSE}."
    return Note(f"Simulated data, seed {seed}. {found}")


def _prior_note(settings: Settings) -> Note:
    effects = f"τ = {settings.tau:g}" if settings.g is None else f"the g-prior with g = {settings.g:,.0f}"
    return Note(
        f"The paper used h = {settings.h:.3g} and {effects}{'' if settings.intercept else ', with no intercept'}."
    )
