"""`bvs resume`."""

import click

from bvs_engine import api
from bvs_engine.cli.flags import scheduler_flag
from bvs_engine.cli.following import follow


@click.command("resume")
@click.argument("folder", metavar="DIR", type=click.Path())
@click.option("--longer", is_flag=True, help="If the run has finished, double its length.")
@scheduler_flag
def command(folder: str, longer: bool, scheduler: str | None) -> None:
    """Carry the run stored in DIR on to its end, and show its result."""
    follow(api.reopen(folder, longer=longer, scheduler=scheduler))
