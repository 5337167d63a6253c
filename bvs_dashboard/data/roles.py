"""The controls that give columns their roles, and say what kind of response it is."""

from typing import Any

import streamlit as st

from bvs_dashboard.data.draft import Draft, is_wide, listed_columns, pick_column, pick_columns
from bvs_dashboard.data.screening import offer_each_class
from bvs_dashboard.text import plain
from bvs_engine.data.findings import Findings
from bvs_engine.models.registry import family_of, spellings

_MOST_LEVELS_LISTED, _MOST_LEVELS_AS_BUTTONS = 1000, 6


def choose_roles(draft: Draft, findings: Findings) -> None:
    columns = listed_columns(draft.tables)
    pick_column(
        draft,
        "response",
        "Response",
        listed_columns(draft.tables[-1:]),
        "The column to explain; type to search",
        "The outcome that you want to explain: a measurement, case or control, a count, a survival time or a grade.",
    )
    if draft.chosen["response"] is not None:
        _choose_family(draft, findings, columns)
    pick_columns(
        draft,
        "force",
        "Forced columns",
        columns,
        "Kept in every model, so that the rest are judged after allowing for them: age or sex, say.",
    )
    ignorable = [*listed_columns([draft.x]), *(name for name in findings.joins if name in columns)]
    pick_columns(draft, "drop", "Ignored columns", ignorable, "Left out altogether.")
    if is_wide(draft):
        st.caption("The lists hold the first and last columns. For any other, type its full name and choose Add.")


def _choose_family(draft: Draft, findings: Findings, columns: list[str]) -> None:
    suggested, chosen = findings.suggested_family, draft.chosen["family"]
    if suggested is None and chosen == "auto":
        return
    family, parts = str(suggested if chosen == "auto" else chosen), spellings()
    with st.container(gap="xsmall"):
        st.segmented_control(
            "Kind of response",
            list(parts),
            format_func=lambda name: parts[name].label,
            required=True,
            help="Continuous gives linear regression; binary or binomial, logistic regression and odds ratios; "
            "counts, negative binomial regression and fold changes; survival, Cox regression and hazard ratios; "
            "ordered classes, proportional odds. Non-linear (a Gaussian process) and time course "
            "(each value depends on the one before) are for a continuous response.",
            **draft.control("family", family),
        )
        # A dependence is never guessed, and does not contradict its own family.
        if suggested is not None and (parts[family] is family_of(family) or family_of(family) != family_of(suggested)):
            st.caption(f"Suggested: {parts[suggested].label.lower()}, because {findings.family_reason}.")
    if "trials" in parts[family].roles:
        if findings.levels and draft.chosen["trials"] is None:
            _choose_event(draft, findings)
            if len(findings.levels) > 2:
                offer_each_class(draft)
        if draft.chosen["trials"] is not None or all(level.isdigit() for level in findings.levels):
            help = "For a response that counts successes, such as mutant reads: the column with the total."
            pick_column(draft, "trials", "Trials", columns, "One a sample", help)
    if "status" in parts[family].roles:
        _choose_status(draft, findings, columns)
    if "levels" in parts[family].roles and findings.order:
        st.multiselect(
            "Classes, lowest first",
            findings.order,
            select_all=False,
            help="To change the order, clear the list and pick the classes from the lowest up.",
            **draft.control("levels", findings.order if draft.chosen["levels"] is None else None),
        )
    if "time" in parts[family].roles:
        help = "Numbers or dates that put the samples in order, with one row for each time."
        pick_column(draft, "time", "Time", listed_columns(draft.tables, ids=True), "The order of the rows", help)
    if "offset" in parts[family].roles:
        left, right = st.columns(2)
        with left:
            help = "Total reads, time at risk or another exposure. Counts are modelled in proportion to it."
            pick_column(draft, "library_size", "Library size", columns, "The same for all", help)
        with right:
            help = "A column that is already a natural log, such as log library size."
            pick_column(draft, "offset", "Or a log offset", columns, "None", help)


def _choose_status(draft: Draft, findings: Findings, columns: list[str]) -> None:
    left, right = st.columns(2)
    with left:
        help = "Says whether each time ended in the event, such as death, or was censored."
        pick_column(draft, "status", "Status", columns, "Event or censored", help)
    right.selectbox(
        "Event",
        list(findings.levels),
        index=None,
        format_func=lambda level: f"{level} ({findings.levels[level]:,})",
        placeholder="Which status is the event",
        disabled=not findings.levels,
        help="Any other status counts as censored. The number of samples is in brackets.",
        **draft.control("event", findings.event),
    )
    help = "Each level, such as a hospital, has its own baseline hazard."
    pick_column(draft, "strata", "Strata", columns, "One baseline hazard for all", help)


def _choose_event(draft: Draft, findings: Findings) -> None:
    def with_count(level: str) -> str:
        return f"{level} ({findings.levels[level]:,})"

    levels = list(findings.levels)[:_MOST_LEVELS_LISTED]
    others = [level for level in levels if level != findings.event]
    of_event = "Odds ratios above 1 mean more of this level. The number of samples is in brackets."
    of_against = "Compare the event with one other level, and leave out the samples at the rest. By default, all."
    if 2 < len(levels) <= _MOST_LEVELS_AS_BUTTONS:
        looks: dict[str, Any] = {"format_func": lambda level: plain(with_count(level)), "wrap": True}
        st.pills("Event", levels, help=of_event, **looks, **draft.control("event", findings.event, levels))
        if findings.event is not None:
            st.pills("Against", others, help=of_against, **looks, **draft.control("against", None, others))
        return
    left, right = st.columns(2)
    left.selectbox(
        "Event",
        levels,
        index=None,
        format_func=with_count,
        placeholder="The level to explain",
        help=of_event,
        **draft.control("event", findings.event),
    )
    right.selectbox(
        "Against",
        others,
        index=None,
        format_func=with_count,
        placeholder=with_count(others[0]) if len(others) == 1 else "All the rest",
        disabled=len(others) < 2 or findings.event is None,
        help=of_against,
        **draft.control("against"),
    )
