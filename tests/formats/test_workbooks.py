"""Workbooks other than .xlsx, as independent libraries write them."""

import io
import struct
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

from bvs_engine import InputError
from bvs_engine.data import Choices, prepare, read_table

FOLDER = Path(__file__).with_name("workbooks")
KINDS = ["xls", "xlsb", "ods"]


@pytest.mark.parametrize("kind", KINDS)
def test_the_largest_sheet_is_read_with_its_ids_dates_and_gaps(kind):
    table = read_table(FOLDER / f"study.{kind}")
    dataset = prepare(table, Choices("yield", time="day", missing="mean"))
    assert (table.sheets, dataset.names) == (("Notes", "Data"), ("größe", "site=B"))
    assert dataset.sample_ids == ("000", "001", "002", "003", "004")
    np.testing.assert_array_equal(dataset.X.T, [[-1.25, -0.25, 0.75, 1.75, 2.75], [0, 1, 0, 1, 0]])
    assert dataset.y.tolist() == [0, 1, 4, 9, 16]
    assert dataset.time[-1] == np.datetime64("2024-02-29").astype(int)


@pytest.mark.parametrize("kind", KINDS)
def test_half_a_workbook_is_called_damaged(kind):
    content = (FOLDER / f"study.{kind}").read_bytes()
    with pytest.raises(InputError, match="damaged"):
        read_table(content[: len(content) // 2])


@pytest.mark.parametrize(
    ("library", "cause"),
    [
        ("CalamineWorkbook = SheetTypeEnum = SheetVisibleEnum = object", "AttributeError in .*excel: .*from_filelike"),
        ("", "ImportError in .*excel: .*CalamineWorkbook"),
        ("raise ValueError('dtype size changed')", "ValueError in python_calamine: dtype size changed"),
    ],
)
def test_a_fault_of_the_library_is_not_blamed_on_the_file(library, cause, tmp_path, monkeypatch):
    import python_calamine  # so that it is put back

    (tmp_path / "python_calamine.py").write_text(library)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, python_calamine.__name__)
    with pytest.raises(InputError, match=f"{cause}.* may well be sound") as caught:
        read_table(FOLDER / "study.ods")
    assert "damaged" not in str(caught.value)


def test_a_stray_cell_far_from_an_xlsb_table_is_refused():
    end_of_cells = b"\x92\x01\x00"
    stray = struct.pack("<BBI21x", 0, 25, 999_999) + struct.pack("<BBIId", 5, 16, 16_000, 0, 1.0)
    stream = io.BytesIO()
    with zipfile.ZipFile(FOLDER / "study.xlsb") as book, zipfile.ZipFile(stream, "w") as changed:
        for member in book.namelist():
            content = book.read(member)
            is_data = member == "xl/worksheets/sheet2.bin"
            changed.writestr(member, content.replace(end_of_cells, stray + end_of_cells) if is_data else content)
    with pytest.raises(InputError, match="16,001,000,000 cells"):
        read_table(stream.getvalue())


@pytest.mark.parametrize("kind", KINDS)
def test_a_fault_after_the_cells_are_read_is_not_blamed_on_the_file(kind, monkeypatch):
    monkeypatch.setattr("bvs_engine.data.formats.registry.tabulate", lambda *_: int("a bug"))
    with pytest.raises(ValueError, match=r"^invalid literal"):
        read_table(FOLDER / f"study.{kind}")
