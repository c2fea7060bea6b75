"""Short sounds, decoded once and shared by every source that plays them."""

import math
import threading
from collections import OrderedDict
from typing import Any
from weakref import WeakKeyDictionary, WeakSet, WeakValueDictionary

import numpy as np
import soxr

from sonoform.dsp.arrays import Ints, Samples
from sonoform.dsp.compiled.memory import address_of
from sonoform.dsp.delays.tapes import CLIP_MARGIN
from sonoform.errors import InputError
from sonoform.io.audio_list import paths_of
from sonoform.io.audio_reader import AudioReader, version_of, within
from sonoform.render.voices.readers import columns_of, mixed_down
from sonoform.scene.arrays import AudioArray
from sonoform.scene.assets import Asset
from sonoform.scene.audio import AudioFile

_MOST_SAMPLES = 1 << 21  # Of a file that is decoded whole: 43 s of mono at 48 kHz.
_MOST_BYTES = 512 << 20  # Of one renderer's clips. Further files are streamed.
_RECENT_BYTES = 64 << 20  # Of clips that are kept after their last source has gone.
_SETTLING_FRAMES = 1024  # In which a resampler forgets what came before a loop.
_SHORTEST_LOOP = 1024  # Frames. A shorter one is stored several times over.


class Clip:
    """A sound at the scene's rate. A loop is joined before it is resampled."""

    def __init__(self, samples: Samples, rate: int, scene_rate: int, loop: range | None) -> None:
        """`samples` is (channels, frames)."""
        self._rate = rate
        self._ratio = scene_rate / rate
        self._loop = loop
        self.loop_end = math.inf
        self.loop_length = 0.0
        if loop:
            settling = math.ceil(_SETTLING_FRAMES / min(self._ratio, 1))
            length = len(loop) * math.ceil(_SHORTEST_LOOP / len(loop))
            again = np.arange(length + 2 * settling) % len(loop) + loop.start
            samples = np.concatenate([samples[:, : loop.start], samples[:, again]], axis=1)
            self.loop_end = (loop.start + settling + length) * scene_rate / rate
            self.loop_length = length * scene_rate / rate
        if rate != scene_rate:
            samples = soxr.resample(samples.T, rate, scene_rate).T
        self._samples = np.zeros((len(samples), samples.shape[1] + 2 * CLIP_MARGIN), np.float32)
        self.samples = self._samples[:, CLIP_MARGIN:-CLIP_MARGIN]
        self.samples[:] = samples
        self.bytes = self._samples.nbytes
        first = address_of(self._samples) + CLIP_MARGIN * self._samples.itemsize
        self.addresses: Ints = first + self._samples.strides[0] * np.arange(len(samples))

    def position(self, offset: float) -> int:
        """The frame at which to begin, for an offset in seconds."""
        frame = round(offset * self._rate)
        return round((within(frame, self._loop) if self._loop else frame) * self._ratio)


class _Shelf:
    """The clips of the whole process."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.of_arrays: WeakKeyDictionary[AudioArray, dict[Any, Clip]] = WeakKeyDictionary()
        self.of_files: WeakValueDictionary[Any, Clip] = WeakValueDictionary()
        self._recent: OrderedDict[Any, Clip] = OrderedDict()
        self._recent_bytes = 0

    def keep(self, key: Any, clip: Clip) -> None:
        with self.lock:
            self.of_files[key] = clip
            self._recent_bytes += 0 if key in self._recent else clip.bytes
            self._recent[key] = clip
            self._recent.move_to_end(key)
            while self._recent_bytes > _RECENT_BYTES:
                self._recent_bytes -= self._recent.popitem(last=False)[1].bytes


_shelf = _Shelf()


class Clips:
    """Those of one renderer."""

    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._used: WeakSet[Clip] = WeakSet()
        self._bytes = 0  # No less than they take.

    def clip_of(self, asset: Asset) -> Clip | None:
        """None if the source is to be streamed."""
        mix = None if asset.mix is None else asset.mix.tobytes()
        form = (self._rate, asset.loop, asset.channels, mix)
        if isinstance(audio := asset.audio, AudioArray):
            with _shelf.lock:
                forms = _shelf.of_arrays.setdefault(audio, {})
            if form not in forms:
                samples = mixed_down(asset, audio.samples.T)
                forms[form] = Clip(samples, audio.sample_rate, self._rate, asset.loop)
            return forms[form]
        if isinstance(audio, AudioFile) and not asset.upmix:
            return self._of_file(asset, audio, form)
        return None

    def _of_file(self, asset: Asset, audio: AudioFile, form: Any) -> Clip | None:
        assert asset.file is not None
        info = asset.info
        assert info is not None
        columns = columns_of(audio)
        frames = info.frames * max(self._rate / info.sample_rate, 1)
        if frames * (len(columns) or info.channels) > _MOST_SAMPLES:
            return None
        key = (tuple(map(version_of, paths_of(asset.file))), tuple(columns), form)
        clip = _shelf.of_files.get(key)
        if clip not in self._used and self._is_full():
            return None
        if clip is None:
            try:
                samples = AudioReader(asset.file, None, columns).read(info.frames)
            except InputError:  # Streamed, it plays up to the damage and reports it there.
                return None
            samples = np.pad(samples, ((0, info.frames - len(samples)), (0, 0)))
            clip = Clip(mixed_down(asset, samples.T), info.sample_rate, self._rate, asset.loop)
        _shelf.keep(key, clip)
        self._bytes += 0 if clip in self._used else clip.bytes
        self._used.add(clip)
        return clip

    def _is_full(self) -> bool:
        if self._bytes > _MOST_BYTES:
            self._bytes = sum(clip.bytes for clip in self._used)
        return self._bytes > _MOST_BYTES
