"""The dashboard behind a real nginx on loopback, and what its server asks for and frees."""

import os
import re
import shutil
import signal
import socket
import subprocess
import time
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bvs_dashboard.sharing import COOKIE
from tests.browser.driver import (
    NO_ANIMATION,
    PATIENCE_SECONDS,
    QUIET_FLAGS,
    ROOT,
    TAB,
    Dashboard,
    chromium_path,
    serving,
)
from tests.harness import wait_until

pytestmark = pytest.mark.skipif(os.name != "posix", reason="it needs nginx and signals")

NAME = "bvs.example.org"  # The browser takes it for loopback, and asks no name server.
AROUND_THE_SERVER = """daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
http { access_log off; client_body_temp_path body; proxy_temp_path proxy;
       fastcgi_temp_path unused; uwsgi_temp_path unused; scgi_temp_path unused; %s }"""


def program(name):
    if found := shutil.which(name) or shutil.which(name, path="/usr/sbin"):
        return found
    if os.environ.get("CI"):
        pytest.fail(f"{name} is not installed, and CI must test the reverse proxy")
    pytest.skip(f"{name} is not installed")


@contextmanager
def nginx(folder, server):
    """The port of the manual's nginx, which has no header that gives it away, in front of `server`."""
    subject = ["-subj", f"/CN={NAME}", "-keyout", "bvs.key", "-out", "bvs.crt"]
    certify = [program("openssl"), "req", "-x509", "-newkey", "rsa:2048", "-nodes", *subject]
    subprocess.run(certify, cwd=folder, check=True, capture_output=True)
    (folder / "bvs.htpasswd").write_text("ann:{PLAIN}secret\n")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    taught = re.search(r"(?s)```nginx\n(.*?)```", (ROOT / "docs" / "shared-server.md").read_text("utf-8"))[1]
    taught, listens = re.subn(r"listen \d+", f"listen 127.0.0.1:{port}", taught)
    taught, passes = re.subn(r"proxy_pass [^;]+", f"proxy_pass {server.url}", taught)
    assert listens == passes == 1
    (folder / "nginx.conf").write_text(AROUND_THE_SERVER % taught)
    process = subprocess.Popen([program("nginx"), "-p", folder, "-c", folder / "nginx.conf", "-e", "stderr"])
    try:
        wait_until(lambda: process.poll() is not None or (folder / "nginx.pid").exists())
        assert process.poll() is None
        yield port
    finally:
        process.kill()
        process.wait()


@contextmanager
def watched(folder, *flags, **environment):
    """A server that cannot ask for its public IP, and must not try."""
    shutil.copy(Path(__file__).with_name("watched_server.py"), folder / "sitecustomize.py")
    with serving(folder, *flags, PYTHONPATH=os.pathsep.join(map(str, (folder, ROOT))), **environment) as server:
        assert (folder / "watching").read_text() == str(server.process.pid)
        yield server
    assert not (folder / "looked up").exists()


@pytest.fixture
def remote(chromium):
    """A tab that knows the proxy's name and password, and trusts its certificate."""
    flags = [flag.replace("rules=", f"rules=MAP {NAME} 127.0.0.1, ") for flag in QUIET_FLAGS]
    with closing(chromium.browser_type.launch(executable_path=chromium_path(), args=flags)) as browser:
        login = {"username": "ann", "password": "secret"}
        context = browser.new_context(ignore_https_errors=True, http_credentials=login, **TAB)
        context.add_init_script(NO_ANIMATION)
        context.set_default_timeout(PATIENCE_SECONDS * 1000)
        yield Dashboard(context.new_page())


@pytest.fixture
def large_file(tmp_path):
    """Over the 1 MB at which nginx refuses an upload by default."""
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(4000, 20))).add_prefix("gene")
    table.assign(growth=table.pop("gene0") + table.gene7).to_csv(tmp_path / "growth.csv", index=False)
    assert (tmp_path / "growth.csv").stat().st_size > 2**20
    return tmp_path / "growth.csv"


def upload(tab, path):
    tab.page.locator("input[type=file]").set_input_files(path)
    tab.choose("Response", "growth")
    tab.button("Continue to set-up").click()
    tab.heading("Set-up").wait_for()
    tab.settle()


def ask(server, path, **headers):
    with closing(HTTPConnection("127.0.0.1", server.port, timeout=60)) as connection:
        connection.request("GET", path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read().decode() if response.status == 200 else ""


def handshake(server, origin):
    key = {"Sec-WebSocket-Key": "A" * 22 + "==", "Sec-WebSocket-Version": "13"}
    return ask(server, "/_stcore/stream", Origin=origin, Connection="Upgrade", Upgrade="websocket", **key)[0]


def test_a_visitor_uploads_runs_downloads_and_fills_the_quota_through_nginx(remote, large_file, tmp_path):
    with watched(tmp_path, "--public-name", NAME, "--quota=3") as server, nginx(tmp_path, server) as port:
        assert handshake(server, "https://another.example") == 403
        assert handshake(server, f"https://{NAME}") == 101
        remote.page.goto(f"https://{NAME}:{port}")
        upload(remote, large_file)
        remote.button("Run").click()
        remote.wait_for_status("Finished")
        remote.go_to("Set-up")
        remote.fill("Run name", "One too many")
        remote.settle()
        remote.button("Run").click()
        remote.expect(remote.page.get_by_text("There is no room for this")).to_be_visible()
        remote.go_to("Results")
        remote.page.reload()
        assert "gene7" in remote.download("Download table").read_text("utf-8")
        assert [each["secure"] for each in remote.page.context.cookies() if each["name"] == COOKIE] == [True]
        assert (remote.hosts(), remote.script_errors) == ({NAME}, [])


@pytest.mark.long
def test_ones_own_dashboard_takes_whoever_comes_through_a_proxy_for_a_visitor(remote, tmp_path):
    with watched(tmp_path) as server, nginx(tmp_path, server) as port:
        assert handshake(server, f"https://{NAME}") == 403
        for address, where in ((server.url, "on this computer"), (f"https://127.0.0.1:{port}", "this browser alone")):
            remote.page.goto(f"{address}/runs")
            remote.expect(remote.page.get_by_text("Every run is saved")).to_contain_text(where)


def test_a_closed_tabs_upload_is_freed_though_nobody_else_comes(dashboard, large_file, tmp_path):
    def held():
        (tmp_path / "tables").unlink(missing_ok=True)
        server.process.send_signal(signal.SIGUSR1)
        wait_until(lambda: (tmp_path / "tables").exists() and (tmp_path / "tables").read_text())
        sizes = re.findall(r"UploadedFileManager.*} (\d+)", ask(server, "/_stcore/metrics")[1])
        return int((tmp_path / "tables").read_text()), sum(map(int, sizes))

    with watched(tmp_path, "--shared", STREAMLIT_SERVER_DISCONNECTED_SESSION_TTL="1") as server:
        dashboard.page.goto(server.url)
        upload(dashboard, large_file)
        assert all(held())
        dashboard.page.close()
        wait_until(lambda: time.sleep(1) or held() == (0, 0), 60)
