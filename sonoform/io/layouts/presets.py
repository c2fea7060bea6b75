"""The layouts that have names."""

from sonoform.io.layouts.model import Layout, Loudspeaker

# Labels as in ITU-R BS.2051: a layer, then an azimuth.
_LAYERS = {"M": 0, "U": 30, "UH": 45, "T": 90, "B": -30}
_SCREEN_DEGREES = 15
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
    "5.1.4": f"{_FIVE} U±030 U±110",
    "7.1": _SEVEN_WAV,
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
PRESETS = tuple(_CHANNELS)

CHANNEL_MASKS = {
    "stereo": 0x3,
    "0+2+0": 0x3,
    "quad": 0x33,
    "5.1": 0x3F,
    "0+5+0": 0x3F,
    "2+5+0": 0x503F,
    "5.1.4": 0x2D03F,
    "4+5+0": 0x2D03F,
    "7.1": 0x63F,
    "7.1.4": 0x2D63F,
}
"""WAV channel masks, for the presets whose order is the mask's."""


def _loudspeaker(label: str) -> Loudspeaker:
    if label.startswith("LFE"):
        return Loudspeaker(name=label, lfe=True)
    layer, sign, angle = label.partition("+" if "+" in label else "-")
    azimuth = int(f"{sign}{_SCREEN_DEGREES if angle == 'SC' else angle}")
    return Loudspeaker(name=label, azimuth=azimuth, elevation=_LAYERS[layer])


def preset(name: str) -> Layout:
    """The layout of one of `PRESETS`."""
    pairs = ([word.replace("±", sign) for sign in "+-"] for word in _CHANNELS[name].split())
    labels = dict.fromkeys(label for pair in pairs for label in pair)
    return Layout(loudspeakers=[_loudspeaker(label) for label in labels])
