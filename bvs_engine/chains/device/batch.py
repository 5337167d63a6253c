"""The device's side of a run: all its chains as one batch, which moves a stretch of iterations at a time."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from bvs_engine.arrays import Arrays, Bools, Floats, Ints
from bvs_engine.chains.device.problem import Placement, design_of, problem_of
from bvs_engine.chains.device.stepper import Stepper, Steps
from bvs_engine.chains.plan import Plan
from bvs_engine.kernels.device.factor import Factor, empty_factor, flip, polished, widened
from bvs_engine.kernels.device.latent import Latent, draw_omega, samples_of
from bvs_engine.kernels.device.problem import CountResponse
from bvs_engine.kernels.device.steps import Noise, Row, flip_step, tuning_step, update_step
from bvs_engine.kernels.device.tempering import Rates, State, Tempering, all_log_odds, race_shape
from bvs_engine.kernels.device.variates import Rehearsal, Variates
from bvs_engine.samplers.augmented import update_share

STRETCH = 64
_SHUFFLED_WHOLE = 200  # Up to here one call for all rows beats a call for each.
_STREAM = 2  # after the two of `chain_generators`
_SHORTEST_SHORTLIST = 4
_FIELDS = 5  # in the row of a flip
_ONCE_ABSENT = {"latent.log_tau": np.zeros(0)}  # from the checkpoints of earlier releases
_PARTS: dict[str, type[Factor | Latent | Rates]] = {"factor": Factor, "latent": Latent, "rates": Rates}


def on_host(values: Tensor) -> NDArray:
    """A copy, with real numbers in float64."""
    return values.cpu().numpy().astype(np.float64 if values.is_floating_point() else np.int64)


class Log(NamedTuple):
    """The fields of `Move`, and each state's weight, as [iteration, chain]."""

    column: Ints
    changed: Bools
    value: Floats
    doubtful: Ints
    weight: Floats
    updates: Bools  # [iteration]: it tried an update of ω or τ
    omega: Floats  # [update, chain, sample]
    log_nu: Floats  # [update, chain]
    log_tau: Floats  # [update, chain, 1], or no columns

    @property
    def cramped(self) -> Bools:
        """A covariate could have been added, had there been a free slot."""
        return (self.value > -np.inf) & ~self.changed & ~self.updates[:, None]


class Attempt(NamedTuple):
    """Iterations that are done or queued on the device, and that the batch has not yet adopted."""

    state: State
    pending: Tensor
    rows: list[Row]

    def fetch(self) -> Log:
        """The host waits for the device here."""
        column, changed, value, doubtful, weight = (
            on_host(torch.stack(field))[:, :, 0] for field in zip(*(row[:_FIELDS] for row in self.rows), strict=True)
        )
        drawn, latent = [row[_FIELDS:] for row in self.rows if row[_FIELDS:]], self.state.latent
        omega, log_nu, log_tau = (
            [on_host(torch.stack(field)) for field in zip(*drawn, strict=True)]
            if drawn
            else [np.zeros((0, *values.shape)) for values in (latent.omega, latent.log_nu, latent.log_tau)]
        )
        updates = np.array([len(row) > _FIELDS for row in self.rows])
        return Log(column, changed > 0, value, doubtful, weight, updates, omega, log_nu[:, :, 0], log_tau)


