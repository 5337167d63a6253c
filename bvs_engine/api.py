"""The Python interface."""

from dataclasses import fields
from pathlib import Path
from typing import Any, Unpack

from bvs_engine.analysis.result import Result
from bvs_engine.data import Choices, Dataset, files, make_dataset
from bvs_engine.data.files import h_by_name, read_h
from bvs_engine.data.frames import as_frame
from bvs_engine.data.labels import with_labels
from bvs_engine.data.summaries.locus import summary_dataset
from bvs_engine.errors import InputError
from bvs_engine.execution.cluster import check_cluster
from bvs_engine.execution.run import Run
from bvs_engine.execution.run import load as load_run
from bvs_engine.keywords import FitKeywords, Keywords
from bvs_engine.keywords import Folder as Folder
from bvs_engine.models.registry import family_of
from bvs_engine.samplers.registry import all_options
from bvs_engine.settings import Settings
from bvs_engine.slabs import Learned
from bvs_engine.storage.store import RunStore

_CHOICES = frozenset(entry.name for entry in fields(Choices)) - {"response"}
_OF_SAMPLES = _CHOICES | files.READING_KEYWORDS | {"response"}


def fit(X: Any, y: Any = None, **settings: Unpack[FitKeywords]) -> Result:
    """Find the columns of X that explain y, and wait for the result.

    Parameters
    ----------
    X
        A file's path, or a data frame or an array with samples in rows. The columns of an array are
        named x1, x2, ...
    y
        The name of a column of X, an array in X's row order, or a Series, matched by its index.
        Or the path of a second table, whose column `response` is explained.
    **settings
        The flags of `bvs fit` with underscores: `force`, `drop`, `weights`, every field of `Settings`,
        the sampler's options and, for a path, `sheet`, `y_sheet`, `missing_as` and the other reading
        options. `h` is a number, a mapping or Series by name, or an array in column order.
        The run is stored where the dashboard lists it, or in the folder `out`, or with
        `store=False` nowhere.

    Raises
    ------
    InputError
        If the data or the settings cannot be used.

    Examples
    --------
    >>> result = bvs_engine.fit("sample_data/three_signals.csv.gz", "trait", seed=1)
    >>> result.pip[result.pip > 0.9].index.tolist()
    ['x20', 'x75', 'x160']
    """
    return start(X, y, **settings).wait()


def start(
    X: Any,
    y: Any = None,
    *,
    response: Any = None,
    out: Folder | None = None,
    store: bool = True,
    name: str | None = None,
    **settings: Unpack[Keywords],
) -> Run:
    """Begin what `fit` does in the background, and return the run at once.

    Examples
    --------
    >>> run = bvs_engine.start("sample_data/three_signals.csv.gz", "trait", seed=1)
    >>> run.wait().converged
    True
    """
    if out is not None and not store:
        raise InputError("out names a folder to store the run in, but store is False. Leave out one of them.")
    choices, reading, given = split_keywords(settings)
    columns, labels = None, given.pop("labels", None)
    if not isinstance(X, Dataset) and (files.is_path(X) or files.names_file(y, response)):
        dataset, columns = files.dataset_from_files(X, y, response, choices, reading)
    else:
        files.refuse_unread(reading)
        dataset = _dataset(X, y, response, choices)
    if "h" in given:
        if columns is None:
            columns = list(dataset.names) if X is dataset else [str(column) for column in as_frame(X).columns]
        given["h"] = h_by_name(given["h"], dataset, columns)
    dataset, checked = with_labels(dataset, labels), checked_settings(given, dataset.family)
    check_cluster(checked.scheduler, dataset)
    if out is not None:
        return Run.start(dataset, checked, _path(out), name)
    return Run.start(dataset, checked, RunStore().new_folder() if store else None, name)


