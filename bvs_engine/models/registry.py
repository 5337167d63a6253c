"""The designs, families and dependences that there are. The slabs are in `bvs_engine.slabs`."""

from bvs_engine.models.autoregressive import Autoregression
from bvs_engine.models.counts import Binomial, NegativeBinomial
from bvs_engine.models.cox import Cox
from bvs_engine.models.dependence import Dependence
from bvs_engine.models.design import Design
from bvs_engine.models.family import Family, Structure
from bvs_engine.models.gaussian import Gaussian
from bvs_engine.models.gaussian_process import GaussianProcess
from bvs_engine.models.ordinal import Ordinal
from bvs_engine.parts import Registry
from bvs_engine.settings import checked_choice

DESIGNS: Registry[type[Design]] = Registry(Design)
FAMILIES: Registry[type[Family]] = Registry(Gaussian, Binomial, NegativeBinomial, Cox, Ordinal)
DEPENDENCES: Registry[type[Dependence]] = Registry(GaussianProcess, Autoregression)


def spellings() -> dict[str, type[Family] | type[Dependence]]:
    """The values that `family` can take, each with the part that it names."""
    return {**FAMILIES, **DEPENDENCES}


def family_of(spelling: str) -> type[Family]:
    checked_choice("family", spelling, tuple(spellings()))
    return FAMILIES.get(spelling) or DEPENDENCES[spelling].base


def dependence_of(spelling: str) -> type[Dependence]:
    return DEPENDENCES.get(spelling, Dependence)


def offering(structure: Structure) -> tuple[str, ...]:
    """The families that offer any of this structure."""
    return tuple(name for name, family in FAMILIES.items() if family.offers & structure)
