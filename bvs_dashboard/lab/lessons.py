"""The lessons: each one's words, knobs and answer."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import plotly.graph_objects as go

from bvs_engine.analysis.diagnostics import rhat_text
from bvs_engine.plots.lessons.cost import figure as cost_figure
from bvs_engine.plots.lessons.informed import figure as informed_figure
from bvs_engine.plots.lessons.ridge import figure as ridge_figure
from bvs_engine.plots.lessons.steps import figure as steps_figure
from bvs_engine.plots.lessons.stuck import figure as stuck_figure
from bvs_engine.plots.lessons.twins import figure as twins_figure
from bvs_engine.plots.lessons.weights import figure as weights_figure
from bvs_engine.teaching.lessons import cost, informed, ridge, steps, stuck, twins, weights

FIRST_SEED = 1


@dataclass(frozen=True)
class Knob:
    """One setting, with so few values that what the lesson says can be checked at each. `name` is its URL parameter."""

    name: str
    label: str
    values: Sequence[Any]
    default: Any
    choices: Mapping[Any, str] | None = None  # labels that make it a row of buttons, not a slider
    plays_up_to: int | None = None  # gives it Step and Play, which count up to this


@dataclass(frozen=True)
class Answer:
    figure: go.Figure
    notice: Sequence[str]


@dataclass(frozen=True)
class Lesson:
    """One lesson, whose `answer` takes `seed` and each knob by name."""

    name: str
    title: str
    question: str
    experiment: str
    knobs: tuple[Knob, ...]
    answer: Callable[..., Answer]


LESSONS: dict[str, Lesson] = {}  # by their names in the URL, in the order of teaching


def _lesson(
    name: str, title: str, question: str, experiment: str, *knobs: Knob
) -> Callable[[Callable[..., Answer]], Lesson]:
    """Register the decorated function as a lesson's answer."""
    return lambda answer: LESSONS.setdefault(name, Lesson(name, title, question, experiment, knobs, answer))


_SINGLE_STEPS = 100
_walk = lru_cache(64)(steps.walk)
_TEMPERED = (
    "It visits unlikely models too often, and a small weight makes up for that. Slide to the far right: the share of "
    "weight (orange) nears the posterior (blue), and the share of steps (grey) does not."
)
_NOTICE = {
    "gibbs": (
        "Gibbs picks a covariate at random and flips it only if the new model is likely enough. On a large circle it "
        "mostly stays put, and it can get from x1 to x2 only through a small circle.",
        "Every step has weight 1, so the grey and orange bars are the same. Slide to the far right to see them near "
        "the posterior (blue).",
    ),
    "tgs": (
        "TGS never stays put. It flips a covariate at a rate of one over the probability of its present value, so it "
        "leaves a small circle for a large one nearly at once, and must leave a large one too.",
        _TEMPERED,
    ),
    "wtgs": (
        f"wTGS multiplies the rate of TGS by the covariate's conditional PIP plus ε/P (here ε is {steps.EPSILON:g}). "
        "It never stays put, and wastes fewer flips than TGS on x3, which explains nothing.",
        _TEMPERED,
    ),
}


@_lesson(
    "steps",
    "One step",
    "What does a sampler do in one step?",
    "Three covariates make eight models; x1 and x2 are near copies. A circle's area follows its exact posterior "
    "probability, and the chain is on the orange one.",
    Knob("sampler", "Sampler", tuple(steps.ENTRANTS), "tgs", {name: one.label for name, one in steps.ENTRANTS.items()}),
    Knob(
        "step",
        "Steps taken",
        (*range(_SINGLE_STEPS + 1), *range(200, 1000, 100), *range(1000, steps.STEPS + 1, 500)),
        0,
        plays_up_to=_SINGLE_STEPS,
    ),
)
def _steps(sampler: str, step: int, seed: int) -> Answer:
    return Answer(steps_figure(_walk(sampler, seed), step), _NOTICE[sampler])


_TWO_MODES_FROM = 0.99


