"""The report of preparation, under the questions that only the user can answer."""

import re
from collections.abc import Iterable

import pandas as pd
import streamlit as st

from bvs_dashboard.data.draft import Attempt, Draft
from bvs_dashboard.errors import show_error
from bvs_dashboard.text import plain
from bvs_engine.data import Note
from bvs_engine.data.findings import ChoiceNeededError, Findings
from bvs_engine.data.kinship import AUTO
from bvs_engine.data.missing_codes import is_code_warning
from bvs_engine.wording import counted, listed

_REMEDIES = {
    "mean": "Fill in each column's mean",
    "low": "Fill in a low value",
    "drop-samples": "Drop the incomplete samples",
    "drop-columns": "Drop the incomplete columns",
}
_ASKED_HERE = ("match_ids", "words_as_missing", "missing", "join_on")
_MOST_LOOKALIKES = 10
_OPTION_LABELS = {
    "keep_rows": "Units, totals and remarks",
    "plink_missing": "PLINK's -9 and 0",
    "gene_annotations": "Columns that are not samples",
}
_OPTION = re.compile(f"reading option '({'|'.join(_OPTION_LABELS)})'")
_FLAG = re.compile(r" \((bvs screen )?--[a-z0-9. -]+\)")


def show_report(draft: Draft, attempt: Attempt) -> None:
    findings, dataset, problem = attempt
    if dataset is not None:
        counts = {"Samples": dataset.n, "Candidate covariates": dataset.p, "Forced": len(dataset.forced_names)}
        for column, (label, count) in zip(st.columns([2, 3, 2]), counts.items(), strict=True):
            column.metric(label, f"{count:,}")
    elif problem is None:
        st.info("Choose the response. Every other column is a candidate to explain it.")
    elif not isinstance(problem, ChoiceNeededError):
        show_error(without_flags(str(problem)))
    elif problem.choice in _ASKED_HERE:
        st.info("Answer the question below to go on.", icon=":material/help:")
    else:
        st.info(plain(without_flags(str(problem))), icon=":material/help:")
    show_notes(note for note in findings.notes if note.in_verdict)
    _offer_models(draft, findings)
    if isinstance(problem, ChoiceNeededError) and problem.choice == "levels" and not draft.chosen["levels"]:
        st.button(
            "Yes, use this order", icon=":material/check:", on_click=draft.choose, args=("levels", findings.order)
        )
    _ask(draft, findings)
    notes = [note for note in findings.notes if not (note.in_verdict or (findings.codes and is_code_warning(note)))]
    if findings.min_maf is not None:
        show_notes(note for note in notes if "(--min-maf" in note.text)
        label = f"Filter out {counted(findings.rare_variants, 'rare variant')}"
        st.button(label, icon=":material/filter_alt:", on_click=draft.choose, args=("min_maf", findings.min_maf))
    notes = [note for note in notes if "(--min-maf" not in note.text and "(--merge-levels)" not in note.text]
    show_notes(notes)
    if any("reading option" in note.text for note in notes):
        st.caption("The reading options are further down, under “How … was read”.")


def without_flags(sentence: str) -> str:
    """An engine's sentence without its command-line flags, for which the page has controls."""
    return _OPTION.sub(lambda found: f"reading option '{_OPTION_LABELS[found[1]]}'", _FLAG.sub("", sentence))


def _offer_models(draft: Draft, findings: Findings) -> None:
    """One click for each model that the data seem to call for."""
    chosen = draft.chosen
    if findings.survival and findings.survival != (chosen["response"], chosen["status"]):
        time, status = map(plain, findings.survival)
        label = f"Analyse survival: {time}, with the status in {status}"
        st.button(label, icon=":material/timeline:", on_click=draft.choose_survival, args=findings.survival)
    if findings.subject and chosen["kinship"] is None:
        label = f"Group the samples by {plain(findings.subject)}"
        st.button(label, icon=":material/group:", on_click=draft.choose, args=("group", findings.subject))
    if any(note.in_verdict and "(--kinship auto)" in note.text for note in findings.notes):
        st.button("Allow for kinship", icon=":material/family_history:", on_click=draft.choose, args=("kinship", AUTO))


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
                **draft.control("missing", findings.remedy),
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
