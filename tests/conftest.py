import os
import sys
from pathlib import Path

import pytest

MAIN = sys.modules["__main__"]


@pytest.fixture(autouse=True)
def true_main():
    """Streamlit's AppTest leaves its script as `__main__`, which a spawned process would then run."""
    sys.modules["__main__"] = MAIN


@pytest.fixture(autouse=True)
def bvs_home(tmp_path_factory, monkeypatch):
    """Keep every test's runs out of the user's data folder."""
    home = tmp_path_factory.mktemp("bvs_home")
    monkeypatch.setenv("BVS_HOME", str(home))
    return home


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real data sets that are not part of the project."""
    folder = os.environ.get("BVS_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("BVS_TEST_DATA does not name the folder of real data sets")
    return Path(folder).resolve()
