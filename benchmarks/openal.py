"""OpenAL Soft's mixer on a loopback device, from the library in the cyal wheel."""

import ctypes
import os
import tempfile
import time
from functools import cache
from importlib.metadata import distribution
from pathlib import Path

import numpy as np

from jobs import BLOCK, RATE, noises, orbits

_SETTINGS = "[general]\nresampler = cubic\nhrtf-mode = full\ndefault-hrtf = Built-In HRTF\n"
_BINAURAL = {"ALC_FORMAT_CHANNELS_SOFT": "ALC_STEREO_SOFT", "ALC_HRTF_SOFT": 1}
_THIRD_ORDER = {
    "ALC_FORMAT_CHANNELS_SOFT": "ALC_BFORMAT3D_SOFT",
    "ALC_AMBISONIC_ORDER_SOFT": 3,
    "ALC_AMBISONIC_LAYOUT_SOFT": "ALC_ACN_SOFT",
    "ALC_AMBISONIC_SCALING_SOFT": "ALC_SN3D_SOFT",
}


@cache
def _library() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "alsoft.conf").write_text(_SETTINGS)
        os.environ.update(ALSOFT_CONF=f"{folder}/alsoft.conf", ALSOFT_DRIVERS="null")
        al = ctypes.CDLL(str(distribution("cyal").locate_file("cyal/libopenal.so.1")))
        al.alcLoopbackOpenDeviceSOFT.restype = al.alcCreateContext.restype = ctypes.c_void_p
        al.alcCloseDevice(
            ctypes.c_void_p(al.alcLoopbackOpenDeviceSOFT(None))
        )  # Reads the settings.
    return al


def mixer_seconds(sources: int, seconds: float, binaural: bool, file_rate: int = RATE) -> float:
    """CPU time inside the render call alone, with Doppler on. Moving the sources is left out."""
    al = _library()
    device = ctypes.c_void_p(al.alcLoopbackOpenDeviceSOFT(None))

    def code(name: str | int) -> int:
        if isinstance(name, int):
            return name
        if name.startswith("ALC"):
            return al.alcGetEnumValue(device, name.encode())
        return al.alGetEnumValue(name.encode())

    wanted = {"ALC_FREQUENCY": RATE, "ALC_FORMAT_TYPE_SOFT": "ALC_FLOAT_SOFT"}
    wanted |= {"ALC_MONO_SOURCES": sources, "ALC_OUTPUT_LIMITER_SOFT": 0}
    wanted |= _BINAURAL if binaural else _THIRD_ORDER
    attributes = np.array([*(code(part) for pair in wanted.items() for part in pair), 0], np.int32)
    context = ctypes.c_void_p(al.alcCreateContext(device, attributes.ctypes))
    al.alcMakeContextCurrent(context)
    hrtf = np.zeros(1, np.int32)
    al.alcGetIntegerv(device, code("ALC_HRTF_SOFT"), 1, hrtf.ctypes)
    if not context or hrtf[0] != binaural:
        raise SystemExit("OpenAL Soft refused the output format")

    voices, buffers = np.zeros((2, sources), np.uint32)
    al.alGenSources(sources, voices.ctypes)
    al.alGenBuffers(sources, buffers.ctypes)
    sounds = noises(sources, seconds, file_rate)
    for voice, buffer, noise in zip(voices.tolist(), buffers.tolist(), sounds, strict=True):
        al.alBufferData(
            buffer, code("AL_FORMAT_MONO_FLOAT32"), noise.ctypes, noise.nbytes, file_rate
        )
        al.alSourcei(voice, code("AL_BUFFER"), buffer)
    al.alSourcePlayv(sources, voices.ctypes)

    blocks = round(seconds * RATE / BLOCK)
    places = orbits(sources, np.arange(blocks + 1) * BLOCK / RATE)[..., [1, 2, 0]] * [-1, 1, -1]
    tracks = {
        code("AL_POSITION"): places,
        code("AL_VELOCITY"): np.diff(places, axis=1) * RATE / BLOCK,
    }
    out, spent = np.zeros((BLOCK, 2 if binaural else 16), np.float32), 0.0
    for block in range(blocks):
        for key, track in tracks.items():
            for voice, vector in zip(voices.tolist(), track[:, block].tolist(), strict=True):
                al.alSource3f(voice, key, *map(ctypes.c_float, vector))
        start = time.process_time()
        al.alcRenderSamplesSOFT(device, out.ctypes, BLOCK)
        spent += time.process_time() - start
    if al.alGetError() or not out.any():
        raise SystemExit("OpenAL Soft reported an error, or fell silent")
    al.alcMakeContextCurrent(None)
    al.alcDestroyContext(context)
    al.alcCloseDevice(device)
    return spent
