"""Sources that are changed while they play."""

import numpy as np
import pytest

from helpers import RATE, above, covariance, heading, level, part, path, pitch, scene_of, tone
from sonoform import Ambisonics, InputError, Renderer

BLOCK = 256


def live(*sources, **keys):
    scene = scene_of(*({"name": "it", **source} for source in sources), duration=None, **keys)
    return Renderer(scene, Ambisonics(1), control_frames=BLOCK)


def stream(renderer, seconds):
    return renderer.process(round(seconds * RATE / BLOCK) * BLOCK)


def test_a_far_source_jumps_and_fades_at_once_without_a_click():
    renderer = live({"audio": tone(500), "path": path((0, [50, 0, 0]), (9, [51, 0, 0]))})
    before = stream(renderer, 0.5)
    renderer.set_source("it", position=(0, 25, 0))
    moved = stream(renderer, 0.2)
    renderer.set_source("it", gain_db=-12)
    faded = stream(renderer, 0.2)
    assert heading(part(moved, 0.02))[0] == pytest.approx(90, abs=0.01)
    assert level(part(faded, 0.04)) - level(part(moved, 0.04)) == pytest.approx(-12, abs=0.05)
    assert above(np.concatenate([before, moved, faded])) < -65


def test_steps_of_a_source_become_an_even_flight():
    renderer, blocks = live({"audio": tone(500), "position": [40, 0, 0]}), []
    for update in range(100):
        renderer.set_source("it", position=(40 - 10 * update * 3 * BLOCK / RATE, 0, 0))
        blocks.append(renderer.process(3 * BLOCK))
    audio = np.concatenate(blocks)[:, 0]
    assert pitch(part(audio, 0.4)) == pytest.approx(500 * 343 / 333, abs=0.2)
    assert above(audio) < -65


@pytest.mark.parametrize(
    ("shape", "extent"),
    [
        ({"type": "angular", "height": 20}, {"width": 150}),
        ({"type": "cylinder", "radius": 1, "height": 1}, {"height": 8}),
        ({"type": "box", "size": [1, 1, 1]}, {"size": (1, 6, 0.5)}),
    ],
)
def test_a_resized_and_turned_source_sounds_as_if_written_so(shape, extent):
    changed = live({"position": [3, 0, 0], "shape": shape})
    stream(changed, 0.1)
    changed.set_source("it", orientation={"roll": 60}, extent=extent)
    written = live({"position": [3, 0, 0], "orientation": {"roll": 60}, "shape": shape | extent})
    found, wanted = covariance(stream(changed, 1)), covariance(stream(written, 1))
    assert found == pytest.approx(wanted, abs=0.02 * wanted[0, 0])


@pytest.mark.parametrize(
    ("shape", "changes", "words"),
    [
        (None, {"position": (np.nan, 0, 0)}, r'"it": position\[0\]'),
        (None, {"position": (0, 1, 0), "extent": {"width": 9}}, "is a point"),
        ({"type": "sphere", "radius": 0.1}, {"extent": {"radios": 1}}, 'did you mean "radius"'),
        ({"type": "sphere", "radius": 0.1}, {"extent": {"radius": -1}}, "radius"),
        (None, {"gain_db": [{"time": 0, "value": 0}]}, "not keyframes"),
    ],
)
def test_a_bad_change_is_explained_and_changes_nothing(shape, changes, words):
    renderer = live({"position": [2, 0, 0], "shape": shape})
    with pytest.raises(InputError, match=words):
        renderer.set_source("it", **changes)
    assert heading(stream(renderer, 0.3))[0] == pytest.approx(0, abs=0.5)
