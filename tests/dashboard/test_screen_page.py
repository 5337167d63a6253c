import numpy as np
import pandas as pd

from bvs_dashboard.data.draft import Draft
from bvs_engine.data.frames import table_from_frame
from tests.harness import wait_until


def test_without_data_it_points_to_the_data_page(open_page):
    assert [button.label for button in open_page("screen").button] == ["Choose data"]


def test_every_response_gets_its_own_fit(open_page):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(50, 6))).add_prefix("gene")
    Y = pd.DataFrame({"drug_a": 2 * X.gene1, "drug_b": -2 * X.gene4}) + rng.normal(size=(50, 2))
    draft = Draft(table_from_frame(X, "genes"), table_from_frame(Y, "drugs"))
    draft.choose("response", "drug_a")
    app = open_page("screen", dataset=draft.attempt().dataset)
    app.session_state["data_draft"] = draft
    app.run().button(key="screen_start").click().run()
    wait_until(lambda: "New screen" in [button.label for button in app.run().button])
    table = app.dataframe[0].value
    assert table[table.pip > 0.9][["response", "covariate"]].to_numpy().tolist() == [
        ["drug_a", "gene1"],
        ["drug_b", "gene4"],
    ]
    app.session_state["screen_tab"] = "Each response"
    assert list(app.run().dataframe[0].value.status) == ["converged"] * 2
    next(button for button in app.button if button.label == "New screen").click().run()
    assert app.button(key="screen_start")


def test_a_response_from_the_middle_of_a_wide_table_is_offered(open_page):
    draft = Draft(table_from_frame(pd.DataFrame(np.random.default_rng(0).normal(size=(8, 6000))).add_prefix("g"), "X"))
    draft.choose("response", "g3000")
    app = open_page("screen", dataset=draft.attempt().dataset)
    app.session_state["data_draft"] = draft
    assert not app.run().error
    assert app.multiselect[0].value == ["g3000"]


def test_a_response_that_cannot_be_fitted_gets_its_reason_in_full(open_page):
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 4))).add_prefix("gene")
    draft = Draft(
        table_from_frame(X, "genes"), table_from_frame(pd.DataFrame({"y": X.sum(axis=1) + X.gene0**2, "flat": 1}), "Y")
    )
    app = open_page("screen")
    app.session_state["data_draft"] = draft
    assert "Choose any one" in app.run().markdown[-1].value
    draft.choose("response", "y")
    app.session_state["dataset"] = draft.attempt().dataset
    app.run().button(key="screen_start").click().run()
    wait_until(lambda: "New screen" in [button.label for button in app.run().button])
    assert "nothing to explain" in app.warning[0].value
    assert any("Incomplete" in element.value for element in app.markdown)
    next(button for button in app.button if button.label == "New screen").click().run()
