"""Integrated loudness (ITU-R BS.1770-4)."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from sonoform.analysis.cues import in_blocks
from sonoform.dsp.arrays import Array, Floats

_OFFSET_DB, _ABSOLUTE_GATE_DB, _RELATIVE_GATE_DB = -0.691, -70.0, -10.0
_PRESSURE_WEIGHTS = {"ACN0": 1, "W": 2}  # FuMa's W is 3 dB down.


def _k_weighting(sample_rate: int) -> Floats:
    """The standard's two biquads, from the analogue filters that give its table at 48 kHz."""
    sections = []
    for hertz, q, shelf_db in (
        (1681.9744510, 0.7071752370, 3.9998438540),
        (38.1354708760, 0.5003270373, None),
    ):
        k = math.tan(math.pi * hertz / sample_rate)
        poles = np.array([1 + k / q + k * k, 2 * (k * k - 1), 1 - k / q + k * k])
        zeros = poles[0] * np.array([1.0, -2.0, 1.0])
        if shelf_db is not None:
            high = 10 ** (shelf_db / 20)
            middle = high**0.4996667742 * k / q
            zeros = np.array([high + middle + k * k, 2 * (k * k - high), high - middle + k * k])
        sections.append(np.concatenate([zeros, poles]) / poles[0])
    return np.array(sections)


def _is_ambisonic(labels: Sequence[str]) -> bool:
    return all(re.fullmatch(r"ACN\d+|[W-Z]", label) for label in labels)


def channel_weights(labels: Sequence[str]) -> Floats:
    """The standard's weights, by label. Ambisonics counts by its pressure alone."""
    for pressure, weight in _PRESSURE_WEIGHTS.items():
        if labels[0] == pressure or (pressure in labels and _is_ambisonic(labels)):
            return np.asarray(np.eye(len(labels))[labels.index(pressure)] * weight)
    weights = np.ones(len(labels))
    for channel, label in enumerate(labels):
        if label.startswith("LFE"):
            weights[channel] = 0
        elif (side := re.fullmatch(r"M[+-](\d+)", label)) and 60 <= int(side[1]) <= 120:
            weights[channel] = 1.41
    return weights


class LoudnessMeter:
    """Takes blocks (frames, channels), and keeps one number for each 100 ms."""

    def __init__(self, sample_rate: int, weights: Floats) -> None:
        self._sections, self._weights = _k_weighting(sample_rate), weights
        self._state = np.zeros((2, 2, len(weights)))
        self._tenth, self._left = round(sample_rate / 10), np.zeros(0)
        self._powers: list[float] = []

    def add(self, block: Array) -> None:
        from scipy.signal import sosfilt

        weighted, self._state = sosfilt(self._sections, block, axis=0, zi=self._state)
        power = np.concatenate([self._left, weighted**2 @ self._weights])
        whole = len(power) // self._tenth * self._tenth
        self._powers.extend(power[:whole].reshape(-1, self._tenth).mean(axis=1))
        self._left = power[whole:]

    @property
    def lufs(self) -> float | None:
        """None for silence, or less than 400 ms."""
        if len(self._powers) < 4:
            return None
        powers = np.convolve(self._powers, np.full(4, 0.25), "valid")
        powers = powers[powers > 10 ** ((_ABSOLUTE_GATE_DB - _OFFSET_DB) / 10)]
        if not len(powers):
            return None
        powers = powers[powers > powers.mean() * 10 ** (_RELATIVE_GATE_DB / 10)]
        return _OFFSET_DB + 10 * math.log10(powers.mean())


def loudness(
    audio: Array | Iterable[Array], sample_rate: int, labels: Sequence[str] | None = None
) -> float | None:
    """LUFS of audio (frames, channels) or of such blocks. `labels` are a renderer's."""
    meter = None
    for block in in_blocks(audio) if isinstance(audio, np.ndarray) else audio:
        weights = channel_weights(labels) if labels else np.ones(block.shape[1])
        meter = meter or LoudnessMeter(sample_rate, weights)
        meter.add(block)
    return meter.lufs if meter else None
