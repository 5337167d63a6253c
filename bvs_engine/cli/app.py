"""The command that serves the dashboard: `bvs app`."""

import errno
import os
import re
import socket
import subprocess
import sys
from importlib.resources import files
from ipaddress import ip_address
from pathlib import Path
from urllib.parse import urlsplit

import click

from bvs_engine.errors import InputError
from bvs_engine.sharing import QUOTA_MEGABYTES, QUOTA_VARIABLE, SHARED_VARIABLE, is_loopback

_LOOPBACK = "127.0.0.1"
# As flags, these outrank Streamlit's environment variables and the user's own configuration.
_PRIVATE = ("--browser.gatherUsageStats=false", "--server.showEmailPrompt=false", "--server.fileWatcherType=none")
_SHARED_UPLOAD_MEGABYTES = 200


def _checked_address(context: click.Context, parameter: click.Parameter, text: str) -> str:
    try:
        return str(ip_address(_LOOPBACK if text == "localhost" else text))
    except ValueError:
        raise click.BadParameter(f"{text!r} is not an IP address. 0.0.0.0 stands for all of this computer's.") from None


def _checked_names(context: click.Context, parameter: click.Parameter, texts: tuple[str, ...]) -> list[str]:
    """Each as a browser would send it. Streamlit compares only the host, so a scheme and a port may be given."""
    names = []
    for text in texts:
        try:
            address = urlsplit(text if "://" in text else f"//{text}")
            name = (address.hostname or "").encode("idna").decode()
            usable = re.fullmatch(r"[\w.:-]+", name) and address.port != 0 and address.path in ("", "/")
        except ValueError:
            usable = False
        if not usable:
            raise click.BadParameter(f"{text!r} is not a host name, such as bvs.example.org, with no path after it.")
        names.append(f"[{name}]" if ":" in name else name)
    return names


@click.command("app")
@click.option(
    "--port", type=click.IntRange(1, 65535), metavar="N", help="Where to listen.  [default: 8501, or the next free]"
)
@click.option("--no-browser", is_flag=True, help="Print the address and open no browser.")
@click.option(
    "--address",
    default=_LOOPBACK,
    callback=_checked_address,
    metavar="IP",
    help="Listen here, such as 0.0.0.0 for a classroom. Any but a loopback address implies --shared.",
)
@click.option(
    "--shared", is_flag=True, help="Keep visitors' work apart, and turn off paths and schedulers, as behind a proxy."
)
@click.option(
    "--public-name",
    "public_names",
    multiple=True,
    callback=_checked_names,
    metavar="HOST",
    help="The name under which a reverse proxy offers the dashboard. Repeatable. Implies --shared.",
)
@click.option(
    "--quota",
    type=click.IntRange(1),
    default=QUOTA_MEGABYTES,
    envvar=QUOTA_VARIABLE,
    show_default=True,
    metavar="MB",
    help="The disk space for each visitor of a shared server.",
)
def app_command(
    port: int | None, no_browser: bool, address: str, shared: bool, public_names: list[str], quota: int
) -> None:
    """Open the dashboard, which by default only this computer can reach. Ctrl-C closes it."""
    shown = socket.gethostname() if ip_address(address).is_unspecified else address
    # -P keeps files in the current folder from being imported in place of installed packages.
    launch = [sys.executable, "-P", "-m", "bvs_dashboard.server", "run", str(_script()), *_PRIVATE]
    launch += [f"--server.address={address}", f"--browser.serverAddress={shown}"]
    launch += [f"--server.corsAllowedOrigins=https://{name}" for name in public_names]
    if port is not None:
        _check_free(address, port)
        launch.append(f"--server.port={port}")
    if no_browser:
        launch.append("--server.headless=true")
    environment = os.environ | {QUOTA_VARIABLE: str(quota)}
    if shared or public_names or not is_loopback(address):
        environment[SHARED_VARIABLE] = "1"
        launch.append(f"--server.maxUploadSize={_SHARED_UPLOAD_MEGABYTES}")
        click.echo("Shared mode: there is no password. Anyone who can reach the server can upload data and start runs.")
    if os.name == "posix":
        os.execve(sys.executable, launch, environment)  # No parent is left to come between the server and its signals.
    sys.exit(subprocess.call(launch, env=environment))


def _script() -> Path:
    """app.py, which has its pages and theme beside it in a wheel as in a checkout."""
    package = Path(str(files("bvs_dashboard")))
    in_wheel = package / "site" / "app.py"
    return in_wheel if in_wheel.is_file() else package.parent / "app.py"


def _check_free(address: str, port: int) -> None:
    try:
        socket.create_server((address, port), family=socket.AF_INET6 if ":" in address else socket.AF_INET).close()
    except OSError as error:
        if error.errno == errno.EADDRNOTAVAIL:
            raise InputError(f"{address} is not an address of this computer.") from None
        raise InputError(f"Port {port} is in use or not allowed. Choose another, or leave out --port.") from None
