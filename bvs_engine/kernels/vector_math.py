"""Loops over vectors, with an exp, a log and a power that the compiler can vectorise, unlike the library's."""

import math
from typing import Any

from numba import types
from numba.extending import intrinsic

from bvs_engine.arrays import Floats
from bvs_engine.kernels.jit import elementwise, inner
from bvs_engine.kernels.lanes import WIDTH, load, multiply_add, plus, spread, store, sum_of, times

_LOG_2 = 0.6931471805599453
_LOG_2_LOW = 2.3190468138462996e-17
_ROUNDER = 6755399441055744.0  # 1.5 * 2**52: adding it leaves the nearest integer in the low bits
_CHUNK = 240
_STRIDE = 3 * WIDTH  # Several sums at once hide the time that each addition takes.


def _reinterpret(source: Any, target: Any) -> Any:
    def typer(typing_context: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), emit

    return intrinsic(typer)


_to_bits = _reinterpret(types.float64, types.int64)
_to_float = _reinterpret(types.int64, types.float64)


@elementwise
def _polynomial(x: float, coefficients: tuple[float, ...]) -> float:
    """The highest power's coefficient comes first."""
    result = coefficients[0]
    for coefficient in coefficients[1:]:
        result = multiply_add(result, x, coefficient)
    return result


@elementwise
def vector_exp(x: float) -> float:
    """exp(x) for x from -700 to 700, to a relative error of 1e-13."""
    rounded = x * (1 / _LOG_2) + _ROUNDER
    twos = rounded - _ROUNDER
    r = multiply_add(twos, -_LOG_2, x) - twos * _LOG_2_LOW
    r2 = r * r
    even = _polynomial(r2, (1 / 3628800, 1 / 40320, 1 / 720, 1 / 24, 1 / 2, 1.0))
    odd = _polynomial(r2, (1 / 39916800, 1 / 362880, 1 / 5040, 1 / 120, 1 / 6, 1.0))
    return (even + r * odd) * _to_float((_to_bits(rounded) + 1023) << 52)


@elementwise
def vector_log1p(x: float) -> float:
    """log(1 + x) for x from 0 to 1, to a relative error of 1e-14."""
    f = x / (2.0 + x)
    f2 = f * f
    f4 = f2 * f2
    even = _polynomial(f4, (2 / 25, 2 / 21, 2 / 17, 2 / 13, 2 / 9, 2 / 5, 2.0))
    odd = _polynomial(f4, (2 / 27, 2 / 23, 2 / 19, 2 / 15, 2 / 11, 2 / 7, 2 / 3))
    return f * (even + f2 * odd)


@elementwise
def times_into(log_part: float, part: float, factor: float) -> tuple[float, float]:
    """Multiply exp(`log_part`) × `part` by a positive factor. A log is taken only before `part` would overflow."""
    part *= factor
    if 1e-100 < part < 1e100:
        return log_part, part
    return log_part + math.log(part), 1.0


@inner
def largest_positive(values: Floats) -> float:
    """The largest value, or 0. Positive floats order as their bits do, and that loop vectorises."""
    best = 0
    for j in range(len(values)):
        best = max(best, _to_bits(values[j]))
    return _to_float(best)


@inner
def total(values: Floats) -> float:
    whole = len(values) - len(values) % _STRIDE
    a = b = c = spread(0.0)
    for j in range(0, whole, _STRIDE):
        a, b, c = plus(a, load(values, j)), plus(b, load(values, j + WIDTH)), plus(c, load(values, j + 2 * WIDTH))
    result = sum_of(plus(plus(a, b), c))
    for j in range(whole, len(values)):
        result += values[j]
    return result


@inner
def dot(left: Floats, right: Floats) -> float:
    whole, result = len(left) - len(left) % _STRIDE, 0.0
    if whole:
        a = b = c = spread(0.0)
        for j in range(0, whole, _STRIDE):
            a = multiply_add(load(left, j), load(right, j), a)
            b = multiply_add(load(left, j + WIDTH), load(right, j + WIDTH), b)
            c = multiply_add(load(left, j + 2 * WIDTH), load(right, j + 2 * WIDTH), c)
        result = sum_of(plus(plus(a, b), c))
    for j in range(whole, len(left)):
        result += left[j] * right[j]
    return result


