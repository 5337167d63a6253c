"""The flags that commands share: one for each declared setting, and for each field of `ReadOptions` and `Choices`."""

from collections.abc import Callable
from dataclasses import fields, replace
from functools import wraps
from typing import Any

import click

from bvs_engine.data import Choices, ReadOptions, Table, prepare, read_table
from bvs_engine.data.choices import MISSING_REMEDIES, RESPONSE_TRANSFORMS, TRANSFORMS
from bvs_engine.data.formats.options import DECIMALS, DELIMITERS, flag_of
from bvs_engine.data.joining import only_response
from bvs_engine.data.labels import with_labels
from bvs_engine.data.orientation import oriented
from bvs_engine.models.registry import spellings
from bvs_engine.samplers.registry import SAMPLERS, all_options
from bvs_engine.settings import SETTINGS, STARTS, Option

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def together(*flags: Decorator) -> Decorator:
    """Apply `flags` so that the help lists them in this order."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for flag in reversed(flags):
            function = flag(function)
        return function

    return decorate


storage_flags = together(
    click.option("--out", type=click.Path(), metavar="DIR", help="Store the run here, not with the dashboard's."),
    click.option("--name", metavar="TEXT", help="What the dashboard calls the run."),
)


def _flag(option: Option, **details: Any) -> Decorator:
    """The flag of a setting. If it is not given, the command gets `None`."""
    spelling, default = "--" + option.name.replace("_", "-"), option.unset or option.default
    if option.kind is bool:
        spelling, default = f"{spelling}/--no-{spelling[2:]}", "on" if default else "off"
        details["default"] = None
    elif option.kind is tuple:
        details |= {"type": float, "nargs": 2, "metavar": option.metavar}
    elif option.choices:
        details["type"] = click.Choice(tuple(option.choices))
    else:
        details |= {"type": option.kind, "metavar": option.metavar or {int: "N", float: "X", str: "NAME"}[option.kind]}
    return click.option(spelling, help=option.help + ("" if default is None else f"  [default: {default}]"), **details)


def _sampler_flag(option: Option) -> Decorator:
    defaults = {name: own.default for name, each in SAMPLERS.items() for own in each.options if own.name == option.name}
    own_choice = [name for name, default in defaults.items() if default is None]
    if option.default is not None and own_choice:
        option = replace(option, unset=f"{option.default}; chosen for the data by {', '.join(own_choice)}")
    return _flag(replace(option, help=f"{option.help} For {', '.join(defaults)}."))


def _start_flag(option: Option) -> Decorator:
    def start(_context: click.Context, _flag: click.Parameter, given: tuple[str, ...]) -> object:
        return given[0] if len(given) == 1 and given[0] in STARTS else given or None

    sentence = f"{option.help} Repeat to name several covariates."
    return _flag(replace(option, help=sentence, metavar=f"[{'|'.join(STARTS)}|COLUMN]"), multiple=True, callback=start)


_SETTING_FLAGS = {name: _flag(option) for name, option in SETTINGS.items()} | {
    "sampler": _flag(replace(SETTINGS["sampler"], choices=("auto", *SAMPLERS))),
    "start": _start_flag(SETTINGS["start"]),
}
scheduler_flag = _SETTING_FLAGS["scheduler"]
settings_flags = together(
    *_SETTING_FLAGS.values(),
    click.option("--h-file", type=click.Path(), metavar="FILE", help="A table of two columns: covariate, h."),
    *map(_sampler_flag, all_options().values()),
)


_PREFIX = {False: "read_x_", True: "read_y_"}  # of the parameters, by whether they are for the --y file
_SWITCHES = ("transpose", "header", "keep_rows", "plink_missing")
_READING: dict[str, dict[str, Any]] = {
    "sheet": {
        "metavar": "NAME",
        "help": "The sheet, zipped file, array or layer to read. This and the flags down to --plink-missing are "
        "guessed if left out. For the --y file they are --y-sheet, --y-transpose and so on.",
    },
    "quantity": {"metavar": "NAME", "help": "Which measurement to read, such as iBAQ, TPM or reverse."},
    "transpose": {"help": "Whether FILE has genes in rows and one column a sample."},
    "delimiter": {"type": click.Choice(tuple(DELIMITERS)), "help": "What separates the cells."},
    "decimal": {"type": click.Choice(tuple(DECIMALS)), "help": "The decimal mark."},
    "encoding": {"metavar": "CODEC", "help": "Such as utf-8 or cp1250."},
    "skip": {"type": click.IntRange(0), "metavar": "N", "help": "The number of lines above the table."},
    "header": {"help": "Whether the table's first line names the columns."},
    "id_column": {"metavar": "COLUMN", "help": "The column that names the rows of FILE; '' for none."},
    "gene_annotations": {"metavar": "COLUMN", "help": "With genes in rows, a column that is not a sample. Repeatable."},
    "missing": {"metavar": "TEXT", "help": "One more spelling of a missing value. Repeatable."},
    "keep_rows": {"help": "Whether to keep rows that look like units, totals or remarks."},
    "plink_missing": {"help": "Whether a PLINK phenotype of -9, or 0 beside 1 and 2, is missing."},
}


def _reading_flag(name: str, for_y: bool) -> Decorator:
    switch = name in _SWITCHES
    spelling = flag_of(name, for_y) + (f"/{flag_of(name, for_y, on=False)}" if switch else "")
    details: dict[str, Any] = {"default": None} if switch else {"multiple": name in ("gene_annotations", "missing")}
    return click.option(spelling, _PREFIX[for_y] + name, hidden=for_y, **details, **_READING[name])


def _take(values: dict[str, Any], for_y: bool) -> ReadOptions:
    given = {entry.name: values.pop(_PREFIX[for_y] + entry.name) for entry in fields(ReadOptions)}
    return ReadOptions(**{name: value for name, value in given.items() if value != ()})


def reading_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags, and hand `command` the `x_options` and `y_options` that they describe in their place."""

    @wraps(command)
    def with_options(**values: Any) -> Any:
        x_options, y_options = _take(values, for_y=False), _take(values, for_y=True)
        return command(x_options=x_options, y_options=y_options, **values)

    return together(*(_reading_flag(name, for_y) for for_y in (False, True) for name in _READING))(with_options)


