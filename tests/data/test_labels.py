"""Covariates' labels, from the data's own file or from a table of them."""

import anndata
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import bvs_engine
from bvs_engine import InputError, plots
from bvs_engine.analysis.databases import links
from bvs_engine.cli import main
from bvs_engine.data import Choices, make_dataset, prepare, read_table
from bvs_engine.data.labels import read_labels, with_labels

IDS = ["M1", "M2", "M3", "M4"]
LABELS = {"M1": "Citrate", "M2": "=1+1 <b>", "M4": "Glycine"}


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(40, 4)), pd.Index([f"s{i}" for i in range(40)], name="sample_id"), IDS)
    return table.assign(y=2 * table.M1 - 2 * table.M2 + rng.normal(size=40))


def test_a_workbook_is_labelled_by_its_other_sheet(frame, tmp_path):
    with pd.ExcelWriter(tmp_path / "study.xlsx") as book:
        frame.to_excel(book, sheet_name="Data")
        pd.DataFrame({"Name": ["s1", "s2", "s3"], "Label": ["a", "b", "c"]}).to_excel(book, sheet_name="Samples")
        pd.DataFrame({"Name": IDS, "Label": [LABELS.get(name, "NA").lstrip("=") for name in IDS]}).to_excel(
            book, sheet_name="Peak"
        )
    dataset = prepare(read_table(tmp_path / "study.xlsx"), Choices("y"))
    assert dataset.titles(IDS) == ["Citrate (M1)", "1+1 <b> (M2)", "M3", "Glycine (M4)"]
    assert dataset.names == tuple(IDS)


def test_genes_in_rows_are_labelled_by_symbol_before_description():
    rows = "".join(f"ENSG0000000000{j}\tgene number {j}\tSYM{j}\t{j}\t5\t{2 * j}\n" for j in range(6))
    table = read_table(f"gene_id\tdescription\tsymbol\ta\tb\tc\n{rows}".encode(), "counts.tsv")
    assert table.labels["ENSG00000000003"] == "SYM3"
    gct = read_table(b"#1.2\n2\t3\nName\tDescription\ta\tb\tc\ng1\tZyxin\t1\t2\t3\ng2\tna\t3\t1\t2\n", "x.gct")
    assert gct.labels == {"g1": "Zyxin"}


def test_an_h5ad_is_labelled_by_var(tmp_path):
    var = pd.DataFrame({"gene_symbols": ["CD3E", "MS4A1"]}, ["e1", "e2"])
    anndata.AnnData(np.eye(3, 2), pd.DataFrame(index=list("abc")), var).write_h5ad(tmp_path / "cells.h5ad")
    assert read_table(tmp_path / "cells.h5ad").labels == {"e1": "CD3E", "e2": "MS4A1"}


@pytest.mark.parametrize(
    "text",
    [
        "id,label\nM1,Citrate\nM4,Glycine\nM9,Other\n",
        "M1,Citrate\nM4,Glycine\nM9,Other\n",
        "Gene Title\tmass\tGene Symbol\tID\nlong one\t1.5\tCitrate\tM1\nlong two\t2.5\tGlycine\tM4\nx\t3\t---\tM2\n",
        "^Annotation\n!Annotation_date = 2016\n#ID = the probe\n!platform_table_begin\nID\tGene title\tGene symbol\n"
        "M1\tone\tCitrate\nM4\tfour\tGlycine\nM3\t\t\n!platform_table_end\n",
    ],
)
def test_an_annotation_table_in_its_usual_forms(text):
    assert read_labels({"labels.txt": text.encode()}, IDS) == {"M1": "Citrate", "M4": "Glycine"}


def test_labels_that_fit_nothing_are_refused(frame):
    with pytest.raises(InputError, match="holds the covariates' ids"):
        read_labels({"labels.csv": b"id,label\na,b\nc,d\n"}, IDS)
    with pytest.raises(InputError, match="no column of text"):
        read_labels({"labels.csv": b"id,mass\nM1,2\nM2,3\n"}, IDS)
    for given, message in (({"a": "b"}, "none of the covariates' ids"), (["a"], "mapping or Series")):
        with pytest.raises(InputError, match=message):
            bvs_engine.fit(frame, "y", labels=given)


def test_labels_are_stored_and_shown_as_text_beside_the_ids(frame, tmp_path):
    frame.to_csv(tmp_path / "data.csv")
    pd.Series(LABELS, name="label").rename_axis("id").to_csv(tmp_path / "labels.csv")
    words = [
        "fit",
        tmp_path / "data.csv",
        "--response",
        "y",
        "--labels",
        tmp_path / "labels.csv",
        "--out",
        tmp_path / "run",
    ]
    assert "Citrate (M1) (PIP 1.00)" in CliRunner().invoke(main, list(map(str, words))).stdout
    result = bvs_engine.load(tmp_path / "run")
    assert result.summary.label["M1"] == "Citrate" and "--labels" in result.repeat_command
    assert result.top(5, "GLYC").tolist() == [3]
    assert "=1+1 &lt;b&gt; (M2)" in plots.pip_bars(result).layout.yaxis.ticktext
    written = pd.read_csv(tmp_path / "run" / "summary.csv", index_col=0)
    assert written.columns[0] == "label" and written.label["M2"] == "'=1+1 <b>"
    report = result.report()
    assert "Citrate (M1)" in report and "<b> (M2)" not in report


def test_a_screen_keeps_the_labels_of_its_leaders(frame):
    found = bvs_engine.screen(frame, response="y", labels=pd.Series(LABELS), seed=1)
    assert found.table.set_index("covariate").label["M1"] == "Citrate"


def test_only_genes_and_variants_are_linked():
    def linked(names, labels=None):
        X = pd.DataFrame(np.random.default_rng(0).normal(size=(9, len(names))), columns=names)
        return links(with_labels(make_dataset(X, np.arange(9.0) / 2), labels), names)

    rs, ensembl, probe, *others = linked(
        ["rs42_A", "ENSG00000141510.3", "204294_at", "BMI", "M126"], {"204294_at": "AMT"}
    )
    assert rs.endswith("/snp/rs42") and ensembl.endswith("/id/ENSG00000141510") and "term=AMT" in probe
    assert others == [None, None]
    assert not any(linked([f"M{j}" for j in range(99)]))
    assert all(linked([f"{a}{b}X1" for a in "ABCDE" for b in "FGHIJ"]))


def test_the_gastric_workbook_names_its_metabolites(shared_data):
    table = read_table(shared_data / "formats" / "GastricCancer_NMR.xlsx")
    assert table.labels["M4"] == "1-Methylnicotinamide" and len(table.labels) == 149
