"""`make` names what is supported before pip can fail."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(not shutil.which("make") or os.name != "posix", reason="it needs make")

ROOT = Path(__file__).parents[2]
PRETENDING = """import platform, sys
sys.version_info, system, machine, libc = {!r}
platform.system, platform.machine, platform.libc_ver = lambda: system, lambda: machine, lambda *_: libc
platform.mac_ver, platform.platform = lambda: ("14.1", (), machine), lambda: system + "-" + machine
"""


@pytest.mark.parametrize(
    ("computer", "refusal"),
    [
        (((3, 11), "Linux", "x86_64", ("glibc", "2.28")), ""),
        (((3, 14), "Darwin", "arm64", ("", "")), ""),
        (((3, 10), "Linux", "x86_64", ("glibc", "2.36")), "3.11 to 3.14, and this is 3.10"),
        (((3, 15), "Linux", "x86_64", ("glibc", "2.36")), "3.11 to 3.14, and this is 3.15"),
        (((3, 12), "Darwin", "x86_64", ("", "")), "This Python is for Darwin-x86_64"),
        (((3, 12), "Linux", "x86_64", ("glibc", "2.17")), "glibc 2.28"),
        (((3, 12), "Linux", "aarch64", ("musl", "1")), "glibc 2.28"),
    ],
)
def test_pip_is_reached_only_where_it_can_succeed(computer, refusal, tmp_path):
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "sitecustomize.py").write_text(PRETENDING.format(computer))
    (tmp_path / ".venv" / "bin").mkdir(parents=True)
    (tmp_path / ".venv" / "bin" / "pip").touch(0o755)
    make = ["make", ".venv/.installed", f"PYTHON={sys.executable}", "PIP=echo installing"]
    environment = os.environ | {"PYTHONPATH": str(tmp_path), "MAKEFLAGS": ""}
    outcome = subprocess.run(make, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert refusal in outcome.stderr
    assert ("installing" in outcome.stdout) == (outcome.returncode == 0) == (not refusal)
