"""PLINK's .ped, GEMMA's .fam, HapMap, R/qtl and VCF dosages, on files that the tests write."""

import gzip
import io
import zipfile

import numpy as np
import pytest

from bvs_engine.data import Choices, ReadOptions, prepare, read_table
from bvs_engine.errors import InputError

NAN = np.nan
MAP = b"1 rs1 0 100\n2 rs2 0 200\nX rs3 0 300\n"
CALLS = [["A G", "C C", "T T"], ["G G", "0 0", "T T"], ["G A", "T C", "T T"], ["A A", "T T", "0 0"]]
COUNTS = [[1, 2, 0], [0, NAN, 0], [1, 1, 0], [2, 0, NAN]]


def genotypes(table):
    return table.values[:, table.genotypes]


def ped(between=" ", within=" ", end="\n"):
    rows = [
        [f"f{i}", f"s{i}", "0", "0", "1", f"{i}.5", *(c.replace(" ", within) for c in r)] for i, r in enumerate(CALLS)
    ]
    return "".join(between.join(row) + end for row in rows).encode()


@pytest.mark.parametrize("content", [ped(), ped("\t"), ped("\t", ""), ped(end="\r\n"), b"# made up\n" + ped() + b"\n"])
@pytest.mark.parametrize("variants", [MAP, MAP.replace(b" 0 ", b"\t")])
def test_ped(content, variants):
    table = read_table({"a.map": variants, "a.ped": content})
    np.testing.assert_array_equal(genotypes(table), COUNTS)
    assert table.alleles[-3:].tolist() == [["A", "G"], ["C", "T"], ["", "T"]]
    assert table.base_pairs[-3:].tolist() == [100, 200, 300] and table.file == "a.ped"
    assert table.annotations == ("SEX", "PHENOTYPE")


def test_ped_by_path_gzipped_and_zipped(tmp_path):
    (tmp_path / "a.v1.ped.gz").write_bytes(gzip.compress(ped()))
    with pytest.raises(InputError, match=r"no \.map"):
        read_table(tmp_path / "a.v1.ped.gz")
    (tmp_path / "a.v1.map").write_bytes(MAP)
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("x/a.ped", ped())
        archive.writestr("x/a.map", MAP)
    for source in (tmp_path / "a.v1.ped.gz", packed.getvalue()):
        np.testing.assert_array_equal(genotypes(read_table(source)), COUNTS)


@pytest.mark.parametrize(
    ("files", "says"),
    [
        ({"a.ped": ped(), "a.map": MAP + b"1 rs4 0 9\n"}, "Line 1 of a.ped has 6 alleles"),
        ({"a.ped": ped().replace(b"A A", b"A C"), "a.map": MAP}, "more than two alleles for 'rs1'"),
        ({"a.map": MAP}, r"no \.ped"),
        ({"a.tped": b"1 rs1 0 100 A A A G\n"}, "--tfile"),
    ],
)
def test_ped_refusals(files, says):
    with pytest.raises(InputError, match=says):
        read_table(files)


def test_a_sample_sheet_may_be_called_map():
    assert read_table({"a.map": b"#SampleID\tsite\ty\ns1\tgut\t1.5\ns2\tskin\t2.5\n"}).ids == ("s1", "s2")


def test_a_wider_fam_has_more_phenotypes():
    table = read_table({"a.fam": b"a a 0 0 1 1.5 NA 7\nb b 0 0 2 -9 0.5 8\nc c 0 0 1 2.5 0.25 -9\n"})
    assert table.annotations == ("SEX", "PHENOTYPE", "PHENOTYPE2", "PHENOTYPE3")
    np.testing.assert_array_equal(table.values[:, 3:], [[1.5, NAN, 7], [NAN, 0.5, 8], [2.5, 0.25, NAN]])


def hapmap(rows, mark="\t", first="rs#"):
    head = f"{first} alleles chrom pos strand assembly# center protLSID assayLSID panelLSID QCcode 11 12 13 14"
    lines = [f"m{j} {alleles} 1 {j + 1}00 + NA NA NA NA NA NA {calls}" for j, (alleles, calls) in enumerate(rows)]
    return "\n".join([head, *lines]).replace(" ", mark).encode()


