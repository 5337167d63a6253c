"""Shared mode: whether other people can reach this server, and which of them is asking."""

import hashlib
import os
import re
import secrets
from urllib.parse import urlsplit

import streamlit as st

from bvs_dashboard.scripts import run_in_browser
from bvs_engine.errors import InputError
from bvs_engine.sharing import QUOTA_MEGABYTES, QUOTA_VARIABLE, SHARED_VARIABLE, is_loopback

COOKIE = "bvs_visitor"
_MOST_SECONDS = 1800.0
_SECRET = re.compile(r"[0-9a-f]{64}")
_PROXY_HEADERS = ("Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Real-IP")


def is_shared() -> bool:
    """Whether the visitor may be someone other than this computer's user, and so must not reach its files."""
    if os.environ.get(SHARED_VARIABLE, "") not in ("", "0") or not is_loopback(st.get_option("server.address")):
        return True
    headers = st.context.headers
    host = headers.get("Host", "localhost")
    try:
        name, origin = urlsplit(f"//{host}").hostname, urlsplit(headers.get("Origin", f"//{host}")).netloc
    except ValueError:
        return True
    # A bare nginx rewrites Host to loopback and adds no header, but the browser's Origin still tells of it.
    return not is_loopback(name) or origin != host or any(header in headers for header in _PROXY_HEADERS)


def time_limit() -> float | None:
    """The longest that a visitor may ask a job to take, so that one that is forgotten still ends."""
    return _MOST_SECONDS if is_shared() else None


def quota_bytes() -> int:
    """The disk space that each visitor has."""
    text = os.environ.get(QUOTA_VARIABLE) or str(QUOTA_MEGABYTES)
    if not text.isdecimal() or not int(text):
        raise InputError(f"The server's {QUOTA_VARIABLE} must be a whole number of megabytes, 1 or more.")
    return int(text) * 10**6


def visitor() -> str | None:
    """Whose work this tab may see; `None` is this computer's user.

    A digest, so that a folder's name in a message or a listing does not give the secret away.
    """
    return hashlib.sha256(_secret().encode()).hexdigest()[:32] if is_shared() else None


def _secret() -> str:
    if COOKIE not in st.session_state:
        sent = st.context.cookies.get(COOKIE)
        known = isinstance(sent, str) and _SECRET.fullmatch(sent)
        st.session_state.setdefault(COOKIE, sent if known else secrets.token_hex(32))
    return st.session_state[COOKIE]


def remember_visitor() -> None:
    """Have the browser keep the secret. A page cannot send a header, so a script sets the cookie."""
    if is_shared():
        run_in_browser("visitor.js", COOKIE, _secret())
