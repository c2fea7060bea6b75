"""Wave field synthesis."""

import math

import numpy as np
import scipy  # Its fft is slow to import, and loads on first use.

from sonoform.backends.array_geometry import describe_array, spacing
from sonoform.backends.loudspeakers import LoudspeakerBackend, front_pair
from sonoform.dsp.arrays import Floats, Spectra
from sonoform.dsp.delays.interpolation import REACH
from sonoform.dsp.filters.bands import OCTAVES, octave_weights
from sonoform.dsp.filters.spectra import fall
from sonoform.dsp.filters.stft import scaled_size
from sonoform.dsp.spatial import wavefield
from sonoform.errors import InputError
from sonoform.io.layouts import LayoutLike, open_layout
from sonoform.render.backend import Drive, WavePanner

_LEEWAY_DB = 1.5  # Below aliasing, an error at the origin this small is left to the theory.
_DEEPEST_DIP = 0.25  # Of the feeds' summed power: a deeper cancellation is not equalised.


class Wfs(LoudspeakerBackend):
    """A loudspeaker array: in 3D, or 2.5D if it is horizontal.

    `spatial_precision`, from 0 to 1, narrows each source to the loudspeakers in its direction.
    """

    def __init__(self, layout: LayoutLike, spatial_precision: float = 0.0) -> None:
        if not isinstance(spatial_precision, int | float) or not 0 <= spatial_precision <= 1:
            raise InputError(f"spatial_precision: should be from 0 to 1, not {spatial_precision!r}")
        self.wiring = open_layout(layout)
        self.spatial_precision = float(spatial_precision)
        self.array = describe_array(self.wiring)
        self.positions = self.array.positions
        self.reference = None

    def aliasing_frequency(self, speed_of_sound: float = 343.0) -> float:
        """Hertz above which the loudspeakers are too far apart to rebuild every wave."""
        return speed_of_sound / (2 * spacing(self.positions))

    def prepare(self, sample_rate: int, speed_of_sound: float) -> WavePanner:
        panner = _Panner(self, sample_rate, speed_of_sound)
        count = len(self.positions)
        self.connect(panner, np.ones(count), np.zeros(count, np.int64))
        panner.notices.append(
            f"{'2.5D' if self.array.horizontal else '3D'} wave field synthesis, aliasing above"
            f" {self.aliasing_frequency(speed_of_sound):.0f} Hz, with a pre-delay of"
            f" {panner.pre_delay} frames ({1000 * panner.pre_delay / sample_rate:.2f} ms)"
        )
        if self.array.horizontal and abs(height := self.wiring.positions[:, 2].mean()) > 0.1:
            panner.notices.append(
                f"the array lies at z = {height:.2f} m, which is taken as ear height"
            )
        return panner


