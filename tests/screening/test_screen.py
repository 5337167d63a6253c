import io
import shlex

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from bvs_engine import InputError, fit, screen
from bvs_engine.cli import main
from bvs_engine.screening import job as responses
from bvs_engine.screening.api import start_screen
from tests.harness import wait_until
from tests.screening.panel import panel, panel_tables

SHORT = {"sampler": "wtgs", "iterations": 1500, "burn_in": 200, "chains": 2, "seed": 1, "target_mcse": 0.05}
FIGURES = ["pip", "pip_mcse", "coef_mean", "coef_sd"]


@pytest.fixture(scope="module")
def screened():
    return screen(*panel(), **SHORT)


def bvs(line):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in SHORT.items()]
    return CliRunner().invoke(main, [*shlex.split(line), *flags], catch_exceptions=False)


@pytest.mark.parametrize("response", ["drug2", "gappy"])
def test_each_fit_is_what_fit_gives(screened, response):
    X, Y = panel()
    alone = fit(X, Y[response], store=False, **SHORT)
    rows = screened.table[screened.table.response == response].set_index("covariate")
    expected = alone.summary[alone.summary.pip >= 0.1]
    pd.testing.assert_frame_equal(rows[FIGURES], expected[FIGURES], check_exact=True, check_index_type=False)
    about = screened.fits.loc[response]
    assert (about.n, about.status == "converged") == (alone.dataset.n, alone.converged)


def test_a_bad_response_gets_a_row_and_spoils_nothing(screened):
    fits = screened.fits
    assert list(fits.index) == ["drug0", "flat", "drug1", "drug2", "gappy"]
    assert list(fits.leader.drop("flat")) == ["gene0", "gene1", "gene2", "gene0"]
    assert fits.status["flat"] == "failed" and "nothing to explain" in fits.problem["flat"]
    [row] = screened.table[screened.table.response == "flat"].itertuples()
    assert not row.converged and np.isnan(row.pip)
    assert not screened.converged and "1 failed" in screened.headline


def test_a_fit_that_has_not_converged_says_so():
    found = screen(*panel(), response="drug0", min_pip=0, **SHORT | {"iterations": 50})
    assert len(found.table) == 20 and not found.table.converged.any()
    assert "too few to judge" in found.fits.problem["drug0"] and "1 did not converge" in found.headline


def test_every_form_of_the_responses_means_the_same(screened):
    X, Y = panel()
    expected = screened.table[screened.table.response.str.startswith("drug")][FIGURES].to_numpy()
    drugs = Y.filter(like="drug")
    for found in (
        screen(X.join(drugs), response="drug*", **SHORT),
        screen(X.reset_index(), drugs.reset_index(), **SHORT),
        screen(X.to_numpy(), drugs[::-1].to_numpy(), **SHORT),
    ):
        np.testing.assert_array_equal(found.table[FIGURES], expected)


def test_families_are_chosen_for_each_response_and_roles_are_not_responses():
    X, Y = panel()
    Y = Y[["drug0"]].assign(cured=np.where(Y.drug1 > 0, "yes", "no"), age=np.arange(40.0) % 7)
    fits = screen(X, Y, force="age", iterations=300, chains=2, seed=1).fits
    assert fits.family.to_dict() == {"drug0": "gaussian", "cured": "binomial"}


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"response": "durg0"}, "Did you mean 'drug0'"),
        ({"response": "flat"}, "No response could be fitted"),
        ({"force": "age"}, "no column 'age'"),
        ({"h": {"gene99": 0.1}}, "gene99"),
        ({"min_pip": 2}, "min_pip"),
        ({"iteration": 5}, "Did you mean 'iterations'"),
    ],
)
def test_what_is_wrong_for_every_response_is_an_error(keywords, cause):
    with pytest.raises(InputError, match=cause):
        screen(*panel(), **keywords)


def test_a_screen_can_be_stopped_in_the_middle_of_a_fit():
    job = start_screen(*panel_tables(), [], min_pip=0.1, out=None, sampler="wtgs", iterations=10**12)
    wait_until(lambda: job.progress > 0)
    job.stop()
    found = job.wait(120)
    assert found.status == "stopped" and found.fits.status["drug0"] == "not fitted"


def test_the_same_call_carries_on_a_killed_screen_and_another_is_refused(tmp_path, monkeypatch):
    unseeded = SHORT | {"seed": None}
    whole = screen(*panel(), out=tmp_path, **unseeded)
    table, lines = (tmp_path / "screen.csv").read_bytes(), (tmp_path / "fits.jsonl").read_bytes().splitlines(True)
    (tmp_path / "fits.jsonl").write_bytes(b"".join(lines[:2]) + lines[2][:30])
    (tmp_path / "screen.csv").unlink()
    prepared, prepare = [], responses.prepare
    monkeypatch.setattr(responses, "prepare", lambda *arguments: prepared.append(1) or prepare(*arguments))
    pd.testing.assert_frame_equal(screen(*panel(), out=tmp_path, **unseeded).fits, whole.fits, check_exact=True)
    assert len(prepared) == 3 and (tmp_path / "screen.csv").read_bytes() == table
    X, Y = panel()
    for other, keywords in ((X + 1, unseeded), (X, unseeded | {"h": 0.3})):
        with pytest.raises(InputError, match="other data or settings"):
            screen(other, Y, out=tmp_path, **keywords)


def test_the_command_gives_what_python_gives(screened, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X, Y = panel()
    X.to_csv("genes.csv")
    Y.rename(columns={"drug1": "=1+1"}).to_csv("drugs.csv")
    outcome = bvs("screen genes.csv --y drugs.csv")
    printed = pd.read_csv(io.StringIO(outcome.stdout))
    np.testing.assert_allclose(printed.pip, screened.table.pip)
    assert outcome.exit_code == 0 and "'=1+1" in set(printed.response) and "flat: The response" in outcome.stderr
    assert bvs("screen genes.csv --y drugs.csv --response 'drug*' --out found").stdout == ""
    assert list(pd.read_csv("found/fits.csv").response) == ["drug0", "drug2"]
    np.testing.assert_allclose(screen("genes.csv", Y, **SHORT).table.pip, screened.table.pip)
    assert bvs("screen genes.csv").exit_code == 2
