"""Other programs' layout files, as the loudspeakers of our own."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from sonoform.errors import InputError, located
from sonoform.io.layouts.model import MOST_CHANNELS
from sonoform.io.layouts.presets import angles_of_label
from sonoform.io.records import as_whole
from sonoform.io.table import number, parse_table

Speakers = list[dict[str, Any]]

_COLUMNS = {3: "x y z", 4: "x y z weight", 6: "x y z nx ny nz", 7: "x y z nx ny nz weight"}


def _decibels(gain: Any, what: str) -> float:
    if (value := number(str(gain), what)) < 0:
        raise InputError(f"{what}: a negative gain, which inverts a loudspeaker, is not supported")
    return max(20 * math.log10(value), -120.0) if value else -120.0


def _entries(value: Any, what: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """The objects in a list, each with its place and with its keys in lower case."""
    if not isinstance(value, list) or not value:
        raise InputError(f"{what}: should be a list of loudspeakers")
    for index, entry in enumerate(value):
        if not isinstance(entry, dict):
            raise InputError(f"{what}[{index}]: should be an object")
        yield f"{what}[{index}]", {str(key).lower(): item for key, item in entry.items()}


def _part(data: Any, key: str) -> Any:
    return data.get(key) if isinstance(data, dict) else None


def from_iem(data: dict[str, Any]) -> Speakers:
    """The JSON of the IEM Plug-in Suite and SPARTA."""
    listed = _part(data.get("LoudspeakerLayout"), "Loudspeakers") or _part(
        data.get("GenericLayout"), "Elements"
    )
    if listed is None:
        raise InputError(
            "it holds a decoder matrix but no loudspeaker positions; export the layout too"
        )
    speakers = []
    for place, entry in _entries(listed, "Loudspeakers"):
        speaker = {key: entry.get(key) for key in ("azimuth", "elevation")}
        speaker |= {
            "distance": entry.get("radius"),
            "imaginary": entry.get("isimaginary") in (True, "true"),
        }
        if speaker["imaginary"]:
            with suppress(InputError):  # Only a gain from 0 to 1 does anything here.
                speaker["gain_db"] = min(_decibels(entry.get("gain", 1), place), 0.0)
        else:
            speaker["gain_db"] = _decibels(entry.get("gain", 1), f"{place}.Gain")
            speaker["channel"] = entry.get("channel")
        speakers.append(speaker)
    if (subwoofer := _part(data.get("Decoder"), "SubwooferChannel")) not in (None, -1, 0):
        speakers.append({"lfe": True, "channel": subwoofer})
    return speakers


def _nominal_position(name: str | None, place: str, notices: list[str]) -> dict[str, float]:
    if not (angles := angles_of_label(name or "")):
        raise InputError(f"{place} has no position, and no name of BS.2051 such as M+030")
    if (notice := "those with no position stand where BS.2051 names them") not in notices:
        notices.append(notice)
    return dict(zip(("az", "el"), angles, strict=True))


def from_ear(text: str, notices: list[str]) -> Speakers:
    """The speakers file of the EBU ADM Renderer, whose channels count from 0."""
    import yaml

    try:
        data = yaml.safe_load(text)
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f"line {mark.line + 1}: " if mark else ""
        raise InputError(
            f"{place}not valid YAML: {getattr(error, 'problem', 'unreadable')}"
        ) from None
    speakers = []
    for place, entry in _entries(
        data.get("speakers") if isinstance(data, dict) else data, "speakers"
    ):
        names, position = entry.get("names"), entry.get("position")
        name = names[0] if isinstance(names, list) and names else names
        name = name if isinstance(name, str) else None
        lfe = bool(name and name.startswith("LFE"))
        if not isinstance(position, dict) and not lfe:
            if position is not None:
                raise InputError(f"{place}.position: should be an object with az, el and r")
            position = _nominal_position(name, place, notices)
        if type(channel := as_whole(entry.get("channel"))) is not int:
            raise InputError(f"{place}.channel: should be a whole number, counted from 0")
        speaker: dict[str, Any] = {"name": name, "lfe": lfe, "channel": channel + 1}
        speaker["gain_db"] = _decibels(entry.get("gain_linear", 1), f"{place}.gain_linear")
        for ours, theirs in (("azimuth", "az"), ("elevation", "el"), ("distance", "r")):
            if isinstance(value := _part(position, theirs), int | float | str):
                speaker[ours] = number(str(value), f"{place}.position.{theirs}")
        speakers.append(speaker)
    return speakers


def _use_ports(speakers: Speakers, ports: list[str]) -> Speakers:
    """Sound card ports such as system:playback_3 give the channels, if they tell them apart."""
    found = [re.fullmatch(r"(.*\D)(\d{1,4})", port) for port in ports if port]
    numbered = [match for match in found if match]
    if len({m[1] for m in numbered}) == 1 and len({m[2] for m in numbered}) == len(found):
        channels = iter([int(match[2]) for match in numbered])
        spare = iter(range(max(int(match[2]) for match in numbered) + 1, 1 << 20))
        for speaker, port in zip(speakers, ports, strict=True):
            speaker["channel"] = next(channels if port else spare)
    return speakers


def from_ambdec(text: str) -> Speakers:
    """An AmbDec decoder's list of loudspeakers."""
    speakers, ports = [], []
    for line_number, line in enumerate(text.split("\n"), 1):
        word, *values = [*line.split("#")[0].split(), *[""] * 6]
        if word.lower() == "add_spkr":
            speaker: dict[str, Any] = {"name": values[0] or None}
            for key, value in zip(("distance", "azimuth", "elevation"), values[1:], strict=False):
                speaker[key] = number(value, f"line {line_number}: the {key}")
            speakers.append(speaker)
            ports.append(values[4])
    return _use_ports(speakers, ports)


