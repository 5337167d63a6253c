"""The simulation designs of the papers, with their true coefficients and the priors that each paper used."""

import math
import os
import shutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

from bvs_engine.arrays import Floats, Numbers
from bvs_engine.data.blocks import column_blocks, read_only, release_pages
from bvs_engine.data.choices import Choices
from bvs_engine.data.frames import table_from_frame
from bvs_engine.data.simulate import correlate_neighbours
from bvs_engine.data.table import Table
from bvs_engine.dataset import Dataset, Note
from bvs_engine.errors import InputError
from bvs_engine.memory import require_memory
from bvs_engine.settings import Settings, checked_choice, checked_integer, checked_number

RESPONSE = "y"
TRIALS = "trials"
_EFFECTS_NAMED = 10
MAX_CELLS = 20_000_000
_TEN_EFFECTS = (2, -3, 2, 2, -3, 3, -2, 3, -2, 3)
_BLOCK = 20


@dataclass(frozen=True, eq=False)
class Simulation:
    """One draw from a design. `truth` holds the coefficients that are not zero, `settings` the paper's priors."""

    dataset: Dataset
    truth: Mapping[str, float]
    settings: Settings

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


def _simulation(
    X: Numbers, y: Floats, effects: Mapping[int, float], priors: Settings, title: str, seed: int, trials: int | None
) -> Simulation:
    """Name the columns and report the truth. `effects` are by position, and with `trials` the response is binomial."""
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
        report=(_truth_note(truth, seed), _prior_note(priors)),
        trials=None if trials is None else np.full(n, float(trials)),
    )
    return Simulation(dataset, truth, priors)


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


def _equicorrelate(groups: list[tuple[int, ...]], X: Floats, correlation: float) -> None:
    for group in groups:
        matrix = np.full((len(group), len(group)), correlation)
        np.fill_diagonal(matrix, 1.0)
        X[:, group] = X[:, group] @ np.linalg.cholesky(matrix).T


def _leading(pattern: tuple[float, ...], rng: np.random.Generator, n: int, p: int, snr: float) -> Floats:
    return snr * math.sqrt(math.log(p) / n) * np.pad(np.array(pattern, float), (0, p - len(pattern)))


