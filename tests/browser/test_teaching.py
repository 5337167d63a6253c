"""The mixing lab and a race, as a lecturer would use them."""

import re

from bvs_dashboard.lab.lessons import LESSONS


def pick(dashboard, label):
    dashboard.settle()
    dashboard.page.get_by_test_id("stButtonGroup").get_by_text(label, exact=True).click()


def leave_race(dashboard):
    dashboard.expect(dashboard.button("New race")).to_have_count(1)  # the running race's button lingers briefly
    dashboard.button("New race").click()


def painted(page):
    """Each canvas as it looks now."""
    return page.locator(".plot canvas[width]").evaluate_all("all => all.map((canvas) => canvas.toDataURL())")


def test_every_lesson_asks_first_and_its_url_brings_it_back(server, dashboard):
    page, expect = dashboard.page, dashboard.expect
    page.goto(f"{server.url}/lab?lesson=steps&sampler=<b>nuts&step=7&seed=-1")
    expect(page.get_by_test_id("stAlert")).to_contain_text("sets sampler to '<b>nuts'")
    expect(page.locator(".counter")).to_have_text("Step 7 of 4,000")
    dashboard.button("Step").click()
    expect(page).to_have_url(re.compile("lesson=steps&sampler=gibbs&seed=1&step=8$"))
    page.get_by_role("button", name="TGS", exact=True).click()
    expect(page.locator(".title").first).to_contain_text("TGS")
    expect(page).to_have_url(re.compile("sampler=tgs&seed=1&step=8$"))

    for number, lesson in list(enumerate(LESSONS.values(), start=1))[1:]:
        page.get_by_role("button", name=f"{number} · {lesson.title}").click()
        dashboard.heading(lesson.question).wait_for()
        expect(page.locator(".predict")).to_contain_text(lesson.prediction.question)
        expect(page.locator(".plot, .notice")).to_have_count(0)
        page.locator(".choices button").first.click()
        expect(page.locator(".outcome")).to_contain_text(
            "You predicted" + (":" if lesson.prediction.right else " that")
        )
        page.locator(".plot canvas[width]").first.wait_for()
        expect(page).to_have_url(re.compile(f"lesson={lesson.name}(?!.*step=)"))
        expect(page.get_by_test_id("stAlert")).to_have_count(0)
    assert not [address for address in dashboard.requests if "plotly" in address.lower()]

    page.get_by_role("button", name="7 · Diagnostics").click()
    notice = page.locator(".notice")
    expect(notice).to_contain_text("Now add a second chain")
    page.get_by_role("group", name="Chains").get_by_text("2").click()
    expect(page).to_have_url(re.compile("chains=2"))
    page.reload()
    expect(notice).to_contain_text("R-hat is over 10")
    dashboard.button("Ask again").click()
    expect(notice).to_have_count(0)


def test_a_lesson_plays_without_the_server_and_suits_a_projector(server, dashboard):
    page, expect, sent = dashboard.page, dashboard.expect, []
    page.on("websocket", lambda connection: connection.on("framesent", lambda frame: sent.append(frame)))
    page.emulate_media(reduced_motion="no-preference")
    page.goto(f"{server.url}/lab?lesson=gaussian")
    page.locator(".predict").wait_for()
    dashboard.settle()
    sent.clear()
    counter, slider = page.locator(".counter"), page.get_by_label("Steps taken")
    dashboard.button("Just show me").click()
    expect(counter).not_to_have_text("Step 0 of 199")
    dashboard.button("Pause").click()
    slider.fill("20")
    at_20 = painted(page)
    dashboard.button("Step").click()
    expect(counter).to_have_text("Step 21 of 199")
    assert painted(page)[0] != at_20[0]
    page.get_by_label("Speed").select_option("16")
    dashboard.button("Play").click()
    dashboard.button("Replay").wait_for()
    expect(counter).to_have_text("Step 199 of 199")
    slider.fill("20")
    assert painted(page)[1] == at_20[1]
    assert sent == []
    page.emulate_media(color_scheme="dark")
    dashboard.wait_until(lambda: painted(page)[1] != at_20[1], "the picture to take the dark theme's colours")

    size = "(node) => parseFloat(getComputedStyle(node).fontSize)"
    usual = counter.evaluate(size)
    page.get_by_text("Projector").click()
    expect(page).to_have_url(re.compile("projector=1"))
    expect(page.get_by_test_id("stHeader")).to_be_hidden()
    assert counter.evaluate(size) > 1.3 * usual
    expect(counter).to_have_text("Step 20 of 199")


def test_a_named_matchup_ends_with_its_outcome(server, dashboard):
    dashboard.page.goto(f"{server.url}/compare")
    dashboard.button("Near copies").click()
    dashboard.expect(dashboard.page.locator(".st-key-compare_outcome")).to_contain_text("wTGS won")
    dashboard.expect(dashboard.page.locator(".st-key-compare_scoreboard tbody tr")).to_have_count(2)


def test_a_race_runs_live_survives_a_reload_and_can_be_stopped(server, dashboard):
    page, expect = dashboard.page, dashboard.expect
    page.goto(f"{server.url}/compare")
    dashboard.fill("CPU seconds each", 0)
    dashboard.settle()
    dashboard.button("Start the race").click()
    expect(page.get_by_test_id("stAlert")).to_contain_text("seconds must be a number")
    dashboard.fill("CPU seconds each", 12)
    dashboard.settle()
    dashboard.button("Start the race").click()
    board = page.locator(".st-key-compare_scoreboard")
    expect(board.locator("tbody tr")).to_have_count(3)
    expect(board).not_to_have_text(board.text_content())
    page.reload()
    dashboard.button("Stop").click()
    dashboard.wait_for_status("The race was stopped")

    expect(dashboard.chart("compare_0")).to_contain_text("Exact")
    for index, (view, words) in enumerate(
        {"Spread": "PIP from one chain", "Raster": "weight", "Autocorrelation": "Lag", "Error": "exact answer"}.items(),
        1,
    ):
        pick(dashboard, view)
        expect(dashboard.chart(f"compare_{index}")).to_contain_text(words)
    leave_race(dashboard)
    dashboard.fill("CPU seconds each", 0.2)
    dashboard.settle()
    dashboard.button("Start the race").click()
    dashboard.wait_for_status("Each sampler has had 0.2 s")
    leave_race(dashboard)
    expect(dashboard.field("CPU seconds each")).to_have_value("0.2")