class Batch:
    """All the chains as one batch of tensors, which has no state until `begin` or `restore`."""

    state: State
    pending: Tensor  # [chain, covariate]: weighted sums of PIPs, never over more than a stretch

    def __init__(self, plan: Plan, placement: Placement) -> None:
        self._plan, self._placement, options = plan, placement, plan.settings.options
        self._chains, self._whole = plan.settings.chains, "subset_size" not in options
        self._design = design_of(plan.model, placement, with_gram=self._whole)
        self.problem = problem_of(plan.model, self._design, placement)
        self.places: int = options.get("subset_size", self.problem.p)
        self.anchor_count: int = options.get("anchor_size", 0)
        # Tensors on the meta device have no values, and that device no generator.
        self._generator = None if placement.device.type == "meta" else torch.Generator(placement.device)
        self._variates = Variates(self.problem.columns, self._generator)
        self._share, self.stepper = update_share(plan.model), Stepper(placement.device)
        self._rehearsals: dict[int, Rehearsal] = {}  # by capacity
        self._use_anchors(np.zeros((self._chains, 0), np.int64))

    @property
    def capacity(self) -> int:
        return self.state.factor.members.shape[1]

    @property
    def shortlist(self) -> int:
        return self._kernel.shortlist

    def _use_anchors(self, anchors: Ints) -> None:
        held = None if self._whole else self._placement.copy_of(anchors)
        self._kernel = Tempering(self.problem, self._plan.settings.options["epsilon"], held, _SHORTEST_SHORTLIST)
        self._anchors, self._stretch = anchors, -1

    def _load_noise(self, iteration: int) -> None:
        if iteration // STRETCH != self._stretch:
            self._stretch, copy_of = iteration // STRETCH, self._placement.copy_of
            runners, sampled = sum(race_shape(self.places)), 0 if self._whole else self.places - self.anchor_count
            noise = _draw_noise(
                self._plan.settings.seed, self._stretch, runners, self.problem.p, self._anchors, sampled
            )
            self._speeds, self._samples, self._seeds = copy_of(noise.speeds), copy_of(noise.samples), noise.seeds

    def _seeded(self, row: int) -> Variates:
        if self._generator is not None:
            self._generator.manual_seed(int(self._seeds[row]))
        return self._variates

    def first_latent(self) -> Latent:
        """The first ω, which as on the CPU is drawn at the fit with no candidates."""
        model, response, copy_of = self._plan.model, self.problem.response, self._placement.copy_of
        counts, ones = model.target.likelihood, np.ones((self._chains, 1))
        log_nu, omega = copy_of(ones * (counts.start_log_nu if counts else 0.0)), copy_of(ones[:, :0])
        if counts and isinstance(response, CountResponse):
            self._load_noise(0)
            psi = copy_of(ones * (counts.start_forced @ model.design.forced_rows))
            omega = draw_omega(response, psi, log_nu, self._seeded(STRETCH))
        log_tau = ones * np.log(model.posterior.ridge) if self.problem.least_tau else ones[:, :0]
        return Latent(omega, log_nu, copy_of(ones * 3 / np.sqrt(self.problem.n)), copy_of(0 * ones), copy_of(log_tau))

    def _with_columns(self, factor: Factor, latent: Latent, columns: Sequence[Ints]) -> Factor:
        table = np.full((max(map(len, columns)), self._chains, 1), -1)
        for number, wanted in enumerate(columns):
            table[: len(wanted), number, 0] = wanted
        samples = samples_of(self.problem, latent)
        for column in self._placement.copy_of(table):
            factor = polished(self.problem, flip(self.problem, factor, samples, column, column >= 0).basis).factor
        return factor

    def begin(self, latent: Latent, starts: Sequence[Ints], capacity: int) -> None:
        """Put the chains at `starts`. The first anchors are the covariates that are best on their own."""
        problem = self.problem
        forced = [problem.p + np.arange(problem.q)] * self._chains
        factor = self._with_columns(empty_factor(problem, self._chains, capacity), latent, forced)
        if self.anchor_count:
            self._use_anchors(self._best(on_host(all_log_odds(problem, factor, latent, self.shortlist))))
        self.state, _ = self._kernel.afresh(self._with_columns(factor, latent, starts), latent, self._new_subset(0))
        self.pending = problem.columns.new_zeros((self._chains, problem.p))

    def _best(self, merits: Sequence[Floats] | Floats) -> Ints:
        return np.array([np.argsort(-merit, kind="stable")[: self.anchor_count] for merit in merits])

    def _new_subset(self, iteration: int) -> Tensor:
        self._load_noise(iteration)
        return torch.cat([self._placement.copy_of(self._anchors), self._samples[STRETCH]], 1)

    def choose_anchors(self, iteration: int, merits: Sequence[Floats]) -> None:
        """Make the covariates of most merit the anchors. `refresh` must follow."""
        self._use_anchors(self._best(merits))
        self.state = self.state._replace(rates=self.state.rates._replace(subset=self._new_subset(iteration)))

    def refresh(self, *, shorten: bool) -> None:
        """Clear the rounding that flips have built up."""
        if shorten:
            self._kernel.shortlist = _SHORTEST_SHORTLIST
        factor, latent, rates = self.state
        while True:
            self.state, doubtful = self._kernel.afresh(factor, latent, rates.subset)
            if not self.problem.coarse or not self.lengthen_shortlist(on_host(doubtful).max()):
                return

    def lengthen_shortlist(self, doubtful: int) -> bool:
        """Whether it was too short."""
        if doubtful <= self.shortlist:
            return False
        self._kernel.shortlist = int(doubtful + doubtful // 2)
        return True

    def widen(self, capacity: int) -> None:
        self.state = self.state._replace(factor=widened(self.state.factor, capacity))

    def attempt(self, start: int, stop: int, *, adapting: bool, fuse: bool = False) -> Attempt:
        """Queue these iterations, which must lie in one stretch, without waiting for any of them."""
        self._load_noise(start)
        steps = partial(self._steps, start, stop, adapting=adapting)
        return Attempt(*self.stepper.run(self._kernel, self.state, self.pending, steps, fuse=fuse))

    def _steps(self, start: int, stop: int, *, adapting: bool) -> Steps:
        response = self.problem.response
        tuning = adapting and isinstance(response, CountResponse) and response.dispersed
        for iteration in range(start, stop):
            row = iteration % STRETCH
            if _is_update(iteration, self._share):
                yield tuning_step if tuning else update_step, self._draws_for_update(row)
            else:
                yield flip_step, (self._speeds[row], self._samples[row])

    def _draws_for_update(self, row: int) -> Noise:
        if self.capacity not in self._rehearsals:
            self._rehearsals[self.capacity] = rehearsal = Rehearsal(self.problem.columns)
            self._kernel.update_latent(self.state, rehearsal, adapting=False)
        variates = self._seeded(row)
        return tuple(variates.draw(kind, shape) for kind, shape in self._rehearsals[self.capacity].asked)

    def adopt(self, attempt: Attempt) -> None:
        self.state, self.pending = attempt.state, attempt.pending

    def take_pending(self) -> Floats:
        sums, self.pending = on_host(self.pending), torch.zeros_like(self.pending)
        return sums

    def conditional_pips(self) -> Floats:
        return on_host(all_log_odds(self.problem, self.state.factor, self.state.latent, self.shortlist).sigmoid())

    def checkpoints(self) -> list[Arrays]:
        tensors = {"pending": self.pending} | {
            f"{part}.{name}": values for part in _PARTS for name, values in getattr(self.state, part)._asdict().items()
        }
        arrays = {name: values.cpu().numpy() for name, values in tensors.items()}
        sizes = {"capacity": np.array(self.capacity), "shortlist": np.array(self.shortlist)}
        return [sizes | {name: values[c].copy() for name, values in arrays.items()} for c in range(self._chains)]

    def restore(self, checkpoints: Sequence[Arrays]) -> None:
        def stacked(name: str) -> Tensor:
            return self._placement.copy_of([(_ONCE_ABSENT | checkpoint)[name] for checkpoint in checkpoints])

        factor, latent, rates = ([stacked(f"{part}.{name}") for name in kind._fields] for part, kind in _PARTS.items())
        self.state, self.pending = State(Factor(*factor), Latent(*latent), Rates(*rates)), stacked("pending")
        self._use_anchors(np.array([checkpoint["rates.subset"][: self.anchor_count] for checkpoint in checkpoints]))
        self._kernel.shortlist = int(checkpoints[0]["shortlist"])


class _Noise(NamedTuple):
    """A stretch's random numbers, drawn on the host: a row for each iteration, and a last one for starting afresh.

    Each stretch has generators of its own, so the numbers depend on neither where a run was cut nor a checkpoint.
    """

    speeds: Floats  # [row, chain, runner]: reciprocals of exponential variables
    samples: Ints  # [row, chain, place]: of the covariates that are not anchors
    seeds: Ints  # [row]: for the device's generator


def _distinct(rng: np.random.Generator, population: int, rows: int, size: int) -> Ints:
    """In each row a uniform sample without replacement, in random order."""
    if size == 0:
        return np.zeros((rows, 0), np.int64)
    if population <= _SHUFFLED_WHOLE:
        return rng.random((rows, population)).argsort(axis=1)[:, :size]
    return np.array([rng.choice(population, size, replace=False) for _ in range(rows)])


def _draw_noise(seed: int | None, stretch: int, runners: int, p: int, anchors: Ints, sample_size: int) -> _Noise:
    """One stretch's random numbers. `anchors` has a row for each chain."""
    rows, speeds, samples, seeds = STRETCH + 1, [], [], []
    for number, held in enumerate(anchors):
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number, _STREAM, stretch)))
        seeds.append(rng.integers(2**63, size=rows))
        speeds.append(1 / np.maximum(rng.standard_exponential((rows, runners)), 1e-18))
        ranks = _distinct(rng, p - len(held), rows, sample_size)
        samples.append(ranks + np.searchsorted(np.sort(held) - np.arange(len(held)), ranks, side="right"))
    return _Noise(np.stack(speeds, 1), np.stack(samples, 1), seeds[0])


def _is_update(iteration: int, share: float) -> bool:
    """Runs of updates alternate with runs of flips, as near to `share` as an odd run of flips allows.

    Every flip changes the parity of the model's size. With an even run, the updates would all count towards one.
    """
    if not share:
        return False
    updates, flips = max(round(share / (1 - share)), 1), 2 * int((1 - share) / share / 2) + 1
    return iteration % (updates + flips) < updates
