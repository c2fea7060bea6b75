"""The mapping rules of ITU-R BS.2127, for a bed in one of BS.2051's systems.

A channel whose loudspeaker is missing takes the first choice whose loudspeakers are all there.
"""

from collections.abc import Collection

Shares = dict[str, float]
"""Of a channel's power, by label."""


def _pair(label: str, share: float = 1 / 2) -> Shares:
    return {label: share, _mirrored(label): share}


def _halves(first: str, second: str) -> Shares:
    return {first: 1 / 2, second: 1 / 2}


def _alone(*labels: str) -> list[Shares]:
    return [{label: 1.0} for label in labels]


def _mirrored(label: str) -> str:
    return label if label.endswith(("000", "180")) else label.translate(str.maketrans("+-", "-+"))


# Stereo plays what lies beside and behind the listener at half power.
_SIDE_ON_STEREO = {"M+030": 1 / 2}
_BACK = [_pair("M+135"), _pair("M+110"), _pair("M+030", 1 / 4)]
_UPPER_BACK = [*_alone("U+180", "UH+180"), _pair("U+135"), _pair("U+110"), *_BACK]


def _corners(front: str, back: str) -> Shares:
    return _pair(front, 1 / 4) | _pair(back, 1 / 4)


# For the left and the middle. The right is their mirror image.
_CHOICES: dict[str, list[Shares]] = {
    "M+000": [_pair("M+030")],
    "M+060": [{"M+030": 2 / 3, "M+110": 1 / 3}, _halves("M+030", "M+090"), *_alone("M+030")],
    "M+090": [_halves("M+030", "M+110"), _SIDE_ON_STEREO],
    "M+110": [*_alone("M+135"), _SIDE_ON_STEREO],
    "M+135": [*_alone("M+110"), _SIDE_ON_STEREO],
    "M+180": _BACK,
    "U+000": [_pair("U+030"), _pair("U+045"), *_alone("M+000"), _pair("M+030")],
    "U+030": _alone("U+045", "M+030"),
    "U+045": _alone("U+030", "M+030"),
    "U+090": [
        _halves("U+030", "U+110"),
        _halves("U+045", "U+135"),
        *_alone("M+090"),
        _halves("U+030", "M+110"),
        _halves("M+030", "M+110"),
        _SIDE_ON_STEREO,
    ],
    "U+110": [
        *_alone("U+135"),
        _halves("U+045", "UH+180"),
        *_alone("M+110", "M+135"),
        _SIDE_ON_STEREO,
    ],
    "U+135": [
        *_alone("U+110"),
        _halves("U+045", "UH+180"),
        *_alone("M+135", "M+110"),
        _SIDE_ON_STEREO,
    ],
    "U+180": _UPPER_BACK,
    "UH+180": _UPPER_BACK,
    "T+000": [
        _corners("U+045", "U+135"),
        _corners("U+030", "U+110"),
        _pair("U+045", 1 / 3) | {"UH+180": 1 / 3},
        _corners("U+045", "M+135"),
        _corners("U+030", "M+110"),
        _corners("M+030", "M+135"),
        _corners("M+030", "M+110"),
        _pair("M+030", 1 / 4),
    ],
    "B+000": [*_alone("M+000"), _pair("M+030")],
    "B+045": _alone("M+030"),
}
_FIRST_CHOICES_OF_22_2: dict[str, list[Shares]] = {
    "M+090": [{"M+030": 1 / 3, "M+110": 2 / 3}],
    "U+090": [{"U+045": 2 / 3, "UH+180": 1 / 3}],
    "U+135": [{"U+045": 1 / 3, "UH+180": 2 / 3}],
}


def downmix(label: str, system: str, present: Collection[str]) -> Shares | None:
    """Where a channel of a bed in `system` goes, if a rule says."""
    is_right = "-" in label
    left = _mirrored(label) if is_right else label
    first = _FIRST_CHOICES_OF_22_2.get(left, []) if system == "9+10+3" else []
    for choice in (*first, *_CHOICES.get(left, [])):
        shares = {_mirrored(to) if is_right else to: share for to, share in choice.items()}
        if all(to in present for to in shares):
            return shares
    return None
