"""What each lesson says must hold at every setting of its knobs."""

import itertools
import json
import re

import numpy as np
import pytest

from bvs_dashboard.lab.component import lesson_json
from bvs_dashboard.lab.lessons import LESSONS
from bvs_engine.teaching.entrants import Entrant
from bvs_engine.teaching.lessons import cost, informed, modes, priors, ridge, steps, stuck, twins, weights
from bvs_engine.teaching.problem import begin_chains, pip_estimate, record_at

# The first is what a visitor sees; the others are what "Other chains" gives.
seeds = pytest.mark.parametrize("seed", [1, *(pytest.param(seed, marks=pytest.mark.long) for seed in (2, 3, 4))])


def values(lesson, knob):
    return next(one.values for one in LESSONS[lesson].knobs if one.name == knob)


@pytest.mark.parametrize("sampler", values("steps", "sampler"))
def test_the_flip_probabilities_shown_are_those_of_the_real_chain(sampler):
    walk = steps.walk(sampler)
    before, flipped = walk.models[:-1], walk.models[:-1] ^ walk.models[1:]
    assert set(flipped) == {1, 2, 4} | ({0} if sampler == "gibbs" else set())
    for model, j in itertools.product(range(8), range(3)):
        visits, chance = (before == model).sum(), walk.flips[model, j]
        seen = (flipped[before == model] == 1 << j).sum()
        assert abs(seen - visits * chance) <= 4 * np.sqrt(visits * chance * (1 - chance)) + 1


def standard_errors(walk):
    """Of each model's share of an unweighted walk, from the fundamental matrix of its exact transitions."""
    step = np.diag(1 - walk.flips.sum(axis=1))
    for j in range(3):
        step[np.arange(8), np.arange(8) ^ 1 << j] = walk.flips[:, j]
    fundamental = np.linalg.inv(np.eye(8) - step + walk.posterior)
    return np.sqrt(walk.posterior * (2 * np.diag(fundamental) - 1 - walk.posterior) / steps.STEPS)


@seeds
def test_weights_restore_the_posterior_that_tempering_distorts(seed):
    walks = {sampler: steps.walk(sampler, seed) for sampler in steps.ENTRANTS}
    gibbs = walks.pop("gibbs")
    for walk in walks.values():
        assert np.abs(walk.shares(steps.STEPS, weighted=True) - walk.posterior).max() < 0.09
        assert np.abs(walk.shares(steps.STEPS, weighted=False) - walk.posterior).max() > 0.15
    assert set(gibbs.weights[1:]) == {1.0}
    assert (gibbs.flips[[1, 2]].sum(axis=1) < 0.5).all()
    assert (np.abs(gibbs.shares(steps.STEPS, weighted=False) - gibbs.posterior) < 4 * standard_errors(gibbs)).all()
    # Each covariate gets flips in proportion to its PIP plus ε/P under wTGS, and equally under TGS.
    focus = gibbs.posterior @ (np.arange(8)[:, None] >> np.arange(3) & 1) + steps.EPSILON / 3
    on_x3 = [np.mean(np.abs(np.diff(walk.models)) == 4) for walk in walks.values()]
    assert on_x3 == pytest.approx([1 / 3, focus[2] / focus.sum()], abs=0.03)
    assert on_x3[1] < on_x3[0]


@seeds
def test_gibbs_sticks_and_tempering_crosses(seed):
    for correlation in values("twins", "correlation"):
        found = twins.crossings(correlation, seed)
        if correlation < 0.99:
            assert found.exact > 0.98
            assert max(map(found.error, found.paths)) < 0.05
        else:
            assert 0.4 < found.exact < 0.7
            assert found.count("wTGS") > 1.5 * found.count("TGS") > 10 * found.count("Gibbs")
            assert found.error("Gibbs") > 1.5 * max(found.error("TGS"), found.error("wTGS"))


@seeds
def test_unweighted_estimates_are_biased_and_rao_blackwellised_ones_are_best(seed):
    found = weights.estimates(seed)
    plain, weighted, smoothed = map(found.errors, weights.ESTIMATORS)
    assert (smoothed < weighted).all()
    assert (weighted < plain).all()
    assert plain[-1] > 0.8 * plain[-3]
    assert np.polyfit(np.log(weights.LENGTHS), np.log(weighted), 1)[0] == pytest.approx(-0.5, abs=0.1)
    assert (np.abs(found.pips[weights.UNWEIGHTED][-1].mean(axis=0) - 0.5) < np.abs(found.exact - 0.5)).all()


def test_the_chain_that_is_played_is_the_first_of_the_many():
    many, (gibbs, tempered) = weights.estimates(), weights.progress(4000).values()
    for estimator in weights.ESTIMATORS:
        np.testing.assert_allclose(tempered.pips[estimator][-1], many.pips[estimator][-1, 0], atol=1e-12)
    assert (np.abs(np.diff(tempered.included[:40], axis=0)).sum(axis=1) == 1).all()
    assert set(gibbs.weights) == {1.0}
    assert list(gibbs.pips) == [weights.UNWEIGHTED]


