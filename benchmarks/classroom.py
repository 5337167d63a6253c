"""A class on one shared server: browsers on loopback take lessons at once, and half analyse a file of their own.

Fails on any error, and if anyone can see another's work. The browsers run on this computer too, so the times include
their drawing. Run: python -m benchmarks.classroom [--visitors 20]
"""

import argparse
import asyncio
import random
import re
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from playwright.async_api import async_playwright, expect

from bvs_dashboard.lab.lessons import LESSONS
from bvs_engine.chains.precompile import compile_common_samplers
from tests.browser.driver import NO_ANIMATION, QUIET_FLAGS, TAB, chromium_path, serving

MOST_VISITORS = 40
ARRIVAL_SECONDS = 10.0
READING_SECONDS = (1.0, 3.0)
LESSONS_EACH = 2  # after the first
TIMES: dict[str, list[float]] = defaultdict(list)


@contextmanager
def timed(step: str):
    began = time.perf_counter()
    yield
    TIMES[step].append(time.perf_counter() - began)


class Visitor:
    def __init__(self, number: int, page, url: str) -> None:
        self.number, self.page, self.url = number, page, url
        self.response = f"private{number}of"
        self.run_link = ""
        self.faults: list[str] = []
        self._random = random.Random(number)
        page.on("pageerror", lambda error: self.faults.append(f"script error: {error}"))

    def _button(self, label: str):
        return self.page.locator(f'button:has(p:text-is("{label}")):visible')  # Polling by role is dear.

    async def _go_to(self, title: str) -> None:
        await self.page.get_by_test_id("stTopNavLink").filter(has_text=title, visible=True).click()

    async def _picture(self, lesson: str) -> None:
        """Make a prediction, and wait for the picture that follows it."""
        await self.page.locator(f"[data-lesson={lesson}] .choices button").first.click()
        await self.page.locator(f"[data-lesson={lesson}] canvas[width]").first.wait_for()

    async def _read(self) -> None:
        """Pause as a reader would, and check the page for errors and for other people's words."""
        text = await self.page.locator("body").inner_text()
        self.faults += [f"saw {word}" for word in set(re.findall(r"private\d+of", text)) - {self.response}]
        self.faults += await self.page.get_by_test_id("stAlertContentError").all_inner_texts()
        await asyncio.sleep(self._random.uniform(*READING_SECONDS))

    async def take_lessons(self) -> None:
        """With a seed of its own, so that no answer is one that the server kept from a classmate."""
        await asyncio.sleep(self._random.uniform(0, ARRIVAL_SECONDS))
        first, *rest = LESSONS.values()
        with timed("Load the page and lesson 1"):
            await self.page.goto(f"{self.url}/lab?seed={100 + self.number}")
            await self._picture(first.name)
        await self._read()
        with timed("Take a step"):
            await self.page.locator('.controls button:text-is("Step")').click()
            await self.page.locator('.counter:has-text("Step 1 of")').wait_for()
        for turn in range(LESSONS_EACH):
            index = (self.number * LESSONS_EACH + turn) % len(rest)
            number, lesson = index + 2, rest[index]
            await self._read()
            with timed(f"Open lesson {number}"):
                await self.page.locator(".top button").nth(number - 1).click()
                await self._picture(lesson.name)
        await self._read()

    async def analyse(self) -> None:
        table = pd.DataFrame(np.random.default_rng(self.number).normal(size=(40, 8))).add_prefix("x")
        table.insert(0, self.response, table["x0"] + table.pop("x7"))
        file = {"name": "own.csv", "mimeType": "text/csv", "buffer": table.to_csv(index=False).encode()}
        await self._go_to("Data")
        with timed("Upload a file"):
            await self.page.locator("input[type=file]").set_input_files(file)
            await self.page.locator('input[aria-label*="Response"]').click()
        await self.page.get_by_role("option", name=self.response, exact=True).click()
        await self._button("Continue to set-up").click()
        await self.page.get_by_text("Ready: press Run.").wait_for()
        with timed("Run, to its end"):
            await self._button("Run").click()
            await self.page.locator(".st-key-run_status").get_by_text("Finished").wait_for()
        self.run_link = self.page.url
        await self._read()

    async def follow_link(self, classmate: "Visitor") -> None:
        """After a reload, a classmate's link must lead nowhere, and only the visitor's own run be listed."""
        await self.page.goto(classmate.run_link)
        await expect(self.page.get_by_test_id("stAlertContentError")).to_contain_text("There is no such run")
        with timed("List the runs"):
            await self._go_to("Runs")
            await self.page.get_by_text(self.response if self.run_link else "There are no runs yet").first.wait_for()
        await expect(self._button("Open")).to_have_count(1 if self.run_link else 0)
        await self._read()


async def hold_class(url: str, count: int, seconds: float) -> list[str]:
    """What went wrong."""

    async def work(visitor: Visitor) -> None:
        await visitor.take_lessons()
        if visitor.number % 2 == 0:
            await visitor.analyse()

    expect.set_options(timeout=1000 * seconds)
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=chromium_path(), args=QUIET_FLAGS)
        visitors, faults = [], []
        for number in range(count):
            page = await browser.new_page(**TAB)
            await page.add_init_script(NO_ANIMATION)
            page.set_default_timeout(1000 * seconds)
            visitors.append(Visitor(number, page, url))
        try:
            async with asyncio.timeout(seconds):
                await asyncio.gather(*map(work, visitors))
                owners = [one for one in visitors if one.run_link]
                await asyncio.gather(*(one.follow_link(owners[one.number // 2 - 1]) for one in visitors))
        except TimeoutError:
            faults.append(f"The class had not finished after {seconds:g} s.")
        print(f"Browsers: {sum(map(cpu_seconds, chromium_processes())):.0f} CPU seconds.")
        await browser.close()
    return faults + [f"Visitor {one.number}: {fault}" for one in visitors for fault in one.faults]


def chromium_processes() -> list[psutil.Process]:
    return [child for child in psutil.Process().children(recursive=True) if "chrom" in child.name()]


def cpu_seconds(process: psutil.Process) -> float:
    return sum(process.cpu_times()[:2])


def compile_ahead() -> None:
    compile_common_samplers()
    for lesson in LESSONS.values():
        lesson.answer(**lesson.defaults)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--visitors", type=int, default=20, choices=range(3, MOST_VISITORS + 1), metavar="N")
    parser.add_argument("--seconds", type=float, default=300, help="give up after this long")
    arguments = parser.parse_args()
    compile_ahead()
    with tempfile.TemporaryDirectory() as home, serving(Path(home), "--shared") as server:
        began = time.perf_counter()
        faults = asyncio.run(hold_class(server.url, arguments.visitors, arguments.seconds))
        process = psutil.Process(server.process.pid)
        print(f"Server: {cpu_seconds(process):.0f} CPU seconds, {process.memory_info().rss / 1e6:.0f} MB at the end.")
        print(f"{arguments.visitors} visitors took {time.perf_counter() - began:.0f} s on {psutil.cpu_count()} cores.")
    print(f"{'Seconds to':<28}{'count':>6}{'median':>8}{'worst':>8}")
    for step, times in sorted(TIMES.items()):
        print(f"{step:<28}{len(times):>6}{np.median(times):>8.1f}{max(times):>8.1f}")
    print("\n".join(faults) or "No errors, and nobody saw another's work.")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
