"""PIPs with their errors, and whether they can be trusted yet."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bvs_engine.analysis.batch_means import FEWEST_BATCHES, Batches, mcse, part_means, pooled_mean, split_rhat
from bvs_engine.analysis.draws import drawn_parameters
from bvs_engine.arrays import Floats
from bvs_engine.chains.plan import Plan
from bvs_engine.chains.record import FAINT_PIP, ChainRecord, RunRecord
from bvs_engine.kernels.tally import CONDITIONAL, FLIPS, WEIGHT
from bvs_engine.models.model import Model
from bvs_engine.wording import printed

MAX_RHAT = 1.01
ROUGH_RHAT = 1.1  # up to which chains roughly agree
_CERTAIN_WITHIN = 0.01


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """Arrays have an entry a candidate, in the data's order. What cannot be judged yet is NaN.

    `ess` is posterior variance over MCSE². `weight_ess`, (Σw)² / Σw², says only how uneven the
    weights are. `shortfalls` are problems that more sampling can cure; `caveats` are those it cannot.
    """

    pip: Floats
    mcse: Floats
    ess: Floats
    rhat: Floats
    mixing: NDArray[np.str_]
    max_rhat: float
    min_ess: float
    ess_per_second: float
    weight_ess: float
    shortfalls: tuple[str, ...]
    caveats: tuple[str, ...]
    summary_rhats: dict[str, float] = field(default_factory=dict)  # log posterior, size and parameters

    @property
    def max_mcse(self) -> float:
        return float(self.mcse.max())

    @property
    def problems(self) -> tuple[str, ...]:
        return self.caveats + self.shortfalls

    @property
    def converged(self) -> bool:
        return not self.problems


def rhat_text(rhat: float) -> str:
    """A value above the limit never reads as the limit itself."""
    if np.isnan(rhat):
        return "–"
    shown = max(rhat, MAX_RHAT + 0.001) if rhat > MAX_RHAT else rhat
    return f"{shown:.3f}" if rhat < 10 else "over 10"


def _batches(record: RunRecord, sums_of: Callable[[ChainRecord], Floats]) -> list[Batches]:
    """Each chain's batches, with the open one, which may be very short, joined to the last whole one."""

    def joined(values: Floats) -> Floats:
        return values if len(values) == 1 else np.concatenate([values[:-2], values[-2:].sum(axis=0, keepdims=True)])

    return [(joined(sums_of(chain)), joined(chain.batch_moments[:, 0, WEIGHT])) for chain in record.chains]


def _mixing(record: RunRecord, pip: Floats) -> NDArray[np.str_]:
    moved = sum(chain.total(FLIPS) for chain in record.chains) > 0
    noted = sum(chain.conditional_weight for chain in record.chains)
    conditional = sum(chain.total(CONDITIONAL) for chain in record.chains) / noted if noted else pip
    certain = (np.minimum(pip, 1 - pip) < _CERTAIN_WITHIN) & (np.abs(conditional - pip) < _CERTAIN_WITHIN)
    return np.array(["stuck", "certain", "moved"])[np.where(moved, 2, certain)]


def _drawn_rhat(values: list[Floats], weights: list[Floats]) -> float:
    """R-hat from each chain's weighted draws."""
    moments = [(np.column_stack([w * x, w * x * x]), w) for x, w in zip(values, weights, strict=True)]
    means, squares = part_means(moments, 2).T
    return float(split_rhat(means, squares - means**2))


def _summary_rhats(model: Model, record: RunRecord) -> dict[str, float]:
    """R-hat of the log posterior, the model size and each parameter."""
    means = part_means(_batches(record, lambda chain: chain.batch_moments[:, 0, 1:]), 2)
    squares = part_means(_batches(record, lambda chain: chain.batch_moments[:, 1, 1:]), 2)
    names = filter(None, ("log_posterior", "size", model.parameter))
    rhats = dict(zip(names, split_rhat(means, squares - means**2).tolist(), strict=False))
    drawn = [drawn_parameters(model, chain) for chain in record.chains]
    for name in model.extras:
        values = [np.log(each[name]) if model.parameters[name].log_scale else each[name] for each in drawn]
        rhats[name] = _drawn_rhat(values, [chain.draws[:, WEIGHT] for chain in record.chains])
    return rhats


def _weight_ess(chain: ChainRecord) -> float:
    total, squares = chain.batch_moments[:, :, WEIGHT].sum(axis=0)
    return float(total * total / squares) if squares > 0 else 0.0


