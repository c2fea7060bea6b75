"""The inspector's controls, made from the scene's schema.

A key that is added to the models gets a control with no change here. The tables only add what a
schema does not say: units, what kind of file a name is, and which keys belong together.
"""

import re
from functools import cache
from typing import Any

from sonoform.scene.axes import FRAMES, from_native
from sonoform.scene.motion import Axes
from sonoform.scene.schema import scene_schema

Control = dict[str, Any]

_LENGTH = "length"  # In the unit of the scene's axes.
_UNITS = {
    _LENGTH: (
        "position size corner radius points anchors min_distance max_distance"
        " Cylinder.height Ground.height TrackerFile.offset"
    ),
    "m": "metres",
    "s": "time duration start end fade_in fade_out offset loop_start loop_end period rt60",
    "dB": "gain_db reverb_gain_db outer_gain_db transmission_db",
    "°": "yaw pitch roll euler width height inner_angle outer_angle",
    "Hz": "sample_rate frequency frame_rate",
    "m/s": "speed_of_sound",
    "°C": "temperature",
    "%": "humidity",
    "": "DirectSpeaker.position",
}
_UNIT_OF = {key: unit for unit, keys in _UNITS.items() for key in keys.split()}

_TEXTS: dict[str, Control] = {
    "audio": {"kind": "file", "of": ["audio"]},
    "AudioFile.file": {"kind": "file", "of": ["audio"]},
    "mesh": {"kind": "file", "of": ["mesh"]},
    "Mesh.file": {"kind": "file", "of": ["mesh"]},
    "RoomMesh.file": {"kind": "file", "of": ["mesh"]},
    "path": {"kind": "file", "of": ["table"]},
    "TrackerFile.file": {"kind": "file", "of": ["table"]},
    "DirectivityFile.file": {"kind": "file", "of": ["sofa"]},
    "directivity": {"kind": "file", "of": ["sofa"]},
    "response": {"kind": "file", "of": ["audio", "sofa"]},
    "material": {"kind": "material"},
    "materials": {"kind": "material"},
    "ground": {"kind": "material"},
    "parent": {"kind": "name", "of": "parent"},
    "ignore": {"kind": "name", "of": "solid"},
}
_GROUPS = {
    "": "name description",
    "Place": "position orientation corner Room.size Opening.size mesh parent path interpolation",
    "Sound": "audio gain_db mute start end fade_in fade_out loop voices spatialize",
    "Shape": "shape anchors coherence decorrelator rendering directivity panning",
    "Distance": "min_distance max_distance rolloff doppler",
    "Acoustics": (
        "open material materials scattering transmission_db reverb reflection_order diffraction"
        " reflections occlusion reverb_gain_db"
    ),
    "Time": "duration sample_rate seed",
    "World": "axes speed_of_sound air_absorption ground",
    "Contents": "listener sources room rooms openings obstacles",
}
_GROUP_OF = {key: group for group, keys in _GROUPS.items() for key in keys.split()}
_ORDER = list(_GROUP_OF)
_OTHER_GROUP = "More"
_GROUPED = ("Scene", "Listener", "Source", "Room", "Opening", "Obstacle")

_EXCLUDES = {
    "Room.size": ["mesh"],
    "Room.mesh": ["size", "corner"],
    "Reverb.rt60": ["response"],
    "Reverb.response": ["rt60"],
}
_LABELS = {
    "$schema": "Schema",
    "rt60": "RT60",
    "adm": "ADM",
    "Angles": "Yaw, pitch, roll",
    "Angular": "Angular range",
    "AudioFile": "Part of a file",
    "Signal": "Built-in signal",
    "DirectivityFile": "File, as an object",
    "TrackerFile": "File, with settings",
    "RoomMesh": "File, placed",
    "Occlusion": "Except",
    **dict.fromkeys(("Air", "Decorrelator", "Ground", "Panning", "Reverb"), "Settings"),
}
_FORM_LABELS = {
    "nothing": "None",
    "flag": "On or off",
    "number": "Number",
    "vector": "Numbers",
    "choice": "Named",
    "file": "File",
    "material": "Material",
    "bands": "By octave",
    "map": "By name",
    "list": "List",
    "keyframes": "Keyframes",
}
_NO_SHAPE = {"Source.shape": "Point"}
_NOT_SOLID = ("Angular", "Line")


@cache
def form_for(axes: Axes) -> dict[str, Any]:
    """By the name of each kind of record: its help and its fields."""
    schema = scene_schema()
    builder = _Builder(schema["$defs"] | {"Scene": schema}, axes)
    return {name: builder.record(name) for name in builder.definitions}


