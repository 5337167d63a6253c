import io
import shlex

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from bvs_engine import InputError
from bvs_engine.cli import main
from bvs_engine.data import make_dataset
from bvs_engine.data.simulate import simulate
from bvs_engine.errors import RunError
from bvs_engine.execution.run import load
from bvs_engine.prediction.api import predict
from bvs_engine.prediction.crossval import CrossValidation, cross_validate
from bvs_engine.prediction.folds import assign_folds, split
from tests.harness import sample


@pytest.mark.parametrize("choices", [{"most_variable": 5}, {"transform": "rank-normal"}, {"max_missing": 0.1}])
def test_a_fold_is_prepared_as_if_the_held_out_samples_did_not_exist(choices):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(np.where(rng.random((40, 20)) < 0.1, np.nan, rng.normal(size=(40, 20)))).add_prefix("g")
    y, held_out, choices = rng.normal(size=40), np.arange(40) % 3 == 0, choices | {"missing": "mean", "force": "g0"}
    training, cases = split(make_dataset(frame, y, **choices), held_out)
    alone = make_dataset(frame[~held_out], y[~held_out], **choices)
    assert training.names == alone.names
    np.testing.assert_allclose(np.column_stack([training.X, training.forced]), np.column_stack([alone.X, alone.forced]))
    holes = frame.loc[held_out, list(alone.names)].isna().to_numpy()
    np.testing.assert_allclose(cases.X[holes], np.tile(alone.X.mean(axis=0), (len(holes), 1))[holes], atol=1e-12)


def test_folds_share_out_a_rare_class_and_keep_a_subjects_rows_together():
    X = pd.DataFrame({"a": np.arange(60.0) % 7, "subject": np.arange(60) // 2})
    dataset = make_dataset(X, np.arange(60) < 10)
    fold = assign_folds(dataset, 5, seed=0)
    np.testing.assert_array_equal(fold[::2], fold[1::2])
    assert np.bincount(fold, dataset.y).tolist() == [2] * 5
    with pytest.raises(InputError, match="from 2 to 30"):
        assign_folds(dataset, 31, seed=0)
    with pytest.raises(InputError, match="Too few samples differ"):
        assign_folds(make_dataset(X, np.arange(60) == 0), 5, seed=0)


def test_cross_validation_is_not_fooled_by_a_fit_to_noise():
    frame = simulate(40, 300, {"x1": 0.0}, seed=0)
    result = sample(make_dataset(frame, "trait"), h=0.1, tau=1.0, iterations=500, chains=2)
    held_out = cross_validate(result, 4)
    assert predict(result).scores.r_squared > 0.5
    assert held_out.scores.r_squared < 0.1
    assert list(held_out.table.index) == list(frame.sample_id)
    np.testing.assert_array_equal(held_out.table.observed, frame.trait)


def test_cross_validation_can_be_stopped():
    dataset = make_dataset(simulate(30, 50, {"x1": 1.0}, seed=0), "trait")
    job = CrossValidation(sample(dataset, iterations=10**9, max_seconds=0.1, chains=1), 3)
    job.stop()
    with pytest.raises(RunError):
        job.wait(60)
    assert job.folds_done == 0


def test_the_commands_give_what_python_gives(tmp_path, monkeypatch):
    def bvs(line):
        return CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)

    monkeypatch.chdir(tmp_path)
    frame = simulate(80, 20, {"x2": 2.0}, seed=0)
    frame[:60].to_csv("old.csv", index=False)
    frame[60:].assign(sample_id="=1+1").to_csv("new.csv", index=False)
    bvs("fit old.csv --response trait --out run --iterations 500 --chains 2 --seed 1")
    printed = pd.read_csv(io.StringIO(bvs("predict run new.csv").stdout))
    np.testing.assert_allclose(printed.predicted, predict(load(tmp_path / "run"), frame[60:]).table.predicted)
    assert printed.sample_id[0] == "'=1+1"
    assert "of the variance" in bvs("crossval run --folds 3 --out folds.csv").stdout
    expected = cross_validate(load(tmp_path / "run"), 3)
    np.testing.assert_allclose(pd.read_csv("folds.csv").predicted, expected.table.predicted)
    assert expected.scores.r_squared > 0.6
    assert "already exists" in bvs("predict run new.csv --out folds.csv").stderr


def test_folds_take_an_h_that_names_a_column_which_was_left_out():
    dataset = make_dataset(simulate(30, 4, {"x1": 2.0}, seed=0).assign(flat=1.0), "trait", drop="x4")
    result = sample(dataset, h={"x1": 0.3, "x4": 0.2, "flat": 0.1}, iterations=200, chains=1)
    assert cross_validate(result, 2).scores.r_squared > 0.5


def test_a_misspelt_column_of_new_samples_is_named():
    frame = simulate(30, 4, {"x1": 2.0}, seed=0)
    result = sample(make_dataset(frame, "trait"), iterations=200, chains=1)
    with pytest.raises(InputError, match=r"no column 'trai'.*'trait'"):
        predict(result, frame, "trai")
