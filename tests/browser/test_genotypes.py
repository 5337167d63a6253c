import numpy as np
import pandas as pd


def test_from_a_ped_with_rare_variants_and_mixed_spellings_to_alleles(dashboard, server, tmp_path):
    page, expect, rng = dashboard.page, dashboard.expect, np.random.default_rng(3)
    counts = np.column_stack([rng.binomial(2, 0.4, (60, 4)), np.arange(60) < 2])
    calls = np.array(["G G", "A G", "A A"])[counts]
    (tmp_path / "a.ped").write_text("".join(f"s{i} s{i} 0 0 1 -9 {' '.join(calls[i])}\n" for i in range(60)))
    (tmp_path / "a.map").write_text("".join(f"2 rs{j} 0 {136401418 + j}\n" for j in range(5)))
    status = np.where(counts[:, 0] + rng.normal(0, 0.5, 60) > 0.7, ["case", "Case", "case"] * 20, "control")
    pd.DataFrame({"sample_id": [f"s{i}" for i in range(60)], "status": status}).to_csv(tmp_path / "y.csv", index=False)
    page.goto(server.url)
    page.get_by_text("X and Y apart").click()
    page.locator(".st-key-data_upload_x input[type=file]").set_input_files([tmp_path / "a.ped", tmp_path / "a.map"])
    expect(page.get_by_text("Covariates (X): a.ped")).to_be_visible()
    page.locator(".st-key-data_upload_y input[type=file]").set_input_files(tmp_path / "y.csv")
    page.get_by_text("Yes, merge them").click()
    expect(page.get_by_text("The minor allele frequency is below 0.05 in 1 variant")).to_be_visible()
    dashboard.settle()
    dashboard.button("Filter out 1 rare variant").click()
    expect(page.get_by_text("Dropped 1 variant with a minor allele frequency below 0.05")).to_be_attached()
    dashboard.button("Continue to set-up").click()
    dashboard.settle()
    dashboard.button("Run").click()
    dashboard.wait_for_status("Finished")
    dashboard.go_to("Results")
    summary = pd.read_csv(dashboard.download("Download table"), index_col=0)
    assert summary.loc["rs0", ["chromosome", "position", "effect_allele"]].tolist() == [2, 136401418, "A"]
