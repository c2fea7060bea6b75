"""Editing a scene while it plays, judged by what is recorded."""

import numpy as np
import pytest
import soundfile

from helpers import RATE, above, heading, level, part, scene_of, tone
from sonoform import Ambisonics, Binaural, InputError, Renderer
from sonoform.live import Player
from sonoform.propagation.prepared import PreparedScene
from sonoform.scene.scene import validated

HALL = {"size": [12, 9, 5], "corner": [-4, -4, -1.5], "reverb": {"rt60": 3}}
NEXT_DOOR = HALL | {"corner": [8.2, -4, -1.5], "reverb": {"rt60": 2.5}}
DOOR = {"name": "door", "position": [8.1, 0, -0.4], "size": [2, 2.1]}
TWO_ROOMS = {"rooms": [HALL, NEXT_DOOR], "openings": [DOOR]}
BURST = {"name": "it", "end": 0.2, "position": [3, 1, 0]}
QUIET = {"name": "other", "gain_db": -120, "position": [1, 1, 0]}
EDIT_SECONDS = 0.6


class Stepped(Player):
    """Its clock waits while a scene is made ready, so an edit falls where it is meant to."""

    def __init__(self, *arguments, **keys):
        super().__init__(*arguments, device="null", **keys)
        self.limit = 0.0

    def _pull(self, heard, ran_dry):
        is_free = (
            self.status.time < self.limit or self._playout.cue or self._playout.fader.is_fading
        )
        if is_free:
            return super()._pull(heard, ran_dry)
        return np.zeros((len(heard), 1), np.float32)


@pytest.fixture
def edited(tmp_path, until):
    """What is heard of one scene that becomes another."""

    def play(before, after, seconds, backend=None):
        take = tmp_path / "take.wav"
        with Stepped(before, backend or Binaural(), record=take) as player:
            player.limit = EDIT_SECONDS
            until(lambda: player.status.time >= EDIT_SECONDS)
            player.load(after)
            player.limit = seconds
            until(lambda: player.wait(0) or player.status.time >= seconds)
        return part(soundfile.read(take)[0], 0, seconds)

    return play


@pytest.fixture
def anticipated(tmp_path, until, monkeypatch):
    """The same for an edit at 0.4 s whose own stream never comes."""

    def play(before, after):
        take = tmp_path / "take.wav"
        monkeypatch.setattr(Stepped, "_replace", lambda *_: None)
        with Stepped(before, Ambisonics(1), record=take) as player:
            player.limit = 0.4
            until(lambda: player.status.time >= 0.4)
            player.load(after)
            player.limit = 0.7
            until(lambda: player.status.time >= 0.7)
        return part(soundfile.read(take)[0], 0, 0.7)

    return play


def levels(audio, start, end, seconds=0.1):
    return [level(part(audio, at, at + seconds)) for at in np.arange(start, end - 0.01, seconds)]


def unedited(scene):
    return Renderer(scene, Binaural(), control_frames=256).render()


@pytest.mark.parametrize(
    ("source", "world"),
    [
        (BURST, {"room": HALL}),
        (BURST | {"end": None}, {"room": HALL}),
        (BURST | {"position": [12, 1, 0]}, TWO_ROOMS),
    ],
    ids=["burst", "steady", "next door"],
)
def test_the_tail_rings_on_through_an_edit(edited, source, world):
    before = scene_of(source, duration=2, **world)
    audio = edited(before, scene_of(QUIET, source, duration=2, **world), 1.3)
    assert levels(audio, 0.5, 1.3) == pytest.approx(levels(unedited(before), 0.5, 1.3), abs=0.5)


def test_the_tail_of_a_deleted_source_rings_on_next_door(edited):
    before = scene_of(BURST | {"position": [12, 1, 0]}, duration=2, **TWO_ROOMS)
    audio = edited(before, scene_of(QUIET, duration=2, **TWO_ROOMS), 1.3)
    assert levels(audio, 0.5, 1.3) == pytest.approx(levels(unedited(before), 0.5, 1.3), abs=1)


@pytest.mark.parametrize(("old", "new"), [(3, 1.5), (1.5, 3)])
def test_the_tail_goes_on_from_its_level_at_the_decay_of_an_edited_room(edited, old, new):
    before, after = (
        scene_of(BURST, duration=2, room=HALL | {"reverb": {"rt60": decay}}) for decay in (old, new)
    )
    audio = edited(before, after, 1.4)
    taken_over = EDIT_SECONDS + 0.1
    ages = np.arange(0.15, 0.7, 0.1)
    wanted = np.array(levels(unedited(before), 0.8, 1.4)) + 60 * ages * (1 / old - 1 / new)
    assert levels(audio, taken_over + 0.1, 1.4) == pytest.approx(wanted, abs=1)