@pytest.mark.parametrize("dialect", [{}, {"mark": " "}, {"mark": ",", "first": "rs"}])
@pytest.mark.parametrize(
    "rows",
    [
        [("A/G", "AA AG GG NN"), ("C/T", "TT CC TC CC")],
        [("A/G", "A R G N"), ("C/T", "T C Y C")],
        [("A/G", "A/A A/G G/G --"), ("NA", "T/T C/C C/T C/C")],
        [("A/G", "0 1 2 NA"), ("C/T", "2 0 1 0")],
    ],
)
def test_hapmap(rows, dialect):
    table = read_table(hapmap(rows, **dialect))
    np.testing.assert_array_equal(genotypes(table).T, [[0, 1, 2, NAN], [2, 0, 1, 0]])
    assert table.ids == ("11", "12", "13", "14") and table.base_pairs[1:].tolist() == [100, 200]
    assert rows[0][1][0] == "0" or table.alleles[1:].tolist() == [["G", "A"], ["T", "C"]]


def test_a_hapmap_without_its_empty_columns_keeps_every_sample():
    table = read_table(b"rs#,alleles,chrom,pos,strand,a,b,c\nm1,A/G,1,5,+,AA,AG,GG\nm2,C/T,1,9,+,TT,CC,CT\n")
    np.testing.assert_array_equal(genotypes(table).T, [[0, 1, 2], [2, 0, 1]])


def test_a_third_hapmap_allele_is_missing():
    table = read_table(hapmap([("A/G/T", "AA AG GG AT"), ("C/T", "TT CC TC CC")]))
    np.testing.assert_array_equal(genotypes(table)[:, 0], [0, 1, 2, NAN])
    assert "third allele" in table.notes[-1].text


def cross(codes="A H B", positions=True):
    a, h, b = codes.split()
    rows = [["weight", "sex", "m1", "m2", "m3"], ["", "", "1", "1", "X"], *[["", "", "0", "9.7", "4"]] * positions]
    return [
        *rows,
        ["1.5", "f", a, h, b],
        ["-", "m", h, "-", a],
        ["2.5", "f", b, b, h],
        ["4", "m", a, a, a],
        ["3", "m", h, a, b],
    ]


@pytest.mark.parametrize(
    "rows",
    [
        cross(),
        cross(positions=False),
        cross("BB BC CC"),
        cross("B H D"),
        cross("1 2 3"),
        cross("a h b"),
        [[*row[1:], row[0]] for row in cross()],
        list(zip(*cross(), strict=True)),
    ],
)
def test_rqtl(rows):
    table = read_table("\n".join(map(",".join, rows)).encode())
    np.testing.assert_array_equal(genotypes(table), [[0, 1, 2], [1, NAN, 0], [2, 2, 1], [0, 0, 0], [1, 0, 2]])
    dataset = prepare(table, Choices("weight"))
    assert (dataset.y.tolist(), dataset.chromosomes) == ([1.5, 2.5, 4, 3], ("1", "1", "X"))


def test_a_table_whose_first_responses_are_missing_is_no_cross():
    table = read_table(b"y,a,b,c\n,1,1,2\n,0,1,2\n3.5,0,1,2\n4.5,2,0,1\n1.5,1,1,0\n")
    assert (table.format, table.n) == ("Delimited text", 5)


def test_dosages_are_scaled_as_calls_are_and_fall_back_on_them():
    head = (
        "##fileformat=VCFv4.2\n##FORMAT=<ID=GT>\n##FORMAT=<ID=DS>\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b c"
    )
    sites = [
        "GT:DS 1:0.9 0/1:0.9 0:0.1",
        "GT:DS 1:1.9 0/1:. 0:0.1",
        "GT 1 0/1 ./.",
        "DS 0.5 1.5 .",
        "GT:DS 1/1 .:0.4 ./.:.",
    ]
    lines = [f"X {j + 1} v{j} A G . . . {site}" for j, site in enumerate(sites)]
    table = read_table("\n".join([head, *lines]).replace(" ", "\t").encode(), options=ReadOptions(sheet="DS"))
    right = [[1.8, 0.9, 0.2], [1.9, 1, 0.1], [2, 1, NAN], [0.5, 1.5, NAN], [2, 0.4, NAN]]
    np.testing.assert_allclose(genotypes(table).T, right)
