"""The OSC addresses of release 1 that tests/live/test_osc.py leaves out, over loopback."""

import math
import socket
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile
from pythonosc.osc_message_builder import build_msg

from helpers import NOISE, heading, level, part, scene_of, tone
from sonoform import Ambisonics
from sonoform.live import OscServer, Player

CUBE = Path(__file__).parent / "stored" / "cube.obj"  # From -1 to 1 along each axis.
HALF = math.sqrt(0.5)
PATIENCE_SECONDS = 200  # A first run compiles kernels.
GLIDE_SECONDS = 0.14  # The longest glide, a block or two, and the sound's way to the listener.


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.002)


def send(sender, server, message):
    address, *values = message
    accepted = server.accepted
    sender.sendto(build_msg(address, values).dgram, server.address)
    wait_for(lambda: server.accepted > accepted or server.dropped)
    assert not server.dropped, server.last_drop


@pytest.fixture
def heard(tmp_path):
    """Sends batches of messages to a playing scene, and returns the sound after each."""

    def play(scene, batches, seconds=0.01):
        take = tmp_path / "take.wav"
        player = Player(scene, Ambisonics(1), device="null", record=take)
        ends = []
        with (
            player,
            OscServer(player, 0) as server,
            socket.socket(type=socket.SOCK_DGRAM) as sender,
        ):
            for batch in batches:
                for message in batch:
                    send(sender, server, message)
                ends.append(player.status.time + GLIDE_SECONDS + seconds)
                wait_for(lambda: player.status.time > ends[-1])
        audio = soundfile.read(take)[0]
        return [part(audio, end - seconds, end) for end in ends]

    return play


def assert_headings(heard, scene, cases):
    pieces = heard(scene, [batch for batch, _ in cases])
    for piece, (batch, wanted) in zip(pieces, cases, strict=True):
        assert heading(piece) == pytest.approx(wanted, abs=0.5), batch


def tone_at(position, **keys):
    return {"name": "it", "audio": tone(500), "position": position, **keys}


def test_a_head_trackers_addresses(heard):
    cases = [
        ([("/pitch", 30.0)], (49.1, 20.7)),
        ([("/SceneRotator/pitch", 0.0), ("/roll", 90.0)], (0, -45)),
        ([("/SceneRotator/roll", 0.0), ("/SceneRotator/yaw", 20.0)], (25, 0)),
        ([("/quaternion", HALF, 0.0, 0.0, HALF)], (-45, 0)),
        ([("/quaternions", HALF, 0.0, 0.0, -HALF)], (135, 0)),
        ([("/SceneRotator/quaternion", HALF, -HALF, 0.0, 0.0)], (0, 45)),
    ]
    assert_headings(heard, scene_of(tone_at([1, 1, 0]), duration=None), cases)


def test_poses_by_name_in_an_editors_axes(heard):
    # The tone hangs 1 m ahead of a silent parent, and so shows which way that faces.
    arm = {"name": "arm", "mute": True}
    scene = scene_of(arm, tone_at([0, 0, 1], parent="arm"), duration=None, axes="unity")
    cases = [
        ([("/source/arm/ypr", 40.0, 20.0, 0.0)], (40, 20)),
        ([("/source/arm/quaternion", HALF, 0.0, HALF, 0.0)], (-90, 0)),
        ([("/source/arm/euler", 30.0, -60.0, 0.0)], (60, -30)),
        ([("/source/arm/pose", 1.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0)], (-45, 0)),
        ([("/listener/position", 2.0, 0.0, 0.0)], (45, 0)),
        ([("/listener/euler", 0.0, 30.0, 0.0)], (75, 0)),
    ]
    assert_headings(heard, scene, cases)


def test_adm_coordinates_one_at_a_time(heard):
    cases = [
        ([("/adm/obj/1/elev", 30.0)], (0, 30)),
        ([("/adm/obj/?/xy", -0.5, 0.0)], (90, 45)),
        ([("/adm/obj/1/z", 0.0), ("/adm/obj/1/y", 0.5)], (45, 0)),
        ([("/adm/lis/xyz", -0.5, 0.0, 0.5)], (0, -45)),
    ]
    assert_headings(heard, scene_of(tone_at([1, 0, 0]), duration=None), cases)


def test_adm_distances_and_bare_triggers(heard):
    batches = [
        [("/source/it/play",), ("/adm/obj/1/dist", 0.5)],
        [("/adm/obj/1/dmax", 4.0)],
        [("/source/it/stop", 1)],
    ]
    pieces = heard(scene_of(tone_at([1, 0, 0], start=None), duration=None), batches)
    near, far, stopped = (level(piece[:, 0] / 0.1) for piece in pieces)
    assert near == pytest.approx(6.02, abs=0.2)
    assert far == pytest.approx(-6.02, abs=0.2)
    assert stopped < -80


# The mean cosine over a square seen from half its side's length, which is a sixth of the sphere.
FACE_OF_A_CUBE = 3 * math.sqrt(2) * math.atan(HALF) / math.pi


@pytest.mark.parametrize(
    ("shape", "message", "mean_cosine"),
    [
        ({"type": "angular"}, ("width", 180.0), 2 / math.pi),
        ({"type": "angular"}, ("height", 120.0), math.sin(math.pi / 3) / (math.pi / 3)),
        ({"type": "sphere", "radius": 0.1}, ("radius", math.sqrt(3)), 0.75),  # A cap of 60°.
        ({"type": "box", "size": [0.1, 0.1, 0.1]}, ("size", 2.0, 2.0, 2.0), FACE_OF_A_CUBE),
        ({"type": "mesh", "file": str(CUBE), "scale": 0.1}, ("scale", 1.0), FACE_OF_A_CUBE),
    ],
    ids=["width", "height", "radius", "size", "scale"],
)
def test_a_shapes_dimensions(heard, shape, message, mean_cosine):
    source = {"name": "it", "audio": NOISE, "position": [2, 0, 0], "shape": shape}
    verb, *values = message
    (piece,) = heard(scene_of(source, duration=None), [[(f"/source/it/{verb}", *values)]], 0.15)
    pressure, forward = piece[:, 0], piece[:, 3]
    assert pressure @ forward / np.sum(pressure**2) == pytest.approx(mean_cosine, abs=0.04)
