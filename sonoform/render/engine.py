"""The engine: a scene and a panner in, steps of audio out."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from typing import NamedTuple

import numpy as np

from sonoform.dsp.arrays import Ints, Samples
from sonoform.dsp.delays.interpolation import REACH
from sonoform.dsp.filters.air import AirFilters
from sonoform.dsp.filters.bands import OCTAVES
from sonoform.dsp.mixing.ramps import interleave
from sonoform.errors import InputError
from sonoform.geometry.surfaces.enclosure import climate_of
from sonoform.propagation.stage import Stage
from sonoform.render.backend import FilterPanner, GainPanner, Panner, WavePanner
from sonoform.render.beds import BedGroup
from sonoform.render.buses import Bus, FilterBus, GainBus, WaveBus
from sonoform.render.extent import ShapedGroup, estimate_window
from sonoform.render.feeds import Inputs
from sonoform.render.groups import Group, PlainGroup, PointGroup, Rig
from sonoform.render.room import RoomSound
from sonoform.render.spreaders import (
    FilterSpreader,
    GainSpreader,
    Layout,
    PointSpreader,
    Spreader,
    decorrelated_for,
    wet_delay,
)
from sonoform.render.timing import Timing
from sonoform.render.voices import Needs, Voice, Voices
from sonoform.scene.assets import Asset
from sonoform.scene.audio import LiveInput
from sonoform.scene.scene import Scene

_POTARD_POINTS, _WAVE_POINTS = 6, 8
_SHAPE_COST, _SECTION_COST, _MOST_SECTIONS = 16, 128, 16  # Work is counted in point sources.
_EMITTERS = 4  # Points that stand for a shape in its reflections.


class _Kind(NamedTuple):
    """What decides how a source's direct sound is rendered."""

    spatial: bool
    shaped: bool
    channels: int
    shaded: bool = False
    by_band: bool = False
    points: int = 0  # How many point sources stand for its shape, its centre included.
    bed: int = 0  # Each bed is a kind of its own.


def _kind_of(index: int, stage: Stage, panner: Panner) -> _Kind:
    asset = stage.assets[index]
    source = asset.source
    if asset.bed or not source.spatialize:
        return _Kind(source.spatialize, False, asset.channels, bed=(index + 1) * bool(asset.bed))
    hidden = stage.surroundings.occludes and not asset.surrounds
    shaded, by_band = (
        hidden or bool(stage.patterns.chosen[index]),
        hidden or stage.patterns.coloured(index),
    )
    if not asset.shaped:
        return _Kind(True, False, asset.channels, shaded, by_band)
    values = [key.value for key in source.coherence] if isinstance(source.coherence, list) else []
    by_band |= asset.channels > 1 or any(isinstance(v, dict) for v in [source.coherence, *values])
    points = _POTARD_POINTS + 1 if source.rendering == "points" else 0
    if isinstance(panner, WavePanner) and not points:
        points = _WAVE_POINTS + 1
    return _Kind(True, True, asset.channels, shaded, by_band, points)


def _needs_of(index: int, kind: _Kind, stage: Stage, panner: Panner, timing: Timing) -> Needs:
    in_room = stage.in_room(index)
    coloured = stage.patterns.coloured(index) or stage.surroundings.coloured
    split = (in_room and coloured) or (kind.by_band and not kind.shaped)
    return Needs(
        wet=decorrelated_for(kind.points or panner.width, kind.channels) * kind.shaped,
        reach=REACH + 2 + estimate_window(timing) // 2 * (kind.by_band and kind.shaped),
        early=wet_delay(panner) if isinstance(panner, FilterPanner) and not kind.points else 0,
        emitters=_EMITTERS if in_room and kind.shaped else 1,
        bands=len(OCTAVES) if split else 1,
    )


