"""In a real browser, the screen, its legend, the address and the files all show the same view."""

import re
from contextlib import contextmanager
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect
from scipy.integrate import solve_ivp

import sweep
from sweep.scenario.grid import Axis
from sweep.variables import Regime
from sweep.views.drawing.palette import REGIMES
from tests.views.drawn import browser_tab, explorer_at

WAIT = 120_000
MAP = '[...Bokeh.index.all_views()].find((view) => view.model.type == "Figure")'
BAR = '[...Bokeh.index.all_views()].find((view) => view.model.type == "ColorBar")'
WINDOW = f"(({{x_range: x, y_range: y}}) => [x.start, x.end, y.start, y.end])({MAP}.model)"
COURSE = """[...Bokeh.index.all_views()].filter(({model}) => model.type == "Figure").map(({model}) => model)
    .filter((model) => model.below[0].axis_label.startsWith("time"))
    .map((model) => Object.values(model.renderers[0].data_source.data).map((column) => [...column]))[0]"""
DISTRICTS = "district,beta,migration\nHarbour,0.11,0.04\nOld Town,0.08,0\nUplands,0.05,-0.06\n"


@pytest.fixture(scope="module")
def tab():
    with browser_tab() as tab:
        yield tab


@pytest.fixture(scope="module")
def served(saturated_store):
    with explorer_at(saturated_store) as address:
        yield address


@contextmanager
def exploring(tab, *arguments, query=""):
    with explorer_at(*arguments) as address:
        tab.open(address + query)
        yield tab.page


def shows(page, part, words):
    expect(page.locator(part).get_by_text(words).first).to_be_visible(timeout=WAIT)


def settle(page):
    shows(page, ".map-notes", re.compile(r"(store|view)\.\s*$"))
    page.wait_for_timeout(700)


def enter(page, label, text):
    page.get_by_label(label).fill(text)
    page.get_by_label(label).press("Enter")


def downloaded(page, act):
    with page.expect_download(timeout=WAIT) as download:
        act()
    return download.value


def test_the_rows_stay_when_another_district_is_chosen(tab, tmp_path):
    (tmp_path / "districts.csv").write_text(DISTRICTS)
    query = "?control=migration&rows=district"
    with exploring(tab, "seirs-saturated", "--cases", tmp_path / "districts.csv", query=query) as page:
        shows(page, ".thresholds", "Uplands")
        before = page.locator(".thresholds tr").all_inner_texts()
        page.get_by_label("Case").select_option(label="Uplands")
        page.wait_for_timeout(3000)
        assert page.locator(".thresholds tr").all_inner_texts() == before
        assert "unreachable" not in "".join(before)
        shows(page, ".thresholds .chosen", "Uplands")

        page.get_by_label("Rows").select_option("p")
        shows(page, ".thresholds .held", "Uplands")
        file = downloaded(page, page.get_by_role("button", name="Download the table").click)
        assert file.suggested_filename == "thresholds-Uplands.csv"


def test_the_cells_follow_the_colour_bar_between_linear_and_logarithmic(tab):
    page = tab.page
    mappers = f"""[{MAP}.model.renderers.findLast(({{glyph}}) => glyph.type == "Image").glyph, {BAR}.model]
        .map(({{color_mapper: {{type, low, high}}}}) => [type, low, high])"""
    kinds = []
    with exploring(tab, "seirs-saturated", query="?x=migration&y=p&field=R"):
        for mu in ("0.301", "0.8"):
            settle(page)
            enter(page, "μ", mu)
            shows(page, ".map-notes", f"μ = {mu}")
            settle(page)
            cells, bar = page.evaluate(mappers)
            assert cells == bar
            kinds.append(bar[0])
            tab.open(page.url)
    assert kinds == ["LogColorMapper", "LinearColorMapper"]


def test_the_window_survives_a_new_colour_the_address_and_saving(tab, served):
    page = tab.page
    tab.open(served + "?x=migration&y=p")
    settle(page)
    page.mouse.move(*tab.place(0.05, 1.0))
    for _ in range(4):
        page.mouse.wheel(0, -300)
    page.wait_for_url("**zoom.p=**")
    settle(page)
    window = page.evaluate(WINDOW)
    page.get_by_label("Colour").select_option(label="R₀")
    page.wait_for_function(BAR)
    for _ in range(2):
        settle(page)
        assert page.evaluate(WINDOW) == pytest.approx(window, rel=1e-6)
        query = parse_qs(urlsplit(page.url).query)
        ends = [float(end) for name in ("migration", "p") for end in query[f"zoom.{name}"][0].split(":")]
        assert ends == pytest.approx(window, rel=1e-6)
        tab.open(page.url)

    tab.open(served + "?x=migration&y=p&zoom.migration=0.03:0.07&zoom.p=1.21:1.29")
    page.get_by_label("Format").first.select_option(".svg")
    svg = downloaded(page, page.get_by_role("button", name="Save the figure").click).path().read_text()
    for side, low, high in (("x", 0.03, 0.07), ("y", 1.21, 1.29)):
        ticks = re.findall(rf'id="{side}tick_\d+".*?<!-- (.*?) -->', svg, re.DOTALL)
        assert len(ticks) > 2 and all(low <= float(tick.replace("−", "-")) <= high for tick in ticks)


