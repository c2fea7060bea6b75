"""A format that is not read is named, with the way to convert it."""

from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sonoform import InputError, Scene
from sonoform.io.mesh import read_mesh
from sonoform.io.other_formats import refuse_other_format

XML = '<?xml version="1.0"?>\n<!-- <a> -->\n'
FILES = [
    ("a.fbx", b"Kaydara FBX Binary  \0\x1a\0", "an FBX file"),
    ("a.fbx", "; FBX 7.4.0 project file", "an FBX file"),
    ("a.usda", "#usda 1.0\n", "a USD file"),
    ("a.usd", b"PXR-USDC\0\x08", "a USD file"),
    ("a.dae", XML + '<COLLADA version="1.4.1"/>', "a COLLADA (DAE) file"),
    ("a.bvh", "HIERARCHY\r\nROOT Hips\r\n{", "a BVH motion capture"),
    ("a.tsc", XML + "<session><scene/></session>", "a TASCAR scene"),
    ("a.asd", (XML + "<asdf><scene_setup/></asdf>").encode("utf-16"), "an SSR scene"),
]


@pytest.mark.parametrize(("name", "content", "kind"), [*FILES, ("a.USDZ", b"PK\3\4", "a USD file")])
def test_it_is_named_wherever_it_is_handed_in(saved, run, name, content, kind):
    file = saved(name, content)
    source = {"audio": {"signal": "pink_noise"}, "position": [1, 0, 0]}
    as_mesh = {"duration": 1, "sources": [source | {"shape": {"type": "mesh", "file": name}}]}
    as_path = {"duration": 1, "sources": [source], "listener": {"path": name}}
    for use, scene in (
        ("scene", file),
        ("mesh", saved("mesh.json", as_mesh)),
        ("path", saved("path.json", as_path)),
    ):
        status, _, message = run("validate", scene)
        assert status == 2
        assert f"{name}: this is {kind}, which is not read as a {use}; " in message


@pytest.mark.parametrize(("content", "kind"), [row[1:] for row in FILES])
def test_a_renamed_file_is_known_by_its_content(saved, content, kind):
    with pytest.raises(InputError, match=r"export .*glTF") as refusal:
        read_mesh(saved("a.obj", content))
    assert kind in str(refusal.value)


@pytest.mark.parametrize(
    ("name", "content", "advice"),
    [
        ("a.glb", b"glTF\2\0\0\0", "name it as a mesh in a JSON scene"),
        ("a.obj", "v 0 0 0", "name it as a mesh in a JSON scene"),
        ("a.asd", "<asdf><reproduction_setup/></asdf>", "give it to --layout"),
    ],
)
def test_a_file_that_is_read_elsewhere_is_sent_there(saved, name, content, advice):
    with pytest.raises(InputError, match=advice):
        Scene.load(saved(name, content))


PIECES = [b"<", b"<!--", b"-->", b"<?", b"?>", b">", b"<asdf", b"<session", b" ", b"\0", b"\xff"]


@settings(max_examples=50, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from(PIECES), max_size=5))
def test_no_opening_takes_long_to_tell(tmp_path_factory, pieces):
    file = tmp_path_factory.getbasetemp() / "opening.xml"
    file.write_bytes(b"".join(pieces) * 20_000)
    with suppress(InputError):
        refuse_other_format(file, "scene")
