import json
import os
import shlex
import signal
import subprocess
import sys
import time
from dataclasses import fields

import pandas as pd
import pytest
from click.testing import CliRunner

import bvs_engine
from bvs_engine.cli import fit, main
from bvs_engine.data.simulate import simulate
from bvs_engine.samplers.registry import all_options
from bvs_engine.storage.store import RunStore

FIT = "fit data.csv --response trait"


@pytest.fixture(autouse=True)
def frame(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    simulate(60, 30, {"x2": 1.0}, seed=0).to_csv("data.csv", index=False)
    return pd.read_csv("data.csv")


def bvs(line):
    return CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)


def record(folder="run"):
    with open(f"{folder}/run.json", encoding="utf-8") as file:
        return json.load(file)


def test_fit_stores_the_result_that_python_gives(frame):
    outcome = bvs(f"{FIT} --out run --seed 3 --iterations 400 --chains 2 --force x1 --drop x3 --drop x4")
    assert outcome.exit_code == 0
    expected = bvs_engine.fit(frame, "trait", seed=3, iterations=400, chains=2, force="x1", drop=["x3", "x4"])
    summary = pd.read_csv("run/summary.csv", index_col="covariate")
    columns = ["pip", "pip_mcse", "coef_mean", "coef_sd"]
    pd.testing.assert_frame_equal(summary[columns], expected.summary[columns])
    assert (record()["n"], record()["p"], record()["iterations"]) == (60, 27, 800)
    assert expected.verdict.headline in outcome.stdout
    assert "'sample_id'" in outcome.stderr


def test_flags_reach_the_settings(frame):
    frame.drop(columns="trait").to_csv("X.tsv.gz", sep="\t", index=False)
    frame[["sample_id", "trait"]].assign(w=2)[::-1].to_csv("Y.csv", index=False)
    pd.Series({"x2": 0.9}, name="h").to_csv("h.csv", index_label="covariate")
    bvs(
        "fit X.tsv.gz --y Y.csv --response trait --weights w --out run --g 20 --h-file h.csv --max-size 4 "
        "--no-intercept --no-standardize --epsilon 2 --start x1 --start x5 --iterations 50 --threads 1"
    )
    result = bvs_engine.load("run")
    expected = {
        "prior": "g",
        "g": 20,
        "h": {"x2": 0.9},
        "max_size": 4,
        "intercept": False,
        "standardize": False,
    }
    expected |= {
        "options": {"epsilon": 2, "burn_in_epsilon": 20, "swap_rate": 2, "omega_share": 0.25, "omega_update": "gibbs"},
        "start": ("x1", "x5"),
        "iterations": 50,
        "threads": 1,
    }
    assert {name: result.settings.to_dict()[name] for name in expected} == expected
    assert result.dataset.y == pytest.approx(frame.trait)
    assert set(result.dataset.weights) == {2}


def test_every_setting_has_a_flag():
    settings = {entry.name for entry in fields(bvs_engine.Settings)} - {"options"} | set(all_options())
    assert settings <= {flag.name for flag in fit.fit_command.params}


def test_without_out_the_dashboard_lists_the_run():
    bvs(f"{FIT} --iterations 50 --h-beta 1 9 --start empty --name first")
    assert [entry.name for entry in RunStore().entries()] == ["first"]


def test_names_are_printed_as_plain_text(frame):
    frame.rename(columns={"x2": "[/b]:cat:\x1b[2J"}).to_csv("data.csv", index=False)
    outcome = bvs(f"{FIT} --iterations 200 --seed 1")
    assert "[/b]:cat: [2J" in outcome.stdout
    assert "\x1b" not in outcome.output


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fit absent.csv --response trait", "Cannot read absent.csv"),
        ("fit data.csv --response trate", "Did you mean 'trait'"),
        ("fit data.csv", "--response"),
        (f"{FIT} --h 2", "h must be"),
        (f"{FIT} --tau nan", "tau must be"),
        (f"{FIT} --chains many", "--chains"),
        (f"{FIT} --sampler magic", "wtgs"),
        (f"{FIT} --sampler exact --out run", "wtgs"),
        (f"{FIT} --start x99", "x99"),
        (f"{FIT} --out data.csv", "data.csv"),
        (f"{FIT} --out data.csv/run", "data.csv"),
        ("resume nowhere", "nowhere"),
        ("fti", "fti"),
    ],
)
def test_bad_input_is_one_line_and_status_2(line, cause):
    outcome = bvs(line)
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    [message] = outcome.stderr.splitlines()
    assert cause.lower() in message.lower()
    assert not os.path.exists("run")


def test_a_stored_run_is_never_overwritten():
    bvs(f"{FIT} --out run --iterations 50")
    before = record()
    assert bvs(f"{FIT} --out run --iterations 80").exit_code == 2
    assert bvs("resume run").exit_code == 0
    assert record() == before
    bvs("resume run --longer")
    assert record()["iterations"] == 2 * before["iterations"]


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_ctrl_c_keeps_the_draws_and_resume_adds_to_them():
    def interrupted(line, beyond):
        process = subprocess.Popen(
            [sys.executable, "-m", "bvs_engine.cli", *shlex.split(line)],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
            # A test run started in the background hands down an ignored SIGINT.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        try:
            deadline = time.monotonic() + 240
            while not (os.path.exists("run/run.json") and record()["iterations"] > beyond):
                assert process.poll() is None and time.monotonic() < deadline
                time.sleep(0.1)
            process.send_signal(signal.SIGINT)
            messages = process.communicate(timeout=60)[1]
        finally:
            process.kill()
        assert process.returncode == 130
        assert "bvs resume run" in messages and "Traceback" not in messages
        return bvs_engine.load("run").iterations

    first = interrupted(f"{FIT} --out run --iterations 1000000000 --burn-in 0 --chains 1", 0)
    assert 0 < first < interrupted("resume run", first)
