"""glTF files give the triangles that the specification says."""

import DracoPy
import meshopt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from gltf_files import TRIANGLE, Gltf
from sonoform import InputError
from sonoform.io.gltf.accessors import Accessors
from sonoform.io.gltf.document import Document
from sonoform.io.gltf.placing import read_gltf
from sonoform.io.mesh import read_mesh

SQUARE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], "f4")
HALVES = np.array([[0, 1, 2], [0, 2, 3]], "u2")
UP = np.array([[0, 0, 1]] * 3, "f4")


@pytest.fixture
def file():
    return Gltf()


@pytest.fixture
def read(saved, file):
    """The triangles of `file`, in its own axes."""
    return lambda node=None: read_gltf(saved("a.glb", file.glb()), node).triangles


def areas(triangles):
    """Each triangle's area times its normal."""
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) / 2


@pytest.mark.parametrize("kind", ["i1", "u1", "i2", "u2"])
@pytest.mark.parametrize("normalized", [True, False])
def test_quantised_positions_span_their_range(file, read, kind, normalized):
    low, high = np.iinfo(kind).min, np.iinfo(kind).max
    padded = np.array([[low, 0, 0, 9], [high, 0, 0, 9], [0, high, 0, 9]], kind)
    view = file.view(padded.tobytes(), byteStride=padded.strides[0])
    positions = file.accessor(padded[:, :3], bufferView=view, normalized=normalized)
    file.node(mesh=file.mesh(positions), scale=[2, 2, 2])
    if normalized:
        low, high = np.sign(low), 1
    assert_array_equal(read() / 2, [[[low, 0, 0], [high, 0, 0], [0, high, 0]]])


def test_interleaved_positions_may_end_before_their_last_stride(file, read):
    view = file.view(np.c_[UP, TRIANGLE, UP].tobytes()[:-12], byteStride=36)
    file.node(mesh=file.mesh(file.accessor(TRIANGLE, bufferView=view, byteOffset=12)))
    assert_array_equal(read(), [TRIANGLE])


def test_matrices_are_stored_as_padded_columns(file, saved):
    view = file.view([1, 2, 3, 0, 4, 5, 6, 0, 7, 8, 9, 0])
    index = file.accessor(np.zeros((1, 3, 3), "u1"), bufferView=view)
    matrices = Accessors(Document(saved("a.glb", file.glb()))).read(index, "MAT3")
    assert_array_equal(matrices, [[[1, 4, 7], [2, 5, 8], [3, 6, 9]]])


@pytest.mark.parametrize("kind", ["u1", "u2", "u4"])
def test_sparse_values_replace_a_vertex_of_one_accessor_only(file, read, kind):
    view = file.view(TRIANGLE.tobytes())
    sparse = file.sparse(np.array([2], kind), np.array([[0, 5, 0]], "f4"))
    file.node(name="plain", mesh=file.mesh(file.accessor(TRIANGLE, bufferView=view)))
    file.node(name="tall", mesh=file.mesh(file.accessor(TRIANGLE, bufferView=view, sparse=sparse)))
    assert_array_equal(read("tall"), [TRIANGLE * [1, 5, 1]])
    assert sorted(read()[:, 2, 1]) == [1, 5]


def test_sparse_values_with_no_view_replace_zeros_and_are_normalised(file, read):
    stored = (TRIANGLE * 255).astype("u1")
    sparse = file.sparse(np.array([1, 2], "u1"), stored[1:])
    positions = file.accessor(stored, bufferView=None, sparse=sparse, normalized=True)
    file.node(mesh=file.mesh(positions))
    assert_array_equal(read(), [TRIANGLE])


@pytest.mark.parametrize("indexed", [False, True])
@pytest.mark.parametrize(("mode", "order"), [(5, [0, 1, 4, 2, 3]), (6, [0, 1, 2, 3, 4])])
def test_strips_and_fans_fill_their_outline_facing_one_way(file, read, mode, order, indexed):
    house = np.array([[0, 0, 0], [2, 0, 0], [2, 2, 0], [1, 3, 0], [0, 2, 0]], "f4")
    if indexed:
        indices = file.accessor(np.array(order, "u1"))
        file.node(mesh=file.mesh(file.accessor(house), mode=mode, indices=indices))
    else:
        file.node(mesh=file.mesh(file.accessor(house[order]), mode=mode))
    heights = areas(read())[:, 2]
    assert len(heights) == 3
    assert heights.sum() == np.abs(heights).sum() == 5


