"""Time courses: their order, their gaps, new cases and folds."""

import numpy as np
import pandas as pd
import pytest

from bvs_engine import InputError
from bvs_engine.data import Choices, make_dataset, prepare, read_table
from bvs_engine.data.findings import Findings
from bvs_engine.data.frames import as_tables
from bvs_engine.data.recipe import command_arguments
from bvs_engine.data.restoring import as_table
from bvs_engine.data.storage import dataset_from_arrays, dataset_to_arrays
from bvs_engine.prediction.cases import new_cases
from bvs_engine.prediction.folds import NEVER_HELD_OUT, assign_folds, split

N = 30
MONTHS = pd.date_range("2019-01-01", periods=N, freq="MS")
REGULAR = {
    "numbers": np.arange(N) * 0.1,
    "rounded years": np.round(2019 + np.arange(N) / 12, 3),
    "months": MONTHS,
    "month ends": pd.date_range("2019-01-31", periods=N, freq="ME"),
    "years": pd.date_range("1990", periods=N, freq="YS"),
    "business days": pd.bdate_range("2024-01-03", periods=N),
    "hours over a clock change": pd.date_range("2024-03-30 12:00", periods=N, freq="h", tz="Europe/Berlin"),
    "quarters": pd.period_range("2001Q1", periods=N, freq="Q"),
    "201901": MONTHS.strftime("%Y%m").astype(int),
    "20190101": MONTHS.strftime("%Y%m%d").astype(int),
    "day first": MONTHS.strftime("%d/%m/%Y"),
    "month first": MONTHS.strftime("%m/%d/%Y"),
    "German": pd.date_range("2024-01-20", periods=N).strftime("%d.%m.%Y"),
    "yearly, day or month first": [f"01/02/{year}" for year in range(1990, 1990 + N)],
    "Jan-19": MONTHS.strftime("%b-%y"),
    "durations": pd.to_timedelta(np.arange(N) * 90, "min"),
}


def frame(times):
    rng = np.random.default_rng(0)
    return pd.DataFrame({"t": times, "y": rng.standard_normal(len(times)), "x": np.arange(len(times)) ** 2.0})


def warnings(dataset):
    return " ".join(note.text for note in dataset.report if note.level == "warning")


@pytest.mark.parametrize("times", REGULAR.values(), ids=REGULAR)
def test_a_regular_series_is_sorted_and_only_a_true_gap_is_one(times):
    data = frame(times)
    dataset = make_dataset(data.sample(frac=1, random_state=1), "y", time="t")
    assert (dataset.family, dataset.names, warnings(dataset)) == ("ar1", ("x",), "")
    np.testing.assert_array_equal(np.column_stack([dataset.y, dataset.X]), data[["y", "x"]])
    assert np.flatnonzero(dataset.starts).tolist() == [0] and (np.diff(dataset.time) > 0).all()
    for gappy in (data.drop(index=11), data.assign(y=data.y.where(data.index != 11))):
        dataset = make_dataset(gappy, "y", time="t")
        assert np.flatnonzero(dataset.starts).tolist() == [0, 11] and "1 gap" in warnings(dataset)


def test_without_a_time_column_the_rows_give_the_order():
    data = frame(range(N)).drop(columns="t")
    data.loc[[0, 4], "y"] = np.nan
    dataset = make_dataset(data, "y", family="ar1")
    assert dataset.time is None and np.flatnonzero(dataset.starts).tolist() == [0, 3]
    assert any("taken to be in time order" in note.text for note in dataset.report)


def test_uneven_times_are_warned_of_and_a_dropped_row_still_breaks_them():
    data = frame([0, 1, 2, 4, 8, 12, 24, 48, 96])
    data.loc[4, "y"] = np.nan
    dataset = make_dataset(data, "y", time="t")
    assert "not equally spaced" in warnings(dataset) and np.flatnonzero(dataset.starts).tolist() == [0, 4]


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([1, 2, 3, 3, 4, 5], "duplicate time points: '3'"),
        ([1, 2, None, 4, 5, 6], "no time in row 3"),
        (["2024-01-01", "2024-01-02", "soon", "2024-01-04", "2024-01-05"], "is soon in row 3"),
        ([1, 2, 3, np.inf, 5], "is inf in row 4"),
        ([f"0{day}/03/2024" for day in range(1, 9)], "day or the month first"),
        ([1, 2, 10, 11, 20], "Too few samples directly follow"),
    ],
)
def test_times_that_cannot_be_used(times, message):
    with pytest.raises(InputError, match=message):
        make_dataset(frame(times), "y", time="t")


def test_time_belongs_to_ar1_alone_and_auto_picks_neither_family():
    with pytest.raises(InputError, match="belongs to the ar1 family"):
        make_dataset(frame(range(N)), "y", time="t", family="gp")
    assert make_dataset(frame(range(N)), "y").family == "gaussian"
    assert make_dataset(frame(range(N)), "y", family="gp", response_transform="rank-normal").family == "gp"


def test_time_is_stored_and_repeated():
    table = read_table(frame(REGULAR["day first"]).drop(index=5).to_csv(index=False).encode(), "a.csv")
    dataset = prepare(table, Choices("y", time="t"))
    again = dataset_from_arrays(dataset_to_arrays(dataset))
    np.testing.assert_array_equal([again.time, again.starts], [dataset.time, dataset.starts])
    assert again.recipe.time_form == "%d/%m/%Y" and command_arguments(again.origin)[-2:] == ["--time", "t"]


@pytest.mark.parametrize("kind", ["numbers", "day first", "business days"])
def test_new_cases_are_sorted_and_know_whether_they_follow(kind):
    data = frame(REGULAR[kind])
    dataset = make_dataset(data[:23], "y", time="t")

    def cases(rows):
        return new_cases(dataset, as_tables(data.iloc[rows], None, {})[0], None, dataset.recipe.choices, Findings())

    shuffled = cases([26, 23, 24])
    assert shuffled.starts.tolist() == [False, False, True] and (np.diff(shuffled.time) > 0).all()
    np.testing.assert_array_equal(shuffled.y, data.y[[23, 24, 26]])
    assert [cases([row]).starts[0] for row in (23, 24, 22, 3)] == [False, True, True, True]


def test_folds_never_train_on_the_future():
    dataset = make_dataset(frame(range(N + 1)).drop(index=20), "y", time="t")
    fold = assign_folds(dataset, 3, seed=0)
    assert fold.tolist() == [NEVER_HELD_OUT] * 15 + [0] * 5 + [1] * 5 + [2] * 5
    for number, after_gap in enumerate([False, True, False]):
        training, cases = split(dataset, fold == number)
        np.testing.assert_array_equal(np.r_[training.time, cases.time], dataset.time[: 20 + 5 * number])
        assert training.family == "ar1" and cases.starts[0] == after_gap


@pytest.mark.parametrize("kind", [None, "business days", "hours over a clock change", "durations"])
def test_a_stored_series_becomes_a_table_with_the_same_gaps(kind):
    data = frame(REGULAR[kind or "numbers"])
    data.loc[11, "y"] = np.nan
    dataset = make_dataset(data, "y", family="ar1", time=kind and "t")
    again = prepare(*as_table(dataset)[:2])
    assert np.flatnonzero(again.starts).tolist() == [0, 11]
    assert kind is None or np.allclose(again.time, dataset.time, rtol=0, atol=1e-8)
