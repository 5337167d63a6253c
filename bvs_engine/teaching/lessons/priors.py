"""What h and τ do: exact PIPs of one small data set under many priors. A vaguer prior finds less (Bartlett)."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from bvs_engine.arrays import Floats
from bvs_engine.data.frames import make_dataset
from bvs_engine.data.simulate import RESPONSE, simulate
from bvs_engine.dataset import Dataset
from bvs_engine.settings import Settings
from bvs_engine.teaching.problem import Problem

N, P = 80, 10
EFFECTS = {"x1": 0.8, "x2": 0.6, "x3": 0.45, "x4": 0.3}
TAUS = np.logspace(-8, 4, 25)


@dataclass(frozen=True, eq=False)
class Inclusion:
    names: tuple[str, ...]
    tau: float
    pips: Floats  # at that τ
    by_tau: Floats  # a row for each of `TAUS`


@cache
def _dataset() -> Dataset:
    return make_dataset(simulate(N, P, EFFECTS, seed=2).set_index("sample_id"), RESPONSE)


def exact_pips(h: float, tau: float) -> Floats:
    return Problem(_dataset(), Settings(h=h, tau=tau)).exact_pips


def inclusion(h: float = 0.2, tau: float = 1.0) -> Inclusion:
    return Inclusion(_dataset().names, tau, exact_pips(h, tau), np.array([exact_pips(h, each) for each in TAUS]))
