"""Backends as another package wrote them against release 1. Do not adapt them to the engine.

Each is an array of cardioid microphones that point outward, evenly spaced round a level circle.
"""

import numpy as np
from scipy.spatial import KDTree

from sonoform.backends import Backend, Drive, FilterPanner, GainPanner, WavePanner

TABLE_ROWS = 3000  # Directions about 4° apart.
TAPS = 64
LEAD = 32
PULSE_REACH = 12  # Frames on each side of a pulse's peak.
PULSE_BANDWIDTH = 0.8  # Of the Nyquist frequency.


class Microphones(Backend):
    def __init__(self, count, radius):
        azimuths = 2 * np.pi * (np.arange(count) + 0.5) / count
        self.aims = np.stack([np.cos(azimuths), np.sin(azimuths), np.zeros(count)], axis=1)
        self.radius = radius
        self.labels = [f"microphone {number + 1}" for number in range(count)]

    def gains(self, directions):
        return 0.5 + 0.5 * directions @ self.aims.T

    def metres_late(self, directions):
        """How much farther a plane wave travels to each microphone than to the centre."""
        return -self.radius * directions @ self.aims.T


class Coincident(Microphones):
    def __init__(self, count=3):
        super().__init__(count, radius=0.0)

    def prepare(self, sample_rate, speed_of_sound):
        return CoincidentPanner(self)


class Tabulated(Microphones):
    def __init__(self, count=2):
        super().__init__(count, radius=0.08)

    def prepare(self, sample_rate, speed_of_sound):
        return TabulatedPanner(self, sample_rate / speed_of_sound)


class Spaced(Microphones):
    def __init__(self, count=3):
        super().__init__(count, radius=0.25)

    def prepare(self, sample_rate, speed_of_sound):
        return SpacedPanner(self, sample_rate / speed_of_sound)


class CoincidentPanner(GainPanner):
    def __init__(self, microphones):
        super().__init__(microphones.labels)
        self.microphones = microphones

    def gains(self, directions, distances):
        return self.microphones.gains(directions)


class TabulatedPanner(FilterPanner):
    def __init__(self, microphones, frames_per_metre):
        directions = spiral(TABLE_ROWS)
        filters = microphones.gains(directions)[:, :, None] * pulse()
        delays = microphones.metres_late(directions) * frames_per_metre
        super().__init__(microphones.labels, filters.astype(np.float32), delays, LEAD)
        self.tree = KDTree(directions)

    def blend(self, directions, distances):
        gaps, rows = self.tree.query(directions, k=3)
        nearness = 1 / (gaps + 1e-9)
        return rows, nearness / nearness.sum(axis=1, keepdims=True)


class SpacedPanner(WavePanner):
    def __init__(self, microphones, frames_per_metre):
        # No delay may be negative, so all are counted from that of the array's centre.
        self.centre_delay = int(np.ceil(microphones.radius * frames_per_metre))
        bases = pulse()[None].astype(np.float32)
        super().__init__(microphones.labels, bases, LEAD, 2 * self.centre_delay)
        self.latency += self.centre_delay
        self.microphones = microphones
        self.frames_per_metre = frames_per_metre

    def drive(self, directions, distances, focus):
        blurred = directions * focus[:, None]
        return Drive(
            filters=np.ones((len(directions), 1, 1)),
            gains=self.microphones.gains(blurred)[:, None],
            delays=self.centre_delay
            + self.microphones.metres_late(blurred) * self.frames_per_metre,
        )

    def unspatialized(self, channels):
        return np.eye(channels, len(self.labels))


def pulse():
    """A filter that is flat to 14 kHz at 48 kHz, fades out above, and peaks at frame LEAD."""
    frames = np.arange(TAPS) - LEAD
    window = np.cos(np.pi / 2 * np.clip(frames / PULSE_REACH, -1, 1)) ** 2
    return PULSE_BANDWIDTH * np.sinc(PULSE_BANDWIDTH * frames) * window


def spiral(count):
    """Directions that cover the sphere evenly."""
    heights = 1 - (2 * np.arange(count) + 1) / count
    azimuths = np.pi * (3 - np.sqrt(5)) * np.arange(count)
    radii = np.sqrt(1 - heights**2)
    return np.stack([radii * np.cos(azimuths), radii * np.sin(azimuths), heights], axis=1)
