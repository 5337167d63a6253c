"""The command that tries a GPU: `bvs gpu`."""

import contextlib
import statistics
import sys
import time
from dataclasses import replace
from typing import Any

import click
import numpy as np
from rich.console import Console

from bvs_engine.analysis.result import Result
from bvs_engine.arrays import Floats
from bvs_engine.chains.device import hardware
from bvs_engine.chains.device.demands import cpu_seconds, gpu_seconds
from bvs_engine.chains.ensemble import AnyEnsemble, open_ensemble
from bvs_engine.chains.plan import Plan, make_plan
from bvs_engine.chains.record import RunRecord
from bvs_engine.cli import RUN_FAILED
from bvs_engine.cli.console import make_console, say
from bvs_engine.data import make_dataset
from bvs_engine.dataset import Dataset
from bvs_engine.errors import InputError
from bvs_engine.memory import require_memory
from bvs_engine.settings import PRECISIONS, Settings

# The family, the prior, the sampler and the precision. Between them they take every kind of step.
_CHECKS = (
    ("gaussian", "learned", "wtgs", "float64"),
    ("gaussian", "g", "subset-wtgs", "float32"),
    ("binomial", "isotropic", "wtgs", "float32"),
)
_CHAINS, _BURN_IN, _ITERATIONS = 64, 128, 1536
_ERRORS_ALLOWED, _WIDEST_ERROR = 5, 0.01  # With wider errors, anything would pass.
_BLOCK, _BLOCKS = 64, 5


