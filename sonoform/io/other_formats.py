"""Other programs' files that Sonoform does not read: which they are, and how to convert each."""

import re
from pathlib import Path
from typing import Literal, NamedTuple

from sonoform.errors import InputError
from sonoform.io.files import require_file

Use = Literal["mesh", "path", "scene"]

_HEAD_BYTES = 1 << 16
_BYTE_ORDER_MARKS = b"\xef\xbb\xbf\xfe\xff"
# An XML file's declaration, comments and document type, up to the name of its root.
_XML_ROOT = rb"(?:\s|<\?.*?\?>|<!--.*?-->|<!(?!--)[^>]*>)*+<"

_AS_TABLE = "a CSV file with the columns time, x, y, z and qw, qx, qy, qz"
_IN_SCENE = 'as a mesh in a JSON scene; "sonoform new" starts one'


class _Format(NamedTuple):
    name: str
    suffixes: tuple[str, ...]
    opening: bytes | None  # A pattern for how its files begin.
    advice: dict[Use, str]  # For each use that it is not read for.


def _model(open_it: str) -> dict[Use, str]:
    """The advice for a 3D program's file."""
    export = f"{open_it} and export glTF 2.0 (.glb)"
    return {
        "mesh": export,
        "path": f"{open_it} and write the object's motion to {_AS_TABLE}",
        "scene": f"{export}, then name that {_IN_SCENE}",
    }


def _audio_scene(retype: str) -> dict[Use, str]:
    """The advice for another renderer's scene."""
    return {
        "mesh": "export the surfaces from a 3D program as glTF 2.0 (.glb) or OBJ",
        "path": f"copy one object's positions to {_AS_TABLE}",
        "scene": f'start a JSON scene with "sonoform new", and {retype}',
    }


_BAKE_JOINT = f"import it into Blender and write one joint's motion to {_AS_TABLE}"
_FORMATS = (
    _Format(
        "an FBX file", (".fbx",), rb"Kaydara FBX Binary|; FBX \d", _model("import it into Blender")
    ),
    _Format(
        "a USD file",
        (".usd", ".usda", ".usdc", ".usdz"),
        rb"PXR-USDC|#usda \d",
        _model("import it into Blender"),
    ),
    _Format(
        "a COLLADA (DAE) file",
        (".dae",),
        _XML_ROOT + rb"COLLADA\b",
        _model("import it into Blender 4.5 or earlier"),
    ),
    _Format("a Blender file", (".blend",), rb"BLENDER[-_\d]", _model("open it in Blender")),
    _Format("a SketchUp file", (".skp",), None, _model("open it in SketchUp")),
    _Format(
        "a BVH motion capture",
        (".bvh",),
        rb"\s*HIERARCHY\s+ROOT\b",
        {
            "mesh": "it holds a skeleton and no surface; export the model as glTF 2.0 (.glb)",
            "path": _BAKE_JOINT,
            "scene": f'{_BAKE_JOINT}, then name that as a "path" in a JSON scene',
        },
    ),
    _Format(
        "a TASCAR scene",
        (".tsc",),
        _XML_ROOT + rb"session\b.*<scene\b",
        _audio_scene(
            'copy each <source>\'s sound file and <position> to "sources"; the axes are the same'
        ),
    ),
    _Format(
        "an SSR scene",
        (),
        _XML_ROOT + rb"asdf\b.*<(?:scene_setup|source|clip)\b",
        _audio_scene(
            'copy each <source>\'s file and position to "sources"; with "axes": "blender" the'
            " positions stay as they are"
        ),
    ),
    _Format(
        "an SSR loudspeaker setup",
        (),
        _XML_ROOT + rb"asdf\b.*<reproduction_setup\b",
        {"scene": "give it to --layout"},
    ),
    _Format(
        "a glTF file",
        (".glb", ".gltf"),
        rb"glTF[\1\2]",
        {"path": _model("import it into Blender")["path"], "scene": f"name it {_IN_SCENE}"},
    ),
    _Format("a mesh file", (".obj", ".stl", ".ply"), None, {"scene": f"name it {_IN_SCENE}"}),
)


def refuse_other_format(path: Path, use: Use) -> None:
    """Raise if the file is known, by its content or else its suffix, not to serve as a `use`."""
    require_file(path)
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    # Without its zeros, UTF-16 or UTF-32 reads as ASCII.
    head = head.replace(b"\0", b"").lstrip(_BYTE_ORDER_MARKS)
    found = [kind for kind in _FORMATS if kind.opening and re.match(kind.opening, head, re.DOTALL)]
    found += [kind for kind in _FORMATS if path.suffix.lower() in kind.suffixes]
    if found and use in found[0].advice:
        name, advice = found[0].name, found[0].advice[use]
        raise InputError(f"{path}: this is {name}, which is not read as a {use}; {advice}")
