"""What `bvs predict` and `bvs crossval` share: where predictions go, and what is said about them."""

from pathlib import Path

import click

from bvs_engine.analysis.export import csv_bytes
from bvs_engine.cli.console import make_console, say_notes
from bvs_engine.cli.terminal import printable
from bvs_engine.errors import InputError
from bvs_engine.prediction.result import Prediction
from bvs_engine.storage.files import write_atomically


def check_destination(out: Path | None) -> None:
    if out is not None and out.exists():
        raise InputError(f"{out} already exists. Choose another name, or remove it.")
    if out is not None and not out.absolute().parent.is_dir():
        raise InputError(f"There is no folder {out.parent} to write {out.name} in.")


def write_table(prediction: Prediction, out: Path | None) -> None:
    content = csv_bytes(prediction.table)
    if out is None:
        click.echo(content, nl=False)
    else:
        write_atomically(out, lambda file: file.write(content))


def describe(prediction: Prediction, *, err: bool) -> None:
    say_notes(make_console(stderr=True), prediction.report)
    for sentence in prediction.findings:
        click.echo(printable(sentence), err=err)
    for name, value in prediction.scores.items():
        click.echo(f"  {name:<18}{value:.4g}", err=err)
