"""The processor time that lessons cost one browser, against a checkout whose lessons are drawn by Plotly.

The two servers are visited in turn, each time in a new browser. Fails unless the lessons that both have cost at most
half as much to open. Run: python -m benchmarks.lesson_cost CHECKOUT, with release 2474029 in that folder.
"""

import argparse
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from benchmarks.classroom import chromium_processes, cpu_seconds
from bvs_dashboard.lab.lessons import LESSONS
from tests.browser.driver import QUIET_FLAGS, ROOT, Dashboard, chromium_path, serving

TARGET = 0.5
SHARED = list(LESSONS.values())[:7]
PLAY_SECONDS = 3.0
SETTLE_SECONDS = 0.7
LOAD, OPEN = "Load the page and lesson 1", "Open lesson"


def visit(playwright, url: str, *, plotly: bool, costs: dict[str, list[float]]) -> None:
    browser = playwright.chromium.launch(executable_path=chromium_path(), args=QUIET_FLAGS)
    page = Dashboard.in_new_browser(browser).page

    @contextmanager
    def counted(step: str):
        before = sum(map(cpu_seconds, chromium_processes()))
        yield
        time.sleep(SETTLE_SECONDS)
        costs[step].append(sum(map(cpu_seconds, chromium_processes())) - before)

    def press(selector: str) -> None:
        page.locator(selector).first.dispatch_event("click")  # A real click would add Playwright's own checks.

    def picture(name: str) -> None:
        if not plotly:
            press(f"[data-lesson={name}] .choices button")
        drawn = f".st-key-lab_picture_{name} .trace" if plotly else f"[data-lesson={name}] canvas[width]"
        page.locator(drawn).first.wait_for(state="attached")

    time.sleep(2 * SETTLE_SECONDS)
    for number, lesson in enumerate(SHARED, start=1):
        with counted(LOAD if number == 1 else f"{OPEN} {number}"):
            if number == 1:
                page.goto(f"{url}/lab")
            else:
                press(f'button:has-text("{number} · {lesson.title}")')
            picture(lesson.name)
        if number == 1:
            with counted("Take a step"):
                press('button:has(p:text-is("Step"))' if plotly else '.controls button:text-is("Step")')
                page.get_by_text("Step 1:" if plotly else "Step 1 of").wait_for()
        if page.locator('button:has-text("Play")').count():
            with counted(f"Play lesson {number} for {PLAY_SECONDS:g} s"):
                press('button:has-text("Play")')
                time.sleep(PLAY_SECONDS)
                press('button:has-text("Pause")')
    browser.close()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path)
    parser.add_argument("--visits", type=int, default=3)
    arguments = parser.parse_args()
    before, now = defaultdict(list), defaultdict(list)
    with ExitStack() as stack:
        home, playwright = (
            Path(stack.enter_context(tempfile.TemporaryDirectory())),
            stack.enter_context(sync_playwright()),
        )
        old, new = (
            stack.enter_context(serving(home, folder=folder, PYTHONPATH=str(folder)))
            for folder in (arguments.checkout.resolve(), ROOT)
        )
        for _ in range(arguments.visits):
            visit(playwright, old.url, plotly=True, costs=before)
            visit(playwright, new.url, plotly=False, costs=now)
    medians = {step: [np.median(costs.get(step, np.nan)) for costs in (before, now)] for step in sorted(now)}
    opened = np.sum([pair for step, pair in medians.items() if step.startswith(OPEN)], axis=0)
    medians |= {f"Open lessons 2 to {len(SHARED)}": opened, "Those, with the page and lesson 1": opened + medians[LOAD]}
    print(f"{'Median CPU seconds to':<36}{'Plotly':>8}{'now':>8}{'ratio':>8}")
    for step, (then, cost) in medians.items():
        print(f"{step:<36}{then:>8.2f}{cost:>8.2f}{cost / then:>8.2f}")
    return int(opened[1] > TARGET * opened[0])


if __name__ == "__main__":
    sys.exit(main())
