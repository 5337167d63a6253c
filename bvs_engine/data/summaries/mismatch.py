"""How well z-scores fit an LD matrix R, and which of them fit only with the other sign.

Whatever the causal variants, z has covariance about (1 - s)R + bR² + sI. The signals make b, and s is the noise that
R cannot account for, which is 0 for the study's own LD. With b = 0 this is the model of Zou et al. (2022). Here s can
pass 1, and the first term then goes: a strong signal in the wrong LD makes more noise than sampling does.
"""

from typing import NamedTuple

import numpy as np

from bvs_engine.arrays import Floats

ROUNDING = 1e-9  # an s that is none
_NOISES = np.concatenate([np.geomspace(ROUNDING, 1e-2, 29), np.geomspace(0.011, 1, 70), np.geomspace(1.5, 1e4, 20)])
_SIGNALS = np.append(0.0, np.geomspace(1e-3, 1e4, 29))
# Log likelihood ratios that chance seldom gives: for any mismatch, and for the best of thousands of flips.
_CLEAR_MISMATCH, _CLEAR_FLIP = 6.0, 8.0
_FITS_FLIPPED, _LEAST_Z, _LEAST_PRECISION = 4.0, 2.0, 2.0
_MOST_FLIPS = 50
_NOISE_ASSUMED = 0.1  # in predicting one z. The fitted s would not do: flips raise it, and would hide behind it.


class Spectrum(NamedTuple):
    values: Floats  # the eigenvalues of R, with any negative ones
    vectors: Floats

    @classmethod
    def of(cls, correlations: Floats) -> "Spectrum":
        return cls(*np.linalg.eigh(correlations))

    def variances(self, noise: float, signal: Floats | float = 0.0) -> Floats:
        values = np.maximum(self.values, 0.0)
        return max(1 - noise, 0.0) * values + signal * values**2 + noise


class Fit(NamedTuple):
    noise: float  # s, or 0 without clear evidence of any
    signal: float  # b


def fit_of(spectrum: Spectrum, z: Floats) -> Fit:
    """By maximum likelihood, on a grid."""
    squares, log_likelihoods = (z @ spectrum.vectors) ** 2, np.empty((len(_NOISES), len(_SIGNALS)))
    for row, noise in enumerate(_NOISES):
        variances = spectrum.variances(noise, _SIGNALS[:, None])
        log_likelihoods[row] = -0.5 * (np.log(variances) + squares / variances).sum(axis=1)
    by_noise = log_likelihoods.max(axis=1)
    row = int(by_noise.argmax()) if by_noise.max() - by_noise[0] > _CLEAR_MISMATCH else 0
    return Fit(float(_NOISES[row]) if row else 0.0, float(_SIGNALS[log_likelihoods[row].argmax()]))


def flipped(spectrum: Spectrum, z: Floats) -> dict[int, float]:
    """The variants whose z is about minus what the others predict, each with that prediction.

    They are mended one at a time, because each distorts the predictions for its neighbours.
    """
    z, found = z.copy(), dict[int, float]()
    inverse = 1 / spectrum.variances(_NOISE_ASSUMED)
    precision = spectrum.vectors**2 @ inverse
    while len(found) < _MOST_FLIPS and fit_of(spectrum, z).noise:
        predicted = z - spectrum.vectors @ (inverse * (z @ spectrum.vectors)) / precision
        # A true signal is also far from its prediction, but is not near the opposite of it.
        allowed = np.clip(_FITS_FLIPPED / np.sqrt(precision), np.abs(z) / 4, np.abs(z) / 2)
        fits = (np.abs(z + predicted) < allowed) & (np.abs(z) > _LEAST_Z) & (precision > _LEAST_PRECISION)
        gain = np.where(fits, -2 * z * predicted * precision, 0.0)
        gain[list(found)] = 0.0
        if gain[worst := int(gain.argmax())] < _CLEAR_FLIP:
            break
        found[worst], z[worst] = float(predicted[worst]), -z[worst]
    return found
