"""Control by OSC, over loopback."""

import math
import socket
from contextlib import suppress

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from pythonosc.osc_message import OscMessage
from pythonosc.osc_message_builder import build_msg
from scipy.spatial.transform import Rotation

from helpers import RATE, above, covariance, heading, level, part, scene_of, tone
from sonoform import Ambisonics, InputError
from sonoform.live import OscServer, Player
from sonoform.live.messages import matching

AHEAD = {"name": "it", "audio": tone(500), "position": [2, 0, 0]}
HALF = math.sqrt(0.5)


def packet(address, *values):
    return build_msg(address, list(values)).dgram


def bundle(*elements):
    return b"#bundle\0" + bytes(8) + b"".join(len(e).to_bytes(4, "big") + e for e in elements)


@pytest.fixture
def sender():
    with socket.socket(type=socket.SOCK_DGRAM) as opened:
        yield opened


@pytest.fixture
def session(tmp_path, sender, until):
    """Sends batches of packets to a playing scene. Returns the server and the sound after each."""

    def play(scene, *batches, seconds=0.1, lead_in=0.0, **options):
        player = Player(scene, Ambisonics(1), device="null", record=tmp_path / "take.wav")
        marks = []
        with player, OscServer(player, 0, **options) as server:
            until(lambda: player.status.time >= lead_in)
            for batch in batches:
                for data in batch:
                    count = server.accepted + server.dropped + max(data.count(b"\0,"), 1)
                    sender.sendto(data, server.address)
                    until(lambda count=count: server.accepted + server.dropped >= count)
                marks.append(player.status.time)
                until(lambda: player.status.time > marks[-1] + seconds)
        audio = soundfile.read(tmp_path / "take.wav")[0]
        return server, audio, [part(audio, mark + 0.04, mark + seconds) for mark in marks]

    return play


def test_a_yaw_is_heard_within_40_ms_without_a_click(session):
    turns = [[packet("/ypr", yaw, 0.0, 0.0)] for yaw in (30.0, -90.0)]
    server, audio, after = session(scene_of(AHEAD, duration=None), *turns, lead_in=0.4)
    assert server.address[0] == "127.0.0.1"
    assert [heading(piece[:96])[0] for piece in after] == pytest.approx([-30, 90], abs=0.01)
    assert above(audio) < -65


def test_each_dialect_puts_the_source_where_it_says(session):
    cases = [
        ([("/listener/ypr", 20, 0, 0)], (-20, 0)),
        ([("/listener/quaternion", HALF, 0.0, 0.0, HALF)], (-90, 0)),
        ([("/listener/pose", 2.0, 2.0, 0.0, 1.0, 0.0, 0.0, 0.0)], (-90, 0)),
        ([("/adm/lis/xyz", 0.0, 0.0, 0.0), ("/adm/lis/ypr", 0.0, 30.0, 0.0)], (0, -30)),
        ([("/SceneRotator/ypr", 0.0, 30.0, 0.0)], (0, 30)),
        ([("/SceneRotator/quaternions", HALF, 0.0, 0.0, -HALF)], (90, 0)),
        ([("/listener/recenter",), ("/yaw", -80.0)], (-10, 0)),
        ([("/listener/recenter",), ("/source/it/position", 0, 3, 3)], (90, 45)),
        ([("/adm/obj/1/aed", -30.0, 10.0, 1.0)], (-30, 10)),
        ([("/adm/obj/*/azim", 120.0)], (120, 10)),
        ([("/adm/obj/1/xyz", 0.5, 0.5, 0.0)], (-45, 0)),
        ([("/adm/obj/1/x", -7.0)], (math.degrees(math.atan(2)), 0)),
    ]
    batches = [[bundle(*(packet(*message) for message in messages))] for messages, _ in cases]
    server, _, after = session(scene_of(AHEAD, duration=None), *batches, seconds=0.16)
    assert server.dropped == 0, server.last_drop
    found = [heading(piece[-960:]) for piece in after]
    assert found == pytest.approx(np.array([wanted for _, wanted in cases]), abs=0.01)


