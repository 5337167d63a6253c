"""What a new user does: install with no pins and no extras, then run. It needs a package index."""

import os
import stat
import subprocess
import sys
import venv
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest

from bvs_engine.data.sample_datasets import SAMPLES
from tests.browser.driver import QUIET_FLAGS, Dashboard, chromium_path, serving

pytestmark = pytest.mark.long

ROOT = Path(__file__).parents[2]
SCRIPTS = "Scripts" if os.name == "nt" else "bin"
PAGES = ("Live", "Results", "Sensitivity", "Many responses", "Runs", "Race samplers", "Mixing lab", "Manual")
THEMED_FONT_SIZE = "15px"


def run(*command, **options):
    subprocess.run(list(map(str, command)), check=True, **options)


def contents(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file() and path.suffix != ".pyc"}


def set_writable(folder, writable):
    for path in [folder, *folder.rglob("*")]:
        if not path.is_symlink():
            mode = path.stat().st_mode
            path.chmod(mode | stat.S_IWUSR if writable else mode & ~0o222)


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """Both sources go into it in turn, so that the libraries are fetched once."""
    folder = tmp_path_factory.mktemp("clean env")
    venv.create(folder, with_pip=True)
    return folder


@pytest.fixture(scope="module", params=["wheel", "git"])
def bvs(request, environment, tmp_path_factory):
    """The command of a read-only install. Since root can write anyway, nothing in it may change either."""
    pip = (environment / SCRIPTS / "python", "-m", "pip", "--quiet")
    if request.param == "wheel":
        folder = tmp_path_factory.mktemp("dist")
        run(sys.executable, "-m", "build", "--outdir", folder, ROOT)  # The wheel is built from the source archive.
        source = next(folder.glob("*.whl"))
    elif (ROOT / ".git").exists():
        source = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("This is not a git checkout")
    run(*pip, "install", "--no-compile", source, cwd=environment)
    assert not list(environment.rglob("torch-*.dist-info"))
    set_writable(environment, False)
    before = contents(environment)
    yield environment / SCRIPTS / "bvs"
    after = contents(environment)
    set_writable(environment, True)
    run(*pip, "uninstall", "--yes", "bvs-explorer", cwd=environment)
    assert after == before


@pytest.fixture(autouse=True)
def private_cache(monkeypatch, tmp_path_factory):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path_factory.getbasetemp() / "machine code"))
    monkeypatch.delenv("PYTHONPATH", raising=False)


@contextmanager
def visiting(home, **launch):
    """A tab on the first page of the server that `serving` starts."""
    playwright = pytest.importorskip("playwright.sync_api")
    if chromium_path() is None:
        pytest.skip("Chromium is not on PATH")
    with serving(home, **launch) as server, playwright.sync_playwright() as driver:
        tab = Dashboard.in_new_browser(driver.chromium.launch(executable_path=chromium_path(), args=QUIET_FLAGS))
        tab.page.goto(server.url)
        tab.expect(tab.button("Open sample")).to_have_count(len(SAMPLES))
        assert tab.page.evaluate("getComputedStyle(document.documentElement).fontSize") == THEMED_FONT_SIZE
        yield tab
        assert (tab.hosts(), tab.script_errors) == ({"127.0.0.1"}, [])


def test_fit_finds_the_signals_and_exports_a_report(bvs, tmp_path):
    sample = SAMPLES["three_signals"]
    fit = ("fit", sample.path, "--response=trait", "--iterations=5000", "--seed=1", "--out=run")
    run(bvs, *fit, cwd=tmp_path, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    pip = pd.read_csv(tmp_path / "run" / "summary.csv", index_col=0).pip
    assert set(pip.index[pip > 0.5]) == set(sample.truth)
    run(bvs, "export", "run", "--only=report.html", "--out=.", cwd=tmp_path)
    assert "x160" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_dashboard_has_its_theme_samples_pages_and_manual_and_runs(bvs, bvs_home, tmp_path):
    with visiting(bvs_home, command=[bvs, "app", "--no-browser"], folder=tmp_path) as tab:
        tab.page.locator(".st-key-sample_twins button").click()
        tab.heading("Set-up").wait_for()
        for title in PAGES:
            tab.press_in_menu(title)
            tab.expect(tab.page).to_have_title(f"{title} · BVS Explorer")
            tab.settle()
            assert tab.page.get_by_test_id("stException").count() == 0
            assert tab.page.get_by_text("Something went wrong").count() == 0
        tab.page.get_by_test_id("stRadio").get_by_text("Sharing one server").click()
        tab.expect(tab.page.get_by_text("proxy_pass")).to_be_visible()
        tab.press_in_menu("Set-up")
        tab.heading("Set-up").wait_for()
        tab.settle()
        tab.button("Run").click()
        tab.wait_for_status("Finished")


def test_streamlit_runs_the_checkout(bvs_home):
    command = [sys.executable, "-m", "streamlit", "run", "app.py", "--server.headless=true"]
    with visiting(bvs_home, command=command, port_flag="--server.port") as tab:
        tab.page.locator(".st-key-sample_twins button").click()
        tab.expect(tab.heading("Set-up")).to_be_visible()
