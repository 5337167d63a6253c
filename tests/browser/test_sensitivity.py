import pandas as pd

from bvs_engine import fit, reweight
from tests.harness import correlated_data

NAMES = ["*a*_[b]", "$x$", "<img src=x>", "=1+1", ":red[x]", "plain"]


def test_slide_sweep_stop_and_run_for_real(dashboard, server):
    page, expect, dataset = dashboard.page, dashboard.expect, correlated_data(effects=(1.2, 0.0, -0.6))
    folder = server.home / "runs" / "swept"
    fit(pd.DataFrame(dataset.X, columns=NAMES), dataset.y, sampler="wtgs", h=0.05, seed=1, out=folder)
    page.goto(f"{server.url}/sensitivity?run=swept")
    guard, verdict = page.locator(".st-key-reweighting_guard"), page.locator(".st-key-sweep_verdict")

    def total_of_bars():
        return sum(dashboard.chart("reweighted_pips").evaluate("chart => [...chart._fullData[0].x]"))

    def slide(label, key):
        dashboard.settle()
        page.get_by_role("slider", name=label).press(key)

    expect(guard).to_contain_text("Reliable")
    expect(dashboard.chart("reweighted_pips").locator(".ytick text")).to_have_count(len(NAMES))
    before = total_of_bars()
    slide("Inclusion probability h", "ArrowRight")
    dashboard.wait_until(lambda: total_of_bars() > before + 0.01, "the bars to grow with h")
    slide("Precision of effects τ", "End")
    expect(guard).to_contain_text("this prior was sampled afresh")
    assert not (folder / "sweep.npz").exists()

    expect(page.locator(".st-key-sweep_status")).to_contain_text("it should take about")
    dashboard.button("Sweep the priors").click()
    expect(verdict).to_contain_text("Sampling converged under every prior")
    table = page.locator(".st-key-sweep_findings")
    expect(table.locator("tr", has_text="<img src=x>")).to_contain_text("prior-dependent")
    expect(table.locator("img, a, em, .katex")).to_have_count(0)
    assert len(pd.read_csv(dashboard.download("Download table"))) == 25 * len(NAMES)

    page.goto(f"{server.url}/results?run=swept")
    expect(page.locator(".st-key-verdict")).to_contain_text("Other priors: You would report")
    page.goto(f"{server.url}/sensitivity?run=swept")
    for tab, chart in [
        ("PIP curves", "sweep_along_scale"),
        ("Heat maps", "sweep_size_map"),
        ("What the data favour", "sweep_evidence"),
    ]:
        page.get_by_role("tab", name=tab).click()
        expect(dashboard.chart(chart)).to_be_visible()

    dashboard.button("Options").click()
    dashboard.fill("Values of h", "0.1, lots")
    page.keyboard.press("Escape")
    dashboard.button("Sweep again").click()
    expect(page.locator(".st-key-sweep_status")).to_contain_text("but it is 'lots'")
    dashboard.button("Options").click()
    dashboard.fill("Values of h", "0.1, 0.2")
    dashboard.fill("Target Monte Carlo error of a PIP", "0.000001")
    page.keyboard.press("Escape")
    dashboard.settle()
    dashboard.button("Sweep again").click()
    expect(page.locator(".st-key-sweep_status")).to_contain_text("10 of 10 sampled")
    dashboard.button("Stop").click()
    expect(verdict).to_contain_text("The sweep was stopped")
    expect(verdict).to_contain_text("Provisional")

    page.get_by_role("tab", name="Try a prior").click()
    dashboard.button("Run with this prior").click()
    dashboard.heading("Live").wait_for()
    dashboard.wait_for_status("Finished")


def test_the_far_end_of_the_slider_needs_no_trial_once_h_has_been_surveyed(dashboard, server):
    dataset, page = correlated_data(60, 40, effects=(0.5, 0.0, -0.4, 0.35, 0.3)), dashboard.page
    run = fit(dataset, prior="learned", h=0.2, seed=1, out=server.home / "runs" / "surveyed")
    assert run.converged and not reweight(run, h=0.024).reliable
    page.goto(f"{server.url}/sensitivity?run=surveyed")
    guard, slider = page.locator(".st-key-reweighting_guard"), page.get_by_role("slider", name="probability h")
    dashboard.expect(guard).to_contain_text("the run's draws")

    def answered_from_the_survey():
        for key in ("ArrowRight", "Home"):
            dashboard.settle()
            slider.press(key)
        dashboard.settle()
        return "Reliable: under this prior fresh draws at several values of h" in guard.inner_text()

    dashboard.wait_until(answered_from_the_survey, "the survey to end")
    assert not (run.folder / "sweep.npz").exists()
