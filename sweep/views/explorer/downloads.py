"""A choice of format, and a button that downloads a file in it."""

import io
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import panel as pn


class Download:
    def __init__(self, words: str, stem: str, suffixes: Sequence[str], write: Callable[[Path], None]) -> None:
        self._write = write
        self.format = pn.widgets.Select(
            label="Format", options=list(suffixes), width=75, margin=(5, 0, 5, 10)
        )
        self.button = pn.widgets.FileDownload(
            callback=self._file, filename=stem + suffixes[0], label=words, align="end", margin=5
        )
        self.format.param.watch(lambda event: self.button.param.update(filename=stem + event.new), "value")
        self.layout = pn.Row(self.format, self.button)

    def _file(self) -> io.BytesIO:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, self.button.filename)
            self._write(path)
            return io.BytesIO(path.read_bytes())
