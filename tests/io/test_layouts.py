import json

import numpy as np
import pytest

from helpers import db, render, toward
from sonoform import InputError, Vbap
from sonoform.dsp.spatial.sphere import to_angles
from sonoform.io.layouts import open_layout

IEM = {
    "Decoder": {"SubwooferChannel": 2},
    "LoudspeakerLayout": {
        "Loudspeakers": [
            {
                "Azimuth": 0,
                "Elevation": -90,
                "Radius": 1,
                "IsImaginary": True,
                "Channel": 1,
                "Gain": 0,
            },
            {
                "Azimuth": 330,
                "Elevation": 10,
                "Radius": 2,
                "IsImaginary": False,
                "Channel": 4,
                "Gain": 0.5,
            },
            {
                "Azimuth": 30,
                "Elevation": 0,
                "Radius": 2,
                "IsImaginary": False,
                "Channel": 1,
                "Gain": 1,
            },
        ]
    },
}
OURS = {
    "loudspeakers": [{"azimuth": 30}, {"lfe": True}, {"channel": 4, "position": toward(-30, 10, 2)}]
}
EAR = """speakers:
  - {channel: 3, names: M-030, position: {az: -30, el: 10, r: 2}}
  - {channel: 0, names: [M+030, M+045], position: {az: 30.0, el: 0, r: 2}}
  - {channel: 1, names: LFE1}
"""
AMBDEC = "/speakers/{\n# id dist azim elev\nadd_spkr R 2 -30 10 system:playback_4\nadd_spkr L 2 30 0 system:playback_1\n/}"
TASCAR = """<?xml version="1.0" encoding="UTF-8"?><layout><sub az="0" connect="system:playback_2"/>
<speaker az="30" r="2" connect="system:playback_1"/><speaker az="-30" el="10" r="2" connect="system:playback_4"/></layout>"""
SSR = """<asdf><reproduction_setup>
<loudspeaker model="subwoofer"><position x="0" y="0"/></loudspeaker><skip number="2"/>
<circular_array number="4"><first><position x="1" y="0"/><orientation azimuth="180"/></first></circular_array>
<linear_array number="3"><first><position x="3" y="3"/><orientation azimuth="180"/></first><last><position x="3" y="1"/></last></linear_array>
<linear_array number="3"><first><position x="-3" y="1"/><orientation azimuth="0"/></first><second><position x="-3" y="2"/></second></linear_array>
<circular_array number="3"><center><position x="0" y="-1"/></center><first><position x="2" y="-1"/><orientation azimuth="180"/></first><last><angle azimuth="-180"/></last></circular_array>
</reproduction_setup></asdf>"""


