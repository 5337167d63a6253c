import inspect
from dataclasses import fields

import click
import numpy as np
import pytest

from bvs_engine.cli.flags import data_flags
from bvs_engine.data import Choices, ReadOptions, make_dataset, prepare, read_table
from bvs_engine.data.recipe import command_arguments, python_source

X = "gene;s1;s2;s3;s4;s5;s6\n-a;1;4;2;;9;3\nb;5;3;8;1;3;7\nc;2;2;6;1;8;4\n"
Y = "id,it's,$x$\ns1fb,no,1\ns2fb,yes,2\ns3fb,no,3\ns4fb,yes,1\ns5fb,no,2\ns6fb,no,2\n"


@pytest.fixture
def dataset(tmp_path):
    (tmp_path / "x 1.csv").write_text(X)
    (tmp_path / "y.csv").write_text(Y)
    x = read_table(tmp_path / "x 1.csv", options=ReadOptions(transpose=True))
    chosen = {"reference": {"$x$": 2}, "match_ids": True, "missing": "mean", "transform": "log", "min_variance": 0.0}
    choices = Choices("it's", force=("-a",), event="no", include=("$x$",), **chosen)
    return prepare(x, choices, read_table(tmp_path / "y.csv", options=ReadOptions(missing=("-",))))


def assert_same(found, expected):
    assert (found.names, found.origin) == (expected.names, expected.origin)
    np.testing.assert_array_equal(np.column_stack([found.X, found.y]), np.column_stack([expected.X, expected.y]))


def test_the_command_makes_the_same_dataset(dataset):
    command = click.command("echo")(data_flags(lambda dataset: dataset))
    assert_same(command.main(command_arguments(dataset.origin), standalone_mode=False), dataset)


def test_the_python_source_makes_the_same_dataset(dataset):
    names = {}
    exec(python_source(dataset.origin), names)
    assert_same(names["dataset"], dataset)


def test_data_from_no_file_has_neither():
    origin = make_dataset(np.eye(4), [1.5, 2, 3, 5]).origin
    assert command_arguments(origin) is python_source(origin) is None


def test_every_choice_is_a_keyword():
    keywords = set(inspect.signature(make_dataset).parameters) - {"X", "y"}
    assert keywords == {entry.name for entry in fields(Choices)} - {"response"}
