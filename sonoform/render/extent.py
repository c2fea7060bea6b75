"""The extent renderer: from footprints to target covariances to mixed signals.

A mono source follows Anemüller (2025) chapter 6, and one with several channels chapter 7.
"""

from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Array, Floats, Ints
from sonoform.dsp.compiled.memory import Slots, with_room
from sonoform.dsp.delays.segments import START, UNCHANGED, repeated
from sonoform.dsp.delays.tapes import copy_signals
from sonoform.dsp.delays.taps import TapReader
from sonoform.dsp.filters.bands import BANDS
from sonoform.dsp.filters.stft import scaled_size
from sonoform.dsp.mixing.covariance import RunningCovariance
from sonoform.dsp.mixing.optimal import mix_for
from sonoform.dsp.mixing.targets import blend_targets
from sonoform.dsp.spatial.directions import Footprints
from sonoform.propagation.arrivals import Arrivals
from sonoform.propagation.sources import PreparedSource
from sonoform.render.spatializers.base import Spatializer
from sonoform.render.spatializers.spreading import ExtentKind, ExtentPlayer, Voicing
from sonoform.render.taps import Followed
from sonoform.render.timing import Timing
from sonoform.render.voices.pool import Voices
from sonoform.scene.assets import Asset

_MEMORY_SECONDS = 0.25  # Of the estimate of the channels' covariance.
_LEAST_SHARE = 1e-4  # Of the power, assumed in every channel, so that a silent one has a place.
_MOST_LINES = 1024  # Signals times steps that are worked on at once.
_UNIT_POWER = np.ones((1, 1, 1, 1))
_ONE_BAND = np.eye(BANDS, dtype=np.float32)[:, None]


def kind_of(asset: Asset, spatializer: Spatializer) -> ExtentKind:
    """The group that a shape belongs to."""
    coherence = asset.source.coherence
    values = [key.value for key in coherence] if isinstance(coherence, list) else [coherence]
    by_band = asset.channels > 1 or any(isinstance(value, dict) for value in values)
    return ExtentKind(asset.channels, by_band, spatializer.points_for(asset.source.rendering))


def estimate_window(timing: Timing) -> int:
    """Frames round each step from which the channels' covariance is taken."""
    return max(scaled_size(1024, timing.rate), 2 * timing.step)


class _Batch(NamedTuple):
    """The steps that are being mixed."""

    arrivals: Arrivals
    changed: Ints  # The row behind each target.
    frame: int  # The first.
    until: int


