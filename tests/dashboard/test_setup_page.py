from dataclasses import fields, replace

import pytest

from bvs_dashboard.setup import form, view
from bvs_engine import memory
from bvs_engine.chains.plan import make_plan
from bvs_engine.memory import in_words
from bvs_engine.samplers.registry import SAMPLERS
from bvs_engine.settings import Option, Settings


def words(app):
    return " ".join(element.value for element in app.markdown)


def enter(app, **values):
    for name, value in values.items():
        key = f"setup_0_{name}"
        widget = next(w for w in (*app.number_input, *app.selectbox, *app.checkbox, *app.text_input) if w.key == key)
        widget.set_value(value)
    return app.run()


def started_settings(app, pool):
    app.button(key="start_run").click().run()
    return pool.get(app.session_state["run_id"]).settings


def test_without_data_it_points_to_the_data_page(open_page):
    assert [button.label for button in open_page("setup").button] == ["Choose data"]


def test_h_reads_as_a_count(open_page, wide_dataset):
    app = open_page("setup", dataset=wide_dataset)
    assert "About 5 covariates expected" in words(app)
    assert "About 60 covariates expected" in words(enter(app, h=0.1))


def test_the_learned_prior_is_the_default_and_has_nothing_to_set(open_page, wide_dataset, pool):
    app = open_page("setup", dataset=wide_dataset)
    assert "Nothing to set" in words(app) and "tau" not in input_names(app)
    assert started_settings(enter(app, iterations=50), pool).prior == "learned"


def test_torch_takes_the_learned_prior(open_page, wide_dataset, monkeypatch):
    monkeypatch.setattr(form, "available_devices", lambda: ("cpu",))
    app = enter(open_page("setup", dataset=wide_dataset), backend="torch")
    assert not app.error and "torch will run it on" in app.info[0].value


def test_every_setting_has_an_input(open_page, wide_dataset, monkeypatch):
    seen = set()
    build = Settings.from_keywords
    monkeypatch.setattr(Settings, "from_keywords", lambda given, names: seen.update(given) or build(given, names))
    monkeypatch.setattr(form, "available_devices", lambda: ("cuda", "cpu"))
    app = enter(open_page("setup", dataset=wide_dataset), prior="isotropic")
    enter(app, prior="g", h_mode="learned", sampler="wtgs", backend="torch")
    enter(app, h_mode="size", device="cpu", precision="float32")
    assert seen == {field.name for field in fields(Settings)}


def test_inputs_reach_the_run(open_page, wide_dataset, pool):
    app = enter(open_page("setup", dataset=wide_dataset), prior="g", h_mode="learned", sampler="wtgs")
    enter(app, g=30.0, alpha=2.0, beta=90.0, wtgs_epsilon=3.0, chains=2, iterations=50, seed=0, intercept=False)
    settings = started_settings(app, pool)
    assert (settings.g, settings.h_beta, settings.options["epsilon"]) == (30, (2, 90), 3)
    assert (settings.chains, settings.iterations, settings.seed, settings.intercept) == (2, 50, 0, False)


def test_the_size_prior_and_zellner_siow_reach_the_run(open_page, wide_dataset, pool):
    app = enter(open_page("setup", dataset=wide_dataset), prior="zellner-siow", h_mode="size")
    offered = app.selectbox(key="setup_0_sampler").options
    assert SAMPLERS["wtgs"].label in offered and SAMPLERS["gibbs"].label not in offered
    settings = started_settings(enter(app, size_mean=3.0, iterations=50), pool)
    assert (settings.prior, settings.size_normal, settings.h) == ("zellner-siow", (3, 2), None)


def test_torch_is_asked_for_its_devices_only_once_it_is_chosen(open_page, wide_dataset, monkeypatch):
    asked = []
    monkeypatch.setattr(form, "available_devices", lambda: asked.append(1) or ("cuda", "cpu"))
    app = open_page("setup", dataset=wide_dataset)
    assert not asked
    enter(app, prior="isotropic")
    assert enter(app, backend="torch", sampler="exact").selectbox(key="setup_0_device").options[1:] == ["cuda", "cpu"]
    assert "on cpu, in float32" in enter(app, device="cpu", precision="float32", sampler="auto").info[0].value.replace(
        "\\", ""
    )


