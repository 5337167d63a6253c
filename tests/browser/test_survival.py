from bvs_engine import fit
from tests.families.cases import ordinal_data, survival_data


def _open(dashboard, server, dataset, folder):
    fit(dataset, out=folder, seed=1)
    dashboard.page.goto(f"{server.url}/runs")
    dashboard.button("Bring in a run").click()
    dashboard.fill("Folder on this computer", folder)
    dashboard.page.wait_for_url("**/results?run=*")


def _cross_validate(dashboard):
    dashboard.page.get_by_role("tab", name="Prediction").click()
    dashboard.page.get_by_text("Cross-validation", exact=True).click()
    dashboard.button("Cross-validate").click()


def test_survival_curves_by_covariate_and_by_cross_validated_risk(dashboard, server, tmp_path):
    _open(dashboard, server, survival_data(n=150, effect=1.0), tmp_path / "run")
    dashboard.go_to("Set-up")
    dashboard.page.locator(".st-key-start_run button").click()
    dashboard.wait_for_status("Finished")
    dashboard.go_to("Results")
    dashboard.expect(dashboard.chart("results_survival")).to_contain_text("At risk")
    _cross_validate(dashboard)
    dashboard.expect(dashboard.chart("crossval_survival")).to_contain_text("At risk")
    dashboard.expect(dashboard.chart("crossval_predicted")).to_contain_text("Chance of no event yet")


def test_a_confusion_table_of_ordered_classes(dashboard, server, tmp_path):
    _open(dashboard, server, ordinal_data(n=150, effect=2.0), tmp_path / "run")
    _cross_validate(dashboard)
    dashboard.expect(dashboard.chart("crossval_confusion")).to_contain_text("Severe")
