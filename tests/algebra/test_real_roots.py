"""Certified real roots, beside square roots worked out directly."""

import pytest
from flint import arb, ctx, fmpq, fmpq_poly

from sweep.algebra.budget import Budget, NoReduction
from sweep.algebra.reduction.real_roots import real_roots

X = fmpq_poly([0, 1])


@pytest.mark.parametrize(("centre", "gap"), [(0, 0), (-3, 0), (10**300, 0), (1, -300), (0, -150), (7, 200)])
def test_roots_of_any_size_and_closeness_are_told_apart(centre, gap):
    with ctx.workprec(4000):
        spread = fmpq(10) ** gap
        found = sorted(real_roots(((X - centre) ** 2 - 2 * spread**2) * (X**2 + X + 1), 200), key=arb.mid)
        for root, sign in zip(found, (-1, 1), strict=True):
            assert root.contains(centre + sign * spread * arb(2).sqrt())
            assert root.rel_accuracy_bits() > 190


def test_a_budget_stops_the_isolation():
    with pytest.raises(NoReduction), Budget(1000).applied():
        list(real_roots((X - 1) ** 2 - fmpq(2, 10**600), 200))
