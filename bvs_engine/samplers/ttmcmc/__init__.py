"""Transdimensional transformation-based MCMC (Mukhopadhyay and Bhattacharya), with the repairs of docs/ttmcmc.md."""

import math
from typing import NamedTuple

import numpy as np

from bvs_engine.arrays import Floats, Ints
from bvs_engine.kernels.jit import scalars
from bvs_engine.kernels.posterior import Posterior
from bvs_engine.kernels.process import Process, new_matrix
from bvs_engine.kernels.tally import Tally
from bvs_engine.models.autoregressive import RHO, Autoregression
from bvs_engine.models.blocks import single_threaded_blas
from bvs_engine.models.gaussian_process import PROCESS_SD
from bvs_engine.models.model import Model
from bvs_engine.samplers.base import Sampler
from bvs_engine.samplers.starts import shared_start_caveats
from bvs_engine.samplers.ttmcmc.births import new_guide
from bvs_engine.samplers.ttmcmc.chain import Points, Recipe, State, advance_ttmcmc
from bvs_engine.samplers.ttmcmc.jumps import Scratch
from bvs_engine.samplers.ttmcmc.moves import BIRTH, DEATH, DIRECT, MOVE_NAMES, NO_CHANGE, ONE_PARAMETER, PAIR, SWAP
from bvs_engine.samplers.ttmcmc.regression import VALUES, Regression, new_point
from bvs_engine.samplers.ttmcmc.tuning import new_tuning
from bvs_engine.settings import Option
from bvs_engine.slabs import TAU, G

_ADDITIVE_SHARES = {"both": 0.5, "additive": 1.0, "multiplicative": 0.0}
TRANSFORMATION = Option(
    "transformation",
    "Transformations",
    "The form of the birth, death, no-change and mixing steps. With both, each step tosses a coin.",
    default="both",
    kind=str,
    choices=tuple(_ADDITIVE_SHARES),
)
DIRECT_SHARE = Option(
    "direct_share",
    "Share of direct moves",
    "These integrate the coefficients out, and mix far better than splitting one in two. 0 leaves the paper's moves.",
    default=0.8,
    high=0.95,
)

_DIRECT_MOVES = [BIRTH + DIRECT, DEATH + DIRECT, SWAP, PAIR, ONE_PARAMETER]
# Their shares with a process, with τ, g or ρ to learn, and with neither.
_PROCESS_SHARES = (0.25, 0.25, 0.1, 0.05, 0.35)
_LEARNING_SHARES = (0.3, 0.3, 0.15, 0.0, 0.25)
_LINEAR_SHARES = (0.37, 0.37, 0.21, 0.0, 0.05)
_PAIRS, _MOST_PAIRED, _ROWS_AT_ONCE = 16, 5000, 256
_SMALLEST_GUIDE_RIDGE = 1e-8


class Shared(NamedTuple):
    regression: Regression
    linear: Posterior  # of the regression that guides births
    recipe: Recipe


def _regression(model: Model) -> Regression:
    posterior, curved = model.posterior, model.dependence.curved
    lagged, learns_scale = RHO in model.learned, bool(model.slab.learns)
    return Regression(
        posterior=posterior,
        lag=model.dependence.lag,
        process=model.dependence.process,
        free=np.array([not curved, learns_scale, lagged, curved], np.int64),
        usual_g=float(model.settings.g or model.dataset.sample_size),
        usual_variance=0.5 * posterior.total_squares / posterior.half_dof,
        data_weight=1.0,
    )


def _guiding_regression(model: Model) -> Posterior:
    """Isotropic, so that no model is singular in it, and with any lag as one more forced column."""
    linear, n = model.posterior, model.dataset.sample_size
    if model.slab.correlated:
        ridge = n * max(1 / (model.settings.g or n), _SMALLEST_GUIDE_RIDGE)
        linear = linear._replace(ridge=ridge, log_penalty=0.5 * math.log(ridge), shrinkage=1.0, singular_below=-1.0)
    if not isinstance(series := model.dependence, Autoregression) or series.lag.squares == 0:
        return linear
    length = math.sqrt(series.lag.squares)
    along, fitted = series.lag.target / length, series.lag.cross / length
    direction = series.lagged / length
    if linear.stored:
        linear = linear._replace(stored=linear.stored._replace(basis=np.vstack([linear.stored.basis, direction])))
    elif not len(linear.gram):
        linear = linear._replace(columns=linear.columns - np.outer(along, direction))
    return linear._replace(
        gram=linear.gram - np.outer(along, along) if len(linear.gram) else linear.gram,
        diagonal=np.maximum(linear.diagonal - along**2, 0.0),
        target=linear.target - fitted * along,
        total_squares=max(linear.total_squares - fitted**2, 1e-12 * linear.total_squares),
    )


