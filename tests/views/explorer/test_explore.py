import re
import socket
from dataclasses import replace

import numpy as np
import pandas as pd
import panel as pn
import pytest
from playwright.sync_api import expect

import sweep
from sweep.variables import Regime
from sweep.views.drawing.palette import REGIMES
from sweep.views.explorer.live_map import LiveMap
from sweep.views.explorer.server import serve
from sweep.views.explorer.thresholds import table_scenario
from sweep.views.explorer.view import Question, open_view
from tests.support import model, reference_rows
from tests.views.drawn import browser_tab, explorer_at


def text_of(app, name):
    (pane,) = (pane for pane in app.select(pn.pane.HTML) if name in pane.css_classes)
    return re.sub("</?(i|sub|span)>", "", pane.object).replace("\xa0", " ")


def shows(locator, words):
    expect(locator.get_by_text(words).first).to_be_visible(timeout=120_000)


def widget(app, label):
    (found,) = (each for each in app.select(pn.widgets.Widget) if each.label == label)
    return found


def test_a_user_explores_a_store_in_chromium(saturated_store):
    with browser_tab() as tab, explorer_at(saturated_store) as address:
        assert address.startswith("http://127.0.0.1:")
        page = tab.page
        tab.open(address)
        notes = page.locator(".map-notes")

        shows(notes, "fold (saddle-node)")
        assert tab.colour_at(0.12, 0.8) == REGIMES[Regime.BISTABLE].colour

        page.get_by_label("Up").select_option("migration")
        shows(notes, "Fixed: p = 0,")
        page.locator(".slider-1 [role=slider]").press("ArrowRight")
        shows(notes, "Fixed: p = 0.05,")
        page.locator(".slider-1 [role=slider]").press("ArrowLeft")
        shows(notes, "Fixed: p = 0,")
        shows(notes, "fold (saddle-node)")

        # Lestari (2019): r0 = 0.8721, with I = 1.0696 stable and 0.0462 unstable.
        page.mouse.move(*tab.place(0.07, 0.0))
        shows(page.locator(".bk-Tooltip"), "0.87209")
        page.mouse.click(*tab.place(0.07, 0.0))
        for words in ("Point: β = 0.07, migration = 0", "bistable", "R₀ = 0.8720", "1.06968", "0.0461518"):
            shows(page.locator(".point"), words)
        for words in (
            "Bifurcation diagram along β",
            "3: endemic, unstable",
            "ends disease-free",
            "ends endemic",
        ):
            shows(page.locator(".point-charts"), words)

        page.get_by_label("Control").select_option("beta")
        shows(page.locator(".thresholds"), "required max beta")
        with page.expect_download() as download:
            page.get_by_role("button", name="Download the table").click()
        table = pd.read_csv(download.value.path()).set_index("migration")
        assert table.loc[0, "required_max"] == pytest.approx(0.0596302917522369, rel=1e-8)

        page.locator(".title").scroll_into_view_if_needed()
        page.mouse.move(*tab.place(0.07, 0.0))
        page.mouse.wheel(0, -400)
        shows(notes, "256 × 256 points, computed for this view")
        page.get_by_label("Colour").select_option(label="R₀")
        expect(notes.get_by_text("bistable")).to_have_count(0, timeout=120_000)
        shows(notes, "256 × 256 points, computed for this view")
        assert "zoom.beta=" in page.url
        assert (tab.errors, tab.outside) == ([], [])


def test_a_changed_view_is_restored_from_its_link_and_saved(saturated_store, tmp_path):
    # By hand, r0 = beta Lambda delta / (mu (mu + delta) (mu + gamma + theta + phi)) at p = migration = 0.
    r0 = 0.1 * 50 * 0.6 / (0.8 * 1.4 * 4.3)
    with browser_tab() as tab, explorer_at(saturated_store) as address:
        page = tab.page
        tab.open(address)
        shows(page.locator(".map-notes"), "read from the store")
        assert tab.colour_at(0.12, 0.1) == REGIMES[Regime.ENDEMIC].colour

        page.get_by_label("Λ").fill("50")
        page.get_by_label("Λ").press("Enter")
        shows(
            page.locator(".notices"),
            "Computed afresh, with other values than the store's: Λ = 50 in place of 100",
        )
        page.locator(".title").scroll_into_view_if_needed()
        page.mouse.click(*tab.place(0.1, 0.01))
        shows(page.locator(".point"), "Point: β = 0.1, p = 0")
        page.get_by_label("Control").select_option("phi")
        page.wait_for_url("**control=phi**")
        link = page.url

        page.goto("about:blank")
        page.set_viewport_size({"width": 380, "height": 1600})
        tab.open(link)
        shows(page.locator(".notices"), "Λ = 50 in place of 100")
        shows(page.locator(".map-notes"), "computed for this view")
        shows(page.locator(".point"), f"R₀ = {r0:.6g}")
        shows(page.locator(".thresholds"), "required min phi")
        expect(page.get_by_label("Λ")).to_have_value("50", timeout=120_000)
        assert tab.colour_at(0.06, 1) == tab.colour_at(0.12, 0.1) == REGIMES[Regime.DISEASE_FREE].colour
        assert page.evaluate("document.documentElement.scrollWidth") <= 380

        page.get_by_label("Format").first.select_option(".svg")
        with page.expect_download() as download:
            page.get_by_role("button", name="Save the figure").click()
        assert download.value.suggested_filename == "figure.svg"
        words = " ".join(re.findall("<!-- (.*?) -->", download.value.path().read_text())).replace("\xa0", " ")
        assert all(part in words for part in ("disease-free", "Fixed:", "= 50"))
        assert (tab.errors, tab.outside) == ([], [])


