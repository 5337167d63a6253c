"""A time course under the Zellner-Siow prior, through the Results page."""

from bvs_engine import fit
from bvs_engine.data.simulate import RESPONSE, simulate_time_course


def test_a_time_course_is_explained_ranked_and_predicted(dashboard, server):
    table = simulate_time_course(100, 6, {"x2": 1.0}, seed=1, rho=0.6)
    fit(table, RESPONSE, family="ar1", time="month", prior="zellner-siow", seed=1, out=server.home / "runs" / "series")
    page = dashboard.page
    page.goto(f"{server.url}/results?run=series")
    dashboard.expect(page.locator(".st-key-verdict")).to_contain_text("Each value carries over ρ")
    assert "first-order autoregressive" in dashboard.download("Download report").read_text(encoding="utf-8")

    page.get_by_role("tab", name="Models").click()
    dashboard.chart("results_g").wait_for()
    dashboard.settle()
    page.get_by_text("By Bayes factor").click()
    page.get_by_text("The factors are exact, and every possible model was scored.").wait_for()

    page.get_by_role("tab", name="Prediction").click()
    page.get_by_text("Fitted samples", exact=True).click()
    page.get_by_text("just repeating the previous value").wait_for()
