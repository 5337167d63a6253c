"""Small seeded fits of every released sampler, family and prior, and what is recorded of each in `seeded.json`."""

import numpy as np
import pandas as pd

import bvs_engine
from bvs_engine.reporting.methods import methods

SHORT = {"chains": 2, "iterations": 60, "burn_in": 40, "seed": 1}
TORCH = {"backend": "torch", "device": "cpu"}
_GAUSSIAN_SAMPLERS = (
    *("wtgs", "exact", "scouted-wtgs", "subset-wtgs", "vc-wtgs", "tgs", "wgs"),
    *("gibbs", "rw-mh", "lit-mh", "lb-mh", "asi", "hamming-ball", "ttmcmc"),
)
_SUBSET = {"subset-wtgs": {"subset_size": 4}}


def _case(sampler, family="gaussian", **settings):
    return {"sampler": sampler, "family": family} | _SUBSET.get(sampler, {}) | settings


# Each of these is also a folder of format_2.
STORED = {
    **{sampler: _case(sampler) for sampler in _GAUSSIAN_SAMPLERS},
    **{
        f"{sampler}-{family}": _case(sampler, family)
        for sampler in ("wtgs", "subset-wtgs", "gibbs", "laplace-jump")
        for family in ("binomial", "negbin")
    },
    "wtgs-g": _case("wtgs", prior="g"),
    "wtgs-zellner-siow": _case("wtgs", prior="zellner-siow"),
    "wtgs-ar1": _case("wtgs", "ar1"),
    "exact-ar1-zellner-siow": _case("exact", "ar1", prior="zellner-siow"),
    "ttmcmc-ar1": _case("ttmcmc", "ar1"),
    "ttmcmc-gp": _case("ttmcmc", "gp"),
    "torch-wtgs": _case("wtgs", **TORCH),
    "torch-wtgs-binomial": _case("wtgs", "binomial", **TORCH),
    "torch-subset-wtgs-negbin": _case("subset-wtgs", "negbin", **TORCH),
}
CASES = STORED | {
    **{f"{sampler}-g": _case(sampler, g=12) for sampler in _GAUSSIAN_SAMPLERS[1:]},
    **{f"{sampler}-negbin": _case(sampler, "negbin") for sampler in ("vc-wtgs", "tgs", "wgs", "asi")},
    "exact-zellner-siow": _case("exact", prior="zellner-siow"),
    "ttmcmc-zellner-siow": _case("ttmcmc", prior="zellner-siow"),
    "exact-ar1": _case("exact", "ar1"),
    "wtgs-ar1-g": _case("wtgs", "ar1", prior="g"),
    "wtgs-ar1-zellner-siow": _case("wtgs", "ar1", prior="zellner-siow"),
    "wtgs-weights-forced": _case("wtgs", weights="exposure", force=["x6"], h_beta=(1, 3), noise_prior=(2, 0.5)),
    "wtgs-unscaled": _case("wtgs", intercept=False, standardize=False, size_normal=(2, 1), max_size=4, tau=0.1),
    "wtgs-negbin-metropolis": _case("wtgs", "negbin", omega_update="metropolis"),
    "laplace-jump-offset": _case("laplace-jump", "negbin", offset="exposure", force=["x6"]),
    "laplace-jump-trials": _case("laplace-jump", "binomial", trials="trials"),
    "torch-subset-wtgs-g": _case("subset-wtgs", prior="g", **TORCH),
}


def frame(family="gaussian", n=24, **settings):
    """Six covariates, the response `y`, and the columns that the settings give a role."""
    rng = np.random.default_rng(7)
    table = pd.DataFrame(rng.normal(size=(n, 6)).round(2), columns=[f"x{j}" for j in range(1, 7)])
    signal = 1.2 * table.x1 - 0.6 * table.x3
    roles = {"exposure": rng.uniform(0.5, 1.5, n).round(2), "trials": rng.integers(2, 6, n)}
    table = table.assign(**{name: values for name, values in roles.items() if name in settings.values()})
    if family == "binomial":
        trials = table.get("trials", np.ones(n, int))
        return table.assign(
            y=[(rng.random(k) < p).sum() for k, p in zip(trials, 1 / (1 + np.exp(-2 * signal)), strict=True)]
        )
    if family == "negbin":
        return table.assign(y=np.floor(np.exp(1.5 + 0.7 * signal + 0.5 * rng.normal(size=n))))
    return table.assign(y=(signal + 0.7 * rng.normal(size=n)).round(2))


def fit(name, **keywords):
    return bvs_engine.fit(frame(**CASES[name]), "y", **SHORT | CASES[name] | keywords)


def screen(out):
    table = frame().assign(z=frame("negbin").y / 3)
    return bvs_engine.screen(
        table, response=["y", "z"], family="gaussian", sampler="wtgs", min_pip=0.05, out=out, **SHORT
    )


def sweep(**keywords):
    return bvs_engine.sweep(frame(), "y", h_grid=[0.1, 0.4], tau_grid=[0.01, 0.1], sampler="wtgs", **SHORT, **keywords)


def _numbers(table):
    return {str(name): column.astype(float).tolist() for name, column in table.select_dtypes("number").items()}


def observed(name, result):
    """Tables as columns of numbers, and the words that are written about them."""
    summary = result.summary.sort_index()
    prediction = bvs_engine.predict(result, frame(**CASES[name]).head(3))
    tables = {
        "summary": summary[[column for column in summary if column.startswith(("pip", "coef_mean", "coef_sd"))]],
        "forced": result.forced_summary,
        "parameters": result.parameters,
        "prediction": prediction.table,
    }
    return {
        "numbers": {part: _numbers(table) for part, table in tables.items()},
        "parameters": list(result.parameters.index),
        "findings": result.verdict.findings,
        "methods": methods(result, 0.05)[0],
    }
