"""Reading back what a figure really shows, in each back end."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from io import BytesIO
from urllib.parse import urlsplit

import holoviews as hv
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.text import Text
from PIL import Image
from playwright.sync_api import sync_playwright

from tests.support import require

_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
# Where a data point lies on the page, by the scales of the first Bokeh figure.
_PLACE = """([x, y]) => {
    const view = [...Bokeh.index.all_views()].find((view) => view.model.type == "Figure")
    const corner = view.canvas_view.el.getBoundingClientRect()
    return [corner.left + view.frame.x_scale.compute(x), corner.top + view.frame.y_scale.compute(y)]
}"""


def read(text):
    if not text.get_parse_math():
        return text.get_text()
    pieces = re.split(r"(?<!\\)\$", text.get_text())
    pieces[1::2] = [re.sub(r"\\text|[{}]", "", formula) for formula in pieces[1::2]]
    return "".join(pieces).replace("\\$", "$").replace("\u200b", "").replace("\xa0", " ")


class Printed:
    """A figure as Matplotlib draws it."""

    def __init__(self, drawing):
        self.figure = hv.render(drawing, backend="matplotlib")
        self.figure.set_dpi(150)
        canvas = FigureCanvasAgg(self.figure)
        canvas.draw()
        self.pixels = np.asarray(canvas.buffer_rgba())
        self.axes = self.figure.axes[0]

    def colour_at(self, x, y):
        column, row = self.axes.transData.transform((x, y))
        return to_hex(self.pixels[len(self.pixels) - 1 - int(row), int(column), :3] / 255)

    @property
    def words(self):
        """With symbols as they read, such as u_1 or β."""
        texts = (read(text) for text in self.figure.findobj(Text) if text.get_visible())
        return " ".join(" ".join(texts).split())

    def lines(self, *, dashed):
        drawn = [line.get_xydata() for line in self.axes.lines if line.is_dashed() == dashed]
        points = np.concatenate(drawn)
        return points[np.isfinite(points).all(axis=1)]


class Tab:
    """A browser page that records its errors, and refuses and records any request beyond loopback."""

    def __init__(self, page):
        self.page, self.errors, self.outside = page, [], []
        page.set_default_timeout(60_000)
        page.on("console", lambda message: message.type == "error" and self.errors.append(message.text))
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("websocket", lambda socket: self._is_outside(socket.url) and self.outside.append(socket.url))
        page.route(self._is_outside, self._refuse)

    @staticmethod
    def _is_outside(url):
        return urlsplit(url).hostname not in (None, "127.0.0.1", "localhost")

    def _refuse(self, route):
        self.outside.append(route.request.url)
        route.abort()

    def open(self, address):
        self.page.goto(address)
        self.page.wait_for_function("window.Bokeh?.documents?.[0]?.is_idle")

    def place(self, x, y):
        return self.page.evaluate(_PLACE, [x, y])

    def colour_at(self, x, y):
        left, top = self.place(x, y)
        picture = self.page.screenshot(clip={"x": left, "y": top, "width": 1, "height": 1})
        return "#{:02x}{:02x}{:02x}".format(*Image.open(BytesIO(picture)).convert("RGB").getpixel((0, 0)))


@contextmanager
def browser_tab():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    require(chromium, "chromium is not on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=_QUIET)
        yield Tab(browser.new_page(viewport={"width": 1400, "height": 1000}))
        browser.close()


@contextmanager
def explorer_at(*arguments):
    """The address of `sweep explore`, running for the length of the block."""
    command = [sys.executable, "-m", "sweep", "explore", *map(os.fspath, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield next(word for word in server.stdout.readline().split() if word.startswith("http://"))
        finally:
            server.terminate()
