"""From columns to survival times, ordered classes and a screen of classes."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import bvs_engine
from bvs_engine.cli import main
from bvs_engine.data import Choices, make_dataset, prepare, read_table
from bvs_engine.data.findings import ChoiceNeededError
from bvs_engine.data.recipe import command_arguments
from bvs_engine.data.sample_datasets import SAMPLES
from bvs_engine.data.simulate import GRADES, simulate_grades, simulate_survival
from bvs_engine.errors import InputError
from bvs_engine.plots.screens import pips_by_response
from tests.data.test_related_samples import cases_of


@pytest.fixture
def times():
    return simulate_survival(60, 3, {"x1": 1.0}, seed=0)


@pytest.fixture
def grades():
    return simulate_grades(90, 3, {"x1": 2.5}, seed=0)


def recoded(times, censored, ended):
    return times.assign(status=times.status.map({"alive": censored, "dead": ended}))


@pytest.mark.parametrize(
    "codes", [(0, 1), (1, 2), (False, True), ("alive", "dead"), ("0:LIVING", "1:DECEASED"), ("censored", "failure")]
)
def test_the_usual_codes_of_status(times, codes):
    times.loc[0, "months"] = 0
    dataset = make_dataset(recoded(times, *codes), "months", status="status")
    assert (dataset.family, dataset.names, dataset.alerts) == ("cox", ("x1", "x2", "x3"), ())
    assert dataset.status.tolist() == (times.status == "dead").tolist() and dataset.y.tolist() == times.months.tolist()


def test_a_doubtful_status_is_a_question(times):
    third = times.assign(status=times.status.mask(times.index < 5, "transplant"))
    reverse = recoded(times, 1, 0).rename(columns={"status": "censored"})
    for frame, name in ((third, "status"), (recoded(times, "A", "B"), "status"), (reverse, "censored")):
        with pytest.raises(ChoiceNeededError, match="Choose the one that is the event"):
            make_dataset(frame, "months", status=name)
    assert make_dataset(third, "months", status="status", event="dead").status.tolist() == list(third.status == "dead")


@pytest.mark.parametrize(
    ("changes", "keywords", "message"),
    [
        ({"months": np.arange(-1.0, 59)}, {"status": "status"}, "cannot be negative, but 'months' is -1 in row 1"),
        ({"status": 0}, {"status": "status"}, "No sample had the event"),
        ({}, {"family": "cox"}, "It may be 'status'"),
        ({}, {"status": "x1"}, "so it is not a status"),
        ({}, {"strata": "status"}, "Strata belong to the cox family"),
    ],
)
def test_faulty_survival_data(times, changes, keywords, message):
    with pytest.raises(InputError, match=message):
        make_dataset(times.assign(**changes), "months", **keywords)


@pytest.mark.parametrize(
    ("time", "status", "noticed"),
    [
        ("time", "event", True),
        ("OS_MONTHS", "OS_STATUS", True),
        ("OS.time", "OS", True),
        ("days_to_death", "vital_status", True),
        ("flowering_time", "status", False),
        ("time", "ER_status", False),
        ("PFS_MONTHS", "OS_STATUS", False),
    ],
)
def test_a_time_beside_a_status_is_noticed(times, time, status, noticed):
    frame = recoded(times, 0, 1).rename(columns={"months": time, "status": status})
    assert [bool(make_dataset(frame, response).alerts) for response in (time, status, "x1")] == [
        noticed,
        noticed,
        False,
    ]


def test_the_status_of_another_time_is_doubted(times):
    frame = times.rename(columns={"months": "OS_MONTHS", "status": "OS_STATUS"})
    frame = frame.assign(PFS_MONTHS=frame.OS_MONTHS / 2, PFS_STATUS=np.arange(60) % 2)
    assert "seems to be 'PFS_STATUS'" in make_dataset(frame, "PFS_MONTHS", status="OS_STATUS").alerts[0]


def test_new_cases_carry_status_and_strata(times):
    times["site"] = ["north", "south"] * 30
    dataset = make_dataset(times, "months", status="status", strata="site")
    cases = cases_of(dataset, times[:3].assign(status=["dead", "alive", None]))
    assert cases.strata == ("north", "south", "north") and cases.status.tolist() == [True, False, False]
    np.testing.assert_array_equal(cases.y, [*times.months[:2], np.nan])
    assert np.isnan(cases_of(dataset, times.drop(columns="status")).y).all()
    with pytest.raises(InputError, match="'site'"):
        cases_of(dataset, times.drop(columns="site"))


def test_numbers_ordered_categoricals_and_levels_give_the_order(grades, tmp_path):
    ordered = grades.astype({"severity": pd.CategoricalDtype(GRADES, ordered=True)})
    ordered.to_parquet(tmp_path / "grades.parquet")
    places = ordered.severity.cat.codes
    datasets = [
        make_dataset(ordered, "severity", family="ordinal"),
        make_dataset(grades.drop(columns="severity"), ordered.severity, family="ordinal"),
        make_dataset(grades.assign(severity=5 * places), "severity", family="ordinal"),
        make_dataset(grades.assign(severity=np.array(["0", "1", "2", "3+"])[places]), "severity", levels="0,1,2,3+"),
        prepare(read_table(tmp_path / "grades.parquet"), Choices("severity", family="ordinal")),
        prepare(
            read_table(tmp_path / "grades.parquet"), Choices("severity", levels="None, mild,moderate,severe".lower())
        ),
    ]
    assert all(dataset.y.tolist() == places.tolist() and dataset.family == "ordinal" for dataset in datasets)
    assert command_arguments(datasets[-1].origin)[3:7] == ["--levels", "none", "--levels", "mild"]
    cases = cases_of(datasets[-1], grades[:3].assign(severity=["severe", "odd", "none"]))
    np.testing.assert_array_equal(cases.y, [3, np.nan, 0])


@pytest.mark.parametrize(
    "order", ["None,Mild,Moderate,Proliferative", "Stage I,Stage IIA,Stage IIB,Stage IV", "low,medium,high,very high"]
)
def test_for_words_an_order_is_proposed_and_not_taken(grades, order):
    frame = grades.assign(severity=grades.severity.map(dict(zip(GRADES, order.split(","), strict=True))))
    with pytest.raises(ChoiceNeededError, match=f"Is it '{order}'"):
        make_dataset(frame, "severity", family="ordinal")
    assert make_dataset(frame, "severity", levels=order).levels == tuple(order.split(","))


@pytest.mark.parametrize(
    ("levels", "message"),
    [("none,mild,severe", "leaves out 'moderate'"), ("none,none", "twice"), ("none,bad", "no level 'bad'")],
)
def test_faulty_levels(grades, levels, message):
    with pytest.raises(InputError, match=message):
        make_dataset(grades, "severity", levels=levels)


@pytest.mark.parametrize("key", ["repeated_measures", "survival", "severity"])
def test_the_samples_give_their_truth_alone_and_in_a_screen(key):
    sample = SAMPLES[key]
    result = bvs_engine.fit(sample.dataset(), iterations=3000, seed=1, store=False)
    assert set(result.median_model) == set(sample.truth)
    found = bvs_engine.screen(sample.path, **result.dataset.origin["choices"], iterations=3000, seed=1)
    np.testing.assert_array_equal(found.table.pip, result.pip[found.table.covariate])


def test_a_screen_takes_a_kinship_and_knows_when_it_has_changed(times, tmp_path):
    frame, kinship = times[["x1", "x2", "x3"]], np.kron(np.eye(20), np.ones((3, 3))) + np.eye(60)
    settings = {"iterations": 200, "seed": 1}
    found = bvs_engine.screen(frame, response="x1", kinship=kinship, min_pip=0, out=tmp_path, **settings)
    alone = bvs_engine.fit(frame, "x1", kinship=kinship, store=False, **settings)
    assert found.pips.x1.to_dict() == alone.pip.to_dict()
    with pytest.raises(bvs_engine.errors.StoreError, match="other data or settings"):
        bvs_engine.screen(frame, response="x1", kinship=kinship + np.eye(60), min_pip=0, out=tmp_path, **settings)


def test_each_class_is_fitted_against_the_rest(tmp_path):
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(150, 4)), columns=["a", "b", "c", "d"])
    X["kind"] = X[["a", "b", "c"]].idxmax(axis=1).str.upper()
    settings = {"iterations": 500, "seed": 1}
    found = bvs_engine.screen(X, "kind", each_class=True, **settings)
    alone = bvs_engine.fit(X, "kind", event="B", store=False, **settings)
    assert list(found.pips) == ["A", "B", "C"] and found.pips.B["b"] == alone.pip["b"] > 0.9
    assert pips_by_response(found).data[0].z.shape == found.pips.shape
    X.to_csv(tmp_path / "x.csv", index=False)
    command = ["screen", str(tmp_path / "x.csv"), "--response", "kind", "--each-class", "--iterations", "200"]
    assert CliRunner().invoke(main, [*command, "--out", str(tmp_path / "out")]).exit_code == 0
    assert b"<svg" in (tmp_path / "out" / "classes.svg").read_bytes()
