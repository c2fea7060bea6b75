"""Live audio that has been passed in and not yet rendered."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from sonoform.dsp.arrays import Samples
from sonoform.errors import InputError, suggestion
from sonoform.io.audio_reader import LOUDEST
from sonoform.render.voices.readers import Reader, mixed_down
from sonoform.scene.assets import Asset
from sonoform.scene.audio import LiveInput


class Inputs:
    """The inputs by name. Frames are counted as `process` is given them."""

    def __init__(self) -> None:
        self.channels: dict[str, int] = {}
        """How many each has, in the order in which they were first named."""
        self._longest_lag = 0
        self._users = Counter[str]()
        self._dropped: set[str] = set()  # Names that no source has any more.
        self._held: dict[str, Samples] = {}
        self._first = self._last = 0

    def check(self, asset: Asset) -> None:
        """Refuse a source that disagrees with an earlier one about an input."""
        if isinstance(audio := asset.audio, LiveInput):
            known = self.channels.get(audio.input, audio.channels)
            if known != audio.channels:
                raise InputError(
                    f'{asset.place}.audio.channels: another source gives "{audio.input}" {known}'
                )

    def register(self, asset: Asset, lag: int) -> None:
        """Take a source's input from now on, if it has one, to be read `lag` frames late."""
        if not isinstance(audio := asset.audio, LiveInput):
            return
        self.check(asset)
        self._users[audio.input] += 1
        self._longest_lag = max(self._longest_lag, lag)
        if audio.input not in self._held:
            self._dropped.discard(audio.input)
            self.channels[audio.input] = audio.channels
            frames = max(self._last - self._first, 0)
            self._held[audio.input] = np.zeros((audio.channels, frames), np.float32)

    def keep_for_good(self) -> None:
        """The inputs so far stay when their sources go, since a device's channels follow them."""
        self._users.update(list(self._held))

    def release(self, asset: Asset) -> None:
        """Note that a source has gone. What is still passed for its input is ignored."""
        if isinstance(audio := asset.audio, LiveInput):
            self._users[audio.input] -= 1
            if not self._users[audio.input]:
                del self._users[audio.input], self._held[audio.input], self.channels[audio.input]
                self._dropped.add(audio.input)

    def push(self, frames: int, blocks: Mapping[str, ArrayLike]) -> None:
        """Add `frames` to every input. One that is left out is silent."""
        added = {
            name: self._checked(name, block, frames)
            for name, block in blocks.items()
            if name not in self._dropped
        }
        for name, held in self._held.items():
            block = added.get(name, np.zeros((len(held), frames), np.float32))
            self._held[name] = np.concatenate([held, block], axis=1)
        self._last += frames

    def _checked(self, name: str, samples: ArrayLike, frames: int) -> Samples:
        if name not in self._held:
            raise InputError(f'inputs: no source takes "{name}"; {suggestion(name, self._held)}')
        block = np.asarray(samples, np.float32)
        shape = (frames, self.channels[name])
        if block.shape != shape and not (shape[1] == 1 and block.shape == (frames,)):
            raise InputError(f'inputs["{name}"]: should be shaped {shape}, not {block.shape}')
        if not (np.abs(block) < LOUDEST).all():
            raise InputError(f'inputs["{name}"]: a sample is NaN or not a finite level')
        return block.reshape(shape).T

    def reader(self, asset: Asset, frame: int) -> Reader:
        """Reads a source's input from `frame` on. What is not held is silence."""
        assert isinstance(asset.audio, LiveInput)
        name = asset.audio.input

        def read(frames: int) -> Samples:
            nonlocal frame
            start = frame - self._first
            frame += frames
            held = self._held[name][:, max(start, 0) : max(start + frames, 0)]
            block = np.zeros((len(held), frames), np.float32)
            block[:, max(-start, 0) :][:, : held.shape[1]] = held
            return mixed_down(asset, block)

        return read

    def begin_at(self, frame: int) -> None:
        """Make `frame` the first to be pushed."""
        self._first = self._last = frame

    def forget(self, frame: int) -> None:
        """Drop what no source needs once all is rendered up to `frame`."""
        first = min(frame - self._longest_lag, self._last)
        if first > self._first:
            self._held = {name: held[:, first - self._first :] for name, held in self._held.items()}
            self._first = first
