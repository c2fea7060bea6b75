"""The inspector's controls against the schema. test_inspector.py finds them in the page."""

import jsonschema
import pytest

from sonoform.scene.schema import scene_schema
from sonoform.studio import form
from sonoform.studio.form import form_for

SCHEMA = scene_schema()
RECORDS = SCHEMA["$defs"] | {"Scene": SCHEMA}
FIELDS = {
    field["place"]: field for record in form_for("native").values() for field in record["fields"]
}
PURE_NUMBERS = {
    *(
        "version",
        "seed",
        "voices",
        "rolloff",
        "coherence",
        "stretch",
        "channels",
        "columns",
        "scale",
    ),
    *("open", "material", "materials", "ground", "scattering", "reflection_order"),
    *("w", "x", "y", "z", "min", "max"),
    "value",  # It has the unit of the key that it animates.
}
FREE_TEXT = {"name", "description", "$schema", "node", "input", "columns"}


def leaves(control):
    parts = control.get("forms") or ([control["item"]] if "item" in control else [])
    return [leaf for part in parts for leaf in leaves(part)] or [control]


def test_every_key_of_the_schema_has_a_field():
    keys = {f"{name}.{key}" for name, record in RECORDS.items() for key in record["properties"]}
    assert FIELDS.keys() == keys


def test_every_key_has_help():
    bare = {
        place for place, field in FIELDS.items() if not field["help"] and field["key"] != "type"
    }
    assert bare == set()


def test_every_quantity_has_a_unit():
    numbers = [
        f for f in FIELDS.values() if any(leaf["kind"] == "number" for leaf in leaves(f["control"]))
    ]
    without = {f["place"] for f in numbers if not f["unit"] and f["key"] not in PURE_NUMBERS}
    assert without == {"DirectSpeaker.position"}  # Degrees or coordinates, as its `adm` says.
    assert form_for("unreal")["Sphere"]["fields"][1]["unit"] == "cm"


def test_no_file_or_material_has_to_be_typed():
    texts = [
        f for f in FIELDS.values() if any(leaf["kind"] == "text" for leaf in leaves(f["control"]))
    ]
    assert {field["key"] for field in texts} <= FREE_TEXT


@pytest.mark.parametrize("axes", ["native", "unreal"])
def test_every_form_starts_with_a_value_that_the_schema_takes(axes):
    def picked(value):
        """As if the user had named each file and material."""
        if isinstance(value, dict):
            return {key: picked(part) for key, part in value.items()}
        return (
            list(map(picked, value))
            if isinstance(value, list | tuple)
            else "a.b"
            if value == ""
            else value
        )

    for name, record in form_for(axes).items():
        for field in record["fields"]:
            schema = RECORDS[name]["properties"][field["key"]] | {"$defs": SCHEMA["$defs"]}
            for one in field["control"].get("forms", [field["control"]]):
                if one["kind"] != "keyframes":  # A diamond makes the first of those.
                    jsonschema.Draft202012Validator(schema).validate(picked(one["start"]))


def test_a_new_key_gets_a_control_or_else_is_an_error(monkeypatch):
    def form_with(key):
        schema = scene_schema()
        schema["$defs"]["Source"]["properties"]["brightness"] = key
        monkeypatch.setattr(form, "scene_schema", lambda: schema)
        return form_for.__wrapped__("native")["Source"]["fields"][-1]

    field = form_with({"type": "number", "maximum": 2})
    assert (field["label"], field["control"]["kind"]) == ("Brightness", "number")
    with pytest.raises(NotImplementedError, match=r"Source\.brightness"):
        form_with({"type": "object"})
