"""The Table tab: every covariate's numbers, searchable. Only the first rows travel to the browser."""

from typing import Any

import pandas as pd
import streamlit as st
from streamlit import column_config

from bvs_dashboard.results import MAX_ROWS
from bvs_dashboard.text import NO_VALUE, plain
from bvs_engine.analysis.databases import links
from bvs_engine.analysis.ratios import effect_name
from bvs_engine.analysis.result import Result
from bvs_engine.models.model import Model
from bvs_engine.wording import printed


def _number(label: str, explanation: str, form: str | None = None) -> Any:
    """Without a `form`, `_show` prints it."""
    return column_config.NumberColumn(label, help=explanation, format=form)


_EVERYDAY = {
    "pip": column_config.ProgressColumn(
        "PIP", help="The probability that it belongs in the model.", format="%.3f", min_value=0, max_value=1
    ),
    "pip_mcse": _number("PIP error", "The Monte Carlo standard error of the PIP.", "%.4f"),
    "coef_mean_if_included": _number("Effect if included", "Change in the response per unit, if it matters."),
    "coef_low_if_included": _number("95% from", "Lower end of the credible interval, if included."),
    "coef_high_if_included": _number("95% to", "Upper end of the credible interval, if included."),
    "coef_mean": _number("Averaged effect", "Over all models, with zero where it is left out."),
}
_DETAIL = {
    "coef_sd": _number("Averaged SD", "Posterior SD over all models."),
    "coef_low": _number("Averaged from", "Lower end of the 95% interval over all models."),
    "coef_high": _number("Averaged to", "Upper end of the 95% interval over all models."),
    "coef_sd_if_included": _number("SD if included", "Posterior SD, if included."),
    "ess": _number("ESS", "How many independent draws the PIP is worth.", "%.0f"),
    "rhat": _number("R-hat", "Close to 1 when the chains agree.", "%.3f"),
    "mixing": column_config.TextColumn("Mixing", help="Whether the chains moved it in and out of the model."),
}
_VARIANT = {
    "chromosome": column_config.TextColumn("Chr"),
    "position": column_config.NumberColumn("Position", help="As the file gives it.", format="localized"),
    "effect_allele": column_config.TextColumn("Effect allele", help="The effect is that of one more copy of it."),
    "other_allele": column_config.TextColumn("Other allele"),
    "frequency": _number("Frequency", "Of the effect allele, among the samples analysed."),
}
_NAME = {"_index": column_config.TextColumn("Covariate")}
_LARGEST_IN_BROWSER = 2**53  # The table would show a larger number in full, so its column becomes text.
_ABOUT = {
    "label": column_config.TextColumn("Label"),
    "link": column_config.LinkColumn("Database", help="Opens a public database.", display_text="Look up"),
}
_AVERAGED = {"coef_mean": _number("Averaged coefficient", "On the log scale, with zero where it is left out.")}


def _ratios(model: Model) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    subject = plain(model.family.effect_subject)
    for key, step in ((model.family.ratio, "unit"), (f"{model.family.ratio}_per_sd", "SD")):
        columns |= {
            str(key): _number(f"{effect_name(model)} per {step}", f"What one {step} more multiplies {subject} by."),
            f"{key}_low": _number("95% from", "Lower end of the credible interval, if included."),
            f"{key}_high": _number("95% to", "Upper end of the credible interval, if included."),
        }
    return columns


def _columns(model: Model, *, detailed: bool) -> dict[str, Any]:
    if not model.family.ratio:
        return _EVERYDAY | _DETAIL if detailed else _EVERYDAY
    everyday = {name: _EVERYDAY[name] for name in ("pip", "pip_mcse")} | _ratios(model)
    on_log_scale = {"coef_mean_if_included": _number("Coefficient if included", "The log of the ratio per unit.")}
    return everyday | _EVERYDAY | on_log_scale | _AVERAGED | _DETAIL if detailed else everyday


def show(result: Result) -> None:
    with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
        query = st.text_input(
            "Search covariates",
            placeholder="Search by name",
            icon=":material/search:",
            label_visibility="collapsed",
            width=320,
            key="table_search",
        ).strip()
        columns = _columns(result.plan.model, detailed=st.toggle("All columns", key="table_detail"))
        matches = result.top(result.dataset.p, query) if query else result.top(MAX_ROWS)
        rows, total = result.summary_at(matches[:MAX_ROWS]), len(matches) if query else result.dataset.p
        if total > MAX_ROWS:
            st.caption(f"The first {MAX_ROWS} of {total:,}. The search and the download cover them all.")
        else:
            st.caption(f"{len(rows):,} of {result.dataset.p:,} covariates.")
    if rows.empty:
        st.info("No candidate has that in its name. The Run details tab lists columns that were left out.")
    else:
        variant = {name: column for name, column in _VARIANT.items() if name in rows}
        if any(addresses := links(result.dataset, rows.index)):
            rows = rows.assign(link=addresses)
        about = {name: column for name, column in _ABOUT.items() if name in rows}
        _show(rows, about | {"pip": columns["pip"]} | variant | columns)
    if caveat := result.plan.model.effect_caveat:
        st.caption(plain(caveat))
    if not result.forced_summary.empty:
        st.markdown("**In every model**")
        forced = result.forced_summary.copy()
        forced.iloc[: len(result.plan.model.design.constants), ~forced.columns.str.startswith("coef")] = float("nan")
        _show(
            forced.rename(index=result.dataset.title),
            {
                "coef_mean": _number("Coefficient", "The posterior mean."),
                "coef_sd": _number("SD", "The posterior SD."),
                "coef_low": _number("95% from", "Lower end of the credible interval."),
                "coef_high": _number("95% to", "Upper end of the credible interval."),
            }
            | (_ratios(result.plan.model) if result.plan.model.family.ratio else {}),
        )


def _show(rows: pd.DataFrame, columns: dict[str, Any]) -> None:
    """The numbers are printed as in the report, and still sort as numbers."""
    free = [name for name, column in columns.items() if column["type_config"] == _number("", "")["type_config"]]
    vast = [name for name in free if (rows[name].abs() >= _LARGEST_IN_BROWSER).any()]
    rows = rows.assign(**{name: rows[name].map(printed) for name in vast})
    columns = columns | {name: column_config.TextColumn(columns[name]["label"], alignment="right") for name in vast}
    styled = rows[list(columns)].style.format(printed, [name for name in free if name not in vast])
    st.dataframe(styled, column_config=_NAME | columns, placeholder=NO_VALUE)
