"""Compile samplers while the user is still choosing data and settings, or all at once: `make compile`."""

import contextlib
import multiprocessing
import threading
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bvs_engine.data.dataset import Dataset
from bvs_engine.errors import InputError
from bvs_engine.runs.chain import Chain
from bvs_engine.runs.plan import Plan, make_plan
from bvs_engine.samplers.registry import SAMPLERS
from bvs_engine.settings import Settings


@dataclass(frozen=True)
class _Kind:
    """What decides the machine code that a run needs."""

    family: str
    sampler: str
    prior: str = "isotropic"


_COMMON = (
    _Kind("gaussian", "wtgs"),
    _Kind("gaussian", "exact"),
    _Kind("negbin", "laplace-jump"),
    _Kind("gaussian", "scouted-wtgs"),
)

_lock = threading.Lock()
_waiting: list[_Kind] = []  # the first is being compiled
_asked: set[_Kind] = set()


def _compile(kind: _Kind) -> None:
    n = 12
    X, y, ids = np.random.default_rng(0).normal(size=(n, 4)), np.resize([0.0, 1.0, 1.0], n), tuple(map(str, range(n)))
    dataset = Dataset(X, tuple("abcd"), y, "y", ids, np.zeros((n, 0)), family=kind.family)
    plan = make_plan(dataset, Settings(sampler=kind.sampler, prior=kind.prior, seed=0, backend="cpu"))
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
    halves = [able("gaussian") + learned, [_Kind("gp", "ttmcmc"), *able("negbin")]]
    with multiprocessing.get_context("spawn").Pool(2) as processes:
        processes.map(compile_common_samplers, halves)


def _work_through() -> None:
    while True:
        with contextlib.suppress(InputError):  # The run itself will compile what the toy data do not suit.
            _compile(_waiting[0])
        with _lock:
            _waiting.pop(0)
            if not _waiting:
                return


def compile_in_background(plan: Plan | None = None) -> None:
    """Compile the samplers that `auto` picks, once. That of `plan` goes before those that are still waiting."""
    wanted = []
    if plan is not None and plan.settings.backend != "torch":
        wanted.append(_Kind(plan.model.dataset.family, plan.sampler.name, plan.settings.prior))
    with _lock:
        idle = not _waiting
        urgent = [kind for kind in wanted if kind not in _asked or kind in _waiting[1:]]
        later = [
            kind for kind in (*_waiting[1:], *(kind for kind in _COMMON if kind not in _asked)) if kind not in urgent
        ]
        _waiting[1:] = []
        _waiting.extend(urgent + later)
        _asked.update(_waiting)
        if idle and _waiting:
            threading.Thread(target=_work_through, name="bvs-compile", daemon=True).start()


def still_compiling() -> bool:
    return bool(_waiting)
