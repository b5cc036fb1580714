import holoviews as hv
import numpy as np
import pytest
from bokeh.models import ColorBar
from matplotlib.colors import to_rgb

import sweep
from sweep.variables import Regime
from sweep.views import boundary_curves
from sweep.views.drawing.palette import NO_VALUE, REGIMES
from sweep.views.drawing.saving import save_figure
from tests.support import reference_rows
from tests.views.drawn import Printed, browser_tab

FREE, ENDEMIC, BISTABLE = (REGIMES[regime].colour for regime in (1, 2, 3))
HOSTILE = '<img src=x onerror="window.ran=1"></script><b>bold</b> $\\oops{$ $$x^2$$ {label}'


def jakarta_r0(beta, p, mu=3.557e-5, sigma=9.88e-4, gamma=3.87e-3):
    return beta * sigma * mu / ((mu + p) * (mu + sigma) * (mu + gamma))


def jakarta(p):
    return sweep.load("seir-vaccination").replace(migration=0, p=p)


def test_regimes_lie_where_the_published_thresholds_put_them(saturated_store):
    # At beta = 0.12, r0 reaches 1 at p = 0.5445 and the fold is at p = 1.1136.
    drawn = Printed(sweep.plot(saturated_store))
    assert [drawn.colour_at(0.12, p) for p in (0.4, 0.7, 1.0, 1.3)] == [ENDEMIC, BISTABLE, BISTABLE, FREE]
    assert np.interp(0.12, *sorted_curve(drawn.lines(dashed=True))) == pytest.approx(0.5445, abs=1e-3)
    assert np.interp(0.12, *sorted_curve(drawn.lines(dashed=False))) == pytest.approx(1.1136, abs=1e-3)
    for words in ("disease-free", "bistable", "fold (saddle-node)", "R_0 = 1", "migration = 0,", "α = 10"):
        assert words in drawn.words


def sorted_curve(points):
    return points[points[:, 0].argsort()].T


# r0 = 1 at p = 4.66e-5 when beta = 0.00935. Drawn as if linear, the edge would be at about 1e-3.
AXES = {
    "log": np.geomspace(1e-6, 2e-3, 200),
    "falling log": np.geomspace(2e-3, 1e-6, 200),
    "uneven": [0, 1e-5, 4e-5, 5.3e-5, 6e-5, 9e-5],
}
PROBES = [(0.00935, 4.2e-5), (0.00935, 5.2e-5), (0.005, 3e-6), (0.002, 3e-6)]
EXPECTED = [ENDEMIC if jakarta_r0(*probe) > 1 else FREE for probe in PROBES]


@pytest.mark.parametrize("axis", AXES)
def test_points_are_in_the_right_place_in_matplotlib(axis):
    drawn = Printed(sweep.plot(jakarta(AXES[axis]), "beta", "p", boundaries=False))
    assert drawn.axes.get_yscale() == ("log" if "log" in axis else "linear")
    assert [drawn.colour_at(*probe) for probe in PROBES] == EXPECTED


def test_points_are_in_the_right_place_in_bokeh_and_the_page_is_offline(tmp_path):
    with browser_tab() as tab:
        for name, values in AXES.items():
            save_figure(sweep.plot(jakarta(values), "beta", "p", boundaries=False), tmp_path / "map.html")
            tab.open((tmp_path / "map.html").as_uri())
            assert [tab.colour_at(*probe) for probe in PROBES] == EXPECTED, name
            low, middle, high = (tab.place(0.005, p)[1] for p in (2e-6, 1e-5, 5e-5))
            assert (abs((low - middle) - (middle - high)) < 1) == ("log" in name)
        tab.page.mouse.move(*tab.place(*PROBES[0]))
        tab.page.locator(".bk-Tooltip").get_by_text("endemic").wait_for()
        assert (tab.errors, tab.outside) == ([], [])


@pytest.fixture
def hostile(tmp_path):
    path = tmp_path / "hostile.toml"
    path.write_text(
        f"model = 'seirs-saturated'\ntitle = '{HOSTILE}'\ntime_unit = '{HOSTILE}'\n[parameters]\n"
        f"beta = {{ value = 0.07, label = '{HOSTILE}' }}\np = {{ value = 0, unit = '$$\\oops$$' }}\n"
    )
    return sweep.load(path).replace(beta=np.linspace(0.02, 0.2, 9), p=[0, 1, 2], migration=[0, 0.1])


@pytest.mark.parametrize("by", [None, "migration"])
def test_markup_in_titles_and_labels_is_text_on_paper(hostile, by):
    words = Printed(sweep.plot(hostile, field="max_real_eigenvalue", by=by, boundaries=False)).words
    assert words.replace(" ", "").count(HOSTILE.replace(" ", "")) == 3  # long labels are wrapped


