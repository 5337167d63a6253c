"""`bvs repeat`."""

import click

from bvs_engine import api
from bvs_engine.cli.flags import scheduler_flag
from bvs_engine.cli.following import follow
from bvs_engine.reporting.repeating import repeat_settings


@click.command("repeat")
@click.argument("folder", metavar="DIR", type=click.Path())
@click.option("--iterations", type=int, metavar="N", help="Kept iterations a chain.  [default: as many as it did]")
@click.option("--out", type=click.Path(), metavar="DIR", help="Store the new run here, not with the dashboard's.")
@scheduler_flag
def command(folder: str, iterations: int | None, out: str | None, scheduler: str | None) -> None:
    """Sample the run stored in DIR again, from its own copy of the data and with the same seed."""
    result = api.load(folder)
    settings = repeat_settings(result) | ({} if iterations is None else {"iterations": iterations})
    follow(api.start(result.dataset, out=out, **settings | {"scheduler": scheduler}))
