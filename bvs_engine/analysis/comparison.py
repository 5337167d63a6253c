"""Two runs side by side."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bvs_engine.analysis.provenance import data_facts, setting_values
from bvs_engine.arrays import Floats
from bvs_engine.dataset import titled
from bvs_engine.errors import InputError
from bvs_engine.wording import counted

if TYPE_CHECKING:
    from bvs_engine.analysis.result import Result

_STANDARD_ERRORS = 3
_WORTH_NOTING = 0.05
_MOST_NAMED = 5


@dataclass(frozen=True, eq=False)
class Comparison:
    """`table` has a row for each covariate of either run, A or B. `differences` lists how they were set up."""

    table: pd.DataFrame
    differences: pd.DataFrame
    sentences: list[str]
    labels: Mapping[str, str] = field(default_factory=dict)


def _pips(result: "Result", letter: str) -> dict[str, Floats]:
    return {f"pip_{letter}": result.diagnostics.pip, f"pip_mcse_{letter}": result.diagnostics.mcse}


def compare(first: "Result", second: "Result") -> Comparison:
    if first.warming_up or second.warming_up:
        raise InputError("A run that is still warming up has no results to compare. Let it go on first.")
    index = pd.Index(first.dataset.names, name="covariate")
    if first.dataset.names == second.dataset.names:  # Matching a million names takes seconds.
        table = pd.DataFrame(_pips(first, "a") | _pips(second, "b"), index)
    else:
        others = pd.DataFrame(_pips(second, "b"), pd.Index(second.dataset.names, name="covariate"))
        table = pd.DataFrame(_pips(first, "a"), index).join(others, how="outer")
    table = table.iloc[np.argsort(-np.fmax(table["pip_a"], table["pip_b"]).to_numpy(), kind="stable")]
    difference, error = table["pip_b"] - table["pip_a"], np.hypot(table["pip_mcse_a"], table["pip_mcse_b"])
    differs = (difference.abs() > _STANDARD_ERRORS * error) & (difference.abs() >= _WORTH_NOTING)
    table = table.assign(difference=difference, difference_mcse=error, differs=differs)
    facts = [data_facts(result.dataset) | setting_values(result) for result in (first, second)]
    rows = {name: [each.get(name, "–") for each in facts] for name in facts[0] | facts[1]}
    unlike = {name: values for name, values in rows.items() if values[0] != values[1]}
    differences = pd.DataFrame.from_dict(unlike, orient="index", columns=["A", "B"]).rename_axis("setting")
    labels = {**second.dataset.labels, **first.dataset.labels}
    return Comparison(table, differences, _sentences(table, first, second, labels), labels)


def _sentences(table: pd.DataFrame, first: "Result", second: "Result", labels: Mapping[str, str]) -> list[str]:
    shared, changed = int(table["difference"].notna().sum()), table[table["differs"]]
    if not shared:
        return ["The two runs have no candidate in common."]
    if changed.empty:
        sentences = [f"No PIP differs both by {_WORTH_NOTING} or more and by more than Monte Carlo error can explain."]
    else:
        largest = changed.loc[changed["difference"].abs().nlargest(_MOST_NAMED).index]
        listed = ", ".join(
            f"{titled(name, labels)} ({row.pip_a:.2f} in A, {row.pip_b:.2f} in B)" for name, row in largest.iterrows()
        )
        most = ", most of all for" if len(changed) > _MOST_NAMED else ":"
        sentences = [
            f"The runs differ by more than Monte Carlo error on {counted(len(changed), 'PIP')}{most} {listed}."
        ]
    if shared < len(table):
        sentences.append(f"Only one of the runs has {counted(len(table) - shared, 'candidate')}.")
    if not np.array_equal(first.dataset.y, second.dataset.y):
        sentences.append("The runs do not have the same response values, so they answer different questions.")
    elif first.dataset.family != second.dataset.family:
        sentences.append("The runs fit different families, so a PIP does not mean quite the same in both.")
    for letter, result in (("A", first), ("B", second)):
        if not result.converged:
            sentences.append(f"Run {letter} has not converged, so its PIPs may be further off than their errors say.")
    return sentences
