"""Pictures of scenes."""

import numpy as np
import pytest
import trimesh
from PIL import Image, ImageColor

from helpers import path, scene_of, write_obj
from sonoform.analysis.sketch import COLOURS, Sketch, creases


def test_parents_shapes_and_rooms_are_drawn_where_the_scene_puts_them(tmp_path):
    box = write_obj(tmp_path / "box.obj", trimesh.creation.box([2, 1, 1]))
    sketch = Sketch(
        scene_of(
            {
                "name": "cart",
                "path": path((0, [0, 0, 0]), (1, [4, 0, 0])),
                "orientation": {"yaw": 90},
            },
            {"parent": "cart", "position": [1, 0, 0], "shape": {"type": "box", "size": [1, 3, 1]}},
            room={
                "mesh": {
                    "file": box,
                    "scale": 10,
                    "position": [1, 0, 0],
                    "orientation": {"yaw": 90},
                }
            },
        )
    )
    carried = sketch.surface(2, 0.5).reshape(-1, 3)
    assert carried.min(axis=0) == pytest.approx([0.5, 0.5, -0.5])
    assert carried.max(axis=0) == pytest.approx([3.5, 1.5, 0.5])
    assert sketch.walls.max(axis=(0, 1)) == pytest.approx([6, 10, 5])
    assert len(creases(sketch.walls)) == 12


def test_a_footprint_is_drawn_on_its_side_and_grows_as_the_listener_nears(run, saved, tmp_path):
    ball = {
        "audio": {"signal": "rain"},
        "position": [0, 9, 0],
        "shape": {"type": "sphere", "radius": 2},
    }
    file = saved(
        "s.json", {"listener": {"path": path((0, [0, 0, 0]), (1, [0, 6, 0]))}, "sources": [ball]}
    )
    areas = []
    for time in (0, 1):
        assert (
            run("plot", file, "--view", "footprints", "--time", time, "-o", tmp_path / "p.png")[0]
            == 0
        )
        pixels = np.asarray(Image.open(tmp_path / "p.png").convert("RGB"), int)[:-50]
        columns = np.nonzero(np.abs(pixels - ImageColor.getrgb(COLOURS[0])).max(axis=-1) < 60)[1]
        assert 0 < columns.max() < pixels.shape[1] / 2
        areas.append(len(columns))
    assert areas[1] > 4 * areas[0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--view plam", 'did you mean "plan"'),
        ("--time nan", "finite"),
        ("--layout 5.1", "not apply"),
    ],
)
def test_bad_options_are_explained(run, saved, tmp_path, options, words):
    file = saved("s.json", {"sources": []})
    status, _, said = run("plot", file, "-o", tmp_path / "p.svg", *options.split())
    assert (status, words in said) == (2, True)
