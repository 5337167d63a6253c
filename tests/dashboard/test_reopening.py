"""Amending a stored run, reopening a stored screen, and the Data page on very wide tables."""

import numpy as np
import pandas as pd
import pytest

from bvs_dashboard.data import draft as drafts
from bvs_dashboard.data.screening import SCREENS
from bvs_engine.data import Choices, make_dataset, prepare, read_table
from bvs_engine.settings import Settings
from tests.harness import wait_until


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(np.exp(1.5 * rng.normal(size=(50, 9)))).add_prefix("g")
    return frame.assign(outcome=np.log(frame.g1) + rng.normal(size=50), other=np.log(frame.g4) + rng.normal(size=50))


def press(app, label):
    next(button for button in app.button if button.label == label).click().run()
    assert not app.exception and not app.error


def widget(app, label):
    return next(each for each in [*app.selectbox, *app.multiselect, *app.number_input] if each.label == label)


def uploaded(open_page, frame):
    app = open_page("data")
    app.file_uploader(key="data_upload").set_value(("study.csv", frame.to_csv(index=False).encode(), "text/csv")).run()
    press(app, "Explain outcome")
    return app


def test_an_upload_is_amended_after_a_restart_and_the_runs_are_told_apart(open_page, pool, table):
    app = uploaded(open_page, table)
    widget(app, "Ignored columns").set_value(["other"]).run()
    press(app, "Take logs")
    app.switch_page("pages/setup.py").run()
    widget(app, "Prior on effects").set_value("isotropic").run()
    widget(app, "Precision τ").set_value(2.0).run()
    press(app, "Run")
    (first,) = pool.store.entries()
    pool.get(first.id).wait(300)

    assert widget(open_page("setup", run=first.id), "Precision τ").value == 2.0
    app = open_page("data", run=first.id)
    press(app, "Back to the open run's data")
    assert widget(app, "Transform the candidates").value == "log" and not app.warning
    widget(app, "Transform the candidates").set_value(None).run()
    np.testing.assert_allclose(app.session_state["dataset"].X, table.iloc[:, :9])
    app.switch_page("pages/setup.py").run()
    press(app, "Run")
    second = pool.store.entries()[0]
    assert pool.get(second.id).settings.tau == 2.0 and second.name == "outcome in study.csv (no transform)"
    assert [
        each.value for each in open_page("runs").markdown if "blue-badge[" in each.value and "transform" in each.value
    ] == [
        ":blue-badge[no transform]",
        ":blue-badge[transform log]",
    ]


@pytest.mark.parametrize(
    "asked",
    [
        {"h_beta": (1.0, 9.0), "prior": "g", "g": 30.0, "chains": 2, "intercept": False, "noise_prior": (2.0, 1.5)},
        {"size_normal": (2.0, 1.0), "prior": "learned", "target_mcse": 0.05, "max_seconds": 20.0, "max_size": 4},
        {
            "h": {"g1": 0.3},
            "sampler": "wtgs",
            "options": {"epsilon": 2.0},
            "start": ("g2",),
            "iterations": 50,
            "burn_in": 7,
        },
    ],
)
def test_every_setting_comes_back(open_page, pool, table, asked):

    run_id = pool.start(make_dataset(table, "outcome"), Settings(seed=3, **asked))
    first = pool.get(run_id).wait(300)
    app = open_page("results", run=run_id)
    press(app, "Edit and run again")
    assert "own copy of its data" in app.warning[0].value
    app.switch_page("pages/setup.py").run()
    press(app, "Run")
    again = pool.get(pool.store.entries()[0].id).wait(300)
    assert again.folder != first.folder and again.settings == first.settings
    pd.testing.assert_series_equal(again.pip, first.pip)


@pytest.mark.parametrize("trouble", ["none", "changed", "shared"])
def test_a_path_is_read_again_only_if_it_is_unchanged_and_the_server_is_private(
    open_page, pool, table, tmp_path, trouble, monkeypatch
):
    table.to_csv(path := tmp_path / "study.csv", index=False)
    dataset = prepare(read_table(path), Choices("outcome", drop=("other",)))
    if trouble == "changed":
        (table * 2).to_csv(path, index=False)
    pool.get(pool.start(dataset, Settings())).wait(300)
    if trouble == "shared":
        monkeypatch.setattr("bvs_dashboard.sharing.visitor", lambda: None)
        monkeypatch.setattr("bvs_dashboard.sharing.is_shared", lambda: True)
    app = open_page("runs")
    press(app, "Edit and run again")
    assert ("other" in app.session_state["data_draft"].x.columns) == (trouble == "none")
    np.testing.assert_array_equal(app.session_state["dataset"].X, dataset.X)


def test_a_screen_is_stored_and_each_response_opens_in_full(open_page, pool, table):
    app = uploaded(open_page, table)
    app.switch_page("pages/screen.py").run()
    widget(app, "Responses").set_value(["outcome", "other"]).run()
    press(app, "Start the screen")
    wait_until(lambda: "New screen" in [button.label for button in app.run().button])
    found = app.dataframe[0].value
    SCREENS._jobs.clear()  # as a restart does

    app = open_page("screen")
    press(app, "Open")
    pd.testing.assert_frame_equal(app.dataframe[0].value, found)
    widget(app, "Response to open").set_value("other").run()
    press(app, "Open in full")
    result = pool.get(pool.store.entries()[0].id).wait(300)
    leader = found[found.response == "other"].iloc[0]
    assert "outcome" not in result.dataset.names and result.pip[leader.covariate] == leader.pip
    press(open_page("screen"), "Delete for good")
    assert not pool.store.screen_folders()


def test_a_very_wide_table_is_checked_in_part_until_the_user_goes_on(open_page, monkeypatch):
    for name, value in {
        "_MOST_PREPARED_AT_ONCE": 50,
        "_PREVIEWED": 10,
        "_MOST_LISTED": 20,
        "_LISTED_OF_EACH_KIND": 3,
    }.items():
        monkeypatch.setattr(drafts, name, value)
    frame = (
        pd.DataFrame(np.random.default_rng(0).normal(size=(20, 201)))
        .add_prefix("g")
        .rename(columns={"g200": "outcome"})
    )
    frame.loc[3, "g50"] = np.nan
    app = uploaded(open_page, frame)
    assert app.session_state["data_draft"].attempt().dataset.p < 20 and app.session_state["dataset"] is None
    assert "still needs a choice" in app.switch_page("pages/setup.py").run().markdown[-1].value
    app.switch_page("pages/data.py").run().radio[0].set_value("mean").run()
    assert app.switch_page("pages/setup.py").run().session_state["dataset"].p == 200


def test_the_manual_and_the_glossary_open(open_page):
    text = open_page("manual", topic="related-samples").markdown[-1].value
    assert text.startswith("# Related samples") and "(manual?topic=benchmarks#related-samples)" in text
    assert "Posterior inclusion probability" in open_page("glossary").markdown[-1].value
