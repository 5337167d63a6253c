"""Visitors to one server, without a browser."""

from dataclasses import dataclass
from types import SimpleNamespace

import pandas as pd
import pytest
import streamlit as st

from bvs_dashboard import jobs, session, sharing
from bvs_dashboard.data.draft import Draft
from bvs_engine.data.frames import table_from_frame
from bvs_engine.execution.queue import Ticket, VisitorQueue
from tests.harness import wait_until

ANN, BEN = "a" * 64, "b" * 64


@pytest.fixture
def shared(pool, monkeypatch):
    monkeypatch.setenv("BVS_SHARED", "1")


def words(app):
    return " ".join(element.value for element in (*app.markdown, *app.caption))


def start_run(app, **numbers):
    for name, value in numbers.items():
        app.number_input(key=f"setup_0_{name}").set_value(value)
    app.button(key="start_run").click().run()
    return app


@pytest.mark.parametrize(
    ("address", "headers", "expected"),
    [
        ("127.0.0.1", {"Host": "localhost:8501"}, False),
        ("::1", {"Host": "[::1]:8501"}, False),
        (None, {"Host": "localhost"}, True),
        ("0.0.0.0", {"Host": "localhost"}, True),
        ("127.0.0.1", {"Host": "class.example"}, True),
        ("127.0.0.1", {"Host": "[broken"}, True),
        ("127.0.0.1", {"Host": "localhost", "X-Forwarded-For": "192.0.2.1"}, True),
        ("127.0.0.1", {"Host": "localhost:8501", "Origin": "http://localhost:8501"}, False),
        ("127.0.0.1", {"Host": "127.0.0.1:8501", "Origin": "https://class.example"}, True),
        ("127.0.0.1", {"Host": "127.0.0.1:8501", "Origin": "http://127.0.0.1:8080"}, True),
    ],
)
def test_shared_mode_is_on_whenever_others_may_be_asking(monkeypatch, address, headers, expected):
    streamlit = SimpleNamespace(get_option={"server.address": address}.get, context=SimpleNamespace(headers=headers))
    monkeypatch.setattr(sharing, "st", streamlit)
    assert sharing.is_shared() == expected


def test_only_a_well_formed_cookie_is_an_identity(shared, monkeypatch):
    def visitor(cookie):
        context = SimpleNamespace(cookies={sharing.COOKIE: cookie})
        monkeypatch.setattr(sharing, "st", SimpleNamespace(context=context, session_state={}))
        return sharing.visitor()

    assert visitor(ANN) == visitor(ANN) != visitor(BEN)
    assert visitor(ANN) not in ANN
    for weak in (None, "", "1", "../..", ANN + '"'):
        assert visitor(weak) != visitor(weak)


def test_each_visitor_sees_only_their_own_runs(open_page, finished_run, shared, wide_dataset):
    run_id = start_run(open_page("setup", dataset=wide_dataset, visitor=ANN), iterations=50).session_state["run_id"]
    assert [button.key for button in open_page("runs", visitor=ANN).button if button.label == "Open"] == [
        f"open_{run_id}"
    ]
    assert not open_page("live", run=run_id, visitor=ANN).error
    assert "no runs yet" in words(open_page("runs", visitor=BEN))
    for foreign in (run_id, finished_run, f"../../{finished_run}", ".visitors"):
        assert "no such run" in open_page("results", run=foreign, visitor=BEN).error[0].value


def test_a_full_quota_refuses_runs_sweeps_and_screens(open_page, shared, wide_dataset, bvs_home, monkeypatch):
    monkeypatch.setenv("BVS_QUOTA_MB", "1")
    run_id = start_run(open_page("setup", dataset=wide_dataset, visitor=ANN), iterations=50).session_state["run_id"]
    wait_until(lambda: "Finished" in words(open_page("runs", visitor=ANN)))
    (folder,) = bvs_home.glob(f"runs/.visitors/*/{run_id}")
    (folder / "uploads.npz").write_bytes(bytes(10**6))
    before = set(bvs_home.rglob("*"))

    draft = Draft(table_from_frame(pd.DataFrame(wide_dataset.X[:, :5]).add_prefix("g"), "X"))
    draft.choose("response", "g0")
    screen = open_page("screen", dataset=draft.attempt().dataset, visitor=ANN)
    screen.session_state["data_draft"] = draft
    for refused in (
        start_run(open_page("setup", dataset=wide_dataset, visitor=ANN)),
        open_page("sensitivity", run=run_id, visitor=ANN).button(key="start_sweep").click().run(),
        screen.run().button(key="screen_start").click().run(),
    ):
        assert "no room" in refused.error[0].value
    assert set(bvs_home.rglob("*")) == before
    assert "of your 1 MB" in words(open_page("runs", visitor=ANN))
    monkeypatch.setenv("BVS_QUOTA_MB", "lots")
    assert "whole number of megabytes" in open_page("runs", visitor=ANN).error[0].value


def test_paths_and_schedulers_are_off(open_page, shared, wide_dataset):
    assert "Bring in a run" not in [button.label for button in open_page("runs").button]
    assert not open_page("data").text_input
    app = open_page("setup", dataset=wide_dataset)
    assert [field.label for field in app.text_input] == ["Run name"]
    assert "at most 1800" in start_run(app, max_seconds=1801.0).error[0].value
    st.session_state["scheduler"] = "tcp://127.0.0.1:1"
    assert session.scheduler() is None
    del st.session_state["scheduler"]


def test_a_waiting_run_and_race_show_their_places_and_can_be_stopped(open_page, pool, shared, wide_dataset):
    queue = pool.queue.shared
    queue.slots = 1
    with Ticket(VisitorQueue(queue, "busy")):
        first = start_run(open_page("setup", dataset=wide_dataset, visitor=ANN), iterations=50)
        assert "Waiting]" in words(first) and "next in the queue" in words(first)
        assert "Waiting]" in words(open_page("runs", visitor=ANN))
        second = open_page("compare", visitor=BEN).button(key="compare_start").click().run()
        assert "number 2 in the queue" in words(second)

        queue.most_waiting = 2
        assert "queue is full" in start_run(open_page("setup", dataset=wide_dataset)).error[0].value
        stranger = open_page("compare", race=second.session_state["race"], visitor=ANN)
        assert "another browser" in stranger.toast[0].value

        second.button(key="compare_stop").click().run()
        first.switch_page("pages/live.py").run().button(key="control_stop").click().run()
        wait_until(lambda: not queue.crowded)


@dataclass
class Job:
    active: bool = False

    def stop(self):
        self.active = False


def test_jobs_are_bounded_but_none_under_way_is_forgotten(monkeypatch):
    kept = jobs.Jobs()
    monkeypatch.setattr(sharing, "visitor", lambda: "ann")
    busy = kept.start("busy", lambda: Job(active=True))
    assert kept.start("busy", Job) is busy
    for key in range(100):
        kept.start(key, Job)
    assert [key for key in range(100) if kept.get(key)] == [96, 97, 98, 99]
    for visitor in range(100):
        monkeypatch.setattr(sharing, "visitor", lambda visitor=visitor: str(visitor))
        assert kept.get("busy") is None
        kept.start("own", Job)
    monkeypatch.setattr(sharing, "visitor", lambda: "ann")
    assert kept.get(99) is None
    assert kept.get("busy") is busy
    kept.discard("busy")
    assert not busy.active
