"""The engine: the simulator writes arrivals, the voices are filled, and the mixer reads both."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sonoform.dsp.arrays import Samples
from sonoform.dsp.compiled.memory import Slots
from sonoform.dsp.delays.tapes import FOREVER
from sonoform.dsp.filters.air import air_filters
from sonoform.dsp.mixing.ramps import interleave
from sonoform.geometry.surfaces.enclosure import climate_of
from sonoform.propagation.arrivals import EXTENT, Arrivals, Moments, handles_of
from sonoform.propagation.budget import USUAL_REFLECTIONS
from sonoform.propagation.obstruction import Standing
from sonoform.propagation.prepared import PreparedScene
from sonoform.propagation.simulator import Simulator
from sonoform.propagation.sources import PreparedSource
from sonoform.render.backend import Panner
from sonoform.render.crew import ALONE, Crew
from sonoform.render.extent import estimate_window, kind_of
from sonoform.render.mixer import BUS_ORDER, Mixer
from sonoform.render.reverberator import RoomTail
from sonoform.render.spatializers import spatializer_for
from sonoform.render.timing import Timing
from sonoform.render.voices.clips import Clips
from sonoform.render.voices.inputs import Inputs
from sonoform.render.voices.pool import Voices
from sonoform.render.voices.recipe import Needs, Recipe

_MOST_ROWS = 1024  # That a section works on at once, unless one step has more.
# Work is counted in point sources that are panned by gains.
_COSTLY_POINT_COST, _SHAPE_COST, _REFLECTION_COST = 2, 16, 0.25
_SECTION_COST, _MOST_SECTIONS = 128, 16
_RUN_UP_STEPS = 3
_LEISURE_BESIDE_FOOTPRINTS = 0.3
_USUAL_DELAY_SECONDS = 0.1  # What a voice is ready for at first.


class Part(NamedTuple):
    """A source, or a part of a recording, with all that is slow to make."""

    source: PreparedSource
    recipe: Recipe
    detail: float = 1.0  # How fine a grid of directions its backend needs.


class Options(NamedTuple):
    """How an engine is to run."""

    max_reflections: int = USUAL_REFLECTIONS
    rereads: bool = True  # Whether a streamed file may be read again while it renders.
    solo: int | None = None  # The index of the only source to play.


class _Section:
    """Sources that share a table and a mixer, and that one thread renders."""

    def __init__(self, mixer: Mixer) -> None:
        self.mixer = mixer
        self.arrivals = Arrivals()
        self.members: set[int] = set()
        self.handles = handles_of(self.members)
        self.rows = 0  # The most that a step has.
        self.output: Samples = np.zeros(0, np.float32)


class Engine:
    """Renders whole steps, in order. How many are asked for at once does not change the result."""

    def __init__(
        self,
        prepared: PreparedScene,
        panner: Panner,
        timing: Timing,
        options: Options = Options(),  # noqa: B008 (it is a tuple)
        parts: list[Part] | None = None,
    ) -> None:
        """`parts` are those of another engine for the same scene, backend and step."""
        scene, around = prepared.scene, prepared.surroundings
        self.panner = panner
        self.timing = timing
        self._seed = scene.seed
        panner.notices += [notice for notice in around.notices if notice not in panner.notices]
        self._spatializer = spatializer_for(panner, timing)
        costly = self._spatializer.points_are_costly
        self.simulator = Simulator(prepared, timing.step_seconds, options.max_reflections, costly)
        self.air = air_filters(timing.rate, climate_of(scene))
        self.inputs = Inputs()
        self.voices = Voices(timing, self.air, self.inputs, options.rereads)
        self._clips = Clips(timing.rate)
        self.parts = parts or [self.prepare(source) for source in prepared.sources]
        """The scene's own, in the order of the simulator's `handles`."""

        live = [part.recipe.lookahead for part in self.parts if part.recipe.is_live]
        self.input_latency = self._steps_for(max(live)) * timing.step if live else 0
        """Frames by which the engine stays behind its live inputs."""
        early = max((part.recipe.lookahead for part in self.parts), default=0)
        self.frame = -self.input_latency - self._steps_for(early) * timing.step
        """The next frame to render. It starts before time 0, where filters already ring."""

        shares = self._shares()
        self._sections = [self._new_section(n) for n in range(max(shares, default=0) + 1)]
        self._has_started = False  # Whether a playing has, since the last steps.
        self._sends = Slots()
        self._send_of: dict[int, int] = {}
        self._leaving: dict[int, int] = {}  # By handle: the frame since which it has been quiet.
        for index, (handle, part) in enumerate(
            zip(self.simulator.handles, self.parts, strict=True)
        ):
            needs_rings = part.recipe.needs_rings
            delay = self.simulator.delay_bound(handle) if needs_rings else _USUAL_DELAY_SECONDS
            self._take_on(handle, part, self._sections[shares[index]], delay)
            start = part.source.asset.source.start
            if start is not None and options.solo in (None, index):
                self._start(handle, round(start * timing.rate), -FOREVER)
        for section in self._sections:
            self._regroup(section)
        feeds_tail = timing.live or any(part.source.in_room for part in self.parts)
        self._tail = (
            RoomTail(around, self._spatializer, scene.seed) if around.tail and feeds_tail else None
        )

    def _steps_for(self, lookahead: int) -> int:
        return lookahead // self.timing.step + _RUN_UP_STEPS

    def _shares(self) -> list[int]:
        """Each part's section. They depend on the scene alone, so threads change no bit."""
        if self.timing.live:
            return [0] * len(self.parts)
        point_cost = _COSTLY_POINT_COST if self._spatializer.points_are_costly else 1
        costs = np.array([_SHAPE_COST if part.source.shape else point_cost for part in self.parts])
        reflections = self.simulator.most_rows(np.array(self.simulator.handles, np.int64)) - 1
        costs = costs + _REFLECTION_COST * reflections
        doublings = math.ceil(math.log2(max(costs.sum() / _SECTION_COST, 1)))
        count = min(2**doublings, _MOST_SECTIONS)
        shares = (np.cumsum(costs) - costs) * count // max(costs.sum(), 1)
        return list(np.unique(shares, return_inverse=True)[1])

    def _new_section(self, number: int) -> _Section:
        spatializer = spatializer_for(self.panner, self.timing) if number else self._spatializer
        spatializer.share_designs(self._spatializer)
        return _Section(Mixer(spatializer, self.voices, self.air))

    def prepare(self, source: PreparedSource) -> Part:
        """Decode and design all that a source needs. Any thread may call this."""
        around, spatializer = self.simulator.surroundings, self._spatializer
        asset = source.asset
        self.inputs.check(asset)
        coloured = bool(source.pattern and source.pattern.coloured)
        hidden = bool(source.settings["placed"]) and around.colours_direct_sound
        needs = Needs(source.emitter_signals, source.room_basis, coloured or hidden)
        detail = 1.0
        if source.settings["route"] == EXTENT:
            kind = kind_of(asset, spatializer)
            player = spatializer.design(kind, lambda: spatializer.extent_player(kind))
            detail = player.detail
            needs = needs._replace(
                bands_for_direct=needs.bands_for_direct or player.bands > 1,
                wet=player.wet,
                wet_advance=player.wet_advance,
                window=estimate_window(self.timing) if kind.channels > 1 else 0,
            )
        if asset.bed and asset.bed.order is not None:
            self._design_decoder(asset.bed.order)
        if source.in_room and spatializer.points_are_costly:
            self._design_decoder(BUS_ORDER)
        return Part(source, Recipe(asset, needs, self.timing.rate, self._seed, self._clips), detail)

    def _design_decoder(self, order: int) -> None:
        self._spatializer.design(
            ("player", order), lambda: self._spatializer.ambisonic_player(order)
        )

    def add(self, part: Part, parent: int | None) -> int:
        """A new source, silent until it is played. Returns its handle."""
        handle = self.simulator.add(part.source, parent, self.frame / self.timing.rate)
        self._take_on(handle, part, self._sections[0], _USUAL_DELAY_SECONDS)
        self._regroup(self._sections[0])
        return handle

    def _take_on(self, handle: int, part: Part, section: _Section, delay: float) -> None:
        """The voice keeps enough for a `delay` from the start, and more if it comes to need it."""
        simulator, recipe = self.simulator, part.recipe
        self.inputs.register(part.source.asset)
        lag = 0
        if recipe.is_live:  # One that joins later may need to look further ahead than the rest.
            lag = max(self._steps_for(recipe.lookahead) * self.timing.step - self.input_latency, 0)
            self.inputs.longest_lag = max(self.inputs.longest_lag, lag)
        self.voices.add(handle, recipe, delay, simulator.echo_seconds(handle), lag)
        simulator.set_detail(handle, part.detail)
        if part.source.in_room:
            self._send_of[handle] = self._sends.take()
        section.mixer.add(handle, part.source, self._send_of.get(handle, 0))
        section.members.add(handle)

    def _regroup(self, section: _Section) -> None:
        section.handles = handles_of(section.members)
        section.rows = int(self.simulator.most_rows(section.handles).sum())

    def remove(self, handle: int) -> None:
        """Stop a source, and forget it once its sound has arrived."""
        self.stop(handle)
        self._leaving[handle] = FOREVER

    def play(self, handle: int, start: int = 0) -> None:
        """Start a playing at the frame `start`, or if that has been rendered, at the next."""
        start = max(start, self.frame, 0)
        self.simulator.hold_delay(handle, start / self.timing.rate)
        self._start(handle, start, max(self.frame, 0))

    def _start(self, handle: int, start: int, now: int) -> None:
        self.voices.play(handle, start, now)
        self._note_span(handle)
        self._has_started = True

    def stop(self, handle: int) -> None:
        """Fade out a source's playings from the next frame on."""
        self.voices.stop(handle, self.frame)
        self._note_span(handle)

    def _note_span(self, handle: int) -> None:
        first, last = self.voices.span(handle)
        rate, step, _ = self.timing
        self.simulator.set_span(handle, (first - 2 * step) / rate, last / rate)

    def run(self, total: int, threads: int = 1) -> Iterator[Samples]:
        """`total` frames from scene time 0, in blocks, with the latency taken out."""
        with Crew(min(threads, len(self._sections))) as crew:
            while total > 0:
                skip = max(self.panner.latency - self.frame, 0)
                if len(block := self.render(skip + total, crew)[skip : skip + total]):
                    total -= len(block)
                    yield block

    def render(self, wanted: int, crew: Crew = ALONE) -> Samples:
        """At least one step and no more than `wanted` frames need, as (frames, channels)."""
        rate, step, _ = self.timing
        first = self.frame // step
        most_rows = max(section.rows for section in self._sections)
        steps = min(-(-wanted // step), self.timing.most_steps, _MOST_ROWS // max(most_rows, 1))
        steps = max(int(min(steps, self.simulator.steps_until_ranking(first))), 1)
        until = self.frame + steps * step
        moments = Moments(np.arange(self.frame + step, until + 1, step) / rate, first, step / rate)
        standing = self.simulator.begin(moments)

        crew.share(lambda section: self._mix(section, moments, standing), self._sections)
        mixers = [section.mixer for section in self._sections]
        if self._tail:
            self._tail.play([mixer.sends for mixer in mixers if mixer.sends is not None], steps)
        mix = self._spatializer.end()
        for section in self._sections[1:]:
            mix += section.output
        if self.panner.stages:
            channels = np.concatenate(mix, axis=1)
            for stage in self.panner.stages:
                channels = stage(channels)
            mix = channels[None]

        self.frame = until
        self._has_started = False
        self.inputs.forget(until)
        self._retire()
        return interleave(mix)

    def _mix(self, section: _Section, moments: Moments, standing: Standing) -> None:
        steps = len(moments.times)
        until = self.frame + steps * self.timing.step
        self.simulator.find(section.handles, moments, standing, section.rows, section.arrivals)
        delays = self.simulator.longest_delays
        self.voices.fill(section.handles, delays, self.frame, until, self._leisure(section, steps))
        section.mixer.mix(section.arrivals, self.frame, steps)
        if section is not self._sections[0]:  # That one has yet to be given the tail.
            section.output = section.mixer.spatializer.end()

    def _leisure(self, section: _Section, steps: int) -> float:
        """How much a live step should work ahead, so that a busy one need not: from 0 to 1."""
        if self._has_started or steps > 1 or not self.timing.live:
            return 0.0
        return _LEISURE_BESIDE_FOOTPRINTS if section.arrivals.footprints else 1.0

    def _retire(self) -> None:
        """Free the removed sources whose taps have rung out."""
        section = self._sections[0]
        linger = section.mixer.linger_steps * self.timing.step
        for handle, quiet_since in list(self._leaving.items()):
            if quiet_since == FOREVER and not self.simulator.is_awake(handle):
                self._leaving[handle] = self.frame
            elif self.frame >= quiet_since + linger and not self.simulator.world.carries(handle):
                section.mixer.remove(handle, self.simulator.sources[handle])
                self.voices.remove(handle)
                self.simulator.remove(handle)
                if handle in self._send_of:
                    self._sends.release(self._send_of.pop(handle))
                section.members.remove(handle)
                del self._leaving[handle]
                self._regroup(section)
