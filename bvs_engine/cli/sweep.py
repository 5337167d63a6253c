"""The commands that may follow a sweep: `bvs sweep` and `resume`. A plain fit need not import what they use."""

import sys
from typing import Any

import click
from rich.console import Console

from bvs_engine import api
from bvs_engine.cli import INTERRUPTED, RUN_FAILED
from bvs_engine.cli.console import make_console, say, show_table, watch
from bvs_engine.cli.fit import follow, shell_word
from bvs_engine.cli.flags import data_flags, scheduler_flag, settings_flags, storage_flags
from bvs_engine.data import Dataset
from bvs_engine.sensitivity.api import start_first_run, sweep_after
from bvs_engine.sensitivity.grid import GridRequest
from bvs_engine.sensitivity.result import SweepResult
from bvs_engine.sensitivity.storage import SweepFolder
from bvs_engine.sensitivity.sweep import Sweep
from bvs_engine.wording import counted


@click.command("sweep")
@data_flags
@storage_flags
@click.option("--h-grid", metavar="A,B,...", help="The values of h to try.")
@click.option("--tau-grid", metavar="A,B,...", help="The values of tau to try.")
@click.option("--g-grid", metavar="A,B,...", help="The values of g to try, under the g-prior, which it implies.")
@settings_flags
def sweep_command(
    dataset: Dataset, h_grid: str | None, tau_grid: str | None, g_grid: str | None, **settings: Any
) -> None:
    """Fit FILE as `bvs fit` does, then find the PIPs under each prior of a grid, and write sweep.csv.

    Without a grid, five values each of h and tau (or g) surround the run's own. With one grid, the other
    value stays the run's. Ctrl-C stops the sweep and keeps the cells so far.
    """
    request = GridRequest.of(h_grid, tau_grid, g_grid)
    run = start_first_run(dataset, None, request, settings)
    follow(run)
    _follow_sweep(sweep_after(run, request, settings))


@click.command("resume")
@click.argument("folder", metavar="DIR", type=click.Path())
@click.option("--longer", is_flag=True, help="If the run has finished, double its length.")
@click.option("--sweep", is_flag=True, help="Carry on the run's unfinished sweep instead.")
@scheduler_flag
def resume_command(folder: str, longer: bool, sweep: bool, scheduler: str | None) -> None:
    """Carry the run stored in DIR on to its end, and show its result.

    It samples on this computer unless --scheduler is given, wherever it ran before.
    """
    if sweep and longer:
        raise click.UsageError("Give --longer or --sweep, not both.")
    if sweep:
        _follow_sweep(Sweep.resume(api.load(folder), scheduler=scheduler))
    else:
        follow(api.reopen(folder, longer=longer, scheduler=scheduler))


def _follow_sweep(sweep: Sweep) -> None:
    output, messages = make_console(stderr=False), make_console(stderr=True)
    say(messages, f"Sweeping {counted(len(sweep.snapshot().grid.priors), 'prior')}. {sweep.outlook}")
    watch(sweep, lambda: (sweep.progress, sweep.snapshot().record.message), messages)
    result = sweep.snapshot()
    folder = result.run.folder
    say(messages, result.record.message)
    if result.record.status == "failed":
        sys.exit(RUN_FAILED)
    if len(result.sampled):
        _show_findings(result, output)
        say(output, f"Every cell and covariate is in sweep.csv, in the run's folder: {folder}", wrap=False)
    if folder and SweepFolder(folder).resumable:
        say(messages, f"To carry on: bvs resume {shell_word(folder)} --sweep", wrap=False)
    if result.record.status == "stopped":
        sys.exit(INTERRUPTED)
    if not len(result.sampled):
        sys.exit(RUN_FAILED)


def _show_findings(result: SweepResult, console: Console) -> None:
    found = result.findings
    console.print()
    say(console, found.headline, "bold")
    say(console, found.scope)
    say(console, found.trust, "green" if result.converged else "yellow")
    show_table(console, found.table)
    say(console, found.evidence)
