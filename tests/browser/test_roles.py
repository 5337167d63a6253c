import numpy as np

from bvs_engine.data.simulate import simulate, simulate_grades, simulate_survival, simulate_visits


def upload(dashboard, server, frame, path):
    frame.to_csv(path, index=False)
    dashboard.page.goto(server.url)
    dashboard.page.locator(".st-key-data_upload input[type=file]").set_input_files(path)
    dashboard.heading("Choose the columns").wait_for()


def test_one_click_groups_the_samples_and_a_kinship_can_be_uploaded(dashboard, server, tmp_path):
    page, expect = dashboard.page, dashboard.expect
    upload(dashboard, server, simulate_visits(10, 3, 4, {"x1": 1.0}, seed=0), tmp_path / "visits.csv")
    dashboard.choose("Response", "trait")
    dashboard.button("Group the samples by subject").click()
    expect(page.get_by_text("Each of the 10 groups of")).to_be_attached()
    np.savetxt(tmp_path / "kin.txt", np.kron(np.eye(10), np.ones((3, 3))) + np.eye(30))
    page.get_by_text("Kinship and principal components").click()
    page.get_by_text("From a file").click()
    page.locator("[class*=kinship_file] input[type=file]").set_input_files(tmp_path / "kin.txt")
    expect(page.get_by_text("The kinship is from kin.txt")).to_be_attached()


def test_one_click_makes_a_survival_model(dashboard, server, tmp_path):
    upload(dashboard, server, simulate_survival(60, 4, {"x1": 1.0}, seed=0), tmp_path / "times.csv")
    dashboard.button("Analyse survival: months, with the status in status").click()
    dashboard.expect(dashboard.page.get_by_text("is modelled as a time to an event")).to_be_attached()


def test_an_order_is_proposed(dashboard, server, tmp_path):
    upload(dashboard, server, simulate_grades(60, 4, {"x1": 1.0}, seed=0), tmp_path / "grades.csv")
    dashboard.choose("Response", "severity")
    dashboard.button("Ordered classes").or_(dashboard.page.get_by_role("radio", name="Ordered classes")).click()
    dashboard.button("Yes, use this order").click()
    dashboard.expect(dashboard.page.get_by_text("The classes are ordered as you gave")).to_be_attached()


def test_one_click_fits_each_class(dashboard, server, tmp_path):
    frame = simulate(90, 4, {}, seed=0)
    upload(dashboard, server, frame.assign(trait=frame[["x1", "x2", "x3"]].idxmax(axis=1)), tmp_path / "kinds.csv")
    dashboard.choose("Response", "trait")
    dashboard.button("Fit each class against the rest").click()
    dashboard.wait_for_status("Finished")
    dashboard.expect(dashboard.chart("screen_classes")).to_contain_text("PIP for each class of trait")
    dashboard.button("New screen").click()