class ExtentRenderer:
    """All the shapes of one mixer, in groups of a kind."""

    def __init__(self, spatializer: Spatializer, voices: Voices, reader: TapReader) -> None:
        self._spatializer = spatializer
        self._voices = voices
        self._reader = reader
        self._numbers: dict[ExtentKind, int] = {}
        self._groups: list[_Group] = []
        self._group_of = np.zeros(0, np.int64)  # By handle.

    def add(self, handle: int, source: PreparedSource) -> None:
        """Take on a shape."""
        kind = kind_of(source.asset, self._spatializer)
        if kind not in self._numbers:
            self._numbers[kind] = len(self._groups)
            player = self._spatializer.extent_player(kind)
            self._groups.append(
                _Group(player, self._spatializer.timing, self._voices, self._reader)
            )
        self._group_of = with_room(self._group_of, handle + 1)
        self._group_of[handle] = self._numbers[kind]
        self._groups[self._numbers[kind]].add(handle, source)

    def remove(self, handle: int) -> None:
        """Forget a shape that no longer sounds."""
        self._groups[self._group_of[handle]].remove(handle)

    def play(self, followed: Followed, arrivals: Arrivals, frame: int, until: int) -> None:
        """Mix the steps from `frame` up to `until`."""
        batch = _Batch(arrivals, followed.changed, frame, until)
        for number, group in enumerate(self._groups):
            segments = followed.segments
            if len(self._groups) > 1:
                segments = segments[self._group_of[segments["source"]] == number]
            tile = max(_MOST_LINES // group.player.lines, 1)
            for start in range(0, len(segments), tile):
                group.play(segments[start : start + tile], batch)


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
        self._member_of = np.zeros(0, np.int64)  # By handle, as are the next two.
        self._wet = np.zeros(0, np.int64)  # How many decorrelated signals run.
        self._coherence = np.zeros((0, BANDS))
        self._changing: dict[int, PreparedSource] = {}  # Those whose coherence has keyframes.
        self._estimate = None
        if self._channels > 1:
            frequencies = np.fft.rfftfreq(estimate_window(timing), 1 / timing.rate)
            bands = player.band_weights(np.asarray(frequencies, np.float64))
            self._estimate = RunningCovariance(self._channels, bands)

    def add(self, handle: int, source: PreparedSource) -> None:
        member = self._slots.take()
        self._member_of = with_room(self._member_of, handle + 1)
        self._wet = with_room(self._wet, handle + 1)
        self._coherence = with_room(self._coherence, handle + 1)
        self._member_of[handle] = member
        self._wet[handle] = 0
        self._coherence[handle] = source.coherence_at(np.zeros(1))[0]
        if len(source.coherence[0].keys) > 1:
            self._changing[handle] = source
        self.player.reset(member)
        if self._estimate:
            self._estimate.reset(member)

    def remove(self, handle: int) -> None:
        self._slots.release(int(self._member_of[handle]))
        self._changing.pop(handle, None)

    def play(self, shapes: Any, batch: _Batch) -> None:
        """Mix some segments, which are the caller's to give away."""
        shapes["slot"] = self._member_of[shapes["source"]]
        updated = np.flatnonzero(shapes["target"] != UNCHANGED)
        running = started = self._wet[shapes["source"]]
        mixing = None
        if len(updated):
            mixing = self._mix(shapes[updated], batch)
            shapes["target"][updated] = np.arange(len(updated))
            running, started = self._start_wet(shapes, updated, mixing, batch)
        lines, owners = self._lines(shapes, running, started)
        signals = self._reader.read(self._voices.table, lines, batch.frame)
        self.player.play(Voicing(shapes, lines, owners, signals, self._slots.count), mixing)

    def _start_wet(
        self, shapes: Any, updated: Ints, mixing: Array, batch: _Batch
    ) -> tuple[Ints, Ints]:
        """Start the decorrelated signals that come into use.

        Returns how many run in each segment, and how many of those ran before it.
        """
        sources = shapes["source"]
        running = self._wet[sources]
        if running.min() == self.player.wet:
            return running, running
        earlier = running.copy()
        used = mixing[:, :, self._channels :].any(axis=(1, 3))
        needed = (used * np.arange(1, used.shape[1] + 1)).max(axis=1, initial=0)
        for update in np.flatnonzero(needed > running[updated]):
            index = updated[update]
            handle = int(sources[index])
            if needed[update] > self._wet[handle]:
                now = batch.frame + int(shapes["step"][index]) * self._timing.step
                count = self._voices.run_wet(handle, int(needed[update]), now, batch.until)
                self._wet[handle] = count
                running[index:][sources[index:] == handle] = count
                earlier[index + 1 :][sources[index + 1 :] == handle] = count
        return running, earlier

    def _lines(self, shapes: Any, running: Ints, earlier: Ints) -> tuple[Any, Ints]:
        """A segment for each signal and band that runs, and the shape that it belongs to."""
        bands, channels = self.player.bands, self._channels
        lines, numbers, owners = repeated(shapes, (channels + running) * bands, self.player.lines)
        if bands > 1:
            lines["signal"] //= bands
            lines["band_gains"] *= _ONE_BAND[numbers % bands]
        if running is not earlier:  # A signal that joins fades in.
            joining = lines["signal"] >= channels + earlier[owners]
            lines["fresh"][joining] = True
            lines["glide"][joining] = 0
            lines["gain"][joining, START] = 0
        return lines, owners

    def _mix(self, updates: Any, batch: _Batch) -> Array:
        """Mixing matrices, (updates, bands, signals, channels)."""
        player, arrivals = self.player, batch.arrivals
        assert arrivals.footprints is not None
        numbers = arrivals.table["footprint"][batch.changed[updates["target"]]]
        footprints = arrivals.footprints.chosen(numbers, self._channels)
        emitted = arrivals.views["emitted"][numbers]
        members = updates["slot"].astype(np.int64)
        sources = updates["source"].astype(np.int64)
        seconds = np.maximum(updates["glide"], 1) * self._timing.step_seconds

        target = player.target(members, footprints, seconds)
        inputs = self._input_covariances(members, sources, emitted, seconds)
        spread = 1 - player.from_octaves(self._coherences(sources, emitted))
        spread *= 1 - target.sharpen[:, None]
        goals = blend_targets(
            target.covariances, target.centres, spread, inputs, self._shares(footprints)
        )

        def basis(residuals: Array, powers: Floats) -> Array:
            return player.residual_basis(members, residuals, powers, target.centres)

        return mix_for(goals, inputs, target.prototypes, basis)

    def _coherences(self, sources: Ints, emitted: Floats) -> Floats:
        """(updates, octaves)"""
        values = self._coherence[sources]
        for handle, source in self._changing.items():
            values[sources == handle] = source.coherence_at(emitted[sources == handle])
        return values

    def _shares(self, footprints: Footprints) -> Floats:
        """How much of each footprint belongs to each audio channel: (updates or 1, channels)."""
        if self._channels == 1:
            return np.ones((1, 1))
        running = np.cumsum(np.pad(footprints.weights, ((1, 0), (0, 0))), axis=0)
        return np.diff(running[footprints.starts], axis=0)

    def _input_covariances(
        self, members: Ints, sources: Ints, emitted: Floats, seconds: Floats
    ) -> Array:
        """The covariance of each source's channels round the time of emission, at a mean power of 1."""
        if not self._estimate:
            return _UNIT_POWER
        channels, size = self._channels, self._estimate.size
        firsts = np.round(emitted * self._timing.rate).astype(np.int64) - size // 2
        windows = copy_signals(self._voices.table, sources, firsts, range(channels), size)
        inputs = self._estimate.update(members, windows, np.exp(-seconds / _MEMORY_SECONDS))
        mean = np.einsum("...ii", inputs).real[..., None, None] / channels
        floor = _LEAST_SHARE * mean + 1e-20
        return np.asarray((inputs + floor * np.eye(channels)) / (mean + floor))