def test_every_primitive_with_a_surface_counts_and_keeps_its_material(file, saved):
    square = {"POSITION": file.accessor(SQUARE)}
    primitives = [
        {"attributes": square, "mode": 6, "material": file.add("materials", name="verre dépoli")},
        {"attributes": square, "mode": 1},
        {"attributes": {}},
        {"attributes": {"POSITION": file.accessor(TRIANGLE)}},
    ]
    file.node(mesh=file.add("meshes", primitives=primitives))
    mesh = read_mesh(saved("a.gltf", file.json()))
    assert [mesh.names[index] for index in mesh.materials] == ["verre dépoli", "verre dépoli", ""]


def test_a_nodes_morph_weights_override_its_meshs(file, read):
    targets = [{"POSITION": file.accessor(UP * rise)} for rise in (2, 10)] + [{}]
    mesh = file.mesh(weights=[1, 0, 1], targets=targets)
    file.node(mesh=mesh)
    file.node(mesh=mesh, weights=[0.5, 0.5, 0])
    file.node(mesh=mesh, weights=[0, 0, 0])
    file.node(mesh=file.mesh(targets=targets))
    assert sorted(read()[:, 0, 2]) == [0, 0, 2, 6]


def test_joints_place_a_skinned_mesh_and_its_node_does_not(file, read):
    hand = file.node(translation=[0, 0, 4])
    arm = file.node(translation=[0, 0, 2], children=[hand])
    unbind = np.array([np.eye(4), np.eye(4)], "f4")
    unbind[1, 3, 0] = -8  # By columns.
    skin = file.add("skins", joints=[arm, hand], inverseBindMatrices=file.accessor(unbind))
    shares = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [0.5, 0.5, 0, 0]], "f4")
    attributes = {
        "JOINTS_0": file.accessor(np.array([[0, 1, 0, 0]] * 3, "u1")),
        "WEIGHTS_0": file.accessor(shares),
    }
    file.node(mesh=file.mesh(attributes=attributes), skin=skin, translation=[99, 0, 0])
    assert_allclose(read()[0] - TRIANGLE, [[0, 0, 2], [-8, 0, 6], [-4, 0, 4]])


def test_vertices_with_no_joint_stay_with_their_node(file, read):
    skin = file.add("skins", joints=[file.node(translation=[9, 0, 0])])
    file.node(mesh=file.mesh(), skin=skin, translation=[0, 0, 1])
    assert_array_equal(read(), [TRIANGLE + UP])


def test_a_camera_passes_its_transform_to_its_children(file, read):
    turn = Rotation.from_rotvec([0.3, -0.5, 1.1])
    shift = [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 1, 2, 3, 1]
    child = file.node(mesh=file.mesh(), matrix=shift)
    pose = {"translation": [5, 0, 0], "rotation": turn.as_quat().tolist(), "scale": [2, 3, 4]}
    file.node(camera=file.add("cameras", type="perspective"), children=[child], **pose)
    wanted = turn.apply((TRIANGLE + np.array([1, 2, 3])) * [2, 3, 4]) + np.array([5, 0, 0])
    assert_allclose(read(), [wanted])


def test_a_deep_hierarchy_needs_no_recursion(file, read):
    top = file.node(mesh=file.mesh())
    for _ in range(3000):
        top = file.node(children=[top], translation=[0, 0, 1])
    assert_array_equal(read(), [TRIANGLE + 3000 * UP])


def test_instances_are_placed_within_their_node_and_its_children_are_not_copied(file, read):
    turns = Rotation.from_euler("z", [[0], [90]], degrees=True)
    attributes = {
        "TRANSLATION": file.accessor(np.array([[0, 0, 1], [0, 0, 2]], "f4")),
        "ROTATION": file.accessor((turns.as_quat() * 32767).astype("i2"), normalized=True),
        "SCALE": file.accessor(np.array([[1, 1, 1], [3, 1, 1]], "f4")),
    }
    mesh = file.mesh()
    file.instances(mesh, attributes, scale=[1, 1, 10], children=[file.node(mesh=mesh)])
    turned = [[0, 0, 20], [0, 3, 20], [-1, 0, 20]]
    assert_allclose(read(), [TRIANGLE + 10 * UP, turned, TRIANGLE], atol=1e-9)


