"""A source's own sound on the scene's clock: its audio, cut and faded."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from sonoform.dsp.arrays import Samples
from sonoform.dsp.streams import on_demand
from sonoform.errors import InputError, suggestion
from sonoform.io.audio_reader import AudioReader
from sonoform.scene.assets import Asset
from sonoform.scene.audio import AudioFile, LiveInput
from sonoform.signals import RMS, open_signal

FOREVER = 1 << 60


class Inputs:
    """Live audio that has been passed in and not yet rendered."""

    def __init__(self, assets: list[Asset]) -> None:
        self._held: dict[str, Samples] = {}
        self._first = 0
        for asset in assets:
            if isinstance(audio := asset.audio, LiveInput):
                held = self._held.setdefault(audio.input, np.zeros((audio.channels, 0), np.float32))
                if len(held) != audio.channels:
                    raise InputError(
                        f'{asset.place}.audio.channels: another source gives "{audio.input}" {len(held)}'
                    )

    @property
    def names(self) -> list[str]:
        return list(self._held)

    def push(self, frames: int, blocks: Mapping[str, ArrayLike]) -> None:
        """Add `frames` to every input. One that is left out is silent."""
        added = {name: self._checked(name, block, frames) for name, block in blocks.items()}
        for name, held in self._held.items():
            block = added.get(name, np.zeros((len(held), frames), np.float32))
            self._held[name] = np.concatenate([held, block], axis=1)

    def _checked(self, name: str, samples: ArrayLike, frames: int) -> Samples:
        if name not in self._held:
            raise InputError(f'inputs: no source takes "{name}"; {suggestion(name, self._held)}')
        block, shape = np.asarray(samples, np.float32), (frames, len(self._held[name]))
        if block.shape != shape and not (shape[1] == 1 and block.shape == (frames,)):
            raise InputError(f'inputs["{name}"]: should be shaped {shape}, not {block.shape}')
        if not (np.abs(block) < 1e9).all():
            raise InputError(f'inputs["{name}"]: a sample is NaN or not a finite level')
        return block.reshape(shape).T

    def read(self, name: str, frame: int, frames: int) -> Samples:
        """(channels, frames) from `frame` on."""
        return self._held[name][:, frame - self._first :][:, :frames]

    def forget(self, frame: int) -> None:
        """Drop what comes before `frame`."""
        if frame > self._first:
            self._held = {name: held[:, frame - self._first :] for name, held in self._held.items()}
            self._first = frame


def end_of(asset: Asset, start: int, rate: int) -> int:
    """The frame at which a playing from `start` ends. One triggered after `end` plays out."""
    source = asset.source
    end = FOREVER if asset.frames is None else start + asset.frames
    if source.end is not None and start <= round(source.end * rate):
        return min(end, round(source.end * rate))
    return end


class Feed:
    """One playing of a source, from frame `start` up to frame `end`, read in order."""

    def __init__(self, asset: Asset, start: int, rate: int, seed: int, inputs: Inputs) -> None:
        source = asset.source
        self._asset, self._rate, self._seed, self._inputs = asset, rate, seed, inputs
        self.start = start
        self.end = end_of(asset, start, rate)
        self._fade_in, self._fade_out = source.fade_in * rate, source.fade_out * rate
        self._next: Callable[[int, int], Samples] | None = None

    def read(self, frame: int, frames: int) -> Samples:
        """(channels, frames) from `frame` on, which is where the last read ended, or `start`."""
        count = min(frames, self.end - frame)
        if count <= 0:
            return np.zeros((self._asset.channels, frames), np.float32)
        try:
            self._next = self._next or self._open()
            block = self._next(frame, count)
        except InputError as error:
            raise InputError(f"{self._asset.place}.audio: {error}") from None
        if self._asset.mix is not None:
            block = self._asset.mix.astype(np.float32) @ block
        elif len(block) != self._asset.channels:
            block = block.mean(axis=0, keepdims=True)
        if frame < self.start + self._fade_in or frame + count > self.end - self._fade_out:
            times = frame + np.arange(block.shape[1])
            rising = np.minimum((times - self.start) / self._fade_in, 1) if self._fade_in else 1
            falling = np.minimum((self.end - times) / self._fade_out, 1) if self._fade_out else 1
            block = np.asarray(block * (rising * falling), np.float32)
        if frame + count == self.end:
            self._next = None  # Closes the file.
        return (
            block
            if block.shape[1] == frames
            else np.pad(block, ((0, 0), (0, frames - block.shape[1])))
        )

    def _open(self) -> Callable[[int, int], Samples]:
        audio, file = self._asset.audio, self._asset.file
        if (samples := self._asset.samples) is not None:
            every = np.tile(samples.astype(np.float32), (self._asset.channels, 1))
            return lambda frame, frames: every[:, frame - self.start :][:, :frames]
        if isinstance(audio, LiveInput):
            return lambda frame, frames: self._inputs.read(audio.input, frame, frames)
        if isinstance(audio, AudioFile):
            assert file is not None
            columns = [channel - 1 for channel in audio.channels or ()]
            if upmix := self._asset.upmix:
                decode = on_demand(
                    upmix(columns, audio.offset, self._asset.source.loop), self._asset.channels
                )
                return lambda _, frames: decode(frames).T
            reader = AudioReader(file, self._rate, columns, audio.offset, self._asset.source.loop)
            return lambda _, frames: reader.read(frames).T
        streams = [
            open_signal(audio.signal, self._rate, self._seed, channel, audio.frequency)
            for channel in range(audio.channels)
        ]

        def generate(_: int, frames: int) -> Samples:
            rows = [stream(frames) for stream in streams]
            block = rows[0][None] if len(rows) == 1 else np.array(rows)
            block *= RMS
            return block

        return generate
