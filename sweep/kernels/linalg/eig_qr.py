"""Eigenvalues by the shifted QR algorithm, all lanes in step. It is backward stable for any size.

Complex arithmetic with single shifts makes every lane deflate one row at a time, from the bottom.

Every routine is inlined. Otherwise the process that compiles them calls copies that were optimised separately
from the cached ones, and round differently.
"""

from sweep.kernels.jit.compile import jit_inline
from sweep.kernels.jit.lanes import (
    EPSILON,
    INFINITY,
    NAN,
    Lanes,
    Mask,
    any_lane,
    as_float,
    copysign,
    false_mask,
    lanes,
    maximum,
    sqrt,
    where,
)
from sweep.kernels.jit.memory import Rows

_MOST_ITERATIONS = 90


def qr_rows(size: int) -> int:
    """The imaginary parts, and four numbers for each rotation."""
    return size * size + 4 * size


@jit_inline
def qr_eigenvalues(m: Rows, size: int, real: Rows, imaginary: Rows, active: Mask, scratch: Rows) -> Lanes:
    """Overwrites `m`, and the results in active lanes only: NaN where it fails. Returns the balanced norm."""
    im, rotations = scratch, scratch + size * size
    _uncouple(m, size, im)
    _balance(m, size, active)
    norm = lanes(0)
    for index in range(size * size):
        norm = maximum(abs(m[index]), norm) + 0 * norm
    scale = where(norm > 0, 1 / norm, 1)
    for index in range(size * size):
        m[index], im[index] = m[index] * scale, 0
    good = active & (norm < INFINITY)
    _to_hessenberg(m, size, good)
    for last in range(size - 1, 0, -1):
        corner = last * size + last
        for iteration in range(_MOST_ITERATIONS + 1):
            below = abs(m[corner - 1]) + abs(im[corner - 1])
            moving = good & ~(below < EPSILON * (1 + iteration))
            if iteration == _MOST_ITERATIONS:
                good &= ~moving
            if not any_lane(moving & good):
                break
            shift_re, shift_im = _wilkinson_shift(m + corner, im + corner, size)
            if iteration % 10 == 9:  # break the cycles of matrices such as permutations
                shift_re, shift_im = shift_re + 0.75 * below, shift_im + 0.4 * below
            _qr_step(
                m, im, size, last, where(moving, shift_re, 0), where(moving, shift_im, 0), moving, rotations
            )
    for i in range(size):
        re, imag = _paired(m, im, size, i)
        real[i] = where(good, re * norm, where(active, NAN, real[i]))
        imaginary[i] = where(good, imag * norm, where(active, NAN, imaginary[i]))
    return norm


@jit_inline
def _uncouple(m: Rows, size: int, reach: Rows) -> None:
    """Remove the entries that lie on no cycle. They change no eigenvalue, but would smear a repeated one.

    They appear where a rate is 0, as between like patches with no migration, and where a strain is absent.
    """
    for index in range(size * size):
        reach[index] = as_float(m[index] != 0)
    for via in range(size):
        for i in range(size):
            leads, row, onwards = reach[i * size + via], reach + i * size, reach + via * size
            if any_lane(leads > 0):
                for j in range(size):
                    row[j] = maximum(row[j], leads * onwards[j])
    for i in range(size):
        for j in range(size):
            m[i * size + j] *= reach[j * size + i]


@jit_inline
def _balance(m: Rows, size: int, active: Mask) -> None:
    """A diagonal similarity that evens out rows and columns, which differ when compartments' units do."""
    for _ in range(12):
        uneven = false_mask()
        for i in range(size):
            row, column = lanes(0), lanes(0)
            for j in range(size):
                if j != i:
                    row, column = row + abs(m[i * size + j]), column + abs(m[j * size + i])
            # An empty row or column isolates an eigenvalue: the other can shrink to the diagonal's size.
            floor = 1e-3 * abs(m[i * size + i])
            ratio = (row + floor) / (column + floor)
            change = active & ((ratio > 4) | (ratio < 0.25)) & (ratio > 0) & (ratio < INFINITY)
            if any_lane(change):
                factor = where(change, sqrt(ratio), 1)
                reciprocal = 1 / factor
                for j in range(size):
                    if j != i:
                        m[i * size + j] *= reciprocal
                        m[j * size + i] *= factor
            uneven |= change
        if not any_lane(uneven):
            return


@jit_inline
def _to_hessenberg(m: Rows, size: int, active: Mask) -> None:
    for column in range(size - 2):
        upper = m + (column + 1) * size
        for i in range(column + 2, size):
            lower = m + i * size
            needed = active & (abs(lower[column]) > 1e-100)
            if not any_lane(needed):
                continue
            reciprocal = 1 / sqrt(upper[column] * upper[column] + lower[column] * lower[column])
            c, s = where(needed, upper[column] * reciprocal, 1), where(needed, lower[column] * reciprocal, 0)
            for j in range(column, size):
                upper[j], lower[j] = c * upper[j] + s * lower[j], c * lower[j] - s * upper[j]
            for j in range(size):
                row = m + j * size
                row[column + 1], row[i] = c * row[column + 1] + s * row[i], c * row[i] - s * row[column + 1]