def _tascar_ring(root: Element) -> list[Element]:
    """What `addring` makes of a layout with no elements: even steps to the left, from ahead."""
    count = number(root.get("addring", "0"), "addring")
    if count not in range(MOST_CHANNELS + 1):
        raise InputError(f"addring: should be a whole number up to {MOST_CHANNELS}")
    if not count and root.get("addsphere"):
        raise InputError("addsphere is not read; list each <speaker> with its az and el")
    return [Element("speaker", az=str(360 * index / count)) for index in range(int(count))]


def from_tascar(root: Element, notices: list[str]) -> Speakers:
    """A TASCAR layout. Its subwoofers come after its other loudspeakers."""
    elements = [*root.iter("speaker"), *root.iter("sub")] if len(root) else _tascar_ring(root)
    speakers = []
    for index, element in enumerate(elements):
        keys = (
            ("azimuth", "az", "0"),
            ("elevation", "el", "0"),
            ("distance", "r", "1"),
            ("gain_db", "gain", "0"),
        )
        place = f"<{element.tag}> {index + 1}"
        speaker: dict[str, Any] = {
            ours: number(element.get(key, usual), f"{place}: {key}") for ours, key, usual in keys
        }
        speakers.append(
            speaker | {"lfe": element.tag == "sub", "name": element.get("label") or None}
        )
    _note_calibration(elements, ("delay", "eqgain", "compB", "conv"), notices)
    return _use_ports(speakers, [element.get("connect", "") for element in elements])


def _note_calibration(elements: list[Element], keys: tuple[str, ...], notices: list[str]) -> None:
    if used := [key for key in keys if any(e.get(key, "").strip("0. ") for e in elements)]:
        notices.append(f"its calibration ({', '.join(used)}) is not applied")


def _ssr_pose(element: Element | None, usual_turn: float | None = None) -> tuple[complex, float]:
    """A place in the horizontal plane, and the azimuth faced."""
    position = None if element is None else element.find("position")
    if element is None or position is None:
        raise InputError("a <position> is missing")
    place = complex(number(position.get("x"), "x"), number(position.get("y"), "y"))
    if (orientation := element.find("orientation")) is not None:
        return place, number(orientation.get("azimuth"), "azimuth")
    return place, math.degrees(np.angle(-place)) if usual_turn is None else usual_turn


def _ssr_array(element: Element, count: int) -> list[tuple[complex, float]]:
    first, turn = _ssr_pose(element.find("first"))
    second, last = element.find("second"), element.find("last")
    other, spans = (second, 1) if second is not None else (last, max(count - 1, 1))
    if element.tag == "linear_array":
        place, facing = _ssr_pose(other, turn)
        return [
            (first + (place - first) * n / spans, turn + (facing - turn) * n / spans)
            for n in range(count)
        ]
    centre = _ssr_pose(element.find("center"))[0] if element.find("center") is not None else 0
    angle = None if other is None else other.find("angle")
    step = 360 / count if angle is None else number(angle.get("azimuth"), "angle") / spans
    return [
        (centre + (first - centre) * 1j ** (n * step / 90), turn + n * step) for n in range(count)
    ]


def from_ssr(root: Element, notices: list[str]) -> Speakers:
    """A SoundScape Renderer reproduction setup, which is always horizontal."""
    speakers, channel = [], 1
    elements = [element for setup in root.iter("reproduction_setup") for element in setup]
    for index, element in enumerate(elements):
        with located(f"<{element.tag}>, item {index + 1} of the setup"):
            count = number(element.get("number", "1"), "number")
            if count not in range(1, MOST_CHANNELS + 2 - channel):
                raise InputError(
                    f"number: should be whole, and keep within {MOST_CHANNELS} channels"
                )
            if element.tag == "skip":
                channel += int(count)
                continue
            if element.tag not in ("loudspeaker", "linear_array", "circular_array"):
                raise InputError("this element is not known")
            poses = (
                [_ssr_pose(element)]
                if element.tag == "loudspeaker"
                else _ssr_array(element, int(count))
            )
            shared = {
                "lfe": element.get("model") == "subwoofer",
                "gain_db": _decibels(element.get("weight", 1), "weight"),
            }
            for place, turn in poses:
                normal = (math.cos(math.radians(turn)), math.sin(math.radians(turn)), 0)
                speakers.append(
                    {
                        "position": (place.real, place.imag, 0),
                        "normal": normal,
                        "channel": channel,
                        **shared,
                    }
                )
                channel += 1
    _note_calibration(elements, ("delay",), notices)
    return speakers


def from_table(text: str) -> Speakers:
    """Rows of x, y, z, perhaps a normal, and perhaps a weight, as sfs-python saves an array."""
    table = parse_table(text)
    width = len(table.rows[0])
    names = [re.sub(r"[(\[].*|[\s_]", "", name.lower()) for name in table.names or ()]
    if not {"x", "y", "z"} <= set(names):
        if any(name.startswith("az") for name in names) or width not in _COLUMNS:
            raise InputError(
                "a table's columns should be x, y, z, then perhaps nx, ny, nz and a weight"
            )
        names = _COLUMNS[width].split()

    def columns(*wanted: str) -> list[Any]:
        if not set(wanted) <= set(names):
            return [None] * len(table.rows)
        return list(np.transpose([table.column(names.index(name)) for name in wanted]).tolist())

    rows = zip(columns("x", "y", "z"), columns("nx", "ny", "nz"), columns("weight"), strict=True)
    return [
        {"position": place, "normal": normal, "area": area and area[0]}
        for place, normal, area in rows
    ]
