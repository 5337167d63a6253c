"""Products of many candidates with a few vectors.

These loops stand in for BLAS, whose own threads would compete with the chains and change the rounding. A product
has the same bits whichever others are computed with it, so a cache of them cannot change a chain's path.
"""

from typing import Any

from bvs_engine.arrays import Floats, Ints
from bvs_engine.kernels.columns import Stored, rows_or
from bvs_engine.kernels.jit import elementwise, inner
from bvs_engine.kernels.lanes import WIDTH, load, minus, multiply_add, spread, sum_of, times
from bvs_engine.kernels.posterior import Posterior


@elementwise
def _chosen(which: Ints | None, place: int) -> int:
    if which is None:
        return place
    return which[place]


@elementwise
def _centre(stored: Stored | None, j: int) -> Any:
    if stored is None:
        return None
    return stored.centre[j]


@elementwise
def _unscaled(stored: Stored | None, j: int, value: float) -> float:
    if stored is None:
        return value
    return value / stored.scale[j]


@elementwise
def _lanes(values: Any, i: int, centre: float | None) -> Any:
    if centre is None:
        return load(values, i)
    return minus(load(values, i), spread(centre))


@elementwise
def _entry(values: Any, i: int, centre: float | None) -> float:
    if centre is None:
        return values[i]
    return values[i] - centre


@elementwise
def _finish(stored: Stored | None, values: Any, j: int, vector: Floats, sums: Any) -> float:
    result, n = sum_of(sums), len(vector)
    for i in range(n - n % WIDTH, n):
        result += _entry(values[j], i, _centre(stored, j)) * vector[i]
    return _unscaled(stored, j, result)


@inner
def _cross_products(
    stored: Stored | None, values: Any, which: Ints | None, width: int, vectors: Floats, count: int, out: Floats
) -> None:
    last = width - 1
    for place in range(0, width, 4):
        # Four candidates at a time; at the end the last one stands in for those that are missing.
        pw, px, py, pz = place, min(place + 1, last), min(place + 2, last), min(place + 3, last)
        jw, jx, jy, jz = _chosen(which, pw), _chosen(which, px), _chosen(which, py), _chosen(which, pz)
        vw, vx, vy, vz = values[jw], values[jx], values[jy], values[jz]
        cw, cx, cy, cz = _centre(stored, jw), _centre(stored, jx), _centre(stored, jy), _centre(stored, jz)
        for a in range(0, count, 2):
            first = vectors[a]
            w1 = x1 = y1 = z1 = w2 = x2 = y2 = z2 = spread(0.0)
            if a + 1 < count:
                second = vectors[a + 1]
                for i in range(0, len(first) - WIDTH + 1, WIDTH):
                    one, two = load(first, i), load(second, i)
                    w, x, y, z = _lanes(vw, i, cw), _lanes(vx, i, cx), _lanes(vy, i, cy), _lanes(vz, i, cz)
                    w1, w2 = multiply_add(w, one, w1), multiply_add(w, two, w2)
                    x1, x2 = multiply_add(x, one, x1), multiply_add(x, two, x2)
                    y1, y2 = multiply_add(y, one, y1), multiply_add(y, two, y2)
                    z1, z2 = multiply_add(z, one, z1), multiply_add(z, two, z2)
                row = out[a + 1]
                row[pw], row[px] = _finish(stored, values, jw, second, w2), _finish(stored, values, jx, second, x2)
                row[py], row[pz] = _finish(stored, values, jy, second, y2), _finish(stored, values, jz, second, z2)
            else:
                for i in range(0, len(first) - WIDTH + 1, WIDTH):
                    one = load(first, i)
                    w1, x1 = multiply_add(_lanes(vw, i, cw), one, w1), multiply_add(_lanes(vx, i, cx), one, x1)
                    y1, z1 = multiply_add(_lanes(vy, i, cy), one, y1), multiply_add(_lanes(vz, i, cz), one, z1)
            row = out[a]
            row[pw], row[px] = _finish(stored, values, jw, first, w1), _finish(stored, values, jx, first, x1)
            row[py], row[pz] = _finish(stored, values, jy, first, y1), _finish(stored, values, jz, first, z1)


@inner
def _column_moments(
    stored: Stored | None, values: Any, which: Ints | None, width: int, omega: Floats, working: Floats, out: Floats
) -> None:
    n = len(omega)
    for place in range(width):
        j = _chosen(which, place)
        column, centre = values[j], _centre(stored, j)
        squares = products = spread(0.0)
        for i in range(0, n - WIDTH + 1, WIDTH):
            x = _lanes(column, i, centre)
            squares = multiply_add(times(x, x), load(omega, i), squares)
            products = multiply_add(x, load(working, i), products)
        square = sum_of(squares)
        for i in range(n - n % WIDTH, n):
            square += _entry(column, i, centre) ** 2 * omega[i]
        out[0, place] = _unscaled(stored, j, _unscaled(stored, j, square))
        out[1, place] = _finish(stored, values, j, working, products)


@inner
def weigh(stored: Stored | None, omega: Floats, source: Floats, out: Floats) -> None:
    """Ready a combination of columns for `cross_products`, which then gives XᵀΩ times it."""
    for i in range(len(out)):
        out[i] = omega[i] * source[i]
    if stored is not None:  # It is already orthogonal to the basis, so the candidates need no projecting.
        for i in range(len(out)):
            out[i] *= stored.root_weights[i]


@inner
def cross_products(
    posterior: Posterior, which: Ints | None, width: int, vectors: Floats, count: int, out: Floats
) -> None:
    """out[a, b] = vectors[a] · candidate which[b], for a < count and b < width. None means the first `width`."""
    _cross_products(posterior.stored, rows_or(posterior.stored, posterior.columns), which, width, vectors, count, out)


@inner
def column_moments(
    posterior: Posterior, which: Ints | None, width: int, omega: Floats, working: Floats, out: Floats
) -> None:
    """For a count model: out[0] is the diagonal of XᵀΩX and out[1] is Xᵀz, for candidates as above."""
    _column_moments(posterior.stored, rows_or(posterior.stored, posterior.columns), which, width, omega, working, out)
