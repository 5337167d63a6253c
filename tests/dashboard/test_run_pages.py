"""Live, Results and Runs, without their timers."""

import numpy as np
import pytest

from bvs_dashboard.results import MAX_ROWS
from bvs_dashboard.sensitivity import sweeps
from bvs_dashboard.text import plain
from bvs_engine.data import make_dataset
from bvs_engine.data.sample_datasets import SAMPLES
from bvs_engine.plots.acceptance import acceptance_bars
from bvs_engine.samplers.registry import SAMPLERS
from bvs_engine.sensitivity.grid import GridRequest
from bvs_engine.sensitivity.sweep import Sweep
from bvs_engine.settings import Settings
from tests.analysis.test_effect_size import linear
from tests.count_oracle import count_data
from tests.harness import correlated_data, wait_until


def labels(app):
    return [button.label for button in app.button]


def on_tab(app, label):
    app.session_state["results_tab"] = label
    return app.run()


@pytest.mark.parametrize("page", ["live", "results"])
def test_before_any_run(open_page, page):
    app = open_page(page)
    assert labels(app) == ["Choose data", "Earlier runs"]
    assert not app.error


@pytest.mark.parametrize("page", ["live", "results"])
@pytest.mark.parametrize("run_id", ["no-such-run", "../.."])
def test_an_unknown_run_is_explained_and_forgotten(open_page, page, run_id):
    app = open_page(page, run=run_id)
    assert "Something went wrong" not in app.error[0].value
    assert "Earlier runs" in labels(app)
    assert "run" not in app.query_params


@pytest.mark.parametrize("sampler", ["exact", "wtgs"])
def test_every_tab_draws(open_page, pool, sampler):
    X = np.random.default_rng(0).normal(size=(40, 6))
    run_id = pool.start(make_dataset(X[:, 1:], X[:, 0] + X[:, 1], force=["x2"]), Settings(sampler=sampler, seed=1))
    result = pool.get(run_id).wait(300)
    app = open_page("results", run=run_id)
    assert f"**{plain(result.verdict.headline)}**" in [each.value for each in app.markdown]
    assert ("Run longer" in labels(app)) == (sampler != "exact")
    for index, label in enumerate([tab.label for tab in app.tabs]):
        assert on_tab(app, label).tabs[index].children
        assert not app.error
    assert not open_page("live", run=run_id).error


@pytest.mark.parametrize(
    ("family", "ratio", "traces"),
    [
        ("binomial", "odds ratio", {"How much each step counts"}),
        ("negbin", "fold change", {"Dispersion (ν)", "Proposals accepted"}),
    ],
)
def test_pages_speak_the_family_s_language(open_page, pool, family, ratio, traces):
    dataset = count_data(family, n=80, effects=(0.0, 0.0, 1.5), event="<b>ill</b>" if family == "binomial" else "")
    sampler = "wtgs" if family == "binomial" else "laplace-jump"
    run_id = pool.start(dataset, Settings(sampler=sampler, iterations=1500, seed=1))
    pool.get(run_id).wait(300)
    app = open_page("results", run=run_id)
    text = " ".join(element.value for element in app.markdown)
    assert f"Their {ratio}s" in text
    assert plain(dataset.event or "the expected count") in text
    assert f"{ratio.replace(' ', '_')}_per_sd" in on_tab(app, "Table").dataframe[0].value
    for label in [tab.label for tab in app.tabs]:
        assert not on_tab(app, label).error
    titles = {element.value.strip("*") for element in open_page("live", run=run_id).markdown}
    assert titles & {"How much each step counts", "Dispersion (ν)", "Proposals accepted"} == traces


def test_the_table_is_bounded_but_the_search_is_not(open_page, pool, finished_run):
    app = on_tab(open_page("results", run=finished_run), "Table")
    assert len(app.dataframe[0].value) == MAX_ROWS
    last = pool.get(finished_run).snapshot().result.summary.index[-1]
    app.text_input(key="table_search").set_value(last.upper())
    assert last in on_tab(app, "Table").dataframe[0].value.index
    app.text_input(key="table_search").set_value("*_[")
    assert list(on_tab(app, "Table").dataframe[0].value.index) == ["*a*_[b]"]


def test_no_more_covariates_are_offered_than_there_are(open_page, pool):
    X = np.random.default_rng(0).normal(size=(40, 13))
    run_id = pool.start(make_dataset(X[:, 1:], X[:, 0] + X[:, 1]), Settings(seed=1))
    pool.get(run_id).wait(300)
    assert open_page("results", run=run_id).segmented_control[0].options == ["Top 10", "All 12"]


def test_any_covariate_can_be_explored(open_page, pool, finished_run):
    app = on_tab(open_page("results", run=finished_run), "Explore")
    assert app.selectbox[0].value == "*a*_[b]"
    result = pool.get(finished_run).snapshot().result
    last = result.summary.index[-1]
    key = app.selectbox[0].key
    app = open_page("results", run=finished_run)  # AppTest cannot type a new option into a box that it has drawn.
    app.session_state[key] = last
    assert list(on_tab(app, "Explore").dataframe[0].value.index) == list(result.correlates(last).index)
    assert not app.error


