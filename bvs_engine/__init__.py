"""Bayesian variable selection: `fit` a data frame, and read the result's `summary`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bvs_engine.analysis.result import Result as Result
    from bvs_engine.api import finemap as finemap
    from bvs_engine.api import fit as fit
    from bvs_engine.api import load as load
    from bvs_engine.api import resume as resume
    from bvs_engine.api import start as start
    from bvs_engine.data.formats.options import ReadOptions as ReadOptions
    from bvs_engine.data.reading import read_table as read_table
    from bvs_engine.errors import InputError as InputError
    from bvs_engine.errors import RunError as RunError
    from bvs_engine.execution.run import Run as Run
    from bvs_engine.prediction.api import predict as predict
    from bvs_engine.prediction.crossval import cross_validate as cross_validate
    from bvs_engine.prediction.result import Prediction as Prediction
    from bvs_engine.screening.api import screen as screen
    from bvs_engine.screening.result import ScreenResult as ScreenResult
    from bvs_engine.sensitivity.api import load_sweep as load_sweep
    from bvs_engine.sensitivity.api import resume_sweep as resume_sweep
    from bvs_engine.sensitivity.api import reweight as reweight
    from bvs_engine.sensitivity.api import sweep as sweep
    from bvs_engine.sensitivity.result import SweepResult as SweepResult
    from bvs_engine.settings import Settings as Settings

    __version__: str

# Names load on first use, because pandas and Numba take a second to import.
_NAMES = {
    "analysis.result": ["Result"],
    "api": ["finemap", "fit", "load", "resume", "start"],
    "data.formats.options": ["ReadOptions"],
    "data.reading": ["read_table"],
    "errors": ["InputError", "RunError"],
    "execution.run": ["Run"],
    "prediction.api": ["predict"],
    "prediction.crossval": ["cross_validate"],
    "prediction.result": ["Prediction"],
    "screening.api": ["screen"],
    "screening.result": ["ScreenResult"],
    "sensitivity.api": ["load_sweep", "resume_sweep", "reweight", "sweep"],
    "sensitivity.result": ["SweepResult"],
    "settings": ["Settings"],
}
_MODULES = {name: module for module, names in _NAMES.items() for name in names}
if not TYPE_CHECKING:  # A type checker cannot evaluate this, and goes by the imports above.
    __all__ = sorted(_MODULES)
_WITH_KEYWORDS = ("cross_validate", "finemap", "fit", "screen", "start", "sweep")


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("bvs-explorer")
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    found = getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    if name in _WITH_KEYWORDS:
        found = globals().setdefault(name, import_module(f"{__name__}.keywords").with_keywords(found))
    return found


def __dir__() -> list[str]:
    return sorted({*globals(), *_MODULES, "__version__"})
