"""Choose the data, the samplers and the rules of a race."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import streamlit as st

from bvs_dashboard import session, widgets
from bvs_dashboard.compare import races
from bvs_dashboard.designs import choose_design
from bvs_dashboard.errors import errors_as_sentences
from bvs_dashboard.setup import fields, priors, sampling
from bvs_dashboard.text import plain
from bvs_engine.data.designs import DESIGNS, simulate_design
from bvs_engine.dataset import Dataset
from bvs_engine.samplers.exact import MAX_COVARIATES
from bvs_engine.samplers.registry import SAMPLERS
from bvs_engine.settings import STARTS, Settings
from bvs_engine.teaching import Entrant, Race
from bvs_engine.teaching.entrants import entrants_for
from bvs_engine.teaching.matchups import MATCHUPS
from bvs_engine.teaching.racing import DEFAULT_SECONDS

TITLE = "Race samplers"
_CHAINS = 8
_SCENARIO, _OWN = "A scenario from the papers", "My data"
_TIME, _ITERATIONS = "Equal time", "Equal iterations"
_FIRST_ENTRANTS = ("Gibbs", "TGS", "wTGS")
_FIRST_P = {"zanella-1": 20}  # so that the first race that anyone starts has an exact answer
# A hidden browser tab is refreshed only once a minute.
_PATIENCE_SECONDS = 90.0


def _kept(name: str) -> dict[str, Any]:
    return {"key": f"compare_{name}", "persist_state": "session"}


def show_form() -> None:
    widgets.title_bar(TITLE, "Put samplers on the same posterior, and watch which finds the answer first")
    _show_matchups()
    with st.container(horizontal=True, vertical_alignment="center"):
        st.header("Or set up your own", anchor=False)
        pressed = st.button("Start the race", type="primary", icon=":material/flag:", key="compare_start")
    fields.hide_steppers()
    outcome = st.container()
    left, right = st.columns(2, border=True)
    with left:
        dataset, design, keywords = _data()
    with right:
        counted = design is not None and DESIGNS[design["name"]].trials is not None
        family = dataset.family if dataset else "binomial" if counted else "gaussian"
        entrants = _entrants(family, keywords.get("prior", "isotropic"), dataset)
        length, rules = _rules()
    entrants = _with_options(entrants, family)
    if pressed:
        with outcome, errors_as_sentences():
            if dataset is None:
                simulation = simulate_design(**(design or {}))
                dataset, base = simulation.dataset, simulation.settings
            else:
                base = Settings.from_keywords(keywords, frozenset())
            _start(dataset, entrants, replace(base, **rules), **length)


def _start(dataset: Dataset, entrants: Sequence[Entrant], settings: Settings, **length: Any) -> None:
    queue = session.run_pool().queue
    races.start(lambda: Race(dataset, entrants, settings, patience=_PATIENCE_SECONDS, queue=queue, **length))
    st.rerun()


def _show_matchups() -> None:
    for column, (name, matchup) in zip(st.columns(len(MATCHUPS), border=True), MATCHUPS.items(), strict=True):
        pressed = column.button(f"**{matchup.title}**", icon=":material/flag:", width="stretch", key=f"compare_{name}")
        column.markdown(matchup.question)
        if pressed:
            with errors_as_sentences():
                simulation = simulate_design(**matchup.design)
                _start(simulation.dataset, matchup.entrants, replace(simulation.settings, chains=_CHAINS))


def _data() -> tuple[Dataset | None, dict[str, Any] | None, dict[str, Any]]:
    """The user's own data and its priors' keywords, or else a design's keywords."""
    st.subheader("On what?", anchor=False)
    own = session.get_dataset()
    if own is None or _source() == _SCENARIO:
        design = choose_design("compare_design", _FIRST_P)
        st.caption(
            f"The priors are the paper's. A Gaussian response with up to {MAX_COVARIATES} covariates also gets the "
            "exact answer." + (" To race on your own data, open it on the Data page." if own is None else "")
        )
        return None, design, {}
    st.markdown(plain(f"{widgets.describe_task(own)}."))
    with st.expander("Priors, shared with the Set-up page"):
        return own, None, priors.model_prior(own) | priors.effect_prior(own)


def _source() -> str | None:
    return st.segmented_control(
        "Data", [_OWN, _SCENARIO], default=_OWN, required=True, label_visibility="collapsed", **_kept("source")
    )


def _entrants(family: str, prior: str, dataset: Dataset | None) -> list[Entrant]:
    st.subheader("Who races?", anchor=False)
    able = entrants_for(family, prior)
    if dataset is not None:
        able = {label: entrant for label, entrant in able.items() if SAMPLERS[entrant.sampler].fits(dataset)}
    chosen = st.pills(
        "Samplers",
        list(able),
        selection_mode="multi",
        wrap=True,
        default=[label for label in _FIRST_ENTRANTS if label in able] or list(able)[:1],
        label_visibility="collapsed",
        **_kept(f"entrants_{family}_{prior}{'_related' * bool(dataset and dataset.related_by)}"),
    )
    return [entrant for label, entrant in able.items() if label in chosen]


def _rules() -> tuple[dict[str, Any], dict[str, Any]]:
    """The race's length, and the settings that all samplers share."""
    st.subheader("By what rules?", anchor=False)
    fair = st.segmented_control(
        "Budget", [_TIME, _ITERATIONS], default=_TIME, required=True, label_visibility="collapsed", **_kept("budget")
    )
    row = st.container(horizontal=True)
    length: dict[str, Any]
    if fair == _TIME:
        explanation = "For all of a sampler's chains together. Compiling is not counted."
        seconds = row.number_input(
            "CPU seconds each", value=DEFAULT_SECONDS, format="%g", help=explanation, width=140, **_kept("seconds")
        )
        length = {"seconds": seconds}
    else:
        length = {"iterations": row.number_input("Iterations a chain", value=50_000, width=140, **_kept("iterations"))}
    return length, {
        "chains": row.number_input(
            "Chains", value=_CHAINS, help="Independent repeats of each sampler.", width=80, **_kept("chains")
        ),
        "start": row.selectbox(
            "Chains start from", STARTS, format_func=sampling.START_LABELS.__getitem__, width=190, **_kept("start_from")
        ),
        "seed": row.number_input("Seed", value=None, step=1, placeholder="Random", width=105, **_kept("seed")),
    }


def _with_options(entrants: list[Entrant], family: str) -> list[Entrant]:
    """Offer each chosen sampler's options from the registry. One left empty takes its default."""
    tuned = []
    with st.expander("The samplers' own settings"):
        for entrant in entrants:
            sampler, options = SAMPLERS[entrant.sampler], dict(entrant.options)
            st.markdown(f"**{plain(entrant.label)}** &nbsp; :gray[{plain(sampler.help)}]")
            with st.container(horizontal=True):
                for option in sampling.options_for(entrant.sampler, family):
                    if option.name not in entrant.options:
                        kept = _kept(f"{entrant.label}_{option.name}")
                        options[option.name] = sampling.option_input(option, width=190, **kept)
            tuned.append(replace(entrant, options=options))
    return tuned
