"""Rendered covariances against brute-force ray casting."""

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

from helpers import (
    NOISE_POWER,
    RATE,
    covariance,
    db,
    heading,
    level,
    part,
    random_directions,
    relative_error,
    render,
    sn3d,
    tone,
    toward,
    write_obj,
)
from sonoform import Ambisonics, Binaural, Vbap

RAYS = random_directions(200_000)


def cast(mesh):
    """The rays that meet `mesh`, and the mean of the squared distance gain over it."""
    hit = np.zeros(len(RAYS), bool)
    for a, b, c in mesh.triangles:
        if abs(volume := np.linalg.det([a, b, c])) > 1e-12:
            edges = np.sign(volume) * np.array([np.cross(a, b), np.cross(b, c), np.cross(c, a)])
            hit |= (RAYS @ edges.T >= 0).all(axis=1)
    points = trimesh.sample.sample_surface(mesh, 100_000, seed=0)[0]
    return RAYS[hit], np.mean(1 / np.maximum(np.sum(points**2, axis=1), 0.2**2))


def placed(mesh, source):
    angles = source.get("orientation", {})
    turn = Rotation.from_euler(
        "ZYX", [angles.get("yaw", 0), -angles.get("pitch", 0), angles.get("roll", 0)], degrees=True
    )
    return trimesh.Trimesh(turn.apply(np.array(mesh.vertices)) + source["position"], mesh.faces)


def towers():
    return trimesh.util.concatenate(
        [trimesh.creation.box([1, 1, 6]).apply_translation([0, y, 1]) for y in (-4, 4)]
    )


def flat(points, faces):
    return trimesh.Trimesh(points, faces)


ELL = [[0, -2, -2], [0, 2, -2], [0, 2, -1], [0, -1, -1], [0, -1, 2], [0, -2, 2]]
TILT = {"yaw": 35, "pitch": 25, "roll": 40}
CASES = {
    "sphere": (
        {"type": "sphere", "radius": 1.5},
        [2, 2, 0.5],
        lambda: trimesh.creation.icosphere(3, 1.503),
    ),
    "rectangle": (
        {"type": "rectangle", "size": [5, 2]},
        [2, -1, 0.5],
        lambda: trimesh.creation.box([1e-6, 5, 2]),
    ),
    "towers": (None, [4, 0.5, 0], towers),
    "ring": (None, [1.5, 0, 1], lambda: trimesh.creation.annulus(1.2, 1.6, 0.3, 16)),
    "box": (
        {"type": "box", "size": [1, 4, 2]},
        [-2, 1, 0],
        lambda: trimesh.creation.box([1, 4, 2]),
    ),
    "ellipsoid": (
        {"type": "ellipsoid", "size": [1, 6, 2]},
        [2, 0, 1],
        lambda: trimesh.creation.icosphere(3).apply_scale([0.5, 3, 1]),
    ),
    "cylinder": (
        {"type": "cylinder", "radius": 1, "height": 5},
        [0, 2.5, 0],
        lambda: trimesh.creation.cylinder(1, 5),
    ),
    "disc": (
        {"type": "disc", "radius": 2},
        [1.5, 0, 0],
        lambda: trimesh.creation.cylinder(
            2, 1e-6, transform=trimesh.transformations.rotation_matrix(np.pi / 2, [0, 1, 0])
        ),
    ),
    "concave polygon": (
        {"type": "polygon", "points": ELL},
        [2, 0, 0],
        lambda: flat(ELL, [[0, 1, 2], [0, 2, 3], [0, 3, 4], [0, 4, 5]]),
    ),
    "inside a box": (
        {"type": "box", "size": [6, 4, 3]},
        [1, 0.5, 0],
        lambda: trimesh.creation.box([6, 4, 3]),
    ),
    "inside a mesh": (None, [0.5, 0, 0], lambda: trimesh.creation.icosphere(2, 2)),
}


