"""Vectors with one row for each node, in the two forms in which they travel.

A *fine* number is the upper half of a float32 (bfloat16). A *coarse* row has four bits for each number, an
odd multiple of the row's unit from -15 to 15, and then one byte for that unit. No number is rounded to zero,
so a small one keeps at least its sign. On a row of like numbers, rounding adds about 1% to the variance.
"""

from __future__ import annotations

import numpy as np

from dpl_spark.core.arrays import Array, on_cache_line
from dpl_spark.core.kernels.library import MOST_COLUMNS, call, is_compiled, plain

COARSE_GROUP = 8  # a coarse row has a multiple of so many columns

_LOWEST_UNIT = (127 - 52) << 2  # a unit is the exponent of a float32 and its next two bits, from 2^-52 up
_UNITS = ((np.arange(256, dtype=np.uint32) + _LOWEST_UNIT) << 21).view(np.float32)
_SPREAD_CODES = (np.arange(256) >> 4 << 8 | np.arange(256) & 15).astype(np.uint16)
_SPREAD_UNITS = np.zeros(0x0F0F + 1, np.float32)
_SPREAD_UNITS[_SPREAD_CODES] = _UNITS


def empty_vectors(n_rows: int, columns: int, coarse: bool) -> Array:
    if coarse:
        return np.empty((n_rows, row_bytes(columns, coarse)), np.uint8)
    return on_cache_line((n_rows, columns), np.uint16)


def row_bytes(columns: int, coarse: bool) -> int:
    return columns // 2 + 1 if coarse else 2 * columns


def is_coarse(packed: Array) -> bool:
    return bool(packed.dtype == np.uint8)


def columns_of(packed: Array) -> int:
    return int(2 * (packed.shape[1] - 1) if is_coarse(packed) else packed.shape[1])


def pack(values: Array, out: Array | None = None) -> Array:
    """In the form of `out`, and else fine."""
    packed = np.empty(values.shape, np.uint16) if out is None else out
    assert plain(packed, packed.dtype) is packed
    if is_coarse(packed):
        _pack_coarse(plain(values, np.float64), packed)
        return packed
    assert packed.shape == values.shape
    values = plain(values, np.float32)
    if is_compiled():
        call("pack", values, values.size, packed)
    else:
        np.right_shift(values.view(np.uint32) + np.uint32(1 << 15), 16, out=packed, casting="unsafe")
    return packed


def unpack(packed: Array, factors: Array | None = None) -> Array:
    """As float64, and each row times its factor."""
    assert factors is None or len(factors) == len(packed)
    if not is_coarse(packed):
        values = fine_values(packed).astype(np.float64)
    elif _has_kernel(columns := columns_of(packed)):
        values, given = np.empty((len(packed), columns)), None if factors is None else plain(factors, float)
        call("unpack_coarse", plain(packed, np.uint8), given, *values.shape, values)
        return values
    else:
        multiples, units = spread_values(spread(packed))
        values = multiples.astype(np.float64)
        factors = np.multiply(units, 1 if factors is None else factors, dtype=np.float64)
    if factors is not None:
        values *= factors[:, None]
    return values


def fine_values(halves: Array, room: Array | None = None) -> Array:
    """Widened into memory that lies two bytes further on, they need no shift. They go at `room`'s start."""
    size = 4 * halves.size + 2
    room = np.empty(size, np.uint8) if room is None else room[:size]
    room[:2], room[2:].view("<u4")[:] = 0, halves.ravel()
    return room[:-2].view("<f4").reshape(halves.shape)


def coarse_values(packed: Array, out: Array) -> None:
    """A float32 holds each of them exactly."""
    out[:], units = spread_values(spread(packed))
    out *= _across(units, out.shape[1])


def spread(packed: Array) -> Array:
    """Coarse rows with a byte for each number, which NumPy fetches and reads fastest.

    A number has the top of its byte, so that their signs agree. The unit lies below the first two numbers.
    """
    n_rows, width = packed.shape
    pairs = _digits_of(plain(packed, np.uint8)).copy().view(np.uint8).astype("<u2").reshape(n_rows, width - 1)
    pairs <<= 4
    pairs |= pairs << 4
    pairs[:, 0] = pairs[:, 0] & 0xF0F0 | _SPREAD_CODES.take(packed[:, -1], mode="clip")
    return pairs.view(np.int8)


def spread_values(rows: Array) -> tuple[Array, Array]:
    """Turn spread rows into multiples of their units, in place. Returns them, and those units."""
    units = _SPREAD_UNITS.take(rows.view("<u2")[:, 0] & 0x0F0F, mode="clip")
    rows >>= 3
    rows |= 1
    return rows, units


def _across(factors: Array, columns: int) -> Array:
    """NumPy multiplies by this faster than it broadcasts across short rows."""
    return np.repeat(factors, columns).reshape(-1, columns)


def _has_kernel(columns: int) -> bool:
    return is_compiled() and columns <= MOST_COLUMNS


def _pack_coarse(values: Array, out: Array) -> None:
    n_rows, columns = values.shape
    assert (len(out), columns_of(out), columns % COARSE_GROUP) == (n_rows, columns, 0)
    if _has_kernel(columns):
        call("pack_coarse", values, n_rows, columns, out)
        return
    levels = values.astype(np.float32)
    # The first unit above a sixteenth of the largest number.
    codes = np.clip(_largest_magnitudes(levels) + (1 - (4 << 2) - _LOWEST_UNIT), 0, 255)
    levels *= _across(np.float32(0.5) / _UNITS.take(codes), columns)
    levels += np.float32(8)
    pairs = np.clip(levels, 0, 15, out=levels).astype(np.uint8).view("<u2")
    pairs |= pairs >> 4
    digits = pairs.astype(np.uint8) ^ np.uint8(0x88)
    _digits_of(out)[:], out[:, -1] = digits.view(f"V{columns // 2}").ravel(), codes


def _largest_magnitudes(values: Array) -> Array:
    """The exponent and next two bits of each row's largest. A window slides faster than short rows reduce."""
    tops = (values.view(np.int32).ravel() >> 21).astype(np.int16) & np.int16(0x3FF)
    window, columns = 1, values.shape[1]
    while step := min(window, columns - window):
        tops, window = np.maximum(tops[:-step], tops[step:]), window + step
    return tops[::columns]


def _digits_of(packed: Array) -> Array:
    """A view of each coarse row without its unit, as one item."""
    n_rows, width = packed.shape
    return np.ndarray(n_rows, f"V{width - 1}", packed, strides=width)
