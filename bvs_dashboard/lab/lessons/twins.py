"""Lesson 2."""

from bvs_dashboard.lab.lesson import Answer, Knob, Lesson
from bvs_engine.plots.lessons.twins import figure
from bvs_engine.teaching.lessons.twins import CHAINS, P, crossings

_TWO_MODES_FROM = 0.99


def _answer(correlation: float, seed: int) -> Answer:
    found = crossings(correlation, seed)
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
    return Answer(figure(found), [*notice, f"A chain's typical error at the end is {errors}."])


LESSON = Lesson(
    "twins",
    "Correlated pair",
    "What happens when two covariates tell the same story?",
    f"x1 has an effect, and x2 is correlated with it (Zanella and Roberts, section 4.5). {CHAINS} chains each, at "
    f"equal work: Gibbs takes {P} steps for every tempered one.",
    (Knob("correlation", "Correlation of x1 and x2", (0.0, 0.5, 0.9, 0.99, 0.999, 0.9999), 0.999),),
    _answer,
)
