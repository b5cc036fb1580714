import re

import pytest
import sympy

import sweep
from sweep.scenario.formats.toml_read import from_text
from tests.support import ROOT


@pytest.mark.filterwarnings("error::sweep.SweepWarning")
def test_the_first_file_of_the_guide_has_the_r0_that_the_guide_states():
    page = (ROOT / "docs" / "your-own-model.md").read_text("utf-8")
    scenario = from_text(re.search("```toml\n(.*?)```", page, re.DOTALL)[1])
    stated = sympy.parse_expr(re.search("here it is `(.*?)`", page)[1])
    assert sweep.derive(scenario).r0 == stated
    assert sweep.point(scenario).r0 == pytest.approx(float(stated.subs(scenario.values)), rel=1e-10)
