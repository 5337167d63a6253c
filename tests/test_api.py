import subprocess
import sys
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

import bvs_engine
from bvs_engine.data.simulate import simulate
from bvs_engine.errors import RunError
from bvs_engine.storage.store import RunStore

SHORT = {"sampler": "wtgs", "iterations": 500, "burn_in": 100, "chains": 2, "seed": 1}


@pytest.fixture
def frame():
    return simulate(60, 6, {"x2": 1.0}, seed=0).set_index("sample_id")


def test_frames_and_arrays_give_the_same_result_and_are_left_unchanged(frame):
    before = frame.copy()
    by_name = bvs_engine.fit(frame, "trait", force=["x6"], **SHORT)
    from_arrays = bvs_engine.fit(frame.iloc[:, 1:].to_numpy(), frame.trait.to_numpy(), force="x6", **SHORT)
    assert isinstance(by_name, bvs_engine.Result)
    assert by_name.summary.index[0] == "x2"
    pd.testing.assert_frame_equal(by_name.summary, from_arrays.summary)
    pd.testing.assert_frame_equal(frame, before)


def test_where_a_run_is_stored(frame, tmp_path):
    bvs_engine.fit(frame, "trait", store=False)
    result = bvs_engine.fit(frame, response="trait", out=str(tmp_path / "run"))
    assert RunStore().entries() == []
    pd.testing.assert_frame_equal(bvs_engine.load(str(tmp_path / "run")).summary, result.summary)
    bvs_engine.fit(frame, "trait", name="mine")
    assert [entry.name for entry in RunStore().entries()] == ["mine"]


def test_a_tilde_is_the_home_folder(frame, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    result = bvs_engine.fit(frame, "trait", store=False)
    result.save("~/run")
    pd.testing.assert_frame_equal(bvs_engine.load("~/run").summary, result.summary)
    frame.to_csv("~/new.csv")
    assert list(bvs_engine.predict(result, "~/new.csv").table.index) == list(frame.index)


def test_a_negative_count_is_refused_and_not_taken_as_all_but_the_last(frame):
    result = bvs_engine.fit(frame, "trait", store=False)
    for method in (result.leaders, result.effects, result.co_inclusion, lambda count: result.correlates("x1", count)):
        with pytest.raises(bvs_engine.InputError, match="count must be"):
            method(-1)


def test_every_form_of_h_means_the_same(frame):
    y = frame.pop("trait")
    h = dict(zip(frame.columns, [0.1, 0.2, 0.3, 0.4, 0.5, 0.6], strict=True))
    forms = [h, pd.Series(h)[::-1], np.array(list(h.values())), list(h.values())[1:]]
    first, *others = (bvs_engine.fit(frame, y, h=form, force="x1", store=False).summary.pip for form in forms)
    for other in others:
        pd.testing.assert_series_equal(other, first)
    assert first["x6"] > bvs_engine.fit(frame, y, h=0.1, force="x1", store=False).summary.pip["x6"]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"iteration": 5}, "Did you mean 'iterations'"),
        ({"h": [0.1, 0.2]}, "h has 2 values"),
        ({"h": [2.0] * 6}, "h for 'x1' must be"),
        ({"h": {"x99": 0.1}}, "'x99'"),
        ({"h": 0.1, "h_file": "h.csv"}, "not both"),
        ({"out": "run", "store": False}, "store is False"),
        ({"response": "x1"}, "response once"),
    ],
)
def test_bad_settings_are_refused_and_store_nothing(frame, settings, cause, bvs_home):
    with pytest.raises(bvs_engine.InputError, match=cause):
        bvs_engine.fit(frame, "trait", **settings)
    assert not list(bvs_home.glob("runs/*"))


def test_a_stopped_run_resumes_to_the_same_result(frame, tmp_path):
    settings = SHORT | {"iterations": 50_000}
    run = bvs_engine.start(frame, "trait", out=tmp_path / "run", **settings)
    run.stop()
    with suppress(RunError):  # It may stop before its first draw.
        run.wait()
    assert run.snapshot().status == "stopped"
    whole = bvs_engine.fit(frame, "trait", store=False, **settings)
    pd.testing.assert_frame_equal(bvs_engine.resume(tmp_path / "run").summary, whole.summary)


def test_a_finished_run_goes_on_only_when_asked(frame, tmp_path):
    bvs_engine.fit(frame, "trait", out=tmp_path / "run", **SHORT)
    assert bvs_engine.resume(tmp_path / "run").iterations == 1000
    assert bvs_engine.resume(tmp_path / "run", longer=True).iterations == 2000


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import bvs_engine", "numpy"),
        ("from bvs_engine.cli import main; main(['--help'], standalone_mode=False)", "numpy"),
        ("import bvs_engine.data", "numba"),
        ("from bvs_engine import *; import bvs_engine.cli.fit", "streamlit"),
    ],
)
def test_imports_stay_light(code, unwanted):
    check = f"{code}; import sys; sys.exit({unwanted!r} in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], capture_output=True).returncode == 0


def test_paths_give_what_a_frame_gives(tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(20, 4)), columns=["y", "a", "b", "c"], index=[f"s{i}" for i in range(20)])
    whole, x, y = (tmp_path / f"{name}.csv" for name in ("whole", "x", "y"))
    table.to_csv(whole)
    table.drop(columns="y").T.to_csv(x)
    table[["y"]][::-1].to_csv(y, sep=";", decimal=",")
    expected = bvs_engine.fit(table, "y", store=False).summary.pip
    for X, given, keywords in [
        (str(whole), "y", {}),
        (x, str(y), {"transpose": True, "y_decimal": "comma"}),
        (table.drop(columns="y"), y, {"response": "y"}),
    ]:
        pd.testing.assert_series_equal(bvs_engine.fit(X, given, store=False, **keywords).summary.pip, expected)
    with pytest.raises(bvs_engine.InputError, match="y_sheet can only"):
        bvs_engine.fit(whole, "y", y_sheet="Data")
    with pytest.raises(bvs_engine.InputError, match="name of a column"):
        bvs_engine.fit(whole, table["y"])
