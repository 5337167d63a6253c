"""The keywords of `fit`, `start`, `sweep` and `screen`, with their types.

An editor completes only what is written out, so this repeats the declarations. A test holds the two together.
"""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from typing import Any, TypedDict, get_args

from numpy.typing import ArrayLike

from bvs_engine.errors import InputError
from bvs_engine.samplers.registry import all_options
from bvs_engine.settings import refuse_unknown

Folder = str | os.PathLike[str]
Names = str | Iterable[str]
Column = str | ArrayLike  # its name, or one value a sample


class Keywords(TypedDict, total=False):
    """The keywords that all four functions take. `None` is the same as leaving one out."""

    # `Choices`
    force: Names | None
    drop: Names | None
    weights: Column | None
    family: str | None
    event: str | float | None
    against: str | float | None
    trials: Column | None
    offset: Column | None
    library_size: Column | None
    include: Names | None
    categorical: Names | None
    reference: Mapping[str, Any] | None
    match_ids: bool | None
    words_as_missing: bool | None
    missing: str | None
    transform: str | None
    response_transform: str | None
    max_missing: float | None
    min_maf: float | None
    min_variance: float | None
    most_variable: int | None
    time: Column | None
    join_on: str | None
    codes_as_missing: bool | None
    merge_levels: bool | None
    group: Column | None
    kinship: str | os.PathLike[str] | ArrayLike | None
    pcs: int | None
    status: Column | None
    strata: Column | None
    levels: str | Iterable[str | float] | None
    exclude: Names | None
    # The covariates' labels: a table's path, or a mapping or Series by id
    labels: str | os.PathLike[str] | Mapping[str, str] | ArrayLike | None
    # `Settings`
    prior: str | None
    tau: float | None
    g: float | None
    h: float | Mapping[str, float] | ArrayLike | None
    h_file: str | os.PathLike[str] | None
    h_beta: tuple[float, float] | None
    size_normal: tuple[float, float] | None
    max_size: int | None
    noise_prior: tuple[float, float] | None
    intercept: bool | None
    standardize: bool | None
    sampler: str | None
    options: Mapping[str, Any] | None
    start: Names | None
    iterations: int | None
    burn_in: int | None
    chains: int | None
    seed: int | None
    target_mcse: float | None
    max_seconds: float | None
    threads: int | None
    backend: str | None
    device: str | None
    precision: str | None
    scheduler: str | None
    # The samplers' options
    epsilon: float | None
    burn_in_epsilon: float | None
    swap_rate: float | None
    burst_rate: float | None
    omega_share: float | None
    omega_update: str | None
    subset_size: int | None
    anchor_size: int | None
    walk: str | None
    variant: int | None
    add_floor: float | None
    add_cap: float | None
    delete_floor: float | None
    delete_cap: float | None
    screen_size: int | None
    block_size: int | None
    radius: int | None
    transformation: str | None
    direct_share: float | None
    # `ReadOptions`, for the file X and for the file y
    sheet: str | None
    quantity: str | None
    transpose: bool | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    skip: int | None
    header: bool | None
    id_column: str | None
    gene_annotation: Names | None
    missing_as: Names | None
    keep_rows: bool | None
    plink_missing: bool | None
    y_sheet: str | None
    y_quantity: str | None
    y_transpose: bool | None
    y_delimiter: str | None
    y_decimal: str | None
    y_encoding: str | None
    y_skip: int | None
    y_header: bool | None
    y_id_column: str | None
    y_gene_annotation: Names | None
    y_missing_as: Names | None
    y_keep_rows: bool | None
    y_plink_missing: bool | None


class FitKeywords(Keywords, total=False):
    response: Column | None
    out: Folder | None
    store: bool
    name: str | None


class KeywordError(InputError, TypeError):
    """A keyword that the function does not take. Python's own error for that is a `TypeError`."""


def with_keywords(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function`, with its typed keywords in the signature that `help` shows, and a suggestion for a misspelt one."""
    signature = inspect.signature(function)
    *named, last = signature.parameters.values()
    if is_open := last.kind is last.VAR_KEYWORD:
        named += [
            inspect.Parameter(name, last.KEYWORD_ONLY, default=True if name == "store" else None, annotation=kind)
            for name, kind in get_args(last.annotation)[0].__annotations__.items()
        ]

    @wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        known = [each.name for each in named] + (list(all_options()) if is_open else [last.name])
        refuse_unknown([name for name, value in keywords.items() if value is not None], known, KeywordError)
        return function(*arguments, **keywords)

    checked.__signature__ = signature.replace(parameters=[*named, last])  # type: ignore[attr-defined]
    checked.__module__ = "bvs_engine"  # where pickle must look to find this very function
    return checked
