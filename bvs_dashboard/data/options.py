"""The rarer choices: categories, transforms, filters and weights."""

from typing import Any

import streamlit as st

from bvs_dashboard.data.draft import Draft, listed_columns, pick_column, pick_columns
from bvs_dashboard.errors import errors_as_sentences
from bvs_dashboard.text import plain
from bvs_engine.data.choices import RESPONSE_TRANSFORMS, TRANSFORMS
from bvs_engine.data.findings import Findings
from bvs_engine.data.labels import read_labels
from bvs_engine.models.registry import family_of
from bvs_engine.wording import counted

_TRANSFORMS = {
    "log": "Natural log",
    "log1p": "Natural log of 1 + value",
    "log-cpm": "log2 counts per million",
    "rank-normal": "Rank-normal scores",
}
_FACTORS_AT_ONCE = 6
_MOST_FACTORS_LISTED = 5000


def choose_options(draft: Draft, findings: Findings) -> None:
    with st.expander("Categories, more candidates and weights"):
        _choose_categories(draft, findings)
        pick_columns(
            draft,
            "include",
            "More candidates",
            listed_columns(draft.tables, ids=True),
            "Annotations, columns of the response's table, or a column that was wrongly taken for an id. "
            "Columns named here are never transformed.",
        )
        pick_column(
            draft,
            "weights",
            "Sample weights",
            listed_columns(draft.tables),
            "All samples count the same",
            "A sample of weight 2 is as precise as the mean of two of weight 1. Weight 0 leaves it out.",
        )
    with st.expander("Transforms and filters"):
        _choose_transforms(draft, findings)
        _choose_filters(draft)
    with st.expander("Names for the covariates"):
        _choose_labels(draft)


def _choose_labels(draft: Draft) -> None:
    if draft.labels:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(f":green[:material/check_circle:] {counted(len(draft.labels), 'label')}", width="stretch")
            st.button("Remove", key=draft.key("labels_remove"), on_click=draft.label, args=({},))
        return
    help = "One column has the ids as your data have them, and another a symbol, name or label. Results show both."
    if upload := st.file_uploader("An annotation table", help=help, key=draft.key("labels_file")):
        with errors_as_sentences():
            draft.label(read_labels({upload.name: upload.getvalue()}, draft.x.columns))
            st.rerun()


def _choose_categories(draft: Draft, findings: Findings) -> None:
    help = "Columns of codes, such as batch 1, 2, 3, that are not amounts. Text is taken as categories anyway."
    pick_columns(draft, "categorical", "Treat as categories", listed_columns(draft.tables), help)
    factors = [name for name, counts in findings.factors.items() if len(counts) > 1]
    if len(factors) > _FACTORS_AT_ONCE:
        factors = [st.selectbox("Set the reference level of", factors[:_MOST_FACTORS_LISTED], key=draft.key("factor"))]
    for name in factors:
        _choose_reference(draft, name, findings.factors[name])
    if draft.chosen["reference"]:
        st.button("Use the suggested reference levels", on_click=draft.choose, args=("reference", {}))


def _choose_reference(draft: Draft, factor: str, counts: dict[str, int]) -> None:
    key = draft.key(f"reference_{factor}")
    st.session_state[key] = next(iter(counts))
    st.selectbox(
        f"Reference level of {plain(factor)}",
        sorted(counts),
        format_func=lambda level: f"{level} ({counts[level]:,})",
        help="Every other level is compared with this one.",
        key=key,
        on_change=lambda: draft.choose("reference", {**draft.chosen["reference"], factor: st.session_state[key]}),
    )


def _choose_transforms(draft: Draft, findings: Findings) -> None:
    family = findings.suggested_family if draft.chosen["family"] == "auto" else draft.chosen["family"]
    left, right = st.columns(2)
    left.selectbox(
        "Transform the candidates",
        TRANSFORMS,
        index=None,
        format_func=_TRANSFORMS.__getitem__,
        placeholder="No transform",
        help="Genotypes, categories and forced columns stay as they are. Counts per million suit raw RNA-seq counts.",
        **draft.control("transform"),
    )
    right.selectbox(
        "Transform the response",
        RESPONSE_TRANSFORMS,
        index=None,
        format_func=_TRANSFORMS.__getitem__,
        placeholder="No transform",
        disabled=not (family and family_of(family).continuous) and draft.chosen["response_transform"] is None,
        help="For a continuous response that is skewed.",
        **draft.control("response_transform"),
    )


def _choose_filters(draft: Draft) -> None:
    unset: dict[str, Any] = {"value": None, "placeholder": "No limit"}
    left, right = st.columns(2)
    left.number_input("Largest share missing", 0.0, 1.0, step=0.05, **unset, **draft.control("max_missing"))
    right.number_input(
        "Least minor allele frequency", 0.0, 0.5, step=0.01, format="%g", **unset, **draft.control("min_maf")
    )
    left.number_input("Least variance", 0.0, step=0.1, format="%g", **unset, **draft.control("min_variance"))
    right.number_input("Keep the most variable", 1, step=500, **unset, **draft.control("most_variable"))
