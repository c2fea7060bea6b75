"""Holding what a file says against a format: which channel is which, and what to tell the user.

The format says where the loudspeakers stand, and the file says which channel feeds which. Where
the two cannot both be right the format wins, since headers are often an editor's default.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple, Protocol

from sonoform.errors import InputError
from sonoform.io.channels.masks import STAND_INS, mask_layout
from sonoform.io.channels.model import (
    AMBISONIC_FORMATS,
    FUMA_SETS,
    UNSTATED,
    ChannelLayout,
    ambisonic_labels,
    paired,
)
from sonoform.io.layouts import open_layout
from sonoform.io.layouts.presets import ARRAYS, PRESETS

HIGHEST_ORDER = 7
NO_FORMAT = "channels"
_LAYOUTS = tuple(name for name in PRESETS if name not in ARRAYS)
_STEREO = 2
_FRONT_PAIR = paired("M±030")
_SCREEN_PAIR = paired("M±SC")
_SIDES = paired("M±090")
_BACKS = paired("M±135")
# In 22.2, a mask's front pair is the wide one, and its left and right of centre are at ±30°.
_AS_22_2 = dict(zip(_FRONT_PAIR + _SCREEN_PAIR, paired("M±060 M±030"), strict=True))
_TWO_ORDERS = ("7.1", "7.1.2", "7.1.4", "9.1.6")  # Tools differ in which surrounds come first.


class Assignment(NamedTuple):
    """What a file's channels are taken to be."""

    format: str
    """An Ambisonic format, a preset, or "channels"."""
    labels: tuple[str, ...]
    """For each channel as it is stored, its label in that format. "" is no part of it."""
    notices: tuple[str, ...] = ()


@cache
def preset_labels(name: str) -> tuple[str, ...]:
    """In the preset's own order."""
    return open_layout(name).labels


def assign(
    format: str,
    channels: int,
    stated: ChannelLayout = UNSTATED,
    giver: object = "the audio",
    highest_order: int = HIGHEST_ORDER,
) -> Assignment:
    """The channels of a file in a format that the user named. `giver` names the file in errors."""
    if format in AMBISONIC_FORMATS:
        return _as_ambisonics(format, channels, stated, giver, highest_order)
    wanted = preset_labels(format)
    if len(wanted) != channels:
        raise InputError(f"{format} has {len(wanted)} channels, and {giver} gives {channels}")
    if not stated.labels:
        return Assignment(format, wanted, _defects(stated) + _assumed_order(format))
    placed = None if stated.ambisonics else _placed(stated.labels, wanted)
    if placed is None:
        return Assignment(format, wanted, _overruled(stated, channels, format))
    left = iter(label for label in wanted if label not in placed)
    labels = tuple(label or next(left) for label in placed)
    notices = _defects(stated)
    if labels != wanted and stated.is_as_given:  # As release 1 wrote 0+7+0 in FLAC.
        kept = f"libsndfile wrote it with no mask, so it is taken in the order of {format}"
        return Assignment(format, wanted, (*notices, f"{kept}, not in {stated.evidence}"))
    if labels != wanted:
        notices += (f"by {stated.evidence}, the channels are {' '.join(labels)}",)
    if unplaced := [channel for channel, label in enumerate(placed) if not label]:
        guesses = ", ".join(f"{channel + 1} as {labels[channel]}" for channel in unplaced)
        notices += (f"{stated.evidence} leaves channels out; they are taken in order: {guesses}",)
    return Assignment(format, labels, notices)


def is_believed(stated: ChannelLayout, channels: int) -> bool:
    """Four channels of Ogg or untagged FLAC are quad by the book, but are often Ambisonics."""
    return bool(stated.labels) and not (stated.is_implied and ambisonic_labels("ambix", channels))


def identify(channels: int, stated: ChannelLayout = UNSTATED) -> Assignment:
    """The channels of a file whose format nobody named. Beyond stereo, a notice says what it took."""
    could_be_ambix = channels > 1 and bool(ambisonic_labels("ambix", channels))
    is_stated = is_believed(stated, channels)
    if stated.ambisonics:
        found = _as_ambisonics(stated.ambisonics, channels, stated, "it", channels)
    elif is_stated and (name := _fitting_preset(stated, channels)):
        found = assign(name, channels, stated)
    elif is_stated:
        found = Assignment(NO_FORMAT, _loose_labels(stated, channels), _defects(stated))
    elif could_be_ambix:
        found = Assignment("ambix", ambisonic_labels("ambix", channels), _defects(stated))
    else:
        found = Assignment(NO_FORMAT, ("",) * channels, _defects(stated))
    if _is_mono_or_stereo(stated, channels):
        return found
    if is_stated:
        taken = f"taken as {describe_layout(stated, channels)}, by {stated.evidence}"
    elif could_be_ambix:
        taken = f"taken as ambix, since it has {channels} channels; name the format if it is not"
    else:
        taken = (
            f"its {channels} channels are unnamed and count alike; name the format if it has one"
        )
    return found._replace(notices=(taken, *found.notices))


def contradictions(stated: ChannelLayout, channels: int, format: str) -> tuple[str, ...]:
    """Notices for a file that is taken, in its stored order, as something other than loudspeakers."""
    says_little = not stated.labels or stated.is_implied or _is_mono_or_stereo(stated, channels)
    if says_little or stated.ambisonics == format:
        return _defects(stated)
    return _overruled(stated, channels, format)


