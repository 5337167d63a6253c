"""The examples in the README and the manual.

Each page's Python and `bvs` examples run in order, in a folder that holds the files that they name. Commands that
would not end, or that need other hardware, only have their flags checked. An example that needs a package of
`NOT_INSTALLED` is a test of its own, which is skipped without it. Any other missing import fails.
"""

import ast
import re
import shlex
import shutil
import textwrap
from dataclasses import replace
from pathlib import Path

import click
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import bvs_engine
from bvs_dashboard import manual
from bvs_engine.cli import main
from bvs_engine.cli.reference import REGENERATE, reference
from bvs_engine.execution import run as runs
from bvs_engine.teaching import racing

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), *sorted((ROOT / "benchmarks").glob("*.md"))]
NOT_INSTALLED = {"arviz": "ArviZ is not a dependency. Install it to run this example."}
_LINK = re.compile(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)")
_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$|(?<=\n\n)((?:    [^\n]*\n)+)", re.MULTILINE | re.DOTALL)
_PYTHON = re.compile(r"(?<!-m )bvs_engine\.|^(from \S+ )?import ", re.MULTILINE)
_COMMAND = re.compile(r"(?:\.venv/bin/)?bvs( .*|$)")
_SYNOPSIS = re.compile(r"\b(FILE|DIR|COLUMN|ADDRESS)\b|\[--|\S   +[a-z]")
_ELSEWHERE = re.compile(r"scheduler|\b(torch|cuda|mps)\b")
# What is being tested is that an example works, and not how precise its answer is.
MOST_ITERATIONS = 300
MOST_RACING_SECONDS = 0.1


def examples(page):
    """Each as ("python", source) or ("bvs", arguments)."""
    for language, fenced, indented in _BLOCK.findall(page.read_text(encoding="utf-8")):
        text = fenced or textwrap.dedent(indented)
        if language == "python" or (indented and _PYTHON.search(text)):
            yield "python", text
            continue
        for line in text.replace("\\\n", " ").splitlines():
            if found := _COMMAND.fullmatch(line.strip()):
                yield "bvs", found[1]


