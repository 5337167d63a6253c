"""Seconds to the first screen, from Run to the first plot, and for the report: with nothing compiled, and again.

A visitor opens a sample and presses Run at once, which leaves the least time to compile ahead, or after --reading
seconds. Run: python -m benchmarks.first_screen [--sample three_signals] [--reading 0]
"""

import argparse
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

from bvs_engine.data.sample_datasets import SAMPLES
from tests.browser.driver import QUIET_FLAGS, Dashboard, chromium_path, serving

STEPS = ("bvs to first screen", "sample to Set-up", "Run to status", "Run to first plot", "the report")
READING_RESULTS = 3.0


def visit(chromium, folder: Path, sample: str, reading: float) -> list[float]:
    """The seconds that each of `STEPS` took."""
    dashboard = Dashboard.in_new_browser(chromium)
    page, launched = dashboard.page, time.perf_counter()
    with serving(folder / "home", NUMBA_CACHE_DIR=str(folder / "compiled")) as server:
        page.goto(server.url)
        open_sample = page.locator(f".st-key-sample_{sample} button")
        open_sample.wait_for()
        first_screen = time.perf_counter() - launched
        time.sleep(reading)

        opened = time.perf_counter()
        open_sample.click()
        page.get_by_text("Ready: press Run.").wait_for()
        pressed = time.perf_counter()
        dashboard.button("Run").click()
        page.locator(".st-key-run_status").wait_for()
        status = time.perf_counter()
        dashboard.chart("live_pips").locator(".trace").first.wait_for(state="attached")
        plot = time.perf_counter()
        dashboard.button("See results").click()
        dashboard.chart("results_pips").wait_for()
        time.sleep(READING_RESULTS)
        asked = time.perf_counter()
        dashboard.download("Download report")
        report = time.perf_counter() - asked
        page.context.close()
    return [first_screen, pressed - opened, status - pressed, plot - pressed, report]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sample", default="three_signals", choices=list(SAMPLES))
    parser.add_argument("--reading", type=float, default=0.0, help="seconds spent on the first screen")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=chromium_path(), args=QUIET_FLAGS)
        cold, warm = (visit(chromium, Path(folder), arguments.sample, arguments.reading) for _ in range(2))
    print(f"{'Seconds':<22}{'cold':>7}{'warm':>7}")
    for step, first, again in zip(STEPS, cold, warm, strict=True):
        print(f"{step:<22}{first:>7.1f}{again:>7.1f}")


if __name__ == "__main__":
    main()
