"""The commands that sample one response and print the result: `bvs fit`, `finemap` and `repeat`."""

import os
import shlex
import subprocess
import sys
from typing import Any

import click
from rich.console import Console

from bvs_engine import api
from bvs_engine.analysis.result import Result
from bvs_engine.analysis.verdict import describe_acceptance
from bvs_engine.cli import INTERRUPTED, RUN_FAILED
from bvs_engine.cli.console import make_console, say, say_notes, show_table, watch
from bvs_engine.cli.flags import data_flags, scheduler_flag, settings_flags, storage_flags
from bvs_engine.data import Dataset
from bvs_engine.execution.run import Run
from bvs_engine.reporting import readable
from bvs_engine.reporting.hazards import hazards_check
from bvs_engine.reporting.repeating import repeat_settings
from bvs_engine.wording import counted

_TOP_ROWS = 10
_MEMBERS_NAMED = 6


@click.command("fit")
@data_flags
@storage_flags
@settings_flags
def fit_command(dataset: Dataset, **settings: Any) -> None:
    """Find the columns of FILE that explain a response.

    FILE is a table, an expression matrix or genotypes, in any of the formats that the manual lists.
    Ctrl-C stops the run and keeps its draws for `bvs resume`.
    """
    follow(api.start(dataset, **settings))


@click.command("finemap")
@click.argument("sumstats", type=click.Path())
@click.option(
    "--ld", type=click.Path(), required=True, metavar="FILE", help="A matrix of r, PLINK's pairs, or a panel."
)
@click.option("--n", type=int, metavar="N", help="The samples in the study.  [default: from the file]")
@click.option("--region", metavar="CHR:FROM-TO", help="Keep only these variants.")
@click.option("--trait", metavar="NAME", help="Of columns such as beta_height and beta_weight, which to use.")
@click.option("--panel-size", type=int, metavar="N", help="The samples behind a matrix that is from a panel.")
@click.option(
    "--prior-column", metavar="COLUMN", help="Weights for the priors; '' for none.  [default: SNPVAR or prob]"
)
@click.option("--labels", type=click.Path(), metavar="FILE", help="A table of the variants' ids and labels.")
@storage_flags
@settings_flags
def finemap_command(sumstats: str, ld: str, **settings: Any) -> None:
    """Fine-map one locus from the GWAS summary statistics in SUMSTATS.

    The prior on effects is learned, unless --prior, --tau or --g is given.
    """
    data = {name: settings.pop(name) for name in ("n", "region", "trait", "panel_size", "prior_column")}
    follow(api.start_finemapping(sumstats, ld, data, settings))


@click.command("repeat")
@click.argument("folder", metavar="DIR", type=click.Path())
@click.option("--iterations", type=int, metavar="N", help="Kept iterations a chain.  [default: as many as it did]")
@click.option("--out", type=click.Path(), metavar="DIR", help="Store the new run here, not with the dashboard's.")
@scheduler_flag
def repeat_command(folder: str, iterations: int | None, out: str | None, scheduler: str | None) -> None:
    """Sample the run stored in DIR again, from its own copy of the data and with the same seed."""
    result = api.load(folder)
    settings = repeat_settings(result) | ({} if iterations is None else {"iterations": iterations})
    follow(api.start(result.dataset, out=out, **settings | {"scheduler": scheduler}))


def follow(run: Run) -> None:
    """Wait for `run`. Its result goes to standard output, and all else to standard error."""
    output, messages = make_console(stderr=False), make_console(stderr=True)
    try:
        size = f"{counted(run.dataset.sample_size, 'sample')} and {counted(run.dataset.p, 'candidate covariate')}"
        say(messages, f"Explaining {run.dataset.response} from {size}.")
        say_notes(messages, run.dataset.report)
    except KeyboardInterrupt:
        run.stop()
        raise
    interrupted = watch(run, lambda: (run.snapshot().progress, run.snapshot().message), messages)
    snapshot = run.snapshot()
    say(messages, snapshot.message)
    if snapshot.status == "failed":
        sys.exit(RUN_FAILED)
    if snapshot.result is not None:
        _show_result(snapshot.result, output)
        say(output, f"Every covariate is in summary.csv, in the run's folder: {run.folder}", wrap=False)
    if interrupted:
        say(messages, f"To carry on: bvs resume {shell_word(run.folder)}", wrap=False)
        sys.exit(INTERRUPTED)


def _show_result(result: Result, console: Console) -> None:
    verdict = result.verdict
    console.print()
    say(console, verdict.headline, "bold")
    for point in verdict.points:
        say(console, f"{point.label}: {point.text}")
    say(console, verdict.trust, "green" if verdict.level == "good" else "yellow")
    say(console, verdict.advice)
    show_table(console, readable.leaders(result, _TOP_ROWS))
    say(console, result.plan.model.effect_caveat)
    if result.plan.model.family.ratio:
        say(console, f"Each ratio multiplies {result.plan.model.family.effect_subject}.")
    for label, fact in result.plan.model.family.facts().items():
        say(console, f"{label}: {fact}.")
    if not result.factor_summary.empty:
        show_table(console, readable.factors(result).head(_TOP_ROWS))
    if ((sets := result.credible_sets())["size"] > 1).any():
        show_table(console, readable.sets(sets[sets["size"] > 1].head(_TOP_ROWS), _MEMBERS_NAMED, result.dataset.title))
    if len(hazards := hazards_check(result)):
        show_table(console, hazards)
    if len(result.parameters):
        show_table(console, readable.parameters(result))
    if len(rates := result.acceptance):
        say(console, describe_acceptance(rates), "dim")


def shell_word(text: object) -> str:
    """The text, quoted for this system's shell."""
    return subprocess.list2cmdline([str(text)]) if os.name == "nt" else shlex.quote(str(text))
