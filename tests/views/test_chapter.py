"""The flow diagram, and the document that holds it."""

import math
import re
import shutil
import subprocess
from html.parser import HTMLParser

import holoviews as hv
import pytest

import sweep
from sweep.scenario.formats.toml_read import from_text
from sweep.views.chapter import write_chapter
from sweep.views.drawing.saving import save_figure
from tests.release.invoking import invoke
from tests.support import model, require

ODD = r"50% & $x_1$ #1 \stop{ ~^ <b>*bold*</b> [a](b) | `c`"
WORDY = f"""
title = '{ODD}'
description = '{ODD}'
assumptions = ['{ODD}']
infected = ["I"]
[groups]
place = {{ indices = ["i", "j"], labels = ["<b>a&b", "5% $c_d"] }}
[equations]
"S[i]" = "m - b_1*S[i]*sum(j, I[j]) - m*S[i]"
"I[i]" = "b_1*S[i]*sum(j, I[j]) - (γ + m)*I[i]"
[parameters]
b_1 = {{ value = 2, label = '{ODD}', unit = '%_' }}
"γ" = 1
m = 0.1
"""
PULSED = """
infected = ["I"]
[series]
rain = { times = [0, 1], values = [1, 1], period = 2 }
[equations]
S = "m - b*rain*S*I - m*S"
I = "b*rain*S*I - (m + g)*I"
R = "g*I - m*R"
[events.mass_campaign]
every = "T"
set = { S = "(1 - p)*S", R = "R + p*S" }
[parameters]
b = 30
g = 10
m = 0.2
p = 0.5
T = 2
"""
STRAINS = """
infected = ["I"]
[groups]
strain = { indices = ["k"], labels = ["a", "b", "c"] }
[equations]
S = "m - sum(k, b*I[k])*S - m*S"
"I[k]" = "b*I[k]*S - (g + m)*I[k]"
[parameters]
b = 2
g = 1
m = 0.1
"""


def words(figure):
    texts = figure.traverse(lambda each: each.dimension_values(2)[0], [hv.Labels])
    return [re.sub(r"\s+", " ", text) for text in texts]


def compiled(path):
    require(shutil.which("pdflatex"), "needs pdflatex")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", path.name]
    log = subprocess.run(command, cwd=path.parent, capture_output=True, text=True, errors="replace").stdout
    assert "Output written" in log, log[-2000:]
    return log


def test_the_diagram_has_each_compartment_and_rate():
    shown = words(sweep.plot("seir-head-counts", flows=True, bare=True))
    rates = ["μ N", "β S I/N", "σ E", "γ I", "p S", "μ S", "μ E", "μ I", "μ R"]
    assert sorted(shown) == sorted([*"SEIR", *rates])


def test_a_group_is_drawn_once():
    shown = words(sweep.plot(from_text(STRAINS), flows=True, bare=True))
    assert sorted(shown) == sorted(["S", "Iₖ", "m", "m S", "b S Iₖ", "(g + m) Iₖ"])


def test_a_slip_is_marked_and_explained():
    scenario = model("I", "S: -b*S*I; I: b*S*I - g*I; R: h*I", "b: 2; g: 1; h: 1")
    shown = words(sweep.plot(scenario, flows=True))
    assert {"g I (?)", "h I (?)", "b S I"} <= set(shown)
    assert "g I leaves I and h I enters R" in " ".join(shown)


@pytest.mark.parametrize("suffix", ["png", "svg", "pdf", "html"])
def test_the_diagram_is_saved(suffix, tmp_path):
    save_figure(sweep.plot("sir-closed", flows=True), path := tmp_path / f"flows.{suffix}")
    assert {"png": b"PNG", "svg": b"<svg", "pdf": b"%PDF", "html": b"Bokeh"}[suffix] in path.read_bytes()


def test_options_that_do_not_apply_are_refused(tmp_path):
    with pytest.raises(sweep.InputError, match="takes only --set and --bare"):
        sweep.plot("sir-closed", "beta", flows=True)
    with pytest.raises(sweep.InputError, match=r"\.tex, \.md, \.html"):
        write_chapter(sweep.load("sir-closed"), tmp_path / "chapter.docx")


@pytest.mark.slow
@pytest.mark.parametrize("given", ["seirs-saturated --x beta", "seir-masks", "sveir-migration --until 50"])
def test_the_latex_compiles_and_fits_the_page(given, tmp_path):
    invoke("derive", *given.split(), "-o", str(path := tmp_path / "my chapter.tex"))
    log = compiled(path)
    assert "Overfull" not in log
    assert log.replace("\n", "").count("<./my-chapter-") == 2 + ("--x" in given)


@pytest.mark.slow
def test_the_words_of_a_user_stay_words(tmp_path):
    for suffix in ("tex", "html"):
        write_chapter(from_text(WORDY), tmp_path / f"odd.{suffix}", x="b_1")
    compiled(tmp_path / "odd.tex")
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.append(tag), texts.append
    parser.feed((tmp_path / "odd.html").read_text("utf-8"))
    assert "".join(texts).count(ODD) == 6  # the title and the label stand twice each
    assert {"b", "a", "em", "code", "script"}.isdisjoint(tags)
    assert (tags.count("img"), "math" in tags) == (3, True)


@pytest.mark.slow
def test_a_model_with_time_shows_its_events_and_both_thresholds(tmp_path):
    scenario = from_text(PULSED)
    found, grown = sweep.derive(scenario), math.expm1(0.2 * 2)
    periodic = 30 / 10.2 * (1 - 0.5 * grown / (0.4 * (grown + 0.5)))
    assert found.periodic_r0 == pytest.approx(periodic)
    assert float(found.r0.subs(scenario.values)) == pytest.approx(30 / 10.2)
    named = sweep.derive(from_text(PULSED.replace("mass_campaign", '"50% }"')))
    assert r"\text{50}\%\text{ }\}" in named.to_latex()
    for phrase in (
        "every T: S becomes S*(1 - p)",
        "(0, 1), (1, 1)",
        "frozen at t = 0, rain = 1",
        "not their R0",
    ):
        assert phrase in repr(found)
    assert "Event mass_campaign, every T: S becomes (1 − p) S" in " ".join(
        words(sweep.plot(scenario, flows=True))
    )
    for suffix in ("tex", "md"):
        write_chapter(scenario, tmp_path / f"pulsed.{suffix}")
    compiled(tmp_path / "pulsed.tex")
    linked = re.findall(r"!\[\w+\]\((.*)\)", (tmp_path / "pulsed.md").read_text("utf-8"))
    assert sorted(linked) == sorted(path.name for path in tmp_path.glob("*.png")) != []