def _likeliest_pairs(process: Process) -> Ints:
    """The pairs whose product of ranks goes best with the response, among the first `_MOST_PAIRED` candidates."""
    ranks = process.ranks[:_MOST_PAIRED]
    weighted, found = ranks * (process.response * process.root_weights), []
    for top in range(0, len(ranks), _ROWS_AT_ONCE):
        merit = np.triu(np.abs(weighted[top : top + _ROWS_AT_ONCE] @ ranks[top:].T), 1)
        best = np.argpartition(-merit, min(_PAIRS, merit.size - 1), axis=None)[:_PAIRS]
        found += [
            (-merit[i, j], top + i, top + j) for i, j in zip(*np.divmod(best, merit.shape[1]), strict=True) if i < j
        ]
    return np.array([pair for _, *pair in sorted(found)[:_PAIRS]], np.int64).reshape(-1, 2)


def _recipe(model: Model) -> Recipe:
    options, curved = model.settings.options, model.dependence.curved
    additive, direct = _ADDITIVE_SHARES[options["transformation"]], options["direct_share"]
    pairs = _likeliest_pairs(model.dependence.process) if curved else np.zeros((0, 2), np.int64)
    shares = np.zeros(len(MOVE_NAMES))
    for kind in (BIRTH, DEATH, NO_CHANGE):
        shares[kind : kind + 2] = (1 - direct) / 3 * np.array([additive, 1 - additive])
    among_direct = _PROCESS_SHARES if curved else _LEARNING_SHARES if model.extras else _LINEAR_SHARES
    shares[_DIRECT_MOVES] = direct * np.array(among_direct)
    shares[PAIR] *= len(pairs) > 0
    return Recipe(shares / shares.sum(), additive, pairs)


def _first_spreads(model: Model) -> tuple[Floats, float]:
    """Rough posterior SDs, as `Tuning.seen` lists them, and the usual size of a value."""
    posterior = model.posterior
    narrow = 1 / math.sqrt(posterior.half_dof)
    if model.dependence.curved:
        return np.append([narrow, 1.0, narrow, 1.0], np.full(posterior.p, 0.5)), 1.0
    information = posterior.diagonal + max(posterior.ridge, 1.0)
    spreads = narrow * np.sqrt(0.5 * posterior.total_squares / information)
    return np.append([narrow, 1.0, narrow, 1.0], spreads), 2 * float(np.median(spreads))


class Ttmcmc(Sampler):
    name = "ttmcmc"
    label = "TTMCMC"
    help = "Births and deaths of covariates, guided by their fit. The one sampler for a Gaussian process."
    learns = (TAU, RHO, G, PROCESS_SD)
    options = (TRANSFORMATION, DIRECT_SHARE)

    def default_burn_in(self, model: Model) -> int:
        if not model.dependence.curved:
            return 5000
        return 2000 if model.dataset.n <= 500 else 1000  # More would use up the default time limit.

    def moves(self, model: Model) -> tuple[str, ...]:
        return MOVE_NAMES

    def caveats(self, model: Model) -> tuple[str, ...]:
        return shared_start_caveats(model)

    def forced_coefficients(self, model: Model) -> int:
        return len(model.extras) + len(model.design.forced_names) * self.keeps_scales(model)

    def keeps_scales(self, model: Model) -> bool:
        return model.dependence.curved

    def prepare(self, model: Model) -> Shared:
        with single_threaded_blas():
            return Shared(_regression(model), _guiding_regression(model), _recipe(model))

    def new_state(self, model: Model, capacity: int) -> State:
        n = model.dataset.n * model.dependence.curved
        return State(
            head=scalars(side=0, waiting=0),
            start=np.zeros(capacity, np.int64),
            points=Points(new_point(model.posterior, capacity), new_point(model.posterior, capacity)),
            guide=new_guide(model.posterior, capacity),
            tuning=new_tuning(*_first_spreads(model)),
            scratch=Scratch(
                new_matrix(n, capacity), np.zeros(model.dataset.p), np.zeros(VALUES + capacity), np.zeros(n)
            ),
        )

    def begin(self, shared: Shared, state: State, start: Ints, rng: np.random.Generator) -> None:
        """The first iteration does the rest, which spares a second compiled entry point."""
        state.start[: len(start)], state.head["waiting"] = start, len(start)

    def advance(
        self, shared: Shared, state: State, tally: Tally, rng: np.random.Generator, until: int, adapting: bool
    ) -> None:
        advance_ttmcmc(*shared, state, tally, rng, until, adapting)
