"""Rows and columns that are easily taken for something else, and the ways to overrule the reader."""

import io

import numpy as np
import pandas as pd
import pytest

from bvs_engine.data import Choices, ReadOptions, prepare, read_table
from bvs_engine.errors import InputError

N = 20
RNG = np.random.default_rng(0)
NUMBERS = pd.DataFrame(RNG.normal(5, 1, size=(N, 3)).round(2), columns=["y", "a", "b"])
NAMED = NUMBERS.set_axis([f"s{row}" for row in range(N)]).rename_axis("sample").reset_index()
TEXT = NAMED.to_csv(index=False)


def read(content, **options):
    text = content if isinstance(content, str) else content.to_csv(index=False)
    return read_table(text.encode(), options=ReadOptions(**options))


def warnings(notes):
    return " ".join(note.text for note in notes if note.level == "warning")


def closing(label, statistic):
    return ",".join([label, *map(str, NUMBERS.agg(statistic).round(3))]) + "\n"


@pytest.mark.parametrize(
    "foot",
    [
        closing("Total (n=20)", "sum"),
        closing("Yhteensä", "sum"),
        closing("", "mean"),
        closing("Mittelwert", "mean"),
        closing("SD", "std"),
        closing("Mean", "mean") + closing("Max", "max"),
        "Sample 21 was lost,,,\n",
    ],
)
def test_a_foot_is_left_out_unless_it_is_wanted(foot):
    table = read(TEXT + foot)
    assert table.n == N
    assert "keep_rows" in table.notes[0].text
    assert read(TEXT + foot, keep_rows=True).n == N + foot.count("\n")


@pytest.mark.parametrize("label", ["SD", "Max"])
def test_a_sample_named_like_a_statistic_stays(label):
    assert read(f"{TEXT}{label},4.1,5.2,4.9\n").ids[-1] == label


def test_units_go_but_a_failed_first_sample_stays():
    units = TEXT.replace("\n", "\n,mg,kg,cm\n", 1)
    assert (read(units).n, read(units, keep_rows=True).n) == (N, N + 1)
    assert read(TEXT.replace("\n", "\ns99,ND,ND,ND\n", 1)).ids[0] == "s99"


def test_plinks_missing_codes_can_be_values():
    fam = {"a.fam": b"".join(b"f i%d 0 0 1 %d\n" % pair for pair in enumerate([0, 1, 2, -9]))}
    np.testing.assert_array_equal(read_table(fam).values[:, -1], [np.nan, 1, 2, np.nan])
    assert read_table(fam, options=ReadOptions(plink_missing=False)).values[:, -1].tolist() == [0, 1, 2, -9]
    assert read("FID IID z\nf a -9\nf b 2\n", plink_missing=False).values[:, -1].tolist() == [-9, 2]


def test_excels_error_cells_are_named():
    book = io.BytesIO()
    with pd.ExcelWriter(book, engine="openpyxl") as writer:
        pd.DataFrame({"note": ["#REF!"]}).to_excel(writer, sheet_name="Notes")
        NAMED.assign(a=["#DIV/0!", *NAMED.a[1:]]).to_excel(writer, sheet_name="Data", index=False)
    table = read_table(book.getvalue())
    assert np.isnan(table.values[0, 2])
    assert "1 cell, read as missing: 'C2 #DIV/0!'" in warnings(table.notes)


def test_ids_and_covariates_are_told_apart_by_their_values():
    keys = {"Mouse": RNG.permutation(N) + 100, "PatID": RNG.permutation(N) * 7, "...1": range(1, N + 1)}
    others = {"patient": [0, 1] * 10, "animal": [1, 2, 3, 4] * 5, "batch_id": [1, 2, 3, 4, 5] * 4}
    dataset = prepare(read(NAMED.assign(**keys, **others)), Choices("y"))
    assert dataset.names == ("a", "b", "patient", "animal")
    assert "values repeat: 'batch_id'" in warnings(dataset.report)


def test_a_shared_key_in_another_order_stops_a_join_by_position():
    keyed = NUMBERS.assign(tag=np.arange(N) * 7)
    dataset = prepare(read(keyed.drop(columns="y")), Choices("y"), read(keyed[["y", "tag"]][::-1]))
    np.testing.assert_allclose(dataset.y, keyed.y)
    keyed["tag"] = keyed.tag + 0.5
    with pytest.raises(InputError, match=r"'tag'.*another order"):
        prepare(read(keyed.drop(columns="y")), Choices("y"), read(keyed[["y", "tag"]][::-1]))


def test_whole_numbers_that_are_no_counts():
    table = read(NAMED.assign(group=[0, 1, 2, 1] * 5, N_content=range(50, 50 + N)))
    assert "codes of groups" in warnings(prepare(table, Choices("group")).report)
    assert prepare(table, Choices("N_content")).family == "gaussian"


def test_a_column_lost_to_a_wrong_transpose_is_explained():
    with pytest.raises(InputError, match="--no-transpose"):
        prepare(read(NAMED.rename(columns={"sample": "compound"})), Choices("y"))


@pytest.mark.parametrize(("transform", "advised"), [(None, True), ("log", False)])
def test_skewed_measurements_are_pointed_out(transform, advised):
    skewed = pd.DataFrame(np.random.default_rng(1).lognormal(0, 2, size=(N, 10))).add_prefix("m").assign(y=NUMBERS.y)
    report = prepare(read(skewed), Choices("y", transform=transform)).report
    assert any("long upper tail" in note.text for note in report) is advised


@pytest.mark.parametrize("header", ['"","y"', ",y"])
def test_one_column_with_row_names_keeps_its_header(header):
    table = read(f"{header}\ns1,0.5\ns2,1.5\ns3,2.25\n")
    assert (table.columns[1], table.ids) == ("y", ("s1", "s2", "s3"))
