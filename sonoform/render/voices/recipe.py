"""What it takes to play a source: all that is decoded and designed before it sounds."""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

from sonoform.dsp.arrays import Samples
from sonoform.dsp.decorrelators import grain
from sonoform.dsp.delays.interpolation import REACH
from sonoform.dsp.delays.tapes import FOREVER
from sonoform.dsp.filters.bands import EVERY_OCTAVE
from sonoform.dsp.seeds import derive
from sonoform.render.voices.clips import Clips
from sonoform.render.voices.preprocessing import (
    Decorrelation,
    band_latency,
    band_splitter,
    make_decorrelator,
)
from sonoform.render.voices.readers import Opener, Reader, open_reader
from sonoform.render.voices.shots import ShotBands, shot_bands
from sonoform.scene.assets import Asset
from sonoform.scene.audio import LiveInput
from sonoform.scene.source import decorrelator_of

_BATCH_EDGES = (0, 2, 6, 10, 16)  # Decorrelated signals start in batches of whole pairs, as needed.


class Needs(NamedTuple):
    """What the engine asks of a voice."""

    emitters: range  # The signals that stand for it in a room.
    room_basis: Samples | None  # The bands into which those are split, if any.
    bands_for_direct: bool  # Whether its channels and decorrelated signals are split into octaves.
    wet: int = 0  # How many decorrelated signals it may come to use.
    wet_advance: int = 0  # Frames by which they are delayed more than the channels.
    for_ears: bool = False  # Whether those are the two ripples that a head needs.
    window: int = 0  # Frames round the time of emission from which its covariance is taken.
    joins: bool = False  # Whether it is added to a stream that is playing.

    @property
    def channel_basis(self) -> Samples | None:
        """The bands that serve both a point's direct sound and its reflections, if it needs any."""
        return EVERY_OCTAVE if self.bands_for_direct else self.room_basis


class Recipe:
    """A source's signals are numbered: its channels, the decorrelated ones, then any emitters."""

    def __init__(self, asset: Asset, needs: Needs, rate: int, seed: int, clips: Clips) -> None:
        self.asset = asset
        self.needs = needs
        self.rate = rate
        self.seed = derive(seed, asset.name)
        self.is_live = isinstance(asset.audio, LiveInput)
        self.clip = None if asset.source.mute else clips.clip_of(asset)
        self.opener: Opener = partial(open_reader, asset, rate, self.seed)
        """For a source that is streamed. A player puts its own in the place of this."""
        self._wet: dict[range, Decorrelation] = {}
        self.emitters: Decorrelation | None = None
        if (count := len(needs.emitters)) > 1:
            settings = decorrelator_of(asset.source)
            seed = derive(self.seed, "room")
            decorrelator = make_decorrelator(settings, rate, seed, range(count - 1))
            self.emitters = Decorrelation(decorrelator, asset.channels, rate, tree=count)

        stages = [self.emitters] if self.emitters else []
        stages += [self.wet(range(needs.wet - 1, needs.wet))] if needs.wet else []
        advance = max(needs.wet_advance, 0)
        latency = max((stage.latency + advance + grain(rate) for stage in stages), default=0)
        self.tail = max((stage.tail for stage in stages), default=0)
        """Frames for which its signals ring on."""
        for basis in (needs.channel_basis, needs.room_basis):
            if basis is not None:
                band_splitter(rate, basis)
        if banded := needs.channel_basis is not None:
            latency += band_latency(rate) + grain(rate)
            self.tail += band_latency(rate)
        self.reach = REACH + 2 + needs.window // 2
        """Frames by which a tap reads beyond the time of emission."""
        self.lookahead = self.reach + latency
        """The same for its audio."""
        self.has_stages = bool(stages or banded or not self.clip)
        self.shot: ShotBands | None = None
        """Its bands, if they are ready made, which spares the audio thread."""
        if needs.joins and self.clip and needs.channel_basis is not None and not stages:
            self.shot = shot_bands(asset, self.clip, needs.channel_basis, rate)
        self.needs_rings = self.has_stages and not self.shot

    def open(self, skip: int) -> Reader:
        """Begin to stream the audio, so many frames in, by whatever is now the `opener`."""
        return self.opener(skip)

    def wet_batches(self, count: int) -> list[range]:
        """The batches that hold the first `count` decorrelated signals."""
        edges = [edge for edge in _BATCH_EDGES if edge < self.needs.wet] + [self.needs.wet]
        return [range(*pair) for pair in pairwise(edges) if pair[0] < count]

    def wet(self, outputs: range) -> Decorrelation:
        """Some of the decorrelated signals. Take a copy to use."""
        if outputs not in self._wet:
            settings = decorrelator_of(self.asset.source)
            decorrelator = make_decorrelator(
                settings, self.rate, self.seed, outputs, self.needs.for_ears
            )
            self._wet[outputs] = Decorrelation(decorrelator, self.asset.channels, self.rate)
        return self._wet[outputs]


def end_of(asset: Asset, start: int, rate: int) -> int:
    """The frame at which a playing from `start` ends. One triggered after `end` plays out."""
    source = asset.source
    end = FOREVER if asset.frames is None else start + asset.frames
    if source.end is not None and start <= round(source.end * rate):
        end = min(end, round(source.end * rate))
    return end
