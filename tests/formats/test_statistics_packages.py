"""The files of R, SPSS and Stata, and the formats that are refused by name."""

import bz2
import gzip
import io
import lzma
import struct

import numpy as np
import pandas as pd
import pytest

from bvs_engine import InputError
from bvs_engine.data import ReadOptions, read_table

FRAME = pd.DataFrame(
    {"y": [1.5, np.nan, 3.5, 2.0], "arm": pd.Categorical(["née", "b", None, "b"]), "n": pd.array([1, None, 3, 9])},
    index=["s1", "s2", "s3", "s4"],
)


def integers(*values):
    return struct.pack(f">{len(values)}i", *values)


def r_object(values, **attributes):
    """A vector or a list of objects as R serialises it, for what the library cannot write."""
    kind = {int: 13, float: 14, str: 16, bytes: 19}[type(values[0])]
    cells = {
        13: integers,
        14: lambda value: struct.pack(">d", value),
        16: lambda value: integers(0x40009, len(value)) + value.encode(),
        19: bytes,
    }[kind]
    body = integers(kind | 0x200 * bool(attributes), len(values)) + b"".join(map(cells, values))
    for key, value in attributes.items():
        body += integers(0x402, 1, 0x40009, len(key)) + key.encode() + value
    return body + integers(254) * bool(attributes)


def rds(body):
    return b"X\n" + integers(2, 0x40300, 0x20300) + body


@pytest.mark.parametrize("compression", [None, "gzip", "bzip2", "xz"])
def test_a_data_frame_from_r(compression, tmp_path):
    import rdata

    rdata.write_rds(tmp_path / "a.rds", FRAME, compression=compression)
    rdata.write_rda(tmp_path / "b.RData", {"small": FRAME[:2], "study": FRAME, "k": 3}, compression=compression)
    rdata.write_rds(tmp_path / "c.rds", {"study": FRAME}, compression=compression, file_format="ascii")
    for path in tmp_path.iterdir():
        table = read_table(path)
        assert table.ids == tuple(FRAME.index) and table.columns[1:] == ("y", "arm", "n")
        assert list(table.text[2]) == ["née", "b", None, "b"]
        assert np.array_equal(table.values[:, [1, 3]].T, [[1.5, np.nan, 3.5, 2], [1, np.nan, 3, 9]], equal_nan=True)
    assert read_table(tmp_path / "b.RData", options=ReadOptions(sheet="small")).n == 2


def test_matrices_dates_labels_and_repeated_names_from_r():
    def matrix(rows, columns):
        names = r_object([r_object(rows), r_object(columns)])
        return r_object([float(n) for n in range(9)], dim=r_object([3, 3]), dimnames=names)

    samples, y = ["s1", "s2", "s3"], r_object([0.5, 1.5, 1.0])
    genes = read_table(rds(matrix(["ACTB", "GAPDH", "TP53"], samples)))
    assert genes.ids == tuple(samples) and genes.values[0, 1:].tolist() == [0, 1, 2]
    x = matrix(samples, ["a", "b", "c"])
    both = read_table(rds(r_object([x, y], names=r_object(["x", "y"]))))
    assert both.columns[1:] == ("y", "a", "b", "c") and both.values[0, 1:].tolist() == [0.5, 0, 3, 6]
    date = r_object([0.0, 1.0, 365.0], **{"class": r_object(["Date"])})
    labels = r_object([1.0, 2.0], names=r_object(["male", "female"]))
    sex = r_object([2.0, 1.0, 2.0], labels=labels, **{"class": r_object(["haven_labelled"])})
    facts = {"class": r_object(["tbl_df", "data.frame"]), "row.names": r_object([-(2**31), -3])}
    frame = read_table(rds(r_object([y, y, x, date, sex], names=r_object(["y", "y", "x", "day", "sex"]), **facts)))
    assert frame.columns == ("y", "y (2)", "a", "b", "c", "day", "sex")
    assert (frame.text[5][2], frame.text[6][0]) == ("1971-01-01", "female")
    with pytest.raises(InputError, match="no data frame or matrix"):
        read_table(rds(y))
    with pytest.raises(InputError, match="the limit"):
        read_table(rds(r_object([1.0], dim=r_object([10**9, 2]))))