def test_markup_in_titles_and_labels_is_text_in_a_browser(hostile, tmp_path):
    with browser_tab() as tab:
        for by in (None, "migration"):
            figure = sweep.plot(hostile, field="max_real_eigenvalue", by=by, boundaries=False)
            save_figure(figure, tmp_path / "map.html")
            tab.open((tmp_path / "map.html").as_uri())
            assert tab.page.evaluate("window.ran") is None
            assert tab.page.locator("img, b").count() == 0
        assert HOSTILE in tab.page.get_by_text("bold").first.text_content()
        assert (tab.errors, tab.outside) == ([], [])
    assert hv.render(sweep.plot(hostile, boundaries=False), backend="bokeh").title.text.text == HOSTILE


def test_r0_diverges_at_one_and_zero_is_not_a_hole():
    scenario = jakarta(np.linspace(0, 1e-4, 50)).replace(beta=np.linspace(0, 0.012, 61))
    drawn = Printed(sweep.plot(scenario, field="r0", boundaries=False))
    threshold = 1 / jakarta_r0(1, 2e-5)
    zero, below, at, above = (to_rgb(drawn.colour_at(beta, 2e-5)) for beta in (6e-5, 0.002, threshold, 0.011))
    assert min(at) > 0.94
    assert zero[2] > zero[0] + 0.3 and below[2] > below[0] + 0.2 and above[0] > above[2] + 0.1


def test_an_infinite_r0_has_the_last_colour_and_the_bar_says_that_values_go_beyond_it(tmp_path):
    scenario = sweep.load("sir-closed").replace(beta=[0.5, 1], gamma=[0, 0.25, 0.5])  # r0 = beta/gamma
    figure = sweep.plot(scenario, "beta", "gamma", field="r0", boundaries=False)
    drawn = Printed(figure)
    assert drawn.colour_at(0.9, 0.05) == drawn.colour_at(0.9, 0.25) != drawn.colour_at(0.9, 0.45)
    (bar,) = hv.render(figure, backend="bokeh").select(ColorBar)
    assert bar.title.endswith("values go above 4")
    save_figure(figure, tmp_path / "map.html")
    with browser_tab() as tab:
        tab.open((tmp_path / "map.html").as_uri())
        assert tab.colour_at(0.9, 0.05) == tab.colour_at(0.9, 0.25) != tab.colour_at(0.9, 0.45)


def test_a_field_that_does_not_exist_is_grey_and_explained():
    scenario = sweep.load("sveir-migration").replace(theta=np.linspace(0.1, 1, 9))
    drawn = Printed(sweep.plot(scenario, field="r0", boundaries=False))
    assert drawn.colour_at(1e-5, 0.5) == NO_VALUE
    assert "no disease-free state" in drawn.words


@pytest.mark.parametrize("field", ["regime", "prevalence", "n_equilibria"])
def test_unfinished_parts_are_blank_and_counted(saturated_store, field):
    dataset = sweep.open(saturated_store).load()
    dataset["regime"] = dataset["regime"].where(dataset["p"] < 1.49, Regime.NOT_COMPUTED)
    drawn = Printed(sweep.plot(dataset, field=field, boundaries=False))
    assert drawn.colour_at(0.1, 1.8) == "#ffffff" != drawn.colour_at(0.1, 1.3)
    assert f"{37 * 11} of the 1,517 points shown are not computed" in drawn.words


def test_the_map_survives_boundaries_that_cannot_be_traced(saturated_store, monkeypatch):
    def refuse(*_):
        raise sweep.SweepError("no convergence")

    monkeypatch.setattr(boundary_curves, "boundaries", refuse)
    with pytest.warns(sweep.SweepWarning, match="could not be traced"):
        drawn = Printed(sweep.plot(saturated_store))
    assert drawn.colour_at(0.12, 0.8) == BISTABLE
    assert "could not be traced" in drawn.words


def test_a_closed_population_has_outbreaks():
    drawn = Printed(sweep.plot("sir-closed"))
    assert "outbreak" in drawn.words
    np.testing.assert_allclose(*drawn.lines(dashed=True).T, rtol=1e-8)  # beta = gamma


