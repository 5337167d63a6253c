"""The `bvs` command, with its exit statuses. A subcommand is imported only when it is used."""

import gc
import sys
from importlib import import_module
from typing import Any, NoReturn

import click

from bvs_engine.call_stack import with_room
from bvs_engine.collector import collector_paused
from bvs_engine.errors import InputError, RunError

RUN_FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130

# The module and summary of each, listed here so that `bvs --help` need not import the engine.
_COMMANDS = {
    "app": ("app", "Open the dashboard (the same as bvs alone)."),
    "fit": ("fit", "Find the covariates that explain a response."),
    "finemap": ("fit", "Fine-map a locus from GWAS summary statistics."),
    "resume": ("sweep", "Carry on a stored run."),
    "sweep": ("sweep", "Check how the findings depend on the prior."),
    "screen": ("screen", "Fit many responses to the same covariates."),
    "predict": ("stored", "Predict new samples from a stored run."),
    "crossval": ("stored", "Estimate how well a model predicts, by cross-validation."),
    "export": ("stored", "Write a run's report, tables, figures and draws."),
    "repeat": ("fit", "Sample a stored run again, exactly."),
    "compare": ("stored", "Put two stored runs side by side."),
    "gpu": ("gpu", "Check a GPU's answers against the CPU's, and measure its gain."),
}


def _imported(module: str) -> Any:
    if module not in sys.modules:
        with collector_paused():
            with_room(import_module, module)
            gc.freeze()  # or it would walk all that the libraries define again
    return sys.modules[module]


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        return getattr(_imported(f"{__name__}.{_COMMANDS[cmd_name][0]}"), f"{cmd_name}_command")

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, summary) in _COMMANDS.items()])

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if not args or (args[0].startswith("-") and args[0] not in ("--help", "--version")):
            args = ["app", *args]
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except click.UsageError as error:
            _fail(f"{error.format_message()} See '{(error.ctx or ctx).command_path} --help'.")
        except InputError as error:
            _fail(str(error))
        except RunError as error:
            _fail(str(error), RUN_FAILED)
        except MemoryError:
            _fail("This computer ran out of memory. Close other programs or use fewer columns.")
        except KeyboardInterrupt:
            sys.exit(INTERRUPTED)


def printable(text: object) -> str:
    """One line with no control characters, since a column's name could otherwise steer the terminal."""
    return "".join(character if character.isprintable() else " " for character in str(text))


def _fail(message: str, status: int = BAD_INPUT) -> NoReturn:
    click.echo(f"Error: {printable(message)}", err=True)
    sys.exit(status)


@click.group("bvs", cls=_Commands)
@click.version_option(package_name="bvs-explorer", message="BVS Explorer %(version)s")
def main() -> None:
    """BVS Explorer: find which covariates explain a response, and how sure to be."""
