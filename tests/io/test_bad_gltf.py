"""Damaged glTF files, and small ones that would expand hugely, are refused with their cause."""

import copy
import json
import tracemalloc
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gltf_files import TRIANGLE, Gltf
from sonoform import InputError
from sonoform.io.gltf.placing import read_gltf
from sonoform.io.mesh import read_mesh

MESHOPT = "bufferViews.0.extensions.EXT_meshopt_compression"
PRIMITIVE = "meshes.0.primitives.0"
FUZZ = settings(max_examples=150, derandomize=True, deadline=None, database=None)


def everything():
    """A file that uses all that is read, apart from Draco."""
    file = Gltf()
    positions = file.accessor(TRIANGLE, bufferView=file.meshopt_view(TRIANGLE))
    corners = np.arange(3, dtype="u2")
    indices = file.accessor(corners, bufferView=file.meshopt_view(corners, "TRIANGLES"))
    sparse = file.sparse(np.array([1], "u1"), TRIANGLE[1:2])
    targets = [{"POSITION": file.accessor(TRIANGLE, bufferView=None, sparse=sparse)}]
    attributes = {
        "JOINTS_0": file.accessor(np.zeros((3, 4), "u1")),
        "WEIGHTS_0": file.accessor(np.array([[255, 0, 0, 0]] * 3, "u1"), normalized=True),
    }
    material = file.add("materials", name="wood")
    mesh = file.mesh(
        positions, [1], attributes, indices=indices, targets=targets, material=material, mode=4
    )
    file.node(name="rig", children=[1], rotation=[0, 0, 0, 1], scale=[1, 2, 3])
    file.instances(mesh, {"TRANSLATION": file.accessor(TRIANGLE)}, name="trees")
    unbind = file.accessor(np.eye(4, dtype="f4")[None])
    file.node(mesh=mesh, skin=file.add("skins", joints=[0], inverseBindMatrices=unbind))
    return file


def changed(tree, changes):
    """A copy with new values at places such as "nodes.0.mesh"."""
    tree = copy.deepcopy(tree)
    for place, value in changes.items():
        *way, last = (int(key) if key.isdigit() else key for key in place.split("."))
        holder = tree
        for key in way:
            holder = holder[key]
        holder[last] = value
    return tree


def places(value, prefix=""):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield f"{prefix}{key}"
            yield from places(value[key], f"{prefix}{key}.")


TREE = everything().json()
GLB = everything().glb()


