import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from bvs_engine.data.designs import simulate_design
from bvs_engine.errors import InputError, RunError
from bvs_engine.plots import races as figures
from bvs_engine.teaching import Entrant, Race, race, racing
from bvs_engine.teaching.entrants import entrants_for
from bvs_engine.teaching.matchups import MATCHUPS
from bvs_engine.teaching.outcome import outcome
from tests.harness import wait_until


@pytest.fixture(scope="module")
def pair():
    simulation = simulate_design("zanella-1", p=12, signal=4)
    return simulation.dataset, replace(simulation.settings, h=0.05, chains=8, seed=1)


@pytest.fixture(scope="module")
def standings(pair):
    return race(pair[0], ["gibbs", "wtgs"], pair[1], iterations=10_000)


def test_equal_iterations_are_equal_and_repeatable(pair, standings):
    assert standings.table().iterations.tolist() == [10_000, 10_000]
    again = race(pair[0], ["wtgs"], pair[1], iterations=10_000)
    np.testing.assert_array_equal(again.samplers["wTGS"].estimates, standings.samplers["wTGS"].estimates)


def test_the_table_tells_the_sampler_that_mixes_from_the_one_that_does_not(standings):
    table = standings.table()
    assert set(standings.undecided) == {"x1", "x2"}
    assert table.converged.tolist() == [False, True]
    assert table.error["wTGS"] < 0.01 < table.error["Gibbs"]
    assert table.ess["wTGS"] > 50 * table.ess["Gibbs"]
    assert table.conditionals["wTGS"] == 8 * 9000 * 12
    assert 0 < table.acceptance["Gibbs"] < 0.05
    assert np.isnan(table.acceptance["wTGS"])
    np.testing.assert_allclose(standings.pips["wTGS"], standings.pips["exact"], atol=0.02)


def test_relative_efficiency_is_the_ratio_of_variance_times_cpu_time(standings):
    gibbs, wtgs = (one.estimates[:, :2].var(axis=0) * one.seconds for one in standings.samplers.values())
    assert standings.table().relative_efficiency.tolist() == pytest.approx([1, np.median(gibbs / wtgs)])
    assert standings.table("wTGS").relative_efficiency["wTGS"] == 1


def rigged(standings, **changes):
    """Each sampler gets these seconds, flips and diagnostics for every covariate, and by default the exact PIPs."""
    samplers = {}
    for label, figures_of_one in changes.items():
        one, given = standings.samplers[label], {"pip": standings.exact, "mcse": 0.005} | figures_of_one
        seconds, flips = given.pop("seconds"), np.full(12, given.pop("flips", 100))
        report = replace(one.diagnostics, **{name: np.full(12, value) for name, value in given.items()})
        samplers[label] = replace(one, seconds=seconds, flips=flips, diagnostics=report)
    return replace(standings, samplers=samplers)


@pytest.mark.parametrize(
    ("gibbs", "sentence"),
    [
        (
            {"ess": 20, "seconds": 1, "flips": 36},
            "wTGS won, with about 25 times the effective samples per second of Gibbs: an iteration took 4 times as "
            "long and was worth 100 times as much, because it flipped x[12] every 10 iterations against 2,000 and "
            "averages conditional PIPs where Gibbs counts visits.",
        ),
        (
            {"ess": 1000, "seconds": 0.4},
            "Gibbs won, with about 5 times .* 10 times as quick and was worth 0.5 times as much. Gibbs has not con.*",
        ),
        ({"ess": 400, "seconds": 1}, "Too close to call: wTGS had about 500 .* and Gibbs 400, .*"),
        (
            {"ess": np.nan, "seconds": 1, "flips": 0},
            "wTGS won, with about 500 .*; Gibbs never moved x[12] in or out of the model.",
        ),
        ({"ess": 1e6, "seconds": 1, "pip": 0.99}, "wTGS won, .*; Gibbs missed the exact PIP of x[12] by 0.[45].*"),
        ({"ess": np.nan, "seconds": 1, "mcse": np.nan}, "wTGS won, .*; Gibbs had not run long enough to be judged."),
    ],
)
def test_the_outcome_says_who_won_by_how_much_and_why(standings, gibbs, sentence):
    changed = rigged(standings, Gibbs=gibbs, wTGS={"ess": 2000, "seconds": 4, "flips": 7200})
    assert re.fullmatch(sentence, outcome(changed))


def test_a_sampler_alone_has_beaten_nobody(standings):
    assert outcome(rigged(standings, wTGS={"ess": 2000, "seconds": 4})).startswith("wTGS ran alone, with about 500 ")
    assert outcome(rigged(standings, wTGS={"ess": np.nan, "seconds": 4, "flips": 0})).startswith(
        "Nobody won: wTGS never moved"
    )


def test_nobody_wins_where_nothing_is_in_doubt():
    simulation = simulate_design("zhou-independent", p=30)
    standings = race(simulation.dataset, ["gibbs", "wtgs"], replace(simulation.settings, seed=1), iterations=5000)
    assert "no doubt to race over" in outcome(standings)


def test_every_flip_of_a_tempered_chain_is_counted(standings):
    assert standings.samplers["wTGS"].flips.sum() == 8 * 9000


