"""Long tables, and the protein tables of MaxQuant and DIA-NN."""

import io

import numpy as np
import pandas as pd
import pytest

from bvs_engine import InputError
from bvs_engine.data import ReadOptions, read_table

VALUES = np.random.default_rng(0).uniform(15, 30, (4, 3)).round(2)
SAMPLES, ASSAYS = ["s1", "s2", "s3", "s4"], ["IL6", "TNF", "CCL2"]


def as_csv(frame):
    return frame.to_csv(index=False).encode()


def as_tsv(frame):
    return frame.to_csv(index=False, sep="\t").encode()


def as_excel(frame):
    stream = io.BytesIO()
    frame.to_excel(stream, index=False)
    return stream.getvalue()


def read(frame, write=as_csv, **options):
    return read_table(write(frame), options=ReadOptions(**options))


def cells(table, names):
    return table.take(np.arange(table.n), np.array([table.positions[name] for name in names]))


def said(table):
    return " ".join(note.text for note in table.notes)


def long(sample="SampleID", assay="Assay", value="NPX"):
    return pd.DataFrame({sample: np.repeat(SAMPLES, 3), assay: ASSAYS * 4, value: VALUES.ravel()})


@pytest.mark.parametrize("write", [as_csv, as_excel, pd.DataFrame.to_parquet])
@pytest.mark.parametrize(
    "header", [("SampleID", "Assay", "NPX"), ("Sample Name", "Target Name", "Cт"), ("patient", "analyte", "value")]
)
def test_a_long_table_gets_a_row_for_each_sample(header, write):
    frame = long(*header).assign(LOD=[1, 2, 3] * 4, Type=np.repeat(["Control", "Case"], 6), age=np.repeat(range(4), 3))
    table = read(frame, write)
    assert table.columns == (header[0], "Type", "age", *ASSAYS) and table.annotations == ("Type", "age")
    assert list(table.ids) == SAMPLES and np.array_equal(cells(table, ASSAYS), VALUES)
    assert list(table.text[1]) == ["Control", "Control", "Case", "Case"]
    assert read(frame, write, transpose=False).n == 12


def test_olink_controls_panels_and_words():
    frame = long().assign(OlinkID=["O1", "O2", "O3"] * 4, SampleType="SAMPLE").astype({"NPX": object})
    frame.loc[1, "NPX"] = "<LOD"
    again = frame[frame.Assay == "IL6"].assign(OlinkID="O9", NPX=1.5)
    table = read(pd.concat([frame, again, frame[:3].assign(SampleID="pool", SampleType="CONTROL")]))
    assert table.columns == ("SampleID", "IL6 O1", "TNF", "CCL2", "IL6 O9") and list(table.ids) == SAMPLES
    assert np.array_equal(cells(table, ["IL6 O1"])[:, 0], VALUES[:, 0])
    assert table.text[2][0] == "<LOD" and float(table.text[2][1]) == VALUES[1, 1]


def test_qpcr_replicates_and_undetermined_wells():
    first = long("Sample Name", "Target Name", "CT")
    frame = pd.concat([first, first.assign(CT=first.CT + 0.2), first[:3].assign(**{"Sample Name": "NTC"})])
    frame = frame.reset_index(drop=True).astype({"CT": object}).assign(Well=range(27), Task="UNKNOWN")
    frame.loc[[0, 1, 13], "CT"] = "Undetermined"
    frame.loc[14, "CT"] = 999
    expected = VALUES + 0.1
    expected[0] = VALUES[0, 0] + 0.2, np.nan, VALUES[0, 2]
    above = b"* Block Type = 96-Well\n\n[Raw Data]\nWell\tCycle\n" + b"1\t1\n" * 300 + b"\n[Results]\n"
    table = read_table((above + as_tsv(frame) + b"\nAnalysis Type\tSingleplex\n").replace(b"\n", b"\r\n"))
    assert np.allclose(cells(table, ASSAYS), expected, equal_nan=True) and list(table.text) == [0]
    assert "4 undetermined wells" in said(table) and "averaged" in said(table) and not table.censored


def test_exports_with_details_around_the_table():
    frame = long("Sample", "Target", "Cq").assign(Content="Unkn-01", dose=np.repeat([0.5, 1.5, 2.5, 3.5], 3))
    frame["Sample"] = np.repeat(["001", "002", "003", "004"], 3)
    frame.insert(0, "Well", [f"A{well}" for well in range(12)])
    details = [[f"Setting {number}", "on"] for number in range(8)]
    cells_of_sheet = [*details, [], list(frame), *frame.to_numpy().tolist(), [], ["Analysis Type", "Singleplex"]]
    stream = io.BytesIO()
    pd.DataFrame(cells_of_sheet).to_excel(stream, index=False, header=False)
    german = frame.set_axis([""] * 12).to_csv(sep=";", decimal=",").encode()
    for table in map(read_table, (stream.getvalue(), german)):
        assert table.ids == ("001", "002", "003", "004") and np.array_equal(cells(table, ASSAYS), VALUES)
        assert cells(table, ["dose"])[:, 0].tolist() == [0.5, 1.5, 2.5, 3.5]


