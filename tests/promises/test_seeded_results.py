"""A seed gives the released numbers and words. Change a number in `seeded.json` only to correct a wrong result."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bvs_engine
from tests.promises import seeded

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "seeded.json").read_text(encoding="utf-8"))


def assert_close(found, released, what):
    """Other processors may round differently."""
    np.testing.assert_allclose(found, released, rtol=1e-9, atol=1e-12, err_msg=what)


def released(name):
    if name.startswith("torch"):
        pytest.importorskip("torch")
    return RELEASED[name]


@pytest.mark.parametrize("name", seeded.CASES)
def test_a_seed_gives_the_released_result(name):
    expected, found = released(name), seeded.observed(name, seeded.fit(name, store=False))
    assert found["parameters"] == expected["parameters"]
    for table, columns in expected["numbers"].items():
        for column, values in columns.items():
            assert_close(found["numbers"][table][column], values, f"{table}: {column}")
    assert found["findings"] == expected["findings"]
    assert found["methods"] == expected["methods"]


@pytest.mark.parametrize("name", seeded.STORED)
def test_a_stored_run_goes_on_as_it_would_have_in_its_release(name, tmp_path):
    expected, folder = released(name), shutil.copytree(HERE / "format_2" / name, tmp_path / "run")
    assert_close(bvs_engine.resume(folder, longer=True).summary.pip.sort_index(), expected["resumed"], "pip")


def test_a_seed_gives_the_released_sweep():
    written = pd.read_csv(HERE / "format_2" / "sweep" / "sweep.csv")
    assert_close(seeded.sweep(store=False).table.pip, written.pip, "pip")