class Engine:
    """Renders whole steps, in order. How many are asked for at once does not change the result."""

    def __init__(
        self, scene: Scene, assets: list[Asset], stage: Stage, panner: Panner, timing: Timing
    ) -> None:
        self._panner, self._timing = panner, timing
        panner.notices += [n for n in stage.surroundings.notices if n not in panner.notices]
        self.inputs = Inputs(assets)
        kinds = [_kind_of(index, stage, panner) for index in range(len(assets))]
        voices, lines = [], 0
        for index, (asset, kind) in enumerate(zip(assets, kinds, strict=True)):
            voices.append(
                Voice(
                    asset, lines, _needs_of(index, kind, stage, panner, timing), timing, scene.seed
                )
            )
            lines += len(voices[-1].lines)
        air = AirFilters(timing.rate, climate_of(scene))
        self.voices = Voices(voices, stage.longest_delays(), timing, air, self.inputs)
        rigs = (
            Rig(timing, stage, self.voices, air, _bus_for(panner, timing, lines)) for _ in count()
        )
        self._sections = _sections(rigs, assets, kinds, scene.seed)

        live = [voice.lookahead for voice in voices if isinstance(voice.asset.audio, LiveInput)]
        self.input_latency = (max(live) // timing.step + 3) * timing.step if live else 0
        """Frames by which the engine stays behind its live inputs."""
        early = max((voice.lookahead for voice in voices), default=0)
        self.frame = -self.input_latency - (early // timing.step + 3) * timing.step
        """The next frame to render. It starts before time 0, where filters already ring."""

    def run(self, total: int, threads: int = 1) -> Iterator[Samples]:
        """`total` frames from scene time 0, in blocks, with the latency taken out."""
        with ThreadPoolExecutor(threads) as pool:
            each = pool.map if threads > 1 and len(self._sections) > 1 else map
            while total > 0:
                skip = max(self._panner.latency - self.frame, 0)
                if len(block := self.render(skip + total, each)[skip : skip + total]):
                    total -= len(block)
                    yield block

    def render(self, wanted: int, each: Callable[..., Iterator[Samples]] = map) -> Samples:
        """At least one step and no more than `wanted` frames need, as (frames, channels)."""
        steps = -(-min(wanted, self._timing.most_frames) // self._timing.step)
        frames = self.frame + self._timing.step * np.arange(steps + 1)
        mixes = list(each(lambda section: section.render(frames), self._sections))
        mix = sum(mixes[1:], mixes[0])
        for stage in self._panner.stages:
            mix = stage(mix)
        self.frame = int(frames[-1])
        self.inputs.forget(self.frame)
        return interleave(mix)


class _Section(NamedTuple):
    """Groups that share a bus, and that one thread renders."""

    bus: Bus
    groups: list[Group | RoomSound]

    def render(self, frames: Ints) -> Samples:
        self.bus.begin(len(frames) - 1)
        for group in self.groups:
            group.render(frames)
        return self.bus.end()


def _sections(
    rigs: Iterator[Rig], assets: list[Asset], kinds: list[_Kind], seed: int
) -> list[_Section]:
    """Shares of about equal work. They depend on the scene alone, so threads change no bit."""
    rig = next(rigs)
    heard = [n for n, asset in enumerate(assets) if not asset.source.mute]
    inside = [source for source in heard if rig.stage.in_room(source)]
    costs = np.array([_SHAPE_COST if kinds[n].shaped or kinds[n].bed else 1 for n in heard])
    parts = min(-(-int(costs.sum()) // _SECTION_COST), _MOST_SECTIONS) or 1
    shares = (np.cumsum(costs) - costs) * parts // max(costs.sum(), 1)
    sections = []
    for share in range(parts):
        members = defaultdict(list)
        for source in np.array(heard, np.int64)[shares == share]:
            members[kinds[source]].append(source)
        groups = [_group_for(rig, kind, np.array(some)) for kind, some in members.items()]
        sections.append(_Section(rig.bus, [*groups]))
        rig = next(rigs)
    return [_Section(rig.bus, [RoomSound(rig, inside, seed)]), *sections] if inside else sections


def _bus_for(panner: Panner, timing: Timing, lines: int) -> Bus:
    if isinstance(panner, GainPanner):
        return GainBus(panner, timing.step, lines)
    if isinstance(panner, FilterPanner):
        return FilterBus(panner, timing.step, lines)
    if isinstance(panner, WavePanner):
        return WaveBus(panner, timing.step, lines)
    raise InputError(
        f"a backend's prepare() must return a GainPanner, FilterPanner or WavePanner, not {panner!r}"
    )


def _group_for(rig: Rig, kind: _Kind, sources: Ints) -> Group:
    if kind.bed:
        return BedGroup(rig, sources)
    if not kind.shaped:
        return (
            PointGroup(rig, sources, kind.shaded, kind.by_band)
            if kind.spatial
            else PlainGroup(rig, sources)
        )
    layout = Layout(rig.timing, len(sources), kind.channels, kind.by_band)
    voices = [rig.voices.all[source] for source in sources]
    lines = np.concatenate([part for voice in voices for part in (voice.dry, voice.wet)])
    spreader: Spreader
    if isinstance(rig.bus, FilterBus) and not kind.points:
        spreader = FilterSpreader(rig.bus, layout)
    elif isinstance(rig.bus, GainBus) and not kind.points:
        spreader = GainSpreader(rig.bus, layout, lines)
    else:
        points = rig.bus.new_lines(len(sources) * kind.points).reshape(len(sources), -1)
        spreader = PointSpreader(rig.bus, layout, lines, points)
    return ShapedGroup(rig, sources, kind.shaded, spreader)