def check(source, rays, power, tolerance):
    speakers = Vbap("22.2")
    for to, gains in (
        (Ambisonics(3), sn3d(3, rays)),
        (speakers, speakers.triangles.gains(rays).astype(float)),
    ):
        found = covariance(render(source, to=to, duration=1.5))
        if to is speakers:
            found = found[np.ix_(*[speakers.wiring.channels] * 2)]
        wanted = power * gains.T @ gains / len(rays)
        assert relative_error(found, wanted) < tolerance
        assert db(np.trace(found) / np.trace(wanted)) == pytest.approx(0, abs=0.3)


@pytest.mark.parametrize("name", CASES)
def test_covariance_matches_ray_casting(name, tmp_path):
    shape, position, make = CASES[name]
    shape = shape or {"type": "mesh", "file": write_obj(tmp_path / "shape.obj", make())}
    source = {"shape": shape, "position": position, "orientation": {} if name == "towers" else TILT}
    check(source, *cast(placed(make(), source)), 0.2 if "inside" in name else 0.15)


def test_a_200_metre_line_is_even_in_angle():
    angles = np.linspace(-1, 1, 5000) * np.arctan(100 / 3)
    rays = np.c_[np.cos(angles) * 0.8, np.sin(angles), np.cos(angles) * -0.6]
    source = {"shape": {"type": "line", "points": [[2.4, -100, -1.8], [2.4, 100, -1.8]]}}
    check(source, rays, 2 * np.arctan(100 / 3) / (3 * 200), 0.15)


def test_a_flat_shape_seen_edge_on_is_even_in_angle():
    angles = np.linspace(-1, 1, 5000) * np.arcsin(2 / 3)
    source = {
        "shape": {"type": "disc", "radius": 2},
        "position": [3, 0, 0],
        "orientation": {"pitch": 90},
    }
    check(source, np.c_[np.cos(angles), np.sin(angles), 0 * angles], np.log(9 / 5) / 4, 0.15)


def test_without_embree_a_mesh_renders_the_same(tmp_path, monkeypatch):
    source = {
        "shape": {"type": "mesh", "file": write_obj(tmp_path / "t.obj", towers())},
        "position": [1, 9, 0],
    }
    with_embree = render(source, duration=0.2)
    monkeypatch.setattr("sonoform.geometry.shapes.rays.find_spec", lambda name: None)
    assert relative_error(render(source, duration=0.2), with_embree) < 0.01


@pytest.mark.parametrize("closed", [True, False])
def test_a_rough_mesh_is_as_late_as_its_nearest_triangle(wav, tmp_path, closed):
    mesh = trimesh.creation.icosphere(4)
    mesh.vertices *= 1 + 0.3 * np.sin(5 * mesh.vertices[:, :1]) * np.cos(7 * mesh.vertices[:, 1:2])
    mesh.update_faces(closed | (mesh.triangles_center[:, 2] < 0.5))
    shape = {"type": "mesh", "file": write_obj(tmp_path / "rough.obj", mesh)}
    for place in random_directions(6) * np.linspace(1.5, 9, 6)[:, None]:
        seats = np.tile(-place, (len(mesh.faces), 1))
        nearest = trimesh.triangles.closest_point(mesh.triangles, seats)
        frames = np.linalg.norm(nearest - seats, axis=1).min() / 343 * RATE
        source = {"audio": wav([1]), "shape": shape, "position": place.tolist(), "coherence": 1}
        assert np.abs(render(source, duration=0.05)[:, 0]).argmax() == pytest.approx(
            frames, abs=0.6
        )


def level_of(shape, position):
    return level(
        part(render({"audio": tone(500), "shape": shape, "position": position}, duration=3.2), 3.1)[
            :, 0
        ]
    )


def test_a_long_line_loses_three_decibels_per_doubling():
    river = {"type": "line", "points": [[0, -500, 0], [0, 500, 0]]}
    assert level_of(river, [2, 0, 0]) - level_of(river, [4, 0, 0]) == pytest.approx(3.0, abs=0.05)


