"""The models that a run knows of: those in its draws, and after an enumeration the best of all."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.special import softmax

from bvs_engine.analysis.draws import Draws
from bvs_engine.analysis.joint import error_of_mean
from bvs_engine.analysis.marginal_likelihood import fit_models
from bvs_engine.analysis.ordering import largest
from bvs_engine.arrays import Floats, Ints
from bvs_engine.chains.plan import Plan
from bvs_engine.models.model import Model
from bvs_engine.samplers.exact import model_scores

MOST_LISTED = 1000
_SAME_SCORE = 1e-6
_MODELS_AT_ONCE = 100


@dataclass(frozen=True, eq=False)
class KnownModels:
    """Arrays have an entry a model, but for `which`."""

    members: list[Ints]
    log_prior: Floats
    log_evidence: Floats | None  # up to a constant; None where the family has no formula for it
    probability: Floats  # exact, or the model's share of the draws
    exact: bool
    draws: Draws
    which: Ints  # each draw's model; for one that is not listed, -1

    @property
    def visits(self) -> Ints:
        """How many of the stored draws are of each model."""
        return np.bincount(self.which + 1, minlength=len(self.members) + 1)[1:]

    def error_of_sum(self, chosen: Ints) -> float:
        """The standard error of these models' probability together."""
        among = np.isin(self.which, chosen).astype(np.float64)
        return 0.0 if self.exact else float(error_of_mean(self.draws, among[:, None])[0])

    def relative_errors(self, chosen: Ints, against: int | None = None) -> Floats:
        """The standard error of the log of each one's share of the draws, or of its ratio to another's."""
        relative = 1 / np.maximum(self.probability[self.which, None], 1e-100)
        base = 0.0 if against is None else (self.which[:, None] == against) * relative
        parts = np.array_split(chosen, 1 + len(chosen) // _MODELS_AT_ONCE)
        return np.concatenate(
            [error_of_mean(self.draws, (self.which[:, None] == part) * relative - base) for part in parts]
        )


def known_models(plan: Plan, draws: Draws) -> KnownModels:
    return _enumerated(plan.model, draws) if plan.sampler.exact else _visited(plan.model, draws)


def _enumerated(model: Model, draws: Draws) -> KnownModels:
    p, scores = model.dataset.p, model_scores(model.posterior, model.learning)
    log_prior, sizes = np.zeros(1), np.zeros(1, np.int8)
    for log_odds in np.log(model.prior.odds):
        log_prior, sizes = np.append(log_prior, log_prior + log_odds), np.append(sizes, sizes + 1)
    log_prior += model.prior.log_by_size[sizes]
    evidence = scores - np.where(np.isfinite(scores), log_prior, 0.0)
    masks = np.union1d(largest(scores, MOST_LISTED), largest(evidence, MOST_LISTED))
    masks = masks[np.isfinite(scores[masks])]
    stored = draws.coefficients
    owner = np.repeat(np.arange(len(draws.size)), draws.size)
    drawn = np.bincount(owner, 2.0**stored.indices, len(draws.size)).astype(np.int64)
    members = [np.flatnonzero(mask >> np.arange(p) & 1) for mask in masks]
    which = pd.Index(masks).get_indexer(drawn)
    return KnownModels(members, log_prior[masks], evidence[masks], softmax(scores)[masks], True, draws, which)


def _visited(model: Model, draws: Draws) -> KnownModels:
    stored = draws.coefficients
    drawn = [stored.indices[start:end] for start, end in pairwise(stored.indptr)]
    which, _ = pd.factorize(np.array([each.tobytes() for each in drawn], dtype=object))
    first = np.unique(which, return_index=True)[1]
    members = [drawn[row] for row in first]
    log_prior, evidence = np.array([model.prior.log_probability(each) for each in members]), None
    if model.has_evidence:
        # Where every parameter is integrated out in full precision, a draw's log posterior is its model's score.
        score = draws.log_posterior[first]
        recorded = not model.learned and np.abs(draws.log_posterior - score[which]).max() < _SAME_SCORE
        evidence = score - log_prior if recorded else fit_models(model, members).log_evidence
    share = np.bincount(which, draws.weight).astype(np.float64)
    return KnownModels(members, log_prior, evidence, share, False, draws, which)
