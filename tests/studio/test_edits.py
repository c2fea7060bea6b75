"""Edits that come late, from a tab that has not seen the latest scene."""

import copy
from itertools import count

import pytest

from sonoform import InputError
from sonoform.studio.edits import Edit, Editor

SCENE = {
    "sources": [
        {"name": "bird", "audio": "a.wav", "occlusion": {"ignore": ["door", "0"]}},
        {"audio": "b.wav", "gain_db": [{"time": 1, "value": 0}, {"time": 3, "value": -6}]},
        {"name": "wing", "audio": "c.wav", "parent": "1"},
    ],
    "openings": [{"name": "door", "size": [1, 2]}],
    "obstacles": [{"shape": {"type": "sphere", "radius": 1}}],
}
BIRD, WING = ["sources", {"name": "bird"}], ["sources", {"name": "wing"}]
UNNAMED = ["sources", {"index": 1, "count": 3, "like": SCENE["sources"][1]}]


@pytest.fixture
def scene():
    return copy.deepcopy(SCENE)


@pytest.fixture
def send(scene):
    """Applies one step from a tab. By default that tab has seen only the first scene."""
    editor, revisions = Editor(), count(1)

    def apply(page, op, at, value=None, seen=0):
        step = {"op": op, "at": at, "value": value}
        edit = Edit(id="", page=page, file="", seen=seen, label="", steps=[step])
        editor.apply(scene, edit, next(revisions))

    return apply


def test_an_edit_finds_its_source_after_another_tab_has_removed_an_earlier_one(scene, send):
    send("one", "remove", BIRD)
    send("other", "set", [*WING, "mute"], True)
    send("other", "set", [*UNNAMED, "loop"], True)
    assert [(one.get("loop"), one.get("mute")) for one in scene["sources"]] == [
        (True, None),
        (None, True),
    ]


def test_an_edit_follows_a_renaming_that_its_tab_has_not_seen(scene, send):
    send("one", "set", [*BIRD, "name"], "owl")
    send("one", "add", ["sources"], {"name": "bird", "audio": "d.wav"})
    send("other", "set", [*BIRD, "mute"], True)
    send("one", "set", [*BIRD, "loop"], True)
    send("other", "set", [*BIRD, "gain_db"], -3, seen=2)
    owl, *_, bird = scene["sources"]
    assert (owl["name"], owl["mute"], "loop" in owl) == ("owl", True, False)
    assert bird == {"name": "bird", "audio": "d.wav", "loop": True, "gain_db": -3}


def test_two_tabs_that_add_the_same_name_each_keep_their_own(scene, send):
    for page in ("one", "other"):
        send(page, "add", ["sources"], {"name": "new", "audio": "d.wav"})
    for page, gain in (("one", -1), ("other", -2)):
        send(page, "set", ["sources", {"name": "new"}, "gain_db"], gain)
    assert [(one["name"], one["gain_db"]) for one in scene["sources"][3:]] == [
        ("new", -1),
        ("new 2", -2),
    ]


def test_keyframes_from_two_tabs_are_merged_by_time(scene, send):
    gain = [*UNNAMED, "gain_db"]
    send("one", "key", gain, {"time": 0, "value": -20})
    send("other", "set", [*gain, {"time": 3}, "interpolation"], "step")
    send("other", "key", gain, {"time": 2, "value": 3})
    keys = scene["sources"][1]["gain_db"]
    assert [key["time"] for key in keys] == [0, 1, 2, 3]
    assert keys[3] == {"time": 3, "value": -6, "interpolation": "step"}


def test_an_edit_of_what_has_gone_is_refused_by_name(send):
    send("one", "remove", BIRD)
    with pytest.raises(InputError, match='"bird" has been removed'):
        send("other", "set", [*BIRD, "mute"], True)


def test_children_keep_their_parent(scene, send):
    send("one", "remove", BIRD)
    assert scene["sources"][1]["parent"] == "0"
    send("one", "set", [*UNNAMED, "name"], "cloud")
    assert scene["sources"][1]["parent"] == "cloud"
    with pytest.raises(InputError, match='"cloud" is the parent of "wing"'):
        send("one", "remove", ["sources", {"name": "cloud"}])


def test_a_source_goes_on_ignoring_a_door_that_is_renamed_and_forgets_what_is_removed(scene, send):
    send("one", "set", ["openings", {"name": "door"}, "name"], "gate")
    send("one", "remove", ["obstacles", 0])
    assert scene["sources"][0]["occlusion"] == {"ignore": ["gate"]}


@pytest.mark.parametrize(
    ("op", "at", "value"),
    [
        ("set", ["sources", 9, "mute"], True),
        ("set", ["sources", -1, "mute"], True),
        ("set", ["sources", "bird"], 1),
        ("set", [*BIRD, "audio", "file", "deep"], 1),
        ("remove", [{"time": 0}], None),
        ("key", [*BIRD, "gain_db"], {"value": 1}),
    ],
)
def test_a_step_that_leads_nowhere_is_an_error(send, op, at, value):
    with pytest.raises(InputError):
        send("one", op, at, value)
