"""Eigenvalues by the real QR algorithm with double shifts (Francis 1961). It is backward stable for any size.

Each lane works on its own unreduced window of rows. Outside it the lane's reflections are exactly the identity.
`m` is one matrix a lane, with entry (i, j) at `m[i * size + j]`; `real` and `imaginary` have `size` rows each. It is
balanced, reduced to Hessenberg form and iterated as in Golub and Van Loan, Matrix Computations, chapter 7.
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

_MOST_STALLS = 90
_TINY = 1e-280


def qr_rows(size: int) -> int:
    """Count the scratch rows: for a table of which rows lead to which, or for a reflection with its product."""
    return size * size + 2 * size + 4


@jit_inline
def qr_eigenvalues(m: Rows, size: int, real: Rows, imaginary: Rows, active: Mask, scratch: Rows) -> Lanes:
    """Write the eigenvalues in active lanes, NaN on failure, and destroy `m`. Return its largest balanced entry."""
    if any_lane(active & ~_is_irreducible(m, size, active, scratch)):
        _uncouple(m, size, scratch)
    _balance(m, size, active)
    norm = lanes(0)
    for index in range(size * size):
        norm = maximum(abs(m[index]), norm) + 0 * norm
    scale, good = where(norm > 0, 1 / norm, 1), active & (norm < INFINITY)
    for index in range(size * size):
        m[index] = where(good, m[index] * scale, 0)
    _to_hessenberg(m, size, scratch)
    good &= _iterate(m, size)
    for i in range(size):
        real[i] = where(good, m[i * size + i] * norm, where(active, NAN, real[i]))
        imaginary[i] = where(good, 0, where(active, NAN, imaginary[i]))
    for i in range(size - 1):
        corner = m + i * size + i
        pair = good & (corner[size] != 0)
        if any_lane(pair):
            scratch[0], scratch[1], scratch[2], scratch[3] = (
                corner[0],
                corner[1],
                corner[size],
                corner[size + 1],
            )
            _pair_eigenvalues(scratch, scratch + 4, scratch + 6)
            for k in range(2):
                real[i + k] = where(pair, scratch[4 + k] * norm, real[i + k])
                imaginary[i + k] = where(pair, scratch[6 + k] * norm, imaginary[i + k])
    return norm


@jit_inline
def _pair_eigenvalues(m: Rows, real: Rows, imaginary: Rows) -> None:
    """Write the eigenvalues of a 2x2 block. A pair that is complex only by rounding is made real."""
    gap, cross = 0.5 * (m[0] - m[3]), m[1] * m[2]
    discriminant = gap * gap + cross
    spread, separate = sqrt(abs(discriminant)), discriminant >= 0
    outer = gap + copysign(spread, gap)
    real[0] = m[3] + where(separate, outer, gap)
    real[1] = m[3] + where(separate, where(outer != 0, -cross / outer, 0), gap)
    imaginary[0] = where(separate | (spread <= 16 * EPSILON), 0, spread)
    imaginary[1] = 0 - imaginary[0]


@jit_inline
def _is_irreducible(m: Rows, size: int, active: Mask, scratch: Rows) -> Mask:
    """Tell where the matrix is irreducible: nonzero entries lead from every row to the first, and back."""
    onwards, back = scratch, scratch + size
    for i in range(size):
        onwards[i] = back[i] = lanes(1 if i == 0 else 0)
    reached = lanes(2)
    for _ in range(size):
        before, reached = reached, lanes(0)
        for i in range(size):
            forward, backward = onwards[i], back[i]
            for j in range(size):
                forward += abs(m[i * size + j]) * onwards[j]
                backward += abs(m[j * size + i]) * back[j]
            onwards[i], back[i] = as_float(forward > 0), as_float(backward > 0)
            reached += onwards[i] + back[i]
        if not any_lane(active & (reached > before) & (reached < 2 * size)):
            break
    return reached == 2 * size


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
    """Even out the norms of rows and columns by a diagonal similarity. They differ when compartments' units do."""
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
def _to_hessenberg(m: Rows, size: int, scratch: Rows) -> None:
    """Reduce `m` to Hessenberg form by Householder reflections, skipping zeros to keep sparse models cheap."""
    v, w = scratch, scratch + size
    for column in range(size - 2):
        first, tail = column + 1, lanes(0)
        for i in range(first + 1, size):
            v[i] = m[i * size + column]
            m[i * size + column] = 0
            tail += v[i] * v[i]
        needed = tail > _TINY
        if not any_lane(needed):
            continue
        head = m[first * size + column]
        length = copysign(sqrt(head * head + tail), head)
        v[first] = head + length
        factor = where(needed, 1 / (length * v[first]), 0)
        m[first * size + column] = where(needed, -length, head)
        for j in range(first, size):
            w[j] = 0
        for i in range(first, size):
            row, weight = m + i * size, factor * v[i]
            if any_lane(weight != 0):
                for j in range(first, size):
                    w[j] += weight * row[j]
        for i in range(size):
            row, weight, even, odd = m + i * size, v[i], lanes(0), lanes(0)
            if i >= first and any_lane(weight != 0):
                for j in range(first, size):
                    row[j] -= weight * w[j]
            for j in range(first, size - 1, 2):
                even, odd = even + row[j] * v[j], odd + row[j + 1] * v[j + 1]
            if (size - first) % 2:
                even += row[size - 1] * v[size - 1]
            product = factor * (even + odd)
            if any_lane(product != 0):
                for j in range(first, size):
                    row[j] -= product * v[j]


