"""What people do to text tables, and what the reader says about it."""

import gzip

import numpy as np
import pytest

from bvs_engine import InputError
from bvs_engine.data import ReadOptions, read_table

NAN = np.nan


def read(content, **options):
    return read_table(content.encode() if isinstance(content, str) else content, "my.csv", ReadOptions(**options))


def column(table, name):
    return table.values[:, table.positions[name]]


def said(table):
    return " ".join(note.text for note in table.notes)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("id,a,b\ns1,1,2.5\ns2,3,4\ns3,5,6\n", ""),
        ("My title\n\nid,a,b\ns1,1,2.5\ns2,3,4\ns3,5,6\n", "My title"),
        ("My title,,\n,,\nid,a,b\ns1,1,2.5\ns2,3,4\ns3,5,6\n", "My title"),
        ("Exported,today\nBy,me\n\nid,a,b\ns1,1,2.5\ns2,3,4\ns3,5,6\n", "Exported today"),
        ("Group,Blood,Blood\nid,a,b\ns1,1,2.5\ns2,3,4\ns3,5,6\n", "Blood"),
        ("sep=;\nid;a;b\ns1;1;2.5\ns2;3;4\ns3;5;6\n", "semicolons"),
        ("# from a tool\n#id\ta\tb\ns1\t1\t2.5\ns2\t3\t4\ns3\t5\t6\n", "from a tool"),
        ("```csv\nid,a,b\ns1,1,2.5\ns2,3,4\ns3,5,6\n```\n", "remarks"),
        ("id,a,b\ns1,1,2.5\n# redone\ns2,3,4\ns3,5,6\n\nSource: our lab\n", "Source: our lab"),
        ("id,a,b\n,mg,kg\ns1,1,2.5\ns2,3,4\ns3,5,6\n", "units"),
        ("id,a,b\ns1,1,2.5\ns2,3,4\ns3,5,6\nTotal,9,12.5\n", "'Total'"),
        ("  id   a   b\n  s1   1   2.5\n  s2   3   4\n  s3   5   6 \n", "spaces"),
        ("id a b\ns1\t1\t2.5\ns2\t3\t4\ns3\t5\t6\n", "spaces"),
        ("id, a, b\ns1, 1, 2.5\ns2, 3, 4\ns3, 5, 6\n", ""),
        ("Three short words\nid\ta\tb\ns1\t1\t2.5\ns2\t3\t4\ns3\t5\t6\n", "Three short words"),
        ("id , a , b\ns1 , 1 , 2.5\ns2 , 3 , 4\ns3 , 5 , 6\n", ""),
        ('"a" "b"\n"s1" 1 2.5\n"s2" 3 4\n"s3" 5 6\n', "one cell short"),
        ("id;a;b\ns1;1;2,5\ns2;3;4\ns3;5;6\n", "decimal comma"),
        ("id,a,b\ns1,\uff11,2.5\ns2,+3,4.\ns3,5e0,.6e1\n", ""),
        ("gene,s1,s2,s3\na,1,3,5\nb,2.5,4,6\n", "transposed"),
        ("Idx,Symbol,Length,s1,s2,s3\n1,a,900,1,3,5\n2,b,70,2.5,4,6\n", "'Idx', 'Length'"),
        ("gene\ts1\ts2\ts3\na\t1\t3\t5\nb\t2.5\t4\t6\n__no_feature\t9\t9\t9\n", "__no_feature"),
    ],
)
def test_the_same_table_however_it_is_dressed(content, note):
    table = read(content)
    assert table.ids == ("s1", "s2", "s3")
    assert table.columns[1:] == ("a", "b")
    assert table.values[:, 1:].tolist() == [[1, 2.5], [3, 4], [5, 6]]
    assert note in said(table) if note else not table.notes


