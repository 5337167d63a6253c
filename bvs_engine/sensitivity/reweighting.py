"""PIPs under another prior without sampling again, and whether to believe them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bvs_engine.analysis.ordering import largest
from bvs_engine.analysis.result import Result
from bvs_engine.arrays import Floats
from bvs_engine.errors import InputError
from bvs_engine.sensitivity.draws import PriorDraws, draws_of
from bvs_engine.sensitivity.mixture import FEWEST_EFFECTIVE_DRAWS, Mixture
from bvs_engine.sensitivity.priors import Prior, PriorAxes, checked_scale
from bvs_engine.settings import Settings, checked_number
from bvs_engine.wording import counted

_WIDEST_ERROR = 0.05
_MOST_WITH_ERRORS = 100


@dataclass(frozen=True, eq=False)
class Reweighted:
    """`summary` has `pip`, `pip_mcse` and `run_pip`, largest PIP first. `settings` would start a real run."""

    summary: pd.DataFrame
    ess: float
    problems: tuple[str, ...]
    settings: Settings

    @property
    def reliable(self) -> bool:
        return not self.problems


def ranked(axes: PriorAxes, pip: Floats, errors: Floats, run_pip: Floats) -> pd.DataFrame:
    """The `summary` of a `Reweighted`."""
    names = pd.Index(axes.model.dataset.names, name="covariate")
    summary = pd.DataFrame({"pip": pip, "pip_mcse": errors, "run_pip": run_pip}, index=names)
    return summary.iloc[np.argsort(-pip, kind="stable")]


class Reweighter:
    """Making one reads the draws; after that each prior takes a few hundredths of a second."""

    def __init__(self, axes: PriorAxes, draws: PriorDraws, run_pip: Floats, doubts: list[str]) -> None:
        """`doubts` has, for each prior that was sampled, why its draws are suspect, or nothing."""
        self.axes, self._run_pip, self._doubts = axes, run_pip, doubts
        self._mixture = Mixture(axes, draws)

    @classmethod
    def of_run(cls, result: Result) -> "Reweighter":
        if result.warming_up:
            raise InputError("This run is still warming up, so it has no draws to reweight.")
        axes = PriorAxes.around(result)
        draws = draws_of(axes, axes.own, axes.model, result.record.chains, 1, 0)
        doubt = "" if result.converged else "The run itself has not converged."
        return cls(axes, draws, result.diagnostics.pip, [doubt])

    def at(self, h: float | None = None, tau: float | None = None, g: float | None = None) -> Reweighted:
        axes, mixture = self.axes, self._mixture
        scale = axes.chosen(tau, g)
        prior = Prior(
            axes.own.h if h is None else checked_number("h", h, 0, 1),
            axes.own.scale if scale is None else checked_scale(axes.scale_name, scale),
        )
        ratios, ess = mixture.ratios([prior])
        (pip,) = mixture.pips(ratios)
        notable = largest(np.maximum(pip, self._run_pip), _MOST_WITH_ERRORS)
        errors = np.full(len(pip), np.nan)
        errors[notable] = mixture.pip_errors(ratios, ess, notable)[0]
        problems = self._problems(ratios, float(ess[0]), float(errors[notable].max()))
        return Reweighted(ranked(axes, pip, errors, self._run_pip), float(ess[0]), problems, axes.settings_at(prior))

    def _problems(self, ratios: Floats, ess: float, worst_error: float) -> tuple[str, ...]:
        problems = []
        if not ess >= FEWEST_EFFECTIVE_DRAWS:
            worth = counted(round(np.nan_to_num(ess)), "effective draw")
            problems.append(
                f"Under this prior the stored draws are worth only {worth}, and it takes {FEWEST_EFFECTIVE_DRAWS}."
            )
        elif not worst_error <= _WIDEST_ERROR:
            problems.append(f"A reweighted PIP has a Monte Carlo error of {worst_error:.2f}.")
        (shares,) = self._mixture.shares(ratios)
        if shares[[bool(doubt) for doubt in self._doubts]].sum() > 0.25:
            problems.append(next(filter(None, self._doubts)))
        return tuple(problems)