def test_panning_stops_at_the_data(tab, served):
    tab.open(served + "?zoom.beta=0.03:0.1")
    settle(tab.page)
    for act, beta in ((tab.page.mouse.down, 0.04), (tab.page.mouse.up, 0.09)):
        tab.page.mouse.move(*tab.place(beta, 1), steps=5)
        act()
    assert tab.page.evaluate(WINDOW)[:2] == pytest.approx([0.02, 0.09])


def test_a_point_has_the_class_that_the_map_gives_it(tab, tmp_path):
    # The reference has a stable cycle here, around an unstable one and a stable equilibrium.
    grid, words = ["--set", "b=[0.0015, 0.004]", "--cycles"], "stable cycle and equilibrium"
    with exploring(tab, "hospital-capacity", *grid, "--set", "theta=[0.2, 0.6]") as page:
        page.mouse.click(*tab.place(0.0016, 0.21))
        shows(page, ".point", "b = 0.0015, θ = 0.2")
        shows(page, ".point .key", words)


@pytest.mark.parametrize("theta", [0.2, [0.2, 0.6]])
def test_a_page_gives_a_point_its_class_with_cycles(tab, tmp_path, theta):
    at = {"b": [0.0015, 0.004], "theta": theta}
    tab.open(sweep.explore("hospital-capacity", at=at, cycles=True, output=tmp_path / "page.html").as_uri())
    if np.size(theta) == 2:
        tab.page.mouse.click(*tab.place(0.0039, 0.59))
        shows(tab.page, ".slider-caption", "0.004")
        tab.page.wait_for_timeout(500)  # or the two would be a double click
        tab.page.mouse.click(*tab.place(0.0016, 0.21))
        shows(tab.page, ".slider-caption", "0.0015")
    shows(tab.page, ".readout", "stable cycle and equilibrium")


def test_a_search_for_cycles_leaves_the_unfinished_part_of_a_store_marked(tab, tmp_path):
    at = {"b": np.linspace(3e-4, 1.5e-3, 8), "theta": np.linspace(0.1, 0.24, 8)}
    dataset = sweep.run(sweep.load("hospital-capacity").replace(**at), keep="summary")
    dataset["regime"][:, 2:] = Regime.NOT_COMPUTED
    dataset.to_zarr(tmp_path / "part.zarr", consolidated=False)
    with exploring(tab, tmp_path / "part.zarr", query="?cycles=1") as page:
        shows(page, ".map-notes", "Stable cycles were sought")
        shows(page, ".map-notes", "Unfinished sweep: 48 of the 64 points")
        assert tab.colour_at(5e-4, 0.2) == REGIMES[Regime.NOT_COMPUTED].colour


def test_an_unfinished_store_without_regimes_is_announced(tab, tmp_path):
    sweep.run("sir-closed", store := tmp_path / "part.zarr", keep="r0")
    min(store.glob("r0/c*")).unlink()
    with exploring(tab, store, "--field", "r0") as page:
        shows(page, ".notices", "The store is unfinished")


def test_the_text_and_the_chart_of_an_outbreak_have_one_start(tab):
    grid = ["--set", "beta=[0.5, 1]", "--set", "gamma=[0.1, 0.25]"]
    with exploring(tab, "sir-closed", *grid, query="?point.beta=0.5&point.gamma=0.1") as page:
        for start in ((999.9, 0.1), (1000, 10)):
            course = solve_ivp(
                lambda _, y: [-y[0] * y[1] / 2000, y[0] * y[1] / 2000 - y[1] / 10],
                (0, 60),
                start,
                events=lambda _, y: y[0] - 200,
                rtol=1e-10,
                atol=1e-10,
            )
            day, peak = course.t_events[0][0], course.y_events[0][0, 1]
            shows(page, ".point", f"peak time {int(day * 10) / 10}")
            page.wait_for_timeout(1500)
            times, infected = page.evaluate(COURSE)
            assert (times[np.argmax(infected)], max(infected)) == pytest.approx((day, peak), rel=5e-3)
            enter(page, "Starting values", "I=10")


@pytest.mark.parametrize("spacing", [np.linspace, np.geomspace])
def test_hovering_on_a_page_gives_the_value_of_the_cell_that_it_names(tab, tmp_path, spacing):
    at = {
        "beta": Axis(tuple(spacing(0.1, 1, 250)), "log" if spacing is np.geomspace else "linear"),
        "gamma": np.linspace(0.1, 0.7, 300),
    }
    tab.open(sweep.explore("sir-closed", at=at, field="r0", output=tmp_path / "page.html").as_uri())
    for place in np.random.default_rng(1).uniform([0.12, 0.12], [0.98, 0.68], (30, 2)):
        tab.page.mouse.move(*tab.place(*place))
        tab.page.wait_for_timeout(100)
        beta, gamma, r0 = map(float, tab.page.locator(".bk-tooltip-row-value").all_inner_texts())
        assert (beta, gamma) == pytest.approx(place, abs=0.008)
        assert r0 == pytest.approx(beta / gamma, rel=1e-4)


