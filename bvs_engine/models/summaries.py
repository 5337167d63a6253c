"""The design of summary statistics, whose rows are already centred and scaled as the study's samples would be."""

from functools import cached_property
from typing import Any

import numpy as np

from bvs_engine.arrays import Bools
from bvs_engine.dataset import Dataset
from bvs_engine.errors import InputError
from bvs_engine.models.design import Design, Scaling


class Summaries(Design):
    name = "summaries"
    effect_caveat = "From summary statistics, an effect is in SDs of the trait for one SD of the variant."

    def __init__(self, dataset: Dataset, *, intercept: bool, scaled: bool, **rest: Any) -> None:
        if not (intercept and scaled):
            raise InputError("Summary statistics are centred and scaled already. Leave out intercept and standardize.")
        super().__init__(dataset, intercept=False, scaled=False, **rest)

    @cached_property
    def scaling(self) -> Scaling:
        return Scaling(np.zeros(self.dataset.p), np.ones(self.dataset.p))

    @cached_property
    def standard(self) -> Scaling:
        return self.scaling

    def terms(self, uncounted: Bools) -> int:
        return self.dataset.sample_size - 1  # The study's intercept took one.

    def methods(self) -> list[str]:
        about = self.dataset.origin["summaries"]
        panel = f", of {about['panel_size']:,} samples" if about["panel_size"] else ""
        sentences = [
            f"The likelihood was computed from the z-scores and the LD in {about['ld']}{panel} (Zou et al. 2022)."
        ]
        if about["noise"] or about["inflation"] > 1:
            sentences.append(
                "To allow for errors in the LD matrix R, the z-scores had covariance φ(1 − s)R + sI, with "
                f"s = {about['noise']:.2g} and φ = {about['inflation']:.3g}."
            )
        if self.dataset.prior_weights is not None:
            sentences.append("Each variant's prior odds were multiplied by its given weight, scaled to a mean of 1.")
        return sentences
