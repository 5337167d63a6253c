"""The lessons: each one's words, knobs and answer."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from bvs_engine.analysis.diagnostics import MAX_RHAT, rhat_text
from bvs_engine.plots.lessons.cost import scene as cost_scene
from bvs_engine.plots.lessons.informed import scene as informed_scene
from bvs_engine.plots.lessons.modes import scene as modes_scene
from bvs_engine.plots.lessons.priors import scene as priors_scene
from bvs_engine.plots.lessons.ridge import scene as ridge_scene
from bvs_engine.plots.lessons.scene import Scene
from bvs_engine.plots.lessons.steps import scene as steps_scene
from bvs_engine.plots.lessons.stuck import scene as stuck_scene
from bvs_engine.plots.lessons.twins import scene as twins_scene
from bvs_engine.plots.lessons.weights import scene as weights_scene
from bvs_engine.teaching.lessons import cost, informed, modes, priors, ridge, steps, stuck, twins, weights
from bvs_engine.wording import printed

FIRST_SEED = 1


@dataclass(frozen=True)
class Knob:
    """One setting, with so few values that what the lesson says can be checked at each. `name` is its URL parameter."""

    name: str
    label: str
    values: Sequence[Any]
    default: Any
    choices: Mapping[Any, str] | None = None  # labels for values that are not numbers


@dataclass(frozen=True)
class Prediction:
    """What the student is asked before the picture shows. Its answer must not depend on the knobs."""

    question: str
    choices: tuple[str, ...]
    right: int


@dataclass(frozen=True)
class Answer:
    scene: Scene
    notice: Sequence[str]


@dataclass(frozen=True)
class Lesson:
    """One lesson, whose `answer` takes each knob by name, and `seed` if it samples."""

    name: str
    title: str
    question: str
    experiment: str
    prediction: Prediction
    knobs: tuple[Knob, ...]
    answer: Callable[..., Answer]

    @property
    def defaults(self) -> dict[str, Any]:
        seeded = "seed" in inspect.signature(self.answer).parameters
        return {knob.name: knob.default for knob in self.knobs} | ({"seed": FIRST_SEED} if seeded else {})


LESSONS: dict[str, Lesson] = {}  # by their names in the URL, in the order of teaching


def _lesson(
    name: str, title: str, question: str, experiment: str, prediction: Prediction, *knobs: Knob
) -> Callable[[Callable[..., Answer]], Lesson]:
    """Register the decorated function as a lesson's answer."""
    return lambda answer: LESSONS.setdefault(name, Lesson(name, title, question, experiment, prediction, knobs, answer))


