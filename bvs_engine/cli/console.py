"""Sentences, tables and progress bars in the terminal. Users' text is never read as markup."""

import sys
import time
from collections.abc import Callable, Iterable

import pandas as pd
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

from bvs_engine.cli import printable
from bvs_engine.data import Note
from bvs_engine.execution.background import Job
from bvs_engine.execution.run import Run

_REFRESH_SECONDS = 0.01


def make_console(*, stderr: bool) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    if hasattr(stream, "reconfigure"):
        stream.reconfigure(errors="replace")  # Redirected output on Windows has no Greek letters.
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def say(console: Console, sentence: str, style: str | None = None, *, wrap: bool = True) -> None:
    if sentence:
        console.print(printable(sentence), style=style, soft_wrap=not (wrap and console.is_terminal))


def say_notes(console: Console, notes: Iterable[Note]) -> None:
    for note in notes:
        if note.level == "warning":
            say(console, f"Warning: {note.text}", "yellow")
        else:
            say(console, note.text, "dim")


def show_table(console: Console, text: pd.DataFrame) -> None:
    table = Table(box=box.SIMPLE_HEAD)
    for index, heading in enumerate(text.columns):
        table.add_column(heading, justify="right" if index else "left", overflow="fold")
    for row in text.to_numpy():
        table.add_row(*map(printable, row))
    console.print(table)


def watch(job: Job | Run, state: Callable[[], tuple[float, str]], console: Console) -> bool:
    """Show the share done and the message that `state` gives until the job ends. True if Ctrl-C stopped it."""
    message = TextColumn("{task.description}", markup=False)
    columns = (BarColumn(bar_width=24), TaskProgressColumn(), TimeElapsedColumn(), message)
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("", total=1)
        try:
            while job.active:
                if console.is_terminal:
                    share, sentence = state()
                    bar.update(task, completed=share, description=printable(sentence))
                time.sleep(_REFRESH_SECONDS)
        except KeyboardInterrupt:
            bar.update(task, description="Stopping. A sampler that is being compiled must finish that first.")
            job.stop()
            while job.active:
                time.sleep(_REFRESH_SECONDS)
            return True
    return False
