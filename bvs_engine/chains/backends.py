"""Where a run's arithmetic is done: in the compiled CPU kernels, or in torch on a device."""

from dataclasses import replace

from bvs_engine.chains.device import hardware
from bvs_engine.chains.device.demands import cpu_seconds, gpu_bytes, gpu_seconds
from bvs_engine.errors import InputError
from bvs_engine.memory import in_words
from bvs_engine.models.family import Structure
from bvs_engine.models.model import Model
from bvs_engine.models.registry import offering
from bvs_engine.samplers.base import Sampler
from bvs_engine.samplers.registry import SAMPLERS, Choice
from bvs_engine.settings import Settings
from bvs_engine.slabs import TAU
from bvs_engine.wording import joined

TORCH_SAMPLERS = ("wtgs", "subset-wtgs")
_LEAST_GAIN = 2.0  # The costs are rough, and torch takes seconds to load.
_LARGEST_FLOAT64_COPY = 2**31
_SHARE_OF_FREE_MEMORY = 0.5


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
    if set(model.slab.learns) - {TAU}:
        return f"takes the isotropic prior, the learned prior and the g-prior, but not {settings.prior}"
    if sampler.name not in TORCH_SAMPLERS:
        return f"runs the samplers {' and '.join(TORCH_SAMPLERS)}, but not {sampler.name}"
    if not model.conjugate and settings.options.get("omega_update") == "metropolis":
        return "takes omega_update gibbs, but not metropolis"
    return None


def _on(device: str, model: Model, settings: Settings) -> Settings:
    if device == "mps" and settings.precision == "float64":
        raise InputError("The device mps has no float64. Use the precision float32, or the backend cpu.")
    narrow = device == "mps" or 8 * model.dataset.n * model.dataset.p > _LARGEST_FLOAT64_COPY
    precision = settings.precision or ("float32" if narrow else "float64")
    return replace(settings, backend="torch", device=device, precision=precision)


def _why_unfit(card: str, needed: int) -> str | None:
    if problem := hardware.why_missing(card):
        return problem
    if needed > _SHARE_OF_FREE_MEMORY * (free := hardware.free_bytes(card)):
        wanted = in_words(int(needed / _SHARE_OF_FREE_MEMORY))
        return f"The device {card} is too full: this run wants {wanted}, and {in_words(free)} is free."
    return f"The device {card} is busy with another program." if hardware.is_busy(card) else None


def _automatic(model: Model, settings: Settings) -> tuple[Settings, str]:
    """torch is imported only if a GPU would gain. MPS is never taken: its products can be wrong at any size."""
    on_cpu, on_gpu = replace(settings, backend="cpu"), _on("cuda", model, settings)
    gain = cpu_seconds(model, settings) / gpu_seconds(model, on_gpu)
    # A cluster's workers may lack this machine's GPU.
    if gain < _LEAST_GAIN or settings.scheduler or not hardware.may_have_cuda():
        return on_cpu, ""
    problems = []
    for card in hardware.cuda_devices() or ["cuda"]:
        if not (problem := _why_unfit(card, gpu_bytes(model, on_gpu))):
            why = f"The GPU was chosen: an iteration is estimated to be {gain:,.0f} times quicker than on the CPU."
            return replace(on_gpu, device=card), why
        problems.append(problem)
    return on_cpu, " ".join(["The CPU is used, although a GPU might be quicker.", *problems])


def _best_device() -> tuple[str, str]:
    """The first card that works, or else the CPU and why."""
    problems = []
    for card in hardware.cuda_devices():
        if not (problem := hardware.why_missing(card)):
            return card, ""
        problems.append(problem)
    if not problems and hardware.available_devices() and hardware.may_have_cuda():
        problems.append(hardware.why_missing("cuda") or "")
    if "mps" in hardware.available_devices():
        problems.append("The device mps is used only if you name it, because it can give wrong answers.")
    return "cpu", " ".join(["torch runs on the CPU.", *problems]) if problems else ""


def settle_backend(model: Model, sampler: Sampler, settings: Settings) -> tuple[Settings, str]:
    """The settings with their backend, device and precision chosen, and any sentences on that choice.

    The sampler's options must be resolved, in the model too. A device that is named is not looked for, so that a
    stored run opens on any machine.
    """
    if settings.backend == "cpu":
        return settings, ""
    obstacle = _beyond_torch(model, sampler, settings)
    if not _wants_torch(settings):
        return (replace(settings, backend="cpu"), "") if obstacle else _automatic(model, settings)
    if obstacle:
        raise InputError(f"The torch backend {obstacle}. Change that, or use the backend cpu.")
    device, note = (settings.device, "") if settings.device else _best_device()
    return _on(device, model, settings), note


def check_backend(settings: Settings, *, resuming: bool = False) -> None:
    """Raise `InputError` unless this machine has what a plan's settings need."""
    if settings.backend != "torch" or not (problem := hardware.why_missing(settings.device or "cpu")):
        return
    if resuming:
        raise InputError(
            f"This run was sampled with torch on {settings.device}, and cannot go on here. {problem} "
            "Its results so far can still be read."
        )
    raise InputError(f"{problem} The backend cpu works on any machine.")