def test_mirrored_nodes_and_instances_keep_their_outer_side(file, read):
    scales = file.accessor(np.array([[1, 1, 1], [-1, 1, 1]], "f4"))
    file.instances(file.mesh(), {"SCALE": scales}, scale=[1, -1, 1])
    assert_array_equal(areas(read()), [[0, 0, 0.5]] * 2)


def test_every_node_has_a_name_that_chooses_it(file, read):
    mesh = file.mesh()
    for height, name in enumerate(["door", "door", "door_1", None, "world", "扉 1"]):
        file.node(mesh=mesh, translation=[0, 0, height], **{"name": name} if name else {})
    for height, name in enumerate(["door", "door_2", "door_1", "3", "world", "扉 1"]):
        assert_array_equal(read(name), [TRIANGLE + height * UP])


def test_only_the_default_scene_is_read(file, read):
    file.add("scenes", nodes=[file.node(name="draft", mesh=file.mesh())])
    final = file.node(mesh=0, translation=[0, 0, 1])
    file.tree["scene"] = file.add("scenes", nodes=[final])
    assert_array_equal(read(), [TRIANGLE + UP])
    with pytest.raises(InputError, match='"draft" is not in the file\'s default scene'):
        read("draft")


@pytest.mark.parametrize(
    ("uri", "name"),
    [
        ("my%20data.bin", "my data.bin"),
        ("%E9%83%A8%E5%B1%8B%2B1.bin", "部屋+1.bin"),
        ("a b+c.bin", "a b+c.bin"),
        ("100%25.bin", "100%.bin"),
        ("left%20as%20is.bin", "left%20as%20is.bin"),
    ],
)
def test_a_buffers_name_is_unescaped(file, saved, uri, name):
    file.node(mesh=file.mesh())
    saved(name, file.data)
    assert_array_equal(read_mesh(saved("a.gltf", file.json(uri)), "z").triangles, [TRIANGLE])


def test_extensions_of_appearance_and_missing_textures_do_no_harm(file, read):
    file.node(mesh=file.mesh())
    file.add("images", uri="missing.ktx2")
    file.tree["extensionsRequired"] = ["KHR_texture_basisu", "KHR_materials_unlit"]
    file.tree["extensionsUsed"] = ["ACME_anything"]
    assert len(read()) == 1


@pytest.mark.parametrize("edition", ["EXT", "KHR"])
@pytest.mark.parametrize("mode", ["TRIANGLES", "INDICES"])
@pytest.mark.parametrize("kind", ["u2", "u4"])
def test_meshopt_views_are_decoded(file, read, edition, mode, kind):
    positions = file.accessor(SQUARE, bufferView=file.meshopt_view(SQUARE, edition=edition))
    corners = HALVES.ravel().astype(kind)
    indices = file.accessor(corners, bufferView=file.meshopt_view(corners, mode, edition))
    file.node(mesh=file.mesh(positions, indices=indices))
    triangles = read()
    assert_allclose(triangles.mean(axis=1), SQUARE[HALVES].mean(axis=1), rtol=1e-6)
    assert_array_equal(areas(triangles), [[0, 0, 0.5]] * 2)


@pytest.mark.parametrize(
    ("name", "kind", "encode"),
    [
        ("EXPONENTIAL", "f4", lambda rows: meshopt.encode_filter_exp(rows, 16)),
        ("QUATERNION", "i2", lambda rows: meshopt.encode_filter_quat(rows, 8, 16)),
        ("OCTAHEDRAL", "i2", lambda rows: meshopt.encode_filter_oct(rows, 8, 16)),
        ("COLOR", "u2", lambda rows: meshopt.encode_filter_color(rows, 8, 16)),
    ],
)
def test_meshopt_filters_are_undone(file, saved, name, kind, encode):
    rows = np.array([[0.6, 0, 0.8, 0], [2 / 7, 3 / 7, 6 / 7, 0]], "f4")
    view = file.meshopt_view(encode(rows), edition="KHR", filter=name)
    index = file.accessor(rows.astype(kind), bufferView=view, normalized=kind != "f4")
    found = Accessors(Document(saved("a.glb", file.glb()))).read(index, "VEC4")
    assert_allclose(found, rows, atol=1e-4)


