"""The Data page's questions about joins, missing codes and detection limits."""

import pandas as pd
import pytest

NAMES = [f"s{row}" for row in range(12)]
X = pd.DataFrame({"sample": NAMES, "a": [5.5, 7, 6, 8, 9, 4] * 2, "b": [3.5, 1, 2, 5] * 3, "c": [1.5, 4, 2] * 4})
Y = pd.DataFrame({"sample": NAMES, "y": [row * 1.5 for row in range(12)]})


@pytest.fixture
def opened(open_page):
    def open_tables(x, y):
        app = open_page("data")
        app.session_state["data_layout"] = "X and Y apart"
        app.run()
        for half, frame in (("x", x), ("y", y[::-1])):
            content = frame.to_csv(index=False).encode()
            app.file_uploader(key=f"data_upload_{half}").set_value((f"{half}.csv", content, "text/csv")).run()
        return app

    return open_tables


def labelled(widgets, label):
    return next(widget for widget in widgets if widget.label == label)


def test_ids_that_disagree_are_asked_about(opened):
    tubes = [f"T{row * 7}" for row in range(12)]
    app = opened(X.assign(tube_id=tubes), Y.assign(tube_id=tubes[::-1]))
    assert app.button(key="data_continue").disabled
    labelled(app.radio, "Column to join on").set_value("tube_id").run()
    assert app.session_state["dataset"].y.tolist() == Y.y[::-1].tolist()


def test_a_code_can_be_made_missing_and_filled_low(opened):
    app = opened(X.assign(a=[-999, *X.a[1:]]), Y)
    labelled(app.checkbox, "Yes, treat them as missing").check().run()
    labelled(app.radio, "Remedy for missing values").set_value("low").run()
    assert 2 < app.session_state["dataset"].X[0, 0] < 4


def test_an_upload_is_turned_to_meet_the_ids(opened):
    app = opened(X.set_index("sample").T.reset_index(names="thing"), Y)
    assert "was transposed" in app.warning[0].value
    assert app.session_state["dataset"].y.tolist() == Y.y.tolist()
