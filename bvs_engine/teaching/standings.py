"""How a race stands: an immutable view of every sampler, and the table that compares them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from bvs_engine.analysis.diagnostics import Diagnostics
from bvs_engine.analysis.joint import UNDECIDED_FROM
from bvs_engine.arrays import Floats, Ints
from bvs_engine.errors import InputError
from bvs_engine.settings import checked_choice
from bvs_engine.teaching.paths import Path

_MOST_TRACKED = 500


def rms_error(estimates: Floats, exact: Floats) -> float:
    """The error of one chain's PIP: the root mean square over chains and covariates."""
    return float(np.sqrt(np.mean((estimates - exact) ** 2)))


@dataclass(frozen=True, eq=False)
class Milestone:
    """The chains' estimates at one moment, counted from burn-in's end. It keeps only the 500 largest PIPs."""

    iteration: int
    seconds: float
    error: float
    tracked: Ints
    estimates: Floats

    @classmethod
    def of(cls, iteration: int, seconds: float, estimates: Floats, exact: Floats | None) -> "Milestone":
        tracked = np.argsort(-estimates.max(axis=0))[:_MOST_TRACKED].copy()
        error = np.nan if exact is None else rms_error(estimates, exact)
        return cls(iteration, seconds, error, tracked, estimates[:, tracked])

    def pips(self, covariate: int) -> Floats:
        """Each chain's estimate; NaN if the covariate was not among those kept."""
        (place,) = np.nonzero(self.tracked == covariate)
        return self.estimates[:, place[0]] if len(place) else np.full(len(self.estimates), np.nan)


@dataclass(frozen=True, eq=False)
class Standing:
    """One sampler's figures. `iterations` is for one chain and `seconds` for all; both include burn-in."""

    label: str
    iterations: int
    burn_in: int
    seconds: float
    estimates: Floats  # PIPs, a row a chain
    diagnostics: Diagnostics
    acceptance: float  # of proposals to change the model; NaN if none can be refused
    conditionals: int
    milestones: tuple[Milestone, ...]
    levels: tuple[tuple[Path, ...], ...]  # every chain's draws at rising strides; the last is the whole run
    flips: Floats = field(default_factory=lambda: np.zeros(0))  # of each covariate after burn-in, over all chains
    counts_visits: bool = False  # whether its PIPs are shares of its iterations, and not Rao-Blackwellised

    @property
    def warming_up(self) -> bool:
        return self.iterations <= self.burn_in


@dataclass(frozen=True, eq=False)
class Standings:
    """Each sampler's standing by its label, and in `exact` the true PIPs where they can be enumerated."""

    names: tuple[str, ...]
    samplers: Mapping[str, Standing]
    exact: Floats | None

    def position(self, covariate: str) -> int:
        if covariate not in self.names:
            raise InputError(f"{covariate!r} is not a candidate covariate of this race.")
        return self.names.index(covariate)

    @cached_property
    def pips(self) -> pd.DataFrame:
        """A row a covariate, largest first, and a column a sampler, then one for the exact answer if known."""
        columns = {label: standing.diagnostics.pip for label, standing in self.samplers.items()}
        if self.exact is not None:
            columns["exact"] = self.exact
        table = pd.DataFrame(columns, index=pd.Index(self.names, name="covariate"))
        return table.iloc[np.argsort(-table.max(axis=1).to_numpy(), kind="stable")]

    @cached_property
    def undecided(self) -> tuple[str, ...]:
        """The covariates that judge every sampler, most doubtful first.

        Their PIP is from 0.05 to 0.95, exactly or else over the samplers' chains; failing any, the nearest.
        A sampler judged only where it had doubts itself would look best when it is stuck.
        """
        pips = [standing.diagnostics.pip for standing in self.samplers.values()]
        opinions = np.array([*pips, np.mean(pips, axis=0)] if self.exact is None else [self.exact])
        doubt = np.minimum(opinions, 1 - opinions).max(axis=0)
        count = max(int((doubt >= UNDECIDED_FROM).sum()), 1)
        return tuple(self.names[j] for j in np.argsort(-doubt, kind="stable")[:count])

    def table(self, baseline: str | None = None) -> pd.DataFrame:
        """A row a sampler. Relative efficiency is against `baseline`, by default the first."""
        labels = tuple(self.samplers)
        base = self.samplers[checked_choice("baseline", baseline or labels[0], labels)]
        judges = [self.position(name) for name in self.undecided]
        rows = {}
        for label, standing in self.samplers.items():
            ess = np.nan if standing.warming_up else float(standing.diagnostics.ess[judges].min())
            rows[label] = {
                "iterations": standing.iterations,
                "seconds": standing.seconds,
                "ess": ess,
                "ess_per_second": ess / standing.seconds if standing.seconds else np.nan,
                "relative_efficiency": _relative_efficiency(standing, base, judges),
                "acceptance": standing.acceptance,
                "conditionals": standing.conditionals,
                "max_rhat": standing.diagnostics.max_rhat,
                "converged": standing.diagnostics.converged,
                "error": np.nan if self.exact is None else rms_error(standing.estimates, self.exact),
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("sampler")


def _relative_efficiency(standing: Standing, base: Standing, judges: list[int]) -> float:
    """Zanella and Roberts, eq. 11: the ratio of variance between chains times CPU time. The median over `judges`."""
    if standing.warming_up or base.warming_up:
        return np.nan
    own, theirs = (one.estimates[:, judges].var(axis=0, ddof=1) * one.seconds for one in (standing, base))
    # Chains that never flip a covariate agree about it perfectly, which is no evidence of efficiency.
    moved = np.all([one.diagnostics.mixing[judges] == "moved" for one in (standing, base)], axis=0)
    usable = moved & (own > 0) & (theirs > 0)
    return float(np.median(theirs[usable] / own[usable])) if usable.any() else np.nan
