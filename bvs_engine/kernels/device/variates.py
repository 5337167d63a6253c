"""Random variables drawn on the device in a fixed number of operations, from normals and uniforms alone.

torch's own gamma sampler is private, and missing from MPS in most releases.
"""

import math

import torch
from torch import Tensor

from bvs_engine.kernels.device.factor import TINY

_GAMMA_ROUNDS = 4  # Each succeeds at least 95 times in 100.
_TERMS = 6


class Variates:
    """`like` gives the device and the precision."""

    def __init__(self, like: Tensor, generator: torch.Generator | None) -> None:
        self._like, self._generator = like, generator

    def draw(self, kind: str, shape: tuple[int, ...]) -> Tensor:
        return getattr(self._like.new_empty(shape), kind)(generator=self._generator)

    def normal(self, *shape: int) -> Tensor:
        return self.draw("normal_", shape)

    def uniform(self, *shape: int) -> Tensor:
        """Above 0, so that it has a logarithm."""
        return 1 - self.draw("uniform_", shape)

    def gamma(self, shape: Tensor, count: int) -> Tensor:
        """`count` draws for each shape, along a new first axis (Marsaglia and Tsang 2000).

        All rounds of rejection run at once. In the few cases in a million where each fails, a typical value stands in.
        """
        size = (count, *shape.shape)
        centre = shape + 2 / 3  # for shape + 1, which the last line corrects
        steps = self.normal(_GAMMA_ROUNDS, *size) * (9 * centre).rsqrt()
        # The usual form of this bound cancels badly for a large shape.
        bound = 3 * centre * (steps.clamp_min(-1).log1p() - steps * (1 - steps * (0.5 - steps / 3)))
        accepted, step = self.uniform(_GAMMA_ROUNDS, *size).log() <= bound, self._like.new_zeros(size)
        for attempt in range(_GAMMA_ROUNDS):
            step = torch.where(accepted[attempt], steps[attempt], step)
        return centre * (1 + step) ** 3 * (self.uniform(*size).log() / shape).exp()

    def inverse_gaussian(self, mean: Tensor, relative_variance: Tensor) -> Tensor:
        """Michael, Schucany and Haas (1976)."""
        half = (0.5 * relative_variance * self.normal(*mean.shape).square()).clamp_max(1e18)
        ratio = 1 + half + (half * (half + 2)).sqrt()
        return mean * torch.where(self.uniform(*mean.shape) * (1 + ratio) <= ratio, 1 / ratio, ratio)

    def polya_gamma(self, b: Tensor, z: Tensor) -> Tensor:
        """PG(b, z) = Σ g_k / (2π² ((k - ½)² + a²)), with g_k ~ Gamma(b) and a = z / 2π.

        The first terms are drawn, and an inverse Gaussian with their mean and variance stands for the rest. That is
        the law to which the whole sum tends as z grows, so a large z needs no more terms.
        """
        b, z = b.clamp_min(TINY), z.abs().clamp_min(1e-6)
        a, unit = z / (2 * math.pi), 2 * math.pi**2
        halves = torch.arange(_TERMS, device=z.device, dtype=z.dtype).view(-1, *[1] * z.ndim) + 0.5
        weights = 1 / (halves * halves + a * a)
        mean = unit * (z / 2).tanh() / (2 * z) - weights.sum(0)
        # By the Euler-Maclaurin formula: the total less the first terms would leave no digits in float32.
        a = a.clamp_min(0.02 * _TERMS)
        reach = _TERMS**2 + a * a
        variance = ((a / _TERMS).atan() - a * _TERMS / reach) / (2 * a**3) - _TERMS / (6 * reach**3)
        rest = self.inverse_gaussian(b * mean, variance / (mean * mean) / b)
        return (((weights * self.gamma(b, _TERMS)).sum(0) + rest) / unit).clamp_min(TINY)


class Rehearsal(Variates):
    """Lists the draws that a step asks for, so that they can be made ahead of it."""

    def __init__(self, like: Tensor) -> None:
        super().__init__(like, None)
        self.asked: list[tuple[str, tuple[int, ...]]] = []

    def draw(self, kind: str, shape: tuple[int, ...]) -> Tensor:
        self.asked.append((kind, shape))
        return self._like.new_full(shape, 0.5)


class Drawn(Variates):
    """Hands out draws that were made ahead, since a compiled or captured step cannot use a generator of ours."""

    def __init__(self, draws: tuple[Tensor, ...]) -> None:
        super().__init__(draws[0], None)
        self._draws = list(draws)

    def draw(self, kind: str, shape: tuple[int, ...]) -> Tensor:
        return self._draws.pop(0)
