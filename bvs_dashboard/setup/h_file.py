"""One h per covariate, from a file. An uploader forgets its file on a page change, so the values are kept."""

from typing import Any

import streamlit as st

from bvs_dashboard import session
from bvs_dashboard.errors import show_error
from bvs_dashboard.setup import fields
from bvs_dashboard.text import plain
from bvs_engine.data.files import read_h
from bvs_engine.dataset import Dataset
from bvs_engine.errors import InputError


def _key() -> str:
    return fields.state_key("h_file")


def loaded() -> bool:
    return _key() in st.session_state


def h_per_covariate(dataset: Dataset, chosen: dict[str, Any]) -> dict[str, Any]:
    if not loaded():
        _uploader()
        return {}
    name, each = st.session_state[_key()]
    st.markdown(f"{plain(name)} gives h for {len(each):,} of the covariates.")
    st.button("Remove the file", icon=":material/close:", on_click=st.session_state.pop, args=(_key(), None))
    if (h := chosen.get("h")) is None:
        return {"h": each}
    return {"h": session.remembered("h", (dataset, h, each), lambda: dict.fromkeys(dataset.names, h) | each)}


def _uploader() -> None:
    upload = st.file_uploader(
        "One h per covariate",
        help="A CSV or TSV file with two columns, `covariate` and `h`, to favour covariates that you have "
        "reason to suspect. Those that it does not list keep the h above.",
        max_upload_size=50,
        key=fields.state_key("h_upload"),
    )
    if upload is None:
        return
    try:
        st.session_state[_key()] = (upload.name, read_h(upload.getvalue(), upload.name))
    except InputError as error:
        show_error(str(error))
    else:
        st.rerun()
