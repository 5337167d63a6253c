import io
import json
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest

from bvs_engine import InputError
from bvs_engine.data import Choices, make_dataset, prepare, read_table
from bvs_engine.data.storage import dataset_from_arrays, dataset_to_arrays


@pytest.fixture
def frame():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(12, 4)), columns=["y", "a", "b", "c"])
    frame.insert(0, "sample_id", [f"s{row + 1}" for row in range(12)])
    return frame


def table(frame, name="data.csv"):
    return read_table(frame.to_csv(index=False).encode(), name)


def report(dataset, level=None):
    return " ".join(note.text for note in dataset.report if level in (None, note.level))


def test_columns_take_their_roles(frame):
    dataset = prepare(table(frame.assign(w=2.0)), Choices("y", force=("a",), drop=("b",), weights="w"))
    assert (dataset.names, dataset.forced_names) == (("c",), ("a",))
    assert dataset.left_out == ("sample_id", "y", "a", "b", "w")
    assert dataset.sample_ids == tuple(frame.sample_id)
    found = np.column_stack([dataset.y, dataset.forced, dataset.X, dataset.weights / 2])
    np.testing.assert_allclose(found, frame.assign(one=1)[["y", "a", "c", "one"]])


def test_a_numeric_id_is_never_a_covariate(frame):
    dataset = make_dataset(frame.assign(sample_id=range(12), mouse_id=[1, 2] * 6), "y")
    assert dataset.names == ("a", "b", "c")
    assert "'sample_id', 'mouse_id'" in report(dataset)


def test_constant_columns_are_dropped_and_named(frame):
    dataset = make_dataset(frame.assign(zero=0, one=1, rounded=[0.3, 0.1 + 0.2] * 6, tiny=frame.a * 1e-20), "y")
    assert dataset.names == ("a", "b", "c", "tiny")
    assert "'zero', 'one', 'rounded'" in report(dataset)


def test_the_redundant_indicator_is_dropped_and_named(frame):
    groups = pd.get_dummies(pd.Series(list("ABC") * 4))
    dataset = make_dataset(frame.join(groups), "y", force=["A", "B", "C"])
    assert dataset.forced_names == ("A", "B")
    assert "C" not in dataset.names
    assert "account for: 'C'" in report(dataset)


def test_rows_of_weight_zero_leave_before_any_check(frame):
    frame.loc[2, "a"] = np.nan
    weights = np.where(frame.index == 2, 0, 1.5)
    dataset = make_dataset(frame.assign(only_there=weights == 0), "y", weights=weights)
    assert dataset.names == ("a", "b", "c")
    assert dataset.weights.tolist() == [1.5] * 11
    assert "s3" not in dataset.sample_ids
    assert "weight zero: 's3'" in report(dataset)


@pytest.mark.parametrize("column", ["y", "a", "b", "c"])
@pytest.mark.parametrize(
    ("cell", "fault"),
    [(-np.inf, "an infinite"), ("low", "the text 'low'"), (1e200, "too large")],
)
def test_a_bad_cell_is_named_by_column_and_row(frame, column, cell, fault):
    frame = frame.assign(c=frame.c.abs()).astype(object)
    frame.loc[4, column] = cell
    message = rf"Column '{column}' .* has {fault}.* in row 5 \(sample 's5'\)"
    with pytest.raises(InputError, match=message):
        prepare(table(frame), Choices("y", force=("b",), weights="c"))
    with pytest.raises(InputError, match=message):
        make_dataset(frame, "y", force="b", weights="c")


@pytest.mark.parametrize(
    ("change", "choices", "cause"),
    [
        ({"y": 3}, {}, "is 3 in every sample"),
        ({}, {"force": ["a_"]}, "no column 'a_'.*Did you mean 'a'"),
        ({}, {"drop": ["y"]}, "both the response and ignored"),
        ({}, {"drop": ["a", "b", "c"]}, "No candidate"),
        ({"w": -1.0}, {"weights": "w"}, "cannot be negative"),
        ({"w": 0}, {"weights": "w"}, "0 usable samples"),
        ({"y": lambda frame: frame.a + frame.b}, {"force": ["a", "b"]}, "give the response exactly"),
        ({"w": [1] * 4 + [0] * 8}, {"weights": "w", "force": ["a", "b"]}, "too few"),
        ({}, {"family": "poisson"}, "family must be"),
    ],
)
def test_unusable_data_gets_its_cause(frame, change, choices, cause):
    with pytest.raises(InputError, match=cause):
        make_dataset(frame.assign(**change), "y", **choices)


def test_a_leaked_response_is_a_warning(frame):
    assert "of 'copy'" in report(make_dataset(frame.assign(copy=1 - 2 * frame.y), "y"), "warning")


def test_tables_are_joined_by_id(frame):
    outcomes = frame[["sample_id", "y", "c"]].drop(index=2).sample(frac=1, random_state=0)
    dataset = prepare(table(frame[["sample_id", "a", "b"]]), Choices("y", force=("c",)), table(outcomes))
    found = np.column_stack([dataset.y, dataset.X, dataset.forced])
    np.testing.assert_allclose(found, frame.drop(index=2)[["y", "a", "b", "c"]])
    assert "'s3'" in report(dataset, "warning")


