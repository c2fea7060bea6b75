"""The engine: the simulator writes arrivals, the voices are filled, and the mixer reads both."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Samples
from sonoform.dsp.compiled.jit import Routine
from sonoform.dsp.compiled.memory import Slots
from sonoform.dsp.delays.tapes import FOREVER
from sonoform.dsp.filters.air import air_filters
from sonoform.dsp.mixing.ramps import interleave
from sonoform.dsp.seeds import derive
from sonoform.dsp.spatial.bus import BUS_ORDER
from sonoform.propagation.arrivals import EXTENT, Moments
from sonoform.propagation.budget import USUAL_REFLECTIONS
from sonoform.propagation.outlook import IN_TURN, MAY_BE_LATE, ON_A_THREAD, Tails
from sonoform.propagation.prepared import PreparedScene
from sonoform.propagation.simulator import Simulator
from sonoform.propagation.sources import PreparedSource
from sonoform.propagation.surroundings import climate_of
from sonoform.render.backend import Panner
from sonoform.render.crew import Crew
from sonoform.render.extent import estimate_window, kind_of
from sonoform.render.mixer import Mixer
from sonoform.render.reverberator import Reverberators
from sonoform.render.sections import Batch, Section, Stem, sections_for
from sonoform.render.solo import Solo
from sonoform.render.spatializers import spatializer_for
from sonoform.render.timing import Timing
from sonoform.render.voices.clips import Clips
from sonoform.render.voices.inputs import Inputs
from sonoform.render.voices.pool import Voices
from sonoform.render.voices.recipe import Needs, Recipe

_MOST_ROWS = 1024  # That a section works on at once, unless one step has more.
_MOST_BATCHES_AHEAD = 6  # That threads may work on,
_MOST_SAMPLES_AHEAD = 1 << 24  # as far as their stems fit in this.
_SEAT_METRES = 0.1
_OFF_GRID = 0.37  # Keeps seats at round numbers off the borders.
_RUN_UP_STEPS = 3
_USUAL_DELAY_SECONDS = 0.1  # What a voice is ready for at first.


class Part(NamedTuple):
    """A source, or a part of a recording, with all that is slow to make."""

    source: PreparedSource
    recipe: Recipe
    detail: float = 1.0  # How fine a grid of directions its backend needs.
    plan: Any = None  # Of its sends, if it is about to join.


class Options(NamedTuple):
    """How an engine is to run."""

    max_reflections: int = USUAL_REFLECTIONS
    may_wait: bool = True  # Whether it may wait: to read a file again, or for the late field.
    solo: int | None = None  # The index of the only source to play.
    may_thread: bool = True  # Whether a core is free for the reverberators of a live world.
    shares: bool = False  # Whether it is one of a scene's edits, which share their surroundings.


def _lasting_stem(section: Section, batch: Batch) -> Stem:
    return section.render(batch).copy()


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
        self._routine = Routine()
        panner.notices += [notice for notice in around.notices if notice not in panner.notices]
        self._spatializer = spatializer_for(panner, timing)
        self.latency = panner.latency + self._spatializer.headroom
        """Frames by which the output is late."""
        costly = self._spatializer.points_are_costly
        lookout = (ON_A_THREAD if options.may_wait else MAY_BE_LATE) if timing.live else IN_TURN
        self.simulator = Simulator(
            prepared, timing.step_seconds, options.max_reflections, costly, lookout
        )
        self.air = air_filters(timing.rate, climate_of(scene))
        self.inputs = Inputs()
        self.voices = Voices(timing, self.air, self.inputs, options.may_wait)
        self._clips = Clips(timing.rate)
        self.parts = parts or [self.prepare(source) for source in prepared.sources]
        """The scene's own, in the order of the simulator's `handles`."""

        live = [part.recipe.lookahead for part in self.parts if part.recipe.is_live]
        self.input_latency = self._steps_for(max(live)) * timing.step if live else 0
        """Frames by which the engine stays behind its live inputs."""
        early = max((part.recipe.lookahead for part in self.parts), default=0)
        self.frame = -self.input_latency - self._steps_for(early) * timing.step
        """The next frame to render. It starts before time 0, where filters already ring."""

        self.solo = Solo()
        self.tails_heard: Tails | None = None
        """How the reverberators were heard in the last step."""
        shares = self._shares()
        count = max(shares, default=0) + 1
        self._sections = [self._new_section(is_alone=count == 1) for _ in range(count)]
        self._part_of: dict[int, Part] = {}
        self._twin_of: dict[int, int] = {}
        self._sends = Slots()
        self._send_of: dict[int, int] = {}
        self._leaving: dict[int, int | None] = {}  # The frame since which each is quiet, if it is.
        self._take_on_scene(shares, options.solo)
        self._tails = None
        if around.late:
            seed = self._seed_of_seat()
            self._tails = Reverberators(around, self._spatializer, seed, options.may_thread)

    def succeed(self, other: "Engine") -> None:
        """Before the first step: get ready to take over the tails of a live engine that runs on."""
        if self._tails and other._tails:
            self.simulator.succeed(other.simulator)
            self._tails.succeed(other._tails)

    def take_over_tails(self, other: "Engine") -> None:
        """Between two steps of both: ring on with what is in its reverberators."""
        late, their_late = self.simulator.late, other.simulator.late
        if self._tails and other._tails and late and their_late:
            self._tails.take_over(other._tails, late, their_late)

    def _seed_of_seat(self) -> int:
        """As in a real room, responses at different seats differ in their fine structure."""
        seat = self.simulator.world.output_poses([0.0])["position"][0]
        return derive(self._seed, *np.floor(seat / _SEAT_METRES + _OFF_GRID).astype(int).tolist())

    def _take_on_scene(self, shares: list[int], solo: int | None) -> None:
        for index, handle in enumerate(self.simulator.handles):
            part = self.parts[index]
            needs_rings = part.recipe.needs_rings
            delay = self.simulator.delay_bound(handle) if needs_rings else _USUAL_DELAY_SECONDS
            self._take_on(handle, part, self._sections[shares[index]], delay)
            start = part.source.asset.source.start
            if start is not None and solo in (None, index):
                self._start(handle, round(start * self.timing.rate), -FOREVER)
        self.inputs.keep_for_good()

    def _steps_for(self, lookahead: int) -> int:
        return lookahead // self.timing.step + _RUN_UP_STEPS

    def _shares(self) -> list[int]:
        """Each part's section."""
        if self.timing.live:
            return [0] * len(self.parts)
        shaped = np.array([part.source.shape is not None for part in self.parts], bool)
        reflections = np.array([*map(self.simulator.usual_rows, self.simulator.handles)], np.int64)
        return sections_for(shaped, reflections, self._spatializer.points_are_costly)

    def _new_section(self, is_alone: bool) -> Section:
        spatializer = self._spatializer if is_alone else spatializer_for(self.panner, self.timing)
        spatializer.share_designs(self._spatializer)
        mixer = Mixer(spatializer, self.voices, self.air)
        return Section(self.simulator, self.voices, mixer, self.solo, is_alone)

    def prepare(self, source: PreparedSource, joins: bool = False) -> Part:
        """Decode and design all that a source needs, also one that `joins`. Any thread may call this."""
        around, spatializer = self.simulator.surroundings, self._spatializer
        asset = source.asset
        self.inputs.check(asset)
        coloured = bool(source.pattern and source.pattern.coloured)
        hidden = bool(source.settings["placed"]) and around.colours_direct_sound
        needs = Needs(source.emitter_signals, source.room_basis, coloured or hidden, joins=joins)
        detail = 1.0
        if source.settings["route"] == EXTENT:
            kind = kind_of(asset, spatializer)
            player = spatializer.design(kind, lambda: spatializer.extent_player(kind))
            detail = player.detail
            needs = needs._replace(
                bands_for_direct=needs.bands_for_direct or player.bands > 1,
                wet=player.wet,
                wet_advance=player.wet_advance,
                for_ears=player.for_ears,
                window=estimate_window(self.timing) if kind.channels > 1 else 0,
            )
        if asset.bed and asset.bed.order is not None:
            self._design_decoder(asset.bed.order)
        if source.in_room and spatializer.points_are_costly:
            self._design_decoder(BUS_ORDER)
        recipe = Recipe(asset, needs, self.timing.rate, self._seed, self._clips)
        plan = self.simulator.foresee(source, self.frame / self.timing.rate) if joins else None
        return Part(source, recipe, detail, plan)

    def _design_decoder(self, order: int) -> None:
        self._spatializer.design(
            ("player", order), lambda: self._spatializer.ambisonic_player(order)
        )

    def add(self, part: Part, parent: int | None) -> int:
        """A new source, silent until it is played. Returns its handle."""
        handle = self.simulator.add(part.source, parent, self.frame / self.timing.rate)
        self._take_on(handle, part, self._sections[0], _USUAL_DELAY_SECONDS)
        return handle

    def add_twin(self, handle: int) -> int:
        """The same for one more of a source that has joined."""
        parent = self.simulator.world.lineage(handle)[1:]
        twin = self.add(self._part_of[handle], parent[0] if parent else None)
        for old in (handle, *self.left_behind(handle)):
            self._twin_of[old] = twin
        return twin

    def left_behind(self, handle: int) -> list[int]:
        """The handles that a source had before this one, as long as their sound is on its way."""
        return [old for old, twin in self._twin_of.items() if twin == handle]

    def lag_of(self, recipe: Recipe) -> int:
        """Frames by which a live input that joins is late, if it looks further ahead than the rest."""
        if not recipe.is_live:
            return 0
        return max(self._steps_for(recipe.lookahead) * self.timing.step - self.input_latency, 0)

    def _take_on(self, handle: int, part: Part, section: Section, delay: float) -> None:
        """The voice keeps enough for a `delay` from the start, and more if it comes to need it."""
        simulator, recipe = self.simulator, part.recipe
        lag = self.lag_of(recipe)
        self._part_of[handle] = part
        self.solo.add(handle, part.source.asset.name)
        self.inputs.register(part.source.asset, lag)
        self.voices.add(handle, recipe, delay, simulator.echo_seconds(handle), lag)
        simulator.set_detail(handle, part.detail)
        if part.source.in_room:
            self._send_of[handle] = self._sends.take()
        section.mixer.add(handle, part.source, self._send_of.get(handle, 0))
        section.add(handle)

    def remove(self, handle: int) -> None:
        """Stop a source, and forget it once its sound has arrived."""
        self.stop(handle)
        self._leaving[handle] = None

    def play(self, handle: int, start: int = 0, plan: Any = None) -> None:
        """Start a playing at the frame `start`, or if that has been rendered, at the next.

        `plan` is that of its part, if it has just joined.
        """
        start = max(start, self.frame, 0)
        if not self.simulator.is_awake(handle):  # From a farther place they would come again.
            self.voices.drop_ended(handle, self.frame)
        self.simulator.hold_delay(handle, start / self.timing.rate)
        self.simulator.note_started(handle, plan)
        self._start(handle, start, max(self.frame, 0))

    def _start(self, handle: int, start: int, now: int) -> None:
        self.voices.play(handle, start, now)
        self._note_span(handle)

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
        frame, first = self.frame, self.latency
        end = first + total
        threads = min(threads, len(self._sections))
        for block in self._on_threads(end, threads) if threads > 1 else self._in_turn(end):
            if len(wanted := block[max(first - frame, 0) : end - frame]):
                yield wanted
            frame += len(block)

    def _in_turn(self, end: int) -> Iterator[Samples]:
        while self.frame < end:
            yield self.render(end - self.frame)

    def _on_threads(self, end: int, threads: int) -> Iterator[Samples]:
        """The same batches, of which the sections may be some ahead."""
        frames = self.timing.most_steps * self.timing.step
        samples = len(self._sections) * len(self.panner.labels) * frames
        most_ahead = min(_MOST_SAMPLES_AHEAD // samples, _MOST_BATCHES_AHEAD)
        planned: deque[tuple[Batch, list[Future[Stem]]]] = deque()
        frame = self.frame
        with Crew[Stem](threads, len(self._sections)) as crew:
            while self.frame < end:
                while not planned or (len(planned) < most_ahead and self._is_foreseen(frame, end)):
                    batch = self._plan(frame, end - frame)
                    jobs = [partial(_lasting_stem, section, batch) for section in self._sections]
                    planned.append((batch, crew.add(jobs)))
                    frame = batch.until
                batch, futures = planned.popleft()
                stems = [crew.result(future) for future in futures]
                self._feed_tails(batch, [stem.sends for stem in stems])
                yield self._finish(batch, stems)

    def _is_foreseen(self, frame: int, end: int) -> bool:
        """Whether there is a batch at `frame` that can be planned before the last has been mixed."""
        return frame < end and not self.simulator.looks_back(frame // self.timing.step)

    def render(self, wanted: int) -> Samples:
        """At least one step and no more than `wanted` frames need, as (frames, channels)."""
        with self._routine:
            batch = self._plan(self.frame, wanted)
            sends = [section.send(batch) for section in self._sections]
            self._feed_tails(batch, sends)
            return self._finish(batch, [section.mix() for section in self._sections])

    @property
    def arrivals(self) -> Any:
        """The rows that a live engine has last rendered."""
        return self._sections[0].arrivals.rows

    def fill_early(self) -> bool:
        """Make some of the sound that later steps will read. Returns whether there was any."""
        with self._routine:
            return self.voices.fill_early(self.frame)

    def _plan(self, frame: int, wanted: int) -> Batch:
        rate, step, _ = self.timing
        first = frame // step
        steps = self._steps_at_once(first, -(-wanted // step)) if wanted > step else 1
        until = frame + steps * step
        times = np.array([end / rate for end in range(frame + step, until + 1, step)])
        moments = Moments(times, first, step / rate)
        return Batch(frame, until, moments, self.simulator.begin(moments))

    def _steps_at_once(self, first: int, wanted: int) -> int:
        most_rows = max(section.rows for section in self._sections)
        steps = min(wanted, self.timing.most_steps, _MOST_ROWS // max(most_rows, 1))
        return max(int(min(steps, self.simulator.steps_together(first))), 1)

    def _feed_tails(self, batch: Batch, sends: list[dict[int, Samples]]) -> None:
        if self._tails and (prospect := batch.setting.prospect) and prospect.tails:
            first = prospect.into_cycle
            self.tails_heard = prospect.tails
            self._tails.feed(sends, prospect.tails, range(first, first + len(batch.moments.times)))

    def _finish(self, batch: Batch, stems: list[Stem]) -> Samples:
        """Add up the sections and the tails."""
        steps = len(batch.moments.times)
        if len(stems) > 1:
            self._spatializer.begin(steps)
        if self._tails:
            self._tails.play(partial(self.simulator.world.output_poses, batch.moments.times))
        mix = self._spatializer.end()
        for sound, _ in stems:
            if sound is not None:
                mix += sound
        if self.panner.stages:
            channels = np.concatenate(mix, axis=1)
            for stage in self.panner.stages:
                channels = stage(channels)
            mix = channels[None]

        self.frame = batch.until
        self.inputs.forget(batch.until)
        if self._leaving:
            self._retire()
        return interleave(mix)

    def _retire(self) -> None:
        """Free the removed sources whose taps have rung out."""
        section = self._sections[0]
        linger = section.mixer.linger_steps * self.timing.step
        for handle, quiet_since in list(self._leaving.items()):
            if quiet_since is None:
                self._leaving[handle] = None if self.simulator.is_awake(handle) else self.frame
            elif self.frame >= quiet_since + linger and not self.simulator.world.carries(handle):
                section.mixer.remove(handle, self.simulator.sources[handle])
                self.inputs.release(self._part_of.pop(handle).source.asset)
                self.voices.remove(handle)
                self.simulator.remove(handle)
                if handle in self._send_of:
                    self._sends.release(self._send_of.pop(handle))
                section.remove(handle)
                del self._leaving[handle]
                for old in (handle, *self.left_behind(handle)):
                    self._twin_of.pop(old, None)
