import time

import numpy as np
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

from sweep import InputError
from sweep.scenario.expressions.evaluate import evaluate
from sweep.scenario.expressions.printer import to_text
from sweep.scenario.formats.toml_read import from_text


def texts(formulas):
    return {name: to_text(formula) for name, formula in formulas.items()}


def chain(equations, size=3, **tables):
    groups = {
        "stage": {"indices": ["k", "l"], "size": size},
        "town": {"indices": ["r"], "labels": ["a", "b"]},
    }
    return from_text(tomli_w.dumps({"groups": groups, "equations": equations, **tables}))


@settings(max_examples=30, deadline=None)
@given(st.integers(1, 4), st.integers(1, 3), st.integers(0, 2**32))
def test_an_indexed_model_equals_the_same_model_written_out(ages, towns, seed):
    random = np.random.default_rng(seed)
    C, M, B = (
        random.uniform(-1, 3, shape) * (random.random(shape) < 0.7)
        for shape in ((ages, ages), (towns, towns), towns)
    )
    labels = ["x", "New Town", "07"][:towns]
    shared = {"beta": 0.7, "a": 0.2}
    indexed = {
        "infected": ["I"],
        "groups": {
            "age": {"indices": ["i", "j"], "size": ages},
            "town": {"indices": ["r", "q"], "labels": labels},
        },
        "definitions": {"f[i,r]": "beta*sum(j, C[i,j]*I[j,r])", "out[r]": "sum(q, M[r,q])"},
        "equations": {
            "S[i,r]": "a*S[i-1,r] - f[i,r]*S[i,r] - out[r]*S[i,r] + sum(q, M[q,r]*S[i,q])",
            "S[1,r]": "B[r] - f[1,r]*S[1,r]",
            "I[j,q]": "f[j,q]*S[j,q] - j*I[j,q] + a*I[j+1,q]",
            "W": "sum(i, r, I[i,r]) - W*S[last,1]",
        },
        "parameters": shared
        | {
            "C": {"over": ["age", "age"], "values": C.tolist()},
            "M": {"over": ["town", "town"], "values": M.T.tolist(), "transpose": True},
            "B": {"over": "town", "values": dict(reversed([*zip(labels, B.tolist(), strict=True)]))},
        },
    }
    members = [(i, r) for i in range(ages) for r in range(towns)]
    force = {
        (i, r): "beta*(" + " + ".join(f"({C[i, j]})*I{j}_{r}" for j in range(ages)) + ")" for i, r in members
    }
    equations = {}
    for i, r in members:
        moves = "".join(f" - ({M[r, q]})*S{i}_{r} + ({M[q, r]})*S{i}_{q}" for q in range(towns))
        equations[f"S{i}_{r}"] = (
            f"a*S{i - 1}_{r}{moves}" if i else f"({B[r]})"
        ) + f" - {force[i, r]}*S{i}_{r}"
    for i, r in members:
        above = f" + a*I{i + 1}_{r}" * (i + 1 < ages)
        equations[f"I{i}_{r}"] = f"{force[i, r]}*S{i}_{r} - {i + 1}*I{i}_{r}{above}"
    equations["W"] = " + ".join(f"I{i}_{r}" for i, r in members) + f" - W*S{ages - 1}_0"
    ours = from_text(tomli_w.dumps(indexed))
    plain = from_text(tomli_w.dumps({"equations": equations, "parameters": shared}))

    def rates(model, state):
        values = model.values | dict(zip(model.compartments, state, strict=True))
        return [evaluate(rate, values, model.definitions) for rate in model.equations.values()]

    state = random.uniform(0.1, 2, len(equations))
    np.testing.assert_allclose(rates(ours, state), rates(plain, state), rtol=1e-12, atol=1e-12)
    assert ours.infected == tuple(f"I[{i + 1},{labels[r]}]" for i, r in members)
    assert ours.values == shared
    assert from_text(ours.to_toml()) == ours
    assert from_text(ours.to_toml()).to_toml() == ours.to_toml()


def test_a_name_is_zero_outside_its_group_and_takes_its_term_with_it():
    model = chain({"x[k]": "x[k-1]/x[k-1]^2 - x[k]", "x[last]": "x[last-1]"})
    assert texts(model.equations) == {"x[1]": "-x[1]", "x[2]": "x[1]/x[1]^2 - x[2]", "x[3]": "x[2]"}


