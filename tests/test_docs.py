"""The examples in the README and the manual.

Each page's Python and `bvs` examples run in order, in a folder that holds the files that they name. Commands that
would not end, or that need other hardware, only have their flags checked.
"""

import ast
import re
import shlex
import shutil
import textwrap
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import click
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import bvs_engine
from bvs_engine.cli import main
from bvs_engine.execution import run as runs
from bvs_engine.teaching import racing

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$|(?<=\n\n)((?:    [^\n]*\n)+)", re.MULTILINE | re.DOTALL)
_COMMAND = re.compile(r"(?:\.venv/bin/)?bvs( .*|$)")
_SYNOPSIS = re.compile(r"\b(FILE|DIR|COLUMN|ADDRESS)\b|\[--|\S   +[a-z]")
_ELSEWHERE = re.compile(r"scheduler|torch|cuda|mps")
# What is being tested is that an example works, and not how precise its answer is.
MOST_ITERATIONS = 300
MOST_RACING_SECONDS = 0.1


def examples(page):
    """Each as ("python", source) or ("bvs", arguments)."""
    for language, fenced, indented in _BLOCK.findall(page.read_text(encoding="utf-8")):
        text = fenced or textwrap.dedent(indented)
        if language == "python" or (indented and "bvs_engine." in text):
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


def run_python(source, variables, page):
    tree = ast.parse(source)
    imported = [name.name for node in ast.walk(tree) if isinstance(node, ast.Import) for name in node.names]
    if all(map(find_spec, imported)):
        tree.body = [statement for statement in tree.body if not _ELSEWHERE.search(ast.unparse(statement))]
        exec(compile(tree, page.name, "exec"), variables)


@pytest.mark.parametrize("page", [page for page in PAGES if any(examples(page))], ids=lambda page: page.name)
def test_the_examples_work(page, workplace):
    for kind, text in examples(page):
        if kind == "python":
            run_python(text, workplace, page)
        else:
            run_command(text)


def test_the_examples_are_found():
    assert {kind for kind, _ in examples(ROOT / "docs" / "command-line-and-python.md")} == {"python", "bvs"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings], target