def test_the_undamaged_file_loads(saved):
    assert len(read_mesh(saved("a.gltf", TREE)).triangles) == 3 + 1
    assert len(read_mesh(saved("a.glb", GLB)).triangles) == 3 + 1


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        ("extensionsRequired", ["ACME_voxels"], "it requires ACME_voxels, which is not read"),
        ("asset.version", "1.0", "it is glTF version 1.0"),
        ("scene", 4, "there is no scenes[4]"),
        ("nodes.1.children", [0], '("rig"): it is its own ancestor; take it out of'),
        ("nodes.2.children", [1], 'nodes[1] ("trees"): it is a child of both'),
        ("nodes.0.children", [9], 'nodes[0] ("rig"): there is no child nodes[9]'),
        ("nodes.1.mesh", 7, 'nodes[1] ("trees"): there is no meshes[7]'),
        ("nodes.1.mesh", -1, "nodes[1]: mesh: should be greater than or equal to 0"),
        ("nodes.0.scale", [1e300] * 3, "a vertex is NaN, infinite or beyond"),
        ("nodes.0.translation", [None, 0, 0], "a vertex is NaN, infinite or beyond"),
        ("skins.0.joints", [0, 1], "skins[0]: damaged: it has fewer inverse bind matrices"),
        ("accessors.0.count", 4, "accessors[0]: damaged: it ends at byte 48 of bufferViews[0]"),
        ("accessors.0.count", 2, "a face uses vertex 2, and there are 2"),
        ("accessors.0.type", "VEC2", "POSITION: accessors[0]: should be VEC3, not VEC2"),
        ("accessors.0.bufferView", None, "accessors[0] holds no data"),
        ("accessors.1.count", 2, "its 2 corners are not whole triangles"),
        ("accessors.1.normalized", True, "its indices are not unsigned"),
        ("accessors.2.count", 1, "accessors[2]: sparse: damaged: it replaces element 1 of 1"),
        ("bufferViews.0.byteStride", 4, "has a byteStride of 4"),
        ("buffers.0.uri", "gone.bin", "gone.bin: file not found"),
        ("buffers.0.uri", "https://example.invalid/a.bin", "is an address, and nothing is fetched"),
        ("buffers.0.uri", "data:;base64,A", "its data URI is not valid base64"),
        (f"{MESHOPT}.byteLength", 9, "bufferViews[0]: damaged: its meshopt data cannot be decoded"),
        (f"{MESHOPT}.filter", "QUATERNION", "cannot have a byteStride of 12"),
        (f"{PRIMITIVE}.mode", 7, "meshes[0]: primitives[0].mode: should be less than or equal"),
    ],
)
def test_damage_is_named_with_its_place(saved, place, value, message):
    with pytest.raises(InputError, match=r"a\.gltf: ") as refusal:
        read_mesh(saved("a.gltf", changed(TREE, {place: value})))
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"accessors.5.count": 10**9, "accessors.5.bufferView": None}, "5,000,000 triangles"),
        ({"accessors.1.count": 3 * 10**9}, "5,000,000 triangles"),
        ({"accessors.2.count": 10**9}, "unpacks to more than 2 GiB"),
        ({"accessors.2.sparse.count": 10**9}, "replaces 1,000,000,000 of 3"),
        ({f"{MESHOPT}.count": 10**9}, "unpacks to more than 2 GiB"),
        ({"nodes": [{}] * 250_001}, "250,000 nodes"),
        (
            {
                "nodes": [{"mesh": 0, "weights": [n]} for n in range(1001)],
                "scenes": [],
                f"{PRIMITIVE}.targets": [{}] * 1000,
            },
            "1,000,000 attributes and morph targets",
        ),
        (
            {
                "nodes": [{"children": [n + 1, n + 2]} for n in range(60)] + [{"mesh": 0}] * 2,
                "scenes": [{"nodes": [0]}],
            },
            "give it one parent",
        ),
    ],
)
def test_a_small_file_cannot_ask_for_much_memory(saved, changes, message):
    file = saved("a.gltf", changed(TREE, changes))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            read_mesh(file)
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak_bytes < 50e6


def test_buffers_count_towards_the_size_of_the_file(saved):
    with saved("a.bin", b"").open("wb") as buffer:
        buffer.truncate(1 << 30)
    with pytest.raises(InputError, match="its buffers may hold at most 1024 MiB"):
        read_mesh(saved("a.gltf", changed(TREE, {"buffers.0.uri": "a.bin"})))


def test_one_node_can_be_taken_from_a_level_that_is_too_large(saved):
    level = saved("a.gltf", changed(TREE, {"accessors.5.count": 10**9}))
    assert len(read_mesh(level, node="2").triangles) == 1


@pytest.fixture(scope="module")
def fuzzed(tmp_path_factory):
    """Reads a file's bytes, and lets only `InputError` pass."""
    path = tmp_path_factory.mktemp("fuzz") / "a.glb"

    def read(data):
        path.write_bytes(data)
        with suppress(InputError):
            read_gltf(path, None)

    return read


NUMBERS = st.integers(-1, 9) | st.sampled_from([256, 5121, 5126, 2**31, 2**64, 1e308, np.nan])
WORDS = st.sampled_from([None, True, "", "\0", "\ud800", "VEC4", "MAT2", "INDICES", {}])


@FUZZ
@given(st.sampled_from(list(places(TREE))), NUMBERS | WORDS | st.lists(NUMBERS, max_size=4))
def test_any_value_anywhere_loads_or_is_refused(fuzzed, place, value):
    fuzzed(json.dumps(changed(TREE, {place: value})).encode())


HEADERS_AND_DATA = [*range(20), *range(len(GLB) - len(everything().data) - 8, len(GLB))]


@FUZZ
@given(
    st.dictionaries(st.sampled_from(HEADERS_AND_DATA), st.integers(0, 255), max_size=6),
    st.none() | st.integers(0, len(GLB)),
)
def test_any_bytes_load_or_are_refused(fuzzed, changes, length):
    fuzzed(bytes(changes.get(at, byte) for at, byte in enumerate(GLB))[:length])
