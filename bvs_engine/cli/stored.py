"""The commands that use a stored run: `bvs export`, `compare`, `predict` and `crossval`."""

import sys
from pathlib import Path
from typing import Any

import click

from bvs_engine import api
from bvs_engine.analysis.evidence import FDR
from bvs_engine.analysis.export import csv_bytes
from bvs_engine.cli import INTERRUPTED, printable
from bvs_engine.cli.console import make_console, say, say_notes, show_table, watch
from bvs_engine.cli.flags import match_ids_flag, read_tables, reading_flags, scheduler_flag, words_flag
from bvs_engine.errors import InputError
from bvs_engine.prediction.api import predict
from bvs_engine.prediction.crossval import DEFAULT_FOLDS, CrossValidation
from bvs_engine.prediction.result import Prediction
from bvs_engine.reporting import readable
from bvs_engine.storage.files import write_atomically

_ROWS_COMPARED = 20


@click.command("export")
@click.argument("folder", metavar="DIR", type=click.Path())
@click.option("--out", type=click.Path(), metavar="DIR", help="Where to write.  [default: export, inside DIR]")
@click.option("--only", multiple=True, metavar="NAME", help="Just this file, or a pattern like '*.svg'. Repeatable.")
@click.option(
    "--fdr", type=float, default=FDR, show_default=True, metavar="X", help="The report's false discovery rate."
)
@click.option("--covariate", multiple=True, metavar="NAME", help="Draw it in detail, not the first three. Repeatable.")
@click.option("--overwrite", is_flag=True, help="Replace files of the same names.")
def export_command(
    folder: str, out: str | None, only: tuple[str, ...], fdr: float, covariate: tuple[str, ...], overwrite: bool
) -> None:
    """Write the report, tables, figures and draws of the run stored in DIR, and the means to repeat it."""
    result = api.load(folder)
    for path in result.export(out or Path(folder) / "export", only, fdr=fdr, covariates=covariate, overwrite=overwrite):
        click.echo(printable(path))


@click.command("compare")
@click.argument("first", metavar="DIR_A", type=click.Path())
@click.argument("second", metavar="DIR_B", type=click.Path())
def compare_command(first: str, second: str) -> None:
    """Show how the runs stored in DIR_A and DIR_B differ, in their settings and in their PIPs."""
    comparison, console = api.load(first).compare(api.load(second)), make_console(stderr=False)
    for sentence in comparison.sentences:
        say(console, sentence)
    if not comparison.differences.empty:
        show_table(console, comparison.differences.rename_axis("Setting").reset_index())
    show_table(console, readable.compared(comparison, _ROWS_COMPARED))


@click.command("predict")
@click.argument("run", metavar="DIR", type=click.Path())
@click.argument("file", type=click.Path())
@click.option("--y", type=click.Path(), metavar="FILE", help="A second table, with the response or forced columns.")
@click.option("--out", type=click.Path(path_type=Path), metavar="FILE", help="Write the CSV here, not to the screen.")
@click.option("--kinship", type=click.Path(), metavar="FILE", help="A matrix of the fitted and the new samples.")
@match_ids_flag
@words_flag
@reading_flags
def predict_command(run: str, out: Path | None, **values: Any) -> None:
    """Predict the samples of FILE from the run stored in DIR.

    Columns are matched by name and prepared as the run's were. If the response is there too, the
    predictions are checked against it.
    """
    _check_destination(out)
    prediction = predict(api.load(run), *read_tables(values), **values)
    _write_table(prediction, out)
    _describe(prediction, err=out is None)


@click.command("crossval")
@click.argument("run", metavar="DIR", type=click.Path())
@click.option("--folds", type=int, default=DEFAULT_FOLDS, show_default=True, metavar="K", help="How many parts.")
@click.option("--seed", type=int, default=0, metavar="N", help="Decides which samples share a fold.")
@click.option("--max-seconds", type=float, metavar="X", help="The time limit of each fold.")
@click.option("--out", type=click.Path(path_type=Path), metavar="FILE", help="Write each sample's prediction as CSV.")
@scheduler_flag
def crossval_command(
    run: str, folds: int, seed: int, max_seconds: float | None, out: Path | None, scheduler: str | None
) -> None:
    """Estimate how well the run stored in DIR predicts samples that it has not seen.

    The model is prepared and fitted again without each fold in turn.
    """
    _check_destination(out)
    job = CrossValidation(api.load(run), folds, seed=seed, max_seconds=max_seconds, scheduler=scheduler)
    if watch(job, lambda: (job.progress, "Fitting the folds"), make_console(stderr=True)):
        sys.exit(INTERRUPTED)
    prediction = job.wait()
    _describe(prediction, err=False)
    if out is not None:
        _write_table(prediction, out)


def _check_destination(out: Path | None) -> None:
    if out is not None and out.exists():
        raise InputError(f"{out} already exists. Choose another name, or remove it.")
    if out is not None and not out.absolute().parent.is_dir():
        raise InputError(f"There is no folder {out.parent} to write {out.name} in.")


def _write_table(prediction: Prediction, out: Path | None) -> None:
    content = csv_bytes(prediction.table)
    if out is None:
        click.echo(content, nl=False)
    else:
        write_atomically(out, lambda file: file.write(content))


def _describe(prediction: Prediction, *, err: bool) -> None:
    say_notes(make_console(stderr=True), prediction.report)
    for sentence in prediction.findings:
        click.echo(printable(sentence), err=err)
    for name, value in prediction.scores.items():
        click.echo(f"  {name:<18}{value:.4g}", err=err)
    if len(prediction.breakdown):
        show_table(make_console(stderr=err), prediction.breakdown)
