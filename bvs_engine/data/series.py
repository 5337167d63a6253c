"""Time courses: their times as numbers, the order of their samples, and their gaps.

Dates become days since 1970, and durations such as 36h or 01:30 become days.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bvs_engine.arrays import Bools, Floats
from bvs_engine.data.rows import Samples
from bvs_engine.data.table import Cells, labels
from bvs_engine.errors import InputError
from bvs_engine.wording import counted, joined, listed, quoted

NUMBERS, DURATIONS = "", "durations"
_DAYS = [
    f"{first}{mark}{second}{mark}{year}"
    for mark in "/.-"
    for year in ("%Y", "%y")
    for first, second in (("%d", "%m"), ("%m", "%d"))
]
_FORMATS = (
    "ISO8601",
    *(day + clock for day in _DAYS for clock in ("", " %H:%M", " %H:%M:%S")),
    *("%m/%Y", "%m.%Y", "%m-%Y", "%YM%m", "%b %Y", "%B %Y", "%b-%Y", "%b-%y", "%Y %b", "%Y-%b"),
    *("%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d-%b-%y", "%d%b%Y", "%b %d, %Y", "%B %d, %Y"),
)
_DURATION = r"\d:\d\d|\d ?[a-z]"  # pandas would take a bare number for nanoseconds.
_YEAR_AND_MONTH = r"(19|20)\d\d(0[1-9]|1[0-2])"
_RUN_TOGETHER = {"%Y%m": _YEAR_AND_MONTH, "%Y%m%d": _YEAR_AND_MONTH + r"(0[1-9]|[12]\d|3[01])"}
# Wide enough for months of 28 to 31 days, and for times that were rounded.
_STEP_TOLERANCE = 0.15
_LEAST_GAP = 1.5
_GAPS_NAMED = 3
_FEWEST_STEPS = 3


def kind_of(form: str) -> str:
    return {NUMBERS: "numbers", DURATIONS: "durations"}.get(form, "dates")


def read_as(cells: Cells, form: str) -> Floats:
    """The times, NaN where a cell is not written in `form`, which is `NUMBERS`, `DURATIONS` or a date format."""
    text = pd.Series(cells, dtype="str")
    if form == NUMBERS:
        values = pd.to_numeric(text, errors="coerce").to_numpy(dtype=np.float64, na_value=np.nan)
        return np.where(np.isfinite(values), values, np.nan)
    if form == DURATIONS:
        spans = pd.to_timedelta(text.str.replace(r"^(\d+:\d\d)$", r"\1:00", regex=True), errors="coerce")
        return np.where(text.str.contains(_DURATION, na=False), spans.to_numpy() / np.timedelta64(1, "D"), np.nan)
    text = text.str.replace(
        r"^(\d{4})[ -]?Q([1-4])$", lambda found: f"{found[1]}-{3 * int(found[2]) - 2:02}", regex=True
    )
    dates = pd.to_datetime(text, format=form, errors="coerce", utc=True)
    return (dates.dt.tz_localize(None).to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "D")


def best_readings(cells: Cells) -> dict[str, Floats]:
    """The forms that read the most cells, with what each makes of them. 01/02/2020 has two."""
    text = pd.Series(cells, dtype="str")
    forms = [form for form, pattern in _RUN_TOGETHER.items() if text.str.fullmatch(pattern).all()]
    for form in (*forms, NUMBERS, _FORMATS[0]):
        if not np.isnan(times := read_as(cells, form)).any():
            return {form: times}
    readings = {form: read_as(cells, form) for form in (NUMBERS, *_FORMATS, DURATIONS)}
    fewest = min(np.isnan(times).sum() for times in readings.values())
    return {form: times for form, times in readings.items() if np.isnan(times).sum() == fewest}


class Series(NamedTuple):
    """The time axis of a time course: a `Dataset`'s `time` and `starts`, and the `form` that times were written in."""

    time: Floats | None = None
    starts: Bools | None = None
    form: str = NUMBERS


def order_series(samples: Samples) -> Series:
    """Put the samples in time order, and report on the gaps."""
    name = samples.choices.time
    if name is None:
        samples.note("The rows are taken to be in time order and equally spaced. Or name a time column (--time).")
        time, form, points = None, NUMBERS, samples.ids()
        gaps = np.diff(samples.rows[samples.x]) > 1
    else:
        time, form = _sort_by_time(samples, name)
        points = tuple(samples.labels(name))
        samples.note(f"The samples are in the order of {quoted(name)}, from {points[0]} to {points[-1]}.")
        gaps = _gaps_in(samples, name, time, form)
    if gaps.any():
        places = [f"between {quoted(points[row])} and {quoted(points[row + 1])}" for row in np.flatnonzero(gaps)]
        more = [f"{len(places) - _GAPS_NAMED:,} more"] * (len(places) > _GAPS_NAMED)
        found = f"The series has {counted(len(places), 'gap')}: {joined(places[:_GAPS_NAMED] + more)}."
        if (~gaps).sum() < _FEWEST_STEPS:
            raise InputError(f"{found} Too few samples directly follow another for the ar1 family.")
        samples.warn(
            f"{found} A time point there is absent or was left out, so the series starts afresh after each gap: "
            "the next sample's response serves only as the past of the one that follows it."
        )
    return Series(time, np.concatenate([[True], gaps]), form)


