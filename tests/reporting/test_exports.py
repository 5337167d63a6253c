import csv
import html
import io
import re
import zipfile
from dataclasses import replace
from xml.etree import ElementTree

import h5netcdf
import numpy as np
import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib.image import imread

from bvs_engine import InputError, Result, fit, load
from bvs_engine.analysis.export import csv_bytes
from bvs_engine.cli import main
from bvs_engine.reporting.files import export_files, matching, zip_bytes
from bvs_engine.reporting.methods import methods
from bvs_engine.reporting.sensitivity import sweep_report
from bvs_engine.samplers.registry import SAMPLERS
from bvs_engine.sensitivity.api import sweep
from tests.count_oracle import count_data
from tests.harness import correlated_data
from tests.hostile import FORCED, NAMES, RESPONSE, hostile_table


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored") / "run"
    fit(hostile_table(), RESPONSE, force=[FORCED], h_beta=(1, 5), iterations=4000, seed=1, out=folder)
    return load(folder)


def made(result, name):
    return export_files(result)[name].make()


def test_no_csv_cell_is_a_formula(result, tmp_path):
    paths = result.export(tmp_path, "*.csv")
    assert {"summary", "evidence", "credible_sets", "top_models", "co_inclusion"} <= {path.stem for path in paths}
    for path in paths:
        with path.open(encoding="utf-8", newline="") as file:
            for cell in {cell for row in csv.reader(file) for cell in row if cell.startswith(tuple("=+-@"))}:
                float(cell)
    assert {"'=1+1", *NAMES[1:]} <= set(pd.read_csv(tmp_path / "credible_sets.csv")["covariate"])


def test_the_workbook_holds_the_numbers_and_the_names_as_text(result):
    book = openpyxl.load_workbook(io.BytesIO(made(result, "tables.xlsx")))
    assert {cell.data_type for sheet in book for row in sheet.iter_rows() for cell in row} == {"s", "n"}
    names, pips = zip(*book["summary"].iter_rows(min_row=2, max_col=2, values_only=True), strict=True)
    assert list(names) == list(result.summary.index)
    np.testing.assert_allclose(pips, result.summary["pip"])


def test_figures_keep_names_as_text(result):
    texts = {"".join(node.itertext()) for node in ElementTree.fromstring(made(result, "figures/pips.svg")).iter()}
    assert set(NAMES) <= texts
    assert made(result, "figures/pips.png").startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["running_pips", "effects"])
def test_long_names_stay_on_the_page(result, name):
    pixels = imread(io.BytesIO(made(result, f"figures/{name}.png")))
    assert (pixels[:, [0, -1]] == 1).all() and (pixels[[0, -1]] == 1).all()


def test_weighted_draws_give_the_posterior_means(result):
    draws = pd.read_csv(io.BytesIO(made(result, "draws.csv")))
    assert draws["weight"].sum() == pytest.approx(1)
    rows = pd.read_csv(io.BytesIO(made(result, "draw_coefficients.csv")))
    assert list(rows.groupby("draw").size()) == list(draws["size"] + 2)
    means = (rows["weight"] * rows["coefficient"]).groupby(rows["covariate"]).sum()
    assert means["$x$"] == pytest.approx(result.summary.loc["$x$", "coef_mean"], abs=0.01)
    assert means[f"'{FORCED}"] == pytest.approx(result.forced_summary.loc[FORCED, "coef_mean"])


def test_equal_weight_draws_give_the_posterior_means(result):
    with h5netcdf.File(io.BytesIO(made(result, "draws.nc")), "r", decode_vlen_strings=True) as file:
        posterior = file["posterior"]
        assert posterior["coefficient"].dimensions == ("chain", "draw", "covariate")
        assert list(posterior["covariate"][:]) == list(result.summary.index)
        np.testing.assert_allclose(posterior["included"][:].mean(axis=(0, 1)), result.summary["pip"], atol=0.03)
        size = result.parameters.loc["size", "mean"]
        assert posterior["model_size"][:].mean() == pytest.approx(size, abs=0.03)
        assert abs(result.draws.size.mean() - size) > 3 * 0.03  # so ignoring the weights would show


def test_the_report_is_whole_and_escaped(result):
    report = result.report(fdr=0.1)
    for markup in ("<img src=x", "<i>", "<r>", "<script", "://"):
        assert markup not in report
    text = html.unescape(report)
    for expected in (*NAMES, result.verdict.headline, result.repeat_command, "Beta(1, 5)", "rate of 10%", "Wang G"):
        assert expected in text
    assert "Polson" not in text


