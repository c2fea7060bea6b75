"""The outline of what a source plays, for its row in the timeline."""

import base64
import hashlib
import math
import threading
from dataclasses import replace
from typing import Any

import numpy as np

from sonoform.analysis.sketch import Sketch
from sonoform.dsp.seeds import derive
from sonoform.io.audio_reader import version_of
from sonoform.render.voices.readers import open_reader
from sonoform.scene.assets import Asset
from sonoform.scene.audio import AudioFile, LiveInput, Signal
from sonoform.scene.scene import locate, names_in

_PEAKS_PER_SECOND = 200
_MOST_PEAKS = 24_000
_PEAKS_AT_ONCE = 50
_LONGEST_SIGNAL_SECONDS = 60  # Of a built-in signal, whose outline is repeated after that.
_LONGEST_FILE_SECONDS = 3600
_STEP_SECONDS = 30  # An endless sound is read anew only when the scene grows by this much.


def channels_of(asset: Asset) -> int:
    """How many its audio has, before any are mixed down."""
    audio = asset.audio
    if isinstance(audio, AudioFile) and asset.info:
        return len(audio.channels) if audio.channels else asset.info.channels
    return audio.channels if isinstance(audio, Signal | LiveInput) else 1


def _seconds(asset: Asset, sketch: Sketch) -> float:
    if asset.frames:
        return min(asset.frames / sketch.scene.sample_rate, _LONGEST_FILE_SECONDS)
    longest = _LONGEST_SIGNAL_SECONDS if isinstance(asset.audio, Signal) else _LONGEST_FILE_SECONDS
    return min(math.ceil(sketch.seconds / _STEP_SECONDS) * _STEP_SECONDS, longest)


def waveform_key(asset: Asset, sketch: Sketch) -> str | None:
    """The same for sources that have the same outline. A live input has none."""
    if isinstance(asset.audio, Signal):
        origin: object = (sketch.scene.seed, asset.name)
    elif isinstance(asset.audio, AudioFile):
        origin = [version_of(locate(sketch.scene, name)) for name in names_in(asset.audio.file)]
    else:
        return None
    content = ascii((asset.audio, asset.loop, origin, _seconds(asset, sketch)))
    return hashlib.blake2b(content.encode(), digest_size=10).hexdigest()


def waveform(asset: Asset, sketch: Sketch, given_up: threading.Event) -> dict[str, Any] | None:
    """The peaks of one playing, from 0 to 255 for the greatest, over all its channels."""
    rate = asset.info.sample_rate if asset.info else sketch.scene.sample_rate
    channels = channels_of(asset)
    plain = replace(asset, channels=channels, mix=None, upmix=None)
    read = open_reader(plain, rate, derive(sketch.scene.seed, asset.name), 0)
    frames = math.ceil(_seconds(asset, sketch) * rate)
    width = max(rate // _PEAKS_PER_SECOND, math.ceil(frames / _MOST_PEAKS), 1)
    peaks = np.zeros(math.ceil(frames / width), np.float32)
    for first in range(0, len(peaks), _PEAKS_AT_ONCE):
        if given_up.is_set():
            return None
        some = peaks[first : first + _PEAKS_AT_ONCE]
        samples = read(len(some) * width).reshape(channels, len(some), width)
        some[:] = np.abs(samples).max(axis=(0, 2))
    scaled = np.round(255 * peaks / (peaks.max() or 1)).astype(np.uint8)
    return {
        "peaks": base64.b64encode(scaled.tobytes()).decode(),
        "perSecond": rate / width,
        "repeats": isinstance(asset.audio, Signal),
    }
