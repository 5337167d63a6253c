"""What is too large is refused before it takes the memory."""

import bz2
import gzip
import io
import lzma
import sys
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pytest

from bvs_engine import InputError, memory
from bvs_engine.data import read_table
from bvs_engine.data.formats import limits

TOO_LARGE = "of memory, and 50 MB is free"


@pytest.fixture(autouse=True)
def little_memory(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 50_000_000)


def assert_refused_cheaply(source):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=TOO_LARGE):
            read_table(source)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_files_that_expand_hugely():
    rows = b"1,2\n" * 15_000_000
    assert_refused_cheaply(gzip.compress(rows[:4_000_000], 1) * 100)
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("table.csv", rows)
    assert_refused_cheaply(stream.getvalue())


def test_a_path_is_refused_by_its_size(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(50_000_001)
    assert_refused_cheaply(tmp_path / "huge.csv")


def test_small_files_that_declare_huge_tables(tmp_path):
    import h5py
    from openpyxl import Workbook
    from scipy import sparse

    side = 100_000
    with (tmp_path / "dense.npy").open("wb") as stream:
        np.lib.format.write_array_header_1_0(stream, {"descr": "<f8", "fortran_order": False, "shape": (side, side)})
    sparse.save_npz(tmp_path / "sparse.npz", sparse.eye(side, format="csr"))
    with h5py.File(tmp_path / "cells.h5ad", "w") as file:
        file.create_group("obs"), file.create_group("var")
        file.create_group("X").attrs["shape"] = side, side
    book = Workbook()
    book.active["A1"], book.active["XFD1000000"] = "id", "stray"
    book.save(tmp_path / "stray.xlsx")
    for path in tmp_path.iterdir():
        assert_refused_cheaply(path.read_bytes())
    assert_refused_cheaply(
        {"a.bed": b"\x6c\x1b\x01", "a.bim": b"1 r 0 1 A C\n" * side, "a.fam": b"f i 0 0 0 0\n" * side}
    )


def test_text_and_parquet_are_counted_first(monkeypatch):
    monkeypatch.setattr(limits, "ALWAYS_FITS", 0)
    monkeypatch.setattr(memory, "available_bytes", lambda: 50_000)
    frame = pd.DataFrame(np.ones((101, 10))).add_prefix("g")
    for content in (frame.to_csv(index=False).encode(), frame.to_parquet()):
        with pytest.raises(InputError, match="101 by 10"):
            read_table(content)


@pytest.mark.parametrize("genes_in_rows", [False, True])
def test_no_python_runs_for_each_gene(genes_in_rows):
    def lines_run(genes):
        frame = pd.DataFrame(np.full((4, genes), 0.5)).add_prefix("g").rename("s{}".format).rename_axis("id")
        content = (frame.T.rename_axis("gene") if genes_in_rows else frame).to_csv().encode()
        count, before = 0, sys.gettrace()

        def trace(*_):
            nonlocal count
            count += 1
            return trace

        sys.settrace(trace)
        try:
            assert read_table(content).values.shape == (4, genes + 1)
        finally:
            sys.settrace(before)
        return count

    few = lines_run(1000) and lines_run(1000)  # The first reading also fills caches.
    assert lines_run(11_000) - few < 1000


def test_an_h5ad_cannot_take_its_values_from_another_file(tmp_path):
    import h5py

    (tmp_path / "other").write_bytes(b"12345678")
    with h5py.File(tmp_path / "cells.h5ad", "w") as file:
        file.create_group("obs"), file.create_group("var")
        file.create_dataset("X", (2, 4), "u1", external=[(str(tmp_path / "other"), 0, 8)])
    with pytest.raises(InputError, match="'X' in another file"):
        read_table((tmp_path / "cells.h5ad").read_bytes())


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize(
    ("limit", "piece", "message"),
    [
        ("MOST_ROWS", b"1,2\n", "more than 1,000,000 rows"),
        ("MOST_COLUMNS", b"1,2,", "more than 1,000,000 columns"),
        ("MOST_EXPANDED_BYTES", b"\0\0\0\0", "expands to more than 1 MB"),
    ],
)
def test_the_stated_limits_stop_unpacking(limit, piece, message, compress, monkeypatch):
    monkeypatch.setattr(limits, limit, 1_000_000)
    with pytest.raises(InputError, match=message):  # Reading to the end would find it cut off.
        read_table((compress(piece * 10_000) * 1000)[:-5])
