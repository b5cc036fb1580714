from tests.support import run_command

DESKTOP = """
from matplotlib.backends.backend_agg import FigureCanvasAgg

class FigureCanvas(FigureCanvasAgg):
    def __init__(self, *arguments):
        raise SystemExit("a window was opened")
"""


def test_saving_a_picture_opens_no_window(saturated_store, tmp_path):
    (tmp_path / "desktop.py").write_text(DESKTOP)
    words = "plot", saturated_store, "--no-boundaries", "-o", "map.png"
    done = run_command(*words, cwd=tmp_path, env={"MPLBACKEND": "module://desktop"})
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
