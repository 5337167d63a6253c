"""Joins by the values of ids, in files that the tests write. Each asserts the response of every sample."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from bvs_engine.cli import main
from bvs_engine.data import Choices, ReadOptions, make_dataset, prepare, read_table
from bvs_engine.data.files import dataset_from_files
from bvs_engine.data.findings import ChoiceNeededError
from bvs_engine.errors import InputError

N = 20
RNG = np.random.default_rng(0)
GENES = pd.DataFrame(RNG.normal(8, 1, (N, 4)).round(2), columns=["a", "b", "c", "d"])
TRAIT = RNG.normal(size=N).round(3)
ORDER, OTHER_ORDER = RNG.permutation(N), RNG.permutation(N)
COUNT, NAMES = np.arange(1, N + 1), np.array([f"S{row:02}" for row in range(1, N + 1)])
LINES = RNG.choice(np.arange(5000, 9999), N, replace=False)


def read(frame, name, **writing):
    return read_table(frame.to_csv(index=False, **writing).encode(), name)


def tables(x_ids, y_ids, y_counters=()):
    """Y is shuffled, and then numbered afresh in `y_counters`."""
    y = pd.DataFrame({**y_ids, "trait": TRAIT}).iloc[ORDER]
    for name in y_counters:
        y.insert(0, name, COUNT)
    return read(pd.concat([pd.DataFrame(x_ids), GENES], axis=1), "X"), read(y, "Y")


def report(dataset):
    return " ".join(note.text for note in dataset.report)


@pytest.mark.parametrize(
    ("x_ids", "y_ids", "y_counters"),
    [
        ({"No.": COUNT, "sample_id": NAMES}, {"sample_id": NAMES}, ["No."]),
        ({"id": COUNT, "tube": NAMES}, {"vial": NAMES}, ["id"]),
        ({"id": COUNT, "line": LINES}, {"line": LINES}, ["id"]),
        ({"index": COUNT, "sample": COUNT}, {"sample": COUNT}, ["index"]),
        ({"FID": COUNT, "IID": NAMES}, {"IID": NAMES}, ["FID"]),
        ({"FID": COUNT, "IID": COUNT}, {"IID": COUNT}, ["FID"]),
        ({"FID": COUNT // 4, "IID": COUNT % 4}, {"FID": COUNT // 4, "IID": COUNT % 4}, []),
        ({"sample": LINES}, {"age": COUNT + 30, "accession": LINES}, []),
        ({"sample": [f"{line:06}" for line in LINES]}, {"tube": [f"{line:06}" for line in LINES]}, []),
        ({"strain": LINES}, {"ecotype": LINES}, []),
        ({"sample": NAMES}, {"id": np.char.add("SRR", LINES.astype(str)), "title": NAMES}, []),
        ({"sample": NAMES}, {"sample": NAMES, "twin_id": NAMES[OTHER_ORDER]}, []),
        ({"sample": COUNT}, {"sample": COUNT, "rank": COUNT[OTHER_ORDER]}, []),
        ({"sample": COUNT, "subject": NAMES[COUNT // 2]}, {"subject": NAMES[COUNT // 2], "sample": COUNT}, []),
    ],
)
def test_the_ids_whose_values_match_are_used(x_ids, y_ids, y_counters):
    x, y = tables(x_ids, y_ids, y_counters)
    dataset = prepare(x, Choices("trait"), y)
    np.testing.assert_array_equal(dataset.y, TRAIT)
    assert dataset.names == tuple(GENES)


@pytest.mark.parametrize("counter", ["No.", "id"])
def test_a_counter_does_not_hide_similar_ids(counter):
    x, y = tables({counter: COUNT, "sample": NAMES}, {"sample": np.char.add(NAMES, "_rna")}, [counter])
    with pytest.raises(ChoiceNeededError, match="--match-ids"):
        prepare(x, Choices("trait"), y)
    np.testing.assert_array_equal(prepare(x, Choices("trait", match_ids=True), y).y, TRAIT)


def test_a_counter_does_not_join_samples_of_other_names():
    x, y = tables({"No.": COUNT, "sample": NAMES}, {"sample": np.char.add("T", LINES.astype(str))}, ["No."])
    with pytest.raises(InputError, match="No sample id is in both"):
        prepare(x, Choices("trait"), y)


def test_ids_that_disagree_are_a_question():
    x, y = tables({"sample": NAMES, "patient": LINES}, {"sample": NAMES, "patient": LINES[OTHER_ORDER]})
    with pytest.raises(ChoiceNeededError, match=r"disagree.*--join-on"):
        prepare(x, Choices("trait"), y)
    np.testing.assert_array_equal(prepare(x, Choices("trait", join_on="sample"), y).y, TRAIT)
    np.testing.assert_array_equal(prepare(x, Choices("trait", join_on="patient"), y).y[OTHER_ORDER], TRAIT)


def test_serial_numbers_that_were_carried_along_are_ids_too():
    x, y = tables({"sample": COUNT, "patient": NAMES}, {"sample": COUNT, "patient": NAMES[OTHER_ORDER]})
    with pytest.raises(ChoiceNeededError, match="disagree"):
        prepare(x, Choices("trait"), y)


@pytest.mark.parametrize("ids", [{}, {"sample": COUNT}, {"sample": NAMES}])
def test_a_covariate_in_both_tables_stays_a_candidate(ids):
    y = pd.DataFrame({**ids, "trait": TRAIT, "reads": LINES})
    dataset = prepare(
        read(GENES.assign(reads=LINES, **ids), "X"), Choices("trait"), read(y.iloc[ORDER] if ids else y, "Y")
    )
    assert dataset.names == (*GENES, "reads") and dataset.y.tolist() == TRAIT.tolist()


@pytest.mark.parametrize(("ids", "others"), [(NAMES, np.char.add("Q", LINES.astype(str))), (LINES, LINES + 9000)])
def test_a_few_shared_ids_rule_out_the_order(ids, others):
    x, y = tables({"sample": ids}, {"dose": TRAIT, "accession": [*ids[:6], *others[6:]]})
    np.testing.assert_array_equal(prepare(x, Choices("trait"), y).y, TRAIT[:6])


def test_ages_among_serial_numbers_are_no_ids():
    x = read(pd.DataFrame({"id": range(1, 101), "a": RNG.normal(size=100)}), "X")
    with pytest.raises(InputError, match="no sample ids in Y"):
        prepare(x, Choices("trait"), read(pd.DataFrame({"trait": TRAIT, "w": TRAIT, "age": ORDER * 3 + 20}), "Y"))


def test_a_repeated_id_is_named_beside_row_numbers():
    x, y = tables({"": COUNT, "ModelID": NAMES[np.maximum(COUNT - 2, 0)]}, {"ModelID": NAMES})
    with pytest.raises(InputError, match=r"more than one row for 'S01' in 'ModelID' \(first rows 1 and 2\)"):
        prepare(x, Choices("trait"), y)


def test_patients_are_paired_with_their_tumours():
    patients = np.char.add("TCGA-AB-", LINES.astype(str))
    barcodes = [f"{patient}-01A" for patient in patients[:15]] + [f"{patient}-11A" for patient in patients[11:16]]
    x, y = tables({"sample": barcodes}, {"patient": patients})
    dataset = prepare(x, Choices("trait", match_ids=True), y)
    np.testing.assert_array_equal(dataset.y, TRAIT[:15])
    assert "several sample types" in report(dataset)


@pytest.mark.parametrize("form", ["named index", "unnamed index", "two columns", "genes in rows"])
def test_frames_are_joined_by_values(form):
    X, y = GENES.assign(line=LINES), pd.Series(TRAIT, pd.Index(LINES, name="line"), name="trait").iloc[ORDER]
    X, y = {
        "named index": (X, y),
        "unnamed index": (X, y.rename_axis(None)),
        "two columns": (X, y.reset_index()),
        "genes in rows": (X.set_index("line").T, y),
    }[form]
    dataset = make_dataset(X, y)
    np.testing.assert_array_equal(np.column_stack([dataset.y, dataset.X]), np.column_stack([TRAIT, GENES]))


@pytest.fixture
def turned(tmp_path):
    GENES.set_index(NAMES).T.rename_axis("thing").to_csv(tmp_path / "x.csv")
    pd.DataFrame({"who": NAMES, "trait": TRAIT}).iloc[ORDER].to_csv(tmp_path / "y.csv", index=False)
    return tmp_path / "x.csv", tmp_path / "y.csv"


def test_the_orientation_that_holds_the_ids_or_the_response_is_used(turned):
    dataset, _ = dataset_from_files(*turned, None, {}, {})
    np.testing.assert_array_equal(np.column_stack([dataset.y, dataset.X]), np.column_stack([TRAIT, GENES]))
    assert "was transposed" in report(dataset) and dataset.origin["x"]["options"] == {"transpose": True}
    np.testing.assert_array_equal(dataset_from_files(turned[0], None, "b", {}, {})[0].y, GENES.b)
    with pytest.raises(InputError, match=r"transpose it \(--transpose\)"):
        dataset_from_files(turned[0], None, "b", {}, {"transpose": False})


def test_a_frame_is_turned_to_meet_a_file_and_so_is_a_table(turned):
    dataset, _ = dataset_from_files(pd.read_csv(turned[0]), turned[1], "trait", {}, {})
    assert dataset.names == tuple(GENES) and dataset.y.tolist() == TRAIT.tolist()
    np.testing.assert_array_equal(prepare(read_table(turned[0]), Choices("trait"), read_table(turned[1])).X, GENES)
    with pytest.raises(InputError, match=r"turn that round \(--transpose\)"):
        prepare(read_table(turned[0], options=ReadOptions(transpose=False)), Choices("trait"), read_table(turned[1]))


def test_the_command_line_turns_a_file_too(turned):
    result = CliRunner().invoke(main, ["fit", str(turned[0]), "--y", str(turned[1]), "--force", "absent"])
    assert result.exit_code == 2 and "no column 'absent'" in result.output and "was transposed" in result.output


def test_a_wrong_guess_of_genes_in_rows_is_undone(tmp_path):
    GENES.assign(y=TRAIT).set_index(pd.Index(NAMES, name="compound")).to_csv(tmp_path / "x.csv")
    np.testing.assert_array_equal(dataset_from_files(tmp_path / "x.csv", None, "y", {}, {})[0].y, TRAIT)


def test_advice_names_the_flag_of_the_right_file():
    x, y = tables({"sample": NAMES}, {"sample": NAMES, "bmi": np.where(COUNT < 3, 999, 20 + COUNT % 5)})
    assert "(--y-missing-as)" in report(prepare(x, Choices("bmi"), y))
    y = read_table(b"sample,u,v,w\ns1,1,2,3\ns2,4,5,6\n", "Y", ReadOptions(transpose=True))
    with pytest.raises(InputError, match="--y-no-transpose"):
        prepare(read_table(b"id,a\nu,1\nv,2\nw,4\n"), Choices("u"), y)


@pytest.mark.parametrize(
    "head",
    [
        "#Patient Identifier\tTrait\n#Who\tWhat\n#STRING\tNUMBER\n#1\t1\nPATIENT_ID\ttrait",
        "#Sample ID\tTrait\n#Who\tWhat\n#STRING\tNUMBER\n#SAMPLE\tSAMPLE\n#10\t1\nSAMPLE_ID\ttrait",
        "#SampleID\ttrait\n#q2:types\tnumeric",
        "# made by hand\n#SampleID\ttrait\n#a remark",
        "sample-id\ttrait\n#q2:types\tnumeric",
    ],
)
@pytest.mark.parametrize("words", [False, True])
def test_sample_sheets_with_comment_lines(head, words):
    trait = np.where(TRAIT > 0, "yes", "no") if words else TRAIT
    y = read_table("\n".join([head, *(f"{NAMES[row]}\t{trait[row]}" for row in ORDER)]).encode())
    assert (y.n, y.only_column()) == (N, "trait")
    dataset = prepare(tables({"sample": NAMES}, {})[0], Choices("trait"), y)
    np.testing.assert_array_equal(dataset.y, TRAIT > 0 if words else TRAIT)


@pytest.mark.parametrize(
    "head", ["FID IID t", "#FID IID t", "fid iid t", "#IID t", "", "ID_1 ID_2 t\n0 0 B"], ids=lambda head: head[:6]
)
@pytest.mark.parametrize("members", [NAMES, LINES], ids=["words", "numbers"])
def test_every_plink_phenotype_file_has_plinks_missing_codes(head, members):
    calls = pd.DataFrame(RNG.integers(0, 3, (N, 3)), columns=["rs1_A", "rs2_A", "rs3_A"])
    fam = pd.DataFrame({"FID": COUNT // 2, "IID": members, "PAT": 0, "MAT": 0, "SEX": 0, "PHENOTYPE": -9})
    status = np.array([0, -9, *[1, 2] * 9])
    lines = [f"{COUNT[row] // 2} " * (head != "#IID t") + f"{members[row]} {status[row]}" for row in ORDER]
    y = read_table("\n".join([head, *lines]).strip().encode())
    dataset = prepare(read(fam.join(calls), "X", sep=" "), Choices(y.columns[-1]), y)
    assert (dataset.family, dataset.y.tolist()) == ("binomial", [0, 1] * 9)


@pytest.mark.parametrize("sample", ["S02", "S02_rna"])
def test_a_sample_is_excluded_by_its_id_in_either_table(sample):
    x, y = tables({"sample": NAMES}, {"sample": np.char.add(NAMES, "_rna")})
    dataset = prepare(x, Choices("trait", match_ids=True, exclude=sample), y)
    np.testing.assert_array_equal(dataset.y, np.delete(TRAIT, 1))
