import pytest

from bvs_engine.data.sample_datasets import SAMPLES
from bvs_engine.data.simulate import simulate

X = b"id,a,b,sex\ns1,1,5,F\ns2,4,3,M\ns3,2,8,F\ns4,7,1,M\ns5,3,3,F\n"
Y = b"id,height\ns5,50\ns4,40\ns3,30\ns2,20\ns1,10\n"


@pytest.fixture
def app(open_page):
    return open_page("data")


def picker(app, label):
    return next(widget for widget in [*app.selectbox, *app.multiselect] if widget.label == label)


def upload(app, key, content):
    app.file_uploader(key=key).set_value(("table.csv", content, "text/csv")).run()


def test_a_sample_goes_to_set_up_and_keeps_its_roles(app):
    app.button(key="sample_alzheimers").click().run()
    assert app.title[0].value == "Set-up"
    app.switch_page("pages/data.py").run()
    assert picker(app, "Forced columns").value == ["age", "male"]
    assert app.session_state["dataset"].names == SAMPLES["alzheimers"].dataset().names


def test_an_upload_waits_for_a_response_and_survives_a_page_change(app):
    upload(app, "data_upload", X)
    assert app.button(key="data_continue").disabled
    picker(app, "Response").select("b").run()
    app.button(key="data_continue").click().run()
    app.switch_page("pages/data.py").run()
    assert picker(app, "Response").value == "b"
    assert app.session_state["dataset"].names == ("a", "sex=M")


def test_an_unusable_choice_withdraws_the_dataset(app):
    upload(app, "data_upload", X)
    picker(app, "Response").select("b").run()
    picker(app, "Ignored columns").set_value(["a", "sex"]).run()
    assert "No candidate" in app.error[0].value
    assert app.session_state["dataset"] is None
    assert app.button(key="data_continue").disabled


def test_the_latest_role_of_a_column_wins(app):
    app.button(key="sample_alzheimers").click().run()
    app.switch_page("pages/data.py").run()
    picker(app, "Ignored columns").set_value(["p_tau", "age"]).run()
    assert picker(app, "Forced columns").value == ["male"]
    picker(app, "Response").select("p_tau").run()
    assert picker(app, "Ignored columns").value == ["age"]
    picker(app, "Forced columns").select("p_tau").run()
    assert picker(app, "Response").value is None
    assert not app.error


def test_two_uploads_are_joined(app):
    app.session_state["data_layout"] = "X and Y apart"
    app.run()
    upload(app, "data_upload_x", X)
    upload(app, "data_upload_y", Y)
    assert app.session_state["dataset"].y.tolist() == [10, 20, 30, 40, 50]


def test_a_very_wide_table_does_not_send_every_name_to_the_browser(app):
    upload(app, "data_upload", simulate(5, 6000, {"x1": 1}, seed=0).to_csv(index=False).encode())
    assert all(len(widget.options) < 500 for widget in [*app.selectbox, *app.multiselect])
    picker(app, "Response").select("trait").run()
    assert app.session_state["dataset"].p == 6000


def test_an_unreadable_upload_is_a_sentence(app):
    upload(app, "data_upload", b"%PDF-1.7")
    assert "PDF" in app.error[0].value
    assert not app.exception


def test_the_family_and_the_event_are_shown_and_can_be_changed(app):
    upload(app, "data_upload", b"a,stage\n1,I\n4,II\n2,III\n7,I\n3,II\n9,III\n5,III\n")
    picker(app, "Response").select("stage").run()
    assert app.pills[0].options == [r"I \(2\)", r"II \(2\)", r"III \(3\)"]
    assert app.button(key="data_continue").disabled
    app.pills[0].set_value("III").run()
    assert app.session_state["dataset"].y.tolist() == [0, 0, 1, 0, 0, 1, 1]
    app.pills[1].set_value("I").run()
    assert app.session_state["dataset"].y.tolist() == [0, 1, 0, 1, 1]
    picker(app, "Response").select("a").run()
    app.segmented_control[0].set_value("negbin").run()
    assert (app.session_state["dataset"].family, app.session_state["dataset"].n) == ("negbin", 7)


def test_each_doubt_is_a_question_that_must_be_answered(app):
    app.session_state["data_layout"] = "X and Y apart"
    app.run()
    upload(app, "data_upload_x", X.replace(b"s2,4", b"s2,low"))
    upload(app, "data_upload_y", Y.replace(b"\ns", b"\nlab_s"))
    for _ in ("the ids", "the stray word"):
        assert app.session_state["dataset"] is None
        [box for box in app.checkbox if box.label.startswith("Yes")][-1].check().run()
    assert app.session_state["dataset"] is None
    (remedy,) = (radio for radio in app.radio if radio.label == "Remedy for missing values")
    assert "1 of 5 samples" in remedy.captions[1]
    remedy.set_value("drop-samples").run()
    picker(app, "Reference level of sex").select("M").run()
    assert app.session_state["dataset"].y.tolist() == [10, 30, 40, 50]
    assert app.session_state["dataset"].names == ("a", "b", "sex=F")


def test_a_time_course_is_ordered_by_the_chosen_column(app):
    upload(app, "data_upload", b"day,a,y\n3,1,5.5\n1,4,3.5\n2,2,8.5\n5,7,1.5\n4,3,2.5\n")
    picker(app, "Response").select("y").run()
    app.segmented_control[0].set_value("ar1").run()
    picker(app, "Time").select("day").run()
    assert app.session_state["dataset"].y.tolist() == [3.5, 8.5, 5.5, 2.5, 1.5]
    app.segmented_control[0].set_value("gp").run()
    assert (app.session_state["dataset"].family, app.session_state["dataset"].names) == ("gp", ("day", "a"))


def test_set_up_does_not_offer_an_old_runs_data_in_place_of_unfinished_data(open_page, finished_run):
    app = open_page("data", run=finished_run)
    upload(app, "data_upload", X)
    assert [button.label for button in app.switch_page("pages/setup.py").run().button] == ["Go to the Data page"]
