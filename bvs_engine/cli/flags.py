"""What the commands' flags have in common."""

from collections.abc import Callable
from typing import Any

import click

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

scheduler_flag = click.option("--scheduler", metavar="ADDRESS", help="Sample on the Dask cluster at this address.")


def together(*flags: Decorator) -> Decorator:
    """Apply `flags` so that the help lists them in this order."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for flag in reversed(flags):
            function = flag(function)
        return function

    return decorate
