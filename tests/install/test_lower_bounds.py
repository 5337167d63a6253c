"""The oldest libraries that pyproject.toml allows pass the tests that lean on libraries. It needs a package index."""

import os
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]
# The samplers' own tests are left out: they take longest, and lean on Numba, whose range is one minor release.
TESTS = (
    *("formats", "data", "analysis", "plots", "reporting", "prediction", "screening", "cli", "promises", "dashboard"),
    *("execution", "test_api.py", "test_finemapping.py"),
)


def at_its_bound(text):
    requirement = Requirement(text)
    (lowest,) = (each.version for each in requirement.specifier if each.operator == ">=")
    return f"{text.partition('>=')[0]}=={lowest}"


def test_the_tested_versions_are_within_the_ranges_and_torch_is_at_its_bound():
    lines = (ROOT / "constraints.txt").read_text(encoding="utf-8").lower().splitlines()
    pins = dict(line.split("==") for line in lines if not line.startswith("#"))
    for requirement in map(Requirement, (*PROJECT["dependencies"], *EXTRAS["cluster"])):
        assert pins[requirement.name] in requirement.specifier
    assert list(map(at_its_bound, EXTRAS["gpu"])) == [f"torch=={pins['torch']}"]


@pytest.mark.long
@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the oldest libraries have wheels for the oldest Python")
def test_the_oldest_libraries_work(tmp_path):
    venv.create(tmp_path / "env", with_pip=True)
    python = tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin") / "python"
    oldest = map(at_its_bound, (*PROJECT["dependencies"], *EXTRAS["cluster"]))
    install = ["pip", "install", "--quiet", "--only-binary=:all:", *oldest, "pytest", "hypothesis", "openpyxl"]
    subprocess.run([python, "-m", *install, "--editable", ROOT], check=True)
    # Machine code of its own, so that compiling is tested too.
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "machine code")}
    tests = ["pytest", "-q", "-m", "not long", "-p", "no:cacheprovider", f"--basetemp={tmp_path / 'tests'}"]
    subprocess.run([python, "-m", *tests, *(f"tests/{name}" for name in TESTS)], cwd=ROOT, env=environment, check=True)