class _Panner(WavePanner):
    def __init__(self, backend: Wfs, sample_rate: int, speed_of_sound: float) -> None:
        self._array = backend.array
        self._precision = backend.spatial_precision
        self._speed = speed_of_sound
        self._aliasing = backend.aliasing_frequency(speed_of_sound)
        self._frames_per_metre = sample_rate / speed_of_sound
        farthest = self._array.distances.max() * self._frames_per_metre
        # A focused source's feeds lead its sound at the origin by up to √2 times their distance.
        pre_delay = math.ceil(math.sqrt(2) * farthest) + REACH + 1
        lead = scaled_size(256, sample_rate)
        hertz = np.asarray(np.fft.rfftfreq(16 * lead, 1 / sample_rate), np.float64)
        spectra = self._prefilters(hertz)[:, None] * self._band_weights(hertz).T
        spectra *= fall((hertz / hertz[-1] - 0.9) / 0.1)
        responses = np.roll(np.fft.irfft(spectra), lead, axis=-1)[..., : 2 * lead]
        window = fall(np.abs(np.arange(2 * lead) / lead - 1) * 2 - 1)
        bases = (responses * window).reshape(-1, 2 * lead).astype(np.float32)
        super().__init__(
            [""] * len(backend.positions), bases, lead, pre_delay + math.ceil(farthest)
        )
        self.pre_delay = pre_delay
        self.shortest_delay = REACH + 1

        # The sound at the origin is judged at twice the rate, where a linear splat is flat enough.
        self._size = 4 * lead
        hertz = np.arange(1, int(0.9 * lead)) * 2 * sample_rate / self._size
        self._judged = self._prefilters(hertz).astype(np.complex64)
        self._spread = self._band_weights(hertz).T.astype(np.float32)
        bands = (self._spread.T**3 + 1e-9 / np.abs(hertz[:, None] - OCTAVES + 0.1) ** 2) / hertz[
            :, None
        ]
        self._bands = (bands / bands.sum(axis=0)).astype(np.float32)
        self._prefilter_powers = np.abs(self._judged[0]) ** 2 @ self._bands
        self._leeway = _LEEWAY_DB * fall(np.log2(np.array(OCTAVES) / self._aliasing))
        self._leeway *= max(1 - 10 * self._precision, 0)

    def _band_weights(self, hertz: Floats) -> Floats:
        """Octaves, with the skirts of those that alias kept out of the range that does not."""
        last = max([OCTAVES[0], *(centre for centre in OCTAVES if centre < 0.75 * self._aliasing)])
        clean = fall((hertz / self._aliasing - 0.9) / 0.4)[:, None]
        return clean * octave_weights(np.minimum(hertz, last)) + (1 - clean) * octave_weights(hertz)

    def _prefilters(self, hertz: Floats) -> Spectra:
        """For a source behind the array, for a focused one, and none.

        Above aliasing only the magnitude is flattened: a change of phase would reach below it.
        """
        wavenumber = (
            2 * np.pi / self._speed * hertz / (1 + (hertz / (1.4 * self._aliasing)) ** 8) ** (1 / 8)
        )
        behind = np.sqrt(1j * wavenumber) if self._array.horizontal else 1j * wavenumber
        return np.array([behind, behind.conj(), 0 * behind + 1])

    def drive(self, directions: Floats, distances: Floats, focus: Floats) -> Drive:
        found = wavefield.feeds(self._array, directions, distances, focus, self._precision)
        notice = "a source lies where the array cannot show it, and plays from the nearest edge"
        if found.unseen.max() > 0.5 and notice not in self.notices:
            self.notices.append(notice)
        equaliser = self._equaliser(found)
        # Filters and gains are crossfaded apart, so a huge filter must not make up for tiny gains.
        levels = np.exp(np.log(equaliser).mean(axis=1, keepdims=True))
        equaliser = equaliser / levels
        gains = found.gains * levels[..., None]
        filters = np.zeros((len(distances), 2, 3, len(OCTAVES)), np.float32)
        filters[:, 0, 1] = equaliser * found.focused[:, None]
        filters[:, 0, 0] = equaliser - filters[:, 0, 1]
        filters[:, 1, 2] = equaliser
        delays = self.pre_delay + found.paths * self._frames_per_metre
        delays = delays.clip(self.shortest_delay, self.longest_delay)
        return Drive(filters.reshape(len(distances), 2, -1), gains, delays)

    def _equaliser(self, found: wavefield.Feeds) -> Floats:
        """Gains by octave that give each source its level at the origin.

        They make up for aliasing, whose onset depends on the source's place, and for whatever an
        edge, a taper or spatial precision leaves out.
        """
        arrivals = wavefield.arrivals_at_origin(
            self._array, found, 2 * self._frames_per_metre, self._size
        )
        spectra = scipy.fft.rfft(arrivals)[..., 1 : 1 + len(self._bands)]
        total = spectra[:, 0] * self._judged[found.focused.astype(int)] + spectra[:, 1]
        squares = (found.gains**2) @ self._array.distances**-2
        apart = squares[:, :1] * self._prefilter_powers + squares[:, 1:]
        power = total.real**2 + total.imag**2 + np.float32(1e-12)
        error = 10 * np.log10(power @ self._bands)
        # A small error is kept whole, and one of twice the leeway not at all.
        leeway = self._leeway * (1 - found.panned[:, None])
        kept = np.clip(np.minimum(np.abs(error), 2 * leeway - np.abs(error)), 0, None)
        goal = 10 ** (kept * np.sign(error) / 20)
        gains = (goal * 10 ** (-error / 20)).astype(np.float32)
        # Neighbouring bands overlap, which a second round allows for.
        gains *= goal / np.sqrt((power * (gains @ self._spread) ** 2) @ self._bands)
        return np.asarray(np.minimum(gains, (_DEEPEST_DIP * apart + 1e-12) ** -0.5))

    def unspatialized(self, channels: int) -> Floats:
        gains = front_pair(self._array.positions, channels)
        return np.asarray(gains * self._array.distances / gains.sum(axis=1, keepdims=True))
