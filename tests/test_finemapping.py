"""Fine-mapping from summary statistics: the individual data's answer, the formats, and the checks of the LD."""

import gzip

import numpy as np
import pandas as pd
import pytest
from bed_reader import to_bed
from click.testing import CliRunner

import bvs_engine
from bvs_engine import InputError
from bvs_engine.cli import main
from bvs_engine.data.summaries import statistics
from bvs_engine.data.summaries.locus import summary_dataset
from bvs_engine.data.summaries.statistics import read_statistics


def genotypes(n, p, seed):
    """Haplotypes that copy their neighbour's allele, or its opposite, nine times in ten."""
    rng = np.random.default_rng(seed)
    changes = rng.random((2, n, p)) < np.where(np.arange(p) % 7 == 3, 0.93, 0.07)
    changes[:, :, 0] = rng.random((2, n)) < 0.5
    return (changes.cumsum(axis=2) % 2).sum(axis=0).astype(float)


def study(n=600, p=12, effects=((2, 0.3), (9, -0.25)), seed=0):
    X, names = genotypes(n, p, seed), [f"rs{j + 1}" for j in range(p)]
    y = sum(X[:, j] * effect for j, effect in effects) + np.random.default_rng(seed + 1).normal(size=n)
    r = np.corrcoef(X.T, y)[-1, :-1]
    beta = r * y.std() / X.std(axis=0)
    table = {"SNP": names, "CHR": 1, "BP": 1000 * np.arange(1, p + 1), "A1": "A", "A2": "G", "BETA": beta}
    table |= {"SE": beta / (r * np.sqrt((n - 2) / (1 - r**2))), "N": n}
    return pd.DataFrame(X, columns=names), y, pd.DataFrame(table), np.corrcoef(X.T)


@pytest.mark.parametrize(
    "prior",
    [{"prior": "learned"}, {"tau": 0.01}, {"prior": "g"}, {"prior": "zellner-siow"}, {"tau": 2, "h_beta": (1, 5)}],
)
def test_the_studys_own_ld_gives_the_pips_of_its_samples(prior):
    X, y, table, ld = study(p=10)
    expected = bvs_engine.fit(X, y, sampler="exact", store=False, **prior)
    found = bvs_engine.finemap(table, ld, sampler="exact", store=False, **prior)
    np.testing.assert_allclose(found.pip, expected.pip, atol=1e-8)
    standardised = expected.summary.coef_mean * X.std() / y.std(ddof=1)
    np.testing.assert_allclose(found.summary.coef_mean, standardised[found.summary.index], atol=1e-8)
    assert found.verdict.level == "good"


def test_so_it_does_with_more_variants_than_samples_and_a_sampler():
    X, y, table, ld = study(n=40, p=60, effects=((2, 1.5),))
    expected, found = bvs_engine.fit(X, y, prior="learned", seed=1), bvs_engine.finemap(table, ld, seed=2)
    error = np.hypot(expected.diagnostics.mcse, found.diagnostics.mcse)
    assert (np.abs(found.pip - expected.pip) < 5 * error + 1e-3).all() and found.verdict.level == "good"


def test_priors_from_a_column_multiply_the_odds():
    X, y, table, ld = study(p=10)
    odds = np.arange(1, 11) / 5.5 * 0.25
    expected = bvs_engine.fit(X, y, tau=1, h=odds / (1 + odds), store=False)
    found = bvs_engine.finemap(table.assign(SNPVAR=1e-7 * np.arange(1, 11)), ld, tau=1, h=0.2, store=False)
    np.testing.assert_allclose(found.pip, expected.pip, atol=1e-8)
    assert summary_dataset(table.assign(SNPVAR=1.0), ld, prior_column="").prior_weights is None


