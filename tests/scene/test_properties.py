"""What holds for any scene, and for any damage to a file. SONOFORM_FUZZ multiplies the cases."""

import json
import os
import random
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from helpers import NOISE, relative_error, render, scene_of
from masters import block, master, pcm, programme, wave
from sonoform import InputError, Scene
from sonoform.io.layouts import open_layout
from sonoform.scene.assets import open_assets
from sonoform.scene.scene import validated

EFFORT = int(os.environ.get("SONOFORM_FUZZ", "1"))
seeded = settings(max_examples=12 * EFFORT, derandomize=True, deadline=None, database=None)

lengths, angles = st.floats(0, 20), st.floats(-400, 400)
points = st.tuples(*[st.floats(-20, 20)] * 3)
turns = st.fixed_dictionaries({"yaw": angles, "pitch": angles, "roll": angles})
modes = st.sampled_from(["linear", "smooth", "step"])


def record(required, **optional):
    return st.fixed_dictionaries(required, optional=optional)


def shape(kind, **keys):
    return record({"type": st.just(kind), **keys})


shapes = st.one_of(
    shape("sphere", radius=lengths),
    shape("disc", radius=lengths),
    shape("cylinder", radius=lengths, height=lengths),
    shape("box", size=st.tuples(lengths, lengths, lengths)),
    shape("line", points=st.lists(points, min_size=2, max_size=4)),
    shape("angular", width=st.floats(0, 360), height=st.floats(0, 180)),
)
paths = st.lists(
    record({"position": points}, orientation=turns, interpolation=modes), max_size=3
).map(lambda keys: [{"time": 0.3 * n - 0.28, **key} for n, key in enumerate(keys)])
poses = {"position": points, "orientation": turns, "path": paths}
sources = record(
    {},
    **poses,
    shape=shapes,
    gain_db=st.floats(-130, 20),
    doppler=st.booleans(),
    start=st.floats(0, 0.05),
    coherence=st.floats(0, 1),
    rolloff=st.floats(0, 4),
    parent=st.just("listener"),
)
scenes = record(
    {"sources": st.lists(sources, min_size=1, max_size=3), "listener": record({}, **poses)},
    axes=st.sampled_from(["native", "unity", "unreal", "openxr", "blender"]),
    air_absorption=st.booleans(),
)


@seeded
@given(scenes)
def test_any_scene_gives_finite_audio_which_is_the_sum_of_its_sources(keys):
    named = [{"name": f"s{n}", **source} for n, source in enumerate(keys.pop("sources"))]
    whole = render(*named, duration=0.15, **keys)
    assert np.isfinite(whole).all()
    parts = sum(render(source, duration=0.15, **keys) for source in named)
    assert np.abs(whole - parts).max() <= 1e-4 * np.abs(whole).max() + 1e-9


@seeded
@given(st.lists(points, min_size=2, max_size=4), st.integers(0, 1000))
def test_turning_scene_and_listener_together_changes_nothing(places, seed):
    def heard(turn):
        ear, *others = turn.apply(places).tolist()
        listener = {"position": ear, "orientation": dict(zip("xyzw", turn.as_quat(), strict=True))}
        return render(*({"position": p} for p in others), listener=listener, duration=0.3)

    assert relative_error(heard(Rotation.random(None, seed)), heard(Rotation.identity())) < 1e-4


@seeded
@given(keys=scenes, name=st.text(min_size=1))
def test_save_then_load_is_the_identity(tmp_path_factory, keys, name):
    scene = scene_of(*keys.pop("sources"), description=name, **keys)
    scene.save(file := tmp_path_factory.mktemp("scene") / "a.json")
    assert Scene.load(file) == scene