def test_markup_in_the_scenario_stays_text(tmp_path):
    path = tmp_path / "hostile.toml"
    path.write_text(
        'model = "seirs-saturated"\ntitle = "<script>1</script>"\ndescription = "<script>2</script>"\n'
        'assumptions = ["<script>3</script>"]\n[parameters]\nbeta = { value = 0.07, label = "<script>4</script>" }\n'
        "[grid]\np = [0, 1]\nmigration = [0, 0.1]\nbeta = [0.07, 0.1]\n"
    )
    shown = "".join(pane.object for pane in sweep.explore(path).select(pn.pane.HTML))
    assert "<script" not in shown
    assert all(f"&lt;script&gt;{number}" in shown for number in range(1, 5))


def test_one_axis_is_explored_with_a_slider(saturated_store):
    app = sweep.explore(sweep.open(saturated_store).sel(p=0, migration=0))
    assert "1.06968" in text_of(app, "point")
    app.select(pn.widgets.IntSlider)[0].value = 20
    assert "β = 0.12" in text_of(app, "point") and "R₀ = 1.495" in text_of(app, "point")


def test_an_infinite_r0_is_not_called_undefined():
    app = sweep.explore(sweep.load("sir-closed").replace(beta=[0.5, 1], gamma=0))
    assert "R₀ = inf" in text_of(app, "point")


def test_choosing_the_other_axis_swaps_them(saturated_store):
    app = sweep.explore(saturated_store)
    widget(app, "Across").value = "p"
    assert widget(app, "Up").value == "beta"


def test_the_control_stays_when_the_axes_change(saturated_store):
    app = sweep.explore(saturated_store)
    widget(app, "Up").value = "migration"
    assert widget(app, "Control").value == "p"
    assert "required min p" in text_of(app, "thresholds")


def test_a_value_that_cannot_be_used_is_taken_back(saturated_store):
    app = sweep.explore(saturated_store, at={"mu": 0.5})
    assert "μ = 0.5 in place of 0.8" in text_of(app, "notices")
    widget(app, "μ").value = "often"
    assert widget(app, "μ").value == "0.5" and "often" in text_of(app, "notices")
    widget(app, "μ").value = "4/5"
    assert not text_of(app, "notices") and "read from the store" in text_of(app, "map-notes")


def test_outbreaks_cases_and_outputs_of_a_store_that_keeps_only_r0(tmp_path):
    scenario = model(
        "I",
        "S: -b*S*I; I: b*S*I - g*I; R: g*I",
        "b: 2; g: 1; v: 0; seed: 0.01",
        grid={"b": [1.5, 2, 3], "v": [0, 0.1]},
        initial="S: 1 - v - seed; I: seed",
    )
    cases = pd.DataFrame({"town": ["Alby", "Bree"], "g": [1, 0.5]})
    sweep.run(scenario, tmp_path / "towns.zarr", cases=cases, keep=["r0"])
    app = sweep.explore(tmp_path / "towns.zarr", field="r0")
    assert "read from the store" in text_of(app, "map-notes")
    widget(app, "Case").value, widget(app, "Colour").value = 1, "peak"
    assert "computed for this view" in text_of(app, "map-notes") and "g = 0.5" in text_of(app, "map-notes")
    widget(app, "Rows").value, widget(app, "Keep").value, widget(app, "At or below").value = (
        "town",
        "peak",
        "0.2",
    )
    assert all(word in text_of(app, "thresholds") for word in ("Alby", "Bree", "peak at most 0.2"))

    line = sweep.explore(scenario.replace(v=0))
    peak = 1 - (1 + np.log(2 * 0.99)) / 2  # of the SIR model, from its first integral
    assert f"peak {peak:.6g}" in text_of(line, "point")