@pytest.mark.parametrize(
    ("content", "options", "expected", "note"),
    [
        ("a;b\n0,435;2,87\n", {}, [0.435, 2.87], "decimal comma"),
        ("a\n0,435\n2,87\n", {}, [0.435, 2.87], "decimal comma"),
        ("a;b\n1.234,5;−2,5\n", {}, [1234.5, -2.5], "'1.234,5' was read as 1234.5"),
        ("a;b\n1\u00a0234,5;1.500\n", {}, [1234.5, 1500], "thousands"),
        ('a,b\n"1,234",0.5\n', {}, [1234, 0.5], "'1,234' was read as 1234"),
        ("a;b\n1,234;7\n", {"decimal": "comma"}, [1.234, 7], ""),
        ("a;b\n1,234;7\n", {"decimal": "point"}, [1234, 7], "thousands"),
        ("a;b\n1.234;7\n", {}, [1.234, 7], "If it parts thousands"),
        ("a,b,c,d,e\n,NA,NaN,#N/A,.\n1,1,1,1,1\n", {}, [NAN] * 5 + [1] * 5, ""),
        ("a,b\nTRUE,Inf\nfalse,-inf\n", {}, [1, np.inf, 0, -np.inf], ""),
        ("a,b\n-999,1\n2,3\n", {}, [-999, 1, 2, 3], "If it means missing"),
        ("a,b\n-999.0,ND\n2,3\n", {"missing": ["-999", "ND"]}, [NAN, NAN, 2, 3], ""),
        ("a\n1\n\n3\n\n", {}, [1, NAN, 3], ""),
        ("a,b,c\n1,2\n4,5,6\n7,8,9\n", {}, [1, 2, NAN, 4, 5, 6, 7, 8, 9], "first on line 2"),
        ("a,b\n12%,1\n15%,2\n", {}, [NAN, 1, NAN, 2], "'12%' were read as text"),
        ("1.5,2\n3,4\n", {}, [1.5, 2, 3, 4], "looks like data"),
        ("1.5,2\n3,4\n", {"header": True}, [3, 4], ""),
        ("0,1,2\n0.5,1.5,2.5\n", {}, [0.5, 1.5, 2.5], "mostly numbers"),
        ("u,v\nw,x\na,b\n1,2\n", {"skip": 2}, [1, 2], ""),
        ("FID IID y\n1 1 -9\n2 2 0.5\n", {}, [1, 1, NAN, 2, 2, 0.5], "-9 was read as missing"),
    ],
)
def test_numbers(content, options, expected, note):
    table = read(content, **options)
    np.testing.assert_array_equal(table.values.ravel(), expected)
    assert note in said(table)


@pytest.mark.parametrize(
    ("content", "last_column"),
    [
        ("case\ncontrol\ncase\n", ["case", "control", "case"]),
        ("s1,case\ns2,control\ns3,case\n", ["case", "control", "case"]),
        ("id,case\ns1,case\ns2,control\n", ["case", "control"]),
        ("group\nday 1\nday 2\nday 1\n", ["day 1", "day 2", "day 1"]),
        ("id,y\ns1,1\n\ns2,failed\ns3,2\ns4,3\ns5,4\n", ["1", "failed", "2", "3", "4"]),
    ],
)
def test_no_sample_is_taken_for_a_header(content, last_column):
    table = read(content)
    assert table.text[len(table.columns) - 1].tolist() == last_column


def test_a_stray_word_keeps_its_cell_and_the_numbers_around_it():
    for table in (read("id,g\ns1,1\ns2,<LOD\ns3,3\n"), read("gene,s1,s2,s3\ng,1,<LOD,3\nh,1,2,3\ni,1,2,3\n")):
        np.testing.assert_array_equal(column(table, "g"), [1, NAN, 3])
        assert table.text[table.positions["g"]][1] == "<LOD"


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1252", "Größe"), ("cp1251", "Урожайность пшеницы"), ("cp932", "遺伝子の発現量です")]
)
def test_a_code_page_is_guessed_aloud(encoding, name):
    table = read(f"id,{name}\ns1,1\n".encode(encoding))
    assert table.columns[1] == name
    assert encoding in said(table)


def test_a_wrong_code_page_can_be_put_right():
    content = "id,výška ř\ns1,1\n".encode("cp1250")
    assert "cp1252" in said(read(content))
    assert read(content, encoding="cp1250").columns[1] == "výška ř"


def test_text_that_looks_the_same_is_the_same():
    table = read('id,"two\nlines"\ns1,caf\u00e9\ns2, cafe\u0301\u200b\n')
    assert table.columns[1] == "two lines"
    assert set(table.text[1]) == {"caf\u00e9"}


@pytest.mark.parametrize("date", ["1-Mar", "Sep-02", "2024-03-01", "01/03/2024", "45352"])
def test_names_that_became_dates_are_named_and_stay_distinct(date):
    wide = f"id,TP53,{date},{date}\ns1,1,2,3\ns2,4,5,6\ns3,7,8,9\n"
    long = f"gene,s1,s2,s3\nTP53,1,4,7\n{date},2,5,8\n{date},3,6,9\n"
    for table in (read(wide), read(long)):
        assert table.columns[1:] == ("TP53", date, f"{date} (2)")
        assert column(table, f"{date} (2)").tolist() == [3, 6, 9]
        assert "look like dates" in said(table) and "repeat" in said(table)


def test_each_guess_about_genes_in_rows_can_be_overridden():
    content = "gene,symbol,chr,start,score,s1,s2,s2\ng1,NA,X,10,9,1,2,3\ng2,B,2,20,9,4,5,6\n"
    guessed = read(content)
    assert guessed.ids == ("score", "s1", "s2", "s2")  # Repeated ids are for the join to refuse.
    assert guessed.chromosomes.tolist() == ["", "X", "2"]
    assert guessed.base_pairs[1:].tolist() == [10, 20]
    told = read(content, id_column="symbol", gene_annotations=["gene", "chr", "start", "score"])
    assert (told.columns, told.ids) == (("sample_id", "NA", "B"), ("s1", "s2", "s2"))
    assert read(content, transpose=False).ids == ("g1", "g2")


