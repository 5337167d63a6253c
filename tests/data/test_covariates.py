import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from bvs_engine import InputError
from bvs_engine.data import Choices, make_dataset, prepare
from bvs_engine.data.similar_ids import propose_pairs
from bvs_engine.data.table import Table
from tests.data.test_preparation import report, table


@pytest.fixture
def frame():
    return pd.DataFrame(np.random.default_rng(0).normal(size=(24, 4)), columns=["y", "a", "b", "c"])


def test_text_becomes_indicators_against_a_named_reference(frame):
    frame = frame.assign(arm=["drug", "placebo", "drug", "diet"] * 6, batch=[3, 1, 2] * 8)
    dataset = make_dataset(frame, "y", force="batch", categorical="batch", reference={"batch": 2})
    assert dataset.factors == {"arm": ("arm=diet", "arm=drug"), "batch": ("batch=1", "batch=3")}
    np.testing.assert_array_equal(dataset.X[:, -1], frame.arm == "drug")
    np.testing.assert_array_equal(dataset.forced[:, 0], frame.batch == 1)
    assert "the reference, 'placebo'" in report(dataset)
    assert "look like codes: 'batch'" in report(make_dataset(frame, "y"), "warning")
    assert "batch" in make_dataset(frame.astype({"batch": "category"}), "y").factors


def test_a_stray_word_is_named_and_makes_no_factor(frame):
    frame = frame.astype(object)
    frame.loc[6, "b"] = "n.d."
    with pytest.raises(InputError, match=r"Column 'b' .* 'n\.d\.' in row 7"):
        make_dataset(frame, "y", missing="mean")
    dataset = make_dataset(frame, "y", words_as_missing=True, missing="drop-samples")
    assert (dataset.names, dataset.n) == (("a", "b", "c"), 23)
    assert "'n.d.' in row 7" in report(dataset)


def test_a_blank_cell_of_a_data_frame_is_missing(frame):
    dataset = make_dataset(frame.assign(d=[1, 2, "", 4] * 6, g=["u", "v", "u", " "] * 6), "y", missing="drop-samples")
    assert (dataset.n, dataset.names[3:]) == (12, ("d", "g=v"))


def test_miswritten_numbers_and_free_text_make_no_factor(frame):
    with pytest.raises(InputError, match="'0,5' in row 1"):
        make_dataset(frame.assign(d=[f"{row % 4},5" for row in range(24)]), "y")
    dataset = make_dataset(frame.assign(day=pd.date_range("2020-01-01", periods=24)), "y")
    assert dataset.names == ("a", "b", "c")
    assert "'day'" in report(dataset, "warning")


def test_annotations_that_could_leak_are_warned_of(frame):
    wide = frame.join(pd.DataFrame(np.random.default_rng(1).normal(size=(24, 120))).add_prefix("g"))
    wide["sex"] = ["F", "M"] * 12
    assert "among the candidates: 'sex'" in report(make_dataset(wide, "y"), "warning")
    assert not report(make_dataset(wide, "y", categorical="sex"), "warning")
    staged = frame.assign(y=["case", "case", "control", "control"] * 6, stage=["I", "II", "young", "old"] * 6)
    assert "given by 'stage'" in report(make_dataset(staged, "y"), "warning")


def test_each_remedy_for_missing_values_does_what_its_cost_said(frame):
    frame.loc[[1, 2], "a"] = np.nan
    with pytest.raises(InputError, match=r"makes up 2 values.*Loses 2 of 24 samples.*Loses 1 of 3 candidate"):
        make_dataset(frame, "y")
    np.testing.assert_allclose(make_dataset(frame, "y", missing="mean").X[:, 0], frame.a.fillna(frame.a.mean()))
    np.testing.assert_array_equal(make_dataset(frame, "y", missing="drop-samples").y, frame.dropna().y)
    assert make_dataset(frame, "y", missing="drop-columns").names == ("b", "c")
    assert make_dataset(frame, "y", max_missing=0.05).names == ("b", "c")
    assert make_dataset(frame, "y", force="a", missing="drop-columns").n == 22


