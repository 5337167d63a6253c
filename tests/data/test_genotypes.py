"""Alleles from the file to the results and to new samples, and the frequency filter."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bvs_engine
from bvs_engine.data import Choices, blocks, make_dataset, prepare, read_table
from bvs_engine.data.findings import Findings
from bvs_engine.data.storage import dataset_from_arrays, dataset_to_arrays
from bvs_engine.errors import InputError
from bvs_engine.prediction.cases import new_cases
from bvs_engine.reporting import readable

RNG = np.random.default_rng(16)
N = 60
G = RNG.binomial(2, 0.4, (N, 4))
Y = 2 * G[:, 0] + RNG.normal(0, 0.5, N)
PAIRS = ["AG", "CT", "GA", "AT"]


def bed(counts=G, pairs=PAIRS, named=True):
    codes = np.select([counts == 2, counts == 1, counts == 0], [0, 2, 3], 1).T.reshape(len(pairs), -1, 4)
    bim = [f"2 {f'rs{j}' if named else '.'} 0 {j + 1}00 {a} {b}" for j, (a, b) in enumerate(pairs)]
    fam = [f"s{i} s{i} 0 0 0 {y}" for i, y in enumerate(Y)]
    packed = (codes << np.array([0, 2, 4, 6])).sum(axis=2).astype(np.uint8).tobytes()
    return read_table(
        {"a.bed": b"\x6c\x1b\x01" + packed, "a.bim": "\n".join(bim).encode(), "a.fam": "\n".join(fam).encode()}
    )


def raw(counts=G, pairs=PAIRS):
    lines = ["FID IID PAT MAT SEX PHENOTYPE " + " ".join(f"rs{j}_{pair[0]}" for j, pair in enumerate(pairs))]
    return read_table(
        "\n".join([*lines, *(f"s{i} s{i} 0 0 0 {Y[i]} " + " ".join(map(str, counts[i])) for i in range(N))]).encode()
    )


def vcf(counts=G, pairs=PAIRS):
    lines = ["#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT " + " ".join(f"s{i}" for i in range(N))]
    for j, (alt, ref) in enumerate(pairs):
        lines.append(
            f"chr2 {j + 1}00 . {ref} {alt} . . . GT " + " ".join(np.array(["0/0", "0/1", "1/1"])[counts[:, j]])
        )
    return read_table("\n".join(lines).replace(" ", "\t").encode())


def cases(fitted, new, **choices):
    dataset = dataset_from_arrays(dataset_to_arrays(prepare(fitted, Choices("PHENOTYPE", **choices))))
    found = new_cases(dataset, new, None, dataset.recipe.choices, Findings())
    return dataset, found, " ".join(note.text for note in found.report)


SWAPPED = np.where([True, False, False, True], 2 - G, G), ["GA", "CT", "GA", "TA"]


@pytest.mark.parametrize("fitted", [bed, raw, lambda: bed(named=False)])
@pytest.mark.parametrize("roles", [[], ["force"], ["categorical"]])
def test_new_samples_count_the_fitted_alleles(fitted, roles):
    table = fitted()
    for new in (raw, bed) if table.columns[-1].startswith("rs") else (vcf, bed):
        dataset, found, said = cases(table, new(*SWAPPED), **dict.fromkeys(roles, table.columns[-4]))
        np.testing.assert_array_equal(found.X, dataset.X)
        np.testing.assert_array_equal(found.forced, dataset.forced)
        assert "counts the other allele of 2 variants" in said


def test_a_large_table_is_aligned_and_keeps_its_missing_calls(monkeypatch):
    monkeypatch.setattr(blocks, "LARGE_CELLS", 100)
    counts = SWAPPED[0].copy()
    counts[0, 0] = -1
    new = bed(counts, SWAPPED[1])
    dataset, found, _ = cases(bed(), new)
    assert new.bulk is not None and found.X[0, 0] == pytest.approx(G[:, 0].mean())
    np.testing.assert_array_equal(found.X[1:], dataset.X[1:])


def test_a_real_vcf_is_aligned_with_its_bed(shared_data):
    x, new, y = (read_table(shared_data / "formats" / name) for name in ("LCT.bed", "LCT.vcf.gz", "LCT_samples.csv"))
    dataset = prepare(x, Choices("northern"), y)
    found = new_cases(dataset, new, y, dataset.recipe.choices, Findings())
    np.testing.assert_allclose(found.X, dataset.X)
    assert any("counts the other allele" in note.text for note in found.report)


def test_strands_lone_alleles_and_other_alleles():
    counts = np.column_stack([2 - G[:, 0], np.zeros(N, int), G[:, 2:]])
    _, found, said = cases(bed(), bed(counts, ["CT", "0C", "GC", "AT"]))
    np.testing.assert_allclose(found.X, np.column_stack([G[:, 0], np.full(N, 2), np.full(N, G[:, 2].mean()), G[:, 3]]))
    assert all(phrase in said for phrase in ("other strand", "may be reversed", "other alleles than the model"))
    with pytest.raises(InputError, match="has 1/2, not A/G"):
        cases(bed(), bed(G, ["12"] * 4))
    assert "does not say which allele" in cases(bed(), replace(bed(), alleles=None))[2]


def test_results_name_the_variant_and_predict_a_swapped_file():
    result = bvs_engine.fit(prepare(bed(), Choices("PHENOTYPE")), seed=1, store=False)
    row = result.summary.loc["rs0"]
    assert row[["chromosome", "position", "effect_allele", "other_allele"]].tolist() == ["2", 100, "A", "G"]
    assert row["frequency"] == pytest.approx(G[:, 0].mean() / 2)
    assert readable.leaders(result, 1)[["Chr:position", "Effect allele"]].to_numpy().tolist() == [["2:100", "A"]]
    assert "Effect allele" in result.report()
    same, swapped = (bvs_engine.predict(result, table).table for table in (bed(), bed(*SWAPPED)))
    pd.testing.assert_frame_equal(same, swapped)


@pytest.mark.parametrize("codes", [(0, 1, 2), (-1, 0, 1), (-1, 1, 1), (0, 1, 1), (1, 0, 0)])
def test_the_frequency_filter_knows_the_coding(codes):
    calls = np.column_stack([G, np.arange(N) == 0, 2 * (np.arange(N) > 0)])
    frame = pd.DataFrame(np.array(codes)[calls], columns=list("abcdef")).assign(age=RNG.normal(50, 5, N))
    assert make_dataset(frame, Y, min_maf=0.05).names == (*"abcd", "age")


def test_four_carriers_in_sixty_inbred_lines_are_not_rare():
    frame = pd.DataFrame({"a": G[:, 0] > 0, "b": np.arange(N) < 4}).astype(int)
    assert make_dataset(frame, Y, min_maf=0.05).frequencies[1] == pytest.approx(4 / N)


def test_very_rare_variants_get_an_offer_that_works():
    table, findings = bed(np.column_stack([G[:, :3], np.arange(N) < 2])), Findings()
    assert "--min-maf 0.05" in prepare(table, Choices("PHENOTYPE"), findings=findings).report[-1].text
    assert findings.rare_variants == 1
    dataset = prepare(table, Choices("PHENOTYPE", min_maf=findings.min_maf))
    assert dataset.p == 3 and all(note.level == "info" for note in dataset.report)
