"""Sharing one computer: the queue, visitors' stores, and the pool's memory."""

import gc
import weakref

import pytest

from bvs_engine.errors import BusyError, InputError
from bvs_engine.execution import pool as pools
from bvs_engine.execution.pool import RunPool
from bvs_engine.execution.queue import Ticket, VisitorQueue, WorkQueue
from bvs_engine.execution.run import Run
from bvs_engine.prediction.crossval import CrossValidation
from bvs_engine.screening.job import Screen
from bvs_engine.sensitivity.grid import GridRequest
from bvs_engine.sensitivity.sweep import Sweep
from bvs_engine.settings import Settings
from bvs_engine.storage.store import RunStore
from bvs_engine.teaching import Race
from tests.harness import assert_same_result, correlated_data, sample, wait_until
from tests.screening.panel import panel_tables

SHORT = Settings(sampler="wtgs", seed=1, iterations=1000, chains=2)
ENDLESS = Settings(sampler="wtgs", seed=1, iterations=10**12, chains=2)


def test_one_visitors_many_jobs_do_not_hold_up_the_others():
    queue = WorkQueue(slots=1)
    tickets = {name: Ticket(VisitorQueue(queue, name[0])) for name in ("a1", "a2", "a3", "a4", "b1", "b2", "c1")}
    assert [tickets[name].place for name in tickets] == [None, 1, 4, 6, 2, 5, 3]
    served = []
    while tickets:
        [working] = [name for name, ticket in tickets.items() if ticket.place is None]
        served.append(working[0])
        tickets.pop(working).leave()
    assert "".join(served) == "aabcaba"


def test_the_queue_and_each_visitors_share_are_bounded():
    queue = WorkQueue(slots=1, most_waiting=2, most_each=2)
    first, _ = Ticket(VisitorQueue(queue, "a")), Ticket(VisitorQueue(queue, "a"))
    with pytest.raises(BusyError, match="already have 2"):
        Ticket(VisitorQueue(queue, "a"))
    Ticket(VisitorQueue(queue, "b"))
    with pytest.raises(BusyError, match="queue is full"):
        Ticket(VisitorQueue(queue, "c"))
    first.leave()
    assert Ticket(VisitorQueue(queue, "c")).place == 2


def test_a_waiting_run_tells_its_place_and_obeys_its_controls():
    pool = RunPool(RunStore(), WorkQueue(slots=1, most_waiting=2))
    with Ticket(pool.queue):
        first, second = (pool.start(correlated_data(), SHORT) for _ in range(2))
        with pytest.raises(BusyError):
            pool.start(correlated_data(), SHORT)
        assert len(list(pool.store.root.iterdir())) == 2
        run = pool.get(second)
        assert (run.snapshot().place, run.snapshot().result) == (2, None) and "number 2" in run.snapshot().message
        pool.delete(first)
        assert run.snapshot().place == 1
        run.pause()
        wait_until(lambda: not run.active)
        assert (run.snapshot().status, run.snapshot().place) == ("paused", None)
        run.resume()
        assert run.snapshot().place == 1
    assert_same_result(run.wait(), sample(correlated_data(), **SHORT.to_dict()))


def test_an_endless_run_gives_way_and_is_not_changed_by_it():
    pool = RunPool(RunStore(), WorkQueue(slots=1, slice_seconds=0.05))
    mine, yours = pool.for_visitor("me"), pool.for_visitor("you")
    endless = mine.get(mine.start(correlated_data(), ENDLESS))
    try:
        wait_until(lambda: endless.snapshot().result)
        assert yours.get(yours.start(correlated_data(), SHORT)).wait(600).record.status == "finished"
        before = max(endless.snapshot().result.iterations_done, endless.settings.burn_in)
        wait_until(lambda: endless.snapshot().result.iterations_done > before)
    finally:
        endless.stop()
    result = endless.wait()
    assert_same_result(result, sample(correlated_data(), **ENDLESS.to_dict() | {"iterations": result.record.kept}))


@pytest.mark.parametrize("kind", ["sweep", "folds", "screen"])
def test_other_jobs_wait_for_a_slot_and_give_way(kind):
    queue = VisitorQueue(WorkQueue(slots=1, slice_seconds=0.05))
    result = sample(correlated_data(), **ENDLESS.to_dict() | {"max_seconds": 0.05})
    with Ticket(queue):
        if kind == "sweep":
            job = Sweep(result, GridRequest.of([0.1]), iterations=10**12, queue=queue)
        elif kind == "folds":
            job = CrossValidation(result, 2, queue=queue)
        else:
            job = Screen(*panel_tables(), ["drug0"], ENDLESS, queue=queue)
        assert (job.place, job.progress) == (1, 0)
    try:
        for _ in range(2):
            before = 0 if kind == "sweep" else job.progress
            wait_until(lambda before=before: job.progress > before)
            with Ticket(queue) as newcomer:
                wait_until(lambda: newcomer.place is None)
                assert job.place == 1
    finally:
        job.stop()
    wait_until(lambda: not job.active)
    assert Ticket(queue).place is None


def test_visitors_see_only_their_own_runs():
    pool = RunPool(RunStore(), WorkQueue())
    mine, yours = pool.for_visitor("me"), pool.for_visitor("../you")
    run = mine.get(run_id := mine.start(correlated_data(), SHORT))
    run.wait()
    assert pool.for_visitor("me").get(run_id) is run
    assert yours.store.root.resolve().is_relative_to(pool.store.root.resolve())
    for other in (yours, pool):
        assert other.store.entries() == []
        for attempt in (other.get, other.delete):
            with pytest.raises(InputError, match="no such run"):
                attempt(run_id)
    assert pool.for_visitor("me", private=False).store is pool.store


def test_a_link_does_not_lead_out_of_the_store(tmp_path):
    sample(correlated_data(), **SHORT.to_dict()).save(tmp_path / "outside")
    store = RunStore(tmp_path / "store")
    store.root.mkdir()
    (store.root / "link").symlink_to(tmp_path / "outside")
    assert store.entries() == []
    with pytest.raises(InputError, match="no such run"):
        store.folder("link")


def test_old_runs_leave_memory_unless_a_page_holds_them(monkeypatch):
    monkeypatch.setattr(pools, "_RECENT_RUNS", 2)
    pool, alive = RunPool(RunStore()), weakref.WeakSet()
    held = pool.get(held_id := pool.start(correlated_data(), SHORT))
    held.wait()
    for visitor in map(pool.for_visitor, "abcde"):
        alive.add(run := visitor.get(visitor.start(correlated_data(), SHORT)))
        run.wait()
    gc.collect()
    assert len(alive) == 2
    assert pool.get(held_id) is held


@pytest.mark.parametrize("keyword", ["queue", "line"])
def test_runs_and_races_take_their_queue_by_its_released_name_too(keyword, tmp_path):
    queue = VisitorQueue(WorkQueue(slots=1))
    sample(correlated_data(), **SHORT.to_dict()).save(tmp_path)
    with Ticket(queue):
        started, opened = (
            Run.start(correlated_data(), SHORT, **{keyword: queue}),
            Run.open(tmp_path, **{keyword: queue}),
        )
        opened.run_longer()
        race = Race(correlated_data(), ["wtgs"], iterations=100, **{keyword: queue})
        assert [job.snapshot().place for job in (started, opened, race)] == [1, 2, 3]
    assert (started.wait().record.kept, opened.wait().record.kept) == (1000, 2000)
    assert race.wait().table().iterations.tolist() == [100]
