"""Hearing any output on the two channels that a page has."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sonoform.backends.binaural import Binaural
from sonoform.backends.loudspeakers import LoudspeakerBackend
from sonoform.backends.monitor import Monitor
from sonoform.dsp.arrays import Samples
from sonoform.dsp.filters.stft import Convolver
from sonoform.io.channels import Assignment
from sonoform.recordings.conventions import order_of, to_ambix
from sonoform.render.backend import Backend, FilterPanner, Panner
from sonoform.render.responses import FilterResponses, decoding_filters
from sonoform.scene.scene import Scene

EARS = 2


class Downmix(NamedTuple):
    """From an output's channels to two."""

    process: Callable[[Samples], Samples]  # (frames, channels) becomes (frames, 2), block by block.
    latency: int  # Frames.
    notices: list[str]


def downmix_for(backend: Backend, head: Binaural, scene: Scene) -> Downmix:
    """Loudspeakers go through the monitor and Ambisonics through a decoder, both to `head`."""
    rate, speed = scene.sample_rate, scene.speed_of_sound
    panner = backend.prepare(rate, speed)
    if isinstance(backend, LoudspeakerBackend):
        ears = head.prepare(rate, speed)
        filters, latency = Monitor(backend).filters(ears, rate, speed)
        return _through(filters, latency, ears)
    if panner.ambisonic_format:
        ears = head.prepare(rate, speed)
        return _through(_decoder(panner, ears, rate), ears.lead, ears)
    return _as_they_are(len(panner.labels))


def _decoder(panner: Panner, ears: FilterPanner, rate: int) -> Samples:
    """Filters (2, channels, taps), for the panner's own convention."""
    assert panner.ambisonic_format is not None
    matrix = to_ambix(Assignment(panner.ambisonic_format, panner.labels, ()))
    filters = decoding_filters(FilterResponses(ears), order_of(matrix), rate)
    return np.asarray(np.einsum("eht,hc->ect", filters, matrix), np.float32)


def _through(filters: Samples, latency: int, ears: FilterPanner) -> Downmix:
    convolve = Convolver(filters)
    return Downmix(lambda block: convolve(block.T).T, latency, ears.notices)


def _as_they_are(channels: int) -> Downmix:
    columns = [0, min(1, channels - 1)]
    notices = []
    if channels > EARS:
        notices.append(
            f"the page plays only the first two of this output's {channels} channels; choose a"
            " sound device to hear them all"
        )
    return Downmix(lambda block: block[:, columns], 0, notices)