def test_small_multiples_show_each_slice(saturated_store):
    drawn = Printed(
        sweep.plot(saturated_store, by="migration", at={"migration": [-0.2, 0.19]}, boundaries=False)
    )
    assert [axes.get_title() for axes in drawn.figure.axes] == [
        "migration\xa0=\xa0−0.2",
        "migration\xa0=\xa00.2",
    ]
    dataset = sweep.open(saturated_store)
    for place, migration in enumerate((-0.2, 0.2)):
        drawn.axes = drawn.figure.axes[place]
        regime = int(dataset["regime"].sel(beta=0.1, p=0.5, migration=migration, method="nearest"))
        assert drawn.colour_at(0.1, 0.5) == REGIMES[regime].colour == (FREE if migration < 0 else ENDEMIC)


def test_a_remark_on_one_of_several_charts_names_it(saturated_store):
    dataset = sweep.open(saturated_store).sel(migration=[0, 0.1]).load()
    dataset["regime"] = dataset["regime"].where(dataset["migration"] == 0, Regime.NOT_COMPUTED)
    words = Printed(sweep.plot(dataset, by="migration", boundaries=False)).words
    assert "are not computed (migration = 0.1)." in words


@pytest.mark.parametrize(("field", "thin"), [("regime", "disease-free"), ("r0", "values of R_0")])
def test_what_is_too_thin_to_see_is_pointed_out(field, thin):
    # Only without vaccination does nobody leak from V into E.
    words = Printed(sweep.plot("sveir-migration", field=field, boundaries=False)).words
    assert f"Too thin to see: {thin}, at θ = 0." in words


KINDS = [
    *(
        row
        for row in reference_rows("points")
        if row["model"] in ("seir-head-counts", "vector-host", "two-strain", "two-patch") and not row["at"]
    ),
    # Inside the published ranges where the only endemic state is unstable.
    {"model": "sirs-sigmoid", "at": {"beta": 4.6}, "regime": "unstable"},
    {"model": "hospital-capacity", "at": {"b": 5e-4}, "regime": "unstable"},
]


@pytest.mark.parametrize("row", KINDS, ids=lambda row: row["model"])
def test_every_kind_of_model_is_drawn_in_its_reference_regime(row):
    scenario = sweep.load(row["model"])
    centre = {axis: (scenario.values | row["at"])[axis] for axis in scenario.grid}
    around = scenario.replace(**{axis: [0.9 * value, value, 1.1 * value] for axis, value in centre.items()})
    drawn = Printed(sweep.plot(around, boundaries=False))
    assert drawn.colour_at(*centre.values()) == REGIMES[Regime[row["regime"].upper()]].colour


@pytest.mark.parametrize("log", [False, True])
def test_contours_lie_where_the_formula_puts_them(log):
    scenario = jakarta(np.linspace(0, 1e-4, 101)).replace(beta=np.linspace(0, 0.012, 61))
    drawn = Printed(sweep.plot(scenario, "beta", "p", levels="0.5,2,99", log=log, boundaries=False))
    assert drawn.axes.get_yscale() == ("log" if log else "linear")
    r0 = jakarta_r0(*drawn.lines(dashed=False).T)
    assert set(np.round(r0, 2)) == {0.5, 2}
    for text in drawn.axes.texts:
        assert jakarta_r0(*text.get_position()) == pytest.approx(float(text.get_text()), rel=2e-3)
    assert len(drawn.axes.texts) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"levels": "1,a"}, "--levels"),
        ({"x": "beta", "levels": [1]}, "contours on a map"),
        ({"x": "beta", "y": "p", "against": "r0"}, "without --y"),
        ({"x": "beta", "against": "p"}, "takes r0"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.plot("seirs-saturated", **options)


def test_a_bare_figure_gives_its_words_to_the_caption(saturated_store, caplog):
    with caplog.at_level("INFO", "sweep"):
        words = Printed(sweep.plot(saturated_store, bare=True, boundaries=False)).words
    assert "SEIRS" not in words and "Fixed" not in words and "bistable" in words
    assert "SEIRS with saturated incidence and treatment. Fixed: migration = 0, Λ = 100" in caplog.text


@pytest.mark.parametrize("cycles", [False, True])
def test_a_map_has_the_cells_of_its_grid_unless_cycles_are_searched(cycles):
    scenario = jakarta(np.linspace(0, 1e-4, 31)).replace(beta=np.linspace(0.001, 0.012, 40))
    cells = sweep.plot(scenario, "beta", "p", boundaries=False, cycles=cycles).get(0).data
    beta, p = np.meshgrid(*((cells[name][1:] + cells[name][:-1]) / 2 for name in ("beta", "p")))
    assert min(beta.shape) > 200 if cycles else beta.shape == (31, 40)
    np.testing.assert_array_equal(
        cells["regime"], np.where(jakarta_r0(beta, p) > 1, Regime.ENDEMIC, Regime.DISEASE_FREE)
    )
