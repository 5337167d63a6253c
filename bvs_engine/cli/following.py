"""A run in the terminal: what was done to the data, a progress bar, and then the result."""

import sys

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table

from bvs_engine.analysis.comparison import Comparison
from bvs_engine.analysis.ratios import effect_caveat, effect_subject
from bvs_engine.analysis.result import Result
from bvs_engine.analysis.verdict import describe_acceptance
from bvs_engine.cli.progress import watch
from bvs_engine.cli.terminal import INTERRUPTED, RUN_FAILED, printable, shell_word
from bvs_engine.data import Dataset
from bvs_engine.data.wording import counted
from bvs_engine.reporting import readable
from bvs_engine.runs.run import Run

_TOP_ROWS = 10
_MEMBERS_NAMED = 6


def follow(run: Run) -> None:
    """Wait for `run`. Its result goes to standard output, and all else to standard error."""
    output, messages = make_console(stderr=False), make_console(stderr=True)
    try:
        _show_data(run.dataset, messages)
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


def make_console(*, stderr: bool) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    if hasattr(stream, "reconfigure"):
        stream.reconfigure(errors="replace")  # Redirected output on Windows has no Greek letters.
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def say(console: Console, sentence: str, style: str | None = None, *, wrap: bool = True) -> None:
    if sentence:
        console.print(printable(sentence), style=style, soft_wrap=not (wrap and console.is_terminal))


def _show_data(dataset: Dataset, console: Console) -> None:
    size = f"{counted(dataset.n, 'sample')} and {counted(dataset.p, 'candidate covariate')}"
    say(console, f"Explaining {dataset.response} from {size}.")
    for note in dataset.report:
        if note.level == "warning":
            say(console, f"Warning: {note.text}", "yellow")
        else:
            say(console, note.text, "dim")


def _show_result(result: Result, console: Console) -> None:
    verdict = result.verdict
    console.print()
    say(console, verdict.headline, "bold")
    for point in verdict.points:
        say(console, f"{point.label}: {point.text}")
    say(console, verdict.trust, "green" if verdict.level == "good" else "yellow")
    say(console, verdict.advice)
    console.print(_table(readable.leaders(result, _TOP_ROWS)))
    say(console, effect_caveat(result.plan.model))
    if result.plan.model.ratio:
        say(console, f"Each ratio multiplies {effect_subject(result.plan.model)}.")
    if not result.factor_summary.empty:
        console.print(_table(readable.factors(result).head(_TOP_ROWS)))
    if ((sets := result.credible_sets())["size"] > 1).any():
        console.print(_table(readable.sets(sets[sets["size"] > 1].head(_TOP_ROWS), _MEMBERS_NAMED)))
    if len(result.parameters):
        console.print(_table(readable.parameters(result)))
    if len(rates := result.acceptance):
        say(console, describe_acceptance(rates), "dim")


def show_comparison(comparison: Comparison) -> None:
    console = make_console(stderr=False)
    for sentence in comparison.sentences:
        say(console, sentence)
    if not comparison.differences.empty:
        console.print(_table(comparison.differences.rename_axis("Setting").reset_index()))
    console.print(_table(readable.compared(comparison, 2 * _TOP_ROWS)))


def _table(text: pd.DataFrame) -> Table:
    table = Table(box=box.SIMPLE_HEAD)
    for index, heading in enumerate(text.columns):
        table.add_column(heading, justify="right" if index else "left", overflow="fold")
    for row in text.to_numpy():
        table.add_row(*map(printable, row))
    return table
