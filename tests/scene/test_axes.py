"""Expected values come from each tool's own conventions, worked out with scipy."""

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

from helpers import heading, part, relative_error, render, scene_of
from sonoform import InputError, Scene
from sonoform.scene import Euler, Mesh
from sonoform.scene.assets import mesh_of
from sonoform.scene.axes import from_native, to_native
from sonoform.scene.scene import validated

# Each tool's forward, right and up, and its units to the metre.
TOOLS = {
    "native": ([1, 0, 0], [0, -1, 0], [0, 0, 1], 1),
    "unity": ([0, 0, 1], [1, 0, 0], [0, 1, 0], 1),
    "unreal": ([1, 0, 0], [0, 1, 0], [0, 0, 1], 100),
    "openxr": ([0, 0, -1], [1, 0, 0], [0, 1, 0], 1),
    "blender": ([0, 1, 0], [1, 0, 0], [0, 0, 1], 1),
}
FOREIGN = list(TOOLS)[1:]


def basis(axes):
    forward, right, up, _ = TOOLS[axes]
    return np.transpose([forward, np.negative(right), up])


def typed(axes, point):
    return (basis(axes) @ point * TOOLS[axes][3]).tolist()


def editor_rotation(axes, x, y, z):
    if axes == "unreal":  # FRotator's quaternion, from roll, pitch and yaw.
        (sr, sp, sy), (cr, cp, cy) = (f(np.radians([x, y, z]) / 2) for f in (np.sin, np.cos))
        vector = [cr * sp * sy - sr * cp * cy, -cr * sp * cy - sr * cp * sy]
        return Rotation.from_quat(
            [*vector, cr * cp * sy - sr * sp * cy, cr * cp * cy + sr * sp * sy]
        )
    if axes == "blender":
        return Rotation.from_euler("xyz", [x, y, z], degrees=True)
    return Rotation.from_euler("zxy", [z, x, y], degrees=True)


def quaternion(rotation):
    return dict(zip("xyzw", rotation.as_quat().tolist(), strict=True))


def world(axes):
    def at(*point):
        return typed(axes, point)

    unit, turn = TOOLS[axes][3], Rotation.from_rotvec([0.2, -0.4, 0.7]).as_matrix()
    turned = quaternion(Rotation.from_matrix(basis(axes) @ turn @ basis(axes).T))
    sizes = [{"time": t, "value": np.abs(at(1, 2 + 9 * t, 0.5)).tolist()} for t in (0, 0.2)]
    walk = [{"time": 0, "position": at(0, 0, 1)}, {"time": 1, "position": at(1, 0.5, 1)}]
    sources = [
        {"position": at(3, 1, 2), "orientation": turned, "shape": {"type": "box", "size": sizes}},
        {"position": at(0, 0.1, 1), "min_distance": 0.5 * unit, "max_distance": 0.55 * unit},
        {"position": at(0.1, 0, 1)},
        {
            "position": at(-2, 0, 0),
            "shape": {"type": "cylinder", "radius": unit, "height": 2 * unit},
        },
        {"position": at(2, -2, 0), "shape": {"type": "rectangle", "size": [2 * unit, unit]}},
        {"position": at(1, 1, 0), "parent": "0", "shape": {"type": "angular", "height": 40}},
        {
            "audio": {"signal": "white_noise", "channels": 2},
            "shape": {"type": "line", "points": [at(2, 3, 0), at(2, -1, 1)]},
            "anchors": [at(2, -1, 1), at(2, 3, 0)],
        },
    ]
    return sources, {
        "axes": axes,
        "listener": {"path": walk, "orientation": {"yaw": 20, "roll": 5}},
    }


@pytest.mark.parametrize("axes", FOREIGN)
def test_one_scene_typed_in_any_axes_renders_the_same(axes):
    found, wanted = (render(*s, duration=0.15, **keys) for s, keys in map(world, (axes, "native")))
    assert relative_error(found, wanted) < 1e-4


