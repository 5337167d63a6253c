"""A dataset as plain arrays, so that a run can store it without pickle."""

import json
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bvs_engine.arrays import Arrays
from bvs_engine.data.choices import Choices
from bvs_engine.data.recipe import Recipe
from bvs_engine.data.series import NUMBERS
from bvs_engine.dataset import Dataset, Note

_NUMBERS = (
    "y",
    "forced",
    "weights",
    "trials",
    "offset",
    "positions",
    "frequencies",
    "time",
    "kinship",
    "z",
    "prior_weights",
)
_MASKS = ("starts", "status")
_TEXTS = ("response", "family", "source", "event", "related_by")
_VARIANTS = ("chromosomes", "effect_alleles", "other_alleles")
_TEXT_LISTS = ("names", "sample_ids", "forced_names", "left_out", *_VARIANTS, "strata", "levels", "groups")
_RECIPE_ARRAYS = ("kinds", "unprepared", "unprepared_forced", "component_centre", "component_loadings", "other_kinship")
_MOST_PADDED_CHARACTERS = 4_000_000


def dataset_to_arrays(dataset: Dataset) -> Arrays:
    """The dataset's arrays by key. `X` and `unprepared` pass as they are, both ways, so may be mapped files."""
    numbers = {key: getattr(dataset, key) for key in ("X", *_NUMBERS, *_MASKS)}
    texts = {key: getattr(dataset, key) for key in _TEXTS + _TEXT_LISTS}
    texts |= {"factors": json.dumps(dict(dataset.factors)), "origin": json.dumps(dict(dataset.origin))}
    texts["report"] = [(note.text, note.level) for note in dataset.report]
    if not dataset.has_samples:
        numbers["study_size"] = np.array(dataset.study_size)
    if dataset.labels:
        texts |= {"labelled": tuple(dataset.labels), "labels": tuple(dataset.labels.values())}
    if dataset.alerts:
        texts["alerts"] = dataset.alerts
    if (recipe := dataset.recipe) is not None:
        numbers |= {key: getattr(recipe, key) for key in _RECIPE_ARRAYS}
        plain = {"choices": asdict(recipe.choices), "levels": recipe.levels, "others": recipe.others}
        plain |= {"time_form": recipe.time_form, "codes": recipe.codes, "alleles": recipe.alleles}
        plain |= {"tagged_groups": recipe.tagged_groups, "kinship_ids": recipe.kinship_ids}
        texts |= {"recipe": json.dumps(plain), "recipe_columns": recipe.columns}
    arrays = {key: values for key, values in numbers.items() if values is not None}
    return arrays | {key: _packed(text) for key, text in texts.items() if text is not None}


def dataset_from_arrays(arrays: Arrays) -> Dataset:
    """The inverse of `dataset_to_arrays`. An absent optional key takes its default."""
    fields = {key: arrays[key].tolist() for key in (*_TEXTS, "study_size") if key in arrays}
    fields |= {key: _unpacked(arrays[key]) for key in _TEXT_LISTS if key in arrays}
    fields |= {key: np.asarray(arrays[key], dtype=np.float64) for key in _NUMBERS if key in arrays}
    X = arrays["X"]
    fields["X"] = np.asarray(X, dtype=None if X.dtype in (np.int8, np.float32) else np.float64)
    fields.setdefault("forced", np.empty((len(fields["y"]), 0)))
    fields |= {key: np.asarray(arrays[key], dtype=bool) for key in _MASKS if key in arrays}
    if "report" in arrays:
        alerts = _unpacked(arrays["alerts"]) if "alerts" in arrays else ()
        fields["report"] = tuple(Note(text, level, text in alerts) for text, level in arrays["report"].tolist())
    if "labels" in arrays:
        fields["labels"] = dict(zip(_unpacked(arrays["labelled"]), _unpacked(arrays["labels"]), strict=True))
    if "factors" in arrays:
        fields["factors"] = _tuples(json.loads(arrays["factors"].item()))
    if "origin" in arrays:
        fields["origin"] = json.loads(arrays["origin"].item())
    if "recipe" in arrays:
        plain = json.loads(arrays["recipe"].item())
        same = np.array_equal(arrays["recipe_columns"], arrays["names"])
        fields["recipe"] = Recipe(
            choices=Choices(**plain["choices"]),
            columns=fields["names"] if same else _unpacked(arrays["recipe_columns"]),
            levels=_tuples(plain["levels"]),
            others=tuple(plain["others"]),
            time_form=plain.get("time_form", NUMBERS),
            codes=plain.get("codes", {}),
            alleles=_tuples(plain.get("alleles", {})),
            tagged_groups=plain.get("tagged_groups", False),
            kinship_ids=tuple(plain.get("kinship_ids", ())),
            **{key: arrays[key] for key in _RECIPE_ARRAYS if key in arrays},
        )
    return Dataset(**fields)


def _packed(text: Any) -> NDArray[Any]:
    """NumPy pads every name to the longest, so a very long list is kept as the bytes of its JSON."""
    if isinstance(text, tuple) and len(text) * max(map(len, text), default=0) > _MOST_PADDED_CHARACTERS:
        return np.frombuffer(json.dumps(text).encode("ascii"), dtype=np.uint8)
    return np.array(text, dtype=np.str_)


def _unpacked(texts: NDArray[Any]) -> tuple[str, ...]:
    return tuple(json.loads(texts.tobytes()) if texts.dtype == np.uint8 else texts.tolist())


def _tuples(lists: dict[str, Any]) -> dict[str, tuple[str, ...]]:
    return {name: tuple(entries) for name, entries in lists.items()}
