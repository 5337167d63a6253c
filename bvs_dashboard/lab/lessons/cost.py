"""Lesson 6."""

from bvs_dashboard.lab.lesson import Answer, Knob, Lesson
from bvs_engine.plots.lessons.cost import figure
from bvs_engine.teaching.lessons.cost import ANCHORED, FULL, UNANCHORED, VARIABLE, P, curves


def _answer(subset: int, seed: int) -> Answer:
    found = curves(subset, seed)
    anchored, unanchored, variable = (
        found[label].variance_ratio(found[FULL], same_work=True) for label in (ANCHORED, UNANCHORED, VARIABLE)
    )
    notice = (
        f"**VC-wTGS** takes a wTGS step in {subset} of every {P} iterations and idles in the rest. For the same work "
        f"it is wTGS: on the right the two lie along one line, but for noise (here {variable:.1f} times the variance).",
        f"**Subset wTGS** looks at {subset} covariates a step. With no anchors they are random, and seldom the two in "
        f"doubt ({unanchored:.1f} times the variance of wTGS for the same work). Anchors keep the likeliest in view, "
        f"and do much better ({anchored:.2f} times).",
        "Work is not time: wTGS computes its conditional PIPs together, far more cheaply each. Race them on Compare.",
    )
    return Answer(figure(found), notice)


LESSON = Lesson(
    "cost",
    "Cost",
    "Is a cheaper iteration a bargain?",
    f"wTGS computes all {P} conditional PIPs at each iteration; the others compute about S. The data have a "
    "correlated pair, and lower on the plots is better.",
    (Knob("subset", "Subset size S", (6, 10, 15, 20), 10),),
    _answer,
)
