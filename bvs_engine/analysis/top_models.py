"""Models ranked by probability, and by Bayes factor: posterior odds over prior odds."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from bvs_engine.analysis.evidence import describe_factor
from bvs_engine.analysis.known_models import KnownModels
from bvs_engine.analysis.ordering import largest
from bvs_engine.arrays import Floats, Ints
from bvs_engine.wording import counted, listing

ALL_OTHERS = "all other models"
FEWEST_VISITS = 20
_ROUGH_ERROR = 0.3
_ERRORS_OF_DOUBT = 2
_DECISIVE_FACTOR = 3


def _table(known: KnownModels, names: tuple[str, ...], chosen: Ints, pooled: Ints) -> pd.DataFrame:
    """Where models have exact scores, their probabilities are scaled to the `pooled` ones' share of the draws."""
    probability, errors, factor_errors = known.probability[chosen], np.zeros(len(chosen)), np.zeros(len(chosen))
    total_error = known.error_of_sum(chosen)
    if known.log_evidence is None:
        log_factors = np.log(probability) - known.log_prior[chosen]
        if len(chosen):
            errors = probability * known.relative_errors(chosen)
            factor_errors = known.relative_errors(chosen, chosen[0])
    else:
        log_factors = known.log_evidence[chosen]
        if not known.exact:
            scores = known.log_evidence + known.log_prior
            split = np.exp(scores[chosen] - logsumexp(scores[pooled]))
            probability, errors = split * known.probability[pooled].sum(), split * known.error_of_sum(pooled)
            total_error = errors.sum()
    members, visits = [known.members[row] for row in chosen], known.visits[chosen]

    def column(listed: Floats | Ints, others: float) -> Floats:
        return np.append(listed, others)

    columns = {
        "covariates": [*(tuple(names[j] for j in each) for each in members), None],
        "size": pd.array([*map(len, members), None], dtype="Int64"),
        "probability": column(probability, max(1 - probability.sum(), 0.0)),
        "probability_mcse": column(errors, total_error),
        "log10_bayes_factor": column(log_factors - log_factors[:1], np.nan) / math.log(10),
        "log10_bayes_factor_mcse": column(factor_errors, np.nan) / math.log(10),
        "visits": column(visits, len(known.which) - visits.sum()),
    }
    return pd.DataFrame(columns, index=pd.Index([*map(str, range(1, len(chosen) + 1)), ALL_OTHERS], name="model"))


def _likeliest(known: KnownModels, count: int) -> Ints:
    return largest(known.probability if known.log_evidence is None else known.log_evidence + known.log_prior, count)


def top_models(known: KnownModels, names: tuple[str, ...], count: int) -> pd.DataFrame:
    top = _likeliest(known, count)
    return _table(known, names, top, top)


def _well_counted(known: KnownModels, count: int) -> Ints:
    """Dividing by a tiny prior makes any stray visit look like a triumph. So a model needs a share of the draws
    that is known well, and it ranks by the lower end of its range.
    """
    often = np.flatnonzero(known.visits >= FEWEST_VISITS)
    errors = known.relative_errors(often)
    often, errors = often[errors <= _ROUGH_ERROR], errors[errors <= _ROUGH_ERROR]
    return often[largest(np.log(known.probability[often]) - known.log_prior[often] - _ERRORS_OF_DOUBT * errors, count)]


def models_by_bayes_factor(known: KnownModels, names: tuple[str, ...], count: int) -> pd.DataFrame:
    top = _well_counted(known, count) if known.log_evidence is None else largest(known.log_evidence, count)
    return _table(known, names, top, _likeliest(known, count))


def model_names(models: pd.DataFrame, title: Callable[[str], str] = str) -> list[str]:
    """Each row's covariates as one piece of text."""
    return [
        "" if names is None else " + ".join(map(title, names)) or "(no covariates)" for names in models["covariates"]
    ]


def describe_models(
    models: pd.DataFrame, median_model: tuple[str, ...], title: Callable[[str], str] = str
) -> list[str]:
    """Sentences on the median probability model, and on how much the list of `models` can be relied on."""
    best = models.iloc[0]
    ranks = [rank for rank, names in models["covariates"].iloc[:-1].items() if set(names) == set(median_model)]
    place = f"It is model {ranks[0]} in the list." if ranks else "It is not among the models listed."
    held = listing(median_model, written=title)
    sentences = [
        f"The median probability model, of the covariates with a PIP of 0.5 or more, holds {held or 'none'}. {place}"
    ]
    if not best["probability_mcse"] <= _ROUGH_ERROR * best["probability"]:
        sentences.append("The chains saw each model too seldom to rank them: better ones may be missing from the list.")
    elif best["probability"] < 0.1:
        sentences.append("No single model stands out, so report PIPs and credible sets rather than one model.")
    return sentences


def describe_bayes_factors(models: pd.DataFrame, known: KnownModels) -> list[str]:
    """Sentences on whether the first of `models_by_bayes_factor` is a winner, and among which models."""
    ranked, seen = models.iloc[:-1], counted(len(known.members), "model")
    rule = f"at least {FEWEST_VISITS} visits, and a share of them known to within {_ROUGH_ERROR:.0%}"
    if ranked.empty:
        return [f"None of the {seen} in the draws can be ranked: that takes {rule}. Run longer, or report PIPs."]
    if known.exact:
        scope = "The factors are exact, and every possible model was scored."
    elif known.log_evidence is None:
        scope = (
            f"The factors are estimated from visits. Of the {seen} in the draws, only those with {rule}, are "
            "ranked, by the lower end of their range. A model that the prior makes rare may do better."
        )
    else:
        scope = f"The factors are exact, but cover only the {seen} in the draws. One that was missed may do better."
    if known.log_evidence is not None and not known.exact and ranked["visits"].iloc[0] < FEWEST_VISITS:
        times = counted(ranked["visits"].iloc[0], "time")
        return [f"No winner can be named: the chains seldom go where the first model lies, and saw it {times}.", scope]
    if len(ranked) == 1:
        return ["Only one model can be ranked, so it has no rival here.", scope]
    rivals = ranked.iloc[1:]
    lead = -(rivals["log10_bayes_factor"] + _ERRORS_OF_DOUBT * rivals["log10_bayes_factor_mcse"]).max()
    if lead < math.log10(_DECISIVE_FACTOR):
        return [f"There is no clear winner: the first does not surely beat the rest by {_DECISIVE_FACTOR} to 1.", scope]
    return [f"The data favour the first model over the others ranked by {describe_factor(lead)} to 1 or more.", scope]