def _scattered(rng: np.random.Generator, n: int, p: int, sd: float) -> Floats:
    """Effects for one covariate in fifty, which is the paper's 100 of 5,000."""
    effects = np.zeros(p)
    chosen = rng.choice(p, max(p // 50, 1), replace=False)
    effects[chosen] = rng.normal(0, sd, len(chosen))
    return effects


def _shared_by_pair(rng: np.random.Generator, n: int, p: int, effect: float) -> Floats:
    """Half the effect for each twin. The paper's logit is the signal that both copy: their mean, to within 0.007."""
    return np.pad([effect / 2, effect / 2], (0, p - 2))


def _zanella_priors(p: int) -> Settings:
    return Settings(prior="g", g=1000.0, h=min(5 / p, 0.5), intercept=False)


def _zhou_priors(kappa0: float, kappa1: float) -> Callable[[int], Settings]:
    return lambda p: Settings(prior="g", g=p ** (2 * kappa1) - 1, h=1 / (1 + p**kappa0), intercept=False)


_TEN_LEADING = partial(_leading, _TEN_EFFECTS)


@dataclass(frozen=True)
class SimulationDesign:
    """A simulation design, with the size, signal and correlation that its paper used.

    `signal` is the paper's SNR, unless `signal_label` says otherwise. By default the covariates are uncorrelated,
    and the first ten have effects.
    """

    title: str
    description: str
    n: int
    p: int
    signal: float
    priors: Callable[[int], Settings]
    fewest_p: int = len(_TEN_EFFECTS)
    correlation: float | None = None
    covariates: Callable[[Floats, float], None] = correlate_neighbours  # correlates independent columns in place
    effects: Callable[[np.random.Generator, int, int, float], Floats] = _TEN_LEADING
    signal_label: str = "Signal-to-noise ratio"
    trials: int | None = None


DESIGNS = {
    "zanella-1": SimulationDesign(
        "Zanella 1: a correlated pair",
        "x1 alone has an effect, and x2 is correlated with it. Zanella and Roberts, section 4.6.",
        n=100,
        p=100,
        fewest_p=2,
        signal=3.0,
        correlation=0.99,
        covariates=partial(_equicorrelate, [(0, 1)]),
        effects=partial(_leading, (1,)),
        priors=_zanella_priors,
    ),
    "zanella-2": SimulationDesign(
        "Zanella 2: correlated batches",
        "x1 to x6 have effects, in two correlated batches of three. Zanella and Roberts, section 4.6.",
        n=200,
        p=200,
        fewest_p=6,
        signal=1.0,
        correlation=0.9,
        covariates=partial(_equicorrelate, [(0, 1, 2), (3, 4, 5)]),
        effects=partial(_leading, (3, 3, -2, 3, 3, -2)),
        priors=_zanella_priors,
    ),
    "zanella-3": SimulationDesign(
        "Zanella 3: uncorrelated",
        "x1 to x10 have effects, and nothing is correlated. Zanella and Roberts, section 4.6.",
        n=200,
        p=200,
        signal=1.0,
        priors=_zanella_priors,
    ),
    "zhou-independent": SimulationDesign(
        "Zhou: independent",
        "x1 to x10 have effects, under a very sparse prior. Zhou and others, section 5.1.",
        n=500,
        p=1000,
        signal=3.0,
        priors=_zhou_priors(2, 1.5),
    ),
    "zhou-correlated": SimulationDesign(
        "Zhou: correlated",
        "x1 to x10 have effects, and neighbours are correlated. Zhou and others, section 5.1.",
        n=500,
        p=1000,
        signal=3.0,
        correlation=math.exp(-1),
        priors=_zhou_priors(2, 1.5),
    ),
    "zhou-block": SimulationDesign(
        "Zhou: blocks",
        "One covariate in 50 has an effect, in correlated blocks of 20: many modes. Zhou and others, section 5.3.",
        n=1000,
        p=5000,
        fewest_p=_BLOCK,
        signal=0.2,
        correlation=math.exp(-1 / 3),
        covariates=partial(correlate_neighbours, block=_BLOCK),
        effects=_scattered,
        priors=_zhou_priors(1, 0.5),
        signal_label="SD of the effects",
    ),
    "jankowiak-pair": SimulationDesign(
        "Jankowiak: binomial twins",
        "Successes in 10 trials, which either of the near copies x1 and x2 can explain. Jankowiak, section 7.2.",
        n=128,
        p=128,
        fewest_p=2,
        signal=1.0,
        correlation=1 / (1 + 1e-4),
        covariates=partial(_equicorrelate, [(0, 1)]),
        effects=_shared_by_pair,
        priors=lambda p: Settings(tau=0.01, h=1 / p),
        signal_label="Effect on the log odds",
        trials=10,
    ),
}


def simulate_design(
    name: str,
    *,
    n: int | None = None,
    p: int | None = None,
    signal: float | None = None,
    correlation: float | None = None,
    seed: int = 0,
) -> Simulation:
    """Draw a data set from one of `DESIGNS`. What is left out takes the paper's value.

    Covariates x1, x2, ... are standard normal, and so is the noise of a Gaussian response.
    """
    design = DESIGNS[checked_choice("design", name, tuple(DESIGNS))]
    n = checked_integer("n", design.n if n is None else n, 10)
    p = checked_integer("p", design.p if p is None else p, design.fewest_p)
    if n * p > MAX_CELLS:
        raise InputError(f"A simulation has at most {MAX_CELLS:,} cells, but n times p is {n * p:,}. Lower one.")
    signal = checked_number("signal", design.signal if signal is None else signal, 0, 100, closed=True)
    if correlation is None:
        correlation = design.correlation or 0.0
    elif design.correlation is None:
        raise InputError(f"The design {name} has uncorrelated covariates. Leave out correlation.")
    correlation = checked_number("correlation", correlation, 0, 0.999999, closed=True)

    rng = np.random.default_rng(checked_integer("seed", seed, 0))
    X = rng.standard_normal((n, p))
    if design.correlation is not None:
        design.covariates(X, correlation)
    effects = design.effects(rng, n, p, signal)
    if design.trials is None:
        y = X @ effects + rng.standard_normal(n)
    else:
        y = rng.binomial(design.trials, expit(X @ effects)).astype(np.float64)
    truth = {j: float(effects[j]) for j in np.flatnonzero(effects).tolist()}
    return _simulation(X, y, truth, design.priors(p), design.title, seed, design.trials)


def simulate_wide(
    n: int, p: int, *, seed: int = 0, signals: int = 20, noise: float = 0.5, path: str | os.PathLike[str] | None = None
) -> Simulation:
    """Jankowiak's experiment with very many covariates (appendix A.17), in float32 and covariate-major.

    One covariate in each of `signals` equal blocks has an effect, of a size uniform from 0.1 to 1, and a partner
    without one that is correlated with it by 0.5 to 0.9. The paper finds such pairs among maize genotypes and pads
    those with standard normal columns; here every column is standard normal. With `path`, X is written to that
    .npy file and mapped from it.
    """
    n, signals = checked_integer("n", n, 10), checked_integer("signals", signals, 1)
    p, noise = checked_integer("p", p, 2 * signals), checked_number("noise", noise, 0)
    rng = np.random.default_rng(checked_integer("seed", seed, 0))
    X = _empty_wide(n, p, path)
    for part in column_blocks(n, p):
        rng.standard_normal(dtype=np.float32, out=X.T[part])
        release_pages(X)
    edges = np.linspace(0, p, signals + 1).astype(np.int64)
    pairs = np.array([start + rng.choice(stop - start, 2, replace=False) for start, stop in pairwise(edges)])
    for (chosen, partner), correlation in zip(pairs, _either_sign(rng, 0.5, 0.9, signals), strict=True):
        X[:, partner] = correlation * X[:, chosen] + math.sqrt(1 - correlation**2) * X[:, partner]
    effects = _either_sign(rng, 0.1, 1.0, signals)
    y = X[:, pairs[:, 0]] @ effects + noise * rng.standard_normal(n)
    if isinstance(X, np.memmap):
        X.flush()
    truth = dict(zip(pairs[:, 0].tolist(), effects.tolist(), strict=True))
    settings = Settings(tau=1e-4, h=min(10 / p, 0.5))
    return _simulation(read_only(X), y, truth, settings, "Jankowiak: very many covariates", seed, None)


def _empty_wide(n: int, p: int, path: str | os.PathLike[str] | None) -> Numbers:
    if path is None:
        require_memory(4 * n * p, f"A simulation of {n:,} by {p:,}", "Give a path to write it to.")
        return np.empty((n, p), np.float32, order="F")
    # Writing to a map on a full disk would kill the process.
    if shutil.disk_usage(Path(path).parent).free < 4 * n * p:
        raise InputError(f"There is no room for {4e-9 * n * p:.1f} GB at {path}. Choose another disk.")
    return np.lib.format.open_memmap(path, "w+", np.float32, (n, p), fortran_order=True)


def _either_sign(rng: np.random.Generator, low: float, high: float, count: int) -> Floats:
    return rng.uniform(low, high, count) * rng.choice([-1.0, 1.0], count)
