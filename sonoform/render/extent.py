"""The extent renderer: from footprints to target covariances to mixed signals.

A mono source follows Anemüller (2025) chapter 6, and one with several channels chapter 7.
"""

from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Array, Floats, Ints
from sonoform.dsp.compiled.jit import steady_kernel
from sonoform.dsp.compiled.memory import Slots, record, with_room
from sonoform.dsp.delays.segments import SEGMENT, START, UNCHANGED, repeated
from sonoform.dsp.delays.tapes import copy_signals
from sonoform.dsp.delays.taps import TapReader
from sonoform.dsp.filters import fft
from sonoform.dsp.filters.bands import BANDS, EVERY_OCTAVE
from sonoform.dsp.filters.stft import scaled_size
from sonoform.dsp.mixing.estimates import RunningCovariance
from sonoform.dsp.mixing.targets import blend_targets
from sonoform.propagation.arrivals import Arrivals
from sonoform.propagation.sources import PreparedSource
from sonoform.render.panning import law_of
from sonoform.render.spatializers.base import Spatializer
from sonoform.render.spatializers.spreading import ExtentKind, ExtentPlayer, Voicing
from sonoform.render.taps import Followed
from sonoform.render.timing import Timing
from sonoform.render.voices.pool import Voices
from sonoform.scene.assets import Asset
from sonoform.scene.source import decorrelator_of

_MOST_LINES = 1024  # Signals times steps that are worked on at once.
_UNIT_POWER = np.ones((1, 1, 1, 1))
_ONE_BAND = EVERY_OCTAVE[:, None]

_MEMBER = record(
    ("belongs", "?"),
    ("slot", "i8"),
    ("wet", "i8"),  # How many decorrelated signals run.
    ("coherence", "f8", BANDS),
)


def kind_of(asset: Asset, spatializer: Spatializer) -> ExtentKind:
    """The group that a shape belongs to."""
    coherence = asset.source.coherence
    values = [key.value for key in coherence] if isinstance(coherence, list) else [coherence]
    by_band = asset.channels > 1 or any(isinstance(value, dict) for value in values)
    points = spatializer.points_for(asset.source.rendering)
    rippled = decorrelator_of(asset.source).method == "ripple"
    return ExtentKind(asset.channels, by_band, points, rippled, law_of(asset))


def estimate_window(timing: Timing) -> int:
    """Frames round each step from which the channels' covariance is taken."""
    return fft.fast_size(max(scaled_size(2048, timing.rate), 2 * timing.step))


class _Updates(NamedTuple):
    """The segments that have a new footprint."""

    shapes: Ints  # Which they are.
    members: Ints
    sources: Ints
    footprints: Ints
    emitted: Floats  # The time at which the shape stood so.
    seconds: Floats  # Since its last.
    coherence: Floats  # (updates, octaves)


class _Tile(NamedTuple):
    """Room for the segments of a group that are mixed at once."""

    shapes: Any  # Their slot is the member, and their target the update.
    wet: Ints  # How many decorrelated signals run.
    updates: _Updates


def _empty_tile(room: int) -> _Tile:
    updates = _Updates(
        shapes=np.empty(room, np.int64),
        members=np.empty(room, np.int64),
        sources=np.empty(room, np.int64),
        footprints=np.empty(room, np.int64),
        emitted=np.empty(room),
        seconds=np.empty(room),
        coherence=np.empty((room, BANDS)),
    )
    return _Tile(np.empty(room, SEGMENT), np.empty(room, np.int64), updates)


class ExtentRenderer:
    """All the shapes of one mixer, in groups of a kind."""

    def __init__(self, spatializer: Spatializer, voices: Voices, reader: TapReader) -> None:
        self._spatializer = spatializer
        self._voices = voices
        self._reader = reader
        self._groups: dict[ExtentKind, _Group] = {}
        self._group_of: dict[int, _Group] = {}  # By handle.

    def add(self, handle: int, source: PreparedSource) -> None:
        """Take on a shape."""
        kind = kind_of(source.asset, self._spatializer)
        if kind not in self._groups:
            player = self._spatializer.extent_player(kind)
            self._groups[kind] = _Group(
                player, self._spatializer.timing, self._voices, self._reader
            )
        self._group_of[handle] = self._groups[kind]
        self._groups[kind].add(handle, source)

    def remove(self, handle: int) -> None:
        """Forget a shape that no longer sounds."""
        self._group_of.pop(handle).remove(handle)

    def play(self, followed: Followed, arrivals: Arrivals, frame: int, until: int) -> None:
        """Mix the steps from `frame` up to `until`."""
        for group in self._groups.values():
            group.play(followed, arrivals, range(frame, until))


