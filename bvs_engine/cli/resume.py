"""`bvs resume`."""

import click

from bvs_engine import api
from bvs_engine.cli.flags import scheduler_flag
from bvs_engine.cli.following import follow
from bvs_engine.cli.sweep import follow_sweep
from bvs_engine.sensitivity.sweep import Sweep


@click.command("resume")
@click.argument("folder", metavar="DIR", type=click.Path())
@click.option("--longer", is_flag=True, help="If the run has finished, double its length.")
@click.option("--sweep", is_flag=True, help="Carry on the run's unfinished sweep instead.")
@scheduler_flag
def command(folder: str, longer: bool, sweep: bool, scheduler: str | None) -> None:
    """Carry the run stored in DIR on to its end, and show its result.

    It samples on this computer unless --scheduler is given, wherever it ran before.
    """
    if sweep and longer:
        raise click.UsageError("Give --longer or --sweep, not both.")
    if sweep:
        follow_sweep(Sweep.resume(api.load(folder), scheduler=scheduler))
    else:
        follow(api.reopen(folder, longer=longer, scheduler=scheduler))