@pytest.mark.parametrize(
    "shape",
    [
        {"type": "line", "points": [[-1, 0, 0], [1, 0, 0]]},
        {"type": "line", "points": [[0, 0, 0], [0, 0, 0]]},
        {"type": "rectangle", "size": [0.001, 3]},
        {"type": "polygon", "points": [[1, 0, 0], [-1, 1, 0], [-1, -1, 0]]},
        {"type": "box", "size": [2, 2, 0]},
        {"type": "sphere", "radius": 0},
        {"type": "cylinder", "radius": 0.001, "height": 4},
    ],
)
def test_thin_distant_and_end_on_shapes_are_never_missed(shape):
    assert level_of(shape, [1000, 0, 0]) == pytest.approx(db(NOISE_POWER) - 60, abs=0.05)


def test_two_thin_poles_far_apart_are_both_heard(tmp_path):
    poles = [trimesh.creation.box([0.01, 0.01, 2]).apply_translation([0, y, 0]) for y in (-30, 30)]
    mesh = {
        "type": "mesh",
        "file": write_obj(tmp_path / "poles.obj", trimesh.util.concatenate(poles)),
    }
    powers = np.diag(
        covariance(render({"shape": mesh, "position": [30 * 3**0.5, 0, 0]}, to=Vbap("5.1")))
    )
    assert powers / powers.sum() == pytest.approx([0.5, 0.5, 0, 0, 0, 0], abs=0.06)


@pytest.mark.parametrize(
    ("shape", "nearest"),
    [
        ({"type": "sphere", "radius": 2}, 8),
        ({"type": "ellipsoid", "size": [6, 1, 2]}, 7),
        ({"type": "cylinder", "radius": 3, "height": 1}, 7),
        ({"type": "line", "points": [[-4, -9, 3], [-4, 9, 3]]}, 45**0.5),
        ({"type": "box", "size": [30, 1, 1]}, 0),
    ],
)
def test_a_shape_is_as_late_as_its_nearest_point(wav, shape, nearest):
    audio = render(
        {"audio": wav([1]), "start": 0.01, "shape": shape, "position": [10, 0, 0]}, duration=0.1
    )
    phase = np.unwrap(np.angle(np.fft.rfft(audio[:, 0])))[100]
    assert -phase / (2 * np.pi * 1000) * RATE == pytest.approx(
        (0.01 + nearest / 343) * RATE, abs=0.05
    )


@pytest.mark.parametrize("to", [Binaural(), Vbap("7.1.4"), Ambisonics(3)], ids=type)
@pytest.mark.parametrize("shape", [{"type": "sphere", "radius": 1e-4}, {"type": "angular"}])
def test_a_shape_that_shrinks_to_a_point_is_that_point(to, shape):
    source = {"position": toward(52, 17, 3)}
    point = render(source, to=to, duration=0.3)
    shrunk = render(
        {**source, "shape": shape, "audio": {"signal": "white_noise"}}, to=to, duration=0.3
    )
    assert relative_error(shrunk, point) < (0.03 if shape["type"] == "sphere" else 1e-3)


def test_size_is_animated():
    radius = [{"time": 0.5, "value": 0}, {"time": 0.6, "value": 2 * np.sin(np.radians(60))}]
    audio = render(
        {"shape": {"type": "sphere", "radius": radius}, "position": [2, 0, 0]}, duration=1.5
    )
    for span, cosine in (((0, 0.45), 1), ((0.7, 1.5), 0.5)):
        w, _, _, x = part(audio, *span).T
        assert w @ x / (w @ w) == pytest.approx((1 + cosine) / 2, abs=0.02)


def test_an_angular_shape_stays_level_in_the_world_as_the_head_rolls():
    source = {"shape": {"type": "angular", "width": 90}, "position": [50, 0, 0]}
    audio = render(source, listener={"orientation": {"roll": 90}})
    assert heading(audio) == pytest.approx((0, 0), abs=1)
    assert np.diag(covariance(audio))[1:3] * 50**2 == pytest.approx([0, 0.5 - 1 / np.pi], abs=0.01)
