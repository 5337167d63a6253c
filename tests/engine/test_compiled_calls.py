"""What a call from Python into compiled code leaves behind."""

import sys
from typing import NamedTuple

import numba
import numpy as np

from bvs_engine.chains.chain import Chain
from bvs_engine.chains.plan import make_plan
from bvs_engine.kernels.bundles import varied
from bvs_engine.kernels.jit import compiled, inner
from bvs_engine.kernels.vector_math import total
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


class Side(NamedTuple):
    values: np.ndarray
    gain: float

    varying = ("gain",)


class Sides(NamedTuple):
    left: Side
    right: Side


@inner
def scaled_total(side, rng):
    return side.gain * total(side.values) + 0.0 * rng.standard_gamma(2.0)


@compiled
def compare(sides, number, rng):
    sides.left.values[0] += 1.0
    return scaled_total(sides[number], rng), scaled_total(varied(sides[number], (10.0,)), rng), sides[number].gain


def test_compiled_code_reads_a_nested_state_in_place_and_varies_only_its_own_copy():
    sides, rng = Sides(Side(np.ones(5), 2.0), Side(np.arange(4.0), 3.0)), np.random.default_rng(0)
    assert compare(sides, 0, rng) == (12.0, 60.0, 2.0)
    assert compare(sides, 1, rng) == (18.0, 60.0, 3.0)
    assert sides.left.values[0] == 3.0


def test_our_code_and_ordinary_numba_code_can_call_each_other():
    theirs = numba.njit(lambda values: total(values) + 1.0)
    ours = compiled(lambda values: 2.0 * theirs(values))
    assert ours(np.ones(9)) == 20.0
    assert theirs(np.ones(9)) == 10.0


def test_an_overload_that_other_code_resolved_meanwhile_is_not_linked_into_ours():
    def larger(first, second):
        return max(first, second)

    ours, theirs, again = compiled(larger), numba.njit(fastmath=True)(larger), compiled(larger)
    assert ours(1.0, 2.0) == theirs(1.0, 2.0) == again(1.0, 2.0) == 2.0
    (result,) = again._dispatcher.overloads.values()
    code = "".join(result.library.texts.values())
    assert "fcmp" in code and "fcmp fast" not in code
