"""The response: its family, its coding, and its weights, trials and offset."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bvs_engine.arrays import Bools, Floats
from bvs_engine.data.choices import Choices
from bvs_engine.data.classes import order_classes
from bvs_engine.data.columns import baseline_level, count_levels, describe_levels, named_level
from bvs_engine.data.encoding import LOG_WORDS, take_logs
from bvs_engine.data.family import family_of, spellings, suggest_family
from bvs_engine.data.findings import ChoiceNeededError
from bvs_engine.data.missing_codes import LOW_CODES
from bvs_engine.data.preprocessing import constant_columns, rank_normal
from bvs_engine.data.rows import Samples
from bvs_engine.data.survival import code_status, notice_survival, read_strata, report_events, report_strata
from bvs_engine.errors import InputError
from bvs_engine.wording import counted, joined, listed, quoted

MIN_SAMPLES = 3
_MOST_NUMBERED_LEVELS = 20
_FEW_EVENTS = 5
_LARGEST_COUNT = 1e15
# The natural log of a library size stays below this: e^40 is 2e17.
_LARGEST_OFFSET = 40.0
_OTHERWISE = "choose another response"
_ROLE_SUBJECTS = {
    "time": "A time column belongs",
    "trials": "Trials belong",
    "status": "A status column belongs",
    "strata": "Strata belong",
    "levels": "An order of levels belongs",
    **dict.fromkeys(("offset", "library_size"), "An offset or library size belongs"),
}


class Coding(NamedTuple):
    """With an `event`, the response is 1 at that level and 0 at the `others`. For a time, they are of its status."""

    family: str
    event: str | None = None
    others: tuple[str, ...] = ()
    levels: tuple[str, ...] | None = None


class Outcome(NamedTuple):
    y: Floats
    weights: Floats | None
    trials: Floats | None
    offset: Floats | None
    status: Bools | None = None
    strata: tuple[str, ...] | None = None


def choose_coding(samples: Samples) -> Coding:
    """Decide how to model the response, and leave out the samples that say nothing about it."""
    choices, findings, name = samples.choices, samples.findings, samples.choices.response
    _leave_out_uninformative(samples)
    _check_enough(samples)
    wordy = bool(samples.factors_among([name]))
    counts = count_levels(samples.labels(name))
    if wordy or len(counts) <= _MOST_NUMBERED_LEVELS:
        findings.levels = counts
    findings.suggested_family, findings.family_reason = _suggestion(samples, wordy)
    family = findings.suggested_family if choices.family == "auto" else choices.family
    _check_roles(choices, family)
    notice_survival(samples, censored=family_of(family).censored)
    if len(counts) == 1 and choices.trials is None:
        raise _constant(name, next(iter(counts)))
    by_level = choices.event is not None or choices.against is not None
    binary = family_of(family).proportion and choices.trials is None
    if family_of(family).censored:
        findings.levels = {}
        coding = Coding(family, *code_status(samples))
    elif family_of(family).graded:
        coding = Coding(family, levels=order_classes(samples, counts))
    elif by_level or binary or (wordy and len(counts) == 2 and family_of(family).continuous):
        coding = _code_levels(samples, family, counts, wordy)
    else:
        coding = Coding(family)
    kind = "binary" if binary else spellings()[family].kind
    reason = f"because {findings.family_reason}" if choices.family == "auto" else "as you chose"
    samples.note(f"{quoted(name)} is modelled as {kind} (family {family}), {reason}.")
    return coding


def _leave_out_uninformative(samples: Samples) -> None:
    """These rows leave before their other cells are checked."""
    choices = samples.choices
    family = choices.implied_family
    if family != "auto" and family_of(family).graded and (choices.levels or not choices.words_as_missing):
        missing = pd.isna(samples.labels(choices.response))  # Among 1 and 2, "3+" is a class.
    else:
        samples.check_strays([choices.response])
        missing = samples.missing([choices.response])[:, 0]
    samples.leave_out(missing, f"with no value of {quoted(choices.response)}")
    if choices.weights is not None:
        weights = samples.numbers(choices.weights, "choose other weights")
        samples.refuse(choices.weights, weights < 0, "Weights cannot be negative")
        samples.leave_out(weights == 0, "of weight zero")
    check_successes(samples)
    if (trials := read_trials(samples)) is not None:
        samples.leave_out(trials == 0, "with zero trials")


def check_successes(samples: Samples) -> None:
    if (trials := read_trials(samples)) is not None:
        name = samples.choices.response
        rule = f"Successes cannot be more than the trials in {quoted(samples.choices.trials)}"
        samples.refuse(name, _counts(samples, name, "Successes") > trials, rule, "Trials are successes plus failures.")


def _suggestion(samples: Samples, wordy: bool) -> tuple[str, str]:
    choices = samples.choices
    if choices.status is not None:
        return "cox", "it has a status column"
    if choices.levels is not None:
        return "ordinal", "its classes have an order"
    if choices.time is not None:
        return "ar1", "it has a time column"
    if choices.trials is not None:
        return "binomial", "it has trials"
    if choices.offset is not None or choices.library_size is not None:
        return "negbin", "it has an offset or library size"
    if choices.response_transform is not None:
        return "gaussian", "it is transformed"
    if wordy:
        return "binomial", "it holds categories"
    if choices.event is not None or choices.against is not None:
        return "binomial", "one of its levels is the event"
    if samples.missing([choices.response]).any():
        return "binomial", "it holds categories"
    return suggest_family(choices.response, samples.numbers(choices.response, _OTHERWISE))


def _check_roles(choices: Choices, family: str) -> None:
    by_level = choices.event is not None or choices.against is not None
    if choices.offset is not None and choices.library_size is not None:
        raise InputError("Give an offset or a library size, not both.")
    for role, subject in _ROLE_SUBJECTS.items():
        if getattr(choices, role) is not None and role not in spellings()[family].roles:
            owners = joined((name for name, part in spellings().items() if role in part.roles), "or")
            raise InputError(f"{subject} to the {owners} family, but the family is {family}. Leave out one of them.")
    kind = family_of(family)
    if choices.response_transform is not None and (not kind.continuous or by_level):
        raise InputError("Only a continuous response can be transformed. Leave out the response's transform.")
    if kind.censored:
        if choices.against is not None:
            raise InputError("Every status but the event counts as censored. Leave out the level to compare it with.")
    elif by_level and kind.graded:
        raise InputError("Ordered classes are modelled all together. Leave out the event, or make the response binary.")
    elif by_level and (not (kind.continuous or kind.proportion) or choices.trials is not None):
        raise InputError("An event is a level of a binary response, so it does not go with counts or trials.")


def _code_levels(samples: Samples, family: str, counts: dict[str, int], wordy: bool) -> Coding:
    choices, name = samples.choices, samples.choices.response
    event, against = (level and named_level(level, counts, name) for level in (choices.event, choices.against))
    samples.report_lookalikes(name)
    if event is None:
        if len(counts) > 2:
            raise _needs_event(samples, counts, wordy)
        event = next(level for level in counts if level != (against or baseline_level(counts)))
    if event == against:
        raise InputError(f"{quoted(event)} cannot be compared with itself. Choose another level to compare it with.")
    samples.findings.event = event
    others = (against,) if against else tuple(level for level in counts if level != event)
    unused = [level for level in counts if level != event and level not in others]
    samples.leave_out(np.isin(samples.labels(name), unused), f"whose {quoted(name)} is neither of the two compared")
    return Coding(family, event, others)


def _needs_event(samples: Samples, counts: dict[str, int], wordy: bool) -> InputError:
    name = samples.choices.response
    if not wordy:
        y = samples.numbers(name, _OTHERWISE)
        remedy = "Name the column of trials (--trials), or the level that is the event (--event)."
        samples.refuse(name, ~np.isin(y, (0, 1)), "Without trials a binomial response is 0 or 1", remedy)
    unmerged = name in samples.findings.lookalikes and not samples.choices.merge_levels
    merge = " Or merge the levels that are written almost alike (--merge-levels)." * unmerged
    return ChoiceNeededError(
        f"{quoted(name)} has {len(counts):,} levels: {describe_levels(counts)}. Choose the one to explain (--event). "
        "It is compared with all the rest, or with one other (--against). Classes that have an order can be "
        "modelled together (--family ordinal), and others each in turn (bvs screen --each-class)." + merge,
        "event",
    )


def read_outcome(samples: Samples, coding: Coding) -> Outcome:
    """The numbers of the samples in use, which need not vary."""
    choices, name = samples.choices, samples.choices.response
    status = None
    if family_of(coding.family).censored:
        y = samples.numbers(name, "choose the column of times")
        samples.refuse(name, y < 0, "Survival times cannot be negative", "Give the time since follow-up began.")
        status = samples.labels(str(choices.status)) == coding.event
    elif coding.levels is not None:
        y = np.array([coding.levels.index(level) for level in samples.labels(name)], dtype=np.float64)
    elif coding.event is not None:
        y = (samples.labels(name) == coding.event).astype(np.float64)
    else:
        continuous = family_of(coding.family).continuous
        y = samples.numbers(name, _OTHERWISE) if continuous else _counts(samples, name, "Counts")
    if choices.response_transform in LOG_WORDS:
        y = take_logs(samples, y[:, None], [name], choices.response_transform)[:, 0]
    elif choices.response_transform is not None:
        y = rank_normal(y[:, None])[:, 0]
    weights = None if choices.weights is None else samples.numbers(choices.weights, "choose other weights")
    return Outcome(y, weights, read_trials(samples), read_offset(samples), status, read_strata(samples))


def check_outcome(samples: Samples, coding: Coding, outcome: Outcome) -> None:
    """Refuse a response that leaves nothing to explain, and report on one that does."""
    name, y = samples.choices.response, outcome.y
    _check_enough(samples)
    if outcome.trials is not None:
        if not y.any() or (y == outcome.trials).all():
            raise InputError(
                f"{quoted(name)} has {'only' if y.any() else 'no'} successes, so there is nothing to explain."
            )
        samples.note(f"{y.sum():,.0f} successes in {outcome.trials.sum():,.0f} trials.")
    elif constant_columns(y[:, None])[0]:
        raise _constant(name, samples.labels(name)[0])
    if outcome.strata is not None:
        report_strata(samples, outcome.strata)
    if emptied := [level for place, level in enumerate(coding.levels or ()) if place not in y]:
        raise InputError(f"No sample of the class {listed(emptied)} is left. Choose a remedy that keeps more samples.")
    if outcome.status is not None:
        report_events(samples, str(coding.event), coding.others, int(outcome.status.sum()))
        if zeros := int((y == 0).sum()):
            samples.note(f"The time is zero for {counted(zeros, 'sample')}. Only the order matters, so they are kept.")
    elif coding.event is not None:
        events = int(y.sum())
        samples.note(
            f"The event is {quoted(coding.event)} ({counted(events, 'sample')}), "
            f"against {listed(coding.others)} ({counted(len(y) - events, 'sample')})."
        )
        if (fewer := min(events, len(y) - events)) < _FEW_EVENTS:
            samples.warn(f"One of the two classes has only {counted(fewer, 'sample')}, so the data can say little.")
    if family_of(coding.family).continuous:
        if len(distinct := np.unique(y)) == 2:
            samples.warn(f"The response {quoted(name)} has only two values, but is modelled as a continuous one.")
        elif distinct[0] in LOW_CODES and distinct[1] >= 0:
            samples.warn(
                f"The only negative value of {quoted(name)} is {distinct[0]:g}, which often stands for a missing one. "
                "It was used as a number."
            )


def read_trials(samples: Samples) -> Floats | None:
    return None if samples.choices.trials is None else _counts(samples, samples.choices.trials, "Trials")


def read_offset(samples: Samples) -> Floats | None:
    if (name := samples.choices.library_size) is not None:
        sizes = samples.numbers(name, "choose another library size")
        samples.refuse(
            name, sizes <= 0, "A library size must be above zero", "If these are logs, use it as the offset."
        )
        samples.note(f"The offset is the natural log of {quoted(name)}.")
        if sizes.min() > 5 and sizes.max() < min(_LARGEST_OFFSET, 1.5 * sizes.min()) and (sizes % 1).any():
            samples.warn(f"The library size {quoted(name)} looks like a log already. If so, use it as the offset.")
        return np.log(sizes)
    if (name := samples.choices.offset) is not None:
        offset = samples.numbers(name, "choose another offset")
        remedy = "If its log has not been taken, use it as the library size (--library-size)."
        rule = f"An offset is a natural log, which stays within ±{_LARGEST_OFFSET:g}"
        samples.refuse(name, np.abs(offset) > _LARGEST_OFFSET, rule, remedy)
        if offset.min() > 0 and (np.ptp(offset) > 10 or (np.ptp(offset) > 0 and not (offset % 1).any())):
            samples.warn(f"The offset {quoted(name)} does not look like a log. {remedy}")
        return offset
    return None


def _counts(samples: Samples, name: str, noun: str) -> Floats:
    values = samples.numbers(name, "choose another column")
    samples.refuse(name, values < 0, f"{noun} cannot be negative")
    remedy = "Use the raw counts, not proportions or normalised values."
    samples.refuse(name, values != np.round(values), f"{noun} must be whole numbers", remedy)
    samples.refuse(name, values > _LARGEST_COUNT, f"{noun} must be below {_LARGEST_COUNT:g}")
    return values


def _check_enough(samples: Samples) -> None:
    if samples.n < MIN_SAMPLES:
        raise InputError(f"The data has {counted(samples.n, 'usable sample')}; at least {MIN_SAMPLES} are needed.")


def _constant(name: str, level: str) -> InputError:
    return InputError(
        f"The response {quoted(name)} is {level} in every sample, so there is nothing to explain. "
        "Choose another response."
    )
