import pandas as pd

from bvs_engine.data.sample_datasets import SAMPLES


def test_from_an_excel_sheet_of_cases_and_controls_to_a_report_and_predictions(dashboard, server, tmp_path):
    page, expect, sheet = dashboard.page, dashboard.expect, tmp_path / "study.xlsx"
    pd.read_csv(SAMPLES["alzheimers"].path).to_excel(sheet, index=False)
    page.goto(server.url)
    expect(page.get_by_test_id("stFileUploaderDropzone")).to_be_in_viewport(ratio=1)
    page.locator("input[type=file]").set_input_files(sheet)
    dashboard.choose("Response", "Class")
    dashboard.unfold_notes()
    expect(page.get_by_text("The event is 'Impaired' (91 samples), against 'Control' (242 samples).")).to_be_visible()
    dashboard.button("Continue to set-up").click()
    expect(page.get_by_text("Explaining Impaired against Control")).to_be_visible()
    dashboard.settle()
    page.get_by_text("Expert settings").click()
    for label, value in {
        "Random seed": 1,
        "Warm-up (burn-in) iterations": 500,
        "Kept iterations a chain": 1500,
    }.items():
        dashboard.fill(label, value)
    dashboard.settle()
    dashboard.button("Run").click()
    dashboard.wait_for_status("Finished")
    dashboard.go_to("Results")
    expect(page.get_by_text("odds ratio").filter(visible=True).first).to_be_visible()
    summary = pd.read_csv(dashboard.download("Download table"), index_col=0)
    # Raised tau in spinal fluid is an established sign of the disease.
    assert summary.pip[["tau", "VEGF"]].min() > 0.5
    assert summary.odds_ratio_low["tau"] > 1 > summary.odds_ratio_high["VEGF"]

    page.get_by_role("tab", name="Export").click()
    assert "multiplies the odds of Impaired" in dashboard.download("Report").read_text(encoding="utf-8")

    page.get_by_role("tab", name="Prediction").click()
    page.get_by_text("Fitted samples", exact=True).click()
    dashboard.chart("fitted_roc").wait_for()
    page.get_by_text("New samples", exact=True).click()
    page.locator(".st-key-prediction_x input[type=file]").set_input_files(SAMPLES["alzheimers"].path)
    dashboard.chart("predictions_calibration").wait_for()
    predictions = pd.read_csv(dashboard.download("Download predictions"))
    controls, impaired = predictions.groupby("observed")["predicted"].mean()
    assert controls < 0.2 < 0.6 < impaired
