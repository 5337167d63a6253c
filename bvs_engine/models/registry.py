"""The designs, families and dependences that there are. The slabs are in `bvs_engine.slabs`."""

from bvs_engine.dataset import Dataset
from bvs_engine.errors import InputError
from bvs_engine.models.autoregressive import Autoregression
from bvs_engine.models.counts import Binomial, NegativeBinomial
from bvs_engine.models.cox import Cox
from bvs_engine.models.dependence import Dependence
from bvs_engine.models.design import Design
from bvs_engine.models.family import Family, Structure
from bvs_engine.models.gaussian import Gaussian
from bvs_engine.models.gaussian_process import GaussianProcess
from bvs_engine.models.intercepts import RandomIntercepts
from bvs_engine.models.ordinal import Ordinal
from bvs_engine.models.related import RelatedSamples
from bvs_engine.models.summaries import Summaries
from bvs_engine.parts import Registry
from bvs_engine.settings import checked_choice

DESIGNS: Registry[type[Design]] = Registry(Design, Summaries)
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


def dependence_in(dataset: Dataset) -> type[Dependence]:
    named = dependence_of(dataset.family)
    if not dataset.related_by:
        return named
    if named.name or (dataset.groups is not None and dataset.kinship is not None):
        pair = f"The family {named.name} and related samples" if named.name else "Groups and kinship"
        raise InputError(f"{pair} cannot be modelled together. Leave one out, or force the groups as a covariate.")
    return RelatedSamples if Structure.CONJUGACY in family_of(dataset.family).offers else RandomIntercepts


def offering(structure: Structure) -> tuple[str, ...]:
    """The families that offer any of this structure."""
    return tuple(name for name, family in FAMILIES.items() if family.offers & structure)
