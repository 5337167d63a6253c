"""Survival times: which status is the event, the strata, and a time that stands beside a status column."""

import re
from collections.abc import Iterable, Mapping
from itertools import compress

import numpy as np

from bvs_engine.data.columns import count_levels, describe_levels, named_level
from bvs_engine.data.findings import ChoiceNeededError
from bvs_engine.data.formats.names import matching
from bvs_engine.data.rows import Samples
from bvs_engine.data.table import Table, labels
from bvs_engine.errors import InputError
from bvs_engine.wording import counted, listed, quoted

_MOST_STATES, _MOST_GUESSED_STATES, _MOST_NAMES_TRIED = 20, 3, 200
_FEW_EVENTS = 5
_CENSORED = re.compile(
    r"0|0 ?[:=].*|false|f|n|no|none|alive|living|survived|.*censored|lost.*|(no|not|non|without)[ _-].*|.*free", re.I
)
_ENDED = re.compile(
    r"1|1 ?[:=].*|true|t|y|yes|event|(dead|died|death|deceased|fail|relapse|recur|progress|metasta).*", re.I
)
# In such a column 1 may well mean that there was no event.
_REVERSED_NAME = re.compile(r".*(cens|cnsr|alive|living|survived).*", re.I)
_TIME = {
    "time",
    "futime",
    "stime",
    "survtime",
    "tte",
    "survival",
    "surv",
    "followup",
    "follow",
    "days",
    "months",
    "years",
}
_STATUS = {"status", "fustat", "event", "vital", "censor", "censored", "censoring", "cens", "cnsr", "delta"}
_ENDPOINTS = {"os", "pfs", "dfs", "rfs", "dss", "efs", "dmfs", "pfi", "dfi", "relapse", "recurrence", "progression"}
_DEATH = {"death", "dead", "died", "deceased"}
_FILLERS = {
    "to",
    "of",
    "in",
    "up",
    "last",
    "fu",
    "overall",
    "free",
    "disease",
    "indicator",
    "survival",
    "surv",
    "weeks",
}


def code_status(samples: Samples) -> tuple[str, tuple[str, ...]]:
    """The level of the status that is the event, and those that are censored. Samples without one are left out."""
    choices, findings = samples.choices, samples.findings
    if (name := choices.status) is None:
        guess = f" It may be {quoted(findings.survival[1])}." if findings.survival else ""
        raise ChoiceNeededError(
            f"Choose the column that says which times ended in the event, and which were censored (--status).{guess}",
            "status",
        )
    for column in filter(None, (name, choices.strata)):
        samples.leave_out(np.equal(samples.labels(column), np.array(None)), f"with no value of {quoted(column)}")
    counts = count_levels(samples.labels(name))
    if not 0 < len(counts) <= _MOST_STATES:
        raise InputError(
            f"{quoted(name)} has {len(counts):,} different values, so it is not a status. Choose the column that "
            "says whether the event happened (--status)."
        )
    findings.levels = counts
    samples.report_lookalikes(name)
    if len(counts) == 1 and _CENSORED.fullmatch(only := next(iter(counts))) and choices.event != only:
        raise InputError(f"No sample had the event: {quoted(name)} is {only} in all, so every time is censored.")
    event = _usual_event(counts) if choices.event is None else named_level(choices.event, counts, name)
    if event is None or (choices.event is None and _REVERSED_NAME.fullmatch(name) and not _says_itself(event)):
        raise ChoiceNeededError(
            f"{quoted(name)} has the {'values' if len(counts) > 1 else 'value'} {describe_levels(counts)}. Choose "
            "the one that is the event (--event). Any other counts as censored.",
            "event",
        )
    findings.event = event
    return event, tuple(level for level in counts if level != event)


def _says_itself(level: str) -> bool:
    return len(level) > 1 and level.lower() not in ("yes", "true")


def _usual_event(counts: Mapping[str, int]) -> str | None:
    if list(counts) == ["1", "2"]:
        return "2"
    ended = [level for level in counts if not _CENSORED.fullmatch(level)]
    return ended[0] if len(counts) <= 2 and len(ended) == 1 and _ENDED.fullmatch(ended[0]) else None


