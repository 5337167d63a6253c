"""The inputs for the sampler, its own options, and when to stop. Samplers come from the registry."""

from typing import Any

import streamlit as st

from bvs_dashboard.setup import fields
from bvs_dashboard.setup.fields import option_input
from bvs_dashboard.text import plain
from bvs_engine.dataset import Dataset
from bvs_engine.samplers.registry import SAMPLERS
from bvs_engine.settings import Option

START_LABELS = {"random": "Random models", "empty": "The empty model", "stepwise": "Stepwise selection"}


def sampler_and_length(dataset: Dataset, prior: str) -> dict[str, Any]:
    st.subheader("How should it search?", anchor=False)
    st.caption("There are usually too many sets of covariates to try them all, so a sampler visits the likely ones.")
    usable = {name: sampler for name, sampler in SAMPLERS.items() if sampler.fits(dataset) and prior in sampler.priors}
    labels = {name: sampler.label for name, sampler in usable.items()}
    name = fields.setting_choice("sampler", {"auto": "Automatic (recommended)"} | labels)
    if name in usable:
        st.caption(plain(usable[name].help))
    if name in usable and usable[name].exact:
        return {"sampler": name}
    left, right = st.columns(2)
    with left:
        target = fields.setting("target_mcse")
    with right:
        seconds = fields.setting("max_seconds")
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