@_lesson(
    "twins",
    "Correlated pair",
    "What happens when two covariates tell the same story?",
    f"x1 has an effect, and x2 is correlated with it (Zanella and Roberts, section 4.5). {twins.CHAINS} chains each, "
    f"at equal work: Gibbs takes {twins.P} steps for every tempered one.",
    Knob("correlation", "Correlation of x1 and x2", (0.0, 0.5, 0.9, 0.99, 0.999, 0.9999), 0.999),
)
def _twins(correlation: float, seed: int) -> Answer:
    found = twins.crossings(correlation, seed)
    if correlation < _TWO_MODES_FROM:
        notice = [
            f"At this correlation the data can tell the two apart: the exact PIP of x1 is {found.exact:.2f}. There is "
            "one main mode, and little to cross to.",
            f"Slide to {_TWO_MODES_FROM} or beyond, where x2 explains the response about as well.",
        ]
    else:
        notice = [
            f"Either covariate explains the response, so the exact PIP of x1 is {found.exact:.2f}. To swap them a "
            "chain must pass through a model with both or with neither, and those are unlikely.",
            "Gibbs seldom takes that step, so its estimate depends on where it happened to sit. A tempered sampler "
            "must flip at every step, so it takes the step often and gives it a small weight. wTGS spends more of "
            "its flips on the pair than TGS does.",
        ]
    errors = ", ".join(f"{found.error(label):.3f} for {label}" for label in found.paths)
    return Answer(twins_figure(found), [*notice, f"A chain's typical error at the end is {errors}."])


_estimates = lru_cache(16)(weights.estimates)


@_lesson(
    "weights",
    "Weights",
    "Can a tempered chain's weights be ignored?",
    f"The same wTGS chains on {weights.P} covariates, summarised in three ways and set against exact enumeration.",
    Knob("iterations", "Iterations", weights.LENGTHS, 2000),
)
def _weights(iterations: int, seed: int) -> Answer:
    found = _estimates(seed)
    plain, weighted, smoothed = (found.errors(name)[weights.LENGTHS.index(iterations)] for name in weights.ESTIMATORS)
    notice = (
        f"**Unweighted** (error {plain:.3f}): counting visits pulls the PIPs towards one half, because the sampler "
        "visits unlikely models on purpose. As you slide right the dots gather in the wrong place.",
        f"**Weighted** ({weighted:.3f}): the importance weights undo that, and the error keeps falling, by about half "
        "for four times the iterations.",
        f"**Rao-Blackwellised** ({smoothed:.3f}): in place of in or out, average each covariate's conditional PIP, "
        "which the sampler has computed anyway. It is the most precise, and it is what a wTGS run reports.",
    )
    return Answer(weights_figure(found, iterations), notice)


_errors = lru_cache(64)(ridge.errors)
_SHAPES = {"two": "Two", "pairs": "Ten, in pairs", "negative": "Ten, all negative", "positive": "Ten, all positive"}
_PAIRWISE = (
    "As ρ nears 1 the ridge narrows, and Gibbs hardly leaves its start at x1 = 3. TGS redraws from a wider "
    "conditional, steps off the ridge, and is pulled back on somewhere else, so its error grows far less."
)
_BY_SHAPE = {
    "two": _PAIRWISE,
    "pairs": _PAIRWISE + " It finds the pairs without being told of them.",
    "negative": "The ten must sum to nearly zero as ρ nears 1 (each two have correlation −ρ/9). No ridge shows in x1 "
    "and x2, yet Gibbs slows down. Two coordinates can make up for each other, so TGS still moves freely.",
    "positive": "Here tempering does not help: the three error curves lie together. As ρ nears 1 all ten must move at "
    "once. When one steps off the ridge, the other nine pull it back to where it was.",
}


@_lesson(
    "gaussian",
    "Gaussian ridge",
    "Why does tempering help, and when does it not?",
    "A Gaussian with correlation ρ, updated one coordinate at a time. TGS raises each conditional to the power "
    "1 − ρ² (Zanella and Roberts, sections 2.1 and 3.5).",
    Knob("rho", "Correlation ρ", ridge.CORRELATIONS, 0.999),
    Knob("shape", "Coordinates", tuple(_SHAPES), "two", _SHAPES),
)
def _ridge(shape: str, rho: float, seed: int) -> Answer:
    notice = (
        _BY_SHAPE[shape],
        "A dot's size is its weight. As ρ nears 1, plain TGS spends most of its steps off the target, where they count "
        "for little. TGS-mixed tempers only half of its draws, and keeps about half of its sample or more.",
    )
    figure = ridge_figure(ridge.trails(shape, rho, seed), ridge.covariance(shape, rho), _errors(shape, seed), rho)
    return Answer(figure, notice)


_climbs = lru_cache(64)(informed.climbs)


