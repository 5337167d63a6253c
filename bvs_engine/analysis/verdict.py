"""A result in plain words: what was found, whether to trust it, and what to do if not."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from bvs_engine.analysis.diagnostics import ROUGH_RHAT, Diagnostics
from bvs_engine.analysis.draws import Draws
from bvs_engine.analysis.effect_size import describe_typical_effect
from bvs_engine.analysis.ordering import largest
from bvs_engine.arrays import Floats
from bvs_engine.chains.plan import Plan
from bvs_engine.chains.record import SAMPLING, RunRecord
from bvs_engine.dataset import Dataset
from bvs_engine.models.wording import SCALE_SYMBOLS
from bvs_engine.wording import counted, in_minutes, joined, listing

_STRONG, _LIKELY, _POSSIBLE = 0.9, 0.5, 0.2
_MOST_NAMED = 6
_MOST_GROUPS = _MEMBERS_NAMED = 3
# Within these a PIP is known to about ±0.1, which is enough to rank the leaders.
_ROUGH_MCSE = 0.05

Grade = Literal["no answer yet", "ranking usable", "converged"]


class Point(NamedTuple):
    """One finding, to be read at a glance."""

    label: str
    text: str


@dataclass(frozen=True)
class Verdict:
    headline: str
    points: tuple[Point, ...]
    findings: str  # What the draws say, as a paragraph. With no answer yet, `points` withhold it.
    status: str
    problems: tuple[str, ...]
    advice: str
    level: Literal["good", "caution"]
    grade: Grade = "converged"

    @property
    def trust(self) -> str:
        return " ".join([self.status, *self.problems])


_Finding = tuple[Point, str]  # with its sentence


def _as_it_stands(label: str, sentence: str) -> _Finding:
    return Point(label, sentence), sentence


def _band(dataset: Dataset, pip: Floats, label: str, lead: str, low: float, high: float) -> list[_Finding]:
    chosen = np.flatnonzero((pip >= low) & (pip < high))
    items = [f"{dataset.title(dataset.names[j])} (PIP {pip[j]:.2f})" for j in chosen[largest(pip[chosen], _MOST_NAMED)]]
    if len(chosen) > _MOST_NAMED:
        items.append(f"{len(chosen) - _MOST_NAMED:,} more")
    return [(Point(label, joined(items)), f"{lead} {joined(items)}.")] if items else []


def _groups(dataset: Dataset, groups: pd.DataFrame) -> list[_Finding]:
    found = []
    for row in groups.head(_MOST_GROUPS).itertuples():
        members, probability = (
            listing(row.covariates, _MEMBERS_NAMED, dataset.title),
            f"(probability {row.probability:.2f})",
        )
        point = Point("At least one of", f"{members} {probability}: too correlated to tell apart")
        found.append((point, f"At least one of {members} matters {probability}."))
    if len(groups) > _MOST_GROUPS:
        more = counted(len(groups) - _MOST_GROUPS, "more group")
        found.append((Point("Likewise", more), f"The same holds for {more}."))
    if found:
        point, sentence = found[-1]
        found[-1] = point, f"{sentence} The members of such a credible set are too correlated to say which."
    return found


def _findings(dataset: Dataset, pip: Floats, groups: pd.DataFrame) -> list[_Finding]:
    """`pip` is zero for the members of `groups`, which are reported together."""
    found = [
        *_band(dataset, pip, "Strong evidence", "Strong evidence for", _STRONG, 2.0),
        *_groups(dataset, groups),
        *_band(dataset, pip, "More likely than not", "More likely than not:", _LIKELY, _STRONG),
        *_band(dataset, pip, "Possible, not settled", "Possible, but not settled:", _POSSIBLE, _LIKELY),
    ]
    if not found:
        best = int(np.argmax(pip))
        sentence = f"The highest PIP is only {pip[best]:.2f}, for {dataset.title(dataset.names[best])}."
        found.append(_as_it_stands("Nothing stands out", sentence))
    spread = float(pip[pip < _LIKELY].sum())
    if spread >= 1.5:
        sentence = (
            f"The data point to about {spread:.0f} covariates besides those above 0.5"
            f"{' or in a set' if len(groups) else ''}, without saying which: "
            "that evidence is spread over weak or correlated ones."
        )
        text = f"about {spread:.0f} more, spread over weak or correlated covariates"
        found.append((Point("Not identified", text), sentence))
    return found


def _headline(dataset: Dataset, likely: int, groups: int) -> str:
    parts = [counted(likely, "covariate")] * bool(likely)
    parts += [f"{counted(groups, 'group')} of correlated {'ones' if likely else 'covariates'}"] * bool(groups)
    subject = f"{' and '.join(parts) or 'No single covariate'} {'are' if likely + groups > 1 else 'is'}"
    return f"{subject} probably linked to {dataset.subject}, out of {dataset.p:,}."


def _advice(plan: Plan, record: RunRecord, diagnostics: Diagnostics, poor_tau: bool) -> str:
    if poor_tau and diagnostics.converged:
        return "This τ does not suit the data, so run again with the learned prior before you report these numbers."
    if poor_tau and not diagnostics.caveats:
        return "This τ does not suit the data. Rather than run longer, start again with the learned prior."
    if diagnostics.converged:
        scale = plan.model.scale_setting
        varied = joined(["h", *([SCALE_SYMBOLS[scale]] if scale else [])])
        return f"PIPs depend on the prior, so check that the leaders hold under other values of {varied}."
    if diagnostics.caveats:
        return "Running longer will not settle this. Start a new run with the default sampler and several chains."
    advice = f"{'Run longer' if record.status == 'finished' else 'Resume the run'} before you report these numbers."
    advice = "Let the run go on." if record.status in SAMPLING else advice
    excess = diagnostics.max_mcse / record.settings.target_mcse
    if excess > 1 and record.kept:
        # An error falls with the square root of the length, but only once the chains move freely.
        needed = in_minutes(record.sampling_seconds * (excess**2 - 1))
        free = diagnostics.max_rhat <= ROUGH_RHAT
        advice += f" Reaching the target error may take {needed} more{'' if free else ', or far longer'}."
    return advice


def grade_of(plan: Plan, record: RunRecord, diagnostics: Diagnostics) -> Grade:
    if diagnostics.converged:
        return "converged"
    judged = not diagnostics.caveats and record.kept >= plan.sampler.fewest_iterations(plan.model)
    close = diagnostics.max_mcse <= _ROUGH_MCSE and diagnostics.max_rhat <= ROUGH_RHAT
    return "ranking usable" if judged and close and "stuck" not in diagnostics.mixing else "no answer yet"


def describe_acceptance(rates: pd.Series) -> str:
    return f"Proposals accepted: {', '.join(f'{move} {rate:.0%}' for move, rate in rates.items())}."


def judge(
    plan: Plan,
    record: RunRecord,
    diagnostics: Diagnostics,
    draws: Draws,
    sets: pd.DataFrame,
    effects: list[str],
    *,
    poor_tau: bool = False,
) -> Verdict:
    dataset, pip = plan.model.dataset, diagnostics.pip
    groups = sets[(sets["size"] > 1) & (sets["lead_pip"] < _STRONG)]
    if grouped := set(groups["covariates"].explode()):
        pip = pip.copy()
        pip[[j for j in np.unique(draws.coefficients.indices) if dataset.names[j] in grouped]] = 0.0
    headline = _headline(dataset, int((pip >= _LIKELY).sum()), len(groups))
    if plan.sampler.exact:
        status = "Every possible model was scored, so the PIPs have no sampling error."
    elif diagnostics.converged:
        status = (
            f"The run converged: its {len(record.chains)} chains agree, and no PIP has a Monte Carlo error above "
            f"{max(diagnostics.max_mcse, 0.001):.3f}."
        )
    else:
        headline, status = f"Provisional: {headline[0].lower()}{headline[1:]}", "The run has not converged."
    found = _findings(dataset, pip, groups) + [_as_it_stands("Effect", sentence) for sentence in effects]
    if typical := describe_typical_effect(plan.model, draws):
        found.append(_as_it_stands("Typical effect", typical))
    found += [_as_it_stands(*each) for each in plan.model.dependence.findings(draws.estimates).items()]
    points, sentences = zip(*found, strict=True)
    if (grade := grade_of(plan, record, diagnostics)) == "no answer yet":
        headline = f"No answer yet on which of {dataset.p:,} covariates are linked to {dataset.subject}."
        points = (Point("So far", "The numbers show only where the chains have been, and are not findings."),)
    elif grade == "ranking usable":
        status += f" Its ranking is usable: the PIPs are good to about ±{max(2 * diagnostics.max_mcse, 0.01):.2f}."
    level: Literal["good", "caution"] = "good" if diagnostics.converged else "caution"
    advice = _advice(plan, record, diagnostics, poor_tau)
    if dataset.alerts:
        if diagnostics.converged:
            headline = f"Doubtful: {headline[0].lower()}{headline[1:]}"
        status += f" {'But the' if diagnostics.converged else 'Also, the'} model does not seem to suit the data."
        level, advice = "caution", "Settle that and run again before you report these numbers."
    problems = (*dataset.alerts, *diagnostics.problems)
    return Verdict(headline, points, " ".join(sentences), status, problems, advice, level, grade)