def finemap(
    sumstats: Any,
    ld: Any,
    *,
    n: int | None = None,
    region: str | None = None,
    trait: str | None = None,
    panel_size: int | None = None,
    prior_column: str | None = None,
    **settings: Unpack[FitKeywords],
) -> Result:
    """Fine-map one locus from GWAS summary statistics, and wait for the result.

    Parameters
    ----------
    sumstats
        A file's path or a data frame, with z, or an effect or odds ratio and its standard error, for each variant.
    ld
        The path of a square matrix of correlations, of PLINK's list of pairs, or of a PLINK or VCF panel; or an array
        or a data frame. A matrix without names follows the rows of `sumstats`.
    n, panel_size
        The samples in the study, by default from the file, and those behind a matrix, if it is from a panel.
    region
        Such as "1:46000001-49000001". Only its variants are kept.
    trait
        Which to use, if the file has columns such as beta_height and beta_weight.
    prior_column
        Weights for the variants' priors. By default SNPVAR, prob or prior if there is one; "" for none.
    **settings
        The priors and run settings of `fit`. The prior on effects is learned unless `tau` or `g` is given.
    """
    data: dict[str, Any] = {
        "n": n,
        "region": region,
        "trait": trait,
        "panel_size": panel_size,
        "prior_column": prior_column,
    }
    return start_finemapping(sumstats, ld, data, dict(settings)).wait()


def start_finemapping(sumstats: Any, ld: Any, data: dict[str, Any], settings: dict[str, Any]) -> Run:
    """Begin what `finemap` does in the background. `data` has its keywords that concern the files."""
    if about_samples := [key for key, value in settings.items() if value is not None and key in _OF_SAMPLES]:
        raise InputError(f"{about_samples[0]} needs the samples themselves, so summary statistics cannot take it.")
    if all(settings.get(name) is None for name in ("prior", "tau", "g")):
        settings = settings | {"prior": Learned.name}
    return start(summary_dataset(sumstats, ld, **data), **settings)


def split_keywords(keywords: Keywords) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
    """The keywords that were given: those for `Choices`, those for reading files, and the rest."""
    given = {key: value for key, value in keywords.items() if value is not None}
    choices = {key: given.pop(key) for key in _CHOICES & given.keys()}
    reading = {key: given.pop(key) for key in files.READING_KEYWORDS & given.keys()}
    return choices, reading, given


def checked_settings(keywords: dict[str, Any], family: str = "auto") -> Settings:
    """The settings, from the flat keywords of `fit` that do not concern the data. `family` gives the default prior."""
    given = dict(keywords)
    if (h_file := given.pop("h_file", None)) is not None:
        if given.get("h") is not None:
            raise InputError("Give h or h_file, not both.")
        given["h"] = read_h(h_file)
    default_prior = None if family == "auto" else family_of(family).default_prior
    return Settings.from_keywords(given, frozenset(all_options()), default_prior)


def load(folder: Folder) -> Result:
    """Read a stored run's result."""
    return load_run(_path(folder))


def resume(folder: Folder, *, longer: bool = False, scheduler: str | None = None) -> Result:
    """Carry a stopped or interrupted run on to its end. With `longer`, a finished run doubles its length.

    It samples on this computer unless `scheduler` names a Dask cluster, wherever it ran before.
    """
    return reopen(folder, longer=longer, scheduler=scheduler).wait()


def reopen(folder: Folder, *, longer: bool = False, scheduler: str | None = None) -> Run:
    """Begin what `resume` does in the background."""
    run = Run.open(_path(folder))
    run.use_scheduler(scheduler)
    if longer or run.snapshot().status != "finished":
        check_cluster(scheduler, run.dataset)
        run.run_longer()
    return run


def _path(folder: Folder) -> Path:
    return Path(folder).expanduser()


def _dataset(X: Any, y: Any, response: Any, choices: dict[str, Any]) -> Dataset:
    if y is not None and response is not None:
        raise InputError("Give the response once: as y, or as response.")
    y = response if y is None else y
    if isinstance(X, Dataset):
        if y is not None or choices:
            raise InputError("A Dataset already has its response and the roles of its columns. Pass it alone.")
        return X
    if y is None:
        raise InputError("Give the response as y: the name of a column of X, or one value a sample.")
    return make_dataset(X, y, **choices)