def test_transforms_follow_their_formulas_and_spare_other_columns():
    counts = pd.DataFrame(np.random.default_rng(0).poisson(30, (9, 3)), columns=["a", "b", "c"])
    frame = counts.assign(y=np.arange(9) + 0.5, age=np.arange(9) ** 2, sex=list("FMM") * 3)
    expected = {
        "log": np.log(counts),
        "log1p": np.log(counts + 1),
        "log-cpm": np.log2((counts + 0.5).div(counts.sum(axis=1) + 1, axis=0) * 1e6),
        "rank-normal": norm.ppf((counts.rank() - 3 / 8) / 9.25),
    }
    for transform, values in expected.items():
        dataset = make_dataset(frame, "y", transform=transform, include="age")
        np.testing.assert_allclose(dataset.X, np.column_stack([values, frame.age, frame.sex == "F"]), atol=1e-12)
    logged = make_dataset(frame, "y", response_transform="log")
    assert (logged.response, logged.y.tolist()) == ("log(y)", np.log(frame.y).tolist())
    with pytest.raises(InputError, match=r"'age' is 0 in row 1.*log1p"):
        make_dataset(frame, "y", transform="log")


def test_a_gene_with_no_reads_does_not_become_a_measure_of_library_size():
    counts = np.random.default_rng(0).poisson([30, 0, 50], (9, 3))
    assert make_dataset(counts, np.arange(9) + 0.5, transform="log-cpm").names == ("x1", "x3")


def test_variance_filters(frame):
    frame = frame.assign(a=frame.a / 10, c=frame.c * 5, sex=["F"] * 23 + ["M"])
    assert make_dataset(frame, "y", min_variance=0.1).names == ("b", "c", "sex=M")
    assert make_dataset(frame, "y", most_variable=1).names == ("c", "sex=M")


def test_genotypes_are_imputed_filtered_and_keep_their_places():
    values = np.array([[0.3, 1.1, 0.2, 2.5, 0.9], [0, 1, 2, np.nan, 1], [2, 2, 2, 2, 1], [0, 0, 1, 2, 0]]).T
    genotypes = Table(
        "g.bed",
        ("trait", "rs1", "rs2", "rs3"),
        values,
        annotations=("trait",),
        genotypes=np.array([False, True, True, True]),
        chromosomes=np.array(["", "1", "1", "X"], dtype=object),
        base_pairs=np.array([np.nan, 10, 20, 30]),
    )
    dataset = prepare(genotypes, Choices("trait", min_maf=0.2))
    assert (dataset.names, dataset.chromosomes, dataset.positions.tolist()) == (("rs1", "rs3"), ("1", "X"), [10, 30])
    assert dataset.X[:, 0].tolist() == [0, 1, 2, 1, 1]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (["treated1", "untreated1", "treated11"], ["treated1fb", "untreated1fb", "treated11fb"]),
        (["/lab/2/A_1Aligned.out.bam", "/lab/2/A_2Aligned.out.bam"], ["A_1", "A_2"]),
        (["runs/wt/aligned.bam", "runs/ko/aligned.bam"], ["WT", "KO"]),
        (["X001.A", "X010.A"], ["1-A", "10-A"]),
    ],
)
def test_similar_ids_are_paired(first, second):
    assert propose_pairs(first, second[::-1]) == list(zip(first, second, strict=True))


def test_ids_with_two_likely_partners_are_not_paired():
    assert propose_pairs(["s1_a", "s1_b", "s12_a", "untreated3"], ["s1", "treated3"]) == []


def test_similar_ids_are_joined_only_once_accepted(frame):
    frame.insert(0, "sample_id", [f"s{row}" for row in range(24)])
    x, y = (
        table(frame.drop(columns="y")),
        table(frame.assign(sample_id=frame.sample_id + "fb")[["sample_id", "y"]][::-1]),
    )
    with pytest.raises(InputError, match=r"'s0' with 's0fb'.*--match-ids"):
        prepare(x, Choices("y"), y)
    np.testing.assert_allclose(prepare(x, Choices("y", match_ids=True), y).y, frame.y)
