"""Figures as files. No format needs a browser, and the HTML needs no network."""

import io
from pathlib import Path
from typing import Any

import holoviews as hv
import matplotlib
from bokeh.embed import file_html
from bokeh.resources import Resources

from sweep.errors import InputError
from sweep.files import check_writable, written_whole
from sweep.views.drawing.figure import Drawing

FIGURE_SUFFIXES = (".html", ".png", ".svg", ".pdf")
_DOTS_AN_INCH = 300
# Bokeh's own inline resources also link to the scripts of every extension imported, Panel among them.
_TEMPLATE = """
{% block resources %}<meta name="viewport" content="width=device-width, initial-scale=1">
{% for script in scripts %}<script>{{ script | safe }}</script>{% endfor %}{% endblock %}
"""


def check_figure_path(path: str | Path) -> None:
    """Refuse a path that cannot be written before any work is done for it."""
    path = Path(path)
    if path.suffix.lower() not in FIGURE_SUFFIXES:
        raise InputError(f"{path}: a figure's name must end in one of {', '.join(FIGURE_SUFFIXES)}.")
    check_writable(path)


def save_figure(figure: Drawing, path: str | Path) -> None:
    check_figure_path(path)
    path = Path(path).expanduser()
    kind = path.suffix.lower().removeprefix(".")
    content = (
        standalone_html(hv.render(figure, backend="bokeh"), path.stem)
        if kind == "html"
        else picture(figure, kind)
    )
    with written_whole(path) as draft:
        draft.write_bytes(content)


def standalone_html(page: Any, title: str) -> bytes:
    """A Bokeh figure or document with the scripts that it needs."""
    scripts = Resources(mode="inline", components=["bokeh", "bokeh-widgets"]).js_raw
    return file_html(page, title=title, template=_TEMPLATE, template_variables={"scripts": scripts}).encode()


def picture(figure: Drawing, kind: str) -> bytes:
    matplotlib.use("agg")  # a desktop's default backend would open a window
    file = io.BytesIO()
    # Publishers refuse Matplotlib's default Type 3 fonts.
    with matplotlib.rc_context({"pdf.fonttype": 42, "savefig.bbox": "standard"}):
        hv.render(figure, backend="matplotlib").savefig(file, format=kind, dpi=_DOTS_AN_INCH)
    return file.getvalue()