def _column(flag: str, sentence: str) -> Decorator:
    return click.option(flag, metavar="COLUMN", help=sentence)


def _columns(flag: str, sentence: str) -> Decorator:
    return click.option(flag, multiple=True, metavar="COLUMN", help=f"{sentence} Repeatable.")


match_ids_flag = click.option(
    "--match-ids", is_flag=True, help="Accept the proposed match of ids that are only similar."
)
words_flag = click.option("--words-as-missing", is_flag=True, help="Treat stray words among numbers as missing.")

choice_flags = together(
    click.option("--y", type=click.Path(), metavar="FILE", help="A second table that holds the response."),
    match_ids_flag,
    _column("--join-on", "The id column to join the two tables on, where two disagree."),
    _columns("--drop", "Ignore a column."),
    click.option("--exclude", multiple=True, metavar="ID", help="Leave out a sample. Repeatable."),
    click.option("--labels", type=click.Path(), metavar="FILE", help="A table of the covariates' ids and labels."),
    _columns("--force", "Keep a column in every model."),
    _columns("--include", "Make an annotation, or a column of the --y file, a candidate."),
    _column("--weights", "Sample weights; a sample of weight 0 is left out."),
    click.option(
        "--family",
        type=click.Choice(("auto", *spellings())),
        default="auto",
        help="The kind of response: gp for non-linear effects, ar1 for a time course, cox for survival, "
        "ordinal for ordered classes.",
    ),
    click.option(
        "--event", metavar="LEVEL", help="The level of the response to explain, such as case; or of the status."
    ),
    click.option("--against", metavar="LEVEL", help="Compare the event with this level, not with all the rest."),
    _column("--trials", "The trials of which the response counts the successes."),
    _column("--offset", "An offset for counts, already on the natural log scale."),
    _column("--library-size", "Library size or exposure; its log is the offset."),
    _column("--time", "The numbers or dates that order a time course; implies --family ar1."),
    _column("--status", "Whether each survival time ended in the event; implies --family cox."),
    _column("--strata", "For survival: each of its levels has its own baseline hazard."),
    click.option(
        "--levels", multiple=True, metavar="A,B,C", help="The classes, lowest first; implies --family ordinal."
    ),
    _column("--group", "The subject, cage or batch. Each gets a random intercept."),
    click.option("--kinship", metavar="auto|FILE", help="Allow for relatives, by the genotypes or a square matrix."),
    click.option("--pcs", type=int, metavar="N", help="Force the N leading principal components of the candidates."),
    _columns("--categorical", "Treat a column of codes as categories."),
    click.option(
        "--reference", nargs=2, multiple=True, metavar="COLUMN LEVEL", help="A factor's baseline. Repeatable."
    ),
    click.option("--merge-levels", is_flag=True, help="Merge levels that are written alike, as north and North."),
    words_flag,
    click.option("--codes-as-missing", is_flag=True, help="Treat the reported codes, such as 999, as missing."),
    click.option("--missing", type=click.Choice(MISSING_REMEDIES), help="The remedy for missing covariates."),
    click.option("--transform", type=click.Choice(TRANSFORMS), help="Transform the candidates."),
    click.option("--response-transform", type=click.Choice(RESPONSE_TRANSFORMS), help="Transform the response."),
    click.option("--max-missing", type=float, metavar="SHARE", help="Drop candidates with more missing, such as 0.1."),
    click.option("--min-maf", type=float, metavar="X", help="Drop variants of lower minor allele frequency."),
    click.option("--min-variance", type=float, metavar="X", help="Drop candidates of lower variance."),
    click.option("--most-variable", type=int, metavar="N", help="Keep only the N candidates of highest variance."),
)


def read_tables(values: dict[str, Any]) -> tuple[Table, Table | None]:
    """Read FILE and the --y file. Their paths and reading options are taken out of a command's `values`."""
    file, y, x_options, y_options = map(values.pop, ("file", "y", "x_options", "y_options"))
    return oriented(read_table(file, options=x_options), None if y is None else read_table(y, options=y_options))


def data_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags, and hand `command` the `dataset` that they describe in their place."""

    @wraps(command)
    def with_dataset(file: str, y: str | None, x_options: ReadOptions, y_options: ReadOptions, **values: Any) -> Any:
        unnamed = click.UsageError("Missing option '--response'. Name the column to explain.")
        if values["response"] is None and y is None:
            raise unnamed
        y_table = None if y is None else read_table(y, options=y_options)
        x_table, y_table = oriented(read_table(file, options=x_options), y_table, values["response"])
        if values["response"] is None and y_table is not None:
            values["response"] = only_response(x_table, y_table)
        if values["response"] is None:
            raise unnamed
        choices = Choices(**{entry.name: values.pop(entry.name) for entry in fields(Choices)})
        dataset = with_labels(prepare(x_table, choices, y_table), values.pop("labels"))
        del x_table  # It is as large as the dataset, and the command may run for long.
        return command(dataset=dataset, **values)

    response = _column("--response", "The column to explain. Not needed if the --y file has only one.")
    return together(click.argument("file", type=click.Path()), response, choice_flags, reading_flags)(with_dataset)