def test_planning_waits_for_a_change_and_states_the_memory(open_page, wide_dataset, monkeypatch):
    plans = []
    monkeypatch.setattr(view, "make_plan", lambda *given: plans.append(make_plan(*given)) or plans[-1])
    app = enter(open_page("setup", dataset=wide_dataset), name="Renamed").run()
    assert len(plans) == 1
    assert f"about {in_words(plans[0].memory_bytes)} of memory" in app.info[0].value
    monkeypatch.setattr(memory, "available_bytes", lambda: 1000)
    assert "is free" in enter(app, chains=8).error[0].value


def test_a_new_option_in_the_registry_appears(open_page, wide_dataset, monkeypatch):
    sampler = SAMPLERS["wtgs"]
    extra = Option("flavour", "Flavour", "A choice.", default="mild", kind=str, choices=("mild", "hot"))
    monkeypatch.setattr(type(sampler), "options", (*sampler.options, extra))
    app = enter(open_page("setup", dataset=wide_dataset), sampler="wtgs")
    assert app.selectbox(key="setup_0_wtgs_flavour").options == ["mild", "hot"]


def input_names(app):
    return {widget.key.removeprefix("setup_0_") for widget in (*app.number_input, *app.selectbox)}


def test_only_what_matters_for_the_sampler_and_family_is_shown(open_page, wide_dataset):
    shown = input_names(enter(open_page("setup", dataset=wide_dataset), sampler="subset-wtgs"))
    assert {"subset-wtgs_subset_size", "subset-wtgs_anchor_size", "prior", "nu0"} <= shown
    assert not any("omega" in name for name in shown)

    binary = replace(wide_dataset, y=(wide_dataset.y > 0) * 1.0, family="binomial")
    app = enter(open_page("setup", dataset=binary), sampler="gibbs", prior="isotropic")
    assert len(app.selectbox(key="setup_0_prior").options) == 2
    assert {"gibbs_omega_share", "gibbs_omega_update", "tau"} <= input_names(app)
    assert not {"nu0", "gibbs_epsilon"} & input_names(app)
    assert SAMPLERS["rw-mh"].label not in app.selectbox(key="setup_0_sampler").options


def test_a_start_and_zero_anchors_reach_the_run(open_page, wide_dataset, pool):
    app = enter(open_page("setup", dataset=wide_dataset), sampler="subset-wtgs")
    assert len(app.selectbox(key="setup_0_start").options) == 4
    enter(app, start="stepwise", iterations=50, **{"subset-wtgs_anchor_size": 0})
    settings = started_settings(app, pool)
    assert (settings.start, settings.options["anchor_size"]) == ("stepwise", 0)


def test_a_run_that_cannot_converge_is_announced(open_page, wide_dataset):
    app = enter(open_page("setup", dataset=wide_dataset), sampler="gibbs")
    assert not app.warning
    assert "same model" in enter(app, start="stepwise").warning[0].value


@pytest.mark.parametrize(("values", "cause"), [({"h": 2.0}, "h must be"), ({"sampler": "exact"}, "600")])
def test_bad_settings_are_a_sentence_and_start_nothing(open_page, wide_dataset, pool, values, cause):
    app = enter(open_page("setup", dataset=wide_dataset), **values)
    app.button(key="start_run").click().run()
    assert cause in app.error[0].value
    assert pool.store.entries() == []


def test_a_file_gives_one_h_per_covariate(open_page, wide_dataset, pool):
    app = enter(open_page("setup", dataset=wide_dataset), h=0.02, iterations=50)
    app.file_uploader[0].set_value(("h.csv", b"covariate,h\ngene5,0.5\n", "text/csv")).run()
    h = started_settings(app, pool).h
    assert (h["gene5"], h["gene6"]) == (0.5, 0.02)


def test_run_pressed_twice_starts_one_run(open_page, wide_dataset, pool):
    app = enter(open_page("setup", dataset=wide_dataset), iterations=10**8)
    app.button(key="start_run").click().run()
    app.switch_page("pages/setup.py").run()
    app.button(key="start_run").click().run()
    assert len(pool.store.entries()) == 1


def test_after_a_reload_the_run_supplies_the_data(open_page, finished_run):
    assert "Explaining growth" in words(open_page("setup", run=finished_run))


def test_an_unexpected_error_is_a_sentence(open_page, wide_dataset, monkeypatch, caplog):
    def broken(dataset, settings):
        raise ZeroDivisionError("inner detail")

    monkeypatch.setattr(view, "make_plan", broken)
    app = open_page("setup", dataset=wide_dataset)
    assert "Reload the page" in app.error[0].value
    assert "inner detail" not in app.error[0].value
    assert "inner detail" in caplog.text
