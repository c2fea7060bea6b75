"""Source readers: long files and built-in signals, read in order."""

from collections.abc import Callable

import numpy as np

from sonoform.dsp.arrays import Samples
from sonoform.dsp.streams import on_demand
from sonoform.errors import located
from sonoform.io.audio_reader import AudioReader
from sonoform.scene.assets import Asset
from sonoform.scene.audio import AudioFile, Signal
from sonoform.signals import RMS, open_signal

Reader = Callable[[int], Samples]
"""Gives the next so many frames as (channels, frames), with silence after the end."""

Opener = Callable[[int], Reader]
"""Gives a reader that begins so many frames into a playing."""


def columns_of(audio: AudioFile) -> list[int]:
    """The channels to read, counted from 0. None are named if all are read."""
    return [channel - 1 for channel in audio.channels or ()]


def mixed_down(asset: Asset, block: Samples) -> Samples:
    """The audio's (channels, frames) as the channels that are rendered."""
    if asset.mix is not None:
        return asset.mix.astype(np.float32) @ block
    return block if len(block) == asset.channels else block.mean(axis=0, keepdims=True)


def open_reader(asset: Asset, rate: int, seed: int, skip: int) -> Reader:
    """For a file or a signal."""
    with located(f"{asset.place}.audio"):
        if isinstance(asset.audio, Signal):
            read = _open_signal(asset.audio, rate, seed, skip)
        else:
            read = _open_file(asset, rate, skip)

    def next_frames(frames: int) -> Samples:
        with located(f"{asset.place}.audio"):
            block = mixed_down(asset, read(frames))
        missing = frames - block.shape[1]
        return np.pad(block, ((0, 0), (0, missing))) if missing else block

    return next_frames


def _open_file(asset: Asset, rate: int, skip: int) -> Reader:
    audio = asset.audio
    assert isinstance(audio, AudioFile)
    assert asset.file is not None
    offset = audio.offset + skip / rate
    if asset.upmix:
        read = on_demand(asset.upmix(columns_of(audio), offset, asset.loop), asset.channels)
    else:
        read = AudioReader(asset.file, rate, columns_of(audio), offset, asset.loop).read
    return lambda frames: read(frames).T


def _open_signal(audio: Signal, rate: int, seed: int, skip: int) -> Reader:
    channels = [
        open_signal(audio.signal, rate, seed, channel, audio.frequency, skip)
        for channel in range(audio.channels)
    ]

    def generate(frames: int) -> Samples:
        rows = [channel(frames) for channel in channels]
        block = rows[0][None] if len(rows) == 1 else np.array(rows)
        block *= RMS
        return block

    return generate
