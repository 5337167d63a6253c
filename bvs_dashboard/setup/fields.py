"""The inputs of Set-up, which keep their values across page changes. The engine checks what is typed."""

from collections.abc import Mapping
from typing import Any

import streamlit as st

from bvs_dashboard.text import plain
from bvs_engine.dataset import Dataset
from bvs_engine.settings import SETTINGS, Option, Settings

_RESETS = "setup_resets"
# The settings that have two boxes, each after the mode of the prior on inclusion that shows them.
_PAIRS = {
    "h_beta": ("learned", "alpha", "beta"),
    "size_normal": ("size", "size_mean", "size_sd"),
    "noise_prior": ("", "nu0", "lambda0"),
}


def hide_steppers() -> None:
    """Plus and minus would step from zero, not from the default that an empty box shows."""
    st.html('<style>[data-testid^="stNumberInputStep"] { display: none; }</style>')


def state_key(name: str) -> str:
    return f"setup_{st.session_state.get(_RESETS, 0)}_{name}"


def kept(name: str) -> dict[str, Any]:
    """The widget arguments that keep the setting `name` for the whole session."""
    return {"key": state_key(name), "persist_state": "session"}


def real(name: str, label: str, empty: str, explanation: str | None = None) -> float | None:
    """A number that may be left out; `empty` says what that means."""
    return st.number_input(label, value=None, format="%g", placeholder=empty, help=explanation, **kept(name))


def choice(name: str, label: str, labels: Mapping[str, str], explanation: str | None = None) -> str:
    """One key of `labels`, the first by default."""
    return st.selectbox(label, list(labels), format_func=labels.__getitem__, help=explanation, **kept(name))


def option_input(option: Option, **looks: Any) -> Any:
    """The widget of a declared setting. It gives `None` while it is empty, which means the default."""
    looks = {"help": plain(option.help)} | looks
    if option.kind is bool:
        return st.checkbox(option.label, value=option.default, **looks)
    empty = (option.unset or "chosen for the data").capitalize() if option.default is None else str(option.default)
    looks.setdefault("placeholder", empty)
    if option.choices:
        return st.selectbox(option.label, list(option.choices), index=None, **looks)
    if option.kind is str:
        return st.text_input(option.label, **looks).strip() or None
    looks |= {"step": 1} if option.kind is int else {"format": "%g"}
    return st.number_input(option.label, value=None, **looks)


def setting(name: str, **looks: Any) -> Any:
    return option_input(SETTINGS[name], **kept(name), **looks)


def setting_choice(name: str, labels: Mapping[str, str]) -> str:
    """The widget of a setting whose choices have labels, or depend on the data or the computer."""
    return choice(name, SETTINGS[name].label, labels, plain(SETTINGS[name].help))


def reset() -> None:
    """Give every input a new key: the browser would send back the value of a key that was only deleted."""
    st.session_state[_RESETS] = st.session_state.get(_RESETS, 0) + 1


def are_untouched() -> bool:
    """Whether this tab has yet to draw or to restore the inputs."""
    return state_key("prior") not in st.session_state


def restore_settings(asked: Settings, dataset: Dataset) -> None:
    """Fill in the inputs so that they give `asked`. A default stays an empty box."""
    reset()
    usual = Settings().to_dict()
    values = {name: value for name, value in asked.to_dict().items() if value != usual[name]} | {"prior": asked.prior}
    values |= {f"{asked.sampler}_{name}": value for name, value in values.pop("options", {}).items()}
    for name, (mode, *boxes) in _PAIRS.items():
        if pair := values.pop(name, None):
            values |= dict(zip(boxes, map(float, pair), strict=True)) | ({"h_mode": mode} if mode else {})
    if isinstance(values.get("h"), Mapping):
        values["h_file"] = "The earlier run", values.pop("h")
    if isinstance(values.get("start"), tuple):
        values["start"], values["start_names"] = "given", [name for name in asked.start if name in dataset.names]
    for name, value in values.items():
        if name != "scheduler":
            st.session_state[state_key(name)] = value
