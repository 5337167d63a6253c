"""The tables that a result has, and all of them as one Excel workbook."""

import io
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bvs_engine.analysis.export import label_column, label_first
from bvs_engine.analysis.ordering import largest
from bvs_engine.analysis.provenance import data_facts, setting_values
from bvs_engine.analysis.result import Result
from bvs_engine.analysis.top_models import model_names
from bvs_engine.arrays import Ints
from bvs_engine.reporting.hazards import proportional_hazards

_MODELS, _TESTS = 100, 500
_SHEET_ROWS = 50_000


class Table(NamedTuple):
    description: str
    make: Callable[[], pd.DataFrame]


def _set_members(result: Result) -> pd.DataFrame:
    rows = result.credible_sets().drop(columns=["lead", "lead_pip"]).explode("covariates")
    members = set(rows["covariates"])
    pips = {name: result.diagnostics.pip[j] for j, name in enumerate(result.dataset.names) if name in members}
    rows.insert(1, "pip", [pips[name] for name in rows["covariates"]])
    for name, values in label_column(rows["covariates"], result.dataset.labels).items():
        rows.insert(1, name, values)
    return rows.rename(columns={"covariates": "covariate"})


def _named(result: Result, models: pd.DataFrame) -> pd.DataFrame:
    titles = {"labels": model_names(models, result.dataset.title)} if result.dataset.labels else {}
    return models.assign(covariates=model_names(models), **titles)


def _tested(result: Result) -> Ints:
    return pd.unique(np.append(largest(-result.single_p_values, _TESTS), result.top(_TESTS)))


def tables(result: Result, most_covariates: int | None = None) -> dict[str, Table]:
    """By file name, without its ending."""
    shown = partial(result.top, most_covariates or result.dataset.p)
    labelled = partial(label_first, labels=result.dataset.labels)
    found = {
        "summary": Table(
            "Every covariate's PIP, effect and diagnostics.", lambda: labelled(result.summary_at(shown()))
        ),
        "evidence": Table(
            "Every covariate's prior, Bayes factor and false discovery rate.",
            lambda: labelled(result.evidence_at(shown())),
        ),
        "credible_sets": Table("The members of each 95% credible set.", lambda: _set_members(result)),
        "top_models": Table(f"The {_MODELS} likeliest models.", lambda: _named(result, result.top_models(_MODELS))),
        "models_by_bayes_factor": Table(
            f"Up to {_MODELS} models with the largest Bayes factors.",
            lambda: _named(result, result.models_by_bayes_factor(_MODELS)),
        ),
        "single_tests": Table(
            "The leaders and the covariates most significant alone: PIP beside one-at-a-time test.",
            lambda: labelled(result.single_tests_at(_tested(result))),
        ),
        "co_inclusion": Table("Which covariates go together (1) or replace each other (-1).", result.co_inclusion),
        "forced": Table("The intercept and the covariates in every model.", lambda: result.forced_summary),
        "parameters": Table("The model's size and its other parameters.", lambda: result.parameters),
    }
    if result.plan.model.dependence.curved:
        found["curves"] = Table("The fitted curve of each covariate with a PIP of 0.5 or more.", result.curves)
    if result.plan.model.family.censored:
        tests = partial(proportional_hazards, result)
        found["proportional_hazards"] = Table("Whether the leaders' hazard ratios change with time.", tests)
    if not result.factor_summary.empty:
        found["factors"] = Table("The PIP of each column of categories as a whole.", lambda: result.factor_summary)
    return found


def _write_cell(sheet: Any, row: int, column: int, value: Any) -> None:
    """XlsxWriter's own `write` would turn some text into formulas and links."""
    if isinstance(value, str):
        if value.startswith("<r>"):  # It would take this for ready-made XML.
            sheet.write_rich_string(row, column, value[0], value[1], value[2:])
        else:
            sheet.write_string(row, column, value)
    elif pd.notna(value) and np.isfinite(value):
        sheet.write_number(row, column, value)


def workbook_bytes(result: Result) -> bytes:
    from xlsxwriter import Workbook

    verdict, described = result.verdict, tables(result, _SHEET_ROWS)
    about = [("Finding", verdict.headline), ("Reliability", verdict.trust), *(("Caution", c) for c in result.cautions)]
    about += [(f"Sheet {name}", table.description) for name, table in described.items()]
    if result.dataset.p > _SHEET_ROWS:
        about.append(("Rows", f"Sheets stop at the {_SHEET_ROWS:,} largest PIPs. The CSV files hold every covariate."))
    about += [*data_facts(result.dataset).items(), *setting_values(result).items()]
    frames = {"about": pd.DataFrame(about, columns=["item", "value"]).set_index("item")}
    frames |= {name: table.make().head(_SHEET_ROWS) for name, table in described.items()}
    file = io.BytesIO()
    with Workbook(file, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True})
        for name, frame in frames.items():
            sheet = book.add_worksheet(name)
            sheet.set_row(0, None, bold)
            sheet.set_column(0, len(frame.columns), 22)
            sheet.freeze_panes(1, 1)
            for row, values in enumerate([(frame.index.name, *frame.columns), *frame.itertuples(name=None)]):
                for column, value in enumerate(values):
                    _write_cell(sheet, row, column, value)
    return file.getvalue()
