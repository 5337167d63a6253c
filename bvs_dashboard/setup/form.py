"""Every setting of a run, as the Set-up and Screen pages both ask for them."""

from typing import Any

import streamlit as st

from bvs_dashboard import sharing
from bvs_dashboard.setup import expert, fields, priors, sampling
from bvs_engine.dataset import Dataset
from bvs_engine.errors import InputError
from bvs_engine.settings import Settings


def ask_settings(dataset: Dataset) -> dict[str, Any]:
    """Draw the inputs, and return keywords for `settings_from`."""
    fields.hide_steppers()
    how_many, how_large, search = st.columns(3, border=True)
    with how_many:
        keywords = priors.model_prior(dataset)
    with how_large:
        keywords |= priors.effect_prior(dataset)
    with search:
        keywords |= sampling.sampler_and_length(dataset, keywords["prior"])
    keywords |= expert.expert_settings(dataset, keywords)
    st.button("Restore the defaults", type="tertiary", icon=":material/restart_alt:", on_click=fields.reset)
    return keywords


def settings_from(keywords: dict[str, Any]) -> Settings:
    if limit := sharing.time_limit():
        if (keywords.get("max_seconds") or 0) > limit:
            raise InputError(f"On this shared server the time limit is at most {limit:g} seconds.")
        if keywords.get("max_seconds") is None and keywords.get("iterations") is not None:
            keywords = keywords | {"max_seconds": limit}
    return Settings.from_keywords(keywords, frozenset())
