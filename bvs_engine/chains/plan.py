"""From settings with gaps to a complete, checked description of a run."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from bvs_engine.chains.backends import settle_backend, suit_backend
from bvs_engine.chains.record import RunRecord, accumulator_numbers_a_covariate
from bvs_engine.dataset import Dataset
from bvs_engine.errors import InputError
from bvs_engine.kernels.tally import MAX_DRAWS
from bvs_engine.memory import require_memory
from bvs_engine.models.model import Model
from bvs_engine.models.model_prior import default_h
from bvs_engine.samplers.base import Sampler
from bvs_engine.samplers.registry import SAMPLERS, Choice, choose_sampler
from bvs_engine.samplers.starts import check_start
from bvs_engine.settings import DEFAULT_MAX_SECONDS, Settings, checked_choice

_BYTES_OF_DRAWS = 2**22


@dataclass(frozen=True)
class Plan:
    model: Model
    sampler: Sampler
    reason: str  # why `auto` picked the sampler; empty when the user did
    backend_note: str = ""  # why a GPU was taken, or passed over

    @property
    def settings(self) -> Settings:
        return self.model.settings

    @property
    def memory_bytes(self) -> int:
        """About the most that sampling takes beside the dataset."""
        p = self.model.dataset.p
        # Beside each state there can be two checkpoints.
        numbers = 3 * self.sampler.numbers_a_covariate + accumulator_numbers_a_covariate(p)
        chains = self.settings.chains * (8 * p * numbers + _BYTES_OF_DRAWS)
        return self.model.target_bytes + self.sampler.cache_bytes(self.model) + chains

    def require_memory(self) -> None:
        lean = "" if self.sampler.name == "subset-wtgs" else "the sampler subset-wtgs, "
        require_memory(self.memory_bytes, "This run", f"Use {lean}fewer chains or fewer covariates.")


def make_plan(dataset: Dataset, settings: Settings) -> Plan:
    """Choose every default. Planning again from the plan's settings changes nothing."""
    model = Model(dataset, settings)
    automatic = checked_choice("sampler", settings.sampler, ("auto", *SAMPLERS)) == "auto"
    choice = suit_backend(model, choose_sampler(model)) if automatic else Choice(SAMPLERS[settings.sampler])
    sampler = choice.sampler
    if not sampler.fits(dataset):
        able = ", ".join(name for name, other in SAMPLERS.items() if other.fits(dataset))
        what = "related samples" if dataset.family in sampler.families else f"a {dataset.family} response"
        raise InputError(f"The sampler {sampler.name} cannot fit {what}. Use auto, {able}.")
    if settings.prior not in sampler.priors:
        able = ", ".join(name for name, other in SAMPLERS.items() if settings.prior in other.priors)
        raise InputError(f"The sampler {sampler.name} cannot use the prior {settings.prior}. Use auto, {able}.")
    check_start(model)
    if sampler.exact and settings.iterations is None:
        settings = replace(settings, iterations=MAX_DRAWS)  # Only the intervals need draws.
    options = sampler.resolve_options(model, _checked_options(choice, settings.options))
    open_ended = settings.iterations is None and settings.max_seconds is None
    placed, backend_note = settle_backend(model.with_options(options), sampler, replace(settings, options=options))
    resolved = replace(
        placed,
        sampler=sampler.name,
        h=settings.h if settings.h or settings.h_beta or settings.size_normal else default_h(dataset.p),
        g=model.slab.scale if model.slab.setting == "g" else None,
        burn_in=sampler.default_burn_in(model.with_options(options)) if settings.burn_in is None else settings.burn_in,
        seed=secrets.randbelow(10**9) if settings.seed is None else settings.seed,
        max_seconds=DEFAULT_MAX_SECONDS if open_ended else settings.max_seconds,
    )
    return Plan(Model(dataset, resolved), sampler, choice.reason, backend_note)


def as_asked(plan: Plan, record: RunRecord) -> Settings:
    """A run's settings without what `make_plan` chose, or what running longer added, so that they suit other data."""
    settings, dataset, burn_in = record.settings, plan.model.dataset, record.planned_burn_in or record.burn_in
    asked = replace(
        settings,
        h=None if settings.h == default_h(dataset.p) else settings.h,
        g=None if settings.g == dataset.sample_size else settings.g,
        burn_in=None if burn_in == plan.sampler.default_burn_in(plan.model) else burn_in,
        iterations=None if plan.sampler.exact or record.checks_passed else settings.iterations,
        max_seconds=None if settings.max_seconds == DEFAULT_MAX_SECONDS else settings.max_seconds,
    )
    if settings.backend == "cpu" or record.sampler_reason:
        asked = replace(asked, backend="auto", device=None, precision=None)
    return replace(asked, sampler="auto", options={}) if record.sampler_reason else asked


def _checked_options(choice: Choice, given: Mapping[str, Any]) -> dict[str, Any]:
    sampler = choice.sampler
    declared = {option.name: option for option in sampler.options}
    for name in sorted(given.keys() - declared.keys()):
        users = [other.name for other in SAMPLERS.values() if any(option.name == name for option in other.options)]
        hint = f"It belongs to {', '.join(users)}." if users else "Leave it out."
        raise InputError(f"The sampler {sampler.name} has no setting {name}. {hint}")
    return {
        name: choice.options.get(name, option.default) if given.get(name) is None else option.checked(given[name])
        for name, option in declared.items()
    }