ODD = [
    "",
    "0",
    "-1",
    "1e308",
    "-1e308",
    "1e-320",
    "nan",
    "9" * 30,
    "[]",
    "{}",
    "null",
    "true",
    '"a"',
    "[[]]",
]
ODD += [
    ",",
    "\n",
    "\\",
    "é",
    "<a/>",
    "00:00:00.00000",
    "99:99:99.9",
    "0.000001",
    "180",
    '"\\u0000"',
]
KEYS = [
    {"time": t, "position": [t, 2, 3], "orientation": {"euler": [9, 99 * t, 20]}} for t in (0, 1)
]
SCENE = {
    "axes": "blender",
    "listener": {"path": {"file": "good.csv", "columns": {"time": "t", "x": 2}, "start": 1}},
    "sources": [
        {
            "audio": NOISE,
            "path": KEYS,
            "shape": {"type": "box", "size": [{"time": 0, "value": [1, 2, 3]}]},
        },
        {
            "audio": {"file": "good.wav", "channels": [1], "offset": 0},
            "gain_db": [{"time": 0, "value": 1}],
        },
    ],
    "room": {"size": [3, 4, 5], "corner": [1, 1, 1]},
}
LOG = "t,x,y,z,qw,qx,qy,qz\n" + "".join(f"0.{n},1,2,{n},1,0,0,0\n" for n in range(8))
BLOCKS = block(0, 0.001, "<width>9</width><gain>0.5</gain>", azimuth=10, distance=1)
BLOCKS += block(
    0.001, 0.002, '<jumpPosition interpolationLength="0.001">1</jumpPosition>', azimuth=40
)
MASTER = master(
    np.zeros((200, 5)),
    (3, [BLOCKS, block(X=1, Y=0.5) + block(0.002, 0.001, X=0, Y=1)], 'start="00:00:00.0"'),
    (1, [4, block(extra="<speakerLabel>M+030</speakerLabel>", azimuth=30)]),
    (4, [block(extra="<order>1</order><degree>-1</degree>")]),
    more=programme(1, "a", "AO_1001", "AO_1002", "AO_1003"),
)
HEAD, _, XML = MASTER.partition(b"axml")


def open_scene(file):
    return open_assets(validated(Scene.load(file)))


def open_metadata(file):
    xml = file.read_bytes()
    file.write_bytes(HEAD + b"axml" + len(xml).to_bytes(4, "little") + xml)
    return open_scene(file)


FILES = {
    "scene.json": (json.dumps(SCENE), open_scene),
    "log.csv": (LOG, lambda file: validated(scene_of(listener={"path": file}))),
    "layout.json": (
        json.dumps({"loudspeakers": [{"azimuth": 30, "channel": 2}, {"position": [1, 2, 0]}]}),
        open_layout,
    ),
    "layout.csv": ("x,y,z\n1,0,0\n0,1,0\n-1,0,0.5\n", open_layout),
    "metadata.wav": (XML[4:].decode().rstrip("\0"), open_metadata),
    "chunks.wav": ("", None),
}


def damaged(text, chance):
    """The text with a few of its words, numbers or marks replaced, dropped or repeated."""
    pieces = re.findall(r'"[^"]*"|[\w.:+-]+|.', text, re.DOTALL)
    numbers = [n for n, piece in enumerate(pieces) if piece[-1].isdigit()]
    for _ in range(chance.randint(1, 3)):
        at = chance.choice(numbers) if chance.random() < 0.7 else chance.randrange(len(pieces))
        pieces[at] = chance.choice([chance.choice(ODD), chance.choice(ODD), chance.choice(pieces)])
    return "".join(pieces)


@pytest.mark.parametrize("name", FILES)
def test_a_damaged_file_is_read_or_refused_in_plain_words(saved, name):
    saved("good.csv", LOG)
    saved("good.wav", wave(pcm(np.zeros((200, 1)))))
    (text, read), chance, refused = FILES[name], random.Random(name), 0
    assert (read or open_scene)(saved(name, text if read else MASTER))
    for _ in range(150 * EFFORT):
        content = bytearray(damaged(text, chance).encode() if read else MASTER)
        if not read:  # The headers of the chunks, and the rows of chna.
            at = chance.choice([chance.randrange(44), chance.randrange(2044, len(HEAD) + 8)])
            content[at] = chance.choice([0, 1, 255, chance.randrange(256)])
        try:
            (read or open_scene)(saved(name, bytes(content)))
        except InputError:
            refused += 1
    assert refused > 10
