from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import streamlit as st
from streamlit.components.v2 import manifest_scanner
from streamlit.testing.v1 import AppTest

from bvs_dashboard import navigation, session, sharing
from bvs_dashboard.setup import view
from bvs_engine.data import make_dataset
from bvs_engine.settings import Settings

APP = Path(__file__).parents[2] / "app.py"


@pytest.fixture(scope="session")
def installed_components():
    return manifest_scanner.scan_component_manifests()


@pytest.fixture
def pool(bvs_home):
    """The pool that the pages will use, new for each test and with no run left sampling."""
    st.cache_resource.clear()
    runs = session.run_pool()
    yield runs
    for entry in runs.store.entries():
        runs.delete(entry.id)
    st.cache_resource.clear()


@pytest.fixture(scope="session")
def wide_dataset():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(60, 600))).add_prefix("gene").rename(columns={"gene0": "*a*_[b]"})
    return make_dataset(X, pd.Series(3 * X["*a*_[b]"] + rng.normal(size=60), name="growth"))


@pytest.fixture
def finished_run(pool, wide_dataset):
    run_id = pool.start(wide_dataset, Settings(iterations=2000, seed=1, h_beta=(1, 100)), "First try")
    pool.get(run_id).wait(300)
    return run_id


@pytest.fixture
def open_page(pool, monkeypatch, installed_components):
    """Open pages/NAME.py in a new session, with a dataset chosen or a run in the URL.

    Nothing is compiled ahead, so that a test pays only for the samplers that it runs.
    """
    # Each new session would read the metadata of every installed package, which takes longer than most pages.
    monkeypatch.setattr(manifest_scanner, "scan_component_manifests", lambda: installed_components)
    for module in (navigation, view):
        monkeypatch.setattr(module, "compile_in_background", lambda plan=None: None)
    monkeypatch.setattr("bvs_dashboard.results.downloads.get_ready_once", lambda result: None)

    def opened(name, *, dataset=None, visitor=None, **in_url):
        app = AppTest.from_file(APP, default_timeout=300)
        if dataset is not None:
            app.session_state["dataset"] = dataset
        if name != "data":  # It is the first page, and /data only leads there.
            app.switch_page(f"pages/{name}.py")
        if visitor is not None:
            app.session_state[sharing.COOKIE] = visitor
        app.query_params.update(in_url)
        app.run()
        assert not app.exception
        return app

    return opened
