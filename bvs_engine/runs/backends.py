"""Where a run's arithmetic is done."""

from bvs_engine.models.model import Model
from bvs_engine.samplers.base import Sampler
from bvs_engine.settings import Settings


def settle_backend(model: Model, sampler: Sampler, settings: Settings) -> Settings:
    """The settings with their backend, device and precision chosen."""
    return settings