def describe_layout(stated: ChannelLayout, channels: int) -> str:
    """Its format's name, or else its labels."""
    name = stated.ambisonics or _fitting_preset(stated, channels)
    return name or " ".join(label or "?" for label in _loose_labels(stated, channels))


class _Output(Protocol):
    labels: tuple[str, ...]
    channel_mask: int
    ambisonic_format: str | None


def output_layout(panner: _Output) -> ChannelLayout:
    """What the file of a render should say. A layout of the user's own is wired as they chose."""
    labels = tuple(panner.labels)
    format = panner.ambisonic_format
    if format and labels == ambisonic_labels(format, len(labels)):
        return ChannelLayout(labels, ambisonics=format)
    if panner.channel_mask:
        return mask_layout(panner.channel_mask, len(labels), "")
    is_preset = any(labels == preset_labels(name) for name in _LAYOUTS)
    return ChannelLayout(labels) if is_preset else UNSTATED


def _as_ambisonics(
    format: str, channels: int, stated: ChannelLayout, giver: object, highest_order: int
) -> Assignment:
    harmonics = channels
    if stated.ambisonics and stated.labels[-_STEREO:] == _FRONT_PAIR:
        harmonics -= _STEREO
    wanted = ambisonic_labels(format, harmonics)
    most = (highest_order + 1) ** 2
    if not wanted or harmonics > most:
        *counts, last = FUMA_SETS if format == "fuma" else (1, 4, 9, "...", most)
        listed = f"{', '.join(map(str, counts))} or {last}"
        hint = f"; {stated.evidence} says {stated.ambisonics}" if stated.ambisonics else ""
        raise InputError(f"{format} has {listed} channels, and {giver} gives {channels}{hint}")
    notices = contradictions(stated, channels, format)
    if sorted(stated.labels) == sorted(wanted):
        wanted = stated.labels
    elif stated.ambisonics == format and stated.labels[:harmonics] != wanted[: len(stated.labels)]:
        notices += (f"{stated.evidence} lists no whole order, so the channels are taken in order",)
    if harmonics < channels:
        notices += (
            f"channels {harmonics + 1} and {channels} are head-locked stereo and are left out; a"
            ' source with those "channels" and "spatialize": false plays them',
        )
    return Assignment(format, wanted + ("",) * (channels - harmonics), notices)


def _placed(stated: Sequence[str], wanted: Sequence[str]) -> list[str] | None:
    """The layout's label for each stated one, then "" for each further channel; None if one has none."""
    if "B+045" in wanted and "M+SC" in stated:
        stated = [_AS_22_2.get(label, label) for label in stated]
    exact = set(stated).intersection(wanted)
    placed: list[str] = []
    for label in stated:
        stand_ins = (other for other in STAND_INS.get(label, ()) if other not in exact)
        free = [other for other in (label, *stand_ins) if other in wanted and other not in placed]
        if label and not free:
            return None
        placed.append(free[0] if label else "")
    return placed + [""] * (len(wanted) - len(placed))


def _fitting_preset(stated: ChannelLayout, channels: int) -> str | None:
    """The preset that needs the fewest stand-ins, if most of its loudspeakers are stated."""
    if 2 * sum(map(bool, stated.labels)) <= channels:
        return None
    costs = {}
    for name in _LAYOUTS:
        wanted = preset_labels(name)
        if len(wanted) == channels and (placed := _placed(stated.labels, wanted)):
            stand_ins = len(set(stated.labels) - set(wanted))
            costs[name] = (stand_ins, tuple(placed) != wanted)
    return min(costs, key=costs.__getitem__, default=None)


def _loose_labels(stated: ChannelLayout, channels: int) -> tuple[str, ...]:
    """For loudspeakers that are no preset's. With a centre, a lone pair of surrounds is 5.1's."""
    labels = stated.labels + ("",) * (channels - len(stated.labels))
    if "M+000" in labels and (_SIDES[0] in labels) != (_BACKS[0] in labels):
        surrounds = dict(zip(_SIDES + _BACKS, paired("M±110 M±110"), strict=True))
        return tuple(surrounds.get(label, label) for label in labels)
    return labels


def _is_mono_or_stereo(stated: ChannelLayout, channels: int) -> bool:
    return channels <= _STEREO and set(stated.labels) <= {*_FRONT_PAIR, "M+000"}


def _defects(stated: ChannelLayout) -> tuple[str, ...]:
    return (stated.defect,) if stated.defect else ()


def _overruled(stated: ChannelLayout, channels: int, format: str) -> tuple[str, ...]:
    said = describe_layout(stated, channels)
    return (*_defects(stated), f"{stated.evidence} says {said}, but it is taken as {format}")


def _assumed_order(format: str) -> tuple[str, ...]:
    if format not in _TWO_ORDERS:
        return ()
    labels = preset_labels(format)
    sides = labels.index(_SIDES[0]) + 1
    backs = labels.index(_BACKS[0]) + 1
    return (
        f"its channels are unnamed, so {sides} and {sides + 1} are taken as the sides, and"
        f" {backs} and {backs + 1} as the backs",
    )
