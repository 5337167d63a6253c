"""A real server on loopback, and the steps that drive it in Chromium. The dashboard's benchmarks use them too."""

import os
import shutil
import socket
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

import psutil

from tests.harness import wait_until

ROOT = Path(__file__).parents[2]
PATIENCE_SECONDS = 180  # enough to compile the samplers on a busy machine
BVS_APP = (sys.executable, "-m", "bvs_engine.cli", "app", "--no-browser")
BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome")
# The first line draws Chromium's own toolbar, at a CPU second a window.
# The rest are from Playwright's list, which this replaces.
UNWANTED = (
    "WebUIOmniboxPopup,WebUIOmniboxAimPopup,WebUIOmniboxFullPopup,InitialWebUI,WebUIReloadButton,PreloadTopChromeWebUI,"
    "DestroyProfileOnBrowserClose,DialMediaRouteProvider,HttpsUpgrades,MediaRouter,"
    "OptimizationHints,PaintHolding,Translate,NetworkTimeServiceQuerying,AimEnabled,PreconnectToSearch,LensOverlay"
)
# Without a GPU, a spinner takes a whole core.
NO_ANIMATION = """{
    const sheet = new CSSStyleSheet();
    sheet.replaceSync("*, ::before, ::after { animation: none !important; transition: none !important; }");
    document.adoptedStyleSheets.push(sheet);
}"""
SECTIONS = {"Mixing lab": "Teaching", "Race samplers": "Teaching", "Manual": "Help", "Glossary": "Help"}
TAB = {"viewport": {"width": 1366, "height": 768}, "reduced_motion": "reduce"}
QUIET_FLAGS = [
    f"--disable-features={UNWANTED}",
    "--disable-software-rasterizer",
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",  # a stray request is recorded, never sent
]


def chromium_path():
    return next(filter(None, map(shutil.which, BROWSERS)), None)


@dataclass
class Server:
    port: int
    home: Path
    process: subprocess.Popen

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"


@contextmanager
def serving(home, *flags, command=BVS_APP, port_flag="--port", port=0, folder=ROOT, **environment):
    """The server that `command` starts in `folder` with these flags, by default on a free port. Runs go to `home`."""
    with socket.create_server(("127.0.0.1", port)) as probe:
        port = probe.getsockname()[1]
    launch = [*map(str, command), f"{port_flag}={port}", *flags]
    process = subprocess.Popen(launch, cwd=folder, env={**os.environ, "BVS_HOME": str(home), **environment})

    def listening():
        assert process.poll() is None, "The server ended as it started"
        with socket.socket() as client:
            return client.connect_ex(("127.0.0.1", port)) == 0

    try:
        wait_until(listening, PATIENCE_SECONDS)
        yield Server(port, home, process)
    finally:
        for child in psutil.Process(process.pid).children(recursive=True) if process.poll() is None else ():
            child.kill()  # On Windows the server is a child.
        process.kill()
        process.wait()


class Dashboard:
    """A browser tab, with the steps that journeys share. It records every address it asks for."""

    def __init__(self, page):
        self.page = page
        self.requests = []
        self.script_errors = []
        page.context.on("request", self._record)
        page.on("websocket", lambda connection: self.requests.append(connection.url))
        page.on("pageerror", lambda error: self.script_errors.append(str(error)))

    @classmethod
    def in_new_browser(cls, chromium):
        """A laptop-sized tab, with cookies of its own."""
        context = chromium.new_context(**TAB)
        context.add_init_script(NO_ANIMATION)
        context.set_default_timeout(PATIENCE_SECONDS * 1000)
        return cls(context.new_page())

    def _record(self, request):
        self.requests.append(request.url)

    def close(self):
        self.page.close()
        self.page.context.remove_listener("request", self._record)

    def hosts(self):
        addresses = (urlsplit(url) for url in self.requests)
        return {address.hostname for address in addresses if address.scheme not in ("data", "blob")}

    def expect(self, locator):
        """Playwright's `expect`, imported late so that the tests can skip without it."""
        from playwright.sync_api import expect

        expect.set_options(timeout=PATIENCE_SECONDS * 1000)
        return expect(locator)

    def wait_until(self, condition, what):
        try:
            # Each look at the page is dear, so there is a rest between looks.
            wait_until(lambda: condition() or self.page.wait_for_timeout(100), PATIENCE_SECONDS)
        except AssertionError as error:
            error.add_note(f"Waiting for {what}")
            raise

    def settle(self):
        """Wait until the server has finished drawing the page."""
        self.page.locator('[data-testid="stApp"][data-test-script-state="notRunning"]').wait_for()

    def button(self, label):
        """The visible button with this label, beside any icon."""
        named = self.page.get_by_text(label, exact=True)
        return self.page.get_by_role("button").filter(has=named).filter(visible=True)

    def heading(self, title):
        return self.page.get_by_role("heading", name=title, exact=True)

    def go_to(self, title):
        self.press_in_menu(title)
        self.heading(title).wait_for()

    def press_in_menu(self, title):
        if section := SECTIONS.get(title):
            self.page.get_by_test_id("stTopNavSection").filter(has_text=section, visible=True).click()
        self.page.locator("header a, [data-testid=stTopNavPopover] a").filter(has_text=title, visible=True).click()

    def unfold_notes(self):
        self.settle()
        self.page.get_by_text("What was done to the data").click()

    def field(self, label):
        return self.page.get_by_label(label, exact=True)

    def fill(self, label, value):
        self.settle()
        field = self.field(label)
        field.fill(str(value))
        field.press("Enter")

    def choose(self, label, option):
        self.settle()
        field = self.page.get_by_role("combobox", name=label)
        field.click()
        field.fill(option)
        self.page.get_by_role("option", name=option, exact=True).click()

    def wait_for_status(self, status):
        self.page.locator(".st-key-run_status").get_by_text(status).first.wait_for()

    def metric(self, label):
        metric = self.page.get_by_test_id("stMetric").filter(has_text=label)
        return metric.get_by_test_id("stMetricValue").inner_text()

    def iterations(self):
        return int(self.metric("Iterations a chain").replace(",", ""))

    def chart(self, key):
        return self.page.locator(f".st-key-{key} .js-plotly-plot")

    def download(self, label):
        with self.page.expect_download() as download:
            self.button(label).click()
        return download.value.path()
