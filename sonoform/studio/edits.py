"""The studio's changes to a scene's data, in the scene's own axes and unit.

A change to something that has keyframes changes them all alike, so that the motion stays.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import count
from typing import Any

import numpy as np

from sonoform.errors import InputError
from sonoform.live.poses import ANGLES
from sonoform.scene.axes import FRAMES, from_native
from sonoform.scene.motion import Axes

Data = dict[str, Any]

POINT = "point"
SHAPES = (
    *(POINT, "angular", "line", "rectangle", "disc"),
    *("polygon", "box", "ellipsoid", "sphere", "cylinder"),
)
_DIMENSIONS = ("width", "height", "radius", "size", "scale")


def tidy(value: Any) -> Any:
    """Numbers as a person would type them."""
    if isinstance(value, list | tuple | np.ndarray):
        return [tidy(part) for part in value]
    number = round(float(value), 4)
    return int(number) if number.is_integer() else number


def _shifted(value: Any, change: Any) -> Any:
    """Parts that do not change keep all their digits."""
    if isinstance(value, list):
        return [_shifted(*pair) for pair in zip(value, change, strict=True)]
    return tidy(value + change) if abs(change) >= 5e-5 else value


def _keyframes(pose: Data, key: str) -> list[Data]:
    if not isinstance(path := pose.get("path", []), list):
        raise InputError("its path is a tracker file, which the studio does not change")
    return [frame for frame in path if frame.get(key) is not None]


def move(pose: Data, change: Sequence[float]) -> None:
    """Shift a pose, or its whole path."""
    if any(tidy(change)):
        for holder in _keyframes(pose, "position") or [pose]:
            holder["position"] = _shifted(holder.get("position", [0, 0, 0]), change)


def turn(pose: Data, old: Mapping[str, float], new: Mapping[str, float]) -> None:
    """Turn a pose that now has the angles `old`."""
    changes = {key: (new[key] - old[key] + 180) % 360 - 180 for key in ANGLES}
    if not (changes := {key: change for key, change in changes.items() if abs(change) > 0.005}):
        return
    keyframes = _keyframes(pose, "orientation")
    for holder in keyframes or [pose]:
        angles = holder.setdefault("orientation", {})
        if angles.keys() <= set(ANGLES) and (keyframes or abs(angles.get("pitch", 0)) < 90):
            angles |= {key: tidy(round(angles.get(key, 0) + by, 2)) for key, by in changes.items()}
        elif keyframes:
            raise InputError(
                "its path turns by other means than yaw, pitch and roll; edit the file"
            )
        else:
            holder["orientation"] = {key: tidy(new[key]) for key in ANGLES if tidy(new[key])}


def _is_keyed(value: Any) -> bool:
    return isinstance(value, list) and isinstance(value[0], dict)


def first_value(value: Any) -> Any:
    """A value, or that of its first keyframe."""
    return value[0]["value"] if _is_keyed(value) else value


def set_value(holder: Data, key: str, new: Any) -> None:
    """Set a value. Keyframes are all shifted by as much as the first."""
    if _is_keyed(old := holder.get(key)):
        change = np.subtract(new, first_value(old)).tolist()
        for frame in holder[key]:
            frame["value"] = _shifted(frame["value"], change)
    else:
        holder[key] = tidy(new) if old is None else _shifted(old, np.subtract(new, old).tolist())


def dimensions(source: Data) -> Data:
    """The sizes that can be set on a source's shape. Points have a `length`: their widest span."""
    shape = source.get("shape") or {}
    if "points" in shape:
        return {"length": tidy(np.ptp(shape["points"], axis=0).max())}
    usual = {"angular": {"width": 0, "height": 0}, "mesh": {"scale": 1}}.get(shape.get("type", ""))
    given = (usual or {}) | shape
    return {key: first_value(given[key]) for key in _DIMENSIONS if key in given}


def resize(source: Data, key: str, value: Any) -> None:
    """Set one of `dimensions`."""
    if key != "length":
        return set_value(source["shape"], key, value)
    if not (value > 0 and (length := dimensions(source)[key]) > 0):
        raise InputError("length: should be more than 0")
    source["shape"]["points"] = tidy(np.multiply(source["shape"]["points"], value / length))


def reshape(source: Data, kind: str, axes: Axes) -> None:
    """Give a source another kind of shape, a metre or two across."""
    metre = 1 / FRAMES[axes].metres

    def points(*corners: tuple[float, float]) -> Any:
        return tidy([from_native(axes, (x, y, 0)) for x, y in corners])

    keys: dict[str, Data] = {
        "angular": {"width": 60, "height": 20},
        "line": {"points": points((0, 2), (0, -2))},
        "polygon": {"points": points((-1, -1), (1, -1), (1.5, 0), (1, 1), (-1, 1))},
        "rectangle": {"size": tidy([2 * metre, metre])},
        "cylinder": {"radius": tidy(metre), "height": tidy(2 * metre)},
        **{name: {"radius": tidy(metre)} for name in ("disc", "sphere")},
        **{
            name: {"size": tidy(np.abs(from_native(axes, (1, 2, 1))))}
            for name in ("box", "ellipsoid")
        },
    }
    if kind == POINT:
        source.pop("shape", None)
        source.pop("anchors", None)
    elif kind in keys and kind != (source.get("shape") or {}).get("type"):
        source["shape"] = {"type": kind, **keys[kind]}


def _names(scene: Data) -> list[str]:
    return [source.get("name") or str(index) for index, source in enumerate(scene["sources"])]


def add(scene: Data, source: Data, stem: str) -> None:
    """Append a source under a name that is free."""
    taken = _names(scene)
    name = next(name for n in count(1) if (name := f"{stem} {n}") not in taken)
    scene["sources"].append({"name": name} | source | {"name": name})


def _keeping_parents(scene: Data, change: Callable[[], object]) -> None:
    """Children follow their parent, whatever it comes to be called."""
    before = dict(zip(_names(scene), scene["sources"], strict=True))
    change()
    after = dict(zip(map(id, scene["sources"]), _names(scene), strict=True))
    for name, source in zip(_names(scene), scene["sources"], strict=True):
        if parent := before.get(source.get("parent")):
            if id(parent) not in after:
                raise InputError(f'it is the parent of "{name}"; remove that first')
            source["parent"] = after[id(parent)]


def rename(scene: Data, index: int, name: str) -> None:
    """Give a source another name."""
    _keeping_parents(scene, lambda: scene["sources"][index].update(name=name))


def remove(scene: Data, index: int) -> None:
    """Take a source out."""
    _keeping_parents(scene, lambda: scene["sources"].pop(index))
