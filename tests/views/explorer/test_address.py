from dataclasses import replace
from urllib.parse import parse_qsl

import pandas as pd

from sweep.views.explorer.address import from_query, to_query
from sweep.views.explorer.view import Question, open_view

CASES = pd.DataFrame({"district": ["Øst & Vest", "a=b"], "alpha": [10, 5]})


def test_every_part_of_a_view_survives_its_address():
    whole, first = open_view("seirs-saturated", cases=CASES)
    view = replace(
        first,
        free=("migration", "beta"),
        values={**first.values, "p": float(whole.values("p")[3])},
        question=Question("phi", (0.5, 4.0), "district", "I", 0.25),
        field="peak",
        changed={"mu": 1 / 3, "I": 2.0},
        case=1,
        cycles=True,
        until=50.0,
        zoom={"beta": (0.05, 0.1)},
        point={"migration": 0.01, "beta": 0.07},
    )
    assert from_query(parse_qsl(to_query(view, whole)), whole, first) == (view, [])
    assert from_query(parse_qsl(to_query(first, whole)), whole, view)[0].changed == {}


def test_what_does_not_fit_the_source_is_named_and_left_out():
    whole, first = open_view("seirs-saturated")
    wrong = "y=mu&field=nothing&set.nu=1&set.beta=1&set.mu=often&at.migration=7&case=x&range=2:1&colour=red"
    view, complaints = from_query(parse_qsl(f"{wrong}&set.b=0.3"), whole, first)
    assert view == replace(first, changed={"b": 0.3})
    assert all(part in complaint for part, complaint in zip(wrong.split("&"), complaints, strict=True))