def continue_series(samples: Samples, fitted: Series) -> Series:
    """Put new samples in time order. The first is no start if it directly follows the last of `fitted`."""
    name = samples.choices.time
    if name is None or fitted.time is None:
        samples.note("The rows are taken to be in time order, and to follow the last fitted sample directly.")
        return Series(None, np.concatenate([[False], np.diff(samples.rows[samples.x]) > 1]))
    time, form = _sort_by_time(samples, name, fitted.form)
    if kind_of(form) != kind_of(fitted.form):
        raise InputError(f"{quoted(name)} holds {kind_of(form)}, but the model was fitted to {kind_of(fitted.form)}.")
    steps = _steps(np.concatenate([fitted.time, time]), form, known=len(fitted.time))
    regular = _is_regular(steps[: len(fitted.time) - 1])
    steps = steps[len(fitted.time) - 1 :]
    return Series(time, (steps <= 0) | (regular & (steps > _LEAST_GAP)), form)


def _sort_by_time(samples: Samples, name: str, expected: str | None = None) -> tuple[Floats, str]:
    cells, table = samples.labels(name), samples.table_of(name)
    if (absent := np.equal(cells, np.array(None))).any():
        others = f", nor in {counted(int(absent.sum()) - 1, 'more row')}" if absent.sum() > 1 else ""
        raise InputError(
            f"{quoted(name)} has no time in {table.describe_row(samples.rows[table][absent.argmax()])} of "
            f"{table.name}{others}. Every sample of a time course needs one: fill it in, or remove the row."
        )
    if expected is not None and not np.isnan(time := read_as(cells, expected)).any():
        form = expected
    else:
        form, time = _likeliest(samples, name, best_readings(cells))
    order = np.argsort(time, kind="stable")
    if repeated := list(dict.fromkeys(cells[order][1:][np.diff(time[order]) == 0])):
        raise InputError(
            f"{quoted(name)} has duplicate time points: {listed(repeated)}. The ar1 family takes one series with "
            "one row for each time: average the replicates, or analyse each subject apart."
        )
    samples.rows = {table: rows[order] for table, rows in samples.rows.items()}
    return time[order], form


def _likeliest(samples: Samples, name: str, readings: dict[str, Floats]) -> tuple[str, Floats]:
    """Of day first and month first, the one that makes the more even series."""
    first = next(iter(readings.values()))
    samples.refuse(name, np.isnan(first), "Times must be all numbers, or all dates such as 2024-01-31")
    uneven = {form: int((~_ordinary(_steps(np.unique(time), form))).sum()) for form, time in readings.items()}
    form, *rivals = [form for form in readings if uneven[form] == min(uneven.values())]
    # Yearly dates make the same series either way.
    if any(np.ptp(readings[form] - readings[rival]) > 1 for rival in rivals):
        raise InputError(
            f"The dates of {quoted(name)}, such as {samples.labels(name)[0]}, could have the day or the month first. "
            "Write them with the year first, as in 2024-01-31."
        )
    if len(readings) > 1 and form.startswith(("%d", "%m")):
        samples.note(f"The dates of {quoted(name)} were read with the {'day' if form[1] == 'd' else 'month'} first.")
    return form, readings[form]


def _gaps_in(samples: Samples, name: str, time: Floats, form: str) -> Bools:
    """For each sample but the first, whether a time point is missing before it."""
    steps = _steps(time, form)
    if _is_regular(steps):
        return steps > _LEAST_GAP
    samples.warn(
        f"The times in {quoted(name)} are not equally spaced: the longest step is {steps.max() / steps.min():.3g} "
        "times the shortest. The ar1 family uses only their order, and gives every step the same ρ."
    )
    table = samples.table_of(name)
    unused = read_as(labels(table, np.setdiff1d(np.arange(table.n), samples.rows[table]), name), form)
    return np.isin(np.arange(1, len(time)), np.searchsorted(time, np.setdiff1d(unused, time)))


def _steps(time: Floats, form: str, known: int | None = None) -> Floats:
    """The steps between times, in units of the usual one among the first `known`. Weekends may not count."""
    steps = np.diff(time)
    own = slice(None if known is None else known - 1)
    if not len(steps):
        return steps
    if kind_of(form) == "dates" and abs(_usual(steps[own]) - 1) <= _STEP_TOLERANCE:
        days = np.floor(time).astype(np.int64).astype("datetime64[D]")
        if np.is_busday(days).all():
            steps = np.busday_count(days[:-1], days[1:]).astype(np.float64)
    return steps / (_usual(steps[own]) or 1.0)


def _usual(steps: Floats) -> float:
    return float(np.quantile(steps, 0.5, method="lower"))


def _ordinary(steps: Floats) -> Bools:
    return np.abs(steps - 1) <= _STEP_TOLERANCE


def _is_regular(steps: Floats) -> bool:
    return bool((_ordinary(steps) | (steps > _LEAST_GAP)).all())
