"""Views, delays and odd variables in each kind of SOFA file."""

import itertools
from contextlib import suppress

import netCDF4
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import RATE, band, heading, lead_of, level, noise, render, toward, write_sofa
from sonoform import Binaural, InputError
from sonoform.recordings import encode
from sonoform.recordings.arrays import steering_of
from sonoform.recordings.responses import read_response

AXES = np.vstack([np.eye(3), -np.eye(3)])
RING = np.transpose(toward(np.arange(0, 360, 10), np.zeros(36)))


def head_with_fill_value(tmp_path, fill_value, distance=1):
    responses = np.zeros((6, 2, 64))
    for row, left in enumerate(AXES[:, 1].astype(int)):
        responses[row, [0, 1], [24 - 14 * left, 24 + 14 * left]] = 1
    variables = {"SourcePosition": distance * AXES, "Data.IR": responses}
    with netCDF4.Dataset(tmp_path / "head.sofa", "w") as sofa:
        for name, values in {**variables, "Data.SamplingRate": np.array([RATE])}.items():
            axes = [sofa.createDimension(f"{name}{n}", m).name for n, m in enumerate(values.shape)]
            sofa.createVariable(name, "f8", axes, fill_value=fill_value)[:] = values
    return Binaural(tmp_path / "head.sofa")


def test_zeros_are_data_even_if_zero_is_the_fill_value(tmp_path):
    ears = render({"position": [0, 2, 0]}, to=head_with_fill_value(tmp_path, 0), duration=0.1)
    assert lead_of(*ears.T) == pytest.approx(28, abs=0.5)
    with pytest.raises(InputError, match="SourcePosition holds missing"):
        render({}, to=head_with_fill_value(tmp_path, -999, distance=999))


def cardioid(cosines):
    gains = (0.55 + 0.45 * cosines)[..., None] * np.ones(3)
    return {"Data.Real": gains, "Data.Imag": 0 * gains, "N": [250, 1000, 4000]}


FACING_Y = cardioid(AXES[None, :, 1])
DIRECTIVITIES = {
    "source view": {**FACING_Y, "ReceiverPosition": AXES, "SourceView": [[0, 1, 0]]},
    "listener view": {**FACING_Y, "ReceiverPosition": AXES, "ListenerView": [[0, -1, 0]]},
    "on its back": {
        **cardioid(AXES[None, :, 2]),
        "ReceiverPosition": AXES,
        "SourceView": [[0, 0, 1]],
        "SourceUp": [[-1, 0, 0]],
    },
    "off centre": {
        **cardioid(AXES[None, :, 0]),
        "ReceiverPosition": AXES,
        "ListenerPosition": [[0, 3, 0]],
        "SourcePosition": [[0, 3, 0]],
    },
    "turntable": {
        **cardioid(RING[:, :1]),
        "ReceiverPosition": [[0, 0, 0]],
        "ListenerPosition": [[2, 0, 0]],
        "SourceView": RING,
    },
    "moving microphones": {
        **cardioid(np.stack([AXES[:, 0], -AXES[:, 0]])),
        "ReceiverPosition": np.stack([AXES, -AXES], axis=2),
    },
    "unplaced": {
        **cardioid(AXES[None, :, 0]),
        "ReceiverPosition": AXES,
        "SourcePosition": AXES[:1],
    },
}


@pytest.mark.parametrize("variables", DIRECTIVITIES.values(), ids=DIRECTIVITIES)
def test_a_directivity_is_loudest_ahead_of_the_source(tmp_path, variables):
    file = write_sofa(tmp_path / "a.sofa", [[0, 0, 0]], variables, "cartesian", "GeneralTF")
    source = {"position": [-2, 0, 0], "directivity": str(file)}
    ahead, *others = (
        level(render({**source, "orientation": {"yaw": yaw}}, duration=0.1))
        for yaw in (0, 90, -90, 180)
    )
    assert np.subtract(others, ahead) == pytest.approx([-5.2, -5.2, -20], abs=0.5)


MICROPHONES = 0.02 * np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
ARRAY_DELAYS = 20 - RING @ MICROPHONES.T / 343 * RATE


def delayed(signal, frames):
    turns = np.exp(-2j * np.pi * frames[..., None] * np.fft.rfftfreq(len(signal)))
    return np.fft.irfft(np.fft.rfft(signal) * turns)


ARRAY = {"Data.IR": delayed(np.eye(64)[0], ARRAY_DELAYS), "Data.SamplingRate": RATE}
ARRAYS = {
    "turntable": {"SourcePosition": [[2, 0, 0]], "ListenerView": RING * [1, -1, 1]},
    "delays apart": {"Data.IR": np.tile(np.eye(8)[0], (36, 4, 1)), "Data.Delay": ARRAY_DELAYS},
    "in a room": {"SourcePosition": np.add(RING, [5, 3, 1]), "ListenerPosition": [[5, 3, 1]]},
    "emitter on an arm": {
        "SourcePosition": [[0, 0, 0]],
        "SourceView": RING,
        "EmitterPosition": [[2, 0, 0]],
    },
}


