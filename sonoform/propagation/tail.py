"""What a scene asks of a room's tail."""

from typing import NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.dsp.filters.bands import BANDS
from sonoform.dsp.reverb.losses import NEPERS
from sonoform.errors import located
from sonoform.recordings.responses import fit_response
from sonoform.scene.bands import by_octave
from sonoform.scene.room import Reverb, Room
from sonoform.scene.scene import Scene, locate


class Tail(NamedTuple):
    """What a scene asks of a room's tail."""

    decay: Floats | None  # Seconds by octave, or None to take them from the geometry.
    powers: Floats  # By octave, against what the geometry gives.
    coherence: tuple[Floats, Floats] | None  # Hertz and values, or None for the head's own.


USUAL_TAIL = Tail(None, np.ones(BANDS), None)


def tail_of(scene: Scene, place: str, room: Room, air: Floats) -> Tail | None:
    """None if it has no tail. The `air` takes so many nepers per metre in each octave."""
    if room.reverb is False:
        return None
    reverb = room.reverb if isinstance(room.reverb, Reverb) else Reverb()
    powers = np.full(BANDS, 10 ** (max(reverb.gain_db, -200) / 10))
    if reverb.response is not None:
        with located(f"{place}.reverb.response"):
            fitted = fit_response(locate(scene, reverb.response))
        return Tail(fitted.decay, powers * fitted.colour, fitted.coherence)
    if reverb.rt60 is None:
        return Tail(None, powers, None)
    longest = NEPERS / (air * scene.speed_of_sound + 1e-30)
    return Tail(np.minimum(by_octave(reverb.rt60), longest), powers, None)