def test_a_run_is_stored_reported_swept_and_repeated_and_says_what_needs_samples(tmp_path):
    _, _, table, ld = study()
    table.to_csv(tmp_path / "gwas.tsv", sep="\t", index=False)
    np.savetxt(tmp_path / "gwas.ld", ld, "%.6g")
    words = ["finemap", tmp_path / "gwas.tsv", "--ld", tmp_path / "gwas.ld", "--out", tmp_path / "run"]
    outcome = CliRunner().invoke(main, list(map(str, words)))
    assert outcome.exit_code == 0 and "600 samples" in outcome.stderr
    result = bvs_engine.load(tmp_path / "run")
    assert result.settings.prior == "learned" and result.summary.effect_allele.eq("A").all()
    report = result.report()
    assert "The locus of rs" in report and "in 600 samples" in report and "Zou Y" in report
    assert bvs_engine.sweep(result, h_grid=[0.05, 0.3]).converged
    np.testing.assert_allclose(bvs_engine.fit(result.dataset, prior="learned", store=False).pip, result.pip)
    for needs_samples in (bvs_engine.predict, bvs_engine.cross_validate):
        with pytest.raises(InputError, match="only summary statistics"):
            needs_samples(result)
    with pytest.raises(InputError, match="force needs the samples"):
        bvs_engine.finemap(table, ld, force="rs1")


@pytest.mark.parametrize(
    ("text", "n"),
    [
        (" CHR SNP BP A1 TEST NMISS BETA SE STAT P\n 1 rs1 5 A ADD 90 1 0.5 2 0.04\n 1 rs1 5 A age 90 9 1 9 0\n", 90),
        (
            "#CHROM\tPOS\tID\tREF\tALT\tA1\tTEST\tOBS_CT\tOR\tLOG(OR)_SE\n1\t5\trs1\tA\tG\tA\tADD\t90\t2.7182818\t0.5\n",
            90,
        ),
        ("##MASKS\nCHROM GENPOS ID ALLELE0 ALLELE1 N TEST BETA SE\n1 5 rs1 G A 90 ADD 1 0.5\n", 90),
        ("SNP\tCHR\tBP\tGENPOS\tALLELE1\tALLELE0\tBETA\tSE\nrs1\t1\t5\t0.1\tA\tG\t1\t0.5\n", np.nan),
        (
            "CHR POS MarkerID Allele1 Allele2 AF_Allele2 BETA SE Tstat N_case N_ctrl\n1 5 rs1 G A 0.1 1 0.5 7 30 60\n",
            90,
        ),
        ("chr\trs\tps\tn_miss\tallele1\tallele0\tbeta\tse\n1\trs1\t5\t3\tA\tG\t1\t0.5\n", np.nan),
        ("rsid chromosome position allele1 allele2 maf beta se\nrs1 chr1 5 a g 0.1 1 0.5\n", np.nan),
        (
            "chromosome\tbase_pair_location\teffect_allele\tother_allele\tbeta\todds_ratio\tstandard_error\trsid\tn\n"
            "1\t5\tA\tG\t#NA\t2.7182818\t0.5\trs1\t90\n",
            90,
        ),
        ('\ufeff"SNP","CHR","BP","A1","A2","OR","P"\r\nrs1,1,5,A,G,3,0.04550026\r\n', np.nan),
    ],
)
def test_each_programs_columns(text, n):
    (row,) = read_statistics({"gwas": text.encode()}, "chr1:1-9", None, None).table.itertuples()
    assert (row.id, row.chromosome, row.position, row.effect_allele) == ("rs1", "1", 5, "A")
    assert row.other_allele == ("" if "NMISS" in text else "G")
    np.testing.assert_allclose([row.z, row.n], [2, n], rtol=1e-6)


@pytest.mark.parametrize(
    "content",
    [
        "SNP;CHR;BP;BETA;SE;N\nrs1;1;1.000.100;−0,25;0,125;1.200\n;;;;;\n".encode(),
        b'SNP,CHR,BP,BETA,SE,N\nrs1,1.0,"1,000,100",-0.25,0.125,"1,200"\n',
        "SNP\tCHR\tBP\tBETA\tSE\tN\r\nrs1\tchr1\t1000100\t-0.25\t0.125\t1200\r\n".encode("utf-16"),
    ],
)
def test_statistics_that_a_spreadsheet_saved(content):
    table = read_statistics({"s.csv": content}, "1:1000000-2000000", None, None).table
    assert table[["id", "position", "z", "n"]].to_numpy().tolist() == [["rs1", 1000100, -2, 1200]]


