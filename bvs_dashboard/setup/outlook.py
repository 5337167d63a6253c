"""What the chosen settings would do, said before the run starts."""

from dataclasses import dataclass
from typing import Any

import streamlit as st

from bvs_dashboard import session
from bvs_dashboard.setup.form import settings_from
from bvs_dashboard.text import plain
from bvs_engine.chains.plan import make_plan
from bvs_engine.chains.precompile import compile_in_background
from bvs_engine.dataset import Dataset
from bvs_engine.memory import in_words
from bvs_engine.settings import Settings


@dataclass(frozen=True)
class _Outlook:
    settings: Settings
    caveats: tuple[str, ...]
    facts: str


def _look_ahead(dataset: Dataset, keywords: dict[str, Any]) -> _Outlook:
    settings = settings_from(keywords)
    plan = make_plan(dataset, settings)
    if not settings.scheduler:
        plan.require_memory()
        compile_in_background(plan)
    facts = [plan.reason, f"It needs about {in_words(plan.memory_bytes)} of memory."]
    if plan.settings.backend == "torch":
        facts.append(f"torch will run it on {plan.settings.device}, in {plan.settings.precision}.")
    if settings.scheduler:
        facts.append(f"The chains will go to the cluster at {settings.scheduler}.")
    return _Outlook(settings, plan.sampler.caveats(plan.model), " ".join(facts))


def show_outlook(dataset: Dataset, keywords: dict[str, Any]) -> Settings:
    """Returns the checked settings. Planning reads all of X, so it is done only when something has changed."""
    outlook = session.remembered("outlook", (dataset, keywords), lambda: _look_ahead(dataset, keywords))
    if outlook.caveats:
        st.warning(
            f"**This run will not be able to report convergence.** {plain(' '.join(outlook.caveats))} "
            + plain(outlook.facts),
            icon=":material/warning:",
        )
    else:
        st.info(f"**Ready: press Run.** The defaults suit most data. {plain(outlook.facts)}", icon=":material/check:")
    return outlook.settings