def _simulated(family: str, n: int, p: int, effect: float) -> Dataset:
    """The first three covariates matter, and the fourth resembles the first."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((p, n), np.float32).T
    X[:, 3] = 0.8 * X[:, 0] + 0.6 * X[:, 3]
    y = effect * X[:, :3] @ np.array([1.0, -0.7, 0.4]) + rng.standard_normal(n)
    return make_dataset(X, (y > 0).astype(float) if family == "binomial" else y, family=family)


class _Trial:
    """Opens the chains of a plan in each way that is to be tried, and says what each came to."""

    def __init__(self, console: Console, *, fusing: bool) -> None:
        self.console, self.ways = console, (False, True) if fusing else (False,)
        self._told: set[str] = set()

    @staticmethod
    def open(plan: Plan, *, fused: bool = False) -> contextlib.closing[Any]:
        ensemble: Any = open_ensemble(plan, RunRecord.unnamed(plan.settings), first_batch_length=_BLOCK)
        if fused:
            ensemble.fused_from = _BURN_IN  # By then the models have their room, so the steps are compiled once.
        return contextlib.closing(ensemble)

    def way_of(self, ensemble: Any) -> str:
        stepper = ensemble.stepper
        for setback in sorted(set(stepper.setbacks) - self._told):
            say(self.console, setback, "yellow")
        self._told.update(stepper.setbacks)
        return ("fused" if stepper.fused else "plain") + ", as CUDA graphs" * stepper.captured


def _pips(plan: Plan, ensemble: AnyEnsemble) -> tuple[Floats, Floats]:
    """The PIPs, and their standard errors by the spread of the chains."""
    ensemble.advance_to(_BURN_IN + _ITERATIONS)
    record = ensemble.written_into(RunRecord.unnamed(plan.settings))
    alone = [Result(plan, replace(record, chains=(chain,))).diagnostics.pip for chain in record.chains]
    return Result(plan, record).diagnostics.pip, np.std(alone, axis=0, ddof=1) / np.sqrt(len(alone))


def _agrees(trial: _Trial, device: str, family: str, prior: str, sampler: str, precision: str) -> bool:
    dataset, agreed = _simulated(family, 60, 8, 0.5), True
    settings = Settings(prior=prior, h=0.3, seed=0, chains=_CHAINS, burn_in=_BURN_IN, iterations=_ITERATIONS)
    precision = "float32" if device == "mps" else precision
    plan = make_plan(dataset, replace(settings, backend="cpu"))
    with trial.open(plan) as ensemble:
        expected, expected_errors = _pips(plan, ensemble)
    say(trial.console, f"{family}, {prior} prior, {sampler} in {precision}, against {plan.sampler.name} on the CPU")
    plan = make_plan(dataset, replace(settings, sampler=sampler, device=device, precision=precision))
    for fused in trial.ways:
        with trial.open(plan, fused=fused) as ensemble:
            (found, errors), way = _pips(plan, ensemble), trial.way_of(ensemble)
        gaps, errors = np.abs(found - expected), np.hypot(errors, expected_errors)
        close = bool(np.all(gaps <= _ERRORS_ALLOWED * errors + 1 / _ITERATIONS) and errors.max() < _WIDEST_ERROR)
        figures = f"PIPs differ by up to {gaps.max():.4f}, with standard errors of up to {errors.max():.4f}"
        say(trial.console, f"  {way}: {'agrees' if close else 'DISAGREES'}. {figures}.", "green" if close else "red")
        agreed &= close
    return agreed


def _iteration_seconds(ensemble: AnyEnsemble) -> float:
    """The median leaves out a block in which something was compiled."""
    ensemble.advance_to(_BURN_IN)
    seconds = []
    for _ in range(_BLOCKS):
        began = time.perf_counter()
        ensemble.advance_to(ensemble.iteration + _BLOCK)
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds) / _BLOCK


def _measure(trial: _Trial, dataset: Dataset, settings: Settings) -> None:
    plan = make_plan(dataset, replace(settings, backend="cpu", device=None, precision=None))
    plan.require_memory()
    with trial.open(plan) as ensemble:
        usual = _iteration_seconds(ensemble)
    plan = make_plan(dataset, settings)
    assumed = cpu_seconds(plan.model, plan.settings) / gpu_seconds(plan.model, plan.settings)
    say(trial.console, f"{dataset.family}, {plan.settings.precision}: {1e3 * usual:.3g} ms an iteration on the CPU")
    for fused in trial.ways:
        with trial.open(plan, fused=fused) as ensemble:
            seconds, way = _iteration_seconds(ensemble), trial.way_of(ensemble)
        gains = f"{usual / seconds:.2f} times the CPU's speed (auto assumes {assumed:.2g} for a GPU)"
        say(trial.console, f"  {way}: {1e3 * seconds:.3g} ms, {gains}")


@click.command("gpu")
@click.option("--device", default="cuda", show_default=True, help="cuda, cuda:N, mps, or cpu to try it with no GPU.")
@click.option("--samples", type=click.IntRange(20), default=3000, show_default=True, help="Of the timed problem.")
@click.option("--covariates", type=click.IntRange(8), default=100_000, show_default=True, help="Of the timed problem.")
@click.option("--chains", type=click.IntRange(1), default=Settings.chains, show_default=True, help="That are timed.")
@click.option("--sampler", type=click.Choice(["wtgs", "subset-wtgs"]), default="wtgs", help="That is timed.")
@click.option("--precision", type=click.Choice(PRECISIONS), help="That is timed.  [default: as in a fit]")
@click.option(
    "--fuse/--no-fuse", default=True, help="Also try the fused steps of long runs, which take minutes to compile."
)
def gpu_command(samples: int, covariates: int, fuse: bool, **timed: Any) -> None:
    """Check a GPU's answers against the CPU's, and measure its gain, on simulated data.

    The exit status is 1 if an answer disagrees.
    """
    settings, device = Settings(seed=0, burn_in=_BURN_IN, **timed), timed["device"]
    if problem := hardware.why_missing(device):
        raise InputError(problem)
    require_memory(8 * samples * covariates, "The timed problem", "Use fewer samples or covariates.")
    trial = _Trial(make_console(stderr=False), fusing=fuse and device != "mps")
    say(trial.console, f"Answers on {device}", "bold")
    agreed = [_agrees(trial, device, *check) for check in _CHECKS]
    if not all(agreed):
        say(trial.console, f"Do not trust {device}: fit with --backend cpu.", "red")
        sys.exit(RUN_FAILED)
    sizes = f"{samples:,} samples, {covariates:,} covariates and {settings.chains} chains"
    say(trial.console, f"Speed of {settings.sampler} with {sizes}", "bold")
    for family in ("gaussian", "binomial"):
        _measure(trial, _simulated(family, samples, covariates, 1.0), settings)
