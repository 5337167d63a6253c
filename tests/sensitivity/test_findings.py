"""The labels and sentences, on PIPs and errors that the tests choose."""

import numpy as np
import pytest

from bvs_engine.chains.plan import make_plan
from bvs_engine.sensitivity.findings import find
from bvs_engine.sensitivity.grid import Grid
from bvs_engine.sensitivity.priors import PriorAxes
from bvs_engine.sensitivity.record import Estimates, SweepRecord
from bvs_engine.settings import Settings
from tests.harness import correlated_data


def findings(pips, error, evidence=(0.0, -1.0, -3.0, -9.0), problem=""):
    """x1 has `pips` on a grid of two h by two τ, and the other covariates have 0."""
    axes = PriorAxes(make_plan(correlated_data(), Settings(h=0.2, tau=0.1)).model)
    found = Estimates.blank(4, 6)
    found.pip[:], found.pip_mcse[:], found.iterations[:], found.problems[:] = 0.0, 0.0, 1000, [problem] * 4
    found.pip[:, 0], found.pip_mcse[:, 0], found.log_evidence[:] = pips, error, evidence
    return find(axes, SweepRecord(Grid((0.1, 0.2), (0.1, 1.0)), 0.01, found))


@pytest.mark.parametrize(
    ("pips", "error", "label", "real", "words"),
    [
        ([1, 1, 1, 1], 0.0, "robust", False, "1.00 under every prior"),
        ([0.7, 0.8, 0.9, 0.99], 0.01, "robust", True, "0.70 to 0.99, a real change"),
        ([0.8, 0.83, 0.81, 0.82], 0.01, "robust", False, "only Monte Carlo noise"),
        ([0.51, 0.8, 0.9, 0.9], 0.01, "robust", True, "within Monte Carlo noise of 0.5"),
        ([0.2, 0.22, 0.8, 0.82], 0.01, "prior-dependent", True, "It rises with h."),
        ([0.8, 0.2, 0.82, 0.22], 0.01, "prior-dependent", True, "It falls with τ."),
        ([0.1, 0.4, 0.6, 0.9], 0.01, "prior-dependent", True, "rises with h and with τ"),
        ([0.35, 0.6, 0.4, 0.65], 0.08, "borderline", False, "only Monte Carlo noise"),
        ([0.49, 0.5, 0.51, 0.52], 0.0, "borderline", True, "hardly depends on the prior"),
        ([0.01, 0.1, 0.2, 0.3], 0.01, "absent", True, "stays below 0.5"),
    ],
)
def test_labels_tell_real_change_from_noise(pips, error, label, real, words):
    row = findings(pips, error).covariates.loc["x1"]
    assert (row.label, row.real_change) == (label, real)
    assert row.sentence.startswith(f"x1 is {label}: ") and words in row.sentence


def test_a_lucky_small_error_in_an_unconverged_cell_proves_no_change():
    pips, errors = [0.3, 0.6, 0.4, 0.5], [0.01, 0.01, 0.1, 0.1]
    assert findings(pips, errors).covariates.label["x1"] == "prior-dependent"
    assert findings(pips, errors, problem="The chains disagree.").covariates.label["x1"] == "borderline"


def test_headlines():
    assert findings([1, 1, 1, 1], 0).headline == "x1 would be reported under all 4 priors."
    assert findings([0, 0, 1, 1], 0).headline.endswith("For x1 it depends on the prior.")
    assert findings([0, 0, 0, 0], 0).headline == "No covariate would be reported under any of the 4 priors."


def test_the_favoured_prior_is_named_only_where_it_is_known():
    sentence = findings([1, 1, 1, 1], 0).evidence
    for words in ("h = 0.1 and τ = 0.1", "beats 1 other by less", "own prior is 20.", "edge of the grid"):
        assert words in sentence
    assert "cannot be told" in findings([1, 1, 1, 1], 0, [np.nan] * 4).evidence
