import numpy as np
import pytest
from playwright.sync_api import expect

import sweep
from sweep.variables import Regime
from sweep.views.drawing.palette import REGIMES
from sweep.views.explorer.page_data import fitted
from sweep.views.explorer.view import open_view
from tests.support import run_command
from tests.views.drawn import browser_tab


def test_the_sliders_of_a_page_work_with_no_server(saturated_store, tmp_path):
    path = tmp_path / "page.html"
    assert run_command("explore", saturated_store, "-o", path).returncode == 0
    stored = sweep.open(saturated_store).sel(beta=0.07, p=0, method="nearest")
    with browser_tab() as tab:
        page, requests = tab.page, []
        page.on("request", lambda request: requests.append(request.url))
        tab.open(path.as_uri())
        expect(page.locator(".readout").get_by_text("0.87209")).to_be_visible(
            timeout=60_000
        )  # Lestari (2019)
        assert tab.colour_at(0.075, 0.04) == REGIMES[Regime.BISTABLE].colour

        for _ in range(2):
            page.locator(".slider-2 [role=slider]").press("ArrowRight")
        expect(page.locator(".notes").get_by_text("migration = 0.2")).to_be_visible(timeout=60_000)
        expect(
            page.locator(".readout").get_by_text(f"{float(stored['r0'].sel(migration=0.2)):.5g}"[:5])
        ).to_be_visible(timeout=60_000)
        assert tab.colour_at(0.075, 0.04) == REGIMES[Regime.ENDEMIC].colour
        assert (tab.errors, tab.outside) == ([], [])
        assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]


def test_a_page_keeps_within_its_size_and_says_what_it_holds(tmp_path):
    scenario = sweep.load("seirs-saturated").replace(
        migration=np.linspace(0, 0.2, 8), mu=np.linspace(0.5, 1, 8)
    )
    path = sweep.explore(scenario, output=tmp_path / "small.html", size=3)
    assert path.stat().st_size <= 3e6
    assert "of the 256 values of beta" in path.read_text()


def test_thinning_keeps_the_ends_and_the_slice_that_was_asked_for():
    whole, view = open_view(
        sweep.load("seirs-saturated").replace(migration=np.arange(-50, 51) / 350 + 0.01 * 2 / 7)
    )
    small, first = fitted(whole, view, ["regime", "r0"], 1e5)
    assert first.values["migration"] == view.values["migration"]
    assert 6 * np.prod([len(small.values(name)) for name in small.axes]) <= 1e5
    assert [small.axis_spec(name) for name in small.axes] == [whole.axis_spec(name) for name in whole.axes]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"output": "a.png"}, "must end in .html"),
        ({"size": 5}, "Name its file"),
        ({"output": "a.html", "size": 1}, "at least 3"),
    ],
)
def test_a_page_that_cannot_be_written_is_refused(options, words):
    with pytest.raises(sweep.InputError, match=words):
        sweep.explore("seirs-saturated", **options)
