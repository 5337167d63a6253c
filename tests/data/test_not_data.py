"""Numbers that are no measurements: counters, annotations, footers, totals, codes, and values below a limit."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bvs_engine.data import Choices, make_dataset, prepare, read_table
from bvs_engine.data.findings import ChoiceNeededError, Findings
from bvs_engine.data.frames import as_tables
from bvs_engine.data.storage import dataset_from_arrays, dataset_to_arrays
from bvs_engine.prediction.cases import new_cases
from bvs_engine.prediction.folds import split

N = 24
RNG = np.random.default_rng(1)
SAMPLES = pd.Index([f"s{row}" for row in range(N)], name="sample")
DATA = pd.DataFrame(RNG.normal(8, 1, (N, 8)).round(2), SAMPLES, [f"g{column}" for column in range(8)])
CALLS = pd.DataFrame(RNG.integers(0, 3, DATA.shape), SAMPLES, DATA.columns).assign(g0=DATA.g0)
FORMS = ("frame", "samples in rows", "genes in rows")


def prepared(frame, form, **choices):
    if form == "frame":
        return make_dataset(frame, "g0", **choices)
    frame = frame.T.rename_axis("gene") if form == "genes in rows" else frame
    return prepare(read_table(frame.to_csv().encode()), Choices("g0", **choices))


def warnings(dataset):
    return " ".join(note.text for note in dataset.report if note.level == "warning")


def with_cells(frame, value, rows=(1, 5, 9), column="g2"):
    return frame.assign(**{column: frame[column].astype(object).mask(np.isin(range(N), rows), value).infer_objects()})


@pytest.mark.parametrize("form", FORMS)
def test_counters_go_wherever_they_stand(form):
    frame = DATA.copy()
    frame.insert(0, "N_unmapped", 1000 + np.arange(N) ** 2)
    frame.insert(4, "__no_feature", 500 + np.arange(N) ** 2)
    dataset = prepared(frame, form, transform="log-cpm")
    np.testing.assert_array_equal(dataset.X, prepared(DATA, form, transform="log-cpm").X)
    assert "'N_unmapped', '__no_feature'" in warnings(dataset)


@pytest.mark.parametrize(
    "about",
    [
        {"NCBI.gene.ID": np.arange(8) * 911},
        {"logFC": 1.5, "AveExpr": 8.1, "t": 7.7, "P.Value": 0.1, "adj.P.Val": 0.2, "B": 8.2},
        {"KO_vs_WT.log2FoldChange": 1.5, "stat": 8.5, "qvalue (KO vs WT)": 0.5, "LOD": 7.5},
        {"locus tag": np.arange(8) * 911 + 70},
    ],
)
def test_numbers_about_genes_are_no_samples(about):
    assert read_table(DATA.T.assign(**about).rename_axis("gene").to_csv().encode()).ids == tuple(SAMPLES)


@pytest.mark.parametrize("names", [list("ABCDEF"), ["s1", "s2", "s3", "s4", "pool", "STAT3_ko"]])
def test_samples_of_unusual_names_stay(names):
    frame = DATA[:6].set_axis(names).T.assign(padj=0.5).rename_axis("gene")
    assert read_table(frame.to_csv().encode()).ids == tuple(names)


@pytest.mark.parametrize("form", FORMS)
def test_assay_footers_are_no_samples(form):
    footer = pd.DataFrame(0.5, ["LOD", "Missing Data freq.", "LLOQ (pg/ml)"], DATA.columns)
    assert prepared(pd.concat([DATA, footer]).rename_axis("sample"), form).sample_ids == tuple(SAMPLES)


@pytest.mark.parametrize("mark", ["|", ";", "; ", "."])
def test_only_the_lowest_rank_is_a_candidate(mark):
    species = DATA[["g1", "g2"]].set_axis([f"k__B{mark}g__X{mark}s__{name}" for name in "uv"], axis=1)
    frame = species.assign(**{"g0": DATA.g0, "k__B": species.sum(axis=1), f"k__B{mark}g__X": species.sum(axis=1)})
    assert make_dataset(frame, "g0").names == tuple(species)
    assert "k__B" in make_dataset(frame, "g0", include="k__B").names


def test_a_protein_group_is_no_member_of_its_first_protein():
    assert make_dataset(DATA.rename(columns={"g2": "g1;g9"}), "g0").p == 7


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("frame", "code"), [(DATA, 999), (DATA, 99), (DATA, -999), (CALLS, 9), (CALLS, -1)])
def test_codes_are_pointed_out_and_can_be_missing(frame, code, form):
    coded = with_cells(frame, code)
    assert f"{code} lies far" in warnings(prepared(coded, form))
    dataset = prepared(coded, form, codes_as_missing=True, missing="mean")
    np.testing.assert_allclose(dataset.X, prepared(with_cells(frame, np.nan), form, missing="mean").X)
    assert "lies far" not in warnings(dataset)


def test_a_surveys_neighbouring_codes_go_together():
    dataset = make_dataset(
        with_cells(with_cells(DATA, 999), 998, [2]), "g0", codes_as_missing=True, missing="drop-samples"
    )
    assert dataset.n == N - 4


def test_ordinary_numbers_are_no_codes():
    counts = pd.DataFrame(RNG.negative_binomial(0.1, 0.1 / (0.1 + RNG.lognormal(0, 2, 3000)), (N, 3000)))
    ages = with_cells(DATA.assign(g2=np.linspace(20, 85, N).round()), 99)
    for frame in (counts.add_prefix("g").assign(g0=DATA.g0.to_numpy()), ages, CALLS - 1, with_cells(DATA, 0)):
        assert "lies far" not in warnings(make_dataset(frame, "g0"))


def test_gcts_code_is_missing():
    table = read_table(b"#1.2\n2 3\nName\tDescription\ta\tb\tc\ng1\tx\t1\t-666\t2\ng2\tx\t3\t4\t-666.0\n")
    np.testing.assert_array_equal(table.values[:, 1:], [[1, 3], [np.nan, 4], [2, np.nan]])


def test_values_below_a_limit_call_for_the_low_fill():
    frame = with_cells(DATA, "<LOD")
    with pytest.raises(ChoiceNeededError, match="detection limit"):
        make_dataset(frame, "g0", words_as_missing=True)
    assert "--missing low" in warnings(make_dataset(frame, "g0", words_as_missing=True, missing="mean"))
    seen = DATA.g2.drop(SAMPLES[[1, 5, 9]])
    filled = make_dataset(frame, "g0", words_as_missing=True, missing="low").X[[1, 5, 9], 1]
    np.testing.assert_allclose(filled, seen.min() - seen.std(ddof=0) / 2)


@pytest.mark.parametrize("transform", [None, "log", "rank-normal"])
def test_the_low_fill_of_zeros_carries_over(transform):
    frame = with_cells((DATA * 1e6).assign(g0=DATA.g0), 0)
    assert "not detected" in warnings(make_dataset(frame, "g0"))
    dataset = dataset_from_arrays(
        dataset_to_arrays(make_dataset(frame, "g0", codes_as_missing=True, transform=transform))
    )
    column = dataset.X[:, 1]
    assert dataset.recipe.choices.missing == "low" and column[1] < np.delete(column, [1, 5, 9]).min()
    new = as_tables(frame[:2].assign(g3=np.nan), None, {})[0]
    cases = new_cases(dataset, new, None, dataset.recipe.choices, Findings())
    np.testing.assert_allclose(cases.X[:, 1], column[:2], rtol=1e-6)
    assert (cases.X[:, 2] < dataset.X[:, 2].min()).all()
    training, held_out = split(dataset, np.arange(N) < 4)
    np.testing.assert_allclose(held_out.X[1, 1], training.X[1, 1], rtol=1e-6)
    assert training.X[1, 1] == training.X[:, 1].min()


@pytest.mark.parametrize(("n", "leaked"), [(6, False), (N, True)])
def test_the_leak_warning_allows_for_chance(n, leaked):
    frame = DATA[:n].assign(g0=np.arange(n) % 2, g1=np.arange(n) % 2 * 3)
    assert ("leaked" in warnings(make_dataset(frame, "g0"))) is leaked


def test_text_is_not_advised_away_where_that_would_empty_a_column():
    with pytest.raises(ChoiceNeededError, match="would lose most of 1 column") as caught:
        make_dataset(DATA.assign(g2=[0.5, *["A", "B"] * 11, "A"]), "g0")
    assert "--words-as-missing" not in str(caught.value)


def test_a_censored_table_gets_the_low_fill_unless_told_otherwise():
    table = replace(read_table(with_cells(DATA, np.nan).to_csv().encode()), censored=True)
    column = prepare(table, Choices("g0")).X[:, 1]
    assert column[1] < np.delete(column, [1, 5, 9]).min()
    assert "--missing low" in warnings(prepare(table, Choices("g0", missing="mean")))
