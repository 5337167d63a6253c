"""Draws of a Gaussian process's regression function at new samples."""

import numpy as np

from bvs_engine.analysis.draws import Draws
from bvs_engine.analysis.process import fitted_processes, mixture_draws
from bvs_engine.arrays import Floats
from bvs_engine.models.blocks import single_threaded_blas
from bvs_engine.models.model import Model

_SAMPLES_AT_ONCE = 2000


class ProcessPredictor:
    """`count` draws, each with its σ. They are right for each sample alone, and say nothing of two together."""

    @single_threaded_blas()
    def __init__(self, model: Model, draws: Draws, X: Floats, forced: Floats, count: int) -> None:
        moments, sigmas, self._count = [], [], count
        for process in fitted_processes(model, draws):
            inputs = np.asarray(X[:, process.members], np.float64)
            design = process.mean_columns(inputs, forced)
            parts = [slice(start, start + _SAMPLES_AT_ONCE) for start in range(0, len(X), _SAMPLES_AT_ONCE)]
            found = [process.moments(design[part], process.kernel(inputs[part], process.inputs)) for part in parts]
            moments.append(np.hstack(found))
            sigmas.append(process.sigma)
        self._means, self._sds = np.stack(moments, axis=2)
        self.sigma = np.repeat(sigmas, count // len(sigmas))

    def predictor(self, part: slice) -> Floats:
        """A row a sample and a column a draw."""
        return mixture_draws(self._means[part], self._sds[part], self._count)