def test_a_game_engine_sends_its_own_coordinates_and_a_tracker_can_be_reversed(session):
    scene = scene_of(AHEAD | {"position": [0, 0, 2]}, duration=None, axes="unity")
    batches = [
        [packet("/source/it/position", 3.0, 0.0, 3.0)],
        [packet("/listener/quaternion", HALF, 0.0, HALF, 0.0)],  # A quarter turn to the right.
        [packet("/ypr", 45.0, 0.0, 0.0)],
        [packet("/adm/obj/1/aed", 30.0, 0.0, 1.0)],
    ]
    after = session(scene, *batches, seconds=0.16, invert=["yaw"])[2]
    assert [heading(piece[-960:])[0] for piece in after] == pytest.approx(
        [-45, 45, 0, 75], abs=0.01
    )


def test_gains_mutes_and_triggers(session):
    messages = [
        ("/adm/obj/1/gain", 0.5),
        ("/adm/obj/1/mute", 1),
        ("/source/it/mute", 0),
        ("/source/it/gain_db", 6.0),
        ("/source/it/stop",),
        ("/source/it/play", 1),
    ]
    after = session(
        scene_of(AHEAD, duration=None), *([packet(*m)] for m in messages), seconds=0.16
    )[2]
    levels = [max(level(piece[-960:, 0]) + 26.02, -100) for piece in after]
    assert levels == pytest.approx([-6.02, -100, -6.02, 6, -100, 6], abs=0.05)


def test_an_obstacle_is_moved(session):
    lid = {"name": "lid", "shape": {"type": "box", "size": [1, 1, 1]}, "transmission_db": -20}
    scene = scene_of(AHEAD, duration=None, obstacles=[lid | {"position": [0, 0, 9]}])
    messages = [("/obstacle/lid/position", 2, 0, 0), ("/obstacle/lid/pose", 0, 0, 9, 1, 0, 0, 0)]
    after = session(scene, *([packet(*message)] for message in messages), seconds=0.2)[2]
    assert [level(piece[-960:, 0]) + 26.02 for piece in after] == pytest.approx([-20, 0], abs=0.1)


def test_a_door_is_shut_and_opened(session):
    room = {"size": [2, 4, 4], "corner": [-1, -2, -2], "material": 1, "reverb": False}
    door = {"name": "door", "position": [1, 0, 0], "size": [3.8, 3.8], "transmission_db": -10}
    scene = scene_of(AHEAD, duration=None, room=room | {"diffraction": False}, openings=[door])
    messages = [[packet("/opening/door/open", share)] for share in (0, 0.5, 1)]
    after = session(scene, *messages, seconds=0.5)[2]
    wanted = [-10, 10 * np.log10(0.55), 0]
    assert [level(piece[-960:, 0]) + 26.02 for piece in after] == pytest.approx(wanted, abs=0.1)


def test_an_adm_width_spreads_a_source(session):
    scene = scene_of({"position": [1, 0, 0], "shape": {"type": "angular"}}, duration=None)
    found = covariance(session(scene, [packet("/adm/obj/1/w", 0.5)], seconds=0.8)[2][0])
    # Over a half circle, the mean cosine is 2 / pi, and the mean square sine a half.
    assert [found[0, 3], found[1, 1]] / found[0, 0] == pytest.approx([2 / np.pi, 0.5], abs=0.04)


