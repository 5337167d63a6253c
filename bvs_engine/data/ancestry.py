"""What the candidates say of how samples are related: close relatives, and principal components."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bvs_engine.arrays import Floats, Numbers
from bvs_engine.data.blocks import column_blocks
from bvs_engine.data.rows import Samples
from bvs_engine.errors import InputError
from bvs_engine.wording import counted

_MARKERS_SEEN, _SAMPLES_SEEN, _SAMPLES_ASKED = 2000, 4000, 500
_FEWEST_MARKERS, _FEWEST_SAMPLES = 100, 30
_COMMON_VARIANCE = 0.09  # of a marker whose range is 1 or 2: a frequency of 5% to 10%
_SECOND_DEGREE, _BEYOND_CHANCE, _CLEAR_SHARE = 0.2, 3.5, 0.1
_ALWAYS_EXACT, _SPARE_DIRECTIONS, _PASSES = 500, 10, 7


def notice_relatives(samples: Samples, genotypes: Numbers, *, can_model: bool) -> None:
    choices = samples.choices
    if choices.kinship is not None or (share := _share_with_relatives(genotypes)) < _CLEAR_SHARE:
        return
    found = samples.findings.relatives = f"about {share:.0%} of the samples have a close relative among the others"
    remedy = "Allow for their kinship (--kinship auto)."
    if not can_model:
        remedy = "Kinship is for a continuous response, so make the families the groups (--group), or keep one of each."
    if choices.group is None:
        samples.alert(
            f"By their genotypes, {found}. They are treated as independent, which can give confident false findings. "
            f"{'Principal components allow for ancestry, but not for this. ' * bool(choices.pcs)}{remedy}"
        )
        if can_model:
            samples.offer("Allow for kinship", "kinship", "auto")
    else:
        samples.warn(f"By their genotypes, {found}. The groups allow for this only if relatives share a group.")


def _share_with_relatives(X: Numbers) -> float:
    """The share of samples whose likest other, by the first half of the markers, is close by the second half too.

    Within one locus strangers share haplotypes. But then all pairs vary so widely that none stands out.
    """
    rows = np.sort(np.random.default_rng(0).permutation(len(X))[:_SAMPLES_SEEN])
    seen = X[:, :: -(-X.shape[1] // _MARKERS_SEEN)][rows].astype(np.float32)
    seen = seen[:, seen.var(axis=0) > _COMMON_VARIANCE]
    if seen.shape[1] < _FEWEST_MARKERS or len(seen) < _FEWEST_SAMPLES:
        return 0.0
    asked = np.arange(0, len(seen), -(-len(seen) // _SAMPLES_ASKED))
    halves = np.array_split((seen - seen.mean(axis=0)) / seen.std(axis=0), 2, axis=1)
    units = [half / np.maximum(np.linalg.norm(half, axis=1, keepdims=True), 1e-6) for half in halves]
    first, second = (unit[asked] @ unit.T for unit in units)
    own = np.arange(len(asked)), asked
    first[own], second[own] = -1.0, 0.0
    likest = second[own[0], first.argmax(axis=1)]
    return float(np.mean(likest > max(_SECOND_DEGREE, _BEYOND_CHANCE * second.std())))


class Components(NamedTuple):
    """A sample's scores are its candidates, less their `centre`, times the `loadings`."""

    centre: Floats
    loadings: Floats

    def scores(self, X: Numbers) -> Floats:
        scores = np.zeros((len(X), self.loadings.shape[1]))
        for part in column_blocks(*X.shape):
            scores += (X[:, part] - self.centre[part]) @ self.loadings[part]
        return scores


def component_names(count: int | None) -> list[str]:
    return [f"principal component {number + 1}" for number in range(count or 0)]


def principal_components(samples: Samples, X: Numbers, count: int) -> Components:
    """Of the scaled candidates, with scores of SD 1. Many samples take a block Krylov method, at O(nP) a pass."""
    from bvs_engine.models.blocks import single_threaded_blas
    from bvs_engine.models.design import Scaling

    (n, p), scaling = X.shape, Scaling.of(X, centred=True, scaled=True)
    too_many = InputError(
        f"{counted(count, 'principal component')} would leave nothing of {counted(p, 'candidate')} in "
        f"{counted(n, 'sample')}. Ask for fewer (--pcs)."
    )
    if count >= min(n - 2, p):
        raise too_many

    def blocks() -> Iterator[Floats]:
        return (scaling.rows(X, part.start, part.stop) for part in column_blocks(n, p))

    def times_gram(vectors: Floats) -> Floats:
        return sum((rows.T @ (rows @ vectors) for rows in blocks()), np.zeros(vectors.shape))

    with single_threaded_blas():
        width = count + _SPARE_DIRECTIONS
        if n <= max(_ALWAYS_EXACT, _PASSES * width):
            values, vectors = np.linalg.eigh(sum((rows.T @ rows for rows in blocks()), np.zeros((n, n))))
        else:
            basis, images = np.zeros((n, 0)), np.zeros((n, 0))
            latest = np.random.default_rng(0).standard_normal((n, width))
            for _ in range(_PASSES):
                added = np.linalg.qr(np.hstack([basis, latest]))[0][:, -width:]
                latest = times_gram(added)
                basis, images = np.hstack([basis, added]), np.hstack([images, latest])
            values, within = np.linalg.eigh(basis.T @ images)
            vectors = basis @ within
        leading, share = vectors[:, : -count - 1 : -1], values[-count:].sum() / ((n - 1) * p)
        if share > 1 - 1e-9:
            raise too_many
        leading = leading * np.sign(leading[np.abs(leading).argmax(axis=0), np.arange(count)])
        loadings = np.vstack([rows @ leading for rows in blocks()]) / scaling.scale[:, None]
    samples.note(
        f"Forced {counted(count, 'principal component')}, with {share:.0%} of the scaled candidates' variance."
    )
    return Components(scaling.centre, loadings * np.sqrt(n - 1) / values[: -count - 1 : -1])