@jit_inline
def _wilkinson_shift(re: Rows, im: Rows, size: int) -> tuple[Lanes, Lanes]:
    """The eigenvalue of the trailing 2x2 block that is nearer to the corner, at which `re` and `im` point."""
    gap_re, gap_im = 0.5 * (re[-size - 1] - re[0]), 0.5 * (im[-size - 1] - im[0])
    cross_re, cross_im = re[-size] * re[-1] - im[-size] * im[-1], re[-size] * im[-1] + im[-size] * re[-1]
    x, y = gap_re * gap_re - gap_im * gap_im + cross_re, 2 * gap_re * gap_im + cross_im
    major = sqrt(0.5 * (sqrt(x * x + y * y) + abs(x)))
    minor = where(major > 0, 0.5 * y / major, 0)
    root_re, root_im = where(x >= 0, major, minor), where(x >= 0, minor, major)
    side = copysign(1, root_re * gap_re + root_im * gap_im)
    return re[0] + gap_re - side * root_re, im[0] + gap_im - side * root_im


@jit_inline
def _qr_step(
    re: Rows, im: Rows, size: int, last: int, shift_re: Lanes, shift_im: Lanes, moving: Mask, rotations: Rows
) -> None:
    """Lanes that are not moving get identity rotations and a zero shift, so they do not change at all.

    The subdiagonal stays real but for its last entry, and so do the sines.
    """
    for i in range(last + 1):
        re[i * size + i] -= shift_re
        im[i * size + i] -= shift_im
    for k in range(last):
        top, bottom = k * size + k, k * size + size + k
        square = re[top] * re[top] + im[top] * im[top] + re[bottom] * re[bottom] + im[bottom] * im[bottom]
        turn, reciprocal = moving & (square > 1e-280), 1 / sqrt(square)
        cr, ci = where(turn, re[top] * reciprocal, 1), where(turn, im[top] * reciprocal, 0)
        sr, si = where(turn, re[bottom] * reciprocal, 0), where(turn, im[bottom] * reciprocal, 0)
        rotations[4 * k], rotations[4 * k + 1], rotations[4 * k + 2], rotations[4 * k + 3] = cr, ci, sr, si
        if k < last - 1:
            for j in range(last - k + 1):
                _rotate_with_real_sine(re, im, top + j, bottom + j, cr, -ci, sr)
        else:
            for j in range(2):
                _rotate(re, im, top + j, bottom + j, cr, -ci, sr, -si)
        re[bottom], im[bottom] = where(moving, 0, re[bottom]), where(moving, 0, im[bottom])
    for k in range(last):
        cr, ci, sr, si = rotations[4 * k], rotations[4 * k + 1], rotations[4 * k + 2], rotations[4 * k + 3]
        if k < last - 1:
            for i in range(k + 2):
                _rotate_with_real_sine(re, im, i * size + k, i * size + k + 1, cr, ci, sr)
        else:
            for i in range(k + 2):
                _rotate(re, im, i * size + k, i * size + k + 1, cr, ci, sr, si)
    for i in range(last + 1):
        re[i * size + i] += shift_re
        im[i * size + i] += shift_im


@jit_inline
def _rotate_with_real_sine(re: Rows, im: Rows, a: int, b: int, cr: Lanes, ci: Lanes, s: Lanes) -> None:
    xr, xi, yr, yi = re[a], im[a], re[b], im[b]
    re[a], im[a] = cr * xr - ci * xi + s * yr, cr * xi + ci * xr + s * yi
    re[b], im[b] = cr * yr + ci * yi - s * xr, cr * yi - ci * yr - s * xi


@jit_inline
def _rotate(re: Rows, im: Rows, a: int, b: int, cr: Lanes, ci: Lanes, sr: Lanes, si: Lanes) -> None:
    """(x, y) becomes (c x + s y, conj(c) y - conj(s) x)."""
    xr, xi, yr, yi = re[a], im[a], re[b], im[b]
    re[a], im[a] = cr * xr - ci * xi + sr * yr - si * yi, cr * xi + ci * xr + sr * yi + si * yr
    re[b], im[b] = cr * yr + ci * yi - sr * xr - si * xi, cr * yi - ci * yr - sr * xi + si * xr


@jit_inline
def _paired(re: Rows, im: Rows, size: int, i: int) -> tuple[Lanes, Lanes]:
    """Eigenvalue i averaged with the nearest conjugate, so that reals are real and pairs match exactly."""
    own_re, own_im = re[i * size + i], im[i * size + i]
    nearest, partner_re, partner_im = 2 * abs(own_im), own_re, own_im
    for j in range(size):
        other_re, other_im = re[j * size + j], im[j * size + j]
        distance = abs(other_re - own_re) + abs(other_im + own_im)
        closer = distance < nearest
        nearest = where(closer, distance, nearest)
        partner_re, partner_im = where(closer, other_re, partner_re), where(closer, other_im, partner_im)
    imaginary = 0.5 * (own_im - partner_im)
    return 0.5 * (own_re + partner_re), where(abs(imaginary) > 16 * EPSILON, imaginary, 0)
