"""What is shown and advised before a run, and a stored dataset as a table again."""

import numpy as np
import pandas as pd
import pytest

from bvs_engine import InputError
from bvs_engine.data import Choices, make_dataset, prepare
from bvs_engine.data.findings import ChoiceNeededError, Findings
from bvs_engine.data.frames import table_from_frame
from bvs_engine.data.overview import Overview
from bvs_engine.data.restoring import as_table, same_numbers
from bvs_engine.data.sample_datasets import SAMPLES
from bvs_engine.plots import overview as pictures


def measurements(n=60, p=30, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.normal(size=(n, p))).add_prefix("g")
    return frame.assign(sample_id=[f"s{i}" for i in range(n)], y=rng.normal(size=n))


def looked_at(frame, **choices):
    findings = Findings()
    dataset = prepare(table_from_frame(frame, "X"), Choices("y", **choices), findings=findings)
    return Overview(findings.rows, {"y"}, dataset), findings, dataset


def test_the_components_are_those_of_a_full_decomposition():
    overview, _, dataset = looked_at(measurements())
    left, values, _ = np.linalg.svd((dataset.X - dataset.X.mean(0)) / dataset.X.std(0, ddof=1), full_matrices=False)
    scores, shares = overview.components
    np.testing.assert_allclose(np.abs(scores), np.abs(left[:, :2] * values[:2]), atol=1e-6)
    np.testing.assert_allclose(shares, values[:2] ** 2 / (values**2).sum())


def test_a_stray_sample_is_named_and_can_be_left_out_but_a_group_is_not():
    frame = measurements()
    assert not len(looked_at(frame)[0].outliers)
    frame.iloc[7, :30] += 6
    overview = looked_at(frame)[0]
    assert [overview.ids[row] for row in overview.outliers] == ["s7"]
    assert pictures.components_picture(overview, overview.column("y")).data[-1].text == ("s7",)
    overview, _, dataset = looked_at(frame, exclude=["s7"])
    assert "s7" not in dataset.sample_ids and dataset.n == 59 and not len(overview.outliers)
    frame.iloc[40:, :30] += 6
    assert not len(looked_at(frame)[0].outliers)
    with pytest.raises(InputError, match="no sample 's99'"):
        looked_at(frame, exclude=["s99"])


def test_advice_carries_the_choice_that_follows_it():
    frame = measurements()
    frame.iloc[:, :30] = np.exp(1.5 * frame.iloc[:, :30])
    (action,) = looked_at(frame)[1].actions.values()
    overview, findings, _ = looked_at(frame, **{action.choice: action.value})
    assert not findings.actions
    np.testing.assert_allclose(overview.after, np.log(overview.before))
    medians = pictures.sample_distributions(overview, overview.after).data[-1].y
    np.testing.assert_allclose(medians, np.median(overview.after, axis=1))


def test_a_remedy_that_leaves_nothing_is_not_offered():
    frame, findings = measurements(20, 20), Findings()
    frame.iloc[:, :20] = frame.iloc[:, :20].mask(np.eye(20, dtype=bool))
    with pytest.raises(ChoiceNeededError) as question:
        prepare(table_from_frame(frame, "X"), Choices("y"), findings=findings)
    assert list(findings.remedies) == ["mean", "low"] and "drop-samples" not in str(question.value)
    assert np.sum(pictures.missing_picture(Overview(findings.rows, {"y"})).data[0].z) == 20


@pytest.mark.parametrize("name", SAMPLES)
def test_a_dataset_becomes_a_table_that_gives_it_again(name):
    dataset = SAMPLES[name].dataset()
    table, choices, kinship = as_table(dataset)
    again = prepare(table, choices, kinship=kinship)
    assert same_numbers(again, dataset)
    for field in ("family", "event", "levels", "groups", "status", "offset", "trials", "starts", "subject"):
        np.testing.assert_equal(getattr(again, field), getattr(dataset, field), field)


def test_so_does_one_with_weights_and_a_kinship():
    frame = measurements(20, 4).set_index("sample_id")
    dataset = make_dataset(frame, "y", weights=np.arange(1.0, 21), kinship=0.5 * np.eye(20) + 0.5, force=["g0"])
    table, choices, kinship = as_table(dataset)
    again = prepare(table, choices, kinship=kinship)
    assert same_numbers(again, dataset) and not same_numbers(make_dataset(frame * 2, "y", force=["g0"]), dataset)
    np.testing.assert_allclose(again.kinship, dataset.kinship)
    np.testing.assert_allclose(again.weights, dataset.weights)
