"""A choice of format, and a button that downloads a file in it."""

import base64
import re
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import panel as pn

from sweep.views.explorer.background import Latest

_LONGEST_STEM = 100
_SAVE = """
const [, download, content] = cb_obj.value.split(" ")
const href = URL.createObjectURL(new Blob([Uint8Array.from(atob(content), (letter) => letter.charCodeAt(0))]))
Object.assign(document.createElement("a"), {download, href}).click()
"""


def file_name(kind: str, case: str, held: Mapping[str, float], suffix: str) -> str:
    """Name a file by what tells it from others of its kind, as in thresholds-Harbour-p=0.2.csv."""
    words = "-".join(filter(None, [kind, case, *(f"{name}={value:.6g}" for name, value in held.items())]))
    return re.sub(r"[^\w.=+-]+", "_", words)[:_LONGEST_STEM] + suffix


class Download:
    """Panel's own button ignores the keyboard, and holds up the server while it writes."""

    def __init__(
        self,
        words: str,
        suffixes: Sequence[str],
        write: Callable[[Path, str], Path],
        report: Callable[[str], None],
    ) -> None:
        """`write` takes a folder and a suffix, and returns the file that it has put there."""
        self._write, background = write, Latest(report)
        self._format = pn.widgets.Select(
            label="Format", options=list(suffixes), width=75, margin=(5, 0, 5, 10)
        )
        self._button = pn.widgets.Button(label=words, align="end", margin=5)
        # The pause before the work lets an entry that was typed just before the click arrive.
        self._button.on_click(lambda _: background.request(self._file, self._send))
        self._carrier = pn.widgets.TextInput(visible=False, max_length=2**30)
        self._carrier.jscallback(value=_SAVE)
        self.layout = pn.Row(self._format, self._button, self._carrier)

    def _file(self) -> str:
        with tempfile.TemporaryDirectory() as folder:
            path = self._write(Path(folder), self._format.value)
            return f"{path.name} {base64.b64encode(path.read_bytes()).decode()}"

    def _send(self, file: str) -> None:
        self._carrier.value = f"{self._button.clicks} {file}"