@pytest.mark.parametrize(
    ("encoding", "ids"),
    [
        ("cp1252", ["größe", "señal"]),
        ("cp1251", ["образец", "урожай"]),
        ("utf-16-le", ["é", "β"]),
        ("utf-8", ["é", "β"]),
    ],
)
def test_ids_keep_their_letters_however_far_down_they_begin(encoding, ids):
    rows = [f"rs{k} 2 {k} 0,5" for k in range(12_000)] + [f"{each} 1 5 1,5" for each in ids]
    content = "\n".join(["##" + "x" * 5000, "SNP CHR BP Z", *rows]).encode(encoding)
    found = read_statistics({"s.gz": gzip.compress(content)}, "1:1-9", None, None)
    assert (list(found.table.id), list(found.table.z)) == (ids, [1.5, 1.5])
    assert any(f"read as {encoding}" in note.text for note in found.notes) == encoding.startswith("cp")


def test_a_result_that_is_no_number_is_named_and_not_left_out():
    with pytest.raises(InputError, match=r"Row 3 .* '\(4.5\)' in 'Z'"):
        read_statistics({"s.csv": b"SNP,Z\nrs1,1\nrs2,NA\nrs3,(4.5)\n"}, None, None, None)


def test_a_genome_wide_file_is_kept_only_for_the_region(tmp_path, monkeypatch):
    monkeypatch.setattr(statistics, "_ROWS_AT_ONCE", 5)
    monkeypatch.setattr(statistics, "MOST_VARIANTS", 8)
    _, _, table, ld = study()
    (path := tmp_path / "gwas.gz").write_bytes(gzip.compress(table.to_csv(index=False).encode()))
    whole, part = (summary_dataset(path, each, region="1:4,000-9,000") for each in (ld, ld[3:9, 3:9]))
    assert whole.names == part.names == tuple(table.SNP[3:9])
    np.testing.assert_allclose(whole.X.T @ whole.X, 599 * ld[3:9, 3:9])
    for region, message in ((None, "Name one locus"), ("2:1-9", "chromosomes are '1'"), ("rs1", "written like")):
        with pytest.raises(InputError, match=message):
            summary_dataset(path, ld, region=region)


def test_every_form_of_ld_gives_the_same_products(tmp_path):
    X, _, table, ld = study()
    named = pd.DataFrame(ld, X.columns, X.columns).iloc[::-1, ::-1]
    named.to_csv(tmp_path / "named.csv")
    named.to_csv(tmp_path / "headed.tsv", sep="\t", index=False)
    pairs = named.stack().rename_axis(["SNP_A", "SNP_B"]).rename("R").reset_index().query("SNP_A < SNP_B")
    pairs.to_csv(tmp_path / "pairs.ld", sep=" ", index=False)
    calls, first, second = X.to_numpy().copy(), ["A"] * 12, ["G"] * 12
    calls[:, [1, 5]], (first[1], second[1]), (first[4], second[4]), (first[5], second[5]) = (
        2 - calls[:, [1, 5]],
        "GA",
        "TC",
        "CT",
    )
    about = {"sid": ["renamed", *X.columns[1:]], "chromosome": ["1"] * 12, "bp_position": table.BP}
    to_bed(tmp_path / "panel.bed", calls, about | {"allele_1": first, "allele_2": second})
    for source in (named, *(tmp_path / name for name in ("named.csv", "headed.tsv", "pairs.ld", "panel.bed"))):
        dataset = summary_dataset(table, source)
        np.testing.assert_allclose(dataset.X.T @ dataset.X, 599 * ld, atol=1e-6)
    said = " ".join(note.text for note in dataset.report)
    assert "flipped, for 2 variants: 'rs2', 'rs6'" in said and "other strand" in said
    dataset = summary_dataset(
        table.assign(A2=["C", *"G" * 11], A1="A").assign(
            BP=table.BP.replace(3000, 7), SNP=table.SNP.replace("rs3", "x")
        ),
        source,
    )
    assert dataset.left_out == ("rs1", "x")
    pairs[3:].to_csv(tmp_path / "window.ld", sep=" ", index=False)
    with pytest.raises(InputError, match="lacks 3 pairs"):
        summary_dataset(table, tmp_path / "window.ld")


