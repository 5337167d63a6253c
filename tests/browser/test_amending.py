import numpy as np
import pandas as pd


def workbook(path):
    rng, names = np.random.default_rng(0), [f"M{j}" for j in range(1, 13)]
    classes = np.resize(["GC", "HE", "BN"], 90)
    values = np.exp(1.5 * rng.normal(size=(90, 12)) + 3.0 * np.outer(classes == "GC", np.arange(12) == 3))
    values[0, 0] = np.nan
    with pd.ExcelWriter(path) as book:
        pd.DataFrame(values, columns=names).assign(Class=classes).to_excel(book, sheet_name="Data", index=False)
        pd.DataFrame({"Name": names, "Label": [f"acid {j}" for j in range(1, 13)]}).to_excel(book, sheet_name="Peak")
    return path


def test_ten_clicks_to_a_report_with_names_and_a_change_of_mind_after_a_restart(dashboard, start_server, tmp_path):
    page, expect = dashboard.page, dashboard.expect
    with start_server(tmp_path) as server:
        page.goto(server.url)
        page.locator("input[type=file]").set_input_files(workbook(tmp_path / "study.xlsx"))
        dashboard.button("Explain Class").click()
        for control, level in (("event", "GC (30)"), ("against", "HE (30)")):
            page.locator(f"[class*=st-key-data_{control}]").get_by_text(level).click()
        page.get_by_text("Fill in each column's mean").click()
        expect(dashboard.button("Take logs")).to_be_in_viewport()
        dashboard.button("Take logs").click()
        expect(dashboard.button("Take logs")).to_have_count(0)
        dashboard.chart("data_components").wait_for()
        dashboard.settle()
        page.keyboard.press("Control+Enter")
        expect(page.get_by_text("Ready: press Run.")).to_be_visible()
        dashboard.settle()
        page.keyboard.press("Control+Enter")
        dashboard.wait_for_status("Finished")
        dashboard.button("See results").click()
        expect(page.locator(".st-key-verdict")).to_contain_text("acid 4 (M4)")
        expect(dashboard.chart("results_pips")).to_be_in_viewport(ratio=1)
        report = dashboard.download("Download report").read_text(encoding="utf-8")
        assert "acid 4 (M4)" in report and "Class (GC against HE)" in report
        page.goto("about:blank")

    with start_server(tmp_path) as server:
        page.goto(f"{server.url}/runs")
        dashboard.button("Edit and run again").click()
        page.locator("[class*=st-key-data_against]").get_by_text("BN (30)").click()
        dashboard.settle()
        dashboard.button("Continue to set-up").click()
        expect(page.get_by_text("Explaining GC against BN")).to_be_visible()
        dashboard.button("Run").click()
        dashboard.wait_for_status("Finished")
        dashboard.go_to("Glossary")
        page.goto("about:blank")