def test_the_id_column_that_both_tables_have_is_used(frame):
    frame = frame.assign(sample_id=range(12), patient_id=range(11, -1, -1))
    dataset = prepare(table(frame.drop(columns="y")), Choices("y"), table(frame[["patient_id", "y"]]))
    np.testing.assert_allclose(dataset.y, frame.y)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda y: pd.concat([y, y.iloc[[1]]]), "more than one row for 's2'"),
        (lambda y: y.assign(sample_id=y.sample_id + "x"), "No sample id is in both"),
        (lambda y: y.assign(sample_id=y.sample_id.where(y.index != 3)), "Row 4 of Y.csv has no sample id"),
        (lambda y: y[["y"]][:5], "12 rows and Y.csv has 5"),
    ],
)
def test_tables_that_cannot_be_joined_are_refused(frame, change, cause):
    with pytest.raises(InputError, match=cause):
        prepare(table(frame.drop(columns="y")), Choices("y"), table(change(frame[["sample_id", "y"]]), "Y.csv"))


def test_row_order_is_used_without_ids_and_reported(frame):
    dataset = prepare(table(frame[["a", "b"]]), Choices("y"), table(frame[["y"]]))
    np.testing.assert_allclose(dataset.y, frame.y)
    assert "by their order" in report(dataset)


def test_row_order_gives_way_to_an_unrecognised_id(frame):
    frame["tube"] = range(100, 112)
    x, y = table(frame[["tube", "a"]]), frame[["tube", "y"]][::-1]
    np.testing.assert_allclose(prepare(x, Choices("y"), table(y)).y, frame.y)
    with pytest.raises(InputError, match="'tube', but its rows disagree"):
        prepare(x, Choices("y"), table(y.assign(tube=y.tube + 50)))


@pytest.mark.parametrize("ids", ["row numbers", "index", "column", "two columns"])
def test_a_shuffled_series_is_matched_by_its_index(frame, ids):
    frame["w"] = frame.c.abs()
    labelled = frame if ids == "row numbers" else frame.set_index("sample_id")
    shuffled = labelled.sample(frac=1, random_state=0)
    X = (labelled if ids == "index" else frame).drop(columns=["y", "w"])
    y = shuffled.y.reset_index() if ids == "two columns" else shuffled.y
    dataset = make_dataset(X, y, weights=shuffled.w)
    found = np.column_stack([dataset.y, dataset.weights, dataset.X])
    np.testing.assert_array_equal(found, frame[["y", "w", "a", "b", "c"]])


def test_a_series_replaces_a_column_only_if_it_is_that_column(frame):
    assert make_dataset(frame, frame.y).names == ("a", "b", "c")
    noise = frame.pop("y").to_numpy()
    simulated = make_dataset(frame, 2 * frame.a + noise, weights=frame.b**2)
    assert (simulated.names, simulated.response) == (("a", "b", "c"), "y")


def test_arrays_are_named_copied_and_left_unchanged(frame):
    X, y = frame[["a", "b", "c"]].to_numpy(), frame.y.to_numpy()
    X.flags.writeable = y.flags.writeable = False
    dataset = make_dataset(X, y[:, None], force="x2")
    assert (dataset.names, dataset.forced_names) == (("x1", "x3"), ("x2",))
    assert not np.shares_memory(dataset.X, X)
    assert not np.shares_memory(dataset.y, y)


@pytest.mark.parametrize(
    ("X", "y", "cause"),
    [
        (np.ones(5), np.ones(5), "samples-by-covariates"),
        (np.ones((5, 2)), np.ones(4), "5 rows, but y has 4"),
        (np.ones((5, 2)), np.ones((5, 2)), "one value a sample"),
        ([[1, 2], [3]], [1, 2], "differ in length"),
        (np.ones((0, 2)), [], "no rows"),
        (np.ma.masked_equal(np.eye(4), 1), [1, 2, 3, 5], "missing value"),
    ],
)
def test_unusable_arrays_get_their_cause(X, y, cause):
    with pytest.raises(InputError, match=cause):
        make_dataset(X, y)


def test_choices_survive_json():
    choices = Choices("y", force=("a",), drop=("b", "c"), weights="w", reference={"a": 2})
    assert Choices(**json.loads(json.dumps(asdict(choices)))) == choices


@pytest.mark.parametrize("choices", [{}, {"force": "a", "weights": np.arange(12), "transform": "rank-normal"}])
def test_a_dataset_survives_storage_without_pickle(frame, choices):
    dataset = make_dataset(frame.rename(columns={"b": "β, 1"}).assign(sex=["F", "M"] * 6), "y", **choices)
    stored = io.BytesIO()
    np.savez(stored, **dataset_to_arrays(dataset))
    stored.seek(0)
    restored = dataset_from_arrays(dict(np.load(stored, allow_pickle=False)))
    np.testing.assert_equal(asdict(restored), asdict(dataset))
