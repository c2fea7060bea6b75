import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st

from sonoform import InputError
from sonoform.io.mesh import read_mesh as read
from sonoform.io.polygons import triangulate_polygon


def read_mesh(*arguments, **options):
    return read(*arguments, **options).triangles


def area(triangles):
    return trimesh.triangles.area(triangles).sum()


@pytest.mark.parametrize("suffix", ["obj", "stl", "ply"])
def test_plain_formats_are_as_written_unless_y_is_up(tmp_path, suffix):
    trimesh.creation.box([1, 2, 3]).export(file := tmp_path / f"box.{suffix}")
    assert np.ptp(read_mesh(file), axis=(0, 1)) == pytest.approx([1, 2, 3])
    assert np.ptp(read_mesh(file, up="y"), axis=(0, 1)) == pytest.approx([3, 1, 2])


def test_gltf_applies_node_transforms_and_instances(tmp_path):
    scene, move = trimesh.Scene(), trimesh.transformations.translation_matrix
    scene.graph.update("car", matrix=move([0, 0, 10]))
    scene.add_geometry(trimesh.creation.box([1, 1, 1]), "wheel", "part", "car", move([2, 0, 0]))
    scene.graph.update("spare", matrix=move([0, 5, 0]), geometry="part")
    scene.export(file := tmp_path / "car.glb")
    assert len(read_mesh(file)) == 24
    assert read_mesh(file, node="car").mean(axis=(0, 1)) == pytest.approx([10, 2, 0])
    assert read_mesh(file, node="spare").mean(axis=(0, 1)) == pytest.approx([0, 0, 5])
    with pytest.raises(InputError, match='did you mean "wheel"'):
        read_mesh(file, node="weel")


def test_concave_degenerate_and_relative_obj_faces(saved):
    ell = (
        "v 2 1 0\nv 1 1 0\nv 1 2 0\nv 0 2 0\nv 0 0 0\nv 2 0 0\nf 1/1 2/1 3/1 4/1 5/1 6/1\nf 1 1 2\n"
    )
    dart = "o dart\nv 0 0 1\nv 1 1 1\nv 2 0 1\nv 1 2 1\nf -4 -3 -2 -1\n"
    file = saved("a.obj", "mtllib missing.mtl\n" + ell + dart)
    assert area(read_mesh(file)) == pytest.approx(3 + 1)
    assert area(read_mesh(file, node="dart")) == pytest.approx(1)


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 9), min_size=3, max_size=30))
def test_a_star_is_filled_exactly(radii):
    turns = np.linspace(0, 2 * np.pi, len(radii), endpoint=False)
    points = np.c_[radii * np.cos(turns), radii * np.sin(turns), radii * np.cos(turns)]
    wanted = 2**0.5 * np.sin(turns[1]) / 2 * np.sum(radii * np.roll(radii, 1))
    assert area(triangulate_polygon(points)) == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.obj", "v 0 0 0\nf 1 2 3", "line 2: the face uses a vertex"),
        ("a.obj", "v 0 0 nan\nv 1 0 0\nv 0 1 0\nf 1 2 3", "NaN"),
        ("a.obj", "hello", "no triangle"),
        ("a.glb", b"glTF\x02\0\0\0junk", "damaged"),
        ("a.stl", b"\1" * 200, "damaged"),
        ("a.xyz", b"x", "unknown mesh format"),
    ],
)
def test_a_bad_mesh_is_refused(saved, name, content, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read_mesh(saved(name, content))


def test_corners_on_a_straight_side_are_kept_so_that_no_crack_opens():
    ell = [(0, 0), (1, 0), (2, 0), (3, 0), (3, 1), (1, 1), (1, 2), (0, 2), (0, 1)]
    triangles = triangulate_polygon(np.c_[ell, np.zeros(9)])
    assert len(triangles) == 9 - 2
    assert trimesh.triangles.area(triangles).min() > 0
    assert area(triangles) == pytest.approx(4)
