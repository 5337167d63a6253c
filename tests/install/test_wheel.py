"""The wheel, unpacked outside the checkout and run with this environment's libraries."""

import ast
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from bvs_engine.chains.device.hardware import _LINUX_DRIVERS
from bvs_engine.execution.cluster import release

ROOT = Path(__file__).parents[2]
PACKAGES = ("bvs_engine", "bvs_dashboard")
UNIX_ONLY = {"fcntl", "grp", "posix", "pty", "pwd", "resource", "termios", "tty"}
OPEN_EVERY_SAMPLE = """
from pathlib import Path
from streamlit.testing.v1 import AppTest
from bvs_dashboard import manual
from bvs_engine.cli.app import _script
from bvs_engine.data.sample_datasets import SAMPLES
from bvs_engine.chains import precompile

precompile.compile_in_background = lambda *_: None
here = Path.cwd() / "site"
assert _script().is_relative_to(here) and (_script().parent / ".streamlit" / "config.toml").is_file()
assert all(sample.path.is_relative_to(here) and sample.dataset().p for sample in SAMPLES.values())
app = AppTest.from_file(str(_script()), default_timeout=180).run()
assert not app.exception and {f"sample_{key}" for key in SAMPLES} <= {button.key for button in app.button}
assert manual._folder().is_relative_to(here) and all(map(manual._text, manual.PAGES))
"""


def files_of(*folders):
    paths = (path for folder in folders for path in (ROOT / folder).rglob("*"))
    return [path for path in paths if path.is_file() and "__pycache__" not in path.parts]


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    builder = pytest.importorskip("hatchling.builders.wheel").WheelBuilder(str(ROOT))
    folder = tmp_path_factory.mktemp("wheel é")
    with zipfile.ZipFile(next(builder.build(directory=str(folder), versions=["standard"]))) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


def test_the_wheel_holds_every_file_and_nothing_else(unpacked):
    expected = [path.relative_to(ROOT) for path in files_of(*PACKAGES)]
    expected += ["bvs_dashboard/site" / path.relative_to(ROOT) for path in files_of("pages")]
    assert [path for path in expected if not (unpacked / path).is_file()] == []
    assert {path.name for path in unpacked.iterdir() if path.suffix != ".dist-info"} == set(PACKAGES)
    assert not list(unpacked.rglob("*.pyc"))


def test_the_first_page_and_the_samples_open_from_the_wheel(unpacked):
    environment = os.environ | {"PYTHONPATH": str(unpacked), "PYTHONDONTWRITEBYTECODE": "1"}
    subprocess.run([sys.executable, "-c", OPEN_EVERY_SAMPLE], cwd=unpacked.parent, env=environment, check=True)


def test_the_wheel_and_its_checkout_are_one_release_to_a_cluster(unpacked):
    ask = "from bvs_engine.execution import cluster; print(cluster.release()); print(ascii(cluster.__file__))"
    environment = os.environ | {"PYTHONPATH": str(unpacked), "PYTHONDONTWRITEBYTECODE": "1"}
    answer = subprocess.check_output([sys.executable, "-c", ask], cwd=unpacked.parent, env=environment, text=True)
    assert answer.splitlines() == [release(), ascii(str(unpacked / "bvs_engine" / "execution" / "cluster.py"))]


def assumes_linux(node):
    if isinstance(node, ast.Import | ast.ImportFrom):
        modules = [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]
        return bool(UNIX_ONLY.intersection(modules))
    if isinstance(node, ast.Call) and getattr(node.func, "attr", "") in ("read_text", "write_text"):
        # Windows would use its code page.
        named = any(keyword.arg == "encoding" for keyword in node.keywords)
        return not named and len(node.args) <= (node.func.attr == "write_text")
    return isinstance(node, ast.Constant) and isinstance(node.value, str) and node.value.startswith(("/tmp", "/dev/"))


def test_no_module_needs_unix_or_trusts_the_default_encoding():
    sources = [path for path in files_of(*PACKAGES) if path.suffix == ".py"]
    found = [
        f"{path.relative_to(ROOT)}:{node.lineno}"
        for path in sources
        for node in ast.walk(ast.parse(path.read_bytes()))
        if assumes_linux(node) and getattr(node, "value", None) not in _LINUX_DRIVERS  # looked for on Linux alone
    ]
    assert sources and found == []
