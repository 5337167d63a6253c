"""The form for every setting of a run, on the Set-up and Screen pages: three everyday questions, then the rest."""

from typing import Any

import streamlit as st

from bvs_dashboard import session, sharing
from bvs_dashboard.errors import errors_as_sentences
from bvs_dashboard.setup import fields, priors, sampling
from bvs_dashboard.text import plain
from bvs_engine.chains.device.hardware import available_devices, how_to_get_torch
from bvs_engine.dataset import Dataset
from bvs_engine.errors import InputError
from bvs_engine.execution.cluster import describe_cluster
from bvs_engine.models.registry import family_of
from bvs_engine.settings import BACKENDS, PRECISIONS, SETTINGS, Settings

_LISTED_NAMES = 2000
_AUTOMATIC = {"auto": "Automatic"}
_BACKEND_LABELS = _AUTOMATIC | {"cpu": "Compiled, on the CPU", "torch": "torch, for a GPU"}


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
    keywords |= _expert_settings(dataset, keywords)
    st.button("Restore the defaults", type="tertiary", icon=":material/restart_alt:", on_click=fields.reset)
    return keywords


def settings_from(keywords: dict[str, Any]) -> Settings:
    if limit := sharing.time_limit():
        if (keywords.get("max_seconds") or 0) > limit:
            raise InputError(f"On this shared server the time limit is at most {limit:g} seconds.")
        if keywords.get("max_seconds") is None and keywords.get("iterations") is not None:
            keywords = keywords | {"max_seconds": limit}
    return Settings.from_keywords(keywords, frozenset())


def _expert_settings(dataset: Dataset, chosen: dict[str, Any]) -> dict[str, Any]:
    """Draw the folded settings, given the everyday ones, which they may replace."""
    with st.expander("Expert settings", icon=":material/settings:"):
        model, chains, own, machinery = st.columns(4, gap="medium")
        with model:
            family = family_of(dataset.family)
            keywords = _section("Model", "" if family.in_place_of_intercept(dataset) is None else "intercept")
            keywords["noise_prior"] = _noise_prior() if family.continuous else None
            keywords |= priors.h_per_covariate(dataset, chosen)
        with chains:
            keywords |= _section("Chains") | {"start": _start(dataset)}
        with own:
            keywords |= _section("Sampler") | sampling.sampler_options(chosen["sampler"], dataset.family)
        with machinery:
            keywords |= _section("Hardware") | _hardware()
    return keywords


def _section(title: str, without: str = "") -> dict[str, Any]:
    """Draw a column's title, and the widgets of the settings that are declared to be in it."""
    st.markdown(f"**{title}**")
    return {
        name: fields.setting(name) for name, option in SETTINGS.items() if option.section == title and name != without
    }


def _noise_prior() -> tuple[float, float]:
    strength = fields.real(
        "nu0", "Noise prior strength ν₀", "0", "How many samples your guess of the noise is worth. 0 is no guess."
    )
    variance = fields.real(
        "lambda0", "Noise prior variance λ₀", "0", "Your guess of σ², in the squared units of the response."
    )
    return strength or 0.0, variance or 0.0


def _start(dataset: Dataset) -> str | list[str]:
    start = fields.setting_choice("start", sampling.START_LABELS | {"given": "Covariates I choose"})
    if start == "given":
        return st.multiselect(
            "Starting covariates",
            dataset.names[:_LISTED_NAMES],
            accept_new_options=True,
            placeholder="Choose or type names",
            **fields.kept("start_names"),
        )
    return start


def _hardware() -> dict[str, Any]:
    backend = fields.setting_choice("backend", {name: _BACKEND_LABELS[name] for name in BACKENDS})
    keywords: dict[str, Any] = {"backend": backend} | (_device() if backend == "torch" else {})
    if sharing.is_shared():
        st.caption("This server is shared, so it chooses the threads and uses no cluster.")
        return keywords
    return keywords | {"threads": fields.setting("threads"), "scheduler": _scheduler()}


def _device() -> dict[str, Any]:
    with st.spinner("Loading torch"):
        devices = available_devices()
    if not devices:
        st.caption(how_to_get_torch())
        return {}
    chosen = {
        name: fields.setting_choice(name, _AUTOMATIC | {each: each for each in offered})
        for name, offered in (("device", devices), ("precision", PRECISIONS))
    }
    if devices == ("cpu",):
        st.caption("torch found no GPU, so Automatic is the better backend here.")
    else:
        st.caption("This backend has never been tried on a GPU. The command `bvs gpu` checks yours.")
    return {name: value for name, value in chosen.items() if value != "auto"}


def _scheduler() -> str | None:
    address = fields.setting(
        "scheduler",
        placeholder="None: this computer",
        help="An address such as `tcp://host:8786`. Its workers then get your data, and run this tab's chains, "
        "sweeps, cross-validations and screens. It never changes the result. Name only a cluster that you trust.",
    )
    session.set_scheduler(address)
    if address and st.button("Test the connection", icon=":material/lan:", key="test_scheduler"):
        with errors_as_sentences(), st.spinner("Connecting"):
            st.caption(plain(describe_cluster(address)))
    return address