_TEMPERED = (
    "It visits unlikely models too often, and a small weight makes up for that. Slide to the far right: the share of "
    "weight (orange) nears the posterior (blue), and the share of steps (grey) does not."
)
_NOTICE = {
    "gibbs": (
        "Gibbs picks a covariate at random and flips it only if the new model is likely enough. On a large circle it "
        "mostly stays put, and it can get from x1 to x2 only through a small circle.",
        "Every step has weight 1, so the grey and orange bars are the same. Slide to the far right to see them near "
        "the posterior (blue). Then choose TGS.",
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
    Prediction(
        "Gibbs picks a covariate at random, and flips it in or out if the new model is likely enough. What does it "
        "mostly do when it is at a probable model?",
        ("It moves to another probable model", "It stays where it is", "It moves to a random neighbour"),
        right=1,
    ),
    Knob("sampler", "Sampler", tuple(_NOTICE), "gibbs", {name: one.label for name, one in steps.ENTRANTS.items()}),
)
def _steps(sampler: str, seed: int) -> Answer:
    return Answer(steps_scene(steps.walk(sampler, seed)), _NOTICE[sampler])


_TWO_MODES_FROM = 0.99


@_lesson(
    "twins",
    "Correlated pair",
    "What happens when two covariates tell the same story?",
    "x1 has an effect, and x2 is correlated with it (Zanella and Roberts, section 4.5). The work is equal: in each "
    f"step Gibbs makes {twins.P} tries, and a tempered sampler one flip.",
    Prediction(
        "With a correlation of 0.999, x1 alone and x2 alone are about equally probable. How often does Gibbs cross "
        "from one to the other, beside a sampler that must flip some covariate at every step?",
        ("More often", "About as often", "Far less often"),
        right=2,
    ),
    Knob("correlation", "Correlation of x1 and x2", (0.0, 0.5, 0.9, 0.99, 0.999, 0.9999), 0.999),
)
def _twins(correlation: float, seed: int) -> Answer:
    found = twins.crossings(correlation, seed)
    if correlation < _TWO_MODES_FROM:
        notice = [
            f"At this correlation the data can tell the two apart: the exact PIP of x1 is {found.exact:.2f}. There is "
            "one main mode, and little to cross to.",
            f"Choose {_TWO_MODES_FROM} or more, where x2 explains the response about as well.",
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
    dots = "The corners show their exact probabilities. A dot is a step, and its size is its weight."
    return Answer(twins_scene(found), [*notice, f"{dots} A chain's typical error at the end is {errors}."])


_estimates = lru_cache(16)(weights.estimates)


@_lesson(
    "weights",
    "Weights",
    "Can a tempered chain's weights be ignored?",
    f"Gibbs and wTGS on {weights.P} covariates, step for step, against exact enumeration. The same wTGS chain is "
    "summarised in three ways.",
    Prediction(
        "Gibbs estimates a PIP by counting its visits. If you count the visits of wTGS and ignore their weights, "
        "where do its PIPs end up?",
        ("At the exact values, but later", "Too near one half", "Too near 0 and 1"),
        right=1,
    ),
    Knob("iterations", "Iterations", weights.LENGTHS, 2000),
)
def _weights(iterations: int, seed: int) -> Answer:
    found = _estimates(seed)
    plain, weighted, smoothed = (found.errors(name)[weights.LENGTHS.index(iterations)] for name in weights.ESTIMATORS)
    notice = (
        "Counting visits is right for **Gibbs**, whose steps all have weight 1. It is slower here, but a wTGS step "
        f"does the work of {weights.P} of its own.",
        f"**Unweighted** (error {plain:.3f} over {weights.CHAINS} chains): counting the visits of wTGS pulls the PIPs "
        "towards one half, because it visits unlikely models on purpose. Longer chains settle in the wrong place.",
        f"**Weighted** ({weighted:.3f}): the importance weights undo that, and the error keeps falling, by about half "
        "for four times the iterations.",
        f"**Rao-Blackwellised** ({smoothed:.3f}): in place of in or out, average each covariate's conditional PIP, "
        "which the sampler has computed anyway. It is the most precise, and it is what a wTGS run reports.",
    )
    return Answer(weights_scene(found, weights.progress(iterations, seed)), notice)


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
    Prediction(
        "Two coordinates have a correlation of 0.999, and Gibbs starts far out on their ridge, at x1 = 3. The mean "
        f"is 0. What is its estimate of that mean from its first {2 * ridge.SWEEPS} draws?",
        ("Near 0", "Still far out, on the side where it began", "Far out on the other side"),
        right=1,
    ),
    Knob("rho", "Correlation ρ", ridge.CORRELATIONS, 0.999),
    Knob("shape", "Coordinates", tuple(_SHAPES), "two", _SHAPES),
)
def _ridge(shape: str, rho: float, seed: int) -> Answer:
    notice = (
        _BY_SHAPE[shape],
        "A dot's size is its weight. As ρ nears 1, plain TGS spends most of its steps off the target, where they count "
        "for little. TGS-mixed tempers only half of its draws, and keeps about half of its sample or more.",
    )
    scene = ridge_scene(ridge.trails(shape, rho, seed), ridge.covariance(shape, rho), _errors(shape, seed), rho)
    return Answer(scene, notice)


_climbs = lru_cache(64)(informed.climbs)


def _arrival(climb: informed.Climb) -> str:
    if math.isinf(climb.median_arrival):
        return f"Here only {climb.arrived} of {informed.CHAINS} arrive."
    return f"The median here is {climb.median_arrival:,.0f} iterations."


@_lesson(
    "informed",
    "Informed proposals",
    "Is it always better to propose the most promising move?",
    "Ten of P covariates have an effect (Zhou and others, section 5.1), and the samplers start from the same ten "
    f"random ones. The walks are on the first of {informed.CHAINS} data sets.",
    Prediction(
        "Among 1,000 covariates, which sampler reliably reaches the true model in the fewest iterations?",
        (
            "One that proposes blindly (RW-MH)",
            "One that favours better moves without limit (LB-MH-2)",
            "One that favours them up to a cap (LIT-MH-1)",
        ),
        right=2,
    ),
    Knob("p", "Covariates (P)", informed.SIZES, 300),
)
def _informed(p: int, seed: int) -> Answer:
    by_size = {size: _climbs(size, seed) for size in informed.SIZES if size <= p}
    (walk, balanced, bounded), limit = by_size[p].values(), informed.INFORMED_STEPS
    notice = (
        "**RW-MH** proposes blindly, as **Gibbs** does, so its wait for each true covariate grows with P. "
        + _arrival(walk),
        "**LB-MH-2** favours the best move without limit. If an even better one lies beyond, the way back would almost "
        "never be proposed, so the move is refused again and again: the flat stretches. The larger P, the more chains "
        f"are trapped. Here {balanced.arrived} of {informed.CHAINS} arrive within {limit} iterations.",
        f"**LIT-MH-1** caps its preferences, and needs about 20 iterations whatever P is. {_arrival(bounded)} An "
        "informed iteration does cost P conditional PIPs.",
    )
    return Answer(informed_scene(by_size, p, informed.searches(p, seed)), notice)


def _beside_wtgs(ratio: float) -> str:
    """A ratio that luck could give is not quoted."""
    if 1 / cost.NOISE < ratio < cost.NOISE:
        return "this experiment cannot tell its variance from that of wTGS"
    return f"it has about {printed(ratio, 1)} times the variance of wTGS"


@_lesson(
    "cost",
    "Cost",
    "Is a cheaper iteration a bargain?",
    f"wTGS computes all {cost.P} conditional PIPs at each iteration; the others compute about S. The data have a "
    "correlated pair, and lower on the plots is better.",
    Prediction(
        "VC-wTGS makes the average iteration cheaper by taking a wTGS step in only some of them. For the same work, "
        "how precise is it?",
        ("More precise than wTGS", "As precise as wTGS", "Less precise than wTGS"),
        right=1,
    ),
    Knob("subset", "Subset size S", (6, 10, 15, 20), 10),
)
def _cost(subset: int, seed: int) -> Answer:
    found = cost.curves(subset, seed)
    anchored, unanchored, variable = (
        _beside_wtgs(found[label].variance_ratio(found[cost.FULL], same_work=True))
        for label in (cost.ANCHORED, cost.UNANCHORED, cost.VARIABLE)
    )
    notice = (
        f"Compare the samplers on the right, at equal work. Luck alone can move a ratio of two of these variances by "
        f"a factor of about {cost.NOISE:g}, so a smaller gap shows nothing.",
        f"**VC-wTGS** takes a wTGS step in {subset} of every {cost.P} iterations and idles in the rest, so for the "
        f"same work it is wTGS: {variable}.",
        f"**Subset wTGS** looks at {subset} covariates a step. With no anchors they are random, and seldom the two in "
        f"doubt: {unanchored}. Anchors keep the likeliest in view: then {anchored}.",
        "Work is not time: wTGS computes its conditional PIPs together, far more cheaply each. To time them, open "
        "Race samplers.",
    )
    return Answer(cost_scene(found), notice)


_checks = lru_cache(16)(stuck.checks)


@_lesson(
    "diagnostics",
    "Diagnostics",
    "Can a chain look converged and be wrong?",
    "Gibbs on two near copies, x1 and x2, under a prior that makes a model with both very unlikely. The chains start "
    "from x1 and from x2 in turn.",
    Prediction(
        "One chain stays with x1 for its whole run, although x2 is about as probable. R-hat compares the chain's two "
        "halves, and passes at 1.01 or less. What does it say?",
        ("It passes", "It fails narrowly", "It fails by far"),
        right=0,
    ),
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
    return Answer(stuck_scene(found, chains), notice)


@_lesson(
    "modes",
    "Real modes",
    "Can several chains agree, on real data, and all be wrong?",
    f"Which of {modes.P} genes explain {modes.RESPONSE} in 700 blood cells (10x Genomics; Zheng and others, 2017)? "
    f"Every chain starts from the model that stepwise selection finds. Gibbs makes {modes.P} tries a step.",
    Prediction(
        f"Suppose that {modes.CHAINS} Gibbs chains have level traces, and all give the gene {modes.DECOY} a PIP of "
        "1.00. How low could its exact PIP be?",
        ("About 0.95", "About two thirds", "Under a third"),
        right=2,
    ),
    Knob("steps", "Steps a chain", (500, 2000, 8000, 32_000), 500),
)
def _modes(steps: int, seed: int) -> Answer:
    found = modes.exploration(steps, seed)
    gibbs, tempered = (chains.diagnostics for chains in found.samplers.values())
    (start, between, best), j, stayed = found.crossing, found.decoy, found.stayed("Gibbs")
    notice = (
        f"{stayed} of the {modes.CHAINS} **Gibbs** chains never dropped {modes.DECOY}. Together they give it a PIP of "
        f"{gibbs.pip[j]:.2f} with a standard error of {gibbs.mcse[j]:.2f}, and their largest R-hat is "
        f"{rhat_text(gibbs.max_rhat)}. The exact PIP is {found.exact[j]:.2f}. "
        + (
            "Nothing in their traces warns of that. Lengthen the chains to see them leave."
            if stayed == modes.CHAINS
            else "Only a chain that leaves can raise the alarm, and the trace plot hardly shows it even then."
        ),
        f"{modes.DECOY} and {modes.RIVAL} tell nearly the same story. Swapping them makes the stepwise model "
        f"{best / start:.0f} times as probable, but the way leads through a model with both, which is about "
        f"{round(start / between, -2):,.0f} times less probable than the start. **wTGS** must flip at every step, so "
        f"it crosses, and for the same work gives {tempered.pip[j]:.2f} with a standard error of "
        f"{tempered.mcse[j]:.2f}." + (" Its R-hat asks for a longer run." if tempered.max_rhat > MAX_RHAT else ""),
        "Agreement among chains is evidence only if they started apart. That is why BVS Explorer starts them at "
        "random, and never calls Gibbs converged from a stepwise start.",
        f"{modes.RESPONSE} and a vague prior (τ = {modes.TAU:g}) were chosen because they show this clearly. The "
        "candidates are the genes most correlated with it: few enough to enumerate.",
    )
    return Answer(modes_scene(found), notice)


@_lesson(
    "priors",
    "Priors",
    "What do h and τ do?",
    f"Each of {priors.P} covariates is in the model with prior probability h, and its effect then has a prior SD of "
    f"1/√τ noise SDs. In these {priors.N} samples the first {len(priors.EFFECTS)} have an effect. All PIPs are exact.",
    Prediction(
        "To let the data speak, you make the prior on effects a hundred times wider, from τ = 0.01 to τ = 0.000001. "
        "What happens to the PIPs?",
        ("They rise", "They stay much the same", "They fall"),
        right=2,
    ),
    Knob("h", "Inclusion probability h", (0.02, 0.05, 0.2, 0.5), 0.2),
    Knob("tau", "Precision τ", (1e-08, 1e-06, 0.0001, 0.01, 1, 100, 10_000), 1),
)
def _priors(h: float, tau: float) -> Answer:
    found = priors.inclusion(h, tau)
    notice = (
        f"The PIPs here add up to {found.pips.sum():.1f} covariates; the prior expects {h * priors.P:g}. **h** sets "
        "each covariate's prior odds, h / (1 − h), so it moves every PIP the same way.",
        "**A vaguer prior finds less.** It spreads its probability over huge effects, and leaves little for the modest "
        "ones that the data show, so a model with the covariate predicts the data worse than one without. This is "
        "Bartlett's paradox. Once the prior is vague, dividing τ by 100 does the same as dividing the prior odds by "
        "10.",
        "Too narrow a prior fails too: it allows only effects too small to see, and every PIP returns to h. The real "
        "effects stand out best where the prior is about as wide as they are. An analysis can learn τ for that reason.",
    )
    return Answer(priors_scene(found), notice)
