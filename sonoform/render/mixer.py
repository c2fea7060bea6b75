"""The mixer reads the table of arrivals, and owns all the state of their sound.

It matches rows to taps, reads each tap from its source's voice, and hands the sound to the
spatializer, to an Ambisonic bus, or to a reverberator.
"""

from typing import Any

import numpy as np

from sonoform.dsp.arrays import Ints, Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.memory import with_room
from sonoform.dsp.delays.segments import repeated, steps_of
from sonoform.dsp.delays.taps import TapReader
from sonoform.dsp.filters.air import AirFilters
from sonoform.dsp.mixing.glides import Ends
from sonoform.dsp.spatial.bus import BUS_ORDER, BusGains
from sonoform.propagation.arrivals import (
    BED,
    EXTENT,
    POINT,
    REVERBERATOR,
    SHARED_BUS,
    UNSPATIALIZED,
    Arrivals,
)
from sonoform.propagation.sources import PreparedSource
from sonoform.render.beds import BedRenderer
from sonoform.render.extent import ExtentRenderer
from sonoform.render.panning import law_of
from sonoform.render.sends import SendMixer
from sonoform.render.spatializers.base import FieldPlayer, Spatializer
from sonoform.render.taps import Followed, Taps, sort_rows
from sonoform.render.voices.pool import Voices

_STEREO = 2


class Mixer:
    """Mixes some of a scene's sources. One thread uses it at a time."""

    def __init__(self, spatializer: Spatializer, voices: Voices, air: AirFilters) -> None:
        self.spatializer = spatializer
        self._voices = voices
        self._air = air
        self._timing = timing = spatializer.timing
        self._reader = TapReader(timing.step, air)
        self._players = {
            POINT: self._play_points,
            SHARED_BUS: self._play_on_bus,
            EXTENT: self._play_extents,
            BED: self._play_beds,
            UNSPATIALIZED: self._play_unspatialized,
        }
        self._taps: dict[int, Taps] = {}  # By route, for those that are in use.
        self._points = spatializer.point_player()
        self._extents = ExtentRenderer(spatializer, voices, self._reader)
        self._beds: dict[int, BedRenderer] = {}
        self._bus_gains = BusGains()
        self._fields: dict[int, tuple[FieldPlayer, lanes.Scratch]] = {}  # By order.
        self._field_blocks: dict[int, Samples] = {}
        self._plain_channels = np.zeros(0, np.int64)  # By handle, like the gains.
        channels = spatializer.panner.width + spatializer.panner.subwoofers
        self._plain_gains = np.zeros((0, _STEREO, channels), np.float32)
        self._sends = SendMixer(timing.step, self._add)
        self.sends: dict[int, Samples] = {}
        """What the last steps gave the reverberators, (steps, inputs, step) each."""

    @property
    def linger_steps(self) -> int:
        """For how many steps a source's taps may outlast its rows."""
        return -(-self.spatializer.memory // self._timing.step) + 2

    def add(self, handle: int, source: PreparedSource, send: int) -> None:
        """Get ready for a source's rows. Sends of different numbers give incoherent tails."""
        asset = source.asset
        route = int(source.settings["route"])
        routes = [route]
        self.spatializer.pan_by(handle, law_of(asset))
        if route == EXTENT:
            self._extents.add(handle, source)
        elif route == BED:
            self._beds[handle] = BedRenderer(asset, self.spatializer, self._field)
        elif route == UNSPATIALIZED:
            gains = self.spatializer.panner.unspatialized(asset.channels)
            self._plain_channels = with_room(self._plain_channels, handle + 1)
            self._plain_gains = with_room(self._plain_gains, handle + 1)
            self._plain_channels[handle] = asset.channels
            self._plain_gains[handle, : asset.channels, : gains.shape[1]] = gains
        if source.in_room:
            self._sends.add(handle, send)
            routes += [POINT, SHARED_BUS, REVERBERATOR]
        self._taps |= {route: self._new_taps(route) for route in set(routes) - self._taps.keys()}

    def remove(self, handle: int, source: PreparedSource) -> None:
        """Forget a source whose taps have gone."""
        self._beds.pop(handle, None)
        if source.settings["route"] == EXTENT:
            self._extents.remove(handle)

    def _new_taps(self, route: int) -> Taps:
        rings_on = route in (POINT, EXTENT, BED)
        return Taps(route, self._timing, self.spatializer.memory * rings_on, self._air.absorbs)

    def send(self, arrivals: Arrivals, frame: int, steps: int) -> None:
        """Begin so many steps from `frame` on, and fill `sends`. The voices must be filled."""
        self._arrivals = arrivals
        self._frame = frame
        self._steps = steps
        self._rows = sort_rows(arrivals.rows, steps)
        self._air.reach_to(self._rows.farthest)
        taps = self._taps.get(REVERBERATOR)
        followed = taps and taps.follow(self._rows, frame)
        self.sends = self._sends.mix(followed.segments, steps) if followed else {}

    def mix(self) -> None:
        """Give the spatializer the rest of those steps."""
        self.spatializer.begin(self._steps)
        self._field_blocks.clear()
        for route, play in self._players.items():
            taps = self._taps.get(route)
            if taps and (followed := taps.follow(self._rows, self._frame)):
                play(followed)
        for order, (decode, _) in self._fields.items():
            decode(self._field(order))

    def _read(self, segments: Any) -> Samples:
        return self._reader.read(self._voices.table, segments, self._frame)

    def _add(self, segments: Any, gains: Ends, places: Ints, out: Samples) -> None:
        self._reader.add(self._voices.table, segments, self._frame, gains, places, out)

    def _field(self, order: int) -> Samples:
        """The block of the Ambisonic bus of an order. Once begun, a bus runs for good."""
        if order not in self._fields:
            self._fields[order] = (self.spatializer.ambisonic_player(order), lanes.Scratch())
        if order not in self._field_blocks:
            shape = (self._steps, (order + 1) ** 2, self._timing.step)
            self._field_blocks[order] = self._fields[order][1].zeroed(*shape)
        return self._field_blocks[order]

    def _play_points(self, followed: Followed) -> None:
        segments = followed.segments
        self._points(
            self._read(segments), segments, followed.spots.first(followed.targets), followed.slots
        )

    def _play_on_bus(self, followed: Followed) -> None:
        segments = followed.segments
        gains = self._bus_gains.follow(segments, followed.spots.directions, followed.slots)
        self._add(segments, gains, steps_of(segments), self._field(BUS_ORDER))

    def _play_extents(self, followed: Followed) -> None:
        until = self._frame + self._steps * self._timing.step
        self._extents.play(followed, self._arrivals, self._frame, until)

    def _play_beds(self, followed: Followed) -> None:
        segments = followed.segments
        turns = self._arrivals.table["rotation"][followed.changed[: followed.targets]]
        for handle in np.unique(segments["source"]).tolist():
            self._beds[handle].play(segments[segments["source"] == handle], turns, self._read)

    def _play_unspatialized(self, followed: Followed) -> None:
        counts = self._plain_channels[followed.segments["source"]]
        lines, channels, _ = repeated(followed.segments, counts, _STEREO)
        gains = self._plain_gains[lines["source"], channels]
        self._add(lines, Ends(gains, gains), steps_of(lines), self.spatializer.plain)
