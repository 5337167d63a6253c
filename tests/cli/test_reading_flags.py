import click
from click.testing import CliRunner

from bvs_engine.cli.flags import reading_flags
from bvs_engine.data import ReadOptions


def test_options_survive_the_command_line():
    x = ReadOptions("Data", False, "tab", "comma", "cp1250", 0, True, "", ("a b", "c"), ("-9",))
    y, seen = ReadOptions(transpose=True, header=False), {}
    command = click.command("show")(reading_flags(lambda **options: seen.update(options)))
    CliRunner().invoke(command, [*x.as_arguments(), *y.as_arguments(for_y=True)], catch_exceptions=False)
    assert seen == {"x_options": x, "y_options": y}
