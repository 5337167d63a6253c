"""The one list of samplers. The dashboard, the command line and the correctness tests read it."""

from bvs_engine.models.counts import CountModel
from bvs_engine.models.model import Model
from bvs_engine.samplers.base import Option, Sampler
from bvs_engine.samplers.costs import full_seconds, subset_saving
from bvs_engine.samplers.exact import Exact
from bvs_engine.samplers.informed import InformedThresholded, LocallyBalanced
from bvs_engine.samplers.laplace_jump import LaplaceJump
from bvs_engine.samplers.local import AdaptivelyScaled, Gibbs, HammingBall, RandomWalk
from bvs_engine.samplers.scouted import ScoutedTemperedGibbs
from bvs_engine.samplers.subset import SubsetWeightedTemperedGibbs
from bvs_engine.samplers.tempered import TemperedGibbs, VariableComplexity, WeightedGibbs, WeightedTemperedGibbs
from bvs_engine.samplers.ttmcmc import Ttmcmc

SAMPLERS: dict[str, Sampler] = {
    sampler.name: sampler
    for sampler in (
        WeightedTemperedGibbs(),
        Exact(),
        LaplaceJump(),
        ScoutedTemperedGibbs(),
        SubsetWeightedTemperedGibbs(),
        VariableComplexity(),
        TemperedGibbs(),
        WeightedGibbs(),
        Gibbs(),
        RandomWalk(),
        InformedThresholded(),
        LocallyBalanced(),
        AdaptivelyScaled(),
        HammingBall(),
        Ttmcmc(),
    )
}

_AUTO_EXACT_UP_TO, _AUTO_EXACT_WITH_TWO_INTEGRALS = 16, 12
# Laplace jump mixes better than a Pólya-Gamma sampler, which is worth an iteration of up to this many seconds.
_AUTO_LAPLACE_UP_TO = 0.02
_AUTO_SCOUT_FROM, _AUTO_SCOUT_COVARIATES_A_SAMPLE = 1000, 5


def all_options() -> dict[str, Option]:
    """Each option as the first sampler to have it declares it."""
    found: dict[str, Option] = {}
    for sampler in SAMPLERS.values():
        for option in sampler.options:
            found.setdefault(option.name, option)
    return found


def choose_sampler(model: Model) -> tuple[Sampler, str]:
    """What `auto` picks for this model, and a sentence that says why."""
    p, subset = model.dataset.p, SAMPLERS["subset-wtgs"]
    if model.dataset.family == "gp":
        return SAMPLERS["ttmcmc"], "TTMCMC was chosen: it is the sampler for Gaussian-process regression."
    integrals = (model.dataset.family == "ar1") + (model.settings.prior == "zellner-siow")
    saving = 0.0 if integrals else subset_saving(model)
    if (
        isinstance(model, CountModel)
        and saving
        and (full_seconds(model) < _AUTO_LAPLACE_UP_TO or subset.caveats(model))
    ):
        saving = 0.0
    if saving or (not integrals and "subset_size" in model.settings.options):
        reason = f"an iteration is about {saving:,.0f} times cheaper than with all {p:,} covariates"
        return subset, f"Subset wTGS was chosen: {reason if saving else 'a subset size was given'}."
    if isinstance(model, CountModel):
        return SAMPLERS["laplace-jump"], "Laplace jump was chosen: it stays reliable for binary and count responses."
    if p <= (_AUTO_EXACT_WITH_TWO_INTEGRALS if integrals == 2 else _AUTO_EXACT_UP_TO) and not model.settings.options:
        return SAMPLERS["exact"], f"Exact enumeration was chosen: all {2**p:,} models can be scored in a moment."
    # Without the Gram matrix the scout's burn-in would take minutes.
    wide = p >= max(_AUTO_SCOUT_FROM, _AUTO_SCOUT_COVARIATES_A_SAMPLE * model.dataset.n)
    if wide and model.has_gram and not integrals:
        reason = "with far more covariates than samples, very different models can fit equally well"
        return SAMPLERS["scouted-wtgs"], f"Scouted wTGS was chosen: {reason}."
    return SAMPLERS["wtgs"], f"wTGS was chosen: it explores the models of {p:,} covariates quickly."