@pytest.mark.parametrize("kind", ["sav", "zsav", 114, 118])
def test_value_labels_of_spss_and_stata(kind, tmp_path):
    import pyreadstat

    frame = pd.DataFrame({"id": list("abcd"), "sex": [1, 2, np.nan, 1], "age": [30, 99, 41, 52]})
    labels, path = {"sex": {1: "male", 2: "female"}, "age": {99: "refused"}}, tmp_path / "file"
    if isinstance(kind, int):
        frame.to_stata(path, write_index=False, value_labels=labels, version=kind)
    else:
        pyreadstat.write_sav(frame, path, variable_value_labels=labels, compress=kind == "zsav")
    table = read_table(path)
    assert table.ids == tuple("abcd") and list(table.text[1]) == ["male", "female", None, "male"]
    assert table.values[:, 2].tolist() == [30, 99, 41, 52] and "99 = refused" in table.notes[0].text
    with pytest.raises(InputError, match="damaged"):
        read_table(path.read_bytes()[:300])


def test_real_files(shared_data):
    spss, stata = (read_table(shared_data / "formats" / file) for file in ("iris.sav", "iris.dta"))
    assert spss.n == 150 and np.allclose(spss.values[:, :4], stata.values[:, :4])
    assert list(spss.text[4]) == list(stata.text[4]) == list(np.repeat(["setosa", "versicolor", "virginica"], 50))
    table = read_table(shared_data / "formats/AlonDS.rda")
    expected = pd.read_csv(shared_data / "tables/alon_colon.csv.gz", index_col=0).drop(columns="grouping")
    assert np.allclose(table.values[:, -2000:], expected) and len(set(table.text[table.positions["grouping"]])) == 2
    assert "y" in read_table(shared_data / "faults/xz_rdata.RData").columns


@pytest.mark.parametrize("compress", [bz2.compress, lzma.compress])
def test_text_in_other_compressions(compress):
    assert read_table(compress(b"id,a\ns1,1.5\n")).values[0, 1] == 1.5


def hdf5(path):
    import h5py

    stream = io.BytesIO()
    with h5py.File(stream, "w") as file:
        file.create_group(path)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (struct.pack("<4I", 20, 20, 5, 9) + b"bgen\x09\0\0\x80", "BGEN.*plink2 --bgen"),
        (struct.pack("<6I", 20, 20, 5, 9, 0, 9), "BGEN.*plink2 --bgen"),
        (b'{"id": null, "format": "Biological Observation Matrix 1.0.0"}', "BIOM.*biom convert"),
        (lambda: hdf5("observation/matrix"), "BIOM.*biom convert"),
        (lambda: hdf5("matrix/barcodes"), "10x .h5.*read_10x_h5"),
        (gzip.compress(b"BAM\1", mtime=0), "aligned reads"),
        (b"@read1\nACGT\n+\nIIII\n", "FASTQ"),
        (b"MATLAB 5.0 MAT-file", "writetable"),
    ],
)
def test_formats_that_are_refused_by_name(content, message):
    with pytest.raises(InputError, match=message):
        read_table(content() if callable(content) else content)


def test_a_pgen_is_refused_whatever_lies_beside_it(tmp_path):
    files = {"a.pgen": b"\x6c\x1b\x10\0", "a.bed": b"\x6c\x1b\x01", "a.bim": b"", "a.fam": b""}
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    for source in (tmp_path / "a.pgen", {"a.psam": b"#IID\n", "a.pgen": files["a.pgen"]}):
        with pytest.raises(InputError, match=r"a\.pgen is a \.pgen file.*--make-bed"):
            read_table(source)
