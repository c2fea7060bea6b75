"""The decay time that the studio shows, against that of rendered claps."""

import numpy as np
import pytest

from helpers import RATE
from sonoform import Ambisonics, Renderer, Scene
from sonoform.analysis.sketch import Sketch
from sonoform.dsp.reverb.decay import band_energy, decay_curve, decay_time
from sonoform.scene import AudioArray

ROOMS = [
    {"size": [5, 6, 3], "material": 0.25},
    {"size": [10, 8, 5], "corner": [5, 0, 0], "material": 0.08},
]
DOOR = {"position": [5, 3, 1], "size": [0.9, 2]}
DIRECT_FRAMES = 200


@pytest.mark.parametrize("place", [[1.5, 1.5, 1.6], [10, 5, 1.6]])
def test_the_decay_at_the_listener_is_that_of_its_own_room_beside_a_livelier_one(place):
    clap = {
        "audio": AudioArray(np.array([1.0, 0]), RATE),
        "position": np.add(place, [0.2, 0, 0]).tolist(),
    }
    listener = {"position": place}
    scene = Scene(duration=2.5, listener=listener, sources=[clap], rooms=ROOMS, openings=[DOOR])
    response = Renderer(scene, Ambisonics(1)).render()[DIRECT_FRAMES:, :1]
    rendered = decay_time(decay_curve(band_energy(response, RATE, 1000), RATE), RATE, -5, -25)
    assert Sketch(scene).decay(0) == pytest.approx(rendered, rel=0.2)


def test_a_bare_ground_has_no_decay():
    assert Sketch(Scene(sources=[], ground=0.1, listener={"position": [0, 0, 1]})).decay(0) is None
