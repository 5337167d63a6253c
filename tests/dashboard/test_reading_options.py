"""Where the Data page gets a file, and how its guesses are overridden."""

import pytest
import streamlit as st
from streamlit import config

GENES = b"gene,s1,s2,s3\na,1,3,5\nb,2,4,7\n"


@pytest.fixture
def listening_on():
    before = config.get_option("server.address")
    yield lambda address: config.set_option("server.address", address)
    config.set_option("server.address", before)


@pytest.fixture
def app(listening_on, open_page):
    listening_on("127.0.0.1")
    return open_page("data")


def upload(app, content):
    app.file_uploader(key="data_upload").set_value([("table.csv", content, "text/csv")]).run()


def read_again(app, label, value):
    next(box for box in app.selectbox if box.label == label).set_value(value)
    next(button for button in app.button if button.label == "Read again").click().run()


def test_a_guess_is_shown_and_can_be_overridden(app):
    upload(app, GENES)
    assert "transposed" in app.warning[0].value
    read_again(app, "Transpose", False)
    assert app.session_state["data_draft"].x.ids == ("a", "b")
    assert not app.warning


def test_an_override_that_fails_keeps_the_table(app):
    upload(app, GENES)
    read_again(app, "Encoding", "utf-16")
    assert app.error
    assert app.session_state["data_draft"].x.ids == ("s1", "s2", "s3")


def test_an_ambiguous_file_is_asked_about(app):
    upload(app, b"a;b\n1,234;7\n")
    assert "decimal" in app.error[0].value
    read_again(app, "Decimal mark", "comma")
    assert app.session_state["data_draft"].x.values.tolist() == [[1.234, 7]]


def test_a_refused_upload_gives_way_to_the_next(app):
    upload(app, b"%PDF-1.7")
    app.file_uploader(key="data_upload").upload("genes.csv", GENES, "text/csv").run()
    assert app.session_state["data_draft"].x.name == "genes.csv"


def test_a_path_opens(app, tmp_path):
    app.text_input(key="data_upload_path").set_value(str(tmp_path / "genes.csv")).run()
    assert "no file at" in app.error[0].value
    (tmp_path / "genes.csv").write_bytes(GENES)
    app.text_input(key="data_upload_path").set_value(f'"{tmp_path / "genes.csv"}"').run()
    assert app.session_state["data_draft"].x.file == str(tmp_path / "genes.csv")


@pytest.mark.parametrize("address", [None, "0.0.0.0"])
def test_no_path_is_offered_on_a_shared_server(app, listening_on, address):
    listening_on(address)
    assert "data_upload_path" not in [field.key for field in app.run().text_input]


@pytest.mark.parametrize(
    ("headers", "local"),
    [({"Host": "localhost:8501"}, True), ({"Host": "lab.example"}, False), ({"X-Forwarded-For": "proxy"}, False)],
)
def test_no_path_is_offered_behind_a_proxy(app, headers, local, listening_on, monkeypatch):
    listening_on("127.0.0.1")
    monkeypatch.setattr(type(st.context), "headers", headers)
    assert ("data_upload_path" in [field.key for field in app.run().text_input]) is local


def test_reading_again_keeps_the_roles_of_columns_that_remain(app):
    upload(app, b"id,y,a,b\ns1,1.5,2,7\ns2,2.5,1,3\ns3,4,8,1\ns4,1,3,3\ns5,7,2,9\nTotal,16,16,23\n")
    next(box for box in app.selectbox if box.label == "Response").set_value("y").run()
    next(box for box in app.multiselect if box.label == "Ignored columns").set_value(["b"]).run()
    read_again(app, "Units, totals and remarks", True)
    dataset = app.session_state["data_draft"].attempt().dataset
    assert (dataset.n, dataset.response, dataset.names) == (6, "y", ("a",))
    read_again(app, "Transpose", True)
    assert app.session_state["data_draft"].chosen["response"] is None
    assert not app.exception


@pytest.mark.parametrize("shared", [False, True])
def test_a_reload_keeps_the_data_unless_the_server_is_shared(app, open_page, monkeypatch, shared):
    app.file_uploader(key="data_upload").set_value(("a.csv", b"a,b,c\n1,2.5,3\n2,1,7\n4,4,4\n", "text/csv")).run()
    app.selectbox[0].select("b").run()
    monkeypatch.setenv("BVS_SHARED", str(int(shared)))
    reloaded = open_page("data", data=app.query_params["data"])
    if shared:
        assert "dataset" not in reloaded.session_state and not reloaded.text_input
    else:
        assert reloaded.selectbox[0].value == "b" and reloaded.session_state["dataset"].p == 2
        assert "dataset" not in open_page("data").session_state