def test_the_false_discovery_rate_can_be_chosen(open_page, pool, finished_run):
    app = open_page("results", run=finished_run)
    for rate in (5.0, 50.0):
        app.session_state["findings_evidence"] = True
        app.session_state["evidence_fdr"] = rate
        selected = pool.get(finished_run).snapshot().result.select(rate / 100)
        assert list(app.run().dataframe[-1].value["Covariate"]) == list(selected.index)
    assert len(selected) > 1


def test_two_runs_side_by_side(open_page, pool, finished_run, wide_dataset):
    pool.get(pool.start(wide_dataset, Settings(iterations=2000, seed=1, tau=1.0))).wait(300)
    app = open_page("runs")
    app.session_state["runs_tab"] = "Side by side"
    settings, pips = (table.value for table in app.run().dataframe)
    assert ["tau", "0.01", "1"] in settings.to_numpy().tolist()
    assert pips["Covariate"][0] == "*a*_[b]"


def test_a_short_run_is_shown_as_a_caution(open_page, pool, wide_dataset):
    run_id = pool.start(wide_dataset, Settings(iterations=20, burn_in=0, seed=1))
    pool.get(run_id).wait(300)
    app = open_page("results", run=run_id)
    text = " ".join(each.value for each in app.markdown)
    assert "No answer yet" in text and ":orange[**The run has not converged" in text and ":green" not in text


def test_run_longer(open_page, pool, finished_run):
    before = pool.get(finished_run).snapshot().result.iterations
    app = open_page("live", run=finished_run)
    app.button(key="control_more_time").click().run()
    assert pool.get(finished_run).wait(300).iterations == 2 * before


def test_runs_lists_and_opens(open_page, finished_run):
    app = open_page("runs")
    assert "**First try**" in [element.value for element in app.markdown]
    app.button(key=f"open_{finished_run}").click().run()
    assert app.title[0].value == "Results"


def test_delete_asks_first(open_page, pool, finished_run):
    app = open_page("runs")
    app.button(key=f"delete_{finished_run}").click().run()
    assert "Delete for good" in labels(app)
    assert [entry.id for entry in pool.store.entries()] == [finished_run]


def test_a_damaged_run_can_only_be_deleted(open_page, pool, finished_run):
    (pool.store.folder(finished_run) / "run.json").write_text("{")
    app = open_page("runs")
    assert labels(app) == ["Bring in a run", "Delete"]
    assert not app.error


@pytest.mark.parametrize(
    ("sample", "trace"),
    [("curves", "Proposals accepted"), ("time_course", "Carry-over (ρ)")],
)
def test_curves_and_time_courses_from_set_up_to_a_race(open_page, pool, sample, trace):
    dataset = SAMPLES[sample].dataset()
    app = open_page("setup", dataset=dataset)
    offered = app.selectbox(key="setup_0_sampler").options[1:]
    assert offered == [one.label for one in SAMPLERS.values() if dataset.family in one.families]
    app.selectbox(key="setup_0_sampler").set_value("ttmcmc")
    for name, value in {"iterations": 200, "burn_in": 50, "chains": 2, "seed": 1}.items():
        app.number_input(key=f"setup_0_{name}").set_value(value)
    run_id = app.button(key="start_run").click().run().session_state["run_id"]
    result = pool.get(run_id).wait(600)

    live = open_page("live", run=run_id)
    assert f"**{trace}**" in [element.value for element in live.markdown]
    (bars,) = acceptance_bars(result).data
    assert list(bars.y) == list(result.acceptance) and "additive<br>birth" in bars.x
    sensitivity = open_page("sensitivity", run=run_id)
    assert len(sensitivity.select_slider) == (1 if sample == "curves" else 2)

    race = open_page("compare", dataset=dataset)
    race.number_input(key="compare_seconds").set_value(0.1)
    race.number_input(key="compare_chains").set_value(2)
    race.button(key="compare_start").click().run()
    wait_until(lambda: "Stop" not in labels(race.run()))
    assert len(race.table[0].value) >= 1
    assert not any(page.error for page in (live, sensitivity, race, open_page("runs")))


def test_a_sweep_of_h_alone_is_stopped_carried_on_and_drawn(open_page, pool):
    run_id = pool.start(correlated_data(), Settings(prior="zellner-siow", sampler="wtgs", iterations=2000, seed=1))
    result = pool.get(run_id).wait(600)
    endless = Sweep(result, GridRequest(), target_mcse=1e-7)
    wait_until(lambda: len(endless.snapshot().sampled))
    endless.stop()
    before = endless.wait(300).cells.iterations.sum()

    app = open_page("sensitivity", run=run_id)
    assert [field.label for field in app.text_input] == ["Values of h"]
    app.button(key="resume_sweep").click().run()
    wait_until(lambda: sweeps.unstored(result).snapshot().cells.iterations.sum() > before)
    app.button(key="stop_sweep").click().run()
    wait_until(lambda: "Resume" in labels(app.run()))
    for label in [tab.label for tab in app.tabs]:
        app.session_state["sweep_tab"] = label
        assert not app.run().error
    assert "tau" not in app.dataframe[0].value


def test_an_unsuitable_tau_gets_a_button_and_no_flag(open_page, pool):
    run_id = pool.start(linear(0.5), Settings(seed=1))
    pool.get(run_id).wait(300)
    for app in (open_page("live", run=run_id), on_tab(open_page("results", run=run_id), "Run details")):
        assert "Run with the learned prior" in labels(app)
        assert not any(plain("--prior") in each.value for each in (*app.markdown, *app.warning))