@pytest.mark.parametrize(("name", "key"), [("Save the figure", "Enter"), ("Download the table", "Space")])
def test_the_keyboard_downloads(tab, served, name, key):
    tab.open(served)
    shows(tab.page, ".thresholds", "required min p")
    file = downloaded(tab.page, lambda: tab.page.get_by_role("button", name=name).press(key))
    assert file.path().read_bytes().startswith((b"%PDF", b"beta,"))


def test_a_click_straight_after_typing_downloads_the_new_table(tab, served, saturated_store):
    page = tab.page
    tab.open(served)
    shows(page, ".thresholds", "required min p")
    page.get_by_label("At or below").press_sequentially("5")
    file = downloaded(page, lambda: page.get_by_role("button", name="Download the table").click(delay=120))
    wanted = sweep.threshold(sweep.load(saturated_store).replace(migration=0), "p", max_prevalence=5)
    np.testing.assert_allclose(pd.read_csv(file.path())["required_min"], wanted["required_min"], rtol=1e-8)


def test_a_refused_entry_is_explained_where_the_user_is_looking(tab, served):
    page = tab.page
    tab.open(served + "?point.beta=0.1&point.p=0")
    shows(page, ".point-charts", "Time courses")
    shows(page, ".thresholds", "required min p")
    page.get_by_label("At or below").evaluate("(box) => box.scrollIntoView()")
    enter(page, "At or below", "1,000")
    expect(page.locator(".notices").get_by_text("1,000")).to_be_in_viewport(timeout=WAIT)


def test_a_stopped_server_is_announced(tab, saturated_store):
    with exploring(tab, saturated_store) as page:
        shows(page, ".thresholds", "required min p")
    expect(page.get_by_text("The explorer has stopped")).to_be_in_viewport(timeout=WAIT)


def test_the_colour_bar_has_ticks_for_a_narrow_range(tab, served):
    page = tab.page
    tab.open(served + "?field=r0")
    settle(page)
    page.mouse.move(*tab.place(0.0803, 0.01))
    while page.evaluate(f"{BAR}.model.color_mapper.high") > 1.2:
        page.mouse.wheel(0, -400)
        page.wait_for_timeout(1000)
        settle(page)
    drawn = page.evaluate(f"{BAR}._axis_view.tick_coords.major.flat()")
    assert {0.95, 1, 1.05} <= set(drawn)


def test_labels_belong_to_their_controls(tab, served):
    page = tab.page
    tab.open(served)
    for label in ("Colour", "Lowest", "Control"):
        page.get_by_text(label, exact=True).click()
        expect(page.get_by_label(label)).to_be_focused()
    slider = page.get_by_role("slider", name="migration")
    page.locator(".slider-caption").get_by_text("migration").click()
    expect(slider).to_be_focused()
    slider.press("ArrowRight")
    expect(slider).to_have_attribute("aria-valuetext", "0.1")
    page.get_by_text("Include cycles", exact=True).click()
    expect(page.get_by_label("Include cycles")).to_be_checked()
    page.get_by_label("Include cycles").uncheck()


def test_a_phone_lays_the_page_out_at_its_own_width(tab, served):
    phone = tab.page.context.browser.new_page(viewport={"width": 380, "height": 800}, is_mobile=True)
    phone.goto(served)
    shows(phone, ".thresholds", "required min p")
    assert phone.evaluate("document.documentElement.clientWidth") == 380
    phone.close()


def test_a_seasonal_model_is_explored_by_its_cycles(tab, tmp_path):
    scenario = sweep.load("seasonal-measles").replace(coverage=[0, 0.5, 0.99], interval=[1, 2])
    sweep.run(scenario, store := tmp_path / "seasons.zarr")
    r0 = float(sweep.open(store)["r0"].sel(coverage=0, interval=1))
    with exploring(tab, store, query="?point.coverage=0&point.interval=1") as page:
        expect(page.get_by_label("Include cycles")).not_to_be_checked()
        shows(page, ".point", f"R₀ = {r0:.6g}")
        shows(page, ".point-cycles", "cycle 1")
        shows(page, ".point-charts", "Floquet exponents")
        shows(page, ".thresholds", "status")


def test_a_value_near_overflow_leaves_the_server_answering(tab, served):
    page = tab.page
    tab.open(served + "?point.beta=0.1&point.p=0")
    shows(page, ".point", "R₀ = 1.24585")
    enter(page, "Λ", "1e300")
    shows(page, ".notices", "in place of 100")
    page.wait_for_timeout(3000)
    enter(page, "Λ", "50")
    shows(page, ".point", "R₀ = 0.622924")
