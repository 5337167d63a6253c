"""The binomial and negative binomial likelihoods, which share one form.

With η = ψ + offset - log ν, a sample adds -successes × softplus(-η) - failures × softplus(η). For the
negative binomial, failures is ν and a term in ν alone is added. For the binomial, ν is fixed at 1.
"""

import math
from typing import NamedTuple

from bvs_engine.arrays import Floats
from bvs_engine.kernels.jit import inner
from bvs_engine.kernels.lanes import STACK_LENGTH, stack_space
from bvs_engine.kernels.vector_math import total, vector_exp, vector_log1p

LOG_NU_PRIOR_SD = 3.0


class Counts(NamedTuple):
    """The `Likelihood` of both. Sample weights are already multiplied in."""

    dispersed: bool  # negative binomial
    successes: Floats
    failures: Floats  # for each unit of ν
    offset: Floats
    distinct: Floats  # the different counts, and the total weight of each
    distinct_weights: Floats
    start_forced: Floats  # the mode of the model with no candidates
    start_log_nu: float

    @inner
    def log_likelihood(self, psi: Floats, log_nu: float) -> float:
        """Without the term in ν alone."""
        nu, losses, result = math.exp(log_nu), stack_space(), 0.0
        for start in range(0, len(psi), STACK_LENGTH):  # The terms vectorise only apart from their sum.
            part, offset = psi[start : start + STACK_LENGTH], self.offset[start:]
            successes, failures = self.successes[start:], self.failures[start:]
            for i in range(len(part)):
                eta = part[i] + offset[i] - log_nu
                shared = vector_log1p(vector_exp(max(-abs(eta), -700.0)))
                losses[i] = successes[i] * (shared + max(-eta, 0.0)) + nu * failures[i] * (shared + max(eta, 0.0))
            result -= total(losses[: len(part)])
        return result

    @inner
    def log_dispersion_term(self, log_nu: float) -> float:
        """The prior of log ν, and the part of the likelihood that depends on ν alone."""
        if not self.dispersed:
            return 0.0
        nu = math.exp(log_nu)
        result, base = -0.5 * (log_nu / LOG_NU_PRIOR_SD) ** 2, math.lgamma(nu)
        for i in range(len(self.distinct)):
            count = self.distinct[i]
            result += self.distinct_weights[i] * (math.lgamma(count + nu) - base - math.lgamma(count + 1.0))
        return result

    @inner
    def fill_newton_weights(self, psi: Floats, log_nu: float, omega: Floats, working: Floats) -> None:
        """The Gaussian model that has the likelihood's slope and curvature at ψ."""
        nu, successes, failures, offset = math.exp(log_nu), self.successes, self.failures, self.offset
        for i in range(len(psi)):
            eta = psi[i] + offset[i] - log_nu
            decay = vector_exp(max(-abs(eta), -300.0))
            larger = 1.0 / (1.0 + decay)
            smaller = decay * larger
            success, failure = (larger, smaller) if eta > 0.0 else (smaller, larger)
            omega[i] = (successes[i] + nu * failures[i]) * larger * smaller
            working[i] = omega[i] * psi[i] + successes[i] * failure - nu * failures[i] * success