@pytest.fixture
def workplace(tmp_path, monkeypatch):
    """The files and variables that the examples take for granted."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "sample_data", "sample_data")
    make_plan, checked_length = runs.make_plan, racing._checked_length

    def brief_plan(dataset, settings):
        length = min(settings.iterations or MOST_ITERATIONS, MOST_ITERATIONS)
        return make_plan(dataset, replace(settings, iterations=length, burn_in=50, chains=2))

    def brief_race(*asked):
        seconds, iterations = checked_length(*asked)
        return seconds and min(seconds, MOST_RACING_SECONDS), iterations

    monkeypatch.setattr(runs, "make_plan", brief_plan)
    monkeypatch.setattr(racing, "_checked_length", brief_race)
    rng, ids = np.random.default_rng(0), pd.Index([f"s{i}" for i in range(40)], name="sample_id")
    genes = pd.DataFrame(rng.normal(size=(40, 4)), ids, ["VEGF", "APOE", "MAPT", "TP53"])
    growth = 2 * genes.VEGF + rng.normal(size=40)
    status = np.where(growth + rng.normal(size=40) > 0, "case", "control")
    genes.to_csv("expression.csv")
    genes.assign(growth=growth).to_csv("genes.csv")
    genes.assign(status=status).to_csv("cohort.csv")
    genes.to_csv("new_patients.csv")
    genes.assign(**{"yield": growth}).to_excel("study.xlsx", sheet_name="Data")
    drugs = pd.DataFrame({"drug_a": growth, "drug_b": genes.APOE + rng.normal(size=40)})
    drugs.to_csv("drugs.csv")
    growth.rename("y").to_csv("y.csv", index=False)
    np.save("X.npy", genes.to_numpy())
    counts = pd.DataFrame(rng.poisson(50, (8, 40)), pd.Index([f"ENSG{j:011}" for j in range(8)], name="gene_id"), ids)
    counts.to_csv("counts.tsv", sep="\t")
    pd.DataFrame({"condition": status, "batch": np.resize(["a", "b"], 40)}, ids).to_csv("samples.csv", sep=";")
    frame = genes.assign(growth=growth, status=status, site=np.resize([1, 2, 3], 40))
    result = bvs_engine.fit(genes, growth.rename("growth"), out="my_run", seed=1)
    return {"bvs_engine": bvs_engine, "frame": frame, "result": result, "new_patients": genes} | {
        "cohort": genes.assign(status=status),
        "X": genes.to_numpy(),
        "y": growth.to_numpy(),
        "expression": genes,
        "drugs": drugs,
    }


def run_command(line):
    if _SYNOPSIS.search(line.partition("#")[0]):
        words = re.findall(r"[\w-]+", re.split(r"   +", line.strip())[0])
    else:
        words = shlex.split(line, comments=True)
    name = words[0] if words and not words[0].startswith("-") else "app"
    command = main.get_command(click.Context(main), name)
    assert command, f"bvs{line}"
    flags = {"--help", *(flag for each in command.params for flag in (*each.opts, *each.secondary_opts))}
    assert {word.partition("=")[0] for word in words if word.startswith("--")} <= flags, f"bvs{line}"
    if name != "app" and not _SYNOPSIS.search(line.partition("#")[0]) and not _ELSEWHERE.search(line):
        outcome = CliRunner().invoke(main, words, catch_exceptions=False)
        assert outcome.exit_code == 0, f"bvs{line}\n{outcome.output}"


def imports(tree):
    """The packages that this code imports."""
    modules = [name.name for node in ast.walk(tree) if isinstance(node, ast.Import) for name in node.names]
    modules += [node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    return {module.partition(".")[0] for module in modules}


def extra_packages(kind, text):
    return imports(ast.parse(text)) & NOT_INSTALLED.keys() if kind == "python" else set()


def run_python(source, variables, page):
    tree = ast.parse(source)
    tree.body = [each for each in tree.body if imports(each) or not _ELSEWHERE.search(ast.unparse(each))]
    exec(compile(tree, page.name, "exec"), variables)


def run_examples(page, variables, extras=frozenset()):
    for kind, text in examples(page):
        if kind == "bvs":
            run_command(text)
        elif extra_packages(kind, text) <= extras:
            run_python(text, variables, page)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def cases():
    """Each page with examples, and once more with the packages that only some of them need."""
    for page in PAGES:
        if found := [extra_packages(*example) for example in examples(page)]:
            yield pytest.param(page, set(), id=name_of(page))
            if extras := set().union(*found):
                yield pytest.param(page, extras, id="+".join([name_of(page), *sorted(extras)]))


@pytest.mark.parametrize(("page", "extras"), list(cases()))
def test_the_examples_work(page, extras, request):
    for package in extras:
        pytest.importorskip(package, reason=NOT_INSTALLED[package])
    run_examples(page, request.getfixturevalue("workplace"), extras)


@pytest.mark.parametrize(
    "example",
    [
        "```python\nimport absent_package\n```",
        "```python\nfrom absent_package import torch\n```",
        "    import absent_package",
    ],
)
def test_an_undeclared_missing_import_fails(example, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(f"# Title\n\n{example}\n", encoding="utf-8")
    with pytest.raises(ModuleNotFoundError, match="absent_package"):
        run_examples(page, {})


def test_the_reference_is_current():
    assert (ROOT / "docs" / "reference.md").read_text(encoding="utf-8") == reference(), f"Run: {REGENERATE}"


def test_the_reference_has_every_flag_and_public_name():
    page, context = reference(), click.Context(main)
    for name in main.list_commands(context):
        options = [each for each in main.get_command(context, name).params if isinstance(each, click.Option)]
        assert f"### bvs {name}\n" in page
        assert [each.name for each in options if not each.hidden and f"- `{each.opts[0]}" not in page] == []
    assert [name for name in bvs_engine.__all__ if f"- `{name}(" not in page and f"### {name}\n" not in page] == []


def test_the_readme_and_the_dashboard_list_every_page():
    pages = set(map(name_of, PAGES[1:]))
    assert set(manual.PAGES.values()) == pages
    assert pages <= {target for target, _ in _LINK.findall(PAGES[0].read_text(encoding="utf-8"))}


def test_the_examples_are_found():
    assert {kind for kind, _ in examples(ROOT / "docs" / "command-line-and-python.md")} == {"python", "bvs"}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in _LINK.findall(page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert page == PAGES[0] or path.resolve() in PAGES[1:], f"The dashboard cannot show {target}"
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings], target
