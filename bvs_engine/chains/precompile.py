"""Compile samplers while the user is still choosing data and settings, or all at once: `make compile`."""

import contextlib
import multiprocessing
import threading
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bvs_engine.chains.chain import Chain
from bvs_engine.chains.plan import Plan, make_plan
from bvs_engine.dataset import Dataset
from bvs_engine.samplers.registry import SAMPLERS
from bvs_engine.settings import Settings


@dataclass(frozen=True)
class _Kind:
    """What decides the machine code that a run needs."""

    family: str
    sampler: str
    prior: str = "isotropic"
    bursts: bool = False


_WITH_BURSTS = _Kind("gaussian", "scouted-wtgs", bursts=True)
_COMMON = (
    _Kind("gaussian", "wtgs"),
    _Kind("negbin", "quick-jump"),
    _WITH_BURSTS,
    _Kind("gaussian", "exact"),
)


def _compile(kind: _Kind) -> None:
    n = 12
    X, y, ids = np.random.default_rng(0).normal(size=(n, 4)), np.resize([0.0, 1.0, 1.0], n), tuple(map(str, range(n)))
    dataset = Dataset(
        X, tuple("abcd"), y, "y", ids, np.zeros((n, 0)), family=kind.family, status=y > 0, levels=("0", "1")
    )
    options = {"burst_rate": 1.0} if kind.bursts else {}
    plan = make_plan(dataset, Settings(sampler=kind.sampler, prior=kind.prior, options=options, seed=0, backend="cpu"))
    chain = Chain(plan, plan.sampler.prepare(plan.model), 0)
    chain.begin()
    chain.advance_to(1)


def compile_common_samplers(kinds: Iterable[_Kind] = _COMMON) -> None:
    for kind in kinds:
        _compile(kind)


def compile_every_sampler() -> None:
    """In two processes, with about equal work and little code in common."""

    def able(family: str) -> list[_Kind]:
        return [_Kind(family, name) for name, each in SAMPLERS.items() if family in each.families and name != "ttmcmc"]

    learned = [_Kind("ar1", name, "zellner-siow") for name in ("wtgs", "exact")]
    halves = [[*able("gaussian"), _WITH_BURSTS, *learned], [_Kind("gp", "ttmcmc"), *able("negbin")]]
    with multiprocessing.get_context("spawn").Pool(2) as processes:
        processes.map(compile_common_samplers, halves)


class _Compiler:
    """Compiles each kind once, on one thread that lives while there is work."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waiting = list(_COMMON)
        self._taken: set[_Kind] = set()
        self.busy = False

    def ask(self, wanted: _Kind | None) -> None:
        with self._lock:
            if wanted is not None:  # Compiling holds the GIL, so guesses would now only slow the pages.
                self._waiting = [] if wanted in self._taken else [wanted]
            if self._waiting and not self.busy:
                self.busy = True
                threading.Thread(target=self._work, name="bvs-compile", daemon=True).start()

    def _take(self) -> _Kind | None:
        with self._lock:
            self.busy = bool(self._waiting)
            self._taken.update(self._waiting[:1])
            return self._waiting.pop(0) if self._waiting else None

    def _work(self) -> None:
        while kind := self._take():
            # The run itself will compile what the toy data do not suit, and report whatever else is wrong.
            with contextlib.suppress(Exception):
                _compile(kind)


_COMPILER = _Compiler()


def compile_in_background(plan: Plan | None = None) -> None:
    """Compile the samplers that `auto` picks, once, until a `plan` says which is needed."""
    if plan is None or plan.settings.backend == "torch":
        _COMPILER.ask(None)
    else:
        bursts = bool(plan.settings.options.get("burst_rate"))
        _COMPILER.ask(_Kind(plan.model.dataset.family, plan.sampler.name, plan.settings.prior, bursts))


def still_compiling() -> bool:
    return _COMPILER.busy
