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


def record(pips, error, evidence=(0.0, -1.0, -3.0, -9.0), problem="", sets=()):
    """x1 has `pips` on a grid of two h by two τ, and the other covariates have 0."""
    found = Estimates.blank(4, 6, sets)
    found.pip[:], found.pip_mcse[:], found.iterations[:], found.problems[:] = 0.0, 0.0, 1000, [problem] * 4
    found.pip[:, 0], found.pip_mcse[:, 0], found.log_evidence[:] = pips, error, evidence
    return SweepRecord(Grid((0.1, 0.2), (0.1, 1.0)), 0.01, found)


def described(record):
    return find(PriorAxes(make_plan(correlated_data(), Settings(h=0.2, tau=0.1)).model), record)


def findings(*given, **named):
    return described(record(*given, **named))


@pytest.mark.parametrize(
    ("pips", "error", "label", "real", "span", "remark"),
    [
        ([1, 1, 1, 1], 0.0, "robust", False, "1.00", "steady"),
        ([0.7, 0.7, 0.99, 0.99], 0.01, "robust", True, "0.70 to 0.99", "rises with h"),
        ([0.8, 0.83, 0.81, 0.82], 0.01, "robust", False, "0.80 to 0.83", "no change beyond noise"),
        ([0.51, 0.6, 0.9, 0.9], 0.01, "robust", True, "0.51 to 0.90", "rises with h, within noise of 0.5"),
        ([0.2, 0.22, 0.8, 0.82], 0.01, "prior-dependent", True, "0.20 to 0.82", "rises with h"),
        ([0.8, 0.2, 0.82, 0.22], 0.01, "prior-dependent", True, "0.20 to 0.82", "falls with τ"),
        ([0.1, 0.4, 0.51, 0.9], 0.01, "prior-dependent", True, "0.10 to 0.90", "rises with h and with τ"),
        (
            [0.4, 0.6, 0.4, 0.6],
            0.08,
            "borderline",
            False,
            "0.40 to 0.60",
            "no change beyond noise, within noise of 0.5",
        ),
        ([0.49, 0.49, 0.52, 0.52], 0.0, "borderline", True, "0.49 to 0.52", "rises with h"),
        ([0.01, 0.01, 0.3, 0.3], 0.01, "absent", True, "0.01 to 0.30", "rises with h"),
    ],
)
def test_labels_tell_real_change_from_noise(pips, error, label, real, span, remark):
    found = findings(pips, error)
    row = found.covariates.loc["x1"]
    assert (row.label, row.real_change) == (label, real)
    assert row.sentence.startswith(f"x1 is {label}: ") and remark in row.sentence
    assert found.table.iloc[0].tolist() == ["x1", label, span, remark]


def test_a_lucky_small_error_in_an_unconverged_cell_proves_no_change():
    pips, errors = [0.3, 0.6, 0.4, 0.5], [0.01, 0.01, 0.1, 0.1]
    assert findings(pips, errors).covariates.label["x1"] == "prior-dependent"
    assert findings(pips, errors, problem="The chains disagree.").covariates.label["x1"] == "borderline"


def test_headlines():
    assert findings([1, 1, 1, 1], 0).headline == "You would report x1 under all 4 priors."
    assert findings([0, 0, 1, 1], 0).headline == "No finding holds under all 4 priors; for x1 it depends on the prior."
    assert findings([0, 0, 0, 0], 0).headline == "Nothing would be reported under any of the 4 priors."


def test_a_credible_set_stands_for_its_members():
    twins = record([0.45, 0.55, 0.45, 0.55], 0.03, sets=[np.array([0, 1])])
    twins.estimates.pip[:, 1], twins.estimates.set_pip[:], twins.estimates.set_mcse[:] = 0.44, 0.98, 0.002
    found = described(twins)
    assert found.headline == "You would report the set of x1 under all 4 priors."
    assert found.table.iloc[0].tolist() == ["One of x1, x2", "robust", "0.98", "steady"]
    assert not found.table.iloc[1:, 0].isin(["x1", "x2"]).any()
    assert found.covariates.label[["x1", "x2"]].tolist() == ["in a set"] * 2
    assert found.sets.label.to_dict() == {("x1", "x2"): "robust"}

    twins.estimates.pip[:, 0] = 0.6
    assert described(twins).table.iloc[:2, 0].tolist() == ["One of x1, x2", "x1"]
    twins.estimates.pip[:, 0] = 0.92
    assert described(twins).headline == "You would report x1 under all 4 priors."


def test_a_partial_sweep_describes_only_the_priors_that_it_sampled():
    partial = record([1, 1, 1, 1], 0, [np.nan] * 4, "The chains disagree.")
    partial.estimates.pip[2:], partial.estimates.iterations[2:] = np.nan, 0
    found = described(partial)
    assert found.headline == "Provisional: you would report x1 under all 2 priors sampled so far."
    assert found.scope.startswith("The priors sampled have h = 0.1 and τ from 0.1 to 1.")
    assert found.trust.startswith("Sampling has reached 2 of the 4 priors, and has converged under none of those.")


def test_the_favoured_prior_is_named_only_where_it_is_known():
    sentence = findings([1, 1, 1, 1], 0).evidence
    for words in ("h = 0.1 and τ = 0.1", "beats 1 other by less", "own prior is 20.", "edge of the grid"):
        assert words in sentence
    assert "cannot be told" in findings([1, 1, 1, 1], 0, [np.nan] * 4).evidence
