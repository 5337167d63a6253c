"""The servers and browser tabs that the tests ask for."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.browser.driver import QUIET_FLAGS, Dashboard, chromium_path, serving


def pytest_collection_modifyitems(items):
    for item in items:
        if Path(__file__).parent in item.path.parents:
            item.add_marker(pytest.mark.browser)


def without_browser(reason):
    if os.environ.get("CI"):
        pytest.fail(f"{reason}, and CI must run the browser tests")
    pytest.skip(reason)


@pytest.fixture(scope="session")
def chromium():
    executable = chromium_path()
    if executable is None:
        without_browser("Chromium is not on PATH")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        without_browser("Playwright is not installed")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=QUIET_FLAGS)
        yield browser
        browser.close()


@pytest.fixture(scope="session")
def server(chromium, tmp_path_factory):
    """One server for the tests that do not need a cold one."""
    with serving(tmp_path_factory.mktemp("server_home")) as running:
        yield running


@pytest.fixture
def start_server(chromium):
    """`with start_server(home) as server:` gives a server that nobody has visited."""
    return serving


@pytest.fixture
def new_dashboard(chromium):
    """Each call gives another person's browser. Every test that uses one checks that nothing left this computer."""
    tabs = []

    def opened():
        tabs.append(Dashboard.in_new_browser(chromium))
        return tabs[-1]

    yield opened
    for tab in tabs:
        tab.page.context.close()
    for tab in tabs:
        assert tab.hosts() == {"127.0.0.1"}
        assert tab.script_errors == []


@pytest.fixture
def dashboard(new_dashboard):
    return new_dashboard()


@pytest.fixture
def table_file(tmp_path):
    """A table of 200 candidates in which gene7 and gene21 explain `growth`."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(80, 200))).add_prefix("gene")
    table.insert(0, "growth", 2 * table["gene7"] - 1.5 * table["gene21"] + rng.normal(size=80))
    path = tmp_path / "growth.csv.gz"
    table.to_csv(path, index=False)
    return path
