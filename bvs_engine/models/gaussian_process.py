"""A linear mean plus a squared-exponential Gaussian process in the included covariates.

The process has variance η σ², and a length scale for each included covariate, in SDs of it, so shifting or
rescaling y or a column changes nothing. The other priors are those of the Gaussian model, except that the
coefficients' is relative to (1 + η) σ², all the variance that the mean leaves.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from bvs_engine.arrays import Bools, Floats
from bvs_engine.dataset import Dataset
from bvs_engine.errors import InputError
from bvs_engine.kernels.process import LOG_AMPLITUDE_SD, LOG_LENGTH_MEAN, LOG_LENGTH_SD, Process
from bvs_engine.models.dependence import Dependence
from bvs_engine.models.family import Estimates
from bvs_engine.models.gaussian import Gaussian
from bvs_engine.parts import Parameter

LARGEST_N = 1000
# The covariates are held three times over, in double precision.
_LARGEST_TABLE = 50_000_000


PROCESS_SD = Parameter("process_sd", "", "SD of the Gaussian process", "How far the curves bend")


class GaussianProcess(Dependence):
    """The family's posterior is that of the linear mean alone. Forced covariates stay out of the process."""

    name, base, label, kind = "gp", Gaussian, "Non-linear", "continuous with non-linear effects"
    learns, curved = (PROCESS_SD,), True
    manner, regression, effect_name = " with a Gaussian process", "Gaussian-process", "Linear slope"
    effect_caveat = (
        "A slope belongs to the linear mean alone, and can be zero for a covariate that matters: see its curve."
    )
    family: Gaussian

    @classmethod
    def uncounted(cls, dataset: Dataset, forced: int) -> Bools:
        if dataset.n > LARGEST_N:
            raise InputError(
                f"A Gaussian process takes at most {LARGEST_N:,} samples, because each step factors an n by n matrix, "
                f"and there are {dataset.n:,}. Use a random subset of the rows, or the family gaussian."
            )
        if dataset.n * dataset.p > _LARGEST_TABLE:
            raise InputError(
                f"With {dataset.n:,} samples a Gaussian process takes at most {_LARGEST_TABLE // dataset.n:,} "
                f"covariates, and there are {dataset.p:,}. Leave some out, or use the family gaussian."
            )
        return super().uncounted(dataset, forced)

    @cached_property
    def process(self) -> Process:
        from scipy.stats import rankdata  # It takes half a second to import.

        family = self.family
        inputs = family.design.standard.rows(family.dataset.X)
        ranks = np.ascontiguousarray((2 * rankdata(inputs, axis=1) - 1) / family.dataset.n - 1)
        forced = np.ascontiguousarray(family.forced_qr[0].T)
        return Process(inputs, ranks, family.root_weights, forced, family.projected_response)

    def forced_draws(self, sampled: Floats, coefficients: csr_array, first: Floats) -> Floats:
        """The chain drew their noise, for the projected response and candidates."""
        return self.family.forced_about_mean(sampled[:, : len(self.family.design.forced_names)], coefficients)

    def methods(self) -> list[str]:
        return [
            "A squared-exponential Gaussian process in the included covariates, of variance ησ², was added to the "
            "linear mean, and widened the coefficients' prior variance by 1 + η. The priors of log η, and of each log "
            f"length scale in SDs of its covariate, were normal with means 0 and {LOG_LENGTH_MEAN:g} and SDs "
            f"{LOG_AMPLITUDE_SD:g} and {LOG_LENGTH_SD:g}."
        ]

    def findings(self, estimates: Estimates) -> dict[str, str]:
        return {"Shape": "Covariates may act along curves, of which a slope tells only part."}
