"""The accuracy check that every sampler must pass, with tolerances in Monte Carlo errors."""

import contextlib
import json
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bvs_engine.analysis.result import Result
from bvs_engine.chains.chain import Chain
from bvs_engine.data import make_dataset
from bvs_engine.execution.run import Run
from bvs_engine.settings import Settings
from tests.oracle import Truth

CHAINS = 16
ERRORS_ALLOWED = 5
# A check whose own error is wider than this would pass anything.
WIDEST_PIP_ERROR = 0.006


def sample(dataset, **settings):
    return Run.start(dataset, Settings(**{"seed": 1} | settings)).wait()


def stopped_in_burn_in(dataset, folder=None):
    run = Run.start(dataset, Settings(sampler="wtgs", seed=1, burn_in=10**9), folder)
    wait_until(lambda: run.snapshot().result)
    run.stop()
    return run


def correlated_data(n=30, p=6, effects=(0.7, 0.0, -0.5), seed=0, **choices):
    """Columns of unequal location and scale, the first two correlated at 0.9."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    X[:, 1] = 0.9 * X[:, 0] + np.sqrt(1 - 0.9**2) * X[:, 1]
    y = 3 + X[:, : len(effects)] @ np.array(effects) + rng.standard_normal(n)
    return make_dataset(X * rng.uniform(0.5, 4, p) + rng.normal(size=p), y, **choices)


def reference_case(shared_data, index):
    """The dataset, settings and truth of one entry of exact.json."""
    case = json.loads((shared_data.parent / "reference" / "exact.json").read_text())[index]
    frame = pd.read_csv(shared_data / case["file"]).drop(columns="sample_id", errors="ignore")
    settings = dict(case["settings"])
    choices = {name: settings.pop(name) for name in ("force", "trials") if name in settings}
    dataset = make_dataset(frame, case["response"], family=case["family"], **choices)
    assert list(dataset.names) == case["covariates"]
    if "g" in settings:
        settings["prior"] = "g"
    error = 1e-6 if case["family"] == "gaussian" else 0.005
    return dataset, settings, Truth(*(np.array(case[key]) for key in ("pip", "coef_mean", "coef_sd")), error)


def assert_matches(truth, dataset, iterations=20_000, **settings):
    """The error comes from the spread of independent chains, not from the run's own diagnostics."""
    result = sample(dataset, iterations=iterations, chains=CHAINS, **settings)
    names = list(dataset.names)
    alone = [Result(result.plan, replace(result.record, chains=(chain,))) for chain in result.record.chains]
    for column in ("pip", "coef_mean", "coef_sd"):
        error = np.std([each.summary.loc[names, column] for each in alone], axis=0, ddof=1) / np.sqrt(CHAINS)
        # A chain cannot see an event much rarer than one in its length.
        slack = (truth.error + (0 if result.plan.sampler.exact else 1 / iterations)) * (
            1.0 if column == "pip" else 4 * np.maximum(truth.coef_sd, 0.02)
        )
        found, expected = result.summary.loc[names, column].to_numpy(), getattr(truth, column)
        assert np.all(np.abs(found - expected) <= ERRORS_ALLOWED * error + slack), (
            f"{column} is off: {found} against {expected}, with errors {error}"
        )
        if column == "pip":
            assert error.max() < WIDEST_PIP_ERROR, f"too few iterations to tell: errors {error}"
    return result


def assert_same_result(found, expected):
    assert found.iterations == expected.iterations
    for table in ("summary", "traces", "parameter_draws", "forced_summary", "acceptance_traces"):
        pd.testing.assert_frame_equal(getattr(found, table), getattr(expected, table), check_exact=True)


def assert_restores(dataset, sampler, **settings):
    """A chain that is cut at awkward places and restored each time equals one that ran straight through."""
    expected = sample(dataset, sampler=sampler, chains=1, burn_in=300, iterations=5000, **settings)
    plan = expected.plan
    shared = plan.sampler.prepare(plan.model)
    chain = Chain(plan, shared, 0)
    chain.begin()
    for cut in (1, 2, 77, 300, 301, 1033, 4397, 5300):
        chain.advance_to(cut)
        record, checkpoint = chain.record(), chain.checkpoint()
        chain = Chain(plan, shared, 0)
        chain.restore(record, checkpoint)
    assert_same_result(Result(plan, replace(expected.record, chains=(chain.record(),))), expected)


def wait_until(condition, seconds=600):
    """The limit allows for compiling on a busy machine."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)


def long_unless(quick, cases):
    """Parameters for a statistical check, of which only those in `quick` are in the default suite."""
    return [pytest.param(case, marks=() if case in quick else pytest.mark.long) for case in cases]


@contextlib.contextmanager
def sweeps_halted_after(blocks):
    """Blocks of 700 iterations, so that the halt falls at the same place on any machine."""
    advanced = []

    def advance(_, ensemble, goal):
        ensemble.advance_to(min(ensemble.iteration + 700, goal))
        advanced.append(1)
        return 1e-3

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("bvs_engine.chains.ensemble.Pacer.advance", advance)
        patch.setattr("bvs_engine.sensitivity.sweep.Sweep._halted", lambda _, timed=True: len(advanced) >= blocks)
        yield
