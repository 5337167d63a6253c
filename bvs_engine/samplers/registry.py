"""The one list of samplers. The dashboard, the command line and the correctness tests read it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from bvs_engine.models.model import Model
from bvs_engine.samplers.base import Sampler
from bvs_engine.samplers.costs import full_seconds, quick_subset_size, subset_saving
from bvs_engine.samplers.exact import Exact
from bvs_engine.samplers.informed import InformedThresholded, LocallyBalanced
from bvs_engine.samplers.laplace_jump import LaplaceJump
from bvs_engine.samplers.local import AdaptivelyScaled, Gibbs, HammingBall, RandomWalk
from bvs_engine.samplers.quick_jump import QuickJump
from bvs_engine.samplers.scouted import ScoutedTemperedGibbs
from bvs_engine.samplers.subset import SubsetWeightedTemperedGibbs
from bvs_engine.samplers.tempered import TemperedGibbs, VariableComplexity, WeightedGibbs, WeightedTemperedGibbs
from bvs_engine.samplers.ttmcmc import Ttmcmc
from bvs_engine.settings import Option
from bvs_engine.slabs import TAU

SAMPLERS: dict[str, Sampler] = {
    sampler.name: sampler
    for sampler in (
        WeightedTemperedGibbs(),
        Exact(),
        LaplaceJump(),
        QuickJump(),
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
_AUTO_SCOUT_FROM, _AUTO_SCOUT_COVARIATES_A_SAMPLE, _AUTO_BURST_RATE = 100, 2, 8.0

# Exploring is the burn-in's job. After it, steps are better spent on the covariates that are in doubt.
_AUTO_EXPLORATION = {"epsilon": 0.5, "burn_in_epsilon": 20.0, "swap_rate": 2.0}


def all_options() -> dict[str, Option]:
    """Each option as the first sampler to have it declares it."""
    found: dict[str, Option] = {}
    for sampler in SAMPLERS.values():
        for option in sampler.options:
            found.setdefault(option.name, option)
    return found


@dataclass(frozen=True)
class Choice:
    sampler: Sampler
    reason: str = ""  # why `auto` picked it; empty when the user did
    options: Mapping[str, Any] = field(default_factory=dict)  # in place of the sampler's own defaults


def _chosen(name: str, title: str, because: str, **options: Any) -> Choice:
    return Choice(SAMPLERS[name], f"{title} was chosen: {because}.", options)


def _worthwhile_saving(model: Model) -> float:
    saving = subset_saving(model)
    if not saving or model.conjugate:
        return saving
    subset = SAMPLERS["subset-wtgs"]
    unsuited = model.dataset.family not in subset.families or subset.caveats(model)
    laplace_is_better = unsuited or full_seconds(model) < _AUTO_LAPLACE_UP_TO
    return 0.0 if laplace_is_better else saving


def choose_sampler(model: Model) -> Choice:
    """What `auto` picks for this model."""
    p, options = model.dataset.p, model.settings.options
    if model.dependence.curved:
        return _chosen("ttmcmc", "TTMCMC", "it is the sampler for Gaussian-process regression")
    integrals, by_any = len(model.learned), set(model.learned) <= {TAU}
    if by_any and ((saving := _worthwhile_saving(model)) or "subset_size" in options):
        cheaper = f"an iteration is about {saving:,.0f} times cheaper than with all {p:,} covariates"
        because = cheaper if saving else "a subset size was given"
        return _chosen("subset-wtgs", "Subset wTGS", because, subset_size=min(quick_subset_size(model), p))
    if not model.conjugate:
        return _chosen("quick-jump", "Quick jump", "its steps are cheap, and stay reliable for this kind of response")
    few = p <= (_AUTO_EXACT_WITH_TWO_INTEGRALS if integrals == 2 else _AUTO_EXACT_UP_TO)
    if few and model.has_evidence and not options:
        return _chosen("exact", "Exact enumeration", f"all {2**p:,} models can be scored in a moment")
    # Without the Gram matrix the scout's burn-in would take minutes.
    wide = p >= max(_AUTO_SCOUT_FROM, _AUTO_SCOUT_COVARIATES_A_SAMPLE * model.dataset.sample_size)
    if wide and model.family.has_gram and by_any:
        because = "with many more covariates than samples, very different models can fit equally well"
        return _chosen("scouted-wtgs", "Scouted wTGS", because, burst_rate=_AUTO_BURST_RATE)
    return _chosen("wtgs", "wTGS", f"it explores the models of {p:,} covariates quickly", **_AUTO_EXPLORATION)
