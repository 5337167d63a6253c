import os
import socket
import subprocess
import sys
import time
from http.client import HTTPConnection

import pytest
from click.testing import CliRunner

from bvs_engine.cli import main


def test_a_port_in_use_is_a_plain_message():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = CliRunner().invoke(main, ["--port", str(taken.getsockname()[1])])
    assert outcome.exit_code == 2
    assert "in use" in outcome.stderr


def is_healthy(port):
    connection = HTTPConnection("127.0.0.1", port, timeout=5)
    try:
        connection.request("GET", "/_stcore/health")
        return connection.getresponse().status == 200
    except OSError:
        return False
    finally:
        connection.close()


@pytest.mark.skipif(os.name != "posix", reason="elsewhere the server is a child that would outlive the test")
def test_the_dashboard_starts_on_loopback_from_any_folder(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    launch = [sys.executable, "-m", "bvs_engine.cli", "app", "--port", str(port), "--no-browser"]
    server = subprocess.Popen(launch, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    try:
        deadline = time.monotonic() + 90
        while not is_healthy(port):
            assert server.poll() is None and time.monotonic() < deadline
            time.sleep(0.2)
    finally:
        server.terminate()
        output = server.communicate(timeout=60)[0]
    assert f"127.0.0.1:{port}" in output
    assert "Network URL" not in output


@pytest.mark.skipif(os.name != "posix", reason="elsewhere the server is started as a child")
@pytest.mark.parametrize(
    ("flags", "address", "shared"),
    [
        ([], "127.0.0.1", None),
        (["--public-name", "class.example"], "127.0.0.1", "1"),
        (["--shared"], "127.0.0.1", "1"),
        (["--address", "0.0.0.0"], "0.0.0.0", "1"),
    ],
)
def test_listening_beyond_loopback_is_asked_for_and_implies_shared_mode(monkeypatch, flags, address, shared):
    launches = []
    monkeypatch.setattr(os, "execve", lambda program, *launch: launches.append(launch) or sys.exit())
    assert CliRunner().invoke(main, flags).exit_code == 0
    ((arguments, environment),) = launches
    assert f"--server.address={address}" in arguments
    assert environment.get("BVS_SHARED") == shared


@pytest.mark.skipif(os.name != "posix", reason="elsewhere the server is started as a child")
def test_public_names_and_the_quota_reach_the_server(monkeypatch):
    launches = []
    monkeypatch.setattr(os, "execve", lambda program, *launch: launches.append(launch) or sys.exit())
    names = [f"--public-name={name}" for name in ("https://Class.example:8443/", "bücher.example", "[::1]")]
    assert CliRunner().invoke(main, [*names, "--quota=50"]).exit_code == 0
    ((arguments, environment),) = launches
    origins = [each.partition("=https://")[2] for each in arguments if "corsAllowedOrigins" in each]
    assert (origins, environment["BVS_QUOTA_MB"]) == (["class.example", "xn--bcher-kva.example", "[::1]"], "50")


@pytest.mark.parametrize("name", ["", "class.example/bvs", "*.example", "two names", "class.example:port", "[x"])
def test_a_public_name_must_be_a_host_name(name, monkeypatch):
    monkeypatch.setattr(os, "execve", lambda *_: pytest.fail("It started."))
    outcome = CliRunner().invoke(main, ["--public-name", name])
    assert outcome.exit_code == 2
    assert "not a host name" in outcome.stderr


def test_an_address_must_be_an_ip_address():
    outcome = CliRunner().invoke(main, ["--address", "everywhere"])
    assert outcome.exit_code == 2
    assert "not an IP address" in outcome.stderr
