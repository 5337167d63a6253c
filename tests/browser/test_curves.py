import pandas as pd

from bvs_engine.data.sample_datasets import SAMPLES


def test_from_the_curved_sample_to_its_curves_and_predictions(dashboard, server):
    page = dashboard.page
    page.goto(server.url)
    page.locator(".st-key-sample_curves button").click()
    dashboard.expect(page.get_by_text("with a Gaussian process").first).to_be_visible()
    dashboard.settle()
    page.get_by_text("Expert settings").click()
    for label, value in {"Random seed": 1, "Warm-up (burn-in) iterations": 500, "Kept iterations a chain": 500}.items():
        dashboard.fill(label, value)
    dashboard.settle()
    dashboard.button("Run").click()
    dashboard.wait_for_status("Finished")
    dashboard.go_to("Results")
    for number in range(2):
        dashboard.expect(dashboard.chart(f"results_curve_{number}").get_by_text("95% band")).to_be_visible()
    summary = pd.read_csv(dashboard.download("Download table"), index_col=0)
    assert set(summary.index[summary.pip > 0.5]) == {"x1", "x2"}

    page.get_by_role("tab", name="Prediction").click()
    page.get_by_text("New samples", exact=True).click()
    page.locator(".st-key-prediction_x input[type=file]").set_input_files(SAMPLES["curves"].path)
    predictions = pd.read_csv(dashboard.download("Download predictions"))
    assert (predictions["predicted"] - predictions["observed"]).std() < 0.35