def test_a_row_of_groups_above_the_genes_becomes_a_column():
    table = read("feature,s1,s2,s3\nLabel,a,a,b\nm1,1,2,3\nm2,4,5,6\n")
    assert [table.columns[position] for position in table.text if table.columns[position] not in table.id_columns] == [
        "Label"
    ]


def test_a_shape_alone_only_suggests_transposing():
    values = np.random.default_rng(0).lognormal(0, 2, size=(300, 1)) * [1, 1.1, 0.9, 1.2]
    table = read("name,a,b,c,d\n" + "".join(f"q{i}," + ",".join(map(str, row)) + "\n" for i, row in enumerate(values)))
    assert table.n == 300
    assert "suggest genes in rows" in said(table)


def test_the_id_column_can_be_chosen_or_refused():
    content = "Idx,SampleID,tag,a\n1,s1,007,5\n2,s2,7,6\n"
    assert (read(content).id_columns, read(content).ids) == (("Idx", "SampleID"), ("s1", "s2"))
    chosen = read(content, id_column="tag")
    assert (chosen.id_columns, chosen.ids, chosen.annotations) == (("tag",), ("007", "7"), ("Idx", "SampleID"))
    assert read(content, id_column="").ids is None
    with pytest.raises(InputError, match="Did you mean 'tag'"):
        read(content, id_column="tags")


def test_an_option_without_effect_is_reported():
    assert "'sheet'" in said(read("a,b\n1,2\n", sheet="Data"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b" \n\n", "is empty"),
        (b",,\n,,\n", "is empty"),
        (b"a,b\n", "no rows"),
        (b"a,b\n,\n", "no rows"),
        (b"%PDF-1.7\n", "a PDF"),
        (b"<!DOCTYPE html>\n<html>", "a web page"),
        (gzip.compress(b"RDX3\nX\n", mtime=0), "damaged.* R data file"),
        (b"PK\x03\x04abc", "damaged"),
        (b"\x01\x00\x02", "not a text table"),
        ("a,b\nä,1\nö,2\n".encode() + b"\xe9,3\n", "Line 4 of my.csv has a character"),
        (gzip.compress(b"a,b\n1,2\n" * 50, mtime=0)[:-9], "damaged"),
        (b"a,b\n1,2\n3,4\n5,6,7\n", "Line 4 of my.csv has 3 cells"),
        (b"a,b\n0,4,2,8\n0,5,3,1\n", "Line 2 of my.csv has 4 cells"),
        (b"a,b\n0.5,1,2\n0.7,3,4\n", "Line 2 of my.csv has 3 cells"),
        (b"a,b,c\n1,2,3\n4,5,6\n7,8", "cut off"),
        (b"a b c\n1 2 3\n4 6\n7 8 9\n", "Line 3 of my.csv has 2 cells"),
        (b'a,b\n1,2\n"3,4\n5,6\n', "Line 3 of my.csv has a quotation mark"),
        (b"a;b\n1,234;7\n", "'1,234', where the comma could be"),
    ],
)
def test_an_unreadable_file_gets_its_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize("options", [{"delimiter": "x"}, {"decimal": ";"}, {"skip": -1}, {"encoding": "klingon"}])
def test_a_bad_option_is_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        ReadOptions(**options)


def test_damaged_text_is_read_or_refused_but_never_crashes():
    rng = np.random.default_rng(0)
    sources = [
        b'id,a,b\n"s1",1,2.5\ns2,3,4\ns3,5,6\n',
        b"gene\ts1\ts2\ts3\na\t1\t3\t5\nb\t2\t4\t6\n",
        b"#1.2\n2\t2\nName\tDescription\ts1\ts2\na\tx\t1\t2\nb\ty\t3\t4\n",
        b"FID IID PAT MAT SEX PHENOTYPE r_A\n1 1 0 0 1 2 0\n",
        b"#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ts1\n1\t5\t.\tA\tC\t.\t.\t.\tGT\t0/1\n",
    ]
    pieces = [b"", b",", b"\n", b'"', b"\t", b" ", b";", b"#", b"\xe9", b"\0", b"NA"]
    outcomes = set()
    for _ in range(200):
        content = sources[rng.integers(len(sources))]
        for _ in range(rng.integers(1, 4)):
            at = rng.integers(len(content) + 1)
            content = content[:at] + pieces[rng.integers(len(pieces))] + content[at + rng.choice([0, 1, 3, 99]) :]
        try:
            table = read(content)
            assert table.values.shape == (table.n, len(set(table.columns))), content
            outcomes.add("read")
        except InputError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


def test_missing_values_may_be_named_by_any_collection_or_by_none():
    assert np.isnan(read("a,b\n-5,-6\n2,3\n", missing=np.array([-5, -6])).values[0]).all()
    assert read("a,b\n1,None\n2,Mild\n", missing=None).text[1].tolist() == ["None", "Mild"]
