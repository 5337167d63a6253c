"""The report of preparation, under the questions that only the user can answer."""

import re
from collections.abc import Iterable

import pandas as pd
import streamlit as st

from bvs_dashboard.data.draft import Attempt, Draft
from bvs_dashboard.errors import show_error
from bvs_dashboard.text import plain
from bvs_engine.data import Dataset, Note
from bvs_engine.data.columns import likely_responses
from bvs_engine.data.findings import Action, ChoiceNeededError, Findings
from bvs_engine.data.missing_codes import is_code_warning
from bvs_engine.wording import counted, listed

_REMEDIES = {
    "mean": "Fill in each column's mean",
    "low": "Fill in a low value",
    "drop-samples": "Drop the incomplete samples",
    "drop-columns": "Drop the incomplete columns",
}
_ASKED_HERE = ("match_ids", "words_as_missing", "missing", "join_on")
_MOST_LOOKALIKES, _MOST_SUGGESTED = 10, 3
_OPTION_LABELS = {
    "keep_rows": "Units, totals and remarks",
    "plink_missing": "PLINK's -9 and 0",
    "gene_annotations": "Columns that are not samples",
}
_OPTION = re.compile(f"reading option '({'|'.join(_OPTION_LABELS)})'")
_FLAG = re.compile(r" \((bvs screen )?--[a-z0-9. -]+\)")


def show_report(draft: Draft, attempt: Attempt) -> None:
    """Advice comes first, then questions and warnings. Routine notes are folded away."""
    findings, dataset, problem = attempt.findings, attempt.dataset, attempt.problem
    if dataset is not None:
        _count(draft, dataset)
    elif problem is None:
        st.info("Choose the response. Every other column is a candidate to explain it.")
        _suggest_responses(draft)
    elif not isinstance(problem, ChoiceNeededError):
        show_error(without_flags(str(problem)))
    elif problem.choice in _ASKED_HERE:
        st.info("Answer the question below to go on.", icon=":material/help:")
    else:
        st.info(plain(without_flags(str(problem))), icon=":material/help:")
    for number, note in enumerate(note for note in findings.notes if note.in_verdict or note.text in findings.actions):
        _advise(draft, note, findings.actions.get(note.text), number)
    if findings.survival and findings.survival != (draft.chosen["response"], draft.chosen["status"]):
        time, status = map(plain, findings.survival)
        label = f"Analyse survival: {time}, with the status in {status}"
        st.button(label, icon=":material/timeline:", on_click=draft.choose_survival, args=findings.survival)
    if isinstance(problem, ChoiceNeededError) and problem.choice == "levels" and not draft.chosen["levels"]:
        st.button(
            "Yes, use this order", icon=":material/check:", on_click=draft.choose, args=("levels", findings.order)
        )
    _ask(draft, findings)
    notes = [note for note in findings.notes if not (note.in_verdict or note.text in findings.actions)]
    notes = [note for note in notes if not (findings.codes and is_code_warning(note))]
    notes = [note for note in notes if "(--merge-levels)" not in note.text]  # Those have a question each.
    show_notes(note for note in notes if note.level == "warning")
    if routine := [note for note in notes if note.level != "warning"]:
        with st.expander(f"What was done to the data ({len(routine)})"):
            show_notes(routine)
    if any("reading option" in note.text and note.level == "warning" for note in notes):
        st.caption("The reading options are further down, under “How … was read”.")


def _count(draft: Draft, dataset: Dataset) -> None:
    wide = {"Columns": len(draft.x.columns)} if draft.is_previewed else {"Candidate covariates": dataset.p}
    counts = {"Samples": dataset.n} | wide | {"Forced": len(dataset.forced_names)}
    for column, (label, count) in zip(st.columns([2, 3, 2]), counts.items(), strict=True):
        column.metric(label, f"{count:,}")
    if draft.is_previewed:
        st.caption("So that this page stays quick, it checks only some columns. Set-up then checks them all.")


