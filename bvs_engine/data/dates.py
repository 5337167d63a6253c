"""Points in time as numbers: dates become days since 1970, and durations such as 36h or 01:30 become days."""

import numpy as np
import pandas as pd

from bvs_engine.arrays import Floats
from bvs_engine.data.table import Cells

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


def kind_of(form: str) -> str:
    return {NUMBERS: "numbers", DURATIONS: "durations"}.get(form, "dates")


def read_as(cells: Cells, form: str) -> Floats:
    """NaN where a cell is not written in this form, which is `NUMBERS`, `DURATIONS` or a date format."""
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