def test_a_room_that_joins_another_keeps_its_tail(edited):
    before = scene_of(BURST, duration=2, **TWO_ROOMS | {"openings": [DOOR | {"open": 0}]})
    audio = edited(before, scene_of(BURST, duration=2, room=HALL), 1.3)
    assert levels(audio, 0.8, 1.3) == pytest.approx(levels(unedited(before), 0.8, 1.3), abs=1)


AHEAD = {"name": "it", "audio": tone(500), "position": [2, 0, 0]}
BALL = AHEAD | {"shape": {"type": "sphere", "radius": 0.1}}


@pytest.mark.parametrize(
    ("before", "after", "azimuth", "decibels"),
    [
        (AHEAD, AHEAD | {"position": [0, 4, 0]}, 90, -6),
        (BALL, BALL | {"position": [0, -2, 0]}, -90, 0),
        (AHEAD, AHEAD | {"gain_db": -10}, 0, -10),
        (AHEAD, AHEAD | {"mute": True}, None, None),
    ],
)
def test_an_edit_is_heard_before_its_stream_is_ready(anticipated, before, after, azimuth, decibels):
    audio = anticipated(scene_of(before), scene_of(after))
    soon = part(audio, 0.42, 0.46)
    assert above(audio) < -50
    if azimuth is None:
        assert level(soon) < -120
    else:
        change = level(soon[:, 0]) - level(part(audio, 0.3, 0.34)[:, 0])
        assert heading(soon)[0] == pytest.approx(azimuth, abs=1)
        assert change == pytest.approx(decibels, abs=0.3)


def test_so_is_a_door_that_is_shut(anticipated):
    dry = {"rooms": [room | {"reverb": False} for room in (HALL, NEXT_DOOR)]}
    scenes = (
        scene_of({"position": [12, 0, 0]}, openings=[DOOR | {"open": share}], **dry)
        for share in (1, 0)
    )
    audio = anticipated(*scenes)
    assert level(part(audio, 0.6, 0.7)) < level(part(audio, 0.2, 0.4)) - 60


def test_so_is_a_shape_that_has_grown(anticipated):
    before, after = (
        scene_of({"position": [2, 0, 0], "shape": {"type": "angular", "width": width}})
        for width in (1, 120)
    )
    sideways = part(anticipated(before, after), 0.5, 0.7)[:, 1]
    wanted = part(Renderer(after, Ambisonics(1)).render(), 0.5, 0.7)[:, 1]
    assert level(sideways) == pytest.approx(level(wanted), abs=1)


def test_a_renamed_source_has_no_gap(edited):
    before, after = (scene_of(AHEAD | {"name": name}, duration=2) for name in ("it", "that"))
    audio = edited(before, after, 1.0, Ambisonics(1))
    assert levels(audio[:, 0], 0.5, 1.0, 0.02) == pytest.approx([-26.02] * 25, abs=0.05)


def test_an_edit_that_fails_is_taken_back(tmp_path, until, wav):
    take, damaged = tmp_path / "take.wav", {"audio": wav([0.0, np.nan])}
    with Stepped(scene_of(AHEAD, duration=9), Ambisonics(1), record=take) as player:
        with pytest.raises(InputError, match="NaN"):
            player.load(scene_of(AHEAD | {"position": [0, 2, 0]}, damaged, duration=9))
        player.limit = 0.2
        until(lambda: player.status.time >= 0.2)
    assert heading(soundfile.read(take)[0])[0] == pytest.approx(0, abs=0.01)


def test_a_signal_is_joined_at_the_exact_frame(edited):
    rain = {"name": "rain", "audio": {"signal": "rain"}, "position": [2, 0, 0]}
    before = scene_of(rain, duration=4)
    audio = edited(before, scene_of(QUIET, rain, duration=4), 1.0, Ambisonics(1))
    wanted = Renderer(before, Ambisonics(1), control_frames=256).render()
    assert np.abs(audio - wanted[:RATE]).max() < 1e-6


def test_edits_share_their_surroundings_until_the_world_changes():
    def late_model(**keys):
        prepared = PreparedScene(validated(scene_of(**keys)), [], shares=True)
        alive.append(prepared)
        return prepared.surroundings.late

    alive = []
    first = late_model(room=HALL)
    assert late_model(room=HALL, listener={"position": [1, 0, 0]}, duration=5) is first
    assert late_model(room=HALL | {"size": [12, 9, 6]}) is not first
    assert late_model(room=HALL, air_absorption=True) is not first


def test_a_scene_that_is_changed_in_place_and_loaded_again_has_its_new_room(tmp_path):
    scene = scene_of(BURST | {"start": 0.1, "end": 0.15}, room=HALL, duration=1)
    with Player(
        scene, Ambisonics(1), device="null", start=None, record=tmp_path / "a.wav"
    ) as player:
        scene.room.reverb.rt60 = 0.3
        player.load(scene)
        player.seek(0)
        player.wait()
    early, late = levels(soundfile.read(tmp_path / "a.wav")[0], 0.2, 0.8, 0.3)
    assert early - late > 30