def test_a_stored_sweep_is_reported_and_a_damaged_one_is_admitted(tmp_path):
    X = np.random.default_rng(0).normal(size=(50, 5))
    result = fit(X[:, 1:], X[:, 0] + X[:, 1], seed=1, out=tmp_path / "run")
    found = sweep(result, h_grid=[0.1, 0.5], tau_grid=[0.01, 1]).findings
    assert sweep_report(result).sentences[0] == found.headline
    (report,) = result.export(tmp_path, "report.html")
    assert f"<td>{found.rows[0].name}</td><td>{found.rows[0].label}</td>" in report.read_text()
    assert len(result.export(tmp_path, "sensitivity_*.svg")) == 2
    (result.folder / "sweep.npz").write_text("damaged")
    assert "could not be read" in sweep_report(result).sentences[0]


@pytest.mark.long
def test_a_short_count_run_s_report_admits_it():
    result = fit(count_data("negbin", level=2.0), iterations=3, burn_in=0, seed=1, store=False)
    report = result.report()
    for expected in ("did NOT converge", "Fold change if included", "negative binomial regression", "Dispersion (ν)"):
        assert expected in report


@pytest.mark.long
@pytest.mark.parametrize("family", ["gaussian", "binomial", "negbin"])
def test_every_file_can_be_made_for_a_single_useless_covariate(family):
    rng = np.random.default_rng(0)
    y = rng.integers(0, 2 if family == "binomial" else 9, size=40)
    result = fit(rng.normal(size=(40, 1)), y, family=family, h=0.01, iterations=200, seed=1, store=False)
    files = export_files(result)
    with zipfile.ZipFile(io.BytesIO(zip_bytes(files))) as archive:
        assert archive.namelist() == list(files)
        assert all(entry.file_size for entry in archive.infolist())


def test_the_command_exports_and_never_overwrites_unasked(result):
    def bvs(*words):
        return CliRunner().invoke(main, ["export", str(result.folder), *words], catch_exceptions=False)

    chosen = ["--only", "evidence.csv", "--only", "covariate_1_*.svg", "--covariate", "x3"]
    assert len(bvs(*chosen).stdout.splitlines()) == 3
    assert ">x3<" in (result.folder / "export/figures/covariate_1_response.svg").read_text(encoding="utf-8")
    assert "already exists" in bvs(*chosen).stderr
    assert bvs(*chosen, "--overwrite").exit_code == 0
    assert "No candidate is called" in bvs("--covariate", "nothing").stderr
    with pytest.raises(InputError, match="No export is called"):
        matching(export_files(result), ["report.pdf"])


@pytest.mark.parametrize("form", [str, lambda name: pd.Index(["x4", name])[::-1]], ids=["one name", "an index"])
def test_covariates_can_be_named_in_any_form(result, form, tmp_path):
    (path,) = result.export(tmp_path, "covariate_1_response.svg", covariates=form("x3"))
    assert ">x3<" in path.read_text(encoding="utf-8")


def test_a_sweep_of_h_alone_is_drawn_without_an_axis_of_tau(tmp_path):
    result = fit(correlated_data(p=3), prior="zellner-siow", seed=1, out=tmp_path / "run")
    sweep(result, h_grid=[0.2, 0.4])
    drawn = made(result, "figures/sensitivity_2.svg").decode()
    assert "h (larger" in drawn and "τ" not in drawn


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_every_citation_has_its_reference(family):
    run = fit(correlated_data() if family == "gaussian" else count_data(family), iterations=10, burn_in=0, store=False)
    cited = set()
    for sampler in (each for each in SAMPLERS.values() if family in each.families and not each.exact):
        as_if = Result(replace(run.plan, sampler=sampler), run.record)
        as_if.diagnostics = run.diagnostics
        paragraph, references = methods(as_if, 0.05)
        named = re.findall(r"([A-Z][a-z]+)(?: and [A-Z][a-z]+| et al\.)? (\d{4})[;)]", paragraph)
        assert sorted(named) == sorted(re.match(r"(\w+) .*?\((\d{4})\)", work).groups() for work in references)
        cited.update(named)
    assert (("Mukhopadhyay", "2018") if family == "gaussian" else ("Wan", "2021")) in cited


def test_the_command_compares(result):
    outcome = CliRunner().invoke(main, ["compare", str(result.folder), str(result.folder)], catch_exceptions=False)
    assert "No PIP differs" in outcome.stdout
    assert all(name in outcome.stdout for name in NAMES)


def test_a_long_table_keeps_its_numbers_and_its_names():
    names = [*NAMES, *(f'gene "{j}", again' for j in range(20_000))]
    values = np.append(np.nan, np.random.default_rng(0).lognormal(0, 30, len(names) - 1))
    written = csv_bytes(pd.DataFrame({"pip": values}, pd.Index(names, name="covariate")))
    found = pd.read_csv(io.BytesIO(written), float_precision="round_trip")
    assert list(found["covariate"]) == ["'=1+1", *names[1:]]
    np.testing.assert_array_equal(found["pip"], values)
