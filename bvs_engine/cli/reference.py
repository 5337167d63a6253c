"""The manual's reference page, made from the commands' help and the docstrings.

python -m bvs_engine.cli.reference docs/reference.md
"""

import inspect
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import click

import bvs_engine
from bvs_engine import plots
from bvs_engine.cli import main
from bvs_engine.samplers.registry import SAMPLERS

REGENERATE = "python -m bvs_engine.cli.reference docs/reference.md"
_INTRODUCTION = f"""# Reference: flags and functions

This page is generated from the code by `{REGENERATE}`.
In Python, a flag of `bvs fit` is a keyword with underscores: `--max-size 5` is `max_size=5`, and `--no-intercept` is
`intercept=False`."""
_SECTION = re.compile(r"^(\w+)\n-{3,}\n", re.MULTILINE)
_ENTRY = re.compile(r"^(\S.*)\n((?: +.*\n?)+)", re.MULTILINE)
_CODE = re.compile(r"(`[^`]*`)")


def _prose(text: str) -> str:
    """One line of Markdown. Outside code, a pattern's star is no emphasis, and a flag's dashes are no long dash."""
    parts = _CODE.split(" ".join(text.split()))
    parts[::2] = [re.sub(r"--[a-z][\w-]*", r"`\g<0>`", part.replace("*", r"\*")) for part in parts[::2]]
    return "".join(parts)


def _listed(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _flag(flag: click.Option) -> str:
    spelling, meaning = " / ".join([*flag.opts, *flag.secondary_opts]), _prose(flag.help or "")
    if isinstance(flag.type, click.Choice):
        meaning += f" One of {_listed(flag.type.choices)}."
    elif flag.metavar:
        spelling += f" {flag.metavar}"
    if flag.show_default:
        meaning += f" [default: {flag.default}]"
    return f"- `{spelling}`: {meaning.strip()}{' Required.' * flag.required}"


def _commands() -> Iterator[str]:
    """A flag that several commands share is explained under `bvs fit` alone."""
    context = click.Context(main)
    commands: dict[str, Any] = {name: main.get_command(context, name) for name in main.list_commands(context)}
    flags = {
        name: {
            _flag(each): each.opts[0] for each in command.params if isinstance(each, click.Option) and not each.hidden
        }
        for name, command in commands.items()
    }
    for name, command in commands.items():
        arguments = [each.human_readable_name for each in command.params if isinstance(each, click.Argument)]
        yield f"### bvs {name}"
        yield f"`{' '.join(['bvs', name, *arguments])}`: {_prose(command.help)}"
        of_fit = {} if name == "fit" else flags["fit"]
        yield "\n".join(line for line in flags[name] if line not in of_fit)
        shared = [flag for line, flag in of_fit.items() if line in flags[name]]
        lacking = [flag for flag in of_fit.values() if flag not in flags[name].values()]
        if len(lacking) < len(shared):
            yield f"It also takes the flags of `bvs fit`{f', except {_listed(lacking)}' if lacking else ''}."
        elif shared:
            yield f"It also takes these flags of `bvs fit`: {_listed(shared)}."


def _samplers() -> str:
    rows = [f"| `{name}` | {_prose(each.help)} | {', '.join(each.families)} |" for name, each in SAMPLERS.items()]
    return "\n".join(["| Sampler | What it does | Families |", "|---|---|---|", *rows])


def _call(name: str, function: Any) -> str:
    """The name with its arguments, as declared: `fit` would otherwise list every flag again."""
    declared = inspect.signature(inspect.unwrap(function)).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in declared if each.name != "self"]
    return f"{name}{inspect.Signature(bare)}"


def _described(value: Any) -> tuple[str, list[str]]:
    """A NumPy-style docstring as its opening text, and a list item for each parameter or attribute."""
    opening, *rest = _SECTION.split(inspect.getdoc(value) or "")
    sections = dict(zip(rest[::2], rest[1::2], strict=True))
    entries = _ENTRY.findall(sections.get("Parameters", "") + sections.get("Attributes", ""))
    return _prose(opening), [f"- `{names}`: {_prose(text)}" for names, text in entries]


def _functions(functions: dict[str, Any]) -> str:
    lines = []
    for name, function in functions.items():
        opening, entries = _described(function)
        lines += [f"- `{_call(name, function)}`: {opening}", *(f"  {entry}" for entry in entries)]
    return "\n".join(lines)


def _class(kind: type) -> Iterator[str]:
    """A member without a docstring is only named."""
    opening, lines = _described(kind)
    undescribed = []
    for name in sorted(name for name in vars(kind) if not name.startswith("_")):
        member = getattr(kind, name)
        if not (inspect.isroutine(member) or inspect.isdatadescriptor(member)):
            continue
        shown = _call(name, member) if callable(member) else name
        if text := _described(member)[0]:
            lines.append(f"- `{shown}`: {text}")
        else:
            undescribed.append(shown)
    yield from (f"### {kind.__name__}", opening, "\n".join(lines))
    if undescribed:
        yield f"It also has {_listed(undescribed)}."


def _public(module: Any) -> dict[str, Any]:
    return {name: getattr(module, name) for name in module.__all__}


def reference() -> str:
    public = _public(bvs_engine)
    blocks = [
        _INTRODUCTION,
        "## Commands",
        *_commands(),
        "## Samplers",
        _samplers(),
        "## Functions",
        "These and the classes are in `bvs_engine`.",
        _functions({name: value for name, value in public.items() if inspect.isfunction(value)}),
        "## Classes",
        *(block for value in public.values() if inspect.isclass(value) for block in _class(value)),
        "## Plots",
        "These are in `bvs_engine.plots`, and return Plotly figures.",
        _functions(_public(plots)),
    ]
    return "\n\n".join(filter(None, blocks)) + "\n"


if __name__ == "__main__":

    @click.command()
    @click.argument("page", type=click.Path(dir_okay=False, path_type=Path))
    def write(page: Path) -> None:
        """Write the reference to PAGE."""
        page.write_text(reference(), encoding="utf-8", newline="\n")

    write()
