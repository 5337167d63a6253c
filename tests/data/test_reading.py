import gzip

import numpy as np
import pandas as pd
import pytest

from bvs_engine import InputError
from bvs_engine.data import Choices, prepare, read_table
from bvs_engine.data.files import read_h


@pytest.mark.parametrize("separator", [",", "\t", ";"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(("newline", "zipped"), [("\n", False), ("\r\n", True), ("\r", False)])
def test_every_dialect_gives_the_same_table(separator, encoding, newline, zipped):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(6, 3)), columns=["µg", "a, b; c", 'say "x"'])
    frame.index = pd.Index([f"00{row}" for row in range(6)], name="sample_id")
    content = frame.to_csv(sep=separator, lineterminator=newline, quoting=2).encode(encoding)
    table = read_table(gzip.compress(content) if zipped else content)
    assert table.columns == ("sample_id", *frame.columns)
    assert table.ids == tuple(frame.index)
    np.testing.assert_allclose(table.values[:, 1:], frame, rtol=1e-12)


@pytest.mark.parametrize(
    ("content", "ids"),
    [
        (b"y,a\nr1,1,2\nr2,3,4\n", ("r1", "r2")),  # R's header is one cell short.
        (b",y,a\n0,1,2\n1,3,4\n", ("0", "1")),
        (b"strain,y,a\nk12,1,2\nb7,3,4\n", ("k12", "b7")),
        (b"y,a,Patient ID\n1,2,7\n3,4,9\n", ("7", "9")),
        (b"y,a\n1,2,\n3,4,\n", None),
        (b"\ny, a,,\n\n1, 2,,\n3, 4,,\n,,,\n", None),
    ],
)
def test_ids_and_padding_do_not_shift_the_columns(content, ids):
    table = read_table(content)
    assert table.ids == ids
    assert [name for name in table.columns if name not in table.id_columns] == ["y", "a"]
    assert table.values[:, [table.positions["y"], table.positions["a"]]].tolist() == [[1, 2], [3, 4]]


def test_genes_and_measurements_are_not_taken_for_ids():
    assert read_table(b"ID1,BID,lipid,sample\n1,2,3,0.5\n4,5,6,0.7\n").id_columns == ()
    assert read_table(b"a;b\n0,435;1\n2,87;2\n").id_columns == ()


def test_repeated_names_become_distinct():
    table = read_table(b"a,a,a (2),b\n1,2,3,4\n")
    assert table.columns == ("a", "a (3)", "a (2)", "b")
    assert table.notes[0].level == "warning"


def test_a_missing_file_or_a_folder_is_refused(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(InputError, match="Cannot read"):
            read_table(path)


def test_the_preview_is_bounded_and_shows_text():
    table = read_table(b"id,a,b\n007,x,1\n008,x,2\n009,y,3\n")
    assert table.preview(2, 2).to_dict("list") == {"id": ["007", "008"], "a": ["x", "x"]}


def test_h_is_read_by_name():
    assert read_h(b"covariate,h\nTP53,0.5\n7157,0.01\n") == {"TP53": 0.5, "7157": 0.01}
    assert read_h(b"gene\th\n7157\t0.25\n") == {"7157": 0.25}
    assert read_h(b"TP53,0.5\nMYC,0.1\n") == {"TP53": 0.5, "MYC": 0.1}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"gene,h,p\na,0.5,1\n", "two columns"),
        (b"gene,h\na,0.5\na,0.1\n", "'a' more than once"),
        (b"gene,h\na,0.5\n,0.1\n", "Row 2"),
        (b"gene,h\na,high\n", "'high'"),
    ],
)
def test_a_bad_h_file_gets_its_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        read_h(content)


def test_riboflavin_is_read_whole(shared_data):
    path = shared_data / "tables" / "riboflavin.csv.gz"
    dataset = prepare(read_table(path), Choices("log_riboflavin"))
    assert dataset.X.shape == (71, 4088)
    np.testing.assert_array_equal(dataset.X, pd.read_csv(path, float_precision="round_trip")[list(dataset.names)])


def test_a_path_may_start_at_home(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    (tmp_path / "h.csv").write_text("covariate,h\nTP53,0.5\n")
    assert read_h("~/h.csv") == {"TP53": 0.5}