@inner
def weighted_dot(left: Floats, right: Floats, weights: Floats) -> float:
    whole = len(left) - len(left) % (2 * WIDTH)
    a = b = spread(0.0)
    for j in range(0, whole, 2 * WIDTH):
        a = multiply_add(times(load(left, j), load(right, j)), load(weights, j), a)
        b = multiply_add(times(load(left, j + WIDTH), load(right, j + WIDTH)), load(weights, j + WIDTH), b)
    result = sum_of(plus(a, b))
    for j in range(whole, len(left)):
        result += left[j] * right[j] * weights[j]
    return result


@inner
def fill(target: Floats, value: float) -> None:
    for j in range(len(target)):
        target[j] = value


@inner
def copy(target: Any, source: Any) -> None:
    for j in range(len(target)):
        target[j] = source[j]


@inner
def add_scaled(target: Floats, scale: float, source: Floats) -> None:
    for j in range(len(target)):
        target[j] = multiply_add(scale, source[j], target[j])


@inner
def raise_to(out: Floats, bases: Floats, power: float) -> None:
    """out = bases ** power, for a power of 1 or more. A whole power takes only multiplications."""
    whole, top = int(power), 0
    while whole >> (top + 1):
        top += 1
    covered = len(out) - len(out) % (4 * WIDTH)
    for j in range(0, covered, 4 * WIDTH):
        w, x, y, z = load(bases, j), load(bases, j + WIDTH), load(bases, j + 2 * WIDTH), load(bases, j + 3 * WIDTH)
        a, b, c, d = w, x, y, z
        for bit in range(top - 1, -1, -1):
            if whole >> bit & 1:
                a, b, c, d = times(a, times(a, w)), times(b, times(b, x)), times(c, times(c, y)), times(d, times(d, z))
            else:
                a, b, c, d = times(a, a), times(b, b), times(c, c), times(d, d)
        store(out, j, a)
        store(out, j + WIDTH, b)
        store(out, j + 2 * WIDTH, c)
        store(out, j + 3 * WIDTH, d)
    for j in range(covered, len(out)):
        result = bases[j]
        for bit in range(top - 1, -1, -1):
            result *= result * bases[j] if whole >> bit & 1 else result
        out[j] = result
    if power != whole:
        for j in range(len(out)):
            out[j] *= bases[j] ** (power - whole)


@elementwise
def add_four(target: Floats, scales: tuple[float, ...], rows: tuple[Floats, ...]) -> None:
    """Four calls of `add_scaled`, to the same bits, in one pass over memory."""
    (a, b, c, d), (w, x, y, z) = scales, rows
    for j in range(len(target)):
        value = multiply_add(b, x[j], multiply_add(a, w[j], target[j]))
        target[j] = multiply_add(d, z[j], multiply_add(c, y[j], value))


@inner
def subtract_rows(target: Floats, source: Floats, scales: Floats, rows: Floats, count: int) -> None:
    """target = source - Σ scales[a] rows[a] over the first `count` rows."""
    copy(target, source)
    for a in range(0, count - 3, 4):
        four = rows[a], rows[a + 1], rows[a + 2], rows[a + 3]
        add_four(target, (-scales[a], -scales[a + 1], -scales[a + 2], -scales[a + 3]), four)
    for a in range(count - count % 4, count):
        add_scaled(target, -scales[a], rows[a])


@inner
def rotate(upper: Floats, lower: Floats, cosine: float, sine: float) -> None:
    for j in range(len(upper)):
        a, b = upper[j], lower[j]
        upper[j] = multiply_add(cosine, a, -sine * b)
        lower[j] = multiply_add(sine, a, cosine * b)


@inner
def locate(weights: Floats, mass: float) -> int:
    """The index at which the running sum of `weights` passes `mass`; never one of zero weight."""
    start = 0
    while start + _CHUNK < len(weights):
        chunk = total(weights[start : start + _CHUNK])
        if mass < chunk:
            break
        mass -= chunk
        start += _CHUNK
    for j in range(start, len(weights)):
        mass -= weights[j]
        if mass < 0.0:
            return j
    last = len(weights) - 1
    while last > 0 and weights[last] == 0.0:
        last -= 1
    return last