def _suggest_responses(draft: Draft) -> None:
    with st.container(horizontal=True):
        for name in likely_responses(draft.y or draft.previewed())[:_MOST_SUGGESTED]:
            st.button(
                f"Explain {plain(name)}",
                key=draft.key(f"explain_{name}"),
                on_click=draft.choose,
                args=("response", name),
            )


def _advise(draft: Draft, note: Note, action: Action | None, number: int) -> None:
    tell, icon = (st.warning, "warning") if note.level == "warning" else (st.info, "lightbulb")
    with st.container(gap="xsmall"):
        tell(plain(without_flags(note.text)), icon=f":material/{icon}:")
        if action is not None:
            key = draft.key(f"advice_{action.choice}_{number}")
            st.button(plain(action.label), icon=":material/check:", key=key, on_click=draft.act, args=(action,))


def without_flags(sentence: str) -> str:
    """An engine's sentence without its command-line flags, for which the page has controls."""
    return _OPTION.sub(lambda found: f"reading option '{_OPTION_LABELS[found[1]]}'", _FLAG.sub("", sentence))


def show_alerts(alerts: Iterable[str]) -> None:
    """Doubts about the data, for a verdict."""
    for alert in alerts:
        st.markdown(f":orange[:material/warning:] {plain(without_flags(alert))}")


def _ask(draft: Draft, findings: Findings) -> None:
    if findings.joins:
        with st.container(border=True):
            st.markdown("**Which column names the samples?** The ids can pair the rows in more than one way.")
            st.radio(
                "Column to join on",
                list(findings.joins),
                index=None,
                format_func=lambda name: plain(findings.joins[name]),
                label_visibility="collapsed",
                **draft.control("join_on"),
            )
    if pairs := findings.proposed_ids:
        with st.container(border=True):
            st.markdown("**Are these the same samples?** Their ids are similar, but not equal.")
            table = pd.DataFrame(pairs, columns=["In X", "In Y"])
            st.dataframe(table, hide_index=True, height=210 if len(pairs) > 5 else "content")
            st.checkbox(f"Yes, match these {counted(len(pairs), 'sample')}", **draft.control("match_ids"))
    if findings.codes:
        with st.container(border=True):
            st.markdown("**Do these numbers mean a missing value?**")
            st.markdown("\n".join(f"- {plain(phrase)}." for phrase in findings.codes))
            st.checkbox("Yes, treat them as missing", **draft.control("codes_as_missing"))
    if findings.lookalikes:
        with st.container(border=True):
            st.markdown("**Are these the same levels?** They are written almost alike.")
            shown = list(findings.lookalikes.items())[:_MOST_LOOKALIKES]
            st.markdown("\n".join(f"- {plain(name)}: {plain(listed(levels))}" for name, levels in shown))
            st.checkbox("Yes, merge them", **draft.control("merge_levels"))
    if findings.strays:
        with st.container(border=True):
            st.markdown("**Does this text mean a missing value?** It stands among numbers.")
            st.markdown("\n".join(f"- {plain(phrase)}" for phrase in findings.strays))
            st.checkbox("Yes, treat it as missing", **draft.control("words_as_missing"))
            st.caption("If not, correct the file, ignore the column, or treat the column as categories.")
    if findings.remedies:
        with st.container(border=True):
            st.markdown(f"**What should be done about missing values?** {plain(findings.missing)}")
            st.radio(
                "Remedy for missing values",
                list(findings.remedies),
                index=None,
                format_func=_REMEDIES.__getitem__,
                captions=[plain(cost) for cost in findings.remedies.values()],
                label_visibility="collapsed",
                **draft.control("missing", findings.remedy, findings.remedies),
            )


def show_notes(notes: Iterable[Note]) -> None:
    lines = []
    for note in notes:
        if note.level == "warning":
            st.warning(plain(without_flags(note.text)), icon=":material/warning:")
        else:
            lines.append(f"- {plain(without_flags(note.text))}")
    if lines:
        st.markdown("\n".join(lines))
