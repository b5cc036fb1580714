import numpy as np
import pytest
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

import sweep
from sweep.views.drawing.captions import Captions
from sweep.views.drawing.figure import AxisSpec, pieces_of
from sweep.views.drawing.palette import Stroke
from tests.views.drawn import Printed


def outline(text):
    """Of the letters on the page, turned as they are."""
    angle = text.get_rotation()
    text.set_rotation(0)
    box = text.get_window_extent().padded(-1.5)
    text.set_rotation(angle)
    middle = text.get_transform().transform(text.get_position())
    corners = Affine2D().rotate_deg_around(*middle, angle).transform(box.corners()[[0, 1, 3, 2, 0]])
    return Path(corners, closed=True)


@pytest.mark.parametrize(
    ("source", "options", "count"),
    [
        ("seirs-saturated", {"x": "beta"}, 2),
        ("seirs-saturated", {"x": "beta", "against": "r0", "log": True}, 2),
        ("sirs-sigmoid", {"x": "beta"}, 3),
        ("seirs-saturated", {"field": "prevalence", "levels": [10, 14, 18, 22]}, 4),
        ("seirs-saturated", {"levels": [0.3, 0.5, 0.9, 1, 1.1, 2]}, 6),
    ],
)
def test_captions_touch_no_line_and_stay_inside(source, options, count):
    axes = Printed(sweep.plot(source, **options)).axes
    boxes = [outline(text) for text in axes.texts if text.get_text() != "–"]
    lines = [piece for line in axes.lines for piece in pieces_of(axes.transData.transform(line.get_xydata()))]
    assert len(boxes) >= count
    for place, box in enumerate(boxes):
        assert all(axes.bbox.contains(*corner) for corner in box.vertices)
        assert not any(box.intersects_path(other) for other in boxes[:place])
        assert not any(box.intersects_path(Path(np.asarray(line)), filled=False) for line in lines)


def test_a_leader_crosses_no_curve():
    x, y = (AxisSpec(name, name, 0, 20, False) for name in "xy")
    turns = np.linspace(0, 2 * np.pi, 100)
    for gap, placed in ((0, False), (8, True)):
        captions = Captions(x, y, (20, 20))
        ring = 10 + 2 * np.column_stack([np.cos(turns), np.sin(turns)])
        captions.avoid({Stroke("ring"): ring[gap : len(ring) - gap]})
        assert bool(captions.beside((10, 10), "transcritical")) == placed