def with_cell(ld, value):
    ld = ld.copy()
    ld[0, 1] = ld[1, 0] = value
    return ld


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (np.square, "r² and not r"),
        (lambda ld: ld[1:, 1:], "59 rows and no names"),
        (lambda ld: ld[1:], "is square"),
        (np.triu, "not symmetric"),
        (lambda ld: 2 * ld, "beyond -1 to 1"),
        (lambda ld: with_cell(ld, np.nan), "no number at 'rs1', 'rs2'"),
        (lambda ld: ld[np.ix_(*[np.random.default_rng(0).permutation(60)] * 2)], "does not fit"),
    ],
)
def test_ld_that_cannot_be_right_is_refused(spoil, message):
    _, _, table, ld = study(5000, 60)
    with pytest.raises(InputError, match=message):
        summary_dataset(table, spoil(ld))


def test_each_doubt_about_the_ld_reaches_the_verdict():
    _, _, table, ld = study(5000, 60)
    assert not summary_dataset(table, ld).alerts
    flipped = table.assign(BETA=table.BETA.where(table.SNP != "rs2", -table.BETA))
    result = bvs_engine.finemap(flipped, ld, seed=1, store=False)
    assert "flipped between the statistics and the LD for rs2 " in result.verdict.trust
    assert result.verdict.level == "caution" and list(result.credible_sets().lead.sort_values()) == ["rs10", "rs3"]
    assert "too small" in summary_dataset(table, np.corrcoef(genotypes(150, 60, 5).T), panel_size=150).alerts[-1]
    assert "n varies too widely" in summary_dataset(table.assign(N=np.resize([5000, 5000, 900], 60)), ld).alerts[0]
    assert any("negative eigenvalues" in note.text for note in summary_dataset(table, with_cell(ld, 0.1)).report)
    with pytest.raises(InputError, match="--n"):
        summary_dataset(table.drop(columns="N"), ld)


@pytest.fixture
def real(shared_data, monkeypatch):
    monkeypatch.chdir(shared_data / "summary_statistics")
    return lambda *files, **choices: bvs_engine.finemap(*files, seed=1, store=False, **choices)


def test_the_case_on_which_susie_rss_goes_wrong(real):
    first, second = real("convergence_z.csv", "convergence_ld.tsv.gz", n=50_000).credible_sets().covariates
    assert "snp34" in first and "snp87" in second


def test_real_mismatches(real):
    assert "snp158" in real("allele_flip_z.csv", "allele_flip_ld.tsv.gz", n=10_000).verdict.trust
    assert "s, is 0.18" in summary_dataset("ld_mismatch_z.csv", "ld_mismatch_ld.tsv.gz").alerts[0]
    with pytest.raises(InputError, match="does not fit"):
        real("real_loci/PD_BST1.csv", "real_loci/PD_BST1_ld.tsv.gz")
    with pytest.raises(InputError, match="r² and not r"):
        real("plink_mouse/chr17.assoc.linear", "plink_mouse/chr17_r2.ld.gz")


def test_polyfuns_example(real):
    result = real("polyfun/sumstats.tsv.gz", "polyfun/chr1.bed", region="1:46000001-49000001")
    assert list(result.leaders(2).index) == ["rs2088102", "rs7528714"]