@pytest.mark.parametrize("variables", ARRAYS.values(), ids=ARRAYS)
def test_an_array_finds_a_source(tmp_path, wav, variables):
    array = write_sofa(tmp_path / "a.sofa", RING, ARRAY | variables, "cartesian", "GeneralFIR")
    recording = delayed(band(noise(RATE // 4), 300, 4000), ARRAY_DELAYS[5])
    coded = encode(wav(recording.T), tmp_path / "coded.wav", str(array)).path
    audio = render({"audio": {"file": str(coded), "format": "parametric"}}, duration=0.25)
    assert heading(audio)[0] == pytest.approx(50, abs=6)


def test_an_array_that_was_measured_from_one_direction_is_refused(tmp_path, wav):
    array = write_sofa(tmp_path / "a.sofa", [[2, 0, 0]] * 36, ARRAY, "cartesian", "GeneralFIR")
    with pytest.raises(InputError, match=r"a\.sofa: .* give 1 of the 16 directions"):
        encode(wav(noise(4800, 4)), tmp_path / "coded.wav", str(array))


def test_a_binaural_room_response_gets_its_delays(tmp_path):
    tail = noise(4800) * np.exp(-np.arange(4800) / 500)
    data = {"Data.IR": [[tail, tail]], "Data.SamplingRate": RATE, "Data.Delay": [[100, 120.5]]}
    ears, _ = read_response(write_sofa(tmp_path / "a.sofa", [[0, 0, 1]], data))
    assert lead_of(*ears.T) == pytest.approx(20.5, abs=0.1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"Data.Delay": np.zeros((5, 3))}, r"Data.Delay is shaped \(5, 3\)"),
        ({"Data.Delay": [[0, 0, 0, 1e9]]}, "Data.Delay varies"),
        ({"ListenerView": [[0, 0, 1]]}, "ListenerView and ListenerUp"),
        ({"ListenerView": RING[:7]}, r"ListenerView is shaped \(7, 3\), for 36"),
        ({"Data.SamplingRate": 0}, "not an audio rate"),
    ],
)
def test_a_variable_that_does_not_fit_is_named(tmp_path, wav, change, message):
    array = write_sofa(tmp_path / "a.sofa", RING, ARRAY | change, "cartesian", "GeneralFIR")
    with pytest.raises(InputError, match=rf"a\.sofa: .*{message}"):
        encode(wav(noise(4800, 4)), tmp_path / "coded.wav", str(array))


PLACES = [f"{body}{part}" for body in ("Source", "Listener") for part in ("Position", "View", "Up")]
DATA = [f"Data.{name}" for name in ("IR", "Delay", "SamplingRate", "SOS", "Real", "Imag")]
ODD_VARIABLES = st.dictionaries(
    st.sampled_from([*PLACES, *DATA, "ReceiverPosition", "EmitterPosition", "N"]),
    st.tuples(
        st.none() | st.lists(st.sampled_from([1, 2, 3, 6, 16]), min_size=1, max_size=4),
        st.sampled_from([0, 1, -1, 90, 1e-30, 2000, 1e11, 1e300, np.nan]),
        st.sampled_from([0, 1]),
    ),
    max_size=3,
)
NUMBERS = itertools.count()


@settings(max_examples=25, deadline=None)
@given(st.sampled_from([2, 4]), st.sampled_from(["cartesian", "spherical"]), ODD_VARIABLES)
def test_any_variables_give_sound_or_an_input_error(tmp_path_factory, receivers, kind, odd):
    variables = {
        "SourcePosition": 30 * RING[:32:2] + [0, 0, 1],
        "ReceiverPosition": MICROPHONES[:receivers],
        "Data.IR": ARRAY["Data.IR"][:32:2, :receivers],
        "Data.SamplingRate": RATE,
    }
    for name, (shape, scale, scatter) in odd.items():
        shape = shape or np.shape(variables.get(name, [[0, 0, 0]])) or [1]
        variables[name] = scale * (1 + 10 * scatter * noise(*shape).astype(float))
    file = write_sofa(tmp_path_factory.getbasetemp() / f"{next(NUMBERS)}.sofa", 0, variables, kind)
    readers = [
        lambda: Binaural(file).prepare(8000, 343).filters,
        lambda: render({"position": [2, 0, 0], "directivity": str(file)}, duration=0.01),
        lambda: steering_of(str(file), 4, np.linspace(0, 24000, 65))(np.arange(65), RING),
        lambda: read_response(file)[0],
    ]
    for read in readers:
        with suppress(InputError):
            assert np.isfinite(read()).all()