@pytest.mark.parametrize("matchup", MATCHUPS.values(), ids=MATCHUPS)
def test_a_matchup_has_a_doubtful_covariate_to_race_over(matchup):
    simulation = simulate_design(**matchup.design)
    standings = race(simulation.dataset, matchup.entrants, replace(simulation.settings, seed=1), iterations=4000)
    assert list(standings.samplers) == [entrant.label for entrant in matchup.entrants]
    assert standings.pips.iloc[:, 1].between(0.1, 0.9).any()


def test_equal_time_gives_each_sampler_its_cpu_seconds(pair):
    table = race(pair[0], ["gibbs", "wtgs"], pair[1], seconds=0.3).table()
    assert (table.seconds >= 0.3).all()
    assert table.iterations["Gibbs"] != table.iterations["wTGS"]


def test_a_stopped_race_keeps_level_standings(pair):
    running = Race(pair[0], ["gibbs", "wtgs"], pair[1], iterations=200_000)
    wait_until(lambda: running.snapshot().standings)
    running.stop()
    first, second = running.wait().table().iterations
    assert first == second < 200_000
    assert running.snapshot().status == "stopped"


def test_an_abandoned_race_ends_by_itself(pair):
    running = Race(pair[0], ["wtgs"], pair[1], seconds=500, patience=0.2)
    wait_until(lambda: not running.active, 300)
    assert "nobody was watching" in running.snapshot().message


def test_a_race_does_not_keep_python_from_exiting():
    script = (
        "from bvs_engine.data.designs import simulate_design; from bvs_engine.teaching import Race; import atexit;"
        "race = Race(simulate_design('zanella-1', p=12).dataset, ['wtgs'], seconds=500);"
        "atexit.register(lambda: print(race.snapshot().status))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "stopped\n"


def test_a_failed_race_says_why(pair, monkeypatch):
    monkeypatch.setattr(racing, "begin_chains", lambda *_: 1 / 0)
    running = Race(pair[0], ["wtgs"], pair[1])
    with pytest.raises(RunError, match=r"The race failed.*ZeroDivisionError"):
        running.wait()
    assert running.snapshot().status == "failed"


def test_a_race_at_equal_iterations_is_bounded_in_time(pair, monkeypatch):
    monkeypatch.setattr(racing, "MAX_SECONDS", 0.2)
    running = Race(pair[0], ["wtgs"], pair[1], iterations=10**8)
    wait_until(lambda: not running.snapshot().active)
    assert "limit of 0.2 CPU seconds" in running.snapshot().message


@pytest.mark.parametrize(
    ("samplers", "keywords", "cause"),
    [
        ([], {}, "from 1 to"),
        (["wtgs", "wtgs"], {}, "entered twice"),
        (["exact"], {}, "does not race"),
        (["nuts"], {}, "sampler must be one of"),
        (["laplace-jump"], {}, "cannot fit a gaussian"),
        ([Entrant("wtgs", {"epsilon": -1})], {}, "epsilon must be"),
        (["wtgs"], {"seconds": 1, "iterations": 1000}, "not both"),
        (["wtgs", "gibbs"], {"seconds": 301}, "seconds must be"),
        (["wtgs"], {"iterations": 5}, "iterations must be"),
    ],
)
def test_bad_races_are_refused_before_they_start(pair, samplers, keywords, cause):
    with pytest.raises(InputError, match=cause):
        Race(pair[0], samplers, pair[1], **keywords)


def test_the_exact_answer_is_in_the_legend_while_the_first_sampler_warms_up(standings):
    label, first = next(iter(standings.samplers.items()))
    early = replace(standings, samplers=standings.samplers | {label: replace(first, milestones=())})
    assert [line.name for line in figures.running_pips(early).data if line.showlegend].count("Exact") == 1


def test_figures_show_the_races_numbers(standings):
    errors = figures.error_curves(standings, by_time=False)
    assert [line.y[-1] for line in errors.data] == pytest.approx(standings.table().error.tolist())
    *dots, exact = figures.chain_spread(standings, "x2").data
    np.testing.assert_array_equal(dots[1].x, standings.samplers["wTGS"].estimates[:, 1])
    assert exact.x[0] == standings.exact[1]
    close_up = figures.inclusion_rasters(standings, close_up=True, count=12).data[2]
    assert np.abs(np.diff(close_up.z)).sum(axis=0).tolist() == [1] * 149  # wTGS flips exactly one covariate a step


@pytest.mark.long
@pytest.mark.parametrize("design", ["zanella-2", "jankowiak-pair"])
def test_every_sampler_can_race_and_be_drawn(design):
    simulation = simulate_design(design, n=60, p=14)
    entrants = entrants_for(simulation.dataset.family)
    standings = race(simulation.dataset, list(entrants.values()), replace(simulation.settings, seed=1), iterations=3000)
    table = standings.table()
    assert list(table.index) == list(entrants)
    assert (table.iterations == 3000).all()
    assert (table.conditionals == 0).tolist() == [label == "TTMCMC" for label in entrants]
    never_refused = [label.endswith("TGS") and label != "Scouted wTGS" for label in entrants]  # A jump can be.
    assert table.acceptance.isna().tolist() == never_refused
    for draw in (figures.running_pips, figures.chain_spread, figures.autocorrelations, figures.inclusion_rasters):
        assert len(draw(standings).data) >= len(entrants)
