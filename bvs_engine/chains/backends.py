"""Where a run's arithmetic is done: in the compiled CPU kernels, or in torch on a device."""

from dataclasses import replace

from bvs_engine.chains.device.hardware import available_devices, free_bytes, may_have_gpu, why_missing
from bvs_engine.errors import InputError
from bvs_engine.models.family import Structure
from bvs_engine.models.model import Model
from bvs_engine.models.registry import offering
from bvs_engine.samplers.base import Sampler
from bvs_engine.samplers.registry import SAMPLERS, Choice
from bvs_engine.settings import Settings
from bvs_engine.slabs import TAU
from bvs_engine.wording import joined

TORCH_SAMPLERS = ("wtgs", "subset-wtgs")
# A torch iteration launches over a hundred small operations, which only this much arithmetic can repay.
_GPU_FROM_ENTRIES, _GPU_FROM_COVARIATES = 10**8, 10_000
_LARGEST_FLOAT64_COPY = 2**31
_SHARE_OF_GPU_FOR_X = 0.5


def _wants_torch(settings: Settings) -> bool:
    return settings.backend == "torch" or bool(settings.device or settings.precision)


def suit_backend(model: Model, choice: Choice) -> Choice:
    """What `auto` picked, or wTGS if torch was asked for and cannot run that."""
    sampler = choice.sampler
    # Where wTGS cannot stand in, `settle_backend` gives the clearer refusal.
    able = SAMPLERS["wtgs"].fits(model.dataset)
    if not _wants_torch(model.settings) or sampler.name in TORCH_SAMPLERS or not able:
        return choice
    return Choice(SAMPLERS["wtgs"], f"wTGS was chosen: the torch backend does not run {sampler.name}.")


def _beyond_torch(model: Model, sampler: Sampler, settings: Settings) -> str | None:
    if model.dataset.family not in (families := offering(Structure.CONJUGACY | Structure.POLYA_GAMMA)):
        return f"fits the families {joined(families)}, but not {model.dataset.family}"
    if model.dataset.related_by:
        return "fits independent samples, but not related ones"
    if model.slab.learns:
        return f"takes the isotropic prior and the g-prior, but not {settings.prior}"
    if sampler.name not in TORCH_SAMPLERS:
        return f"runs the samplers {' and '.join(TORCH_SAMPLERS)}, but not {sampler.name}"
    if not model.conjugate and settings.options.get("omega_update") == "metropolis":
        return "takes omega_update gibbs, but not metropolis"
    return None


def _default_precision(device: str, entries: int) -> str:
    return "float32" if device == "mps" or 8 * entries > _LARGEST_FLOAT64_COPY else "float64"


def _worthwhile_gpu(model: Model, settings: Settings) -> str | None:
    """Small problems return before torch is imported. A cluster's workers may lack this machine's GPU."""
    entries = model.dataset.n * model.dataset.p
    if entries < _GPU_FROM_ENTRIES or model.dataset.p < _GPU_FROM_COVARIATES or settings.scheduler:
        return None
    for device in available_devices() if may_have_gpu() else ():
        needed = entries * (4 if _default_precision(device, entries) == "float32" else 8)
        if device != "cpu" and needed <= _SHARE_OF_GPU_FOR_X * free_bytes(device):
            return device
    return None


def settle_backend(model: Model, sampler: Sampler, settings: Settings) -> Settings:
    """The settings with their backend, device and precision chosen.

    A device that is named is not looked for, so that a stored run opens on any machine.
    """
    if settings.backend == "cpu":
        return settings
    obstacle = _beyond_torch(model, sampler, settings)
    if _wants_torch(settings):
        if obstacle and TAU in model.learned and not model.dataset.related_by:
            raise InputError(
                f"The torch backend {obstacle}. Leave the backend automatic to keep the learned prior, "
                "or choose the isotropic prior, with a fixed τ, to use torch."
            )
        if obstacle:
            raise InputError(f"The torch backend {obstacle}. Change that, or use the backend cpu.")
        device = settings.device or next(iter(available_devices()), "cpu")
    elif gpu := None if obstacle else _worthwhile_gpu(model, settings):
        device = gpu
    else:
        return replace(settings, backend="cpu")
    if device == "mps" and settings.precision == "float64":
        raise InputError("The device mps has no float64. Use the precision float32, or the backend cpu.")
    precision = settings.precision or _default_precision(device, model.dataset.n * model.dataset.p)
    return replace(settings, backend="torch", device=device, precision=precision)


def check_backend(settings: Settings, *, resuming: bool = False) -> None:
    """Raise `InputError` unless this machine has what a plan's settings need."""
    if settings.backend != "torch" or not (problem := why_missing(settings.device or "cpu")):
        return
    if resuming:
        raise InputError(
            f"This run was sampled with torch on {settings.device}, and cannot go on here. {problem} "
            "Its results so far can still be read."
        )
    raise InputError(f"{problem} The backend cpu works on any machine.")
