import numpy as np

from tests.test_finemapping import study


def test_from_summary_statistics_to_a_locus_view(dashboard, server, tmp_path):
    page, expect, (_, _, table, ld) = dashboard.page, dashboard.expect, study(3000, 30)
    table.drop(columns="N").to_csv(tmp_path / "gwas.csv", index=False)
    np.savetxt(tmp_path / "gwas.ld", ld)
    page.goto(server.url)
    page.get_by_text("GWAS summary statistics").click()
    for key, name in (("sumstats", "gwas.csv"), ("ld", "gwas.ld")):
        page.locator(f".st-key-data_{key} input[type=file]").set_input_files(tmp_path / name)
    expect(page.get_by_text("has no column N")).to_be_visible()
    dashboard.fill("Samples in the study", 3000)
    dashboard.button("Continue to set-up").click()
    expect(page.get_by_text("Explaining the trait: 3,000 samples")).to_be_visible()
    dashboard.settle()
    dashboard.button("Run").click()
    dashboard.wait_for_status("Finished")
    dashboard.go_to("Results")
    expect(page.locator(".st-key-verdict")).to_contain_text("rs3")
    page.get_by_role("tab", name="Pictures").click()
    expect(dashboard.chart("results_picture")).to_contain_text("Credible set")
    page.get_by_role("tab", name="Prediction").click()
    expect(page.get_by_text("Prediction needs the samples themselves")).to_be_visible()
