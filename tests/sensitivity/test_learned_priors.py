"""Reweighting and sweeps for AR(1) models, the Zellner-Siow prior and the normal prior on size."""

from dataclasses import replace

import numpy as np
import pytest

from bvs_engine import InputError, reweight, sweep
from tests.harness import correlated_data, sample
from tests.oracle import DenseLearned

CASES = {
    "ar1": ("ar1", {"tau": 1.0}, {"h": 0.3, "tau": 2.5}),
    "ar1, g": ("ar1", {"prior": "g"}, {"h": 0.3, "g": 12}),
    "zellner-siow": ("gaussian", {"prior": "zellner-siow"}, {"h": 0.25}),
    "size": ("gaussian", {"size_normal": (2, 1.2), "max_size": 4, "prior": "g"}, {"h": 0.6, "g": 15}),
}


def truth(dataset, settings):
    return DenseLearned(dataset, settings, 201, 71).truth().pip


@pytest.mark.parametrize("case", CASES)
def test_reweighting_matches_quadrature(case):
    family, settings, other = CASES[case]
    dataset = replace(correlated_data(p=5), family=family)
    found = reweight(sample(dataset, **settings), **other)
    rows = found.summary.loc[list(dataset.names)]
    assert found.reliable
    assert (abs(rows.pip - truth(dataset, found.settings)) < 4 * rows.pip_mcse).all()
    assert abs(rows.pip - rows.run_pip).max() > 0.05


def test_a_model_that_learns_its_scale_is_swept_over_h_alone():
    dataset = replace(correlated_data(p=5), family="ar1")
    result = sample(dataset, prior="zellner-siow", size_normal=(2, 1), sampler="wtgs", iterations=3000)
    swept = sweep(result)
    assert swept.grid.shape == (5, 1)
    assert swept.cells.tau.isna().all()
    for prior, pip, error in zip(swept.grid.priors, swept.record.estimates.pip, swept.cells.max_mcse, strict=True):
        np.testing.assert_allclose(pip, truth(dataset, swept.axes.settings_at(prior)), atol=4 * error)
    for attempt in (lambda: sweep(result, g_grid=[1, 2]), lambda: reweight(result, tau=3)):
        with pytest.raises(InputError, match="learns the scale"):
            attempt()
