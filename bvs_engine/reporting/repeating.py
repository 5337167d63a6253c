"""The command and the Python script that give a run's numbers again."""

import shlex
from collections.abc import Iterator, Mapping
from dataclasses import replace
from importlib.metadata import version
from typing import Any

from bvs_engine.analysis.provenance import settings_in_force
from bvs_engine.analysis.result import Result
from bvs_engine.chains.plan import as_asked
from bvs_engine.data.recipe import command_arguments, python_source
from bvs_engine.errors import InputError
from bvs_engine.settings import STARTS, Settings
from bvs_engine.slabs import Learned


def repeat_settings(result: Result) -> dict[str, Any]:
    """The run's settings with its length fixed, however it came to end."""
    if result.warming_up:
        raise InputError("The run has not got past its warm-up, so there is nothing to repeat. Resume it first.")
    settings = settings_in_force(result) | {"iterations": result.record.kept}
    return {name: value for name, value in settings.items() if name not in ("max_seconds", "threads")}


def with_learned_prior(result: Result) -> Settings:
    """The settings of the same analysis with τ learned. What was chosen automatically is chosen afresh."""
    return replace(as_asked(result.plan, result.record), prior=Learned.name, tau=Settings.tau)


def _flags(settings: Mapping[str, Any]) -> Iterator[str]:
    for name, value in settings.items():
        flag = name.replace("_", "-")
        if isinstance(value, bool):
            yield f"--{flag}" if value else f"--no-{flag}"
        elif name == "start" and isinstance(value, tuple):
            yield from (f"--start={covariate}" for covariate in value)
        else:
            yield from (f"--{flag}", *map(str, value if isinstance(value, tuple) else [value]))


def repeat_command(result: Result) -> str | None:
    """For a POSIX shell. None for a run that neither came from files nor is stored."""
    settings, data = repeat_settings(result), command_arguments(result.dataset.origin)
    # No flag gives an h for each covariate, a start from no names, or from one that is itself called "empty".
    beyond_flags = isinstance(settings.get("h"), Mapping) or settings["start"] in [(), *zip(STARTS)]
    if data is not None and not beyond_flags:
        return shlex.join(["bvs", "fit", *data, *_flags(settings)])
    if result.folder is None:
        return None
    return shlex.join(["bvs", "repeat", str(result.folder.absolute()), "--iterations", str(settings["iterations"])])


def repeat_script(result: Result) -> str:
    keywords = "".join(f"    {name}={value!r},\n" for name, value in repeat_settings(result).items())
    data = python_source(result.dataset.origin)
    if data is None and result.folder is not None:
        data = f"\ndataset = bvs_engine.load({str(result.folder.absolute())!r}).dataset\n"
    elif data is None:
        data = '\n# The data came from no file: first store them, with result.save("my_run").\n'
        data += 'dataset = bvs_engine.load("my_run").dataset\n'
    return (
        f'"""Repeat a run of BVS Explorer {version("bvs-explorer")}."""\n\nimport bvs_engine\n{data}\n'
        f"result = bvs_engine.fit(\n    dataset,\n{keywords})\nprint(result.summary.head(10))\n"
    )
