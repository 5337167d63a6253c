import numpy as np
import pandas as pd
import pytest

from bvs_engine import InputError
from bvs_engine.data import make_dataset
from tests.data.test_preparation import report

N = 200


def draw(method, *parameters):
    return getattr(np.random.default_rng(1), method)(*parameters, size=N)


@pytest.fixture
def frame():
    return pd.DataFrame(np.random.default_rng(0).normal(size=(N, 2)), columns=["a", "b"])


@pytest.mark.parametrize(
    ("name", "values", "family"),
    [
        ("y", draw("normal"), "gaussian"),
        ("y", draw("normal", 170, 9).round(), "gaussian"),
        ("y", draw("integers", 18, 90), "gaussian"),
        ("y", draw("integers", 1, 6), "gaussian"),
        ("ageYears", draw("gamma", 3, 4).round(), "gaussian"),
        ("y", draw("poisson", 2), "negbin"),
        ("y", draw("negative_binomial", 2, 0.001), "negbin"),
        ("read_count", draw("poisson", 500), "negbin"),
        ("y", draw("integers", 1, 3), "binomial"),
        ("y", draw("normal") > 0, "binomial"),
    ],
)
def test_the_family_is_suggested_with_its_reason(frame, name, values, family):
    dataset = make_dataset(frame.assign(**{name: values}), name)
    assert dataset.family == family
    assert f"(family {family}), because" in report(dataset)
    assert make_dataset(frame.assign(**{name: values}), name, family="gaussian").family == "gaussian"


@pytest.mark.parametrize(
    ("baseline", "event"),
    [
        (0, 1),
        (1, 2),
        (-1, 1),
        (False, True),
        ("control", "case"),
        ("No", "Yes"),
        ("untreated", "treated"),
        ("Liver Non-Tumor Tissue", "Liver Tumor Tissue"),
        ("non-responder", "responder"),
        ("WT", "KO"),
    ],
)
def test_any_coding_of_an_outcome_gives_the_same_response(frame, baseline, event):
    y = draw("uniform") < 0.7
    coded = frame.assign(y=np.where(y, event, baseline))
    dataset = make_dataset(coded, "y")
    np.testing.assert_array_equal(dataset.y, y)
    assert f"({y.sum()} samples), against" in report(dataset)
    np.testing.assert_array_equal(make_dataset(coded, "y", event=baseline).y, ~y)


def test_more_levels_are_one_against_the_rest_or_against_another(frame):
    frame["y"] = ["GC", "HE", "BN", "HE"] * 50
    with pytest.raises(InputError, match=r"3 levels: 'BN' \(50\), 'GC' \(50\), 'HE' \(100\)"):
        make_dataset(frame, "y")
    assert make_dataset(frame, "y", event="gc").y.tolist() == [1, 0, 0, 0] * 50
    pair = make_dataset(frame, "y", event="GC", against="BN")
    assert (pair.y.tolist(), pair.event) == ([1, 0] * 50, "GC")
    np.testing.assert_array_equal(pair.X[:, 0], frame.a[::2])


def test_samples_without_trials_or_a_response_are_left_out_and_named(frame):
    depth, hits = np.full(N, 10), draw("binomial", 10, 0.3).astype(float)
    depth[2], hits[2], hits[5] = 0, 0, np.nan
    dataset = make_dataset(frame, hits, trials=depth)
    assert (dataset.family, dataset.n, dataset.names) == ("binomial", N - 2, ("a", "b"))
    assert dataset.trials.tolist() == [10] * (N - 2)
    assert "zero trials: '3'" in report(dataset)
    assert "no value of 'y': '6'" in report(dataset)


def test_a_library_size_is_an_offset_once_logged(frame):
    y, sizes = draw("poisson", 40), draw("lognormal", 15, 0.4)
    by_size, by_offset = make_dataset(frame, y, library_size=sizes), make_dataset(frame, y, offset=np.log(sizes))
    assert by_size.family == by_offset.family == "negbin"
    np.testing.assert_array_equal(by_size.offset, by_offset.offset)
    assert not report(by_size, "warning") + report(by_offset, "warning")
    assert "a log already" in report(make_dataset(frame, y, library_size=np.log(sizes)), "warning")
    assert "not look like a log" in report(make_dataset(frame, y, offset=draw("integers", 1, 9)), "warning")


@pytest.mark.parametrize(
    ("column", "cell", "choices", "cause"),
    [
        ("y", -1, {"family": "negbin"}, "cannot be negative, but 'y' is -1 in row 4"),
        ("y", 2.5, {"family": "negbin"}, "whole numbers, but 'y' is 2.5 in row 4"),
        ("y", 11, {"trials": "m"}, "more than the trials in 'm', but 'y' is 11 in row 4"),
        ("m", 9.5, {"trials": "m"}, "whole numbers, but 'm' is 9.5 in row 4"),
        ("m", np.nan, {"trials": "m"}, "'m' .* missing value in row 4"),
        ("m", 0, {"library_size": "m"}, "above zero, but 'm' is 0 in row 4"),
        ("m", 3e6, {"offset": "m"}, "'m' is 3000000 in row 4.*library size"),
        ("y", 2, {"family": "binomial"}, "0 or 1, but 'y' is 2 in row 4"),
        ("y", 1, {"event": "yes"}, "no level 'yes'"),
        ("y", 1, {"event": 1, "against": 1}, "with itself"),
        ("y", 1, {"trials": "m", "family": "negbin"}, "Trials belong"),
        ("y", 1, {"offset": "m", "family": "gaussian"}, "belongs to the negbin"),
    ],
)
def test_a_bad_response_is_named_by_column_and_row(frame, column, cell, choices, cause):
    frame = frame.assign(y=[0.0, 1.0] * 100, m=10.0)
    frame.loc[3, column] = cell
    with pytest.raises(InputError, match=cause):
        make_dataset(frame, "y", **choices)


@pytest.mark.parametrize(
    ("y", "choices", "cause"), [("case", {}, "is case in every sample"), (0, {"trials": "m"}, "no successes")]
)
def test_one_class_only_is_refused(frame, y, choices, cause):
    with pytest.raises(InputError, match=cause):
        make_dataset(frame.assign(y=y, m=5), "y", **choices)


def test_levels_that_are_written_almost_alike_are_warned_of(frame):
    dataset = make_dataset(frame.assign(y=["case", "control", "Case.", "control"] * 50), "y", event="case")
    assert "count as different: 'Case.', 'case'" in report(dataset, "warning")
