"""Shaped sources: from footprints to target covariances to mixed signals.

A mono source follows Anemüller (2025) chapter 6, and one with several channels chapter 7.
"""

import math

import numpy as np

from sonoform.dsp.arrays import Array, Bools, Floats, Ints
from sonoform.dsp.filters.stft import scaled_size
from sonoform.dsp.mixing.covariance import RunningCovariance
from sonoform.dsp.mixing.optimal import deflate, optimal_mix
from sonoform.dsp.spatial.directions import Footprints
from sonoform.propagation.emission import Sightings
from sonoform.render.groups import Carry, Group, Rig
from sonoform.render.spreaders import Spreader
from sonoform.render.timing import Timing

_MEMORY_SECONDS = 0.25  # Of the estimate of the channels' covariance.
_LEAST_SHARE = 1e-4  # Of the power, assumed in every channel, so that a silent one has a place.
_TILE = 64  # Sources times steps that are worked on at once.


def estimate_window(timing: Timing) -> int:
    """Frames round each step from which the channels' covariance is taken."""
    return max(scaled_size(1024, timing.rate), 2 * timing.step)


class ShapedGroup(Group):
    """Shaped sources that have the same number of channels and the same spreader."""

    def __init__(self, rig: Rig, sources: Ints, shaded: bool, spreader: Spreader) -> None:
        super().__init__(rig, sources, shaded)
        voices = [rig.voices.all[source] for source in sources]
        self._voices, self._spreader, self._channels = voices, spreader, len(voices[0].dry)
        self._lines = np.array([[*voice.dry, *voice.wet] for voice in voices])
        self._carry_mixing = Carry(len(sources))
        if self._channels > 1:
            rate, step = rig.timing
            frequencies = np.fft.rfftfreq(estimate_window(rig.timing), 1 / rate)
            bands = spreader.band_weights(np.asarray(frequencies, np.float64))
            keep = math.exp(-step / (_MEMORY_SECONDS * rate))
            self._estimate = RunningCovariance(len(sources), self._channels, bands, keep)

    def _render(self, members: Ints, frames: Ints, sounding: Bools) -> None:
        tile = max(_TILE // ((len(frames) - 1) * self._channels), 1)
        for start in range(0, len(members), tile):
            self._render_tile(members[start : start + tile], frames, sounding[start : start + tile])

    def _render_tile(self, members: Ints, frames: Ints, sounding: Bools) -> None:
        (rate, step), stage, voices, _, _ = self.rig
        sources, times = self.sources[members], frames[1:] / rate
        new, views = stage.sight(sources, times, step / rate)
        footprints = stage.footprints(
            new, views, sounding[:, 1:] & (new.gains > 0), self._channels, self._spreader.detail
        )
        colours = None
        if self._shader:
            colours = self._shader.colours(members, times, new, sounding[:, 1:], footprints)
        found = Sightings(*(np.concatenate([part[:, :1], part], axis=1) for part in new))
        taps = self._taps(members, frames, found)
        self._fill(members, frames, taps)

        emitted = np.round(frames - taps.delays).astype(np.int64)
        inputs = self._inputs(members, emitted[:, 1:], new.gains > 0)
        coherence = stage.coherence(sources, times - new.delays)
        mixing = self._mix(members, footprints, inputs, coherence)
        if colours is not None:
            mixing *= self._spreader.from_octaves(colours)[..., None, None]
        mixing = np.concatenate([np.zeros_like(mixing[:, :1]), mixing], axis=1)
        self._carry_mixing(members, frames, mixing)

        first_steps = self._start_lines(members, mixing, emitted)
        self._fill(members, frames, taps)
        rows, slots = np.nonzero(first_steps < len(frames))
        lines = self._lines[members[rows], slots]
        signals = voices.lines.read(lines, rows, int(frames[0]) + self._spreader.advance, taps)
        for index in np.flatnonzero(first_steps[rows, slots]):
            # As if the steps had been rendered one by one, with the line not yet running.
            signals[index, : first_steps[rows[index], slots[index]] * step] = 0
        self._spreader.play(members, frames, rows, lines, signals, mixing[rows, :, :, slots])

    def _inputs(self, members: Ints, emitted: Ints, heard: Bools) -> Array:
        """The covariance of each source's channels round each step, with a mean power of 1."""
        channels = self._channels
        if channels == 1:
            return np.ones((1, 1, 1, 1, 1))
        size, lines = self._estimate.size, self._lines[members, :channels].ravel()
        starts = np.repeat(emitted - size // 2, channels, axis=0)
        windows = self.rig.voices.lines.windows(lines, starts, size)
        windows = windows.reshape(len(members), channels, -1, size) * heard[:, None, :, None]
        inputs = self._estimate.update(members, windows)
        mean = np.einsum("...ii", inputs).real[..., None, None] / channels
        floor = _LEAST_SHARE * mean + 1e-20
        return np.asarray((inputs + floor * np.eye(channels)) / (mean + floor))

    def _mix(
        self, members: Ints, footprints: Footprints, inputs: Array, coherence: Floats
    ) -> Array:
        """Mixing matrices, (sources, steps, bands, signals, channels)."""
        shape, spreader = coherence.shape[:2], self._spreader
        aim = spreader.aim(members, footprints)
        covariances, centres, prototypes, sharpen = (a.reshape(*shape, *a.shape[1:]) for a in aim)
        if not np.iscomplexobj(covariances):
            inputs = inputs.real
        shares: Floats = np.ones(1)
        if self._channels > 1:
            running = np.cumsum(np.pad(footprints.weights, ((1, 0), (0, 0))), axis=0)
            shares = np.diff(running[footprints.starts], axis=0).reshape(*shape, 1, -1)
        powers = np.einsum("...ii->...i", inputs).real
        spread = (1 - spreader.from_octaves(coherence)) * (1 - sharpen[..., None])
        pointed = centres * ((1 - spread) * np.sum(shares * powers, axis=-1))[..., None]
        targets = pointed[..., :, None] * centres[..., None, :].conj()
        for channel in range(self._channels):
            targets += (spread * powers[..., channel])[..., None, None] * covariances[:, :, channel]

        dry, residuals = optimal_mix(targets, inputs, prototypes)
        wanted = np.einsum("...ii->...i", targets).real
        wet = deflate(residuals, spreader.probes(members, residuals, wanted.sum(axis=-1), centres))
        # What too few decorrelated signals leave out of a channel, its other signals make up.
        missing = np.einsum("...ii->...i", residuals).real - np.sum(np.abs(wet) ** 2, axis=-2)
        floor = 1e-3 * wanted.mean(axis=-1, keepdims=True) + 1e-300
        made_up = np.sqrt((wanted + floor) / (np.maximum(wanted - missing, 0.25 * wanted) + floor))
        return np.asarray(
            np.concatenate([dry.swapaxes(-1, -2), wet], axis=-2) * made_up[..., None, :]
        )

    def _start_lines(self, members: Ints, mixing: Array, emitted: Ints) -> Ints:
        """Start the decorrelated lines that come into use. Returns each line's first step."""
        channels, ends = self._channels, mixing.shape[1]
        running = channels + np.array([self._voices[member].started for member in members])
        first_steps = np.where(np.arange(mixing.shape[3]) < running[:, None], 0, ends)
        used = mixing[:, 1:].any(axis=(2, 4)) & (first_steps == ends)[:, None]
        for row in np.flatnonzero(used.any(axis=(1, 2))):
            voice = self._voices[members[row]]
            while (later := used[row, :, channels + voice.started :].any(axis=1)).any():
                step, first = int(later.argmax()), channels + voice.started
                self.rig.voices.start_bank(
                    self.sources[members[row]], int(emitted[row, step : step + 2].min())
                )
                first_steps[row, first : channels + voice.started] = step
        return first_steps
