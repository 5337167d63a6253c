"""One-step predictions and forecasts of an AR(1) model."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from bvs_engine import cross_validate, fit, predict

RHO, FITTED = 0.8, 2000


@pytest.fixture(scope="module")
def series():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.standard_normal((FITTED + 700, 3)), columns=list("abc"))
    frame = frame.assign(y=lfilter([1], [1, -RHO], 2 + frame.a + rng.standard_normal(len(frame))), day=frame.index)
    return frame, fit(frame[:FITTED], "y", family="ar1", time="day", seed=1, store=False)


def test_one_step_ahead_is_calibrated(series):
    frame, result = series
    found = predict(result, frame[FITTED:])
    expected = (2 + frame.a + RHO * frame.y.shift())[FITTED:]
    assert (found.table.steps_ahead == 1).all()
    assert np.abs(found.table.predicted.to_numpy() - expected).mean() < 0.06
    assert found.scores.coverage == pytest.approx(0.95, abs=0.025)
    assert "repeating the previous value" in found.findings[-1]


def test_forecasts_widen_as_theory_says_and_narrow_at_a_known_value(series):
    frame, result = series
    later = frame[FITTED:].assign(y=lambda rows: rows.y.where(rows.day == FITTED + 600))
    table = predict(result, later).table
    steps = np.append(np.arange(1, 602), np.arange(1, 100))
    np.testing.assert_array_equal(table.steps_ahead, steps)
    np.testing.assert_allclose(
        table.high - table.low, 3.92 * np.sqrt((1 - RHO ** (2 * steps)) / (1 - RHO**2)), rtol=0.08
    )
    expected = lfilter([1], [1, -RHO], 2 + later.a[:601], zi=[RHO * frame.y[FITTED - 1]])[0]
    assert np.abs(table.predicted[:601] - expected).mean() < 0.2


def test_after_a_gap_the_past_is_unknown(series):
    frame, result = series
    table = predict(result, frame[FITTED + 50 : FITTED + 60]).table
    assert np.isnan(table.steps_ahead.iloc[0])
    assert (table.high - table.low).iloc[0] > 1.8 * (table.high - table.low).iloc[1]
    assert np.isnan(predict(result).table.previous.iloc[0])


def test_cross_validation_predicts_one_step_ahead(series):
    found = cross_validate(series[1], 3)
    assert (found.table.steps_ahead == 1).all()
    assert found.scores.rmse == pytest.approx(1, abs=0.06)
