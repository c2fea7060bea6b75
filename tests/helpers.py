"""Scenes and measures that many tests use. The measures owe nothing to the package."""

import time

import netCDF4
import numpy as np
import scipy.signal
import scipy.special

from sonoform import Ambisonics, Renderer, Scene

RATE = 48000
NOISE = {"signal": "white_noise"}
NOISE_POWER = 0.01
PATIENCE_SECONDS = 200  # A first run compiles kernels.


def until(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)
    return result


def tone(hertz):
    return {"signal": "sine", "frequency": hertz}


def scene_of(*sources, duration=1.0, **keys):
    """Sources play white noise unless they say otherwise, and the air absorbs nothing."""
    sources = [{"audio": NOISE, **source} for source in sources]
    return Scene.model_validate(
        {"air_absorption": False, "duration": duration, "sources": sources, **keys}
    )


def render(*sources, to=None, follow="pose", **keys):
    return Renderer(scene_of(*sources, **keys), to or Ambisonics(1), follow=follow).render()


def toward(azimuth, elevation=0.0, distance=1.0):
    a, e = np.radians(azimuth), np.radians(elevation)
    return (distance * np.array([np.cos(e) * np.cos(a), np.cos(e) * np.sin(a), np.sin(e)])).tolist()


def path(*keys):
    """Keyframes from pairs of a time and a position or an orientation."""
    return [{"time": t, "orientation" if isinstance(v, dict) else "position": v} for t, v in keys]


def part(audio, start, end=None):
    return audio[round(start * RATE) : None if end is None else round(end * RATE)]


def db(power):
    return 10 * np.log10(np.maximum(power, 1e-30))


def level(audio):
    """Decibels, summed over the channels."""
    return db(np.sum(np.square(audio, dtype=float)) / len(audio))


def band(audio, low=200, high=12000):
    hertz = np.fft.rfftfreq(len(audio), 1 / RATE).reshape(-1, *[1] * (audio.ndim - 1))
    return np.fft.irfft(
        np.fft.rfft(audio.astype(float), axis=0) * (hertz >= low) * (hertz <= high), axis=0
    )


def covariance(audio):
    """From 200 Hz to 12 kHz, as a share of what the built-in white noise has there."""
    middle = band(part(audio, 0.25))
    return middle.T @ middle / len(middle) / (NOISE_POWER * 11800 / 24000)


def relative_error(found, wanted):
    return np.linalg.norm(found - wanted) / np.linalg.norm(wanted)


def above(audio, hertz=2000):
    """Decibels of what lies above `hertz`, against the whole, leaving out the first 0.3 s."""
    high = scipy.signal.sosfilt(
        scipy.signal.butter(14, hertz, "high", fs=RATE, output="sos"), audio, axis=0
    )
    return level(part(high, 0.3)) - level(part(audio, 0.3))


def heading(ambisonic):
    """Azimuth and elevation of the intensity."""
    y, z, x = ambisonic[:, 0].astype(float) @ ambisonic[:, 1:4]
    return np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])


def pitch(samples):
    spectrum = np.abs(np.fft.rfft(samples * np.hanning(len(samples)), 1 << 20))
    return spectrum.argmax() * RATE / (1 << 20)


def pitches(samples, frames=240):
    """The mean frequency of a tone in each run of frames, leaving out both ends."""
    phase = np.unwrap(
        np.angle(scipy.signal.hilbert(samples * scipy.signal.windows.tukey(len(samples), 0.2)))
    )
    edge = len(samples) // 8
    return np.diff(phase[edge:-edge:frames]) * RATE / (2 * np.pi * frames)


def lead_of(first, second, highest=1500):
    """Frames by which `first` comes before `second`, judged below `highest` hertz."""
    size = 2 * len(first)
    cross = np.fft.rfft(first, size).conj() * np.fft.rfft(second, size)
    correlation = np.fft.irfft(cross * (np.fft.rfftfreq(size, 1 / RATE) < highest), 32 * size)
    return ((correlation.argmax() + 16 * size) % (32 * size) - 16 * size) / 32


def sn3d(order, directions):
    """AmbiX gains (count, channels) from scipy's Legendre functions."""
    x, y, z = np.transpose(directions)
    columns = []
    for n in range(order + 1):
        for m in range(-n, n + 1):
            k, turn = abs(m), np.arctan2(y, x)
            norm = np.sqrt(
                (2 - (m == 0)) * scipy.special.factorial(n - k) / scipy.special.factorial(n + k)
            )
            wave = np.sin(k * turn) if m < 0 else np.cos(k * turn)
            columns.append(norm * (-1) ** k * scipy.special.lpmv(k, n, z) * wave)
    return np.transpose(columns)


def random_directions(count, seed=0):
    vectors = np.random.default_rng(seed).standard_normal((count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def write_sofa(file, positions, variables, kind="spherical", convention="SimpleFreeFieldHRIR"):
    with netCDF4.Dataset(file, "w") as sofa:
        sofa.Conventions, sofa.SOFAConventions = "SOFA", convention
        for name, values in {"SourcePosition": positions, **variables}.items():
            values = np.atleast_1d(values)
            axes = [
                sofa.createDimension(f"{name}{n}", size).name for n, size in enumerate(values.shape)
            ]
            sofa.createVariable(name, "f8", axes)[:] = values
        sofa["SourcePosition"].Type = kind
    return file


def write_obj(file, mesh):
    file.write_text(mesh.export(file_type="obj"))
    return str(file)


def noise(*shape):
    return np.random.default_rng(shape).normal(0, 0.1, shape).astype(np.float32)
