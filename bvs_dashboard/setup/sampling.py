"""The sampler, its own options, and when to stop. Samplers and options come from the registry."""

from typing import Any

import streamlit as st

from bvs_dashboard.setup import fields
from bvs_dashboard.text import plain
from bvs_engine.dataset import Dataset
from bvs_engine.samplers.base import Option
from bvs_engine.samplers.registry import SAMPLERS
from bvs_engine.settings import DEFAULT_MAX_SECONDS, Settings

START_LABELS = {"random": "Random models", "empty": "The empty model", "stepwise": "Stepwise selection"}
_CHOSEN_FOR_DATA = "Chosen for the data"


def sampler_and_length(dataset: Dataset, prior: str) -> dict[str, Any]:
    st.subheader("How should it search?", anchor=False)
    st.caption("There are usually too many sets of covariates to try them all, so a sampler visits the likely ones.")
    usable = {
        name: sampler
        for name, sampler in SAMPLERS.items()
        if dataset.family in sampler.families and prior in sampler.priors
    }
    name = fields.choice(
        "sampler",
        "Sampler",
        {"auto": "Automatic (recommended)"} | {name: sampler.label for name, sampler in usable.items()},
        "Every sampler aims at the same answer. They differ in how soon they reach it, and in how easily they stick.",
    )
    if name in usable:
        st.caption(plain(usable[name].help))
    if name in usable and usable[name].exact:
        return {"sampler": name}
    left, right = st.columns(2)
    with left:
        target = fields.real(
            "target_mcse",
            "Target error",
            f"{Settings.target_mcse:g}",
            "The run ends once the chains agree and every probability has a standard error below this. "
            "Halving it takes about four times as long.",
        )
    with right:
        seconds = fields.real(
            "max_seconds",
            "Time limit (seconds)",
            f"{DEFAULT_MAX_SECONDS:g}",
            "The run ends here even if it is not yet precise, and says so. You can always run longer.",
        )
    return {"sampler": name, "target_mcse": target, "max_seconds": seconds}


def sampler_options(name: str, family: str) -> dict[str, Any]:
    """The options of the chosen sampler that matter for the family; "auto" has none."""
    if name not in SAMPLERS:
        st.caption("Choose a sampler above to see its own options here.")
        return {}
    shown = options_for(name, family)
    if not shown:
        st.caption("This sampler has no options of its own for these data.")
    given = {option.name: option_input(option, **fields.kept(f"{name}_{option.name}")) for option in shown}
    return {"options": {key: value for key, value in given.items() if value is not None}}


def options_for(sampler: str, family: str) -> list[Option]:
    return [option for option in SAMPLERS[sampler].options if not option.families or family in option.families]


def option_input(option: Option, **looks: Any) -> Any:
    """None while it is empty, which means the default."""
    looks["help"] = plain(option.help)
    looks["placeholder"] = _CHOSEN_FOR_DATA if option.default is None else str(option.default)
    if option.kind is str:
        return st.selectbox(plain(option.label), option.choices, index=None, **looks)
    looks |= {"step": 1} if option.kind is int else {"format": "%g"}
    return st.number_input(plain(option.label), value=None, **looks)


def chain_lengths() -> dict[str, Any]:
    return {
        "chains": fields.whole(
            "chains",
            "Chains",
            str(Settings.chains),
            "Independent searches. Their agreement is the main check.",
        ),
        "iterations": fields.whole(
            "iterations",
            "Kept iterations a chain",
            "Until precise enough",
            "Run for a fixed length, not to the target error. A time limit then applies only if typed.",
        ),
        "burn_in": fields.whole(
            "burn_in",
            "Warm-up (burn-in) iterations",
            _CHOSEN_FOR_DATA,
            "Early iterations that are thrown away while each chain finds its feet.",
        ),
        "seed": fields.whole(
            "seed", "Random seed", "A new one", "The same seed, data and settings give the same result."
        ),
    }
