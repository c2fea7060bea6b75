"""The JSON Schema of scene files, for editors."""

from typing import Any

from sonoform.scene.scene import Scene


def scene_schema() -> dict[str, Any]:
    """The schema, with each key's help."""
    schema = _for_editors(Scene.model_json_schema())
    for definition in schema["$defs"].values():
        if "const" in definition["properties"].get("type", {}):
            definition["required"] = ["type", *definition.get("required", [])]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


def _for_editors(node: Any) -> Any:
    """Members of a union may overlap ({} is any orientation), which "oneOf" would refuse."""
    if isinstance(node, dict):
        return {"anyOf" if key == "oneOf" else key: _for_editors(v) for key, v in node.items()}
    return [_for_editors(item) for item in node] if isinstance(node, list) else node