@pytest.mark.parametrize("axes", FOREIGN)
def test_euler_angles_are_the_editors(axes):
    rotation = editor_rotation(axes, 25, -50, 110)
    source = {"position": typed(axes, [2, 1, 0.5])}
    seen = basis(axes).T @ rotation.inv().apply(source["position"])
    wanted = np.degrees([np.arctan2(seen[1], seen[0]), np.arctan2(seen[2], np.hypot(*seen[:2]))])
    for turn in ({"euler": [25, -50, 110]}, quaternion(rotation)):
        audio = render(source, axes=axes, listener={"orientation": turn}, duration=0.1)
        assert heading(audio) == pytest.approx(wanted, abs=0.01)


def test_three_js_turns_in_its_own_order():
    _, turn = to_native("openxr", None, Euler(euler=(25, -50, 110), order="XYZ"))
    theirs = Rotation.from_euler("XYZ", [25, -50, 110], degrees=True).as_matrix()
    ours = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).as_matrix()
    assert ours == pytest.approx(basis("openxr").T @ theirs @ basis("openxr"))


@pytest.mark.parametrize("axes", FOREIGN)
@pytest.mark.parametrize(("interpolation", "way"), [("linear", 0.25), ("smooth", 0.15625)])
def test_typed_euler_angles_turn_as_written(axes, interpolation, way):
    last = np.array([40, 360, 400])
    keys = [{"time": t, "orientation": {"euler": (t * last).tolist()}} for t in (0, 1)]
    source, turn = {"position": typed(axes, [2, 1, 0])}, {"euler": (way * last).tolist()}
    moving = render(source, axes=axes, listener={"path": keys, "interpolation": interpolation})
    still = render(source, axes=axes, listener={"orientation": turn}, duration=0.1)
    assert heading(part(moving, 0.248, 0.252)) == pytest.approx(heading(still), abs=1)


@pytest.mark.parametrize("axes", FOREIGN)
def test_a_scene_keeps_its_axes_and_is_made_native_once(axes, tmp_path):
    sources, keys = world(axes)
    room = {"corner": typed(axes, [-1, 2, 0]), "size": np.abs(typed(axes, [5, 4, 3])).tolist()}
    wall = {"position": typed(axes, [1, 2, 3]), "shape": {"type": "disc", "radius": TOOLS[axes][3]}}
    scene = scene_of(*sources, room=room, obstacles=[wall], **keys)
    native = validated(scene)
    scene.save(tmp_path / "a.json")
    assert Scene.load(tmp_path / "a.json") == scene != native == validated(native)
    assert (native.obstacles[0].position, native.obstacles[0].shape.radius) == ((1, 2, 3), 1)
    ends = [native.room.corner, np.add(native.room.corner, native.room.size)]
    theirs = [room["corner"], np.add(room["corner"], room["size"])]
    assert np.sort([from_native(axes, end) for end in ends], axis=0) == pytest.approx(
        np.array(theirs)
    )


@pytest.mark.parametrize(
    ("axes", "suffix", "lands"),
    [
        ("unity", "glb", [-1, 2, 3]),
        ("unity", "obj", [-1, 2, 3]),
        ("unreal", "glb", [100, 300, 200]),
        ("unreal", "obj", [1, -2, 3]),
        ("openxr", "glb", [1, 2, 3]),
        ("blender", "glb", [1, -3, 2]),
        ("blender", "obj", [1, -3, 2]),
        ("blender", "stl", [1, 2, 3]),
    ],
)
def test_a_mesh_lands_where_the_importer_puts_it(tmp_path, axes, suffix, lands):
    trimesh.creation.box([1, 1, 1]).apply_translation([1, 2, 3]).export(tmp_path / f"a.{suffix}")
    scene = validated(scene_of({"shape": Mesh(file=tmp_path / f"a.{suffix}")}, axes=axes))
    corners = mesh_of(scene, scene.sources[0].shape).triangles.reshape(-1, 3)
    assert from_native(axes, (corners.min(0) + corners.max(0)) / 2) == pytest.approx(lands)


def test_euler_angles_need_an_editor():
    with pytest.raises(InputError, match=r'sources\[0\]\.orientation: Euler angles .* set "axes"'):
        render({"orientation": {"euler": [0, 90, 0]}})


def test_euler_keyframes_an_instant_apart():
    keys = [{"time": t, "orientation": {"euler": [9, y, 20]}} for t, y in ((0, 0), (1e-320, 99))]
    assert np.isfinite(render({}, axes="blender", listener={"path": keys}, duration=0.05)).all()