def test_the_measures_of_a_course_are_colours_and_limits():
    app = sweep.explore("timed-distancing", at={"start": [30, 60, 90], "cut": [0.35, 0.5]})
    assert {"peak(H)", "final(D)"} <= set(widget(app, "Colour").values) & set(widget(app, "Keep").values)
    assert "t" not in [
        *widget(app, "Control").values,
        *(box.label for box in app.select(pn.widgets.TextInput)),
    ]
    for label, value in {
        "Colour": "final(D)",
        "Control": "start",
        "Keep": "peak(H)",
        "At or below": "3500",
    }.items():
        widget(app, label).value = value
    assert "<td>86.203</td>" in text_of(app, "thresholds")  # as in the manual, from the command


def test_the_table_of_a_seasonal_model_has_few_rows():
    whole, view = open_view("seasonal-measles")
    assert view.question.control == "coverage"
    values = table_scenario(replace(view, question=Question("interval")), whole).grid["coverage"].values
    assert (len(values), values[0], values[-1]) == (11, 0, 0.99)


def test_messages_name_controls_in_place_of_flags(saturated_store):
    text = text_of(sweep.explore(saturated_store, field="peak"), "map-notes")
    assert "Outbreak until" in text and "--until" not in text


def test_an_element_of_an_array_can_be_the_control(tmp_path):
    (path := tmp_path / "towns.toml").write_text(
        'infected = ["I"]\n[groups]\ntown = { indices = ["i"], labels = ["a", "b"] }\n'
        '[equations]\n"I[i]" = "c[i]*I[i]*(1 - I[i]) - g*I[i]"\n'
        '[parameters]\nc = { over = "town", values = [2, 0.1] }\ng = 1\n[grid]\ng = [0.75, 1.25]\n'
    )
    app = sweep.explore(path)
    widget(app, "Control").value = "c[a]"
    # Town a has r0 = c[a]/g.
    assert re.findall(r"<tr><td>([\d.]+)</td><td>([\d.]+)<", text_of(app, "thresholds")) == [
        ("0.75", "0.75"),
        ("1.25", "1.25"),
    ]


def test_the_chosen_row_of_a_long_table_stays_with_the_headings():
    cases = pd.DataFrame({"town": [f"town {row}" for row in range(300)], "gamma": np.linspace(0.1, 0.4, 300)})
    app = sweep.explore("sir-closed", cases=cases)
    widget(app, "Case").value = 151
    assert re.search('<tr class="chosen"><td>town 151</td>.*</thead>', text_of(app, "thresholds"))


def test_a_point_shows_its_cycles():
    rows = [row for row in reference_rows("cycles") if row["kind"] == "cycle" and row["at"] == {"b": 0.0015}]
    app = sweep.explore(sweep.load("hospital-capacity").along().replace(b=0.0015).replace(b=[0.0015, 0.002]))
    shown = [float(number) for number in re.findall(r"<td>([\d.]+)</td>", text_of(app, "point-cycles"))]
    assert shown[:2] == pytest.approx([row["period"] for row in rows], rel=1e-5)
    assert any("cycle 1, unstable" in pane.object for pane in app.select(pn.pane.HTML))


def test_zooming_never_fills_in_an_unfinished_store(saturated_store):
    dataset = sweep.open(saturated_store).load()
    dataset["regime"] = dataset["regime"].where(dataset["p"] < 1, Regime.NOT_COMPUTED)
    whole, view = open_view(dataset)
    live = LiveMap(view.part(whole), view, lambda **changes: live.show(replace(view, **changes)))
    live.zoom((0.1, 0.15), (0.5, 1.5))
    assert "not computed" in text_of(live.layout, "map-notes")
    assert "read from the store" in text_of(live.layout, "map-notes")
    live.zoom((0.1, 0.15), (0.2, 0.6))
    assert "computed for this view" in text_of(live.layout, "map-notes")


def test_what_cannot_be_explored_is_refused(saturated_store):
    with pytest.raises(sweep.InputError, match="outside the stored range"):
        sweep.explore(saturated_store, at={"migration": 1})
    with pytest.raises(sweep.InputError, match="no axis to explore"):
        sweep.explore("sir-closed", at={"beta": 1, "gamma": np.float64(0.5)})
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(sweep.InputError, match="in use"):
        serve(*open_view(saturated_store), taken.getsockname()[1], print)
