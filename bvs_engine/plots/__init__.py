"""Plotly figures of a result, for the dashboard or a notebook."""

from bvs_engine.plots.covariates import coefficient_intervals, pip_bars, running_pips
from bvs_engine.plots.curves import fitted_curve
from bvs_engine.plots.evidence import bayes_factors, co_inclusion, paired_pips, prior_and_posterior
from bvs_engine.plots.genome import locus, manhattan
from bvs_engine.plots.leaders import clustered_heat_map, leaders_by_group, pips_and_single_tests
from bvs_engine.plots.one_covariate import against_response, effect_posterior
from bvs_engine.plots.posteriors import parameter_posterior, size_posterior
from bvs_engine.plots.survival import kaplan_meier, predicted_survival, risk_groups
from bvs_engine.plots.traces import trace

__all__ = [
    "against_response",
    "bayes_factors",
    "clustered_heat_map",
    "co_inclusion",
    "coefficient_intervals",
    "effect_posterior",
    "fitted_curve",
    "kaplan_meier",
    "leaders_by_group",
    "locus",
    "manhattan",
    "paired_pips",
    "parameter_posterior",
    "pip_bars",
    "pips_and_single_tests",
    "predicted_survival",
    "prior_and_posterior",
    "risk_groups",
    "running_pips",
    "size_posterior",
    "trace",
]
