"""When a run ends. Convergence is checked at fixed iteration counts, so that timing cannot change the result."""

from bvs_engine.chains.record import RunRecord

_FIRST_CHECK = 1024
# One pass can be luck: a run that is checked often will at some point underestimate its own error.
CHECKS_TO_PASS = 2
_SHARE_FOR_BURN_IN = 0.5  # of a time limit


def next_milestone(record: RunRecord, iteration: int) -> int:
    """The next iteration, burn-in included, at which every chain must halt."""
    if iteration < record.burn_in:
        return record.burn_in
    if record.settings.iterations is not None:
        return record.burn_in + record.settings.iterations
    kept = iteration - record.burn_in
    if kept < _FIRST_CHECK:
        return record.burn_in + _FIRST_CHECK
    step = 2 ** (kept.bit_length() - 3)  # four checks to each doubling
    return record.burn_in + (kept // step + 1) * step


def burn_in_overdue(record: RunRecord, iteration: int, seconds: float) -> bool:
    """Whether burn-in has had its share of the time limit."""
    limit = record.settings.max_seconds
    return limit is not None and seconds >= _SHARE_FOR_BURN_IN * limit and iteration + 1 < record.burn_in


def reason_to_finish(record: RunRecord, iteration: int, seconds: float) -> str | None:
    settings = record.settings
    if settings.iterations is not None:
        if iteration >= record.burn_in + settings.iterations:
            return f"Each chain has done its {settings.iterations:,} iterations."
    elif record.checks_passed >= CHECKS_TO_PASS:
        return "The target precision was reached."
    if settings.max_seconds is not None and seconds >= settings.max_seconds and iteration > record.burn_in:
        return f"The time limit of {settings.max_seconds:g} seconds was reached."
    return None


def share_done(record: RunRecord, max_mcse: float) -> float:
    """How far the run is towards whichever end is nearest. Error falls with the square root of length."""
    settings = record.settings
    shares = [record.sampling_seconds / settings.max_seconds if settings.max_seconds else 0.0]
    if settings.iterations is not None:
        shares.append(record.iteration / (record.burn_in + settings.iterations))
    elif record.kept >= _FIRST_CHECK and max_mcse > 0:
        shares.append(min(0.8 * (settings.target_mcse / max_mcse) ** 2, 0.9))
    return min(max(shares), 1.0)
