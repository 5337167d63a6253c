"""Missing covariates: what each remedy costs, and the samples that the chosen one leaves out."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from bvs_engine.arrays import Bools, Floats, Ints
from bvs_engine.data.findings import ChoiceNeededError
from bvs_engine.data.response import MIN_SAMPLES
from bvs_engine.data.rows import Samples
from bvs_engine.errors import InputError
from bvs_engine.wording import counted, listed

_MOSTLY = 0.5


def handle_missing(samples: Samples, candidates: list[str]) -> list[str]:
    """Leave out the samples that the remedy calls for, and return the candidates that are still wanted."""
    choices, findings = samples.choices, samples.findings
    (by_name, by_sample), forced_missing = samples.count_missing(candidates), samples.missing(choices.force)
    if empty := list(compress(choices.force, np.all(forced_missing, axis=0))):
        raise InputError(f"These columns have no values, so cannot be forced: {listed(empty)}.")
    share = by_name / samples.n
    wanted = (share < 1) & (share <= (1.0 if choices.max_missing is None else choices.max_missing))
    if not (by_name[wanted].any() or forced_missing.any()):
        return candidates
    names, incomplete = list(compress(candidates, wanted)), list(compress(candidates, wanted & (by_name > 0)))
    by_sample -= samples.count_missing(list(compress(candidates, ~wanted)))[1]
    _describe(samples, incomplete, len(names), by_sample, forced_missing)
    only_calls = not forced_missing.any() and samples.are_genotypes(incomplete).all()
    measured = _are_measurements(samples, incomplete)
    if measured.any() or choices.missing == "low":
        low = "Suits values below a detection limit: fills each measurement's gaps just below its lowest value."
        findings.remedies = {"low": low} | findings.remedies if findings.censored else findings.remedies | {"low": low}
    only_undetected = samples.x.censored and not forced_missing.any() and measured.all()
    findings.remedy = choices.missing or ("mean" if only_calls else "low" if only_undetected else None)
    if findings.censored and measured.any():
        findings.missing += " They seem to lie below a detection limit, which calls for the low fill."
        if findings.remedy == "mean":
            samples.warn(
                "Missing values seem to lie below a detection limit, so the mean is too high for them, and hides or "
                "reverses effects. Use the low fill (--missing low)."
            )
    lacking_forced = np.any(forced_missing, axis=1)
    left = {
        "drop-samples": (~lacking_forced & (by_sample == 0)).sum(),
        "drop-columns": (~lacking_forced).sum() * (len(incomplete) < len(names)),
    }
    hopeless = {remedy: findings.remedies.pop(remedy) for remedy, count in left.items() if count < MIN_SAMPLES}
    if findings.remedy is None:
        costs = " ".join(f"{remedy}: {cost}" for remedy, cost in findings.remedies.items())
        raise ChoiceNeededError(f"{findings.missing} Choose a remedy (--missing). {costs}", "missing")
    if findings.remedy in ("mean", "low"):
        _warn_if_mostly_missing(samples, names, share[wanted], by_sample)
        return candidates
    if findings.remedy in hopeless:
        raise InputError(
            f"{findings.missing} That remedy leaves too little. {hopeless[findings.remedy]} "
            + (
                "Use the low fill instead (--missing low)."
                if findings.censored
                else "Fill in the mean instead (--missing mean)."
            )
        )
    samples.leave_out(
        lacking_forced | ((by_sample > 0) & (findings.remedy == "drop-samples")), "with a missing covariate"
    )
    if findings.remedy == "drop-columns":
        return candidates
    if sparse := list(compress(candidates, ~wanted)):
        samples.note(f"Dropped {counted(len(sparse), 'column')} with too many missing values: {listed(sparse)}.")
    return names


def _are_measurements(samples: Samples, names: Sequence[str]) -> Bools:
    apart = [*samples.factors_among(names), *samples.choices.include]
    return (samples.own_places(names, apart) >= 0) & ~samples.are_genotypes(names)


def _describe(samples: Samples, incomplete: Sequence[str], p: int, by_sample: Ints, forced_missing: Bools) -> None:
    n = samples.n
    cells, lacking_forced = int(by_sample.sum() + forced_missing.sum()), np.any(forced_missing, axis=1)
    lost = int(((by_sample > 0) | lacking_forced).sum())
    where = [*compress(samples.choices.force, np.any(forced_missing, axis=0)), *incomplete]
    also = f", and {counted(int(lacking_forced.sum()), 'sample')} lacking a forced one" if lacking_forced.any() else ""
    share = 100 * cells / (n * p + forced_missing.size)
    samples.findings.missing = (
        f"The covariates have {counted(cells, 'missing value')} ({share:.2g}%), in {listed(where, 5)}."
    )
    samples.findings.remedies = {
        "mean": f"Keeps every sample and column, but makes up {counted(cells, 'value')}, which weakens their effects.",
        "drop-samples": f"Loses {lost:,} of {counted(n, 'sample')}, leaving {n - lost:,}.",
        "drop-columns": f"Loses {len(incomplete):,} of {counted(p, 'candidate column')}{also}.",
    }


def _warn_if_mostly_missing(samples: Samples, names: Sequence[str], share: Floats, by_sample: Ints) -> None:
    if sparse := list(compress(names, share > _MOSTLY)):
        samples.warn(
            f"More than half of each of these columns is made up: {listed(sparse)}. Consider filtering them out."
        )
        samples.offer(f"Filter out {counted(len(sparse), 'column')}", "max_missing", _MOSTLY)
    if len(names) > 2 and (bare := list(compress(samples.ids(), by_sample / len(names) > _MOSTLY))):
        samples.warn(f"More than half of the covariates of these samples are made up: {listed(bare)}.")
