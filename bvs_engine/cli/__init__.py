"""The `bvs` command. Each subcommand is the `command` of the module of its name."""

import sys
from importlib import import_module
from typing import Any, NoReturn

import click

from bvs_engine.cli.terminal import BAD_INPUT, INTERRUPTED, printable
from bvs_engine.errors import InputError

# Listed here so that `bvs --help` need not import the engine.
_COMMANDS = {
    "app": "Open the dashboard (the same as bvs alone).",
    "fit": "Find the covariates that explain a response.",
    "resume": "Carry on a stored run.",
    "sweep": "Check how the findings depend on the prior.",
    "screen": "Fit many responses to the same covariates.",
    "predict": "Predict new samples from a stored run.",
    "crossval": "Estimate how well a model predicts, by cross-validation.",
    "export": "Write a run's report, tables, figures and draws.",
    "repeat": "Sample a stored run again, exactly.",
    "compare": "Put two stored runs side by side.",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"{__name__}.{cmd_name}").command if cmd_name in _COMMANDS else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))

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
        except MemoryError:
            _fail("This computer ran out of memory. Close other programs or use fewer columns.")
        except KeyboardInterrupt:
            sys.exit(INTERRUPTED)


def _fail(message: str) -> NoReturn:
    click.echo(f"Error: {printable(message)}", err=True)
    sys.exit(BAD_INPUT)


@click.group("bvs", cls=_Commands)
@click.version_option(package_name="bvs-explorer", message="BVS Explorer %(version)s")
def main() -> None:
    """BVS Explorer: find which covariates explain a response, and how sure to be."""