class _Group:
    """Shapes with the same number of channels and the same player. Each is a numbered member."""

    def __init__(
        self, player: ExtentPlayer, timing: Timing, voices: Voices, reader: TapReader
    ) -> None:
        self.player = player
        self._timing = timing
        self._voices = voices
        self._reader = reader
        self._channels = player.kind.channels
        self._slots = Slots()
        self._members = np.zeros(0, _MEMBER)  # By handle.
        self._changing: dict[int, PreparedSource] = {}  # Those whose coherence has keyframes.
        room = max(_MOST_LINES // player.lines, 1)
        self._tile = _empty_tile(room)
        self._estimate = None
        if self._channels > 1:
            frequencies = np.fft.rfftfreq(estimate_window(timing), 1 / timing.rate)
            bands = player.band_weights(np.asarray(frequencies, np.float64))
            self._estimate = RunningCovariance(self._channels, bands)

    def add(self, handle: int, source: PreparedSource) -> None:
        member = self._slots.take()
        self._members = with_room(self._members, handle + 1)
        self._members[handle] = (True, member, 0, source.coherence_at(np.zeros(1))[0])
        if len(source.coherence[0].keys) > 1:
            self._changing[handle] = source
        self.player.reset(member)
        if self._estimate:
            self._estimate.reset(member)

    def remove(self, handle: int) -> None:
        self._slots.release(int(self._members["slot"][handle]))
        self._members["belongs"][handle] = False
        self._changing.pop(handle, None)

    def play(self, followed: Followed, arrivals: Arrivals, frames: range) -> None:
        """Mix those of the segments that are its members'."""
        segments, tile = followed.segments, self._tile
        found = (followed.changed, arrivals.table, arrivals.views)
        while len(segments):
            passed, count, updated = _take(
                segments, found, self._members, self._timing.step_seconds, tile
            )
            segments = segments[passed:]
            if not count:
                return
            shapes = tile.shapes[:count]
            running, earlier = tile.wet[:count], None
            mixing = None
            if updated:
                updates = _Updates._make([column[:updated] for column in tile.updates])
                mixing = self._mix(updates, arrivals)
                if min(running.tolist()) < self.player.wet:
                    running, earlier = self._start_wet(shapes, updates.shapes, mixing, frames)
            lines, owners = self._lines(shapes, running, earlier)
            signals = self._reader.read(self._voices.table, lines, frames.start)
            self.player.play(Voicing(shapes, lines, owners, signals, self._slots.count), mixing)

    def _start_wet(
        self, shapes: Any, updated: Ints, mixing: Array, frames: range
    ) -> tuple[Ints, Ints]:
        """Start the decorrelated signals that come into use.

        Returns how many run in each segment, and how many of those ran before it.
        """
        sources, wet = shapes["source"], self._members["wet"]
        running = wet[sources]
        earlier = running.copy()
        used = mixing[:, :, self._channels :].any(axis=(1, 3))
        needed = (used * np.arange(1, used.shape[1] + 1)).max(axis=1, initial=0)
        for update in np.flatnonzero(needed > running[updated]):
            index = updated[update]
            handle = int(sources[index])
            if needed[update] > wet[handle]:
                now = frames.start + int(shapes["step"][index]) * self._timing.step
                count = self._voices.run_wet(handle, int(needed[update]), now, frames.stop)
                wet[handle] = count
                from_now = index + np.flatnonzero(sources[index:] == handle)
                running[from_now] = count
                earlier[from_now[1:]] = count
        return running, earlier

    def _lines(self, shapes: Any, running: Ints, earlier: Ints | None) -> tuple[Any, Ints]:
        """A segment for each signal and band that runs, and the shape that it belongs to."""
        bands, channels = self.player.bands, self._channels
        lines, numbers, owners = repeated(shapes, (channels + running) * bands, self.player.lines)
        if bands > 1:
            lines["signal"] //= bands
            lines["band_gains"] *= _ONE_BAND[numbers % bands]
        if earlier is not None:  # A signal that joins fades in.
            joining = lines["signal"] >= channels + earlier[owners]
            lines["fresh"][joining] = True
            lines["glide"][joining] = 0
            lines["gain"][joining, START] = 0
        return lines, owners

    def _mix(self, updates: _Updates, arrivals: Arrivals) -> Array:
        """Mixing matrices, (updates, bands, signals, channels)."""
        player = self.player
        assert arrivals.footprints is not None
        footprints = arrivals.footprints.chosen(updates.footprints, self._channels)
        for handle, source in self._changing.items():
            own = updates.sources == handle
            updates.coherence[own] = source.coherence_at(updates.emitted[own])

        target = player.target(updates.members, footprints, updates.seconds)
        inputs = self._input_covariances(updates)
        if target.covariances.dtype.kind != "c":
            inputs = inputs.real.copy()
        coherence = player.from_octaves(updates.coherence)
        goals = blend_targets(target, coherence, inputs, footprints.shares)
        return player.reach(updates.members, goals, inputs, target)

    def _input_covariances(self, updates: _Updates) -> Array:
        """The covariance of each source's channels round the time of emission, at a mean power of 1."""
        if not self._estimate:
            return _UNIT_POWER
        size = self._estimate.size
        firsts = np.rint(updates.emitted * self._timing.rate - size // 2).astype(np.int64)
        channels = range(self._channels)
        windows = copy_signals(self._voices.table, updates.sources, firsts, channels, size)
        return self._estimate.update(updates.members, windows, updates.seconds)


@steady_kernel
def _take(
    segments: Any, found: tuple[Ints, Any, Any], members: Any, step_seconds: float, tile: _Tile
) -> tuple[int, int, int]:
    """Fill the tile. Returns how many segments it has passed, taken, and found to be updates."""
    changed, rows, views = found
    updates = tile.updates
    count, updated = 0, 0
    for passed, segment in enumerate(segments):
        if segment.source >= len(members) or not members[segment.source].belongs:
            continue
        if count == len(tile.shapes):
            return passed, count, updated
        member = members[segment.source]
        tile.shapes[count] = segment
        tile.shapes[count].slot = member.slot
        tile.wet[count] = member.wet
        if segment.target != UNCHANGED:
            footprint = rows[changed[segment.target]].footprint
            tile.shapes[count].target = updated
            updates.shapes[updated] = count
            updates.members[updated] = member.slot
            updates.sources[updated] = segment.source
            updates.footprints[updated] = footprint
            updates.emitted[updated] = views[footprint].emitted
            updates.seconds[updated] = max(segment.glide, 1) * step_seconds
            for band in range(BANDS):
                updates.coherence[updated, band] = member.coherence[band]
            updated += 1
        count += 1
    return len(segments), count, updated
