"""The command that fits many responses: `bvs screen`."""

import sys
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from bvs_engine.cli import INTERRUPTED
from bvs_engine.cli.console import make_console, say, watch
from bvs_engine.cli.flags import choice_flags, read_tables, reading_flags, settings_flags
from bvs_engine.data import Choices
from bvs_engine.screening.api import start_screen
from bvs_engine.screening.job import MIN_PIP
from bvs_engine.screening.result import ScreenResult
from bvs_engine.storage.files import write_atomically

_PROBLEMS_SHOWN = 10
_HEAT_MAP = "classes.svg"


@click.command("screen")
@click.argument("file", type=click.Path())
@click.option(
    "--response",
    multiple=True,
    metavar="COLUMN",
    help="A column to explain, or a pattern such as 'drug_*'. Repeatable.  [default: every column of --y]",
)
@click.option("--each-class", is_flag=True, help="Fit each class of the one response against the rest.")
@choice_flags
@reading_flags
@click.option("--min-pip", type=float, default=MIN_PIP, show_default=True, metavar="X", help="List PIPs from this up.")
@click.option("--out", type=click.Path(), metavar="DIR", help="Keep each fit here as it ends, and the tables.")
@settings_flags
def screen_command(response: tuple[str, ...], **values: Any) -> None:
    """Fit each of many responses to the columns of FILE, and give one table of results.

    The table goes to standard output as CSV, or with --out to screen.csv. Then the same command carries on a
    screen that was cut short.
    """
    choices = Choices("", **{entry.name: values.pop(entry.name) for entry in fields(Choices)[1:]})
    tables = read_tables(values)
    job, messages = start_screen(*tables, choices, list(response), **values), make_console(stderr=True)
    interrupted = watch(job, lambda: (job.progress, "Fitting each response"), messages)
    result = job.snapshot()
    if values["out"] is None and any(record.fitted for record in result.records):
        click.echo(result.csv(), nl=False)
    job.wait()  # for what went wrong, if anything did
    say(messages, result.headline, "green" if result.converged and not result.alerts else "yellow")
    for alert in result.alerts[:_PROBLEMS_SHOWN]:
        say(messages, alert, "yellow")
    troubled = [record for record in result.records if record.status in ("failed", "not converged")]
    for record in troubled[:_PROBLEMS_SHOWN]:
        say(messages, f"{record.response}: {record.problem}", "yellow")
    if len(troubled) > _PROBLEMS_SHOWN:
        say(messages, f"The table gives the problems of {len(troubled) - _PROBLEMS_SHOWN:,} more.", "yellow")
    say(messages, f"Every fit used the seed {result.seed}.", "dim")
    if values["out"] is not None:
        say(messages, f"The results are in screen.csv and fits.csv, in {values['out']}", wrap=False)
        if result.classes_of and not result.pips.empty:
            _draw_classes(result, Path(values["out"]).expanduser() / _HEAT_MAP)
            say(messages, f"The heat map of PIPs by class is {_HEAT_MAP}, beside them.")
    if interrupted:
        if values["out"] is not None:
            say(messages, "To carry on, give the same command again.")
        sys.exit(INTERRUPTED)


def _draw_classes(result: ScreenResult, path: Path) -> None:
    from bvs_engine.plots.screens import pips_by_response  # Plotly and Matplotlib are slow to import.
    from bvs_engine.reporting.static import figure_bytes

    figure = pips_by_response(result)
    write_atomically(path, lambda file: file.write(figure_bytes(figure, height=figure.layout.height / 96)))