def report_events(samples: Samples, event: str, censored: tuple[str, ...], events: int) -> None:
    name = quoted(samples.choices.status)
    if not events:
        raise InputError(f"No sample that is left had the event, {quoted(event)} in {name}: every time is censored.")
    rest = f"The other {samples.n - events:,} are censored ({listed(censored)})." if censored else "None is censored."
    samples.note(f"The event is {quoted(event)} in {name} ({counted(events, 'sample')}). {rest}")
    if len(censored) > 1:
        samples.note("A competing event counts as censored, so hazard ratios are for those still free of both.")
    if not censored and samples.choices.event is None:
        samples.warn(
            f"{name} is {event} in every sample, which was taken as the event. Check that it is not censoring."
        )
    if events < _FEW_EVENTS:
        samples.warn(f"With only {counted(events, 'event')}, the data can say little. Check which status is the event.")


def read_strata(samples: Samples) -> tuple[str, ...] | None:
    name = samples.choices.strata
    return None if name is None else tuple(label or "" for label in samples.labels(name))


def report_strata(samples: Samples, strata: tuple[str, ...]) -> None:
    name, counts = quoted(samples.choices.strata), count_levels(np.array(strata, dtype=object))
    if max(counts.values()) == 1:
        raise InputError(f"No two samples share a value of {name}, so no stratum has samples to compare.")
    samples.note(f"Each level of {name} has its own baseline hazard: {describe_levels(counts)}.")


def _words(name: str) -> set[str]:
    return set(re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def survival_pairs(tables: Iterable[Table]) -> dict[str, str]:
    """For each column that is named like a survival time, and holds times, the status column that goes with it."""
    known, times, states = _TIME | _STATUS | _ENDPOINTS | _DEATH, list[str](), list[str]()
    pattern = f"(.*[^a-z])?({'|'.join(known)})([^a-z].*)?|.*(time|status|event|months|days)"
    for table in tables:
        for name in list(compress(table.columns, matching(table.columns, pattern)))[:_MOST_NAMES_TRIED]:
            words, values = _words(name), table.column(table.positions[name])
            if not words <= known | _FILLERS:
                continue
            if len(distinct := np.unique(values[np.isfinite(values)])) > _MOST_GUESSED_STATES:
                times += [name] * bool(words & (_TIME | _ENDPOINTS) and np.median(distinct) > 0)
            elif words & (_STATUS | _ENDPOINTS | _DEATH) and _holds_states(table, name):
                states.append(name)
    pairs = {}
    for time in times:
        endpoint = _words(time) & _ENDPOINTS
        own = [name for name in states if _words(name) & _ENDPOINTS == endpoint]
        general = [name for name in states if _words(name) & _ENDPOINTS <= {"os"}] if endpoint <= {"os"} else []
        if own or general:
            pairs[time] = (own or general)[0]
    return pairs


def _holds_states(table: Table, name: str) -> bool:
    counts = count_levels(labels(table, np.arange(table.n), name))
    worded = any(map(_CENSORED.fullmatch, counts)) and any(map(_ENDED.fullmatch, counts))
    return 2 <= len(counts) <= _MOST_GUESSED_STATES and (worded or set(counts) <= {"0", "1", "2"})


def notice_survival(samples: Samples, *, censored: bool) -> None:
    """`censored` says whether the family allows for censoring."""
    choices, pairs = samples.choices, survival_pairs(samples.rows)
    name = choices.response
    time = name if name in pairs else next((time for time in pairs if pairs[time] == name), None)
    if time is None or time == choices.time or time not in samples.y.positions:
        return
    status = pairs[time]
    samples.findings.survival = time, status
    if not censored:
        fault = (
            "treats a censored time as if the event had happened then"
            if time == name
            else "ignores how long each sample was followed"
        )
        samples.alert(
            f"{quoted(time)} and {quoted(status)} look like a survival time and its status. This model {fault}, so its "
            f"findings can be wrong. Fit a survival model of {quoted(time)}, with that status (--status)."
        )
    elif choices.status and pairs.get(name) != choices.status and choices.status in pairs.values():
        samples.alert(
            f"The status of {quoted(name)} seems to be {quoted(status)}, but {quoted(choices.status)} was used."
        )
