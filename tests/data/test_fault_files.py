"""Small files with the quirks of real ones, each against its whole right table. To add a case, add a line."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from bvs_engine.data.files import READING_KEYWORDS, dataset_from_files
from bvs_engine.errors import InputError


class Case(NamedTuple):
    """The files, the response and the keywords of `fit`. `says` is in a warning or in the error."""

    x: str
    y: str | None = None
    response: str | None = None
    keywords: dict = {}  # noqa: RUF012
    says: str = ""


CODES = {"codes_as_missing": True, "missing": "mean"}
OLINK = {"skip": 3, "words_as_missing": True, "missing": "drop-samples", "drop": ["Plate ID", "QC Warning"]}
# By the name of the right table in expected/.
READ = {
    "join_counter": Case("join_counter_x.csv", "join_counter_y.csv", "yield"),
    "join_numeric_line": Case("join_numeric_line.vcf", "join_numeric_line_y.csv"),
    "plink_pheno_noheader": Case("plink_pheno_noheader.bed", "plink_pheno_noheader.pheno", "x3"),
    "plink_iid_in_family": Case("plink_iid_in_family.bed", "plink_iid_in_family.pheno", "height"),
    "oxford_sample": Case("oxford_sample.bed", "oxford_sample.sample", "height"),
    "second_id_column": Case("second_id_column_x.csv", "second_id_column_y.csv", "dose"),
    "otu_numeric_samples_a": Case("otu_numeric_samples_x.tsv", "otu_numeric_samples_y.tsv"),
    "tcga_patient": Case("tcga_patient_x.tsv", "tcga_patient_y.tsv", None, {"match_ids": True}, "sample types"),
    "cbio_clinical": Case("cbio_clinical_x.txt", "cbio_clinical_y.txt", "OS_MONTHS"),
    "star_counters": Case("star_counters_x.tsv", "star_counters_y.csv", None, {"transform": "log-cpm"}, "N_unmapped"),
    "entrez_column": Case("entrez_column.csv", None, "GENE1"),
    "olink_wide_a": Case("olink_wide.xlsx", None, "IL6", OLINK, "'LOD'"),
    "olink_plate": Case("olink_plate.xlsx", "olink_plate_y.csv", says="CONTROL_1"),
    "metaphlan_a": Case("metaphlan_x.txt", "metaphlan_y.csv", None, {"transpose": True}, "higher rank"),
    "metaphlan": Case("metaphlan_x.txt", "metaphlan_y.csv", says="transposed"),
    "diann": Case("diann_pg_matrix.tsv", "diann_y.csv", None, {"match_ids": True}),
    "code_999": Case("code_999.csv", None, "bmi", CODES),
    "geno_9": Case("geno_9.csv", None, "trait", CODES),
    "minus999_genes_in_rows": Case("minus999_genes_in_rows_x.csv", "minus999_genes_in_rows_y.csv", None, CODES),
    "plink_pheno_zero": Case("plink_pheno_zero.bed", "plink_pheno_zero.pheno", "T2D", says="0 beside 1 and 2"),
    "maxquant": Case("maxquant_proteinGroups.txt", "maxquant_y.csv", None, {"match_ids": True}),
    "maxquant_a": Case("maxquant_proteinGroups.txt", "maxquant_y_lfq.csv"),
    "maxquant_b": Case("maxquant_proteinGroups.txt", None, "Q90000"),
    "olink_long": Case("olink_long.csv", None, "Treatment"),
    "lod_few_a": Case("lod_few.csv", None, "score", {"words_as_missing": True, "missing": "low"}),
    "maf_centred": Case("maf_centred.csv", None, "yield", {"min_maf": 0.05}),
    "vcf_haploid_ds": Case("vcf_haploid_ds.vcf", "vcf_haploid_ds_y.csv", None, {"sheet": "DS"}),
    "vcf_ds_partly": Case("vcf_ds_partly.vcf", "vcf_ds_partly_y.csv", None, {"sheet": "DS"}),
    "rqtl": Case("rqtl.csv", None, "weight"),
    "rqtl_cm_a": Case("rqtl_cm.csv", None, "weight", {"words_as_missing": True}),
    "ped": Case("ped.ped", "ped.pheno"),
    "hapmap": Case("hapmap.hmp.txt", "hapmap_y.csv"),
    "gemma_fam_extra": Case("gemma_fam_extra.bed", None, "PHENOTYPE"),
    "os_status": Case("os_status.tsv", None, "OS_STATUS"),
    "sheet_hidden_guess": Case("sheet_hidden_guess.xlsx", None, "CT", {"sheet": "Results"}),
    "old_layout": Case("old_layout.h5ad", None, "score"),
    "false_leak": Case("false_leak_x.tsv", "false_leak_y.csv"),
}
WARNED = [
    Case("code_999.csv", None, "bmi", says="999 lies far above"),
    Case("geno_9.csv", None, "trait", says="9 lies far above"),
    Case("minus999_genes_in_rows_x.csv", "minus999_genes_in_rows_y.csv", says="-999 lies far below"),
    Case("lod_few.csv", None, "score", {"words_as_missing": True, "missing": "mean"}, "--missing low"),
]
REFUSED = [
    Case("pgen_beside_bed.pgen", None, "PHENOTYPE", says="a .pgen file of PLINK 2.*--make-bed"),
    Case("depmap_dup_x.csv", "depmap_y.csv", "Age", says="more than one row for 'ACH-900029' in 'ModelID'"),
    Case("sheet_hidden_guess.xlsx", None, "CT", says="no column 'CT'.*'Results'"),
]


@pytest.fixture
def folder(shared_data):
    if not (shared_data / "faults").is_dir():
        pytest.skip("BVS_TEST_DATA has no folder of faults")
    return shared_data / "faults"


def prepared(folder, case):
    reading = {key: value for key, value in case.keywords.items() if key in READING_KEYWORDS}
    choices = {key: value for key, value in case.keywords.items() if key not in reading}
    dataset, _ = dataset_from_files(folder / case.x, case.y and folder / case.y, case.response, choices, reading)
    return dataset, " ".join(note.text for note in dataset.report if note.level == "warning")


@pytest.mark.parametrize("name", READ)
def test_the_whole_table_is_right(folder, name):
    dataset, warnings = prepared(folder, READ[name])
    right = pd.read_csv(folder / "expected" / f"{name}.csv")
    assert dataset.names == tuple(right.columns[2:])
    np.testing.assert_allclose(dataset.y, right.iloc[:, 1], rtol=1e-6)
    values = right.iloc[:, 2:].to_numpy()
    # Where a value was not detected the right table has a zero or the true one, and ours a low fill.
    unseen = values == 0 if name.startswith("maxquant") else np.zeros(values.shape, dtype=bool)
    if name == "lod_few_a":
        unseen = (pd.read_csv(folder / "lod_few.csv")[list(dataset.names)] == "<LOD").to_numpy()
    np.testing.assert_allclose(dataset.X[~unseen], values[~unseen], rtol=1e-5, atol=1e-6)
    assert (np.where(unseen, np.inf, values).min(axis=0) > dataset.X)[unseen].all()
    assert READ[name].says in warnings and "leaked" not in warnings


def test_an_xz_rdata_file_is_read(folder):
    dataset, _ = prepared(folder, Case("xz_rdata.RData", None, "y"))
    assert (dataset.X.shape, dataset.y[:3].tolist()) == ((30, 6), [16.08, 15.9, 18.44])


def test_every_right_table_has_a_case(folder):
    assert {path.stem for path in (folder / "expected").glob("*.csv")} == set(READ)


@pytest.mark.parametrize("case", WARNED, ids=lambda case: case.x)
def test_a_doubt_is_a_warning(folder, case):
    assert case.says in prepared(folder, case)[1]


@pytest.mark.parametrize("case", REFUSED, ids=lambda case: case.x)
def test_a_refusal_names_its_cause(folder, case):
    with pytest.raises(InputError, match=case.says):
        prepared(folder, case)