def test_zeros_are_dropped_until_one_is_set():
    model = chain(
        {"x[k]": "sum(l, flow[k,l]*x[l])"},
        size=2,
        definitions={"flow[k,l]": "m*M[k,l]"},
        parameters={"m": 2, "M": {"over": ["stage", "stage"], "values": [[0, 0.1], [0, 0]], "unit": "1/day"}},
    )
    assert texts(model.equations) == {"x[1]": "flow[1,2]*x[2]", "x[2]": "0"}
    assert to_text(model.definitions["flow[1,2]"]) == "m*0.1"
    swept = model.replace(**{"M[last, 1]": [0, 1]})
    assert to_text(swept.equations["x[2]"]) == "flow[2,1]*x[1]"
    assert to_text(swept.definitions["flow[2,1]"]) == "m*M[2,1]"
    assert (list(swept.grid), swept.values["M[2,1]"], swept.label("M[2,1]")) == (
        ["M[2,1]"],
        0,
        "M[2,1] (1/day)",
    )
    assert from_text(swept.to_toml()) == swept


def test_members_given_one_by_one_keep_their_group_in_a_stored_text():
    model = chain({"x[a]": "1 - x[a]", "x[b]": "x[a] - x[b]"}, size=2)
    assert from_text(model.to_toml()).compartments == ("x[a]", "x[b]")


def test_groups_take_no_name_away():
    model = chain(
        {"x[k]": "sum*exp[-last]*[1 - x[k]] - k*sum(l, x[l])"}, 2, parameters={"sum": 1, "last": 2, "k": 3}
    )
    assert to_text(model.equations["x[2]"]) == "sum*exp(-last)*(1 - x[2]) - k*(x[1] + x[2])"


@pytest.mark.parametrize(
    ("equations", "message"),
    [
        ({"x[k]": "x"}, r"'x' needs an index for stage. Write x\[k\]"),
        ({"x[k]": "x[l]"}, "index l in .* is neither in the key nor summed over"),
        ({"x[k]": "sum(k, x[k])"}, "already in use"),
        ({"x[k]": "sum(n, x[k])"}, "a sum cannot run over 'n'"),
        ({"x[k]": "sum(x[k])"}, "a sum needs its index first"),
        ({"x[k,r]": "x[r,k]"}, "r runs over town, but this place is for stage"),
        ({"x[k]": "x[2*k]"}, "no index or member of stage"),
        ({"x[k]": "y[k]"}, "unknown name 'y'"),
        ({"x[k]": "y[k]", "y": "1"}, "'y' runs over no group"),
        ({"x[k]": "1/x[k-1]"}, r"x\[1\]: it divides by 0"),
        ({"x[k]": "1", "x[4]": "1"}, "4 is outside stage"),
        ({"x[k]": "1", "x[k+1]": "1"}, "cannot shift"),
        ({"x[k]": "1", "x[l]": "2"}, "a second time"),
        ({"x[k]": "1", "x": "2"}, "different numbers of indices"),
        ({"x[a]": "1"}, r"x\[b\] has no line"),
        ({"x[k,r]": "1", "x[1,r]": "2", "x[k,b]": "3"}, r"both x\[1,r\] and x\[k,2\] give x\[1,b\]"),
    ],
)
def test_a_slip_is_explained(equations, message):
    with pytest.raises(InputError, match=message):
        chain(equations)


@pytest.mark.parametrize(
    ("size", "equations", "tables", "message"),
    [
        (10**12, {"x[k]": "1"}, {}, "limit of 1,000"),
        (1000, {"x[k,l]": "1"}, {}, "1,000,000 compartments"),
        (1000, {"x": "1"}, {"definitions": {"y[k,l]": "1"}}, "1,000,000 definitions"),
        (1000, {"x": "sum(k, l, sum(k, l, x))"}, {}, "limit of 500,000"),
        (1000, {"x": "1"}, {"parameters": {"A": {"over": ["stage"] * 3, "values": 1}}}, "limit of 40,000"),
    ],
)
def test_what_would_expand_without_bound_is_refused_at_once(size, equations, tables, message):
    began = time.process_time()
    with pytest.raises(InputError, match=message):
        chain(equations, size, **tables)
    assert time.process_time() - began < 1
