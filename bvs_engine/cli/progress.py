"""A progress bar for work in the background."""

import time
from collections.abc import Callable
from typing import Protocol

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from bvs_engine.cli.terminal import printable

_REFRESH_SECONDS = 0.05


class Stoppable(Protocol):
    @property
    def active(self) -> bool: ...

    def stop(self) -> None: ...


def watch(job: Stoppable, state: Callable[[], tuple[float, str]], console: Console) -> bool:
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