def test_bad_messages_are_dropped_and_counted_while_the_sound_goes_on(session):
    bad = [
        *(b"", b"hello", b"/ypr\0\0\0\0,fff\0\0\0\0\1", b"/\xff\0\0", b"/a\0\0,Q\0\0"),
        b"#bundle\0" + bytes(8) + b"\xff\xff\xff\xfc",
        *(packet("/ypr", value, 0.0, 0.0) for value in (math.nan, math.inf, "left", 1e30)),
        *(packet("/ypr", 1.0), packet("/", 1.0), packet("/quaternion", 0, 0, 0, 0)),
        *(packet("/listener/position", 9e7, 0.0, 0.0), packet("/listener/pose", 0, 9, *[0] * 5)),
        *(packet("/source/nobody/play"), packet("/source/it/gain_db", 100.0)),
        *(packet("/source/it/radius", 1.0), packet("/adm/obj/2/gain", 0.0)),
    ]
    server, audio, _ = session(scene_of(AHEAD, duration=None), bad, lead_in=0.35)
    assert (server.accepted, server.dropped) == (0, len(bad))
    assert heading(audio)[0] == pytest.approx(0, abs=0.001)
    assert above(audio) < -100


def test_a_flood_is_cut_off(session):
    flood = bundle(*[packet("/yaw", 10.0)] * 3000)
    server, audio, after = session(scene_of(AHEAD, duration=None), [flood], lead_in=0.35)
    assert server.accepted <= 200
    assert server.accepted + server.dropped == 3000
    assert "too many" in server.last_drop
    assert heading(after[0])[0] == pytest.approx(-10, abs=0.01)
    assert above(audio) < -65


