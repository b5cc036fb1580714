import pytest

import sweep
from tests.support import model


def chained(formula, length):
    """b is d0, put through the formula so many times."""
    steps = [f"d{n + 1}: {formula.format(f'd{n}')}" for n in range(length - 1)]
    definitions = "; ".join([*steps, f"b: {formula.format(f'd{length - 1}')}"])
    return model("I", "S: 1 - b*S*I - S; I: b*S*I - I/2", "d0: 1", definitions=definitions)


@pytest.mark.parametrize("formula", ["sqrt({})", "{}"])
def test_the_stated_nesting_limit_is_the_real_one(formula):
    deepest = chained(formula, 197)  # the equation of S adds a sum, a sign and a product
    assert sweep.point(deepest).r0 == pytest.approx(2, rel=1e-12)
    assert sweep.simulate(deepest, 100).I.iloc[-1] == pytest.approx(1, rel=1e-6)
    with pytest.raises(sweep.InputError, match="200 levels of nesting"):
        chained(formula, 198)
