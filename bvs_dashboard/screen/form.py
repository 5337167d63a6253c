"""Choose the responses and the settings of a screen."""

from collections.abc import Callable

import streamlit as st

from bvs_dashboard import navigation, session, widgets
from bvs_dashboard.data.draft import Draft, get_draft, listed_columns, sync_draft_with_url
from bvs_dashboard.errors import errors_as_sentences
from bvs_dashboard.setup.form import ask_settings, settings_from
from bvs_dashboard.text import plain
from bvs_engine.data import Choices
from bvs_engine.errors import InputError
from bvs_engine.screening.job import Screen
from bvs_engine.screening.responses import choose_responses

_PURPOSE = "Fit many responses, such as genes or drugs, against the same covariates"
_CHOOSE_ONE = "Choose any one as the response: the others will be prepared in the same way."


def show_form(start: Callable[[Callable[[], Screen]], object]) -> None:
    sync_draft_with_url()
    draft, dataset = get_draft(), session.get_dataset()
    buttons = widgets.title_bar("Screen", _PURPOSE)
    if draft is None:
        advice = "Open your data first, best as **X and Y apart** with a column of Y for each response."
        widgets.signpost(f"{advice} {_CHOOSE_ONE}", ("Choose data", navigation.DATA))
        return
    if dataset is None:
        widgets.data_not_ready(_CHOOSE_ONE if draft.chosen["response"] is None else "")
        return
    pressed = buttons.button("Start the screen", type="primary", icon=":material/play_arrow:", key="screen_start")
    outcome = st.container()
    with st.container(border=True):
        named = _responses(draft)
        st.caption(
            f"Each is prepared as {plain(dataset.response)} is on the Data page, and is never a covariate of another. "
            "The settings below are shared with Set-up, and the time limit is for each response."
        )
    keywords = ask_settings(dataset)
    if pressed:
        with outcome, errors_as_sentences():
            if draft.y is None and not named:
                raise InputError("Choose the responses to screen.")
            choices, settings, line = Choices(**draft.chosen), settings_from(keywords), session.run_pool().line
            responses = choose_responses(draft.x, draft.y, choices, named)
            start(lambda: Screen(draft.x, draft.y, choices, responses, settings, line=line))
            st.rerun()


def _responses(draft: Draft) -> list[str]:
    first = [] if draft.y else [draft.chosen["response"]]
    return st.multiselect(
        "Responses",
        list(dict.fromkeys([*listed_columns([draft.y or draft.x]), *first])),  # A wide table lists only some.
        default=first,
        placeholder=f"Every column of {draft.y.name}" if draft.y else "Choose columns",
        help="Pick columns, or type a pattern such as `drug_*`.",
        accept_new_options=True,
        select_all=False,
        key=draft.key("screened"),
        persist_state="session",
    )
