"""Bayesian variable selection: `fit` a data frame, and read the result's `summary`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bvs_engine.analysis.result import Result
    from bvs_engine.api import fit, load, resume, start
    from bvs_engine.data.formats.options import ReadOptions
    from bvs_engine.data.reading import read_table
    from bvs_engine.errors import InputError, RunError
    from bvs_engine.execution.run import Run
    from bvs_engine.prediction.api import predict
    from bvs_engine.prediction.crossval import cross_validate
    from bvs_engine.prediction.result import Prediction
    from bvs_engine.screening.api import screen
    from bvs_engine.screening.result import ScreenResult
    from bvs_engine.sensitivity.api import load_sweep, resume_sweep, reweight, sweep
    from bvs_engine.sensitivity.result import SweepResult
    from bvs_engine.settings import Settings

__all__ = [
    "InputError",
    "Prediction",
    "ReadOptions",
    "Result",
    "Run",
    "RunError",
    "ScreenResult",
    "Settings",
    "SweepResult",
    "cross_validate",
    "fit",
    "load",
    "load_sweep",
    "predict",
    "read_table",
    "resume",
    "resume_sweep",
    "reweight",
    "screen",
    "start",
    "sweep",
]

# Names load on first use, because pandas and Numba take a second to import.
_MODULES = {
    "InputError": "errors",
    "Prediction": "prediction.result",
    "ReadOptions": "data.formats.options",
    "Result": "analysis.result",
    "Run": "execution.run",
    "RunError": "errors",
    "ScreenResult": "screening.result",
    "Settings": "settings",
    "SweepResult": "sensitivity.result",
    "cross_validate": "prediction.crossval",
    "load_sweep": "sensitivity.api",
    "predict": "prediction.api",
    "read_table": "data.reading",
    "resume_sweep": "sensitivity.api",
    "reweight": "sensitivity.api",
    "screen": "screening.api",
    "sweep": "sensitivity.api",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
