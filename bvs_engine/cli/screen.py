"""The command that fits many responses: `bvs screen`."""

import sys
from dataclasses import fields
from typing import Any

import click

from bvs_engine.cli import INTERRUPTED
from bvs_engine.cli.console import make_console, say, watch
from bvs_engine.cli.flags import choice_flags, read_tables, reading_flags, settings_flags
from bvs_engine.data import Choices
from bvs_engine.screening.api import start_screen
from bvs_engine.screening.job import MIN_PIP

_PROBLEMS_SHOWN = 10


@click.command("screen")
@click.argument("file", type=click.Path())
@click.option(
    "--response",
    multiple=True,
    metavar="COLUMN",
    help="A column to explain, or a pattern such as 'drug_*'. Repeatable.  [default: every column of --y]",
)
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
    say(messages, result.headline, "green" if result.converged else "yellow")
    troubled = [record for record in result.records if record.status in ("failed", "not converged")]
    for record in troubled[:_PROBLEMS_SHOWN]:
        say(messages, f"{record.response}: {record.problem}", "yellow")
    if len(troubled) > _PROBLEMS_SHOWN:
        say(messages, f"The table gives the problems of {len(troubled) - _PROBLEMS_SHOWN:,} more.", "yellow")
    say(messages, f"Every fit used the seed {result.seed}.", "dim")
    if values["out"] is not None:
        say(messages, f"The results are in screen.csv and fits.csv, in {values['out']}", wrap=False)
    if interrupted:
        if values["out"] is not None:
            say(messages, "To carry on, give the same command again.")
        sys.exit(INTERRUPTED)
