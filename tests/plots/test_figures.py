from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bvs_engine import InputError, fit, plots
from bvs_engine.data import make_dataset
from bvs_engine.plots.style import label, log_ticks
from tests.count_oracle import count_data
from tests.harness import correlated_data, sample

AWKWARD = [
    "<img src=x onerror=alert(1)>",
    "$x$",
    "7",
    "2024-03-01",
    "a" * 30 + "1" + "a" * 30,
    "a" * 30 + "2" + "a" * 30,
]


def fitted(p, **settings):
    rng = np.random.default_rng(1)
    X = pd.DataFrame(rng.normal(size=(60, p)), columns=AWKWARD + [f"x{j}" for j in range(p - len(AWKWARD))])
    y = pd.Series(X[AWKWARD].to_numpy() @ [3, -3, 2, 2, 2, 0.4] + rng.normal(size=60), name="<b>y</b>")
    return fit(X, y, seed=1, **settings)


def every_figure(result):
    return [
        plots.pip_bars(result),
        plots.running_pips(result),
        plots.coefficient_intervals(result),
        plots.prior_and_posterior(result),
        plots.bayes_factors(result),
        plots.paired_pips(result.compare(result)),
        plots.effect_posterior(result, AWKWARD[0]),
        plots.against_response(result, AWKWARD[1]),
        plots.size_posterior(result),
        plots.parameter_posterior(result, "sigma"),
        *(plots.trace(result, quantity) for quantity in ("log_posterior", "size", "weight")),
    ]


@pytest.fixture(scope="module")
def result():
    return fitted(20, sampler="wtgs", iterations=3000, h_beta=(1, 3))


def test_axes_are_labelled_and_names_are_escaped(result):
    for figure in [*every_figure(result), plots.manhattan(result), plots.co_inclusion(result)]:
        assert figure.layout.xaxis.title.text
        assert figure.layout.yaxis.title.text
        everything = str(figure.to_dict()["data"]) + str(figure.layout.xaxis) + str(figure.layout.yaxis)
        for markup in ("<img", "<b>", "$x$"):
            assert markup not in everything


def test_every_name_keeps_its_own_row(result):
    figure = plots.pip_bars(result, 20)
    assert list(figure.data[0].y) == list(figure.layout.yaxis.tickvals) == list(range(20))
    assert list(figure.layout.yaxis.ticktext) == [label(name, 36) for name in result.summary.index]
    assert {"7", "2024-03-01"} <= set(figure.layout.yaxis.ticktext)


def test_bars_are_the_pips_and_whiskers_stay_between_0_and_1(result):
    bars = plots.pip_bars(result, 10).data[0]
    np.testing.assert_allclose(bars.x, result.summary["pip"].head(10))
    assert (bars.x + bars.error_x.array).max() <= 1
    assert (bars.x - bars.error_x.arrayminus).min() >= 0
    assert bars.error_x.array.max() > 0


@pytest.mark.parametrize(("if_included", "suffix"), [(True, "_if_included"), (False, "")])
def test_intervals_are_the_summary_s(result, if_included, suffix):
    intervals, means = plots.coefficient_intervals(result, 8, if_included=if_included).data
    top = result.summary.head(8)
    np.testing.assert_allclose(means.x, top[f"coef_mean{suffix}"])
    np.testing.assert_allclose(intervals.x[0::3], top[f"coef_low{suffix}"])
    np.testing.assert_allclose(intervals.x[1::3], top[f"coef_high{suffix}"])


@pytest.mark.parametrize("name", ["sigma", "h"])
def test_histograms_use_the_weights(result, name):
    bars = plots.parameter_posterior(result, name).data[0]
    draws = result.parameter_draws
    in_first_half = draws[name] < (bars.x[14] + bars.x[15]) / 2
    weighted = np.average(in_first_half, weights=draws["weight"])
    assert bars.y[:15].sum() / bars.y.sum() == pytest.approx(weighted)
    assert weighted != pytest.approx(in_first_half.mean())


def test_an_unknown_covariate_is_named(result):
    with pytest.raises(InputError, match="No candidate is called 'X1'"):
        plots.manhattan(result, "X1")


def test_traces_have_a_line_a_chain(result):
    assert [line.name for line in plots.trace(result, "size").data] == ["1", "2", "3", "4"]


def test_an_exact_result_has_no_whiskers():
    exact = fitted(8, sampler="exact")
    assert not plots.pip_bars(exact).data[0].error_x.visible
    assert plots.size_posterior(exact).data[0].y.sum() == pytest.approx(1, abs=1e-3)


def test_figures_do_not_grow_with_p_or_length(result):
    large = fitted(1000, sampler="wtgs", iterations=30_000)
    small_bytes, large_bytes = (sum(len(f.to_json()) for f in every_figure(r)) for r in (result, large))
    assert large_bytes < 1.5 * small_bytes


def test_ratios_are_on_a_log_axis_per_sd_unless_coded():
    data = count_data("binomial", n=100, effects=(0.0, 0.0, 1.5), event="ill")
    data.X[:, 3] = data.X[:, 3] > data.X[:, 3].mean()
    counted = fit(data, sampler="laplace-jump", iterations=1000, seed=1)
    figure, summary = plots.coefficient_intervals(counted), counted.summary
    expected = np.where(summary.index == "x4", summary["odds_ratio"], summary["odds_ratio_per_sd"])
    np.testing.assert_allclose(figure.data[1].x, expected)
    assert figure.layout.xaxis.type == "log"
    assert figure.layout.xaxis.title.text.startswith("Odds ratio for ill")
    assert {line.name for line in plots.trace(counted, "acceptance").data} == {"add or remove", "swap"}


@pytest.mark.parametrize(("low", "high"), [(1, 1), (0.97, 1.04), (0.6, 1.9), (0.2, 30), (1e-9, 1e12), (5.1, 5.9)])
def test_a_log_axis_has_a_few_ticks(low, high):
    assert 2 <= len(set(log_ticks(low, high)["ticktext"])) <= 10


def test_the_manhattan_plot_is_thinned_and_in_genome_order():
    rng, p = np.random.default_rng(0), 30_000
    X = rng.normal(size=(40, p))
    chromosomes = np.repeat(["10", "2", "X"], p // 3)
    positions = np.where(np.arange(p) < p - 50, rng.uniform(1, 1e8, p), np.nan)
    data = make_dataset(X, 3 * X[:, 5] + rng.normal(size=40))
    data = replace(data, chromosomes=tuple(chromosomes.tolist()), positions=positions)
    figure = plots.manhattan(fit(data, iterations=100, burn_in=100, chains=2, seed=1, store=False))
    assert figure.layout.xaxis.ticktext == ("2", "10", "X", "?")
    x, y, index = (np.concatenate([trace[part] for trace in figure.data]) for part in ("x", "y", "customdata"))
    assert len(x) <= 2401
    assert index[y.argmax()] == 5
    placed = index[np.argsort(x)].astype(int)
    placed = placed[placed < p - 50]
    assert list(placed) == sorted(placed, key=lambda j: (["2", "10", "X"].index(chromosomes[j]), positions[j]))


def test_a_thinned_trace_shows_both_odd_and_even_sizes_of_every_chain():
    result = sample(correlated_data(), sampler="wtgs", burn_in=0, iterations=700)
    for line in plots.trace(result, "size").data:
        assert len(line.y) < 700
        assert set(line.y % 2) == {0, 1}
