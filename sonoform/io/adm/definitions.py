"""The channels that a master may use without defining them (ITU-R BS.2094), and their labels."""

import math
import re

import numpy as np

# In the order of their IDs, from AC_00010001.
_COMMON = (  # noqa: SIM905
    "M+030 M-030 M+000 LFE1 M+110 M-110 M+022 M-022 M+180 M+090 M-090 T+000 U+030 U+000 U-030 U+110"
    " U+180 U-110 U+090 U-090 B+000 B+045 B-045 M+060 M-060 M+135 M-135 M+135 M-135 U+135 U-135 LFE1"
    " LFE2 U+045 U-045 M+SC M-SC M+045 M-045 UH+180"
).split()
_LAYERS = {"M": 0.0, "U": 30.0, "UH": 45.0, "T": 90.0, "B": -30.0}
_ODD_AZIMUTHS = {"SC": 25.0, "022": 22.5}
_LABEL = re.compile(r"(M|UH?|T|B)([+-])(\d{3}|SC)")
# Dolby's names, after the L or R of their side.
_SIDED = {"": "M030", "S": "M110", "SS": "M090", "RS": "M135", "W": "M060"}
_SIDED |= {"TS": "U090", "TM": "U090", "TF": "U045", "TR": "U135", "TB": "U135"}
_ALIASES = {"C": "M+000", "LFE": "LFE1", "LFEL": "LFE1", "LFER": "LFE2"} | {
    side + name: label[0] + sign + label[1:]
    for name, label in _SIDED.items()
    for side, sign in ("L+", "R-")
}
NORMALIZATIONS = ("SN3D", "N3D", "FuMa")
PACK_SYSTEMS = {
    "AP_00010002": "0+2+0",
    "AP_00010003": "0+5+0",
    "AP_0001000C": "0+5+0",
    "AP_00010004": "2+5+0",
    "AP_00010005": "4+5+0",
    "AP_00010010": "4+5+1",
    "AP_00010007": "3+7+0",
    "AP_00010008": "4+9+0",
    "AP_00010009": "9+10+3",
    "AP_0001000F": "0+7+0",
    "AP_00010017": "4+7+0",
}
"""The common packs that are systems of BS.2051, and so have downmix rules."""
SYSTEMS = tuple(dict.fromkeys(PACK_SYSTEMS.values()))
# The cube's floor plan in BS.2127: X and Y for the azimuths from ahead round the left.
_FLOOR_PLAN = {
    0: (0, 1),
    30: (-1, 1),
    45: (-1, 1),
    60: (-1, math.sqrt(2) - 1),
    90: (-1, 0),
    110: (-1, -1),
    135: (-1, -1),
    180: (0, -1),
}


def speaker_label(text: str) -> str | None:
    """The BS.2051 label for a URN, a label or one of Dolby's names."""
    name = text.strip().rpartition(":")[2].upper().removeprefix("RC_").removesuffix("_DIFF")
    name = _ALIASES.get(name, name)
    return name if name in ("LFE1", "LFE2") or _LABEL.fullmatch(name) else None


def direction_of(label: str) -> tuple[float, float]:
    """A label's azimuth and elevation."""
    if not (found := _LABEL.fullmatch(label)):
        return 0.0, _LAYERS["B"]
    degrees = _ODD_AZIMUTHS.get(found[3]) or float(found[3])
    return degrees if found[2] == "+" else -degrees, _LAYERS[found[1]]


def cube_place_of(label: str) -> tuple[float, float, float]:
    """A label's X, Y and Z."""
    azimuth, elevation = direction_of(label)
    if elevation == _LAYERS["T"]:
        return 0.0, 0.0, 1.0
    x, y = (
        float(np.interp(abs(azimuth), list(_FLOOR_PLAN), column))
        for column in zip(*_FLOOR_PLAN.values(), strict=True)
    )
    return x if azimuth >= 0 else -x, y, float(np.sign(elevation))


def usual_place(label: str, cartesian: bool) -> tuple[float, float, float]:
    """A label's place in either coordinates."""
    return cube_place_of(label) if cartesian else (*direction_of(label), 1.0)


def common_speaker(number: int) -> str | None:
    """The label of channel AC_0001xxxx."""
    return _COMMON[number - 1] if 1 <= number <= len(_COMMON) else None


def common_harmonic(number: int) -> tuple[int, str] | None:
    """The ACN number and normalization of channel AC_0004xxxx."""
    kind, acn = divmod(number - 1, 0x100)
    known = 0 <= kind < len(NORMALIZATIONS) and math.isqrt(acn) <= (3 if kind == 2 else 10)
    return (acn, NORMALIZATIONS[kind]) if known else None
