"""From a key press on the explorer's slider to the new map painted in Chromium, on a store of 1e8 points."""

import statistics
import tempfile
import time
from pathlib import Path

import numpy as np

import sweep
from sweep.variables import look_of
from tests.views.drawn import browser_tab, explorer_at

_WATCH = """() => {
    const map = [...Bokeh.index.all_views()].find((view) => view.model.type == "Figure").model
    const image = map.renderers.findLast((renderer) => renderer.glyph.type == "Image")
    const source = image.data_source, before = source.data.image[0]
    window.redrawn = new Promise((resolve, reject) => addEventListener("keydown", () => {
        setTimeout(() => reject(new Error("the map was not redrawn")), 60000)
        const pressed = performance.now()
        const check = () => source.data.image[0] === before
            ? requestAnimationFrame(check)
            : requestAnimationFrame(() => requestAnimationFrame(() => resolve(performance.now() - pressed)))
        check()
    }, {once: true, capture: true}))
}"""


def settle(page):
    page.wait_for_timeout(500)
    page.get_by_text("Tracing the boundaries").wait_for(state="detached")
    page.wait_for_timeout(1000)


def redraw_seconds(page):
    page.evaluate(_WATCH)
    page.locator(".slider-2 [role=slider]").press("ArrowRight")
    seconds = page.evaluate("window.redrawn") / 1000
    settle(page)
    return seconds


def read_seconds(store, field, place):
    started = time.perf_counter()
    sweep.open(store)[field].isel(migration=place).to_numpy()
    return time.perf_counter() - started


def main(side=500, depth=400, moves=7):
    scenario = sweep.load("seirs-saturated").replace(
        beta=np.linspace(0.02, 0.2, side), p=np.linspace(0, 2, side), migration=np.linspace(-0.3, 0.3, depth)
    )
    print(f"Slider move to painted map, {side * side * depth:.0e} points (seconds, over {moves} moves)")
    print(f"{'field':<10}{'median':>8}{'slowest':>9}{'bare read':>11}{'ratio':>7}")
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder) / "sweep.zarr"
        sweep.run(scenario, store, keep="summary")
        with browser_tab() as tab, explorer_at(store) as address:
            tab.open(address)
            for field in ("regime", "r0"):
                tab.page.get_by_label("Colour").select_option(label=look_of(field).short)
                if field != "regime":  # the new map has no regimes in its legend
                    tab.page.locator(".map-notes").get_by_text("bistable").wait_for(state="detached")
                settle(tab.page)
                seconds = [redraw_seconds(tab.page) for _ in range(moves)]
                median = statistics.median(seconds)
                bare = statistics.median(read_seconds(store, field, place) for place in range(moves))
                print(f"{field:<10}{median:>8.3f}{max(seconds):>9.3f}{bare:>11.3f}{median / bare:>7.1f}")


if __name__ == "__main__":
    main()
