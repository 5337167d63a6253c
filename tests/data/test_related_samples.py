"""From columns, files and keywords to groups, kinship and principal components, and on to new samples."""

import shlex

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import bvs_engine
from bvs_engine.cli import main
from bvs_engine.data import Choices, make_dataset, prepare, read_table
from bvs_engine.data.findings import Findings
from bvs_engine.data.frames import as_tables
from bvs_engine.data.kinship import read_kinship
from bvs_engine.data.simulate import simulate, simulate_visits
from bvs_engine.data.storage import dataset_from_arrays, dataset_to_arrays
from bvs_engine.errors import InputError
from bvs_engine.models.related import NOT_GENETIC
from bvs_engine.prediction.cases import new_cases
from bvs_engine.prediction.folds import split


@pytest.fixture
def visits():
    return simulate_visits(10, 3, 4, {"x1": 2.0}, seed=0)


@pytest.fixture
def frame():
    return simulate(12, 3, {"x1": 2.0}, seed=0).set_index("sample_id")


@pytest.fixture
def matrix(frame):
    roots = np.random.default_rng(0).normal(size=(12, 30))
    return pd.DataFrame(roots @ roots.T, frame.index.tolist(), frame.index.tolist())


def cases_of(dataset, frame, kinship=None):
    stored = dataset_from_arrays(dataset_to_arrays(dataset))
    return new_cases(stored, as_tables(frame, None, {})[0], None, stored.recipe.choices, Findings(), kinship)


def scaled(matrix):
    return np.asarray(matrix) / np.diag(matrix).mean()


def test_groups_follow_the_samples_and_reach_new_ones(visits):
    visits.loc[0, "trait"], visits.loc[[4, 7], "subject"] = np.nan, None
    dataset = make_dataset(visits, "trait", group="subject")
    assert dataset.groups[:3] == ("person1", "person1", "person2") and dataset.related_by == "subject"
    assert len(set(dataset.groups)) == 12 and not dataset.alerts
    assert any("missing for 2 samples" in note.text for note in dataset.report)
    assert cases_of(dataset, visits[3:6]).groups == ("person2", "", "person2")
    assert cases_of(dataset, visits.drop(columns="subject")).groups is None


def test_a_final_letter_is_left_off_if_nothing_repeats_with_it(visits):
    visits["subject"] += np.tile(list("ABC"), 10)
    assert "but for a final letter" in make_dataset(visits, "trait").alerts[0]
    dataset = make_dataset(visits, "trait", group="subject")
    assert dataset.groups[:4] == ("person1",) * 3 + ("person2",)
    assert cases_of(dataset, visits[:1].assign(subject="person2D")).groups == ("person2",)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"group": ["a"] * 30}, "only one group"),
        ({"group": np.arange(30)}, "each is a group of one"),
        ({"group": [None] * 30}, "has no values"),
        ({"group": "subject", "kinship": "auto"}, "cannot be modelled together"),
        ({"group": "subject", "family": "gp"}, "cannot be modelled together"),
        ({"pcs": 4}, "Ask for fewer"),
    ],
)
def test_what_cannot_be_modelled_is_refused(visits, keywords, message):
    with pytest.raises(InputError, match=message):
        make_dataset(visits, "trait", **keywords)


def test_a_response_that_is_constant_within_groups_is_doubted(visits):
    dataset = make_dataset(visits.assign(trait=np.arange(30) // 3 % 2), "trait", group="subject")
    assert "one row a subject" in dataset.alerts[0]


def test_the_verdict_carries_the_warning_and_so_does_a_stored_run(visits, tmp_path):
    result = bvs_engine.fit(visits, "trait", drop="subject", out=tmp_path / "run")
    for each in (result, bvs_engine.load(tmp_path / "run")):
        assert each.converged and each.verdict.level == "caution" and each.verdict.headline.startswith("Doubtful")
        assert sum("same subject" in warning for warning in each.warnings) == 1
        assert "same subject" in each.verdict.trust
    arrays = dataset_to_arrays(result.dataset)
    del arrays["alerts"]  # as in a run that was stored earlier
    assert not dataset_from_arrays(arrays).alerts
    assert "same subject" in bvs_engine.screen(visits, response="trait").table.problem[0]


def test_ordinary_covariates_and_a_forced_subject_raise_no_alarm(visits):
    assert not make_dataset(visits, "trait", force="subject").alerts
    rows = np.arange(30)
    columns = {"sex": rows % 2, "site_id": rows % 6, "age": rows // 2, "patient": rows % 2, "batch": rows % 5}
    assert not make_dataset(visits.drop(columns="subject").assign(**columns), "trait").alerts


@pytest.mark.parametrize("numbered", [False, True])
@pytest.mark.parametrize("layout", [{}, {"header": False}, {"index": False}, {"index_label": False, "sep": "\t"}])
def test_a_kinship_file_is_joined_by_id(frame, matrix, tmp_path, layout, numbered):
    if numbered:
        frame.index = matrix.index = matrix.columns = np.arange(12) * 7 + 100
    matrix.iloc[::-1, ::-1].to_csv(tmp_path / "k.txt", **layout)
    dataset = make_dataset(frame[2:], "trait", kinship=tmp_path / "k.txt")
    np.testing.assert_allclose(dataset.kinship, scaled(matrix.iloc[2:, 2:]))
    cases, scale = cases_of(dataset, frame[:3]), np.diag(matrix)[2:].mean()
    np.testing.assert_allclose(cases.kinship, matrix.iloc[:3, 2:] / scale)
    np.testing.assert_allclose(cases.own_kinship, np.diag(matrix)[:3] / scale)


def test_without_ids_it_follows_the_rows_that_are_kept(frame, matrix, tmp_path):
    np.savetxt(tmp_path / "k.cXX.txt", matrix, delimiter="\t")
    pd.DataFrame(matrix.to_numpy(), range(1, 13), [f"V{j}" for j in range(1, 13)]).to_csv(tmp_path / "r.csv")
    frame.iloc[0, 0] = np.nan
    for given in (tmp_path / "k.cXX.txt", tmp_path / "r.csv", matrix.to_numpy()):
        dataset = make_dataset(frame, "trait", kinship=given)
        np.testing.assert_allclose(dataset.kinship, scaled(matrix.iloc[1:, 1:]))
    assert cases_of(dataset, frame[:1]).kinship is None
    cases = cases_of(dataset, frame[:1], read_kinship(3 * matrix))
    np.testing.assert_allclose(cases.kinship, matrix.iloc[:1, 1:] / np.diag(matrix)[1:].mean())


def test_samples_that_the_matrix_lacks_are_left_out(frame, matrix):
    dataset = make_dataset(frame, "trait", kinship=matrix.iloc[3:, 3:])
    assert dataset.sample_ids == tuple(frame.index[3:])
    cases = cases_of(dataset, frame[2:4])
    assert not cases.kinship[0].any() and cases.own_kinship[0] == 1 and cases.kinship[1].all()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda K: K.to_numpy()[:, :5], "is 12 by 5"),
        (lambda K: K.to_numpy()[1:, 1:], "has 11 rows and X has 12"),
        (np.tril, "not symmetric"),
        (lambda K: K.mask(K < 0), "has no number in row"),
        (lambda K: K - 25 * np.eye(12) * (np.diag(K) > 26), "negative eigenvalues"),
        (lambda K: 1 - np.eye(12), "distances"),
        (lambda K: np.eye(12), "no two of these samples are related"),
        (lambda K: K.rename(index=str.upper, columns=str.upper), "No sample id"),
    ],
)
def test_a_faulty_kinship_is_named(frame, matrix, damage, message):
    with pytest.raises(InputError, match=message):
        make_dataset(frame, "trait", kinship=damage(matrix))