def test_any_column_of_values_can_be_named():
    frame = long("sample", "gene", "odd name")
    assert read(frame).n == 12
    assert np.array_equal(cells(read(frame, quantity="odd name"), ASSAYS), VALUES)
    with pytest.raises(InputError, match="no quantity 'Ct'"):
        read(long(), quantity="Ct")


def test_repeated_measures_stay_as_they_are():
    visits = long("subject", "visit", "value")
    one_gene_each = long("subject", "gene", "value").assign(gene=np.repeat(["a", "b", "a", "b"], 3))
    trials = long("subject", "test", "result").assign(**{name: np.arange(12.0) for name in "abc"})
    for frame in (visits, one_gene_each, trials):
        assert read(frame).n == 12 and "long" not in said(read(frame))
    days = pd.concat([long().assign(Day=0), long().assign(Day=7)])
    assert read(days).n == 24 and "differ in 'Day', so they are no replicates" in said(read(days))


def maxquant():
    frame = pd.DataFrame({"Protein IDs": ["P1;P9", "P2", "P3", "REV__P4", "P5", "P6"], "Gene names": ["A"] + [""] * 5})
    for quantity, scale in [("Peptides", 0), ("Intensity", 2), ("iBAQ", 3), ("LFQ intensity", 1)]:
        frame[quantity] = 7
        for sample, values in zip(SAMPLES, VALUES, strict=True):
            frame[f"{quantity} {sample}"] = [*(scale * values), 1, 1, 1]
    frame.loc[0, "LFQ intensity s1"] = 0
    marks = {"Potential contaminant": [""] * 4 + ["+", ""], "Only identified by site": [""] * 5 + ["+"]}
    return frame.assign(**marks, **{"iBAQ peptides": 4, "id": range(6)})


@pytest.mark.parametrize("write", [as_tsv, as_excel, lambda frame: as_csv(frame).replace(b" ", b".")])
def test_maxquant(write):
    table, proteins = read(maxquant(), write), ["P1;P9", "P2", "P3"]
    expected = VALUES.copy()
    expected[0, 0] = np.nan
    assert table.columns[2:] == tuple(proteins) and list(table.ids) == SAMPLES and table.censored
    assert np.array_equal(cells(table, proteins), expected, equal_nan=True)
    assert table.identified_by("heading").ids[0].replace(".", " ") == "LFQ intensity s1"
    assert "1 decoy, 1 contaminant and 1 only-by-site row" in said(table)
    assert np.allclose(cells(read(maxquant(), write, quantity="iBAQ"), proteins), 3 * VALUES)


def test_maxquant_options_and_long_cells():
    frame = maxquant().assign(**{"Evidence IDs": ["1;" * 70_000] + ["2"] * 5})
    table = read(frame, as_tsv, keep_rows=True, id_column="Gene names")
    assert table.columns[2:] == ("A", "P2", "P3", "REV__P4", "P5", "P6")
    assert read(frame.filter(regex="^(?!LFQ)"), as_tsv).options.quantity == "Intensity"


def test_diann():
    frame = pd.DataFrame({"Protein.Group": [*ASSAYS, "cRAP-P1"], "Genes": "G", "N.Sequences": 3})
    for sample, values in zip(SAMPLES, VALUES, strict=True):
        frame[rf"D:\runs\{sample}.raw"] = [*values, 5]
    table = read(frame, as_tsv)
    assert table.columns[2:] == tuple(ASSAYS) and list(table.ids) == SAMPLES and table.censored
    assert np.array_equal(cells(table, ASSAYS), VALUES)
    with pytest.raises(InputError, match="pg_matrix"):
        read(frame.assign(**{"Run": "s1", "Precursor.Id": "AAK2"}), as_tsv)


@pytest.mark.parametrize(
    ("file", "case"),
    [
        ("olink_long.csv", "olink_long"),
        ("maxquant_proteinGroups.txt", "maxquant"),
        ("diann_pg_matrix.tsv", "diann"),
        ("old_layout.h5ad", "old_layout"),
    ],
)
def test_reported_files(shared_data, file, case):
    table = read_table(shared_data / "faults" / file)
    expected = pd.read_csv(shared_data / f"faults/expected/{case}.csv", index_col=0).drop(columns="y")
    assert [name for name in table.columns if name not in table.id_columns + table.annotations] == list(expected)
    assert np.allclose(cells(table, expected), expected.mask(table.censored & (expected == 0)), equal_nan=True)


def test_real_files(shared_data):
    path = shared_data / "formats/maxquant_proteinGroups.txt.gz"
    table, frame = read_table(path), pd.read_csv(path, sep="\t", low_memory=False)
    frame = frame[frame[["Reverse", "Potential contaminant", "Only identified by site"]].isna().all(axis=1)]
    assert set(table.ids) >= set(pd.read_csv(path.with_name("maxquant_design.txt"), sep="\t").label)
    assert np.array_equal(np.nan_to_num(table.values[:, 2:]), frame.filter(like="LFQ intensity").T)
    assert "17 decoys, 49 contaminants" in said(table)
    for file, rows in [("pbcseq.csv.gz", 1945), ("hmp2_metadata.tsv.gz", 1595), ("hmp2_taxonomy.tsv.gz", 1595)]:
        table = read_table(shared_data / "related" / file)
        assert table.n == rows and "long table" not in said(table)