def add_draco(file, data, stored=SQUARE, **accessor):
    draco = {"bufferView": file.view(data), "attributes": {"POSITION": 0}}
    mesh = file.mesh(
        file.accessor(stored, bufferView=None, **accessor),
        indices=file.accessor(HALVES.ravel(), bufferView=None),
        extensions={"KHR_draco_mesh_compression": draco},
    )
    file.node(mesh=mesh)


def test_draco_positions_may_be_normalised(file, read):
    stored = (SQUARE * 32767).astype("i2")
    add_draco(file, DracoPy.encode(stored.astype("f4"), HALVES), stored, normalized=True)
    add_draco(file, DracoPy.encode(SQUARE * 3, HALVES))
    assert sorted(areas(read())[:, 2]) == pytest.approx([0.5, 0.5, 4.5, 4.5])


def test_a_damaged_draco_stream_is_named(file, read):
    data = DracoPy.encode(SQUARE, HALVES)
    for stream in (data, data[:-9], data):
        add_draco(file, stream)
    with pytest.raises(InputError, match=r"meshes\[1\].primitives\[0\]: damaged: its Draco data"):
        read()


def test_a_draco_stream_that_claims_a_billion_vertices_is_refused(file, read):
    data = DracoPy.encode(SQUARE, HALVES, preserve_order=True)
    header, counts, corners, rest = data[:11], data[11:14], data[14:20], data[20:]
    assert counts == b"\2\4\1"  # Two faces, four vertices, plain indices.
    wide_corners = np.frombuffer(corners, "u1").astype("<u4").tobytes()
    add_draco(file, header + b"\2\x80\x80\x80\x80\4\1" + wide_corners + rest)
    with pytest.raises(InputError, match=r"meshes\[0\].primitives\[0\]: .*Draco data"):
        read()


def test_forbidden_transforms_that_stored_scenes_may_name_still_open(file, read):
    doubling = np.diag([2.0, 2, 2, 1]).ravel().tolist()
    mesh = file.mesh(file.accessor(TRIANGLE))
    file.node(mesh=mesh, rotation=[0, 0, 0, 0], translation=[1, 0, 0], matrix=doubling)
    assert_allclose(read()[0], 2 * np.add(TRIANGLE, [1, 0, 0]))


def test_harmless_habits_of_exporters_do_not_stop_a_file(file, read):
    corners = file.accessor(np.arange(3, dtype="i2"))
    file.node(mesh=file.mesh(indices=corners, material=-1), skin=-1)
    file.tree["extensionsRequired"] = ["GOOGLE_texture_basis", "KHR_technique_webgl", "MSFT_lod"]
    assert_allclose(read()[0], TRIANGLE)


def test_a_negative_index_is_refused(file, read):
    file.node(mesh=file.mesh(indices=file.accessor(np.array([0, 1, -1], "i2"))))
    with pytest.raises(InputError, match="indices are not unsigned"):
        read()


@pytest.mark.parametrize(
    "change",
    [
        lambda tree: tree.update(scene=-1),
        lambda tree: tree.update(extensionsRequired=["VRM", "VRMC_springBone", "CESIUM_RTC"]),
        lambda tree: tree["nodes"][0].update(extensions=[], skin=0),
        lambda tree: tree["nodes"].append({"translation": [None, float("nan"), 0]}),
        lambda tree: tree["meshes"][0].update(weights=[0, 1]),
    ],
    ids=["no scene", "extensions", "leftovers", "an unused node", "a spare weight"],
)
def test_flaws_that_move_no_triangle_are_passed_over(file, saved, change):
    file.node(mesh=file.mesh(file.accessor(TRIANGLE), targets=[{"POSITION": file.accessor(UP)}]))
    tree = file.json()
    change(tree)
    assert_array_equal(read_gltf(saved("a.gltf", tree), None).triangles, [TRIANGLE])
