"""The inputs for the priors: how many covariates matter, and how large their effects are."""

from typing import Any

import streamlit as st

from bvs_dashboard import session
from bvs_dashboard.errors import show_error
from bvs_dashboard.setup import fields
from bvs_dashboard.text import plain
from bvs_engine.data.files import read_h
from bvs_engine.dataset import Dataset
from bvs_engine.errors import InputError
from bvs_engine.models.model import slabs_for
from bvs_engine.models.model_prior import default_h
from bvs_engine.models.registry import dependence_of
from bvs_engine.models.wording import describe_h, describe_h_beta, describe_size_normal, describe_tau
from bvs_engine.settings import Settings
from bvs_engine.slabs import Isotropic, Learned

_SIZE_SD = 2.0
_FIRST_PRIORS = {Learned.name: "Learn their size (recommended)", Isotropic.name: "Fix their size with τ (isotropic)"}


def _reading(sentence: str) -> None:
    st.markdown(f":primary[:material/arrow_forward:] **{plain(sentence[:1].upper() + sentence[1:])}**")


def model_prior(dataset: Dataset) -> dict[str, Any]:
    st.subheader("How many covariates matter?", anchor=False)
    st.caption("Before seeing the data, each covariate gets a chance h of mattering. A small h is sceptical.")
    mode = fields.choice(
        "h_mode",
        "Prior on inclusion",
        {"fixed": "Fix h", "learned": "Learn h from the data", "size": "Guess the number (discrete normal)"},
        "Learning h gives it a Beta prior. Choose this when you cannot guess how many covariates matter. "
        "A guess at their number, with its uncertainty, takes the place of h.",
    )
    usual = default_h(dataset.p)
    if mode == "size":
        return _size_prior(usual * dataset.p, dataset.p)
    if mode == "fixed":
        h = fields.setting("h", placeholder=f"{usual:.3g}")
        if fields.state_key("h_file") in st.session_state:
            _reading("This applies to the covariates that your file of h values does not list.")
        elif h is None or 0 < h < 1:
            _reading(describe_h(h or usual, dataset.p))
        return {"h": h}
    usual_beta = (1 - usual) / usual
    left, right = st.columns(2)
    with left:
        alpha = fields.real("alpha", "Beta prior α", "1", "A larger α expects more covariates.")
    with right:
        beta = fields.real("beta", "Beta prior β", f"{usual_beta:.4g}", "A larger β expects fewer.")
    pair = (1.0 if alpha is None else alpha, usual_beta if beta is None else beta)
    if min(pair) > 0:
        _reading(session.remembered("h_beta", (pair, dataset.p), lambda: describe_h_beta(*pair, dataset.p)))
    return {"h_beta": pair}


def _size_prior(usual: float, p: int) -> dict[str, Any]:
    left, right = st.columns(2)
    with left:
        mean = fields.real("size_mean", "Likeliest number", f"{usual:g}", "The centre of a normal curve over sizes.")
    with right:
        sd = fields.real("size_sd", "Give or take (SD)", f"{_SIZE_SD:g}", "Sizes three SDs away are all but ruled out.")
    pair = (usual if mean is None else mean, _SIZE_SD if sd is None else sd)
    if pair[0] >= 0 and pair[1] > 0:
        _reading(describe_size_normal(*pair, p))
    return {"size_normal": pair}


def effect_prior(dataset: Dataset) -> dict[str, Any]:
    st.subheader("How large are their effects?", anchor=False)
    st.caption("Expecting large effects keeps weak covariates out. Expecting small ones lets more of them in.")
    if dependence_of(dataset.family).curved:
        st.caption("This concerns only straight-line trends. The size of the curves is learned from the data.")
    slabs = slabs_for(dataset)
    explanation = "Learning the size suits most data. The isotropic prior fixes it, at a τ that you choose."
    if any(slab.correlated for slab in slabs.values()):
        explanation += (
            " The g-prior is the classical choice, and follows the correlations between covariates. "
            "Zellner-Siow is the g-prior without the need to choose g."
        )
    labels = _FIRST_PRIORS | {name: slab.label for name, slab in slabs.items() if name not in _FIRST_PRIORS}
    prior = fields.choice("prior", "Prior on effects", labels, explanation)
    if slabs[prior].setting is None:
        _reading("Nothing to set: the data say how large effects are." if slabs[prior].learns else "Nothing to set.")
        return {"prior": prior}
    if slabs[prior].setting == "tau":
        tau = fields.real("tau", "Precision τ", f"{Settings.tau:g}", "A smaller τ expects larger effects.")
        if tau is None or tau > 0:
            _reading(describe_tau(tau or Settings.tau, dataset.family))
        return {"prior": prior, "tau": tau}
    g = fields.real(
        "g",
        "Scale g",
        f"{dataset.sample_size} (the number of samples)",
        "A larger g expects larger effects. At the default, the prior weighs as much as one sample.",
    )
    return {"prior": prior, "g": g}


def h_per_covariate(dataset: Dataset, chosen: dict[str, Any]) -> dict[str, Any]:
    """One h per covariate, from a file. An uploader forgets its file on a page change, so the values are kept."""
    if (key := fields.state_key("h_file")) not in st.session_state:
        _uploader(key)
        return {}
    name, each = st.session_state[key]
    st.markdown(f"{plain(name)} gives h for {len(each):,} of the covariates.")
    st.button("Remove the file", icon=":material/close:", on_click=st.session_state.pop, args=(key, None))
    if (h := chosen.get("h")) is None:
        return {"h": each}
    return {"h": session.remembered("h", (dataset, h, each), lambda: dict.fromkeys(dataset.names, h) | each)}


def _uploader(key: str) -> None:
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
        st.session_state[key] = (upload.name, read_h(upload.getvalue(), upload.name))
    except InputError as error:
        show_error(str(error))
    else:
        st.rerun()