@pytest.mark.parametrize("sampler", ridge.TEMPERED_SHARES)
@pytest.mark.parametrize("shape", ["two", "negative"])
def test_the_continuous_samplers_have_the_gaussian_as_their_target(sampler, shape):
    matrix = ridge.covariance(shape, 0.8)
    trail = ridge.sample(matrix, 0.8, sampler, np.zeros(len(matrix)), 400_000, np.random.default_rng(0))
    np.testing.assert_allclose(np.cov(trail.states.T, aweights=trail.weights), matrix, atol=0.04)


@seeds
@pytest.mark.parametrize("shape", values("gaussian", "shape"))
def test_tempering_helps_except_where_all_coordinates_must_move_together(shape, seed):
    gibbs, *tempered = ridge.errors(shape, seed).values()
    assert gibbs[-1] > 2 * gibbs[0]
    for errors in tempered:
        if shape == "positive":
            np.testing.assert_allclose(errors, gibbs, rtol=0.25)
        else:
            assert (errors[2:] < 0.6 * gibbs[2:]).all()
    for correlation in ridge.CORRELATIONS:
        trails = ridge.trails(shape, correlation, seed)
        length = len(trails["TGS"].weights)
        assert trails["TGS-mixed"].weight_ess > 0.45 * length
    assert trails["TGS"].weight_ess < 0.2 * length
    assert trails["Gibbs"].states[:, 0].min() > 1 or shape == "negative"


@seeds
def test_the_random_walk_slows_lb_mh_2_is_trapped_and_lit_mh_does_neither(seed):
    walk, balanced, bounded = zip(*(informed.climbs(p, seed).values() for p in values("informed", "p")), strict=True)
    assert all(climb.arrived == informed.CHAINS for climb in walk + bounded)
    assert all(10 <= climb.median_arrival <= 30 for climb in bounded)
    assert all(2 * p < climb.median_arrival < 15 * p for p, climb in zip(informed.SIZES, walk, strict=True))
    arrived = [climb.arrived for climb in balanced]
    assert arrived == sorted(arrived, reverse=True)
    assert arrived[0] > 2 > arrived[-1]


@pytest.mark.parametrize("p", [30, 300])
def test_the_searches_that_are_played_lead_to_the_posterior(p):
    (chain,) = begin_chains(informed.search_problem(p, 1).plan(Entrant("wtgs"), burn_in=1000), 1)
    assert pip_estimate(record_at(chain, 3000))[: informed.EFFECTS].min() > 0.999
    found = informed.searches(p)
    assert len({(search.true[0], search.false[0]) for search in found.values()}) == 1
    for label in ("Gibbs", "RW-MH", "LIT-MH-1"):
        search = found[label]
        assert (search.true[-1], search.false[-1]) == (informed.EFFECTS, 0)
        assert np.abs(np.diff(search.true[:40])).max() <= 1
        assert search.estimates[-1] > 0.85
    fastest = found["LIT-MH-1"]
    arrival = fastest.steps[np.argmax((fastest.true == informed.EFFECTS) & (fastest.false == 0))]
    assert arrival == informed.climbs(p)["LIT-MH-1"].arrivals[0]


@seeds
def test_vc_wtgs_gains_nothing_for_its_work_and_anchors_do(seed):
    for subset in values("cost", "subset"):
        found = cost.curves(subset, seed)
        full, anchored, unanchored, variable = found.values()
        assert variable.conditionals / variable.lengths == pytest.approx(subset, rel=0.05)
        assert variable.variance_ratio(full, same_work=False) > 1.3
        assert 0.6 < variable.variance_ratio(full, same_work=True) < 1.6
        assert anchored.variance_ratio(unanchored, same_work=True) < 0.6
        assert anchored.variance_ratio(full, same_work=True) < 1


@seeds
def test_one_stuck_chain_looks_fine_and_two_expose_it(seed):
    for iterations in values("diagnostics", "iterations"):
        found = stuck.checks(iterations, seed)
        alone, *several = found.diagnostics
        assert alone.max_rhat < 1.01
        assert alone.mcse[0] < 0.001 < 0.4 < alone.pip[0] - found.exact
        assert not alone.converged
        assert all(report.max_rhat > 10 and report.mcse[0] > 0.2 for report in several)
        assert np.ptp(found.log_posteriors.mean(axis=1)) < 0.2 * found.log_posteriors[0].std()


