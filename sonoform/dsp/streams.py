"""Streams of blocks (frames, channels)."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from sonoform.dsp.arrays import Samples


def aligned(
    blocks: Iterable[Samples], process: Callable[[Samples], Samples], latency: int, grain: int
) -> Iterator[Samples]:
    """Run a process that takes (channels, multiples of `grain`) on blocks (frames, channels).

    Its latency is taken out, and the result is as long as the input.
    """
    left, owed, skip = None, 0, latency

    def run(block: Samples) -> Iterator[Samples]:
        nonlocal left, owed, skip
        joined = block.T if left is None else np.concatenate([left, block.T], axis=1)
        whole, left = np.split(joined, [joined.shape[1] // grain * grain], axis=1)
        if whole.size:
            out = process(np.ascontiguousarray(whole)).T[skip : skip + owed]
            owed -= len(out)
            skip = max(skip - whole.shape[1], 0)
            yield out

    for block in blocks:
        owed += len(block)
        yield from run(block)
    if left is not None:
        yield from run(np.zeros((latency + grain, len(left)), np.float32))


def on_demand(blocks: Iterator[Samples], channels: int) -> Callable[[int], Samples]:
    """A function that gives the next so many frames of `blocks`, or fewer at their end."""
    ready = np.zeros((0, channels), np.float32)

    def read(frames: int) -> Samples:
        nonlocal ready
        parts = [ready]
        count = len(ready)
        while count < frames and (block := next(blocks, None)) is not None:
            parts.append(block)
            count += len(block)
        wanted, ready = np.split(np.concatenate(parts) if len(parts) > 1 else ready, [frames])
        return np.asarray(wanted)

    return read
