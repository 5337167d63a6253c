"""A run's data and settings as short lines of text."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from bvs_engine.dataset import Dataset
from bvs_engine.wording import listing

if TYPE_CHECKING:
    from bvs_engine.analysis.result import Result

_CHOICES = {
    "status": "Status",
    "strata": "Stratified by",
    "trials": "Trials",
    "offset": "Offset",
    "library_size": "Library size",
    "weights": "Weights",
    "transform": "Transform",
    "missing": "Missing values",
}


def _text(value: Any) -> str:
    if isinstance(value, Mapping):
        return listing([f"{name} = {_text(entry)}" for name, entry in value.items()])
    if isinstance(value, tuple):
        return listing([_text(entry) for entry in value])
    return f"{value:g}" if isinstance(value, float) else str(value)


def settings_in_force(result: "Result") -> dict[str, Any]:
    """Flat keywords for `fit`, without those that are unset or that the prior or the family ignores."""
    settings, family = result.settings, result.dataset.family
    values = settings.to_dict()
    values |= values.pop("options")
    unused = {"tau": result.plan.model.slab.setting != "tau", "noise_prior": not any(settings.noise_prior)}
    unused["intercept"] = result.plan.model.family.in_place_of_intercept(result.dataset) is not None
    unused["scheduler"] = True  # It never changes a result, and an address does not belong in a shared report.
    unused |= {option.name: family not in option.families for option in result.plan.sampler.options if option.families}
    return {name: value for name, value in values.items() if value is not None and not unused.get(name)}


def setting_values(result: "Result") -> dict[str, str]:
    return {name: _text(value) for name, value in settings_in_force(result).items()}


def data_facts(dataset: Dataset) -> dict[str, str]:
    def chosen(name: str) -> str:
        return (getattr(dataset.recipe.choices, name) if dataset.recipe else None) or ""

    used = {dataset.response, chosen("response"), chosen("time"), *dataset.forced_names, *dataset.factors}
    facts = {
        "Source": dataset.source,
        "Samples": f"{dataset.sample_size:,}",
        "Candidates": f"{dataset.p:,}",
        "Response": f"{dataset.response} ({dataset.family})",
        "LD": dataset.origin.get("summaries", {}).get("ld", ""),
        "In order of": chosen("time"),
        "Counted as the event": dataset.event,
        "Compared with": listing(dataset.recipe.others) if dataset.recipe and dataset.status is None else "",
        **{label: chosen(name) for name, label in _CHOICES.items()},
        "Related by": dataset.related_by,
        "In every model": listing(dataset.forced_names),
        "Not covariates": listing([name for name in dataset.left_out if name not in used]),
    }
    return {label: value for label, value in facts.items() if value}
