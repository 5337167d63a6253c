"""The scheduler that Set-up names, on a real cluster on loopback."""

import pytest

from bvs_engine.settings import Settings
from tests.harness import correlated_data, wait_until

distributed = pytest.importorskip("distributed")

from bvs_engine.execution import cluster as connections  # noqa: E402
from tests.execution.local_cluster import LocalCluster  # noqa: E402


@pytest.fixture
def cluster(tmp_path):
    local = LocalCluster(tmp_path)
    local.fill(1)
    yield local
    connections.CONNECTIONS.close_idle()
    local.close()


def press(app, label):
    return next(button for button in app.button if button.label == label).click().run()


@pytest.mark.long
def test_it_serves_sweeps_folds_and_longer_runs_of_a_run_that_began_on_threads(open_page, pool, cluster, monkeypatch):
    sent, submit = [], distributed.Client.submit
    monkeypatch.setattr(distributed.Client, "submit", lambda *given, **named: sent.append(1) or submit(*given, **named))
    run_id = pool.start(correlated_data(), Settings(sampler="wtgs", iterations=2000, seed=1, target_mcse=0.05))
    pool.get(run_id).wait(300)
    app = open_page("setup", run=run_id)
    app.text_input(key="setup_0_scheduler").set_value(cluster.address).run()
    assert any("The cluster is ready" in line.value for line in press(app, "Test the connection").caption)

    def goes_to_the_cluster(page, start, ended):
        app.switch_page(f"pages/{page}.py")
        app.session_state["results_tab"], app.session_state["prediction_view"] = "Prediction", "Cross-validation"
        sent.clear()
        app.run().session_state["results_tab"] = "Prediction"
        press(app, start)

        def has_ended():
            app.session_state["results_tab"] = "Prediction"
            return ended in [button.label for button in app.run().button]

        wait_until(has_ended)
        assert not app.error
        return bool(sent)

    assert goes_to_the_cluster("sensitivity", "Sweep the priors", "Sweep again")
    assert goes_to_the_cluster("results", "Cross-validate", "Cross-validate")
    assert goes_to_the_cluster("live", "Run longer", "Run longer")