def _arrival(climb: informed.Climb) -> str:
    if math.isinf(climb.median_arrival):
        return f"Here only {climb.arrived} of {informed.CHAINS} arrive."
    return f"The median here is {climb.median_arrival:,.0f} iterations."


@_lesson(
    "informed",
    "Informed proposals",
    "Is it always better to propose the most promising move?",
    f"Ten of P covariates have an effect (Zhou and others, section 5.1). On each of {informed.CHAINS} data sets, the "
    "samplers start from the same ten random covariates.",
    Knob("p", "Covariates (P)", informed.SIZES, 300),
)
def _informed(p: int, seed: int) -> Answer:
    by_size = {size: _climbs(size, seed) for size in informed.SIZES if size <= p}
    (walk, balanced, bounded), limit = by_size[p].values(), informed.INFORMED_STEPS
    notice = (
        f"**RW-MH** proposes blindly, so its wait for each true covariate grows with P. {_arrival(walk)}",
        "**LB-MH-2** favours the best move without limit. If an even better one lies beyond, the way back would almost "
        "never be proposed, so the move is refused again and again: the flat stretches. The larger P, the more chains "
        f"are trapped. Here {balanced.arrived} of {informed.CHAINS} arrive within {limit} iterations.",
        f"**LIT-MH-1** caps its preferences, and needs about 20 iterations whatever P is. {_arrival(bounded)} An "
        "informed iteration does cost P conditional PIPs.",
    )
    return Answer(informed_figure(by_size, p), notice)


@_lesson(
    "cost",
    "Cost",
    "Is a cheaper iteration a bargain?",
    f"wTGS computes all {cost.P} conditional PIPs at each iteration; the others compute about S. The data have a "
    "correlated pair, and lower on the plots is better.",
    Knob("subset", "Subset size S", (6, 10, 15, 20), 10),
)
def _cost(subset: int, seed: int) -> Answer:
    found = cost.curves(subset, seed)
    anchored, unanchored, variable = (
        found[label].variance_ratio(found[cost.FULL], same_work=True)
        for label in (cost.ANCHORED, cost.UNANCHORED, cost.VARIABLE)
    )
    notice = (
        f"**VC-wTGS** takes a wTGS step in {subset} of every {cost.P} iterations and idles in the rest. For the same "
        f"work it is wTGS: on the right the two lie along one line, but for noise (here {variable:.1f} times the "
        "variance).",
        f"**Subset wTGS** looks at {subset} covariates a step. With no anchors they are random, and seldom the two in "
        f"doubt ({unanchored:.1f} times the variance of wTGS for the same work). Anchors keep the likeliest in view, "
        f"and do much better ({anchored:.2f} times).",
        "Work is not time: wTGS computes its conditional PIPs together, far more cheaply each. Race them on Compare.",
    )
    return Answer(cost_figure(found), notice)


_checks = lru_cache(16)(stuck.checks)


@_lesson(
    "diagnostics",
    "Diagnostics",
    "Can a chain look converged and be wrong?",
    "Gibbs on two near copies, x1 and x2, under a prior that makes a model with both very unlikely. The chains start "
    "from x1 and from x2 in turn.",
    Knob("chains", "Chains", tuple(range(1, stuck.CHAINS + 1)), 1),
    Knob("iterations", "Iterations a chain", (50_000, 100_000, 200_000), 100_000),
)
def _stuck(chains: int, iterations: int, seed: int) -> Answer:
    found = _checks(iterations, seed)
    alone, together = found.diagnostics[0], found.diagnostics[chains - 1]
    notice = [
        f"The first chain alone has a level, fuzzy trace, and a largest R-hat of {rhat_text(alone.max_rhat)}. It gives "
        f"x1 a PIP of {alone.pip[0]:.2f} with a standard error of {alone.mcse[0]:.3f}. The exact PIP is "
        f"{found.exact:.2f}. A longer run only looks better: a chain cannot report a mode that it has never seen."
    ]
    if chains == 1:
        notice.append("That is why BVS Explorer never calls a single chain converged. Now add a second chain.")
    else:
        notice.append(
            f"The traces of {chains} chains overlap, since both modes fit about equally well. But their PIPs disagree, "
            f"so R-hat is {rhat_text(together.max_rhat)} and the standard error is {together.mcse[0]:.2f}. Pooling "
            "them is no cure: the average says only where the chains started. The cure is a sampler that crosses."
        )
    return Answer(stuck_figure(found, chains), notice)
