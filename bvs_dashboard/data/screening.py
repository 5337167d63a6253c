"""The visitor's screen, which the Data page and the Screen page can both start."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import streamlit as st

from bvs_dashboard import navigation, session
from bvs_dashboard.data.draft import Draft
from bvs_dashboard.errors import errors_as_sentences
from bvs_dashboard.jobs import Jobs
from bvs_dashboard.setup.form import settings_from
from bvs_engine.data import Choices
from bvs_engine.errors import InputError
from bvs_engine.screening.job import Screen, choose_classes
from bvs_engine.slabs import Learned
from bvs_engine.storage.uploads import keep_uploads, kept_bytes

LATEST = "latest"  # A visitor has one screen under way, which a reload or another tab finds again.
SCREENS: Jobs[Screen] = Jobs()
_LEAST_PIP_DRAWN = 0.01


def start_screen(
    draft: Draft, choices: Choices, responses: Sequence[str], keywords: dict[str, Any], **how: Any
) -> None:
    settings, pool = settings_from(keywords), session.run_pool()
    x = replace(draft.x, labels={**draft.x.labels, **draft.labels}) if draft.labels else draft.x

    def start() -> Screen:
        pool.store.require_room(kept_bytes(draft.uploads()))
        folder = pool.store.new_screen_folder()
        how.update(queue=pool.queue, kinship=draft.matrix(), folder=folder)
        screen = Screen(x, draft.y, choices, responses, settings, **how)
        keep_uploads(folder, draft.uploads())
        return screen

    SCREENS.start(LATEST, start)


def offer_each_class(draft: Draft) -> None:
    help = "A binary fit of each at the default settings, and a heat map of PIPs."
    if st.button("Fit each class against the rest", icon=":material/grid_on:", help=help, key="data_each_class"):
        with errors_as_sentences():
            if (earlier := SCREENS.get(LATEST)) is not None and earlier.active:
                raise InputError("A screen is under way. Wait for it, or stop it under Many responses.")
            choices = replace(Choices(**draft.chosen), event=None, against=None)
            classes = choose_classes(draft.x, draft.y, choices)
            start_screen(draft, choices, classes, {"prior": Learned.name}, each_class=True, min_pip=_LEAST_PIP_DRAWN)
            st.switch_page(navigation.SCREEN)
