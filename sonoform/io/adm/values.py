"""The times, gains and blocks in ADM elements."""

import re
from xml.etree.ElementTree import Element

from sonoform.errors import InputError
from sonoform.io.adm.model import Block
from sonoform.io.table import number

_TIME = re.compile(
    r"(?:(\d{1,4}):(\d\d?):(\d\d?)(?:[.,](?=\d))?)?(\d{0,30})(?:S([1-9]\d{0,17}))?", re.ASCII
)
_LOUDEST_DB = 120
_LARGEST = 1e6  # Of any coordinate or size.
# Elements that change what a reference renderer plays, and how they are played here.
_NOT_CARRIED = {
    "diffuse": "diffuse is played as direct sound",
    "objectDivergence": "objectDivergence is played as one object",
    "channelLock": "channelLock is ignored",
    "screenRef": "screenRef is ignored",
    "nfcRefDist": "nfcRefDist is ignored",
}


def seconds(text: str | None, what: str) -> float | None:
    """A time such as 00:01:02.5, or in samples, as 00:01:02.24000S48000 or 24000S48000."""
    if text is None:
        return None
    found = _TIME.fullmatch(text.strip())
    if not found or not (found[1] or (found[4] and found[5])):
        raise InputError(f'{what}: "{text[:40]}" is not a time such as 00:01:02.50000')
    hours, minutes, whole, part = (int(found[n] or 0) for n in (1, 2, 3, 4))
    return (
        3600 * hours + 60 * minutes + whole + part / (int(found[5] or 0) or 10.0 ** len(found[4]))
    )


def value(text: str | None, what: str) -> float:
    """A number of a size that makes sense."""
    if abs(result := number(text, what)) > _LARGEST:
        raise InputError(f"{what}: {result:g} is out of range")
    return result


def flag(element: Element, name: str) -> bool:
    """Whether a child element is there and says yes."""
    return (element.findtext(name) or "").strip().lower() in ("1", "true")


def gain_of(element: Element, lost: list[str]) -> float:
    """The factor in an element's gain, which may be in decibels."""
    if (gain := element.find("gain")) is None:
        return 1.0
    if gain.get("gainUnit", "").lower() == "db":
        if (gain.text or "").strip().lower() in ("-inf", "-infinity"):
            return 0.0
        return float(10 ** (min(number(gain.text, "gain"), _LOUDEST_DB) / 20))
    if (factor := value(gain.text, "gain")) < 0:
        lost.append("a negative gain loses its sign")
    return abs(factor)


def coordinates(element: Element, tag: str) -> dict[str, float]:
    """The values of the children called `tag`, by coordinate in lower case."""
    return {
        child.get("coordinate", "").lower(): value(child.text, tag)
        for child in element.findall(tag)
        if "bound" not in child.attrib
    }


def bounds_of(element: Element, block: Block) -> dict[str, list[float]]:
    """A loudspeaker channel's "min" and "max", if it has them: its place with the bounds put in."""
    names, bounds = _coordinate_names(block.cartesian), dict[str, list[float]]()
    for child in element.findall("position[@bound]"):
        bound, name = child.get("bound", ""), child.get("coordinate", "").lower()
        if bound not in ("min", "max"):
            raise InputError(f'position: the bound should be "min" or "max", not "{bound[:40]}"')
        if name in names:
            place = bounds.setdefault(bound, list(block.place))
            place[names.index(name)] = value(child.text, "position")
    return bounds


def _coordinate_names(cartesian: bool) -> tuple[str, str, str]:
    return ("x", "y", "z") if cartesian else ("azimuth", "elevation", "distance")


def read_block(element: Element, lost: list[str], placed: bool) -> Block:
    """An audioBlockFormat. What it says that is not kept is added to `lost`."""
    found = coordinates(element, "position")
    cartesian = "x" in found or "y" in found
    names = _coordinate_names(cartesian)
    if placed and not found.keys() & set(names[:2]):
        raise InputError("it has no position")
    place = found.get(names[0], 0.0), found.get(names[1], 0.0), found.get(names[2], 1.0 - cartesian)
    if not cartesian and (abs(place[1]) > 90 or place[2] < 0):
        raise InputError("the elevation must be within ±90°, and the distance 0 or more")
    size, ramp = {"width": 0.0, "depth": 0.0, "height": 0.0}, None
    for child in element:
        if child.tag in size:
            size[child.tag] = max(value(child.text, child.tag), 0.0)
        elif child.tag == "jumpPosition" and flag(element, child.tag):
            length = child.get("interpolationLength", "0")
            is_time = ":" in length or "S" in length
            ramp = max((seconds if is_time else value)(length, "interpolationLength") or 0.0, 0.0)
        elif child.tag in _NOT_CARRIED and (child.text or "").strip("0. \t\n") not in ("", "false"):
            lost.append(_NOT_CARRIED[child.tag])
        elif child.tag == "zoneExclusion" and len(child):
            lost.append("zoneExclusion is ignored")
        elif "screenEdgeLock" in child.attrib:
            lost.append("screenEdgeLock is ignored")
    if size["depth"] and not cartesian:
        lost.append("depth is ignored")
    start, duration = (seconds(element.get(key), key) for key in ("rtime", "duration"))
    sides = size["width"], size["depth"], size["height"]
    return Block(start or 0.0, duration, place, sides, gain_of(element, lost), ramp, cartesian)