def test_play_takes_osc_and_reports_what_it_dropped(launch, saved, sender, tmp_path):
    take, file = tmp_path / "take.wav", saved("scene.json", {"sources": [AHEAD]})
    play = launch(
        "play", file, "--to", "ambisonics", "--device", "null", "--osc", 0, "--record", take
    )
    address = ("127.0.0.1", int(play.line_with("OSC on 127.0.0.1").split()[-1]))
    play.line_with("playing")
    for data in (packet("/ypr", 50.0, 0.0, 0.0), packet("/listener/yrp", 1.0)):
        sender.sendto(data, address)
    assert 'did you mean "ypr"' in play.line_with("warning: OSC")
    (draft,) = tmp_path.glob(".take*")
    size = draft.stat().st_size
    play.wait_for(lambda: draft.stat().st_size > size + 64 * RATE // 4)
    assert "OSC accepted 1, dropped 1" in play.end()
    assert heading(soundfile.read(take)[0][-4800:])[0] == pytest.approx(-50, abs=0.01)


# Facing left with the nose up 30°, the head has this source ahead and 30° down.
LEFT = AHEAD | {"position": [0, 2, 0]}
W, X, Y, Z = np.roll(Rotation.from_euler("ZY", [90, -30], degrees=True).as_quat(), 1).tolist()
# opentrack turns about y by its yaw to the right, and then about x by its pitch upward.
OPENTRACK = np.roll(Rotation.from_euler("YX", [-90, 30], degrees=True).as_quat(), 1).tolist()


@pytest.mark.parametrize(
    ("messages", "invert"),
    [
        ([("/SceneRotator/quaternions", W, -X, -Y, -Z)], ["quaternion"]),
        ([("/qw", W), ("/qx", X), ("/SceneRotator/qy", Y), ("/qz", Z)], []),
        ([("/qw", 0.0), ("/qz", -Z), ("/qy", -Y), ("/qx", -X), ("/qw", W)], ["quaternion"]),
        ([("/bridge/quat", *OPENTRACK)], []),
    ],
    ids=["inverse", "parts", "inverse parts", "opentrack"],
)
def test_a_tracker_turns_left_and_looks_up(session, messages, invert):
    batch = [packet(*message) for message in messages]
    server, _, (after,) = session(scene_of(LEFT, duration=None), batch, seconds=0.16, invert=invert)
    assert server.dropped == 0, server.last_drop
    assert heading(after[-960:]) == pytest.approx((0, -30), abs=0.01)


def test_a_pattern_reaches_the_sources_that_it_names(session):
    sources = [AHEAD | {"name": name} for name in ("left", "right", "l*")]
    messages = [
        ("/adm/obj/{1,3}/mute", 1),
        ("/adm/obj/[!2]/mute", 0),
        ("/source/l*/mute", 1),
        ("/source/{l,r}*t/mute", 1),
    ]
    batches = ([packet(*message)] for message in messages)
    after = session(scene_of(*sources, duration=None), *batches, seconds=0.16)[2]
    counts = [10 ** ((level(piece[-960:, 0]) + 26.02) / 20) for piece in after]
    assert counts == pytest.approx([1, 3, 2, 0], abs=0.02)


@given(st.text("{},*?[]!-12", max_size=300))
def test_any_pattern_matches_or_is_refused(pattern):
    names = ["1", "2", "12"]
    with suppress(InputError):
        assert set(matching(pattern, names)) <= set(names)


@pytest.fixture
def asking(sender):
    """Gives a server of three objects, and a function that sends a message and reads replies."""
    wide = {"name": "wide", "shape": {"type": "angular", "width": 90}, "position": [0, 0.5, 0]}
    scene = scene_of(
        AHEAD | {"gain_db": -20}, AHEAD | wide, AHEAD | {"name": "3", "mute": True}, duration=None
    )
    sender.settimeout(60)
    with Player(scene, Ambisonics(1), device="null") as player, OscServer(player, 0) as server:

        def ask(address, *values, replies=1):
            sender.sendto(packet(address, *values), server.address)
            found = [OscMessage(sender.recv(1024)) for _ in range(0 if values else replies)]
            return {message.address: message.params for message in found}

        yield server, ask


def test_adm_queries_are_answered(asking):
    _, ask = asking

    def answer(address):
        return ask(address)[address]

    assert answer("/adm/obj/2/aed") == pytest.approx([90, 0, 0.5])
    assert answer("/adm/obj/2/xyz") == pytest.approx([-0.5, 0, 0])
    assert answer("/adm/obj/2/w") == [0.25]
    assert answer("/adm/obj/2/name") == ["wide"]
    assert [answer(f"/adm/obj/{number}/mute") for number in (2, 3)] == [[0], [1]]
    assert ask("/adm/obj/{1,3}/gain", replies=2) == {
        "/adm/obj/1/gain": [pytest.approx(0.1)],
        "/adm/obj/3/gain": [1],
    }
    for address, *values in [
        ("/adm/obj/1/dMax", 4.0),
        ("/adm/obj/1/aed", -30.0, 10.0, 0.25),
        ("/adm/obj/1/gain", 0.5),
        ("/adm/obj/1/mute", 1),
        ("/adm/obj/2/w", 0.5),
        ("/adm/lis/ypr", 20.0, -10.0, 5.0),
        ("/adm/lis/xyz", 0.5, -0.25, 0.0),
    ]:
        ask(address, *values)
        assert answer(address) == pytest.approx(values, abs=1e-5)
    assert answer("/adm/obj/1/gain") == [0.5]
    ask("/source/it/position", 0.0, -2.0, 0.0)
    assert answer("/adm/obj/1/aed") == pytest.approx([-90, 0, 0.5])


@pytest.mark.parametrize("message", [("/adm/obj/*/w", 0.5), ("/source/*/width", 180.0)])
def test_a_source_that_refuses_a_message_does_not_keep_it_from_the_others(asking, message):
    server, ask = asking
    ask(*message)
    assert ask("/adm/obj/2/w") == {"/adm/obj/2/w": [0.5]}
    assert server.dropped == 1
    assert "is a point" in server.last_drop


def test_replies_count_against_the_limit(asking, sender, until):
    server, _ = asking
    sender.sendto(bundle(*[packet("/adm/obj/*/mute")] * 100), server.address)
    until(lambda: server.accepted + server.dropped >= 100)
    sender.setblocking(False)
    replies = 0
    with suppress(BlockingIOError):
        while sender.recv(1024):
            replies += 1
    assert 100 < replies <= 150  # Of the 200 messages in a window, a quarter were queries.
    assert "too many" in server.last_drop
