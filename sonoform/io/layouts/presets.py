"""The layouts that have names."""

import re
from collections.abc import Callable

from sonoform.io.layouts.model import Layout, Loudspeaker
from sonoform.io.records import Position

# Labels as in ITU-R BS.2051: a layer, then an azimuth.
_LAYERS = {"M": 0, "U": 30, "UH": 45, "T": 90, "B": -30}
_SCREEN_DEGREES = 15
_LABEL = re.compile(rf"({'|'.join(_LAYERS)})([+-])([01]\d\d|SC)")
_FIVE = "M±030 M+000 LFE1 M±110"
_SEVEN = "M±030 M+000 LFE1 M±090 M±135"
_SEVEN_WAV = "M±030 M+000 LFE1 M±135 M±090"
_TWENTY_TWO = (
    "M±060 M+000 LFE1 M±135 M±030 M+180 LFE2 M±090 U±045 U+000 T+000 U±135 U±090 U+180 B+000 B±045"
)
_CHANNELS = {
    "stereo": "M±030",
    "quad": "M±045 M±135",
    "5.1": _FIVE,
    "5.1.2": f"{_FIVE} U±090",
    "5.1.4": f"{_FIVE} U±030 U±110",
    "7.1": _SEVEN_WAV,
    "7.1.2": f"{_SEVEN} U±090",
    "7.1.4": f"{_SEVEN_WAV} U±045 U±135",
    "9.1.6": f"{_SEVEN} M±060 U±045 UH±090 U±135",
    "22.2": _TWENTY_TWO,
    "0+2+0": "M±030",
    "0+5+0": _FIVE,
    "2+5+0": f"{_FIVE} U±030",
    "4+5+0": f"{_FIVE} U±030 U±110",
    "4+5+1": f"{_FIVE} U±030 U±110 B+000",
    "3+7+0": "M+000 M±030 U±045 M±090 M±135 UH+180 LFE1 LFE2",
    "4+9+0": f"{_SEVEN} U±045 U±135 M±SC",
    "9+10+3": _TWENTY_TWO,
    "0+7+0": _SEVEN,
    "4+7+0": f"{_SEVEN} U±045 U±135",
}


def _row(count: int, spacing: float, x: float, z: float, normal: Position) -> list[Loudspeaker]:
    """From left to right."""
    places = [(x, round(spacing * ((count - 1) / 2 - n), 6), z) for n in range(count)]
    return [Loudspeaker(position=place, normal=normal) for place in places]


_BACK, _DOWN = (-1.0, 0.0, 0.0), (0.0, 0.0, -1.0)
_ARRAYS: dict[str, Callable[[], list[Loudspeaker]]] = {
    "ring": lambda: [Loudspeaker(azimuth=360 * n / 56, distance=1.5) for n in range(56)],
    "line": lambda: _row(32, 0.15, 2, 0, _BACK),
    "wall": lambda: [
        s for n in range(22) for s in _row(22, 0.2, 2, round(0.2 * n - 2.1, 6), _BACK)
    ],
    # After Rohr (2015), section 4.5.2, which gives the rows and no coordinates.
    "rohr": lambda: [
        *_row(9, 0.55, 2.4, 0, _BACK),
        *_row(7, 0.7, 2.4, 1.2, _BACK),
        *_row(4, 0.9, 1.4, 1.4, _DOWN),
        *_row(4, 0.9, 0.4, 1.4, _DOWN),
    ],
}
ARRAYS = tuple(_ARRAYS)
PRESETS = (*_CHANNELS, *ARRAYS)

CHANNEL_MASKS = {
    "stereo": 0x3,
    "0+2+0": 0x3,
    "quad": 0x33,
    "5.1": 0x3F,
    "0+5+0": 0x3F,
    "2+5+0": 0x503F,
    "5.1.2": 0x503F,
    "5.1.4": 0x2D03F,
    "4+5+0": 0x2D03F,
    "7.1": 0x63F,
    "7.1.4": 0x2D63F,
}
"""WAV channel masks, for the presets whose order is the mask's."""


def angles_of_label(label: str) -> tuple[int, int] | None:
    """The nominal azimuth and elevation in degrees of a label such as "M+030", if it is one."""
    if not (found := _LABEL.fullmatch(label)):
        return None
    layer, sign, angle = found.groups()
    return int(f"{sign}{_SCREEN_DEGREES if angle == 'SC' else angle}"), _LAYERS[layer]


def _loudspeaker(label: str) -> Loudspeaker:
    if angles := angles_of_label(label):
        return Loudspeaker(name=label, azimuth=angles[0], elevation=angles[1])
    return Loudspeaker(name=label, lfe=True)


def preset(name: str) -> Layout:
    """The layout of one of `PRESETS`."""
    if name in _ARRAYS:
        return Layout(loudspeakers=_ARRAYS[name]())
    pairs = ([word.replace("±", sign) for sign in "+-"] for word in _CHANNELS[name].split())
    labels = dict.fromkeys(label for pair in pairs for label in pair)
    return Layout(loudspeakers=[_loudspeaker(label) for label in labels])
