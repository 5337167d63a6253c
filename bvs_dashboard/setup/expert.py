"""The settings that most analyses never touch."""

from typing import Any

import streamlit as st

from bvs_dashboard.setup import fields, h_file, hardware, sampling
from bvs_engine.dataset import Dataset
from bvs_engine.models.registry import family_of
from bvs_engine.settings import STARTS

_LISTED_NAMES = 2000


def expert_settings(dataset: Dataset, chosen: dict[str, Any]) -> dict[str, Any]:
    """Draw the folded settings, given the everyday ones, which they may replace."""
    with st.expander("Expert settings", icon=":material/settings:"):
        model, chains, own, machinery = st.columns(4, gap="medium")
        with model:
            st.markdown("**Model**")
            keywords = _model(dataset) | h_file.h_per_covariate(dataset, chosen)
        with chains:
            st.markdown("**Chains**")
            keywords |= sampling.chain_lengths() | {"start": _start(dataset)}
        with own:
            st.markdown("**Sampler**")
            keywords |= sampling.sampler_options(chosen["sampler"], dataset.family)
        with machinery:
            st.markdown("**Hardware**")
            keywords |= hardware.hardware()
    return keywords


def _noise_prior() -> tuple[float, float]:
    strength = fields.real(
        "nu0",
        "Noise prior strength ν₀",
        "0",
        "How many samples your guess of the noise is worth. 0 is no guess.",
    )
    variance = fields.real(
        "lambda0", "Noise prior variance λ₀", "0", "Your guess of σ², in the squared units of the response."
    )
    return strength or 0.0, variance or 0.0


def _model(dataset: Dataset) -> dict[str, Any]:
    return {
        "max_size": fields.whole(
            "max_size", "Largest model size", "No limit", "Models with more covariates than this are ruled out."
        ),
        "noise_prior": _noise_prior() if family_of(dataset.family).continuous else None,
        "intercept": st.checkbox(
            "Fit an intercept",
            value=True,
            help="Turn off only if the response must be zero when every covariate is.",
            **fields.kept("intercept"),
        ),
        "standardize": st.checkbox(
            "Standardise covariates",
            value=True,
            help="Puts covariates on one scale, so that τ means the same for each. "
            "Effects are reported in your own units either way.",
            **fields.kept("standardize"),
        ),
    }


def _start(dataset: Dataset) -> str | list[str]:
    start = fields.choice(
        "start",
        "Chains start from",
        {name: sampling.START_LABELS[name] for name in STARTS} | {"given": "Covariates I choose"},
        "Different random starts make it easiest to notice a chain that is stuck.",
    )
    if start == "given":
        return st.multiselect(
            "Starting covariates",
            dataset.names[:_LISTED_NAMES],
            accept_new_options=True,
            placeholder="Choose or type names",
            **fields.kept("start_names"),
        )
    return start
