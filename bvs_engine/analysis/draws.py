"""The chains' stored draws, pooled and put on the original scale."""

from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array

from bvs_engine.arrays import Floats, Ints
from bvs_engine.chains.record import ChainRecord, RunRecord
from bvs_engine.kernels.tally import LOG_POSTERIOR, PARAMETER, SIZE, WEIGHT
from bvs_engine.models.model import Model

INTERVAL = (0.025, 0.975)


@dataclass(frozen=True, eq=False)
class Draws:
    """Weighted posterior draws, a row each, chain after chain and in order of time.

    Weights sum to one, and equally over each chain. A stored entry of `coefficients` means that the
    covariate is in that draw's model.
    """

    chain: Ints
    weight: Floats
    log_posterior: Floats
    size: Ints
    parameter: Floats  # σ or ν; meaningless for a family that has none
    coefficients: csr_array
    forced: Floats
    scales: Floats = field(default_factory=lambda: np.zeros(0))  # a GP's, beside `coefficients.data`, as sampled
    parameters: dict[str, Floats] = field(default_factory=dict)  # `parameter` and the model's extras, by name

    def estimates(self, name: str) -> tuple[float, float, float, float]:
        """A parameter's mean, SD and 95% interval."""
        return describe(self.parameters[name], self.weight)

    def equally_weighted(self, count: int, among: Ints | None = None) -> Ints:
        """`count` rows that stand for these draws, or for those `among` them, with one weight each."""
        rows = np.arange(len(self.weight)) if among is None else among
        mass = self.weight[rows].cumsum()
        return rows[np.searchsorted(mass, mass[-1] * (np.arange(count) + 0.5) / count)]


def drawn_parameters(model: Model, chain: ChainRecord) -> dict[str, Floats]:
    """The model's parameters in each of a chain's draws, by name."""
    extras = chain.draw_forced[:, chain.draw_forced.shape[1] - len(model.extras) :].T
    first = {model.parameter: chain.draws[:, PARAMETER]} if model.parameter else {}
    return first | dict(zip(model.extras, extras, strict=True))


def pool_draws(model: Model, record: RunRecord) -> Draws:
    chains = record.chains
    table = np.vstack([chain.draws for chain in chains])
    weights = [chain.draws[:, WEIGHT] + np.finfo(float).tiny for chain in chains]
    size = table[:, SIZE].astype(np.int64)
    members = np.concatenate([chain.draw_members for chain in chains])
    values = np.concatenate([chain.draw_coefficients for chain in chains]) / model.design.scaling.scale[members]
    coefficients = csr_array((values, members, np.append(0, size.cumsum())), shape=(len(size), model.dataset.p))
    scales = np.concatenate([chain.draw_scales for chain in chains])
    if len(scales):
        scales = scales[np.lexsort((members, np.repeat(np.arange(len(size)), size)))]
    coefficients.sort_indices()
    sampled = np.vstack([chain.draw_forced for chain in chains])
    named = [drawn_parameters(model, chain) for chain in chains]
    return Draws(
        chain=np.repeat(np.arange(1, len(chains) + 1), [len(weight) for weight in weights]),
        weight=np.concatenate([weight / weight.sum() for weight in weights]) / len(chains),
        log_posterior=table[:, LOG_POSTERIOR],
        size=size,
        parameter=table[:, PARAMETER],
        coefficients=coefficients,
        forced=model.dependence.forced_draws(sampled, coefficients, table[:, PARAMETER]),
        scales=scales,
        parameters={name: np.concatenate([each[name] for each in named]) for name in model.parameters},
    )


def weighted_quantiles(values: Floats, weights: Floats, levels: Floats | tuple[float, ...]) -> Floats:
    return np.quantile(values, levels, weights=weights, method="inverted_cdf")


def describe(values: Floats, weights: Floats) -> tuple[float, float, float, float]:
    """Weighted mean, SD and 95% interval."""
    mean = float(np.average(values, weights=weights))
    low, high = weighted_quantiles(values, weights, INTERVAL)
    return mean, float(np.sqrt(np.average((values - mean) ** 2, weights=weights))), float(low), float(high)