@pytest.mark.parametrize(
    ("name", "content"),
    [("a.json", OURS), ("a.json", IEM), ("a.yaml", EAR), ("a.ambdec", AMBDEC), ("a.spk", TASCAR)],
    ids=["ours", "IEM", "EAR", "AmbDec", "TASCAR"],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_every_format_keeps_its_wiring(saved, name, content, encoding):
    text = content if isinstance(content, str) else json.dumps(content)
    to = Vbap(saved(name, text.replace("\n", "\r\n").encode(encoding)))
    for direction, channel in (((30, 0), 0), ((-30, 10), 3)):
        powers = render({"position": toward(*direction)}, to=to, duration=0.05).var(axis=0)
        assert (powers > 1e-9).tolist() == [n == channel for n in range(4)]


def test_an_iem_file_keeps_its_trim_subwoofer_and_imaginary_loudspeaker(saved):
    to = Vbap(saved("a.json", IEM))
    assert to.wiring.labels == ("1", "LFE", "silent", "4")
    assert to.wiring.imaginary == pytest.approx(np.array([[0, 0, -1]]))
    levels = [
        db(render({"position": toward(*d)}, to=to).var(axis=0).sum()) for d in ((30, 0), (-30, 10))
    ]
    assert levels[1] - levels[0] == pytest.approx(-6.02, abs=0.01)


def test_ssr_arrays_are_laid_out(saved):
    wiring = open_layout(saved("a.asd", SSR))
    assert wiring.channels.tolist() == list(range(3, 16))
    places = [
        1,
        1j,
        -1,
        -1j,
        3 + 3j,
        3 + 2j,
        3 + 1j,
        -3 + 1j,
        -3 + 2j,
        -3 + 3j,
        2 - 1j,
        -3j,
        -2 - 1j,
    ]
    assert wiring.positions[:, 0] + 1j * wiring.positions[:, 1] == pytest.approx(places)
    assert to_angles(np.array(wiring.speakers[11].normal))[0] == pytest.approx(90)


@pytest.mark.parametrize(
    "text",
    [
        "1.5,0,0,-1,0,0,0.25\n0,2,0,0,-1,0,0.5",
        "1.5 0 0 0.25\n\n0 2 0 0.5\n",
        "Studio 2\nx;y;z;weight\n1,5;0;0;0,25\n;;;\n0;2;0;0,5",
        'Weight\tZ (m)\tY (m)\tX (m)\n"0.25"\t0\t0\t1.5\n0.5\t0\t2\t0',
    ],
)
def test_tables(saved, text):
    wiring = open_layout(saved("a.csv", text))
    assert wiring.positions.tolist() == [[1.5, 0, 0], [0, 2, 0]]
    assert [speaker.area for speaker in wiring.speakers] == [0.25, 0.5]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.json", {"Decoder": {"Matrix": [[1]]}}, "no loudspeaker positions"),
        ("a.json", {"loudspeakers": [{"azimut": 3}]}, r'loudspeakers\[0\].azimut: .*"azimuth"'),
        (
            "a.json",
            {"loudspeakers": [{"azimuth": 3}, {"azimuth": 9, "channel": 1}]},
            "both on channel 1",
        ),
        ("a.json", {"loudspeakers": [{"lfe": True}]}, "every loudspeaker is a subwoofer"),
        ("a.yaml", "speakers:\n  - {channel: 0, names: left}", "has no position"),
        ("a.yaml", "speakers:\n  - {channel: 0, names: M+030, position: [9, 0, 1]}", "az, el"),
        ("a.yaml", "speakers: [", "not valid YAML"),
        ("a.spk", '<!DOCTYPE l [<!ENTITY a "1">]><layout><speaker az="&a;"/></layout>', "entities"),
        ("a.spk", '<layout><speaker az="nan"/></layout>', "not a finite number"),
        ("a.asd", "<asdf><header/></asdf>", "no loudspeaker positions"),
        (
            "a.asd",
            '<asdf><reproduction_setup><skip number="1e9"/></reproduction_setup></asdf>',
            "1024 channels",
        ),
        ("a.csv", "1,0,0\n0,1\n", "line 2: 2 values"),
        ("a.csv", "1,0,0\n0,x,1\n", 'line 2, column 2: "x"'),
    ],
)
def test_a_bad_layout_is_refused_with_its_cause(saved, name, content, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        open_layout(saved(name, content))


def powers_of(layout, azimuth, elevation=0, **keys):
    source = {"position": toward(azimuth, elevation), **keys}
    return np.mean(render(source, to=Vbap(layout), duration=0.3) ** 2, axis=0)


@pytest.mark.parametrize("gain", [0, 0.5, 1])
def test_an_imaginary_loudspeaker_passes_on_as_much_as_its_gain_says(saved, gain):
    ring = [{"Azimuth": 90 * n, "Elevation": 0, "Radius": 1, "Channel": n + 1} for n in range(4)]
    below = {"Azimuth": 0, "Elevation": -90, "Radius": 1, "IsImaginary": True, "Gain": gain}
    file = saved("iem.json", {"LoudspeakerLayout": {"Loudspeakers": [*ring, below]}})
    whole = powers_of(file, 0).sum()
    assert powers_of(file, 0, -90) / whole == pytest.approx([gain**2 / 4] * 4, abs=1e-4)
    assert powers_of(file, 0, 90).sum() / whole == pytest.approx(1, abs=1e-4)
    if gain == 0:  # Halfway down, VBAP gives half of the power to each.
        assert powers_of(file, 0, -45) / whole == pytest.approx([0.5, 0, 0, 0], abs=1e-4)
        ball = {"type": "sphere", "radius": 0.1}
        assert powers_of(file, 0, -90, shape=ball).sum() / whole < 0.02


@pytest.mark.parametrize("gain", [-1, None, 1000])
def test_any_other_gain_leaves_an_imaginary_loudspeaker_its_whole_share(saved, gain):
    ring = [{"Azimuth": 90 * n, "Elevation": 0, "Radius": 1, "Channel": n + 1} for n in range(4)]
    below = {"Azimuth": 0, "Elevation": -90, "Radius": 1, "IsImaginary": True, "Gain": gain}
    file = saved("iem.json", {"LoudspeakerLayout": {"Loudspeakers": [*ring, below]}})
    assert open_layout(file).imaginary_trims == [1]


def test_a_tascar_ring_runs_to_the_left_from_ahead(saved):
    file = saved("ring.spk", '<layout addring="6"/>')
    assert [powers_of(file, azimuth).argmax() for azimuth in (0, 60, -60)] == [0, 1, 5]
    with pytest.raises(InputError, match="addring: should be a whole number up to 1024"):
        open_layout(saved("ring.spk", '<layout addring="1e9"/>'))
    with pytest.raises(InputError, match="addsphere is not read"):
        open_layout(saved("ball.spk", '<layout addsphere="12"/>'))


def test_ear_names_without_positions_stand_where_bs_2051_has_them(saved):
    names = ["M+030", "M-110", "[UH+180, U+180]", "B+000", "M-SC"]
    lines = [f"  - {{channel: {n}.0, names: {name}}}" for n, name in enumerate(names)]
    wiring = open_layout(saved("ear.yaml", "\n".join(["speakers:", *lines])))
    angles = np.transpose(to_angles(wiring.positions))
    assert angles == pytest.approx(np.array([(30, 0), (-110, 0), (180, 45), (0, -30), (-15, 0)]))
    assert "BS.2051" in wiring.notices[0]