@jit_inline
def _iterate(m: Rows, size: int) -> Mask:
    """Take QR steps until the diagonal blocks have one or two rows. Return where that succeeded."""
    stalls, previous, bottom, good = lanes(0), lanes(size), size - 1, ~false_mask()
    while True:
        # Rates far below the norm keep their digits, unless the iteration stalls on them.
        floor = where(stalls < 8, _TINY, EPSILON * stalls)
        low, high, top, below = lanes(0), lanes(0), 0, false_mask()
        a, d, cross, spread = lanes(0), lanes(0), lanes(0), lanes(0)
        lowest, deepest = bottom, 0
        for k in range(lowest, 0, -1):
            corner = m + k * size + k
            linked = good & (
                abs(corner[-1])
                > EPSILON * (abs(corner[0]) + abs(corner[-size - 1])) + where(previous < k, _TINY, floor)
            )
            corner[-1] = where(linked, corner[-1], 0)
            ends = linked & below & (high == 0)
            if any_lane(ends):
                high, deepest = where(ends, k + 1, high), max(deepest, k + 1)
                a, d = where(ends, corner[0], a), where(ends, corner[size + 1], d)
                cross = where(ends, corner[1] * corner[size], cross)
                spread = where(ends, abs(corner[-1]) + abs(corner[size]), spread)
            low, below = where(~linked & (high > 0) & (low == 0), k, low), linked
        moving, bottom = high > 0, deepest
        if not any_lane(moving):
            return good
        stalls, previous = where(moving & (high == previous), stalls + 1, 0), high
        good &= stalls < _MOST_STALLS
        # Exceptional shifts break the cycles of matrices such as permutations.
        odd = (stalls == 10) | (stalls == 20) | (stalls == 35) | (stalls == 55)
        a, d = where(odd, d + 0.75 * spread, a), where(odd, d + 0.75 * spread, d)
        cross = where(odd, -0.4375 * spread * spread, cross)
        while not any_lane(moving & (low == top)):
            top += 1
        _chase_bulge(m, size, top, bottom, low, high, a, d, cross)


@jit_inline
def _chase_bulge(
    m: Rows, size: int, top: int, bottom: int, low: Lanes, high: Lanes, a: Lanes, d: Lanes, cross: Lanes
) -> None:
    """Take a Francis step on rows `low` to `high` of each lane, shifted by the eigenvalues of [[a, cross], [1, d]]."""
    for k in range(top, bottom):
        upper, three = m + k * size, k + 2 <= bottom
        middle = upper + size
        lower = middle + size if three else middle
        starts, goes_on = (low == k) & (high > k), (low < k) & (high > k)
        x, y, z = lanes(0), lanes(0), lanes(0)
        if k > top:
            x, y = upper[k - 1], where(goes_on, middle[k - 1], 0)
            z = where(goes_on, lower[k - 1], 0) if three else z
        if three and any_lane(starts):
            first, second = upper[k] - a, upper[k] - d
            p = first * second - cross + upper[k + 1] * middle[k]
            q, r = middle[k] * (middle[k + 1] - upper[k] + first + second), middle[k] * lower[k + 1]
            scale = 1 / (abs(p) + abs(q) + abs(r) + _TINY)
            x, y, z = where(starts, p * scale, x), where(starts, q * scale, y), where(starts, r * scale, z)
        turns = y * y + z * z > _TINY
        length = copysign(sqrt(x * x + y * y + z * z), x)
        reciprocal = where(turns, 1 / (length * (x + length)), 0)
        t, v, w = (x + length) * (x + length) * reciprocal, y * length * reciprocal, z * length * reciprocal
        if k > top:
            upper[k - 1] = where(goes_on & turns, -length, upper[k - 1])
            middle[k - 1], lower[k - 1] = where(goes_on, 0, middle[k - 1]), where(goes_on, 0, lower[k - 1])
        _reflect(upper + k, 1, size, bottom + 1 - k, three, t, v, w)
        _reflect(m + top * size + k, size, 1, min(k + 3, bottom) + 1 - top, three, t, v, w)


@jit_inline
def _reflect(m: Rows, along: int, across: int, count: int, three: bool, t: Lanes, v: Lanes, w: Lanes) -> None:
    """Apply I - t u u', with u = (1, v, w), to three rows or columns; or to two, where w is 0."""
    # One loop serves both, so that a lane rounds alike whatever the other lanes' windows are.
    last = 2 * across if three else across
    for _ in range(count):
        first, second, third = m[0], m[across], m[last]
        product = t * (first + v * second + w * third)
        m[last] = third - product * w
        m[0], m[across] = first - product, second - product * v
        m = m + along
