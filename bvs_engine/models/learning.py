"""Which linear models learn g or ρ, in the form that compiled code reads."""

from bvs_engine.kernels.hyperparameters import NO_LAG
from bvs_engine.kernels.learning import Learning
from bvs_engine.models.autoregressive import AutoregressiveModel
from bvs_engine.models.model import Model

LINEAR_FAMILIES = ("gaussian", "ar1")


def learned(model: Model) -> tuple[str, ...]:
    """The parameters that have no closed-form integral, of a model in `LINEAR_FAMILIES`."""
    return ("ρ",) * isinstance(model, AutoregressiveModel) + ("g",) * (model.settings.prior == "zellner-siow")


def learning_of(model: Model) -> Learning | None:
    if not learned(model):
        return None
    lag = model.lag if isinstance(model, AutoregressiveModel) else NO_LAG
    return Learning(model.posterior.target, lag, float(model.dataset.n) if "g" in learned(model) else 0.0)
