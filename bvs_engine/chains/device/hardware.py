"""The devices that torch can use on this machine. Listing them imports torch; importing this module does not."""

import importlib
import os
import platform
import sys
from pathlib import Path
from types import ModuleType

_LINUX_DRIVERS = ("/dev/nvidiactl", "/dev/kfd", "/dev/dxg")  # NVIDIA, AMD, and either under WSL


def may_have_gpu() -> bool:
    """A look for a driver, which spares a machine without one the seconds and the memory that torch takes."""
    if sys.platform == "darwin":
        return platform.machine() == "arm64"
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


def why_missing(device: str) -> str | None:
    """Sentences for the user, or None if the device is there."""
    found = available_devices()
    if not found:
        return 'torch is not installed, or does not load. Install it with: pip install "torch>=2.8".'
    kind, _, number = device.partition(":")
    if (f"{kind}:{int(number)}" if int(number or 0) else kind) in found:
        return None
    import torch

    built = torch.backends.cuda.is_built() if kind == "cuda" else torch.backends.mps.is_built()
    cause = "torch finds no such GPU" if built else f"torch {torch.__version__} was built without {kind.upper()}"
    return f"The device {device} is not available: {cause}. This machine has {', '.join(found)}."


def free_bytes(gpu: str) -> int:
    import torch

    if gpu == "mps":
        return torch.mps.recommended_max_memory() - torch.mps.driver_allocated_memory()
    return torch.cuda.mem_get_info(torch.device(gpu).index or 0)[0]
