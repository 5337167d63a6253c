"""The model that belongs to each family."""

from collections.abc import Callable

from bvs_engine.dataset import Dataset
from bvs_engine.models.autoregressive import AutoregressiveModel
from bvs_engine.models.counts import CountModel
from bvs_engine.models.gaussian import GaussianModel
from bvs_engine.models.gaussian_process import GaussianProcessModel
from bvs_engine.models.model import Model
from bvs_engine.settings import Settings

_MODELS: dict[str, Callable[[Dataset, Settings], Model]] = {
    "gaussian": GaussianModel,
    "binomial": CountModel,
    "negbin": CountModel,
    "gp": GaussianProcessModel,
    "ar1": AutoregressiveModel,
}


def make_model(dataset: Dataset, settings: Settings) -> Model:
    return _MODELS[dataset.family](dataset, settings)
