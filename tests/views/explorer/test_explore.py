import socket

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
from sweep.views.selection import open_slice
from tests.views.drawn import browser_tab, explorer_at


def text_of(app, name):
    (pane,) = (pane for pane in app.select(pn.pane.HTML) if name in pane.css_classes)
    return pane.object


def test_a_user_explores_a_store_in_chromium(saturated_store):
    with browser_tab() as tab, explorer_at(saturated_store) as address:
        assert address.startswith("http://127.0.0.1:")
        page = tab.page
        tab.open(address)
        notes = page.locator(".map-notes")

        def shows(locator, words):
            expect(locator.get_by_text(words).first).to_be_visible(timeout=120_000)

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
        for words in ("Point: beta = 0.07, migration = 0", "bistable", "R₀ = 0.8720", "1.06968", "0.0461518"):
            shows(page.locator(".point"), words)
        for words in (
            "Bifurcation diagram along beta",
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
        shows(notes, "read from the store")
        shows(notes, "fold (saddle-node)")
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
    assert "beta = 0.12" in text_of(app, "point") and "R₀ = 1.495" in text_of(app, "point")


def test_an_infinite_r0_is_not_called_undefined():
    app = sweep.explore(sweep.load("sir-closed").replace(beta=[0.5, 1], gamma=0))
    assert "R₀ = inf" in text_of(app, "point")


def test_choosing_the_other_axis_swaps_them(saturated_store):
    across, up, *_ = sweep.explore(saturated_store).select(pn.widgets.Select)
    across.value = "p"
    assert up.value == "beta"


def test_zooming_never_fills_in_an_unfinished_store(saturated_store):
    dataset = sweep.open(saturated_store).load()
    dataset["regime"] = dataset["regime"].where(dataset["p"] < 1, Regime.NOT_COMPUTED)
    live = LiveMap(open_slice(dataset, None).cut(["beta", "p"]), "beta", "p", "regime", list, list)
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
        serve(open_slice(saturated_store, None), taken.getsockname()[1], print)