def test_the_repeat_command_and_script_carry_the_choices(frame, matrix, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame.to_csv("x.csv")
    matrix.to_csv("k.csv")
    result = bvs_engine.fit("x.csv", "trait", kinship="k.csv", pcs=1, iterations=50, seed=1, store=False)
    assert CliRunner().invoke(main, [*shlex.split(result.repeat_command)[1:], "--out", "again"]).exit_code == 0
    exec(result.repeat_script, scope := {})
    for again in (bvs_engine.load("again"), scope["result"]):
        assert again.dataset.related_by == "k.csv" and again.pip.equals(result.pip)
    assert bvs_engine.fit("x.csv", "trait", kinship=matrix, iterations=50, store=False).repeat_command is None


@pytest.mark.parametrize("n", [60, 600])
def test_components_are_those_of_an_svd_and_new_samples_are_projected(n):
    rng = np.random.default_rng(0)
    X = (rng.normal(size=(n, 2)) * [2, 1] @ rng.normal(size=(2, 150)) + rng.normal(size=(n, 150))) * rng.random(150)
    frame = pd.DataFrame(X).add_prefix("g").assign(y=rng.random(n) < 0.5, age=[np.nan, *rng.random(n - 1)])
    dataset = make_dataset(frame, "y", pcs=2, force="age", missing="mean")
    expected = np.linalg.svd((X - X.mean(axis=0)) / X.std(axis=0), full_matrices=False)[0][:, :2] * np.sqrt(n - 1)
    np.testing.assert_allclose(np.abs(dataset.forced[:, 1:]), np.abs(expected), atol=1e-6)
    np.testing.assert_allclose(cases_of(dataset, frame[:5]).forced, dataset.forced[:5])
    assert split(dataset, np.arange(n) < 9)[0].forced_names == dataset.forced_names


def test_siblings_are_noticed_and_strangers_are_not(frame):
    rng = np.random.default_rng(0)
    parents, y = rng.random((2, 2, 40, 1500)) < 0.3, rng.normal(size=80)
    siblings = np.vstack([np.where(rng.random((2, 40, 1500)) < 0.5, *parents).sum(axis=0) for _ in range(2)])
    assert "close relative" in make_dataset(siblings, y).alerts[0]
    assert not make_dataset(parents.sum(axis=0).reshape(80, -1), y).alerts
    dataset = make_dataset(siblings, y, kinship="auto")
    assert (dataset.kinship.shape, dataset.related_by, dataset.alerts) == ((0, 0), "the genotypes", ())
    assert cases_of(dataset, siblings[:2]).kinship is None
    assert make_dataset(frame, "trait", kinship="auto").related_by == NOT_GENETIC
    with pytest.raises(InputError, match="Kinship is for a continuous response"):
        make_dataset(siblings, y > 0, kinship="auto")


@pytest.mark.parametrize(
    ("x", "y", "response", "expected"),
    [
        ("related/wheat_markers.csv.gz", "related/wheat_yield.csv", "yield_env1", ["close relative"]),
        ("related/hmp2_taxonomy.tsv.gz", "related/hmp2_metadata.tsv.gz", "dysbiosis", ["'subject' has 130"]),
        ("related/pbcseq.csv.gz", None, "bili", ["'id' has 312"]),
        ("tables/susie_N3.csv.gz", None, "y1", []),
    ],
)
def test_real_files(shared_data, x, y, response, expected):
    alerts = prepare(
        read_table(shared_data / x), Choices(response, missing="mean"), y and read_table(shared_data / y)
    ).alerts
    assert all(words in alert for words, alert in zip(expected, alerts, strict=True))
