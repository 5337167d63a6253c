"""Hyperparameters in everyday words."""

from bvs_engine.models.model import Model
from bvs_engine.models.registry import family_of
from bvs_engine.parts import Parameter

SCALE_SYMBOLS = {"tau": "τ", "g": "g"}
_OF_ANY_RUN = (
    Parameter("log_posterior", "", "Log posterior", ""),
    Parameter("size", "", "Model size", "How many covariates matter"),
    Parameter("weight", "", "Importance weight", ""),
    Parameter("h", "h", "Prior inclusion probability", "What share of covariates matter (h)"),
    Parameter("acceptance", "", "Share accepted", ""),
)


def quantities(model: Model) -> dict[str, Parameter]:
    """All that a run of this model can trace or summarise, by name."""
    return {each.name: each for each in _OF_ANY_RUN} | model.parameters


def _about(number: float) -> str:
    return f"{number:,.0f}" if number >= 10 else f"{number:.2g}"


def describe_h(h: float, p: int) -> str:
    expected = _about(h * p)
    return f"about {expected} covariate{'' if expected == '1' else 's'} expected"


def describe_h_beta(alpha: float, beta: float, p: int) -> str:
    from scipy.stats import betabinom  # It takes half a second to import.

    low, high = betabinom.ppf([0.025, 0.975], p, alpha, beta)
    return f"{describe_h(alpha / (alpha + beta), p)}, and very likely {low:,.0f} to {high:,.0f}"


def describe_size_normal(mean: float, sd: float, p: int) -> str:
    low, high = max(round(mean - 2 * sd), 0), min(round(mean + 2 * sd), p)
    return f"{describe_h(mean / p, p)}, and very likely {low:,} to {high:,}"


def describe_tau(tau: float, family: str = "gaussian") -> str:
    return f"A typical effect: one SD of a covariate moves {family_of(family).effect_scale.format(_about(tau**-0.5))}."