@pytest.mark.parametrize(
    ("ratio", "words"),
    [(1.3, "cannot tell"), (0.7, "cannot tell"), (0.29, "about 0.3 times"), (12.3, "about 10 times")],
)
def test_the_cost_lesson_quotes_no_ratio_that_luck_could_give(monkeypatch, ratio, words):
    monkeypatch.setattr(cost.Curve, "variance_ratio", lambda *_, **__: ratio)
    notice = " ".join(LESSONS["cost"].answer(subset=10, seed=1).notice)
    assert notice.count(words) == 3
    assert str(ratio) not in notice


def test_gibbs_chains_agree_on_a_minor_mode_of_real_data():
    found, problem = modes.exploration(), modes.cells_problem()
    gibbs, tempered = (chains.diagnostics for chains in found.samplers.values())
    assert found.stayed("Gibbs") == modes.CHAINS
    assert gibbs.max_rhat <= 1.01
    assert gibbs.mcse[found.decoy] < 0.001
    assert found.exact[found.decoy] < 1 / 3
    assert not gibbs.converged
    assert np.abs(tempered.pip - found.exact).max() < 0.1
    start = found.samplers["Gibbs"].paths[0].members[[0]].indices
    assert {found.names[j] for j in start} == set(modes.CROSSING[0])
    assert found.crossing[-1] == problem.model_probabilities().max()
    without_either = problem.model_probabilities()[1 << found.names.index(modes.SHARED)]
    assert without_either < found.crossing[1] < found.crossing[0] / 1000


@seeds
def test_wtgs_finds_the_real_modes_and_gibbs_does_only_in_the_end(seed):
    found = modes.exploration(values("modes", "steps")[-1], seed)
    gibbs, tempered = (np.abs(chains.diagnostics.pip - found.exact).max() for chains in found.samplers.values())
    assert tempered < 0.02 < gibbs
    assert found.stayed("Gibbs") < modes.CHAINS


def test_a_vaguer_prior_finds_less_and_a_narrow_one_returns_h():
    def odds(h):
        return h / (1 - h)

    for h in values("priors", "h"):
        assert (priors.exact_pips(h, 1e-6) < priors.exact_pips(h, 0.01)).all()
        np.testing.assert_allclose(priors.exact_pips(h, 1e6), h, atol=0.001)
        real, idle = np.split(priors.inclusion(h).by_tau, [len(priors.EFFECTS)], axis=1)
        assert 0.1 <= priors.TAUS[np.argmax(real.mean(axis=1) - idle.mean(axis=1))] <= 32
    for tau in values("priors", "tau"):
        assert (np.diff([priors.exact_pips(h, tau) for h in values("priors", "h")], axis=0) > 0).all()
    tenth = odds(0.2) / 10
    np.testing.assert_allclose(priors.exact_pips(0.2, 1e-6), priors.exact_pips(tenth / (1 + tenth), 1e-4), atol=1e-4)


def check_content(lesson, settings):
    """Every mark can be painted, and every acronym is spelled out."""
    content = json.loads(lesson_json(lesson, lesson.answer(**settings)))
    frames, panels = len(content["scene"]["steps"]), list(itertools.chain(*content["scene"]["rows"]))
    words = [lesson.question, lesson.experiment, content["prediction"]["question"], *content["prediction"]["choices"]]
    for panel in panels:
        assert len(panel["readouts"]) in (0, frames)
        assert panel["marks"]
        words += [panel["title"], panel["across"]["title"], panel["up"]["title"], *panel["readouts"]]
        for mark in panel["marks"]:
            at = mark.get("at", [0] * len(mark["x"]))
            assert len(mark["x"]) == len(mark["y"]) == len(at) > 0
            assert at == sorted(at)
            assert at[-1] < max(frames, 1)
            words.append(mark["name"])
    text = " ".join(words + content["notice"])
    assert not {"nan", "inf"} & set(re.findall(r"\w+", text))
    spelled_out = {term.split("**")[1] for term in content["terms"]}
    acronyms = set(re.findall(r"\bw?[A-Z]{2,}(?:-w?[A-Z]{2,})?|R-hat", text))
    assert acronyms - {"BVS", "CD", "LYZ", "CST"} <= spelled_out  # the product, and genes
    return content


@pytest.mark.parametrize("lesson", LESSONS.values(), ids=LESSONS)
def test_a_lesson_can_be_played(lesson):
    content = check_content(lesson, lesson.defaults)
    assert bool(content["scene"]["steps"]) == (lesson.name not in ("cost", "diagnostics", "priors"))
    assert not content["scene"]["steps"] or "Gibbs" in content["scene"]["rows"][0][0]["title"]


@pytest.mark.long
@pytest.mark.parametrize("lesson", LESSONS.values(), ids=LESSONS)
def test_every_setting_has_a_picture_and_words(lesson):
    for chosen in itertools.product(*(knob.values for knob in lesson.knobs)):
        check_content(lesson, lesson.defaults | dict(zip(lesson.defaults, chosen, strict=False)))
