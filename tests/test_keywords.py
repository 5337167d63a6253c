"""The Python interface as an editor, `help` and a notebook show it."""

import doctest
import inspect
import pickle
import pydoc
from dataclasses import fields
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import get_args

import pandas as pd
import pytest

import bvs_engine
from bvs_engine.cli.fit import fit_command
from bvs_engine.data import Choices, make_dataset
from bvs_engine.data.files import READING_KEYWORDS
from bvs_engine.data.simulate import simulate
from bvs_engine.keywords import FitKeywords, Keywords
from bvs_engine.samplers import base
from bvs_engine.samplers.registry import all_options
from bvs_engine.settings import SETTINGS, Option, Settings
from bvs_engine.slabs import SLABS

TYPED = ("fit", "start", "sweep", "screen")


@pytest.fixture
def frame():
    return simulate(60, 6, {"x2": 1.0}, seed=0).set_index("sample_id")


def test_the_typed_keywords_are_the_declared_ones():
    choices = {entry.name for entry in fields(Choices)} - {"response"}
    assert choices == inspect.signature(make_dataset).parameters.keys() - {"X", "y"}
    settings = {entry.name for entry in fields(Settings)}
    assert Keywords.__annotations__.keys() == {
        *choices,
        *settings,
        *READING_KEYWORDS,
        *all_options(),
        "h_file",
        "labels",
    }


def test_a_keyword_has_the_type_of_its_declaration():
    for name, option in (SETTINGS | all_options()).items():
        kind = tuple[float, float] if option.kind is tuple else option.kind
        assert kind in get_args(Keywords.__annotations__[name]), name


@pytest.mark.parametrize("name", TYPED)
def test_the_signature_and_help_show_the_keywords(name):
    function = getattr(bvs_engine, name)
    expected = (Keywords if name == "screen" else FitKeywords).__annotations__.keys()
    assert expected <= inspect.signature(function).parameters.keys()
    assert "target_mcse: float | None = None" in pydoc.plain(pydoc.render_doc(function))
    assert pickle.loads(pickle.dumps(function)) is function


@pytest.mark.parametrize("name", TYPED)
def test_the_example_in_the_docstring_works(name, monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[1])
    text = getattr(bvs_engine, name).__doc__
    outcome = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(text, {"bvs_engine": bvs_engine}, name, None, 0)
    )
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize(
    ("name", "wrong", "right"),
    [
        *((name, "famly", "family") for name in TYPED),
        ("fit", "y_shet", "y_sheet"),
        ("fit", "epsilom", "epsilon"),
        ("start", "stor", "store"),
        ("sweep", "hgrid", "h_grid"),
        ("screen", "minpip", "min_pip"),
        ("cross_validate", "fold", "folds"),
        ("cross_validate", "schedular", "scheduler"),
    ],
)
def test_a_misspelt_keyword_gets_a_suggestion_before_anything_is_read(name, wrong, right):
    with pytest.raises(bvs_engine.InputError, match=f"no setting '{wrong}'. Did you mean '{right}'") as caught:
        getattr(bvs_engine, name)("no such file.csv", **{wrong: 1})
    assert isinstance(caught.value, TypeError)


def test_every_setting_is_declared_and_has_a_flag_with_its_help():
    assert base.Option is Option
    assert {entry.name for entry in fields(Settings)} == {*SETTINGS, "options"}
    flags = {flag.name: flag for flag in fit_command.params}
    for name, option in SETTINGS.items():
        assert flags[name].help.startswith(option.help)
        assert getattr(Settings(), name) == option.default


def test_choices_are_read_when_a_value_is_checked(monkeypatch):
    with pytest.raises(bvs_engine.InputError, match="prior must be one of isotropic, learned, g, zellner-siow, but"):
        Settings(prior="new")
    monkeypatch.setitem(SLABS, "new", SLABS["isotropic"])
    assert Settings(prior="new").prior == "new"


def test_the_package_is_typed_and_has_a_version_and_every_public_name():
    assert files("bvs_engine").joinpath("py.typed").is_file()
    assert bvs_engine.__version__ == version("bvs-explorer")
    assert [getattr(bvs_engine, name).__name__ for name in bvs_engine.__all__] == bvs_engine.__all__


def test_pips_come_in_the_order_of_the_data(frame):
    result = bvs_engine.fit(frame, "trait", store=False)
    expected = result.summary["pip"][list(frame.columns[1:])]
    pd.testing.assert_series_equal(result.pip, expected)
    changed = result.pip
    changed[:] = 0
    pd.testing.assert_series_equal(result.pip, expected)


def test_a_notebook_shows_names_as_text_and_says_whether_the_run_converged(frame):
    frame = frame.rename(columns={"x2": "<b>x2</b>"})
    exact = bvs_engine.fit(frame, "trait", store=False)
    short = bvs_engine.fit(frame, "trait", store=False, sampler="wtgs", iterations=20, burn_in=5, seed=1)
    assert exact.converged and not short.converged
    for result in (exact, short):
        html = result._repr_html_()
        assert "<b>" not in html and "<td>&lt;b&gt;x2&lt;/b&gt;</td>" in html
        assert result.verdict.status in html
    assert "not converged" in short._repr_html_().lower()
    assert "not converged" not in exact._repr_html_().lower()