def _label(word: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", word.removesuffix("_db"))
    return _LABELS.get(word, spaced.capitalize())


def _look_up(table: dict[str, Any], place: str, usual: Any = None) -> Any:
    """By "Record.key", or else by the key alone."""
    return table.get(place, table.get(place.partition(".")[2], usual))


class _Builder:
    def __init__(self, definitions: dict[str, Any], axes: Axes) -> None:
        self.definitions = definitions
        self._axes = axes
        self._metre = 1 / FRAMES[axes].metres

    def record(self, name: str) -> dict[str, Any]:
        definition = self.definitions[name]
        fields = [self._field(name, key) for key in definition["properties"]]
        if name in _GROUPED:
            fields.sort(key=lambda field: field.pop("rank"))
        return {"help": definition.get("description", ""), "fields": fields}

    def _field(self, record: str, key: str) -> dict[str, Any]:
        definition, place = self.definitions[record], f"{record}.{key}"
        schema = definition["properties"][key]
        unit = _look_up(_UNIT_OF, place, "")
        field = {
            "key": key,
            "place": place,
            "label": _label(key),
            "help": schema.get("description", ""),
            "unit": ("m" if self._metre == 1 else "cm") if unit == _LENGTH else unit,
            "required": key in definition.get("required", ()),
            "excludes": _EXCLUDES.get(place, []),
            "control": self._control(schema, place),
        }
        if "default" in schema:
            field["default"] = schema["default"]
        if record in _GROUPED:
            entry = place if place in _GROUP_OF else key
            field["group"] = _GROUP_OF.get(entry, _OTHER_GROUP)
            field["rank"] = _ORDER.index(entry) if entry in _GROUP_OF else len(_ORDER)
        return field

    def _control(self, schema: dict[str, Any], place: str) -> Control:
        """`start` is the value that it has when it is first chosen."""
        if "anyOf" in schema:
            return self._either(schema["anyOf"], place)
        control = self._plain(schema, place)
        label = (
            _label(control["name"]) if "name" in control and control["kind"] == "record" else None
        )
        if control["kind"] == "nothing":
            label = _NO_SHAPE.get(place)
        label = label or _FORM_LABELS.get(control["kind"], "Text")
        return control | {"label": label, "start": self._start(control, place)}

    def _either(self, schemas: list[Any], place: str) -> Control:
        controls = [self._control(schema, place) for schema in schemas]
        forms = [form for control in controls for form in control.get("forms", [control])]
        if place == "Obstacle.shape":
            forms = [form for form in forms if form["name"] not in _NOT_SOLID]
        start = next(form["start"] for form in forms if form["kind"] != "nothing")
        return {"kind": "either", "forms": forms, "start": start}

    def _plain(self, schema: dict[str, Any], place: str) -> Control:
        match schema:
            case {"$ref": reference}:
                return {"kind": "record", "name": reference.rpartition("/")[2]}
            case {"const": value}:
                return {"kind": "constant", "value": value}
            case {"enum": options}:
                return {"kind": "choice", "options": options}
            case {"type": "null"}:
                return {"kind": "nothing"}
            case {"type": "boolean"}:
                return {"kind": "flag"}
            case {"type": "string"}:
                return dict(_look_up(_TEXTS, place, {"kind": "text"}))
            case {"type": "number" | "integer" as kind}:
                least = schema.get("minimum", schema.get("exclusiveMinimum"))
                limits = {"min": least, "max": schema.get("maximum")}
                return {"kind": "number", "whole": kind == "integer", **limits}
            case {"type": "array", "prefixItems": parts}:
                return {
                    "kind": "vector",
                    "size": len(parts),
                    "item": self._control(parts[0], place),
                }
            case {"type": "array", "items": items}:
                item = self._control(items, place)
                is_keyed = "time" in self.definitions.get(item.get("name", ""), {}).get(
                    "required", ()
                )
                kind = "keyframes" if is_keyed else "list"
                return {"kind": kind, "item": item, "least": schema.get("minItems", 0)}
            case {"type": "object", "additionalProperties": dict(values)}:
                item = self._control(values, place)
                names = schema.get("propertyNames", {}).get("enum", [])
                is_bands = bool(names) and all(name.isdigit() for name in names)
                return {"kind": "bands" if is_bands else "map", "item": item, "names": names}
        raise NotImplementedError(f"{place}: the inspector has no control for {schema}")

    def _start(self, control: Control, place: str) -> Any:
        """An empty name stands for a file or a material, which the user is asked for."""
        match control:
            case {"kind": "record", "name": name}:
                required = self.definitions[name].get("required", ())
                fields = {key: self._field(name, key)["control"]["start"] for key in required}
                return fields | self._shape_start(name)
            case {"kind": "constant", "value": value}:
                return value
            case {"kind": "choice", "options": options}:
                return options[0]
            case {"kind": "number"}:
                return self._number_start(control, place)
            case {"kind": "vector", "size": size, "item": item}:
                return [item["start"]] * size
            case {"kind": "list" | "keyframes", "least": least, "item": item}:
                return [item["start"]] * least
            case {"kind": "bands", "item": item}:
                return {"1000": item["start"]}
        usual: dict[str, Any] = {"nothing": None, "flag": True, "map": {}, "text": "name"}
        return usual.get(control["kind"], "")

    def _number_start(self, control: Control, place: str) -> float:
        least, most = control["min"], control["max"]
        if most == 1:
            return 0.3  # A share.
        if least is None or least < 0:
            return -20 if most == 0 else 0
        is_length = _look_up(_UNIT_OF, place) == _LENGTH
        return float(max(self._metre if is_length else 1, least))

    def _shape_start(self, name: str) -> dict[str, Any]:
        """A metre or two across."""
        corners: dict[str, list[tuple[float, float]]] = {
            "Line": [(0, 2), (0, -2)],
            "Polygon": [(-1, -1), (1, -1), (1.5, 0), (1, 1), (-1, 1)],
        }
        if name in corners:
            return {"points": [from_native(self._axes, (x, y, 0)) for x, y in corners[name]]}
        usual: dict[str, Any] = {"Angular": {"width": 60, "height": 20}, "Quaternion": {"w": 1}}
        return dict(usual.get(name, {}))
