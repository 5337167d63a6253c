"""The figures that a result has, for the report and for files."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import plotly.graph_objects as go

from bvs_engine import plots
from bvs_engine.analysis.ordering import position_of
from bvs_engine.analysis.ratios import effect_name
from bvs_engine.analysis.result import Result
from bvs_engine.models.wording import quantities
from bvs_engine.plots import classes, prediction
from bvs_engine.plots.genome import has_loci
from bvs_engine.plots.traces import traced
from bvs_engine.prediction.api import predict
from bvs_engine.prediction.kept import last_cross_validation
from bvs_engine.prediction.result import Prediction
from bvs_engine.reporting.sensitivity import sweep_report

if TYPE_CHECKING:
    from bvs_engine.reporting.static import Drawing

LEADERS = 15
_DETAILED = 3
_MOVES_IN_NARROW_LEGEND = 3
_WIDE, _SQUARE, _SMALL, _TALL = (9.0, 3.0), (7.0, 5.5), (4.5, 2.9), (4.5, 3.8)
LOCUS_NOTE = "Colour is LD (r²) with that variant, and an outline marks a credible set."
PAPER_FIGURES = {
    "leaders_by_group": (
        plots.leaders_by_group,
        (9.0, 4.6),
        "The leaders in each group of the response, unadjusted: samples, their middle half, and their median.",
    ),
    "heat_map": (
        plots.clustered_heat_map,
        (9.0, 4.8),
        "The leaders, clustered with the samples. They were picked for the response, so some separation is expected.",
    ),
    "single_tests": (
        plots.pips_and_single_tests,
        (9.0, 3.8),
        "PIPs beside one-at-a-time tests, which allow for the forced covariates only, and not for related samples. "
        "The line is Bonferroni's 5%. A covariate that is significant alone has a low PIP if others explain as much.",
    ),
}


@dataclass(frozen=True)
class Picture:
    section: str  # of the report
    caption: str
    make: Callable[[], go.Figure]
    inches: tuple[float, float] = _SMALL

    @cached_property
    def _drawing(self) -> "Drawing":
        from bvs_engine.reporting.static import Drawing  # Matplotlib is slow to import.

        return Drawing(self.make(), *self.inches)

    def render(self, kind: str) -> bytes:
        return self._drawing.as_bytes(kind)


def pictures(result: Result, covariates: Sequence[str] = ()) -> dict[str, Picture]:
    """By file name, without its ending. `covariates` are shown in detail; by default, the first three."""
    rows = (5.0, 1.0 + 0.2 * max(min(LEADERS, result.dataset.p), 5))
    effects = f"{effect_name(result.plan.model)}s if included, with 95% credible intervals."
    ranked = {
        "pips": ("findings", "The largest PIPs. Whiskers are two Monte Carlo standard errors.", plots.pip_bars),
        "effects": ("findings", effects, plots.coefficient_intervals),
        "prior_and_posterior": ("evidence", "Prior beside posterior.", plots.prior_and_posterior),
        "bayes_factors": ("evidence", "Inclusion Bayes factors. A triangle is a bound.", plots.bayes_factors),
    }
    found = {
        name: Picture(section, caption, partial(plot, result, LEADERS), rows)
        for name, (section, caption, plot) in ranked.items()
    }
    found["manhattan"] = Picture("findings", "The PIP of every covariate.", partial(plots.manhattan, result), _WIDE)
    found["model_size"] = Picture("models", "How many covariates matter.", partial(plots.size_posterior, result))
    for name in result.parameter_draws.columns[3:]:
        caption = f"{quantities(result.plan.model)[name].title}: its posterior."
        found[name] = Picture("models", caption, partial(plots.parameter_posterior, result, name))
    if len(result.co_inclusion()) > 1:
        caption = "Which undecided covariates go together, and which replace each other."
        found["co_inclusion"] = Picture("models", caption, partial(plots.co_inclusion, result), _SQUARE)
    if (sweep := sweep_report(result)) is not None:
        for number, (title, figure) in enumerate(sweep.figures.items(), start=1):
            found[f"sensitivity_{number}"] = Picture("sensitivity", f"{title}.", partial(go.Figure, figure), rows)
    found |= (
        _for_a_paper(result) | _curves(result) | _details(result, covariates or list(result.leaders(_DETAILED).index))
    )
    return found | _fit_checks(result) | _cross_validated(result) | _traces(result)


def paper_figures(result: Result) -> dict[str, Any]:
    """Those of `PAPER_FIGURES` that these data allow."""
    return {name: each for name, each in PAPER_FIGURES.items() if result.dataset.has_samples or name == "single_tests"}


def _for_a_paper(result: Result) -> dict[str, Picture]:
    found = {
        name: Picture("paper", caption, partial(plot, result), inches)
        for name, (plot, inches, caption) in paper_figures(result).items()
    }
    leads = [*result.credible_sets()["lead"], *result.leaders(1).index] if has_loci(result.dataset) else []
    for number, name in enumerate(list(dict.fromkeys(leads))[:_DETAILED], start=1):
        caption = f"The locus of {result.dataset.title(name)}. {LOCUS_NOTE}"
        found[f"locus_{number}"] = Picture("paper", caption, partial(plots.locus, result, name), _WIDE)
    return found


def _curves(result: Result) -> dict[str, Picture]:
    drawn = result.median_model[:LEADERS] if result.plan.model.dependence.curved else ()
    return {
        f"curve_{number}": Picture(
            "curves", f"The fitted curve of {result.dataset.title(name)}.", partial(plots.fitted_curve, result, name)
        )
        for number, name in enumerate(drawn, start=1)
    }


def _details(result: Result, covariates: Sequence[str]) -> dict[str, Picture]:
    found = {}
    # Numbered, because a user's name is not safe as a file name.
    for number, name in enumerate(covariates, start=1):
        row = result.summary_at(np.array([position_of(result.dataset, name)])).iloc[0]
        title = result.dataset.title(name)
        if row["coef_sd_if_included"] > 0:
            make = partial(plots.effect_posterior, result, name)
            found[f"covariate_{number}_effect"] = Picture("details", f"The effect of {title}, if included.", make)
        if not result.dataset.has_samples:
            continue
        make = partial(plots.against_response, result, name)
        if result.plan.model.family.censored:
            caption = f"Kaplan-Meier curves by {title}, unadjusted. A cross is a censored time."
            found[f"covariate_{number}_response"] = Picture("details", caption, make, _TALL)
        else:
            caption = f"The response against {title}, unadjusted."
            found[f"covariate_{number}_response"] = Picture("details", caption, make)
    return found


def _fit_checks(result: Result) -> dict[str, Picture]:
    if not result.dataset.has_samples:
        return {}
    return _checks(result, cache(partial(predict, result)), "fit", "on the fitted samples")


def _cross_validated(result: Result) -> dict[str, Picture]:
    if (held_out := last_cross_validation(result)) is None or held_out.checked.empty:
        return {}
    found = _checks(result, lambda: held_out, "crossval", "in cross-validation")
    return {f"crossval_{name}": picture for name, picture in found.items()}


def _checks(result: Result, predicted: Callable[[], Prediction], section: str, where: str) -> dict[str, Picture]:
    family = result.plan.model.family

    def picture(caption: str, plot: Callable[..., go.Figure]) -> Picture:
        return Picture(section, f"{caption}, {where}.", lambda: plot(predicted()), _TALL if family.censored else _SMALL)

    if family.censored:
        typical = "Predicted survival of a sample each of low, middle and high risk, with 95% bands"
        return {
            "risk_groups": picture("Kaplan-Meier curves by thirds of predicted risk", plots.risk_groups),
            "predicted_survival": picture(typical, plots.predicted_survival),
        }
    if family.graded:
        return {
            "confusion": picture("Confusion table", classes.confusion),
            "class_probabilities": picture("Predicted probability of each class", classes.class_probabilities),
        }
    if family.is_binary(result.dataset):
        return {
            "roc": picture("ROC curve", prediction.roc),
            "calibration": picture("Calibration", prediction.calibration),
        }
    return {
        "observed_against_predicted": picture("Observed against predicted", prediction.observed_against_predicted),
        "pit": picture("PIT histogram (flat if the model suits)", prediction.pit_histogram),
    }


def _traces(result: Result) -> dict[str, Picture]:
    if result.plan.sampler.exact:
        return {}
    found = {"running_pips": Picture("checks", "How the leaders settled.", partial(plots.running_pips, result))}
    for name in traced(result):
        caption = f"{quantities(result.plan.model)[name].title} during the run."
        inches = _WIDE if name == "acceptance" and len(result.acceptance) > _MOVES_IN_NARROW_LEGEND else _SMALL
        found[f"trace_{name}"] = Picture("checks", caption, partial(plots.trace, result, name), inches)
    return found
