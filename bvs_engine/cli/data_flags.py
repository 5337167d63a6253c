"""The flags that name the data, the roles of its columns and their preparation: one for each field of `Choices`."""

from collections.abc import Callable
from dataclasses import fields
from functools import wraps
from typing import Any

import click

from bvs_engine.cli.flags import Decorator, together
from bvs_engine.cli.reading_flags import reading_flags
from bvs_engine.data import Choices, ReadOptions, prepare, read_table
from bvs_engine.data.choices import MISSING_REMEDIES, RESPONSE_TRANSFORMS, TRANSFORMS
from bvs_engine.models.registry import spellings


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
    _columns("--drop", "Ignore a column."),
    _columns("--force", "Keep a column in every model."),
    _columns("--include", "Make an annotation, or a column of the --y file, a candidate."),
    _column("--weights", "Sample weights; a sample of weight 0 is left out."),
    click.option(
        "--family",
        type=click.Choice(("auto", *spellings())),
        default="auto",
        help="The kind of response: gp for non-linear effects, ar1 for a time course.",
    ),
    click.option("--event", metavar="LEVEL", help="The level of the response to explain, such as case."),
    click.option("--against", metavar="LEVEL", help="Compare the event with this level, not with all the rest."),
    _column("--trials", "The trials of which the response counts the successes."),
    _column("--offset", "An offset for counts, already on the natural log scale."),
    _column("--library-size", "Library size or exposure; its log is the offset."),
    _column("--time", "The numbers or dates that order a time course; implies --family ar1."),
    _columns("--categorical", "Treat a column of codes as categories."),
    click.option(
        "--reference", nargs=2, multiple=True, metavar="COLUMN LEVEL", help="A factor's baseline. Repeatable."
    ),
    words_flag,
    click.option("--missing", type=click.Choice(MISSING_REMEDIES), help="The remedy for missing covariates."),
    click.option("--transform", type=click.Choice(TRANSFORMS), help="Transform the candidates."),
    click.option("--response-transform", type=click.Choice(RESPONSE_TRANSFORMS), help="Transform the response."),
    click.option("--max-missing", type=float, metavar="SHARE", help="Drop candidates with more missing, such as 0.1."),
    click.option("--min-maf", type=float, metavar="X", help="Drop variants of lower minor allele frequency."),
    click.option("--min-variance", type=float, metavar="X", help="Drop candidates of lower variance."),
    click.option("--most-variable", type=int, metavar="N", help="Keep only the N candidates of highest variance."),
)
_FLAGS = together(
    click.argument("file", type=click.Path()),
    _column("--response", "The column to explain. Not needed if the --y file has only one."),
    choice_flags,
)


def data_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags, and hand `command` the `dataset` that they describe in their place."""

    @wraps(command)
    def with_dataset(file: str, y: str | None, x_options: ReadOptions, y_options: ReadOptions, **values: Any) -> Any:
        y_table = None if y is None else read_table(y, options=y_options)
        if values["response"] is None and y_table is not None:
            values["response"] = y_table.only_column()
        if values["response"] is None:
            raise click.UsageError("Missing option '--response'. Name the column to explain.")
        choices = Choices(**{entry.name: values.pop(entry.name) for entry in fields(Choices)})
        x_table = read_table(file, options=x_options)
        dataset = prepare(x_table, choices, y_table)
        del x_table  # It is as large as the dataset, and the command may run for long.
        return command(dataset=dataset, **values)

    return _FLAGS(reading_flags(with_dataset))