def test_the_real_dialects(shared_data):
    for path in (shared_data / "summary_statistics" / "dialects").iterdir():
        raw, found = (
            pd.read_csv(path, sep=r"\s+").rename(columns=str.upper),
            read_statistics(path, None, None, None).table,
        )
        np.testing.assert_allclose(found.z, raw.BETA / raw.SE)
        assert list(found.effect_allele) == list(raw["ALLELE2" if "saige" in path.name else "ALLELE1"].astype(str))


@pytest.mark.long
@pytest.mark.parametrize("case", ["susie_N3", "plink_mouse"])
def test_real_statistics_give_the_pips_of_their_samples(real, shared_data, case):
    if case == "susie_N3":
        frame = pd.read_csv(shared_data / "tables" / "susie_N3.csv.gz", index_col=0)
        X, y = frame.drop(columns=["y1", "y2"]), frame.y1
        found = real("N3_sumstats.csv.gz", np.corrcoef(X.T), trait="y1")
    else:
        panel, mice = (
            bvs_engine.read_table("plink_mouse/chr17.bed"),
            bvs_engine.read_table("../related/mouse_hs1940_plink.zip"),
        )
        X = pd.DataFrame(panel.values[:, panel.genotypes])
        y = pd.Series(mice.column(mice.positions["PHENOTYPE"]), mice.ids_in("IID"))[
            list(panel.ids_in("IID"))
        ].to_numpy()
        found = real("plink_mouse/chr17.CD8.glm.linear", "plink_mouse/chr17_square.ld.gz")
    expected = bvs_engine.fit(X, y, prior="learned", seed=2, store=False)
    error = np.hypot(expected.diagnostics.mcse, found.diagnostics.mcse)
    assert (
        found.verdict.level == "good"
        and (np.abs(found.diagnostics.pip - expected.diagnostics.pip) < 4.5 * error + 2e-3).all()
    )


def test_p_values_stand_in_for_standard_errors_unless_one_gives_no_z():
    text = "SNP TEST BETA SE P\nrs1 ADD -1 NA 0.04550026\nrs1 ADDxAGE 1 NA 0.5\nrs2 ADD 1 NA {}\n"
    found = read_statistics({"s": text.format(1).encode()}, None, None, None)
    assert list(found.table.z) == pytest.approx([-2, 0]) and "from 'BETA', 'P'." in found.notes[0].text
    for p in ("1e-400", "1.5"):
        with pytest.raises(InputError, match=r"Row 2 .* in 'P'.*Z or SE"):
            read_statistics({"s": text.format(p).encode()}, None, None, None)


def test_variants_that_share_an_id_do_not_get_each_others_ld():
    _, _, table, ld = study()
    table.loc[7, ["SNP", "A1"]] = "rs5", "T"
    named, others = pd.DataFrame(ld, table.SNP, list(table.SNP)), np.delete(np.arange(12), [4, 7])
    pairs = [f"{table.SNP[i]} {table.SNP[j]} {ld[i, j]}" for i in range(12) for j in range(i)]
    for rows, source in (
        (table, named),
        (table.drop(index=4), named),
        (table, {"a.csv": named.to_csv(index=False).encode()}),
        (table, {"a.ld": "\n".join(["SNP_A SNP_B R", *pairs]).encode()}),
    ):
        dataset = summary_dataset(rows, source)
        np.testing.assert_allclose(dataset.X.T @ dataset.X, 599 * ld[np.ix_(others, others)], atol=1e-6)
        assert any("not unique" in note.text for note in dataset.report)
    assert summary_dataset(table, ld).p == 12


def test_numbered_rows_are_no_ids_and_a_column_of_ids_is_named():
    _, _, table, ld = study()
    for frame in (pd.DataFrame(ld), pd.DataFrame(ld, range(1, 13), [f"V{j}" for j in range(1, 13)])):
        for source in (frame, *({"a.csv": frame.to_csv(index=index).encode()} for index in (True, False))):
            assert summary_dataset(table, source).names == tuple(table.SNP)
    with pytest.raises(InputError, match=r"only numbers .*'rs1'"):
        summary_dataset(table, pd.DataFrame(ld, table.SNP, table.SNP).reset_index())
