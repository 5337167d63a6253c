"""Hyperparameters in everyday words."""

from bvs_engine.data.family import CONTINUOUS_FAMILIES
from bvs_engine.models.model import Model

SCALE_SYMBOLS = {"tau": "τ", "g": "g"}
PARAMETER_TITLES = {
    "log_posterior": "Log posterior",
    "size": "Model size",
    "weight": "Importance weight",
    "acceptance": "Share accepted",
    "sigma": "Noise SD (σ)",
    "rho": "Carry-over (ρ)",
    "g": "Scale of effects (g)",
    "process_sd": "SD of the Gaussian process",
    "nu": "Dispersion (ν)",
    "h": "Prior inclusion probability (h)",
}


def effect_scale(model: Model) -> str | None:
    """The setting that fixes how large effects are expected to be. None where the model learns that."""
    return None if model.dataset.family == "gp" else {"isotropic": "tau", "g": "g"}.get(model.settings.prior)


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
    effect = _about(tau**-0.5)
    if family not in CONTINUOUS_FAMILIES:
        scale = "log odds" if family == "binomial" else "log of the expected count"
        return f"A typical effect: one SD of a covariate moves the {scale} by about {effect}."
    return f"A typical effect: one SD of a covariate moves the response by about {effect} times the noise SD."
