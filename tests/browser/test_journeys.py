import pandas as pd

from bvs_engine.storage.store import RunStore

ENDLESS = 10**9


def set_up_upload(dashboard, path):
    dashboard.page.locator("input[type=file]").set_input_files(path)
    dashboard.choose("Response", "growth")
    dashboard.button("Continue to set-up").click()
    dashboard.heading("Set-up").wait_for()


def run_endlessly(dashboard):
    dashboard.settle()
    dashboard.page.get_by_text("Expert settings").click()
    dashboard.fill("Threads", 1)  # which leaves a core for the browser
    dashboard.fill("Kept iterations a chain", ENDLESS)
    dashboard.button("Run").dblclick()
    dashboard.wait_for_status("Sampling.")


def watch_pause_reload_resume(dashboard):
    page = dashboard.page
    # The plots change, inside the same element: a chart that was rebuilt would flicker.
    for key in ("live_log_posterior", "live_running"):
        chart = dashboard.chart(key).element_handle()
        drawn = "chart => JSON.stringify(chart.data[0].x)"
        first = chart.evaluate(drawn)
        page.wait_for_function(f"([chart, first]) => ({drawn})(chart) !== first", arg=[chart, first], polling=100)
        assert chart.evaluate("chart => chart.isConnected")

    dashboard.button("Pause").click()
    dashboard.button("Resume").wait_for()
    dashboard.settle()
    paused_at = dashboard.iterations()
    page.wait_for_timeout(1000)  # several of the driver's blocks
    page.reload()
    dashboard.wait_for_status("Paused")
    assert dashboard.iterations() == paused_at

    dashboard.button("Resume").click()
    dashboard.wait_until(lambda: dashboard.iterations() > paused_at, "sampling to go on")


def test_a_run_outlives_a_pause_a_reload_and_its_server(dashboard, start_server, tmp_path, table_file):
    """Each server is cold, and is first met through a deep link."""
    page = dashboard.page
    with start_server(tmp_path) as server:
        page.goto(f"{server.url}/data")
        dashboard.button("Open sample").first.wait_for()
        dashboard.expect(page.get_by_test_id("stTopNavLink").filter(visible=True)).to_have_count(7)
        set_up_upload(dashboard, table_file)
        run_endlessly(dashboard)
        assert len(list(tmp_path.glob("runs/*"))) == 1
        watch_pause_reload_resume(dashboard)
        store = RunStore(tmp_path / "runs")
        dashboard.wait_until(lambda: store.entries()[0].status == "running", "a checkpoint")
        link = page.url
        page.goto("about:blank")

    with start_server(tmp_path, port=server.port):
        page.goto(link)
        dashboard.wait_for_status("Interrupted")
        dashboard.expect(page.get_by_role("dialog")).to_have_count(0)
        cut_at = dashboard.iterations()
        dashboard.go_to("Runs")
        dashboard.button("Resume").click()
        dashboard.wait_until(lambda: dashboard.iterations() > cut_at, "sampling to go on")
        dashboard.button("Stop").click()
        dashboard.wait_for_status("Stopped")
        dashboard.button("See results").click()
        summary = pd.read_csv(dashboard.download("Download table"))
        page.goto("about:blank")
    assert len(summary) == 200
    assert set(summary["covariate"][:2]) == {"gene7", "gene21"}


def test_two_clicks_from_the_first_screen_to_a_running_sample(dashboard, server):
    dashboard.page.goto(server.url)
    dashboard.expect(dashboard.button("Open sample").first).to_be_in_viewport(ratio=1)
    dashboard.page.locator(".st-key-sample_three_signals button").click()
    dashboard.expect(dashboard.button("Run")).to_be_in_viewport(ratio=1)
    dashboard.button("Run").click()
    dashboard.wait_until(lambda: dashboard.iterations() > 0, "the first iterations")
    dashboard.button("Run longer").wait_for()
    dashboard.wait_for_status("Finished")


def test_the_wrong_order_loses_nothing(dashboard, server, table_file):
    """Results before a run, the back button, and new data during a run."""
    page, expect = dashboard.page, dashboard.expect
    page.goto(server.url)
    set_up_upload(dashboard, table_file)
    dashboard.fill("Inclusion probability h", 0.1)
    expect(page.get_by_text("About 20 covariates expected")).to_be_visible()
    dashboard.go_to("Results")
    dashboard.button("Set up a run").click()
    expect(dashboard.field("Inclusion probability h")).to_have_value("0.1")
    dashboard.button("Restore the defaults").click()
    expect(page.get_by_text("About 5 covariates expected")).to_be_visible()
    expect(dashboard.field("Inclusion probability h")).to_have_count(1)  # the old field lingers briefly
    expect(dashboard.field("Inclusion probability h")).to_have_value("")

    run_endlessly(dashboard)
    dashboard.go_to("Runs")
    for title in ("Live", "Set-up", "Results"):
        page.wait_for_url("**run=*")
        page.go_back()
        dashboard.heading(title).wait_for()

    dashboard.go_to("Data")
    dashboard.button("Use other data").click()
    page.locator(".st-key-sample_twins button").click()
    expect(page.get_by_text("100 samples, 60 candidate covariates")).to_be_visible()
    expect(page.get_by_text("is still under way")).to_be_visible()
    dashboard.go_to("Live")
    page.wait_for_url("**/live?run=*")
    expect(page.get_by_text("80 samples, 200 candidate covariates")).to_be_visible()
    dashboard.button("Stop").click()
    dashboard.wait_for_status("Stopped")
