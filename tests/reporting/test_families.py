"""Every export exists for the Gaussian process, the time course and the priors that are learned."""

import io

import pandas as pd
import pytest
import scipy
from threadpoolctl import threadpool_info, threadpool_limits

from bvs_engine import fit, plots, predict
from bvs_engine.analysis import process
from bvs_engine.data import make_dataset
from bvs_engine.data.simulate import RESPONSE, simulate_curves, simulate_survival, simulate_time_course
from bvs_engine.reporting.files import export_files


def made(result):
    return {name: file.make() for name, file in export_files(result).items() if "/" not in name}


def test_a_time_course_with_learned_priors():
    dataset = make_dataset(
        simulate_time_course(80, 6, {"x1": 1.0}, seed=1, rho=0.6), RESPONSE, family="ar1", time="month"
    )
    result = fit(
        dataset, prior="zellner-siow", size_normal=(1, 2), sampler="wtgs", iterations=2000, seed=1, store=False
    )
    files = made(result)
    for phrase in ("autoregressive", "Zellner A, Siow A", "centre 1 and SD 2", "carries over ρ", "by Bayes factor"):
        assert phrase in files["report.html"].decode()
    assert list(pd.read_csv(io.BytesIO(files["parameters.csv"])).parameter) == ["size", "rho", "sigma", "g"]
    assert pd.read_csv(io.BytesIO(files["models_by_bayes_factor.csv"])).log10_bayes_factor[0] == 0
    assert b"size_normal=(1.0, 2.0)" in files["repeat.py"]
    assert result.verdict.advice.endswith("other values of h.") or not result.converged


def test_a_gaussian_process():
    dataset = make_dataset(simulate_curves(60, 4, seed=1), RESPONSE, family="gp")
    result = fit(dataset, iterations=1500, burn_in=1000, chains=2, seed=1, store=False)
    files = made(result)
    assert "The fitted curve of x2" in files["report.html"].decode()
    assert set(pd.read_csv(io.BytesIO(files["curves.csv"])).covariate) == set(result.median_model)
    assert result.parameters.loc["process_sd", "low"] > result.parameters.loc["sigma", "mean"]
    assert result.parameters.loc["sigma", "mean"] == pytest.approx(0.3, abs=0.12)


def test_a_process_is_factored_on_one_thread(monkeypatch):
    """While the cores are busy, as during a run, more threads make its curves many times slower."""
    dataset = make_dataset(simulate_curves(30, 4, seed=1), RESPONSE, family="gp")
    result, threads, factor = fit(dataset, iterations=100, burn_in=100, seed=1, store=False), [], scipy.linalg.cholesky

    def watched(*arguments, **keywords):
        threads.append({each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"})
        return factor(*arguments, **keywords)

    monkeypatch.setattr(scipy.linalg, "cholesky", watched)
    monkeypatch.setattr(process, "process_draws", lambda n: 1)
    with threadpool_limits(2, "blas"):
        result.curves(result.leaders(1).index)
        predict(result)
    assert threads == [{1}, {1}]


def test_survival_times_of_which_none_is_censored():
    table = simulate_survival(60, 4, {"x1": 1.0}, seed=0).assign(status=1)
    result = fit(table, "months", status="status", iterations=200, burn_in=100, seed=1, store=False)
    assert [trace.name for trace in plots.leaders_by_group(result).data if trace.name] == ["Low", "Middle", "High"]
    files = made(result)
    tests = pd.read_excel(io.BytesIO(files["tables.xlsx"]), "proportional_hazards")
    pd.testing.assert_frame_equal(tests, pd.read_csv(io.BytesIO(files["proportional_hazards.csv"])))