def _shortfalls(plan: Plan, record: RunRecord, errors: Floats, rhats: Floats, mixing: Any) -> list[str]:
    if record.kept == 0:
        return ["The chains are still warming up, so these numbers are only a first impression."]
    dataset, target = plan.model.dataset, record.settings.target_mcse
    names = dataset.names
    found = []
    if record.kept < (fewest := plan.sampler.fewest_iterations(plan.model)):
        found.append(f"{record.kept:,} iterations a chain are too few to judge; it takes {fewest:,}.")
    if np.isnan(errors).all():
        return found or ["The chains have not yet run long enough for their errors to be estimated."]
    if not errors.max() < target:
        worst = int(np.argmax(errors))
        found.append(
            f"The PIP of {dataset.title(names[worst])} has a Monte Carlo error of {printed(errors[worst])}, "
            f"above the target of {target:g}."
        )
    if not rhats.max() <= MAX_RHAT:
        worst = int(np.argmax(rhats))
        summaries = ("the log posterior", "the model size", *plan.model.parameters)
        subject = dataset.title(names[worst]) if worst < len(names) else summaries[worst - len(names)]
        value = rhat_text(rhats[worst])
        found.append(f"The chains disagree about {subject}: R-hat is {value}, and should be at most {MAX_RHAT}.")
    stuck = np.flatnonzero(mixing == "stuck")
    if len(stuck):
        others = f" and {len(stuck) - 1:,} more" if len(stuck) > 1 else ""
        found.append(
            f"{dataset.title(names[stuck[0]])}{others} never entered or left the model although the data do not "
            "settle the matter, so there is no ESS."
        )
    return found


def diagnose(plan: Plan, record: RunRecord) -> Diagnostics:
    whole = [(chain.pip_sums[None], chain.batch_moments[:, 0, WEIGHT].sum(keepdims=True)) for chain in record.chains]
    pip = np.clip(pooled_mean(whole), 0.0, 1.0)
    # Among very many covariates, batches are kept only for those whose PIP is not negligible.
    judged_in_full = np.flatnonzero(pip >= (FAINT_PIP if len(record.chains[0].faint_pips) else 0.0))
    batches = _batches(record, lambda chain: chain.batches_of(judged_in_full))
    unknown = np.full_like(pip, np.nan)
    weight_ess = sum(_weight_ess(chain) for chain in record.chains)
    if plan.sampler.exact:
        zeros, exact = np.zeros_like(pip), np.full(len(pip), "exact")
        return Diagnostics(pip, zeros, unknown, unknown, exact, np.nan, np.nan, np.nan, weight_ess, (), ())

    mixing = _mixing(record, pip)
    errors, rhats, summaries = unknown, unknown, {}
    if min(len(weights) for _, weights in batches) >= FEWEST_BATCHES:
        # A faint PIP is given an error as large as itself. Its R-hat cannot exceed 1 by more than about FAINT_PIP.
        summaries = _summary_rhats(plan.model, record)
        summed = [value for name, value in summaries.items() if name not in plan.model.extras]
        errors, rhats = pip.copy(), np.append(np.ones_like(pip), summed)
        halves = np.clip(part_means(batches, 2), 0.0, 1.0)
        errors[judged_in_full], rhats[judged_in_full] = mcse(batches), split_rhat(halves, halves * (1 - halves))
        # The extras' R-hats come from thinned draws, which are noisier, so they count only when they alone object.
        if rhats.max() <= MAX_RHAT < max(summaries.values()):
            rhats = np.append(rhats, [summaries[name] for name in plan.model.extras])
    ess = np.divide(pip * (1 - pip), errors**2, out=unknown.copy(), where=(mixing == "moved") & (errors > 1e-12))
    # A PIP near 0 or 1 can have a small ESS and still be known as well as anyone needs.
    undecided = np.isfinite(ess) & (np.minimum(pip, 1 - pip) >= _CERTAIN_WITHIN)
    judged = ess[undecided] if undecided.any() else ess[np.isfinite(ess)]
    min_ess = float(judged.min()) if len(judged) else np.nan
    caveats = list(plan.sampler.caveats(plan.model))
    if len(record.chains) == 1:
        caveats.append("One chain cannot show that it is not stuck. Run several chains to check.")
    return Diagnostics(
        pip=pip,
        mcse=errors,
        ess=ess,
        rhat=rhats[: len(pip)],
        mixing=mixing,
        max_rhat=float(rhats.max()),
        min_ess=min_ess,
        ess_per_second=min_ess / record.sampling_seconds if record.sampling_seconds else np.nan,
        weight_ess=weight_ess,
        shortfalls=tuple(_shortfalls(plan, record, errors, rhats, mixing)),
        caveats=tuple(caveats),
        summary_rhats=summaries,
    )
