"""What a call from Python into compiled code leaves behind."""

import sys

import numba
import numpy as np

from bvs_engine.chains.chain import Chain
from bvs_engine.chains.plan import make_plan
from bvs_engine.settings import Settings
from tests.harness import correlated_data


def test_sampling_keeps_no_reference_to_a_chains_generators():
    plan = make_plan(correlated_data(), Settings(sampler="wtgs", seed=0))
    chain = Chain(plan, plan.sampler.prepare(plan.model), 0)
    chain.begin()
    chain.advance_to(1)
    before = sys.getrefcount(chain._rng), sys.getrefcount(chain._tally_rng)
    chain.advance_to(1000)
    assert (sys.getrefcount(chain._rng), sys.getrefcount(chain._tally_rng)) == before


def test_other_numba_code_in_the_process_still_takes_and_returns_generators():
    rng = np.random.default_rng(0)
    returned, value = numba.njit(lambda given: (given, given.random()))(rng)
    assert returned is rng
    assert value == np.random.default_rng(0).random()
