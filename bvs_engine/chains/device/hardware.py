"""The devices that torch can use on this machine. Listing them imports torch; importing this module does not."""

import importlib
import os
import subprocess
import sys
from pathlib import Path
from types import ModuleType

from bvs_engine.chains.device.thread import on_torch_thread
from bvs_engine.errors import InterpreterExiting

SAMPLED_ON: set[str] = set()  # the devices on which this process has opened a run
_LINUX_DRIVERS = ("/dev/nvidiactl", "/dev/kfd", "/dev/dxg")  # NVIDIA, AMD, and either under WSL
_BUILDS = "https://pytorch.org/get-started/locally/"
_OTHER_BUILD = f"run pip uninstall torch, and then the command that {_BUILDS} gives for your GPU"
_BUSY_PERCENT = 80


def may_have_cuda() -> bool:
    """A look for a driver, which spares a machine without one the seconds and the memory that torch takes."""
    if sys.platform == "win32":
        return Path(os.environ.get("SYSTEMROOT", "C:/Windows"), "System32", "nvcuda.dll").exists()
    return any(map(os.path.exists, _LINUX_DRIVERS))


def _torch() -> ModuleType | None:
    try:
        return importlib.import_module("torch")
    except (ImportError, OSError):  # OSError: one of its shared libraries is missing.
        return None


def available_devices() -> tuple[str, ...]:
    """GPUs first and "cpu" last; empty without torch."""
    torch = _torch()
    if torch is None:
        return ()
    cards = torch.cuda.device_count() if torch.cuda.is_available() else 0
    cuda = [f"cuda:{number}" if number else "cuda" for number in range(cards)]
    return (*cuda, *["mps"] * torch.backends.mps.is_available(), "cpu")


def cuda_devices() -> list[str]:
    return [device for device in available_devices() if device.startswith("cuda")]


def how_to_get_torch() -> str:
    missing = "torch is not installed, or does not load."
    if sys.platform == "win32":
        return (
            f"{missing} On Windows, pip install torch gives a build with no GPU support: use the command at {_BUILDS}"
        )
    return f'{missing} Install it with: pip install "torch>=2.13".'


def why_missing(device: str) -> str | None:
    """Sentences for the user, or None if the device is there and works."""
    found = available_devices()
    if not found:
        return how_to_get_torch()
    kind, _, number = device.partition(":")
    if (f"{kind}:{int(number)}" if int(number or 0) else kind) in found:
        return None if kind == "cpu" else _why_failing(device)
    import torch

    built = torch.backends.cuda.is_built() if kind == "cuda" else torch.backends.mps.is_built()
    cause = "torch finds no such GPU" if built else f"torch {torch.__version__} was built without {kind.upper()}"
    remedy = f" To use its GPU, {_OTHER_BUILD}." if kind == "cuda" and not cuda_devices() and may_have_cuda() else ""
    return f"The device {device} is not available: {cause}. This machine has {', '.join(found)}.{remedy}"


def _try(device: str) -> None:
    """One call to each library that an iteration needs. torch also lists cards for which it has no kernels."""
    import torch

    rows = torch.empty(2, 4, 64, device=device).normal_(generator=torch.Generator(device).manual_seed(0))
    root = torch.linalg.cholesky_ex(rows.bmm(rows.mT)).L
    whitened = torch.linalg.solve_triangular(root, rows, upper=False).cpu()
    if not torch.allclose(whitened.bmm(whitened.mT), torch.eye(4), atol=1e-4):
        raise ArithmeticError("it got a small calculation wrong")


def _why_failing(device: str) -> str | None:
    try:
        on_torch_thread(lambda: _try(device))
    except InterpreterExiting:
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0].rstrip(".")
        if "out of memory" in cause or "ALLOC_FAILED" in cause:
            return f"The device {device} is full."
        if "busy" in cause:
            return f"The device {device} is busy with another program."
        remedy = f" For a build that suits it, {_OTHER_BUILD}." if device != "mps" else ""
        return f"The device {device} is not supported by this build of torch ({cause}).{remedy}"
    return None


def free_bytes(card: str) -> int:
    import torch

    return on_torch_thread(lambda: torch.cuda.mem_get_info(torch.device(card).index or 0)[0])


def is_busy(card: str) -> bool:
    """Whether another program keeps it at work, as far as NVIDIA's own tool can tell."""
    import torch

    if card in SAMPLED_ON:  # The work may be ours.
        return False
    try:
        name = f"--id=GPU-{torch.cuda.get_device_properties(card).uuid}"
        query = ["nvidia-smi", name, "--query-gpu=utilization.gpu", "--format=csv,noheader,nounits"]
        return int(subprocess.run(query, capture_output=True, timeout=5, check=True).stdout) >= _BUSY_PERCENT
    except (OSError, ValueError, subprocess.SubprocessError):
        return False
