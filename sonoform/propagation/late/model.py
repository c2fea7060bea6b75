"""What the late field needs to know of a world, apart from where anyone is."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.caching import digest_of
from sonoform.dsp.compiled.memory import address_of
from sonoform.dsp.filters.bands import BANDS
from sonoform.dsp.reverb.losses import NEPERS
from sonoform.geometry.surfaces.solids import Solids, Space, in_lanes
from sonoform.geometry.surfaces.survey import Survey
from sonoform.geometry.surfaces.tiles import grid_of
from sonoform.io.cache import Arrays
from sonoform.propagation.late.chains import FINISH, SURFACES
from sonoform.propagation.late.slopes import find_all_rates
from sonoform.propagation.late.transport import BINS, Transport
from sonoform.propagation.tail import USUAL_TAIL, Tail

SHORTEST_DECAY, LONGEST_DECAY = 0.05, 60.0  # Seconds.

_LEAST_SCATTERING = 0.05  # No real room has less, and chains must end.
_MOST_CHANCE = 0.95  # Unless every octave scatters all.
_HEARD = slice(2, 7)  # The octaves by whose scattering chains are drawn.
_LONG_LEG_PATHS = 2.0
_BURST_PATHS, _BURST_METRES = 0.7, (1.6, 8.0)
_OPEN_AIR_METRES = 4.0  # In place of a mean free path.
_BRIGHTEST = 16.0  # Times its patch's mean, that a place may scatter and still be part of it.
_LEAST_USED = 0.02  # The least share of its area that a patch is taken to have,
_LEAST_TILES = 1 / 8  # and of a tile's.


class Materials(NamedTuple):
    """By finish and octave."""

    absorption: Floats
    scattering: Floats
    handed_over: Floats  # By solid: the share of its reflections that a room leaves to the tail.


class LateModel:
    """Any number of simulators may share it. Tables by zone have one more row, the last, for outdoors."""

    def __init__(
        self,
        solids: Solids,
        space: Space,
        survey: Survey,
        materials: Materials,
        tails: list[Tail | None],
        medium: tuple[float, Floats],
        remembered: Callable[[bytes, Callable[[], Arrays]], Arrays],
    ) -> None:
        """`tails` are by room. `medium` is the speed of sound and the air's nepers per metre."""
        self.survey = survey
        self.speed_of_sound, air = medium
        self.air = in_lanes(2 * air)
        """Nepers of energy per metre."""
        self._finishes = _finishes(materials)
        self._grid = grid_of(survey.keys, float(survey.size[0]))
        long_leg = _LONG_LEG_PATHS * survey.zones["free_path"].max(initial=1.0)
        spots = survey.spots
        finishes = self._finishes[solids.faces["finishes"][spots["face"], spots["side"]]]
        areas, means = _by_patch(survey, finishes["kept"] * finishes["scattered"])
        self._brightest = np.ascontiguousarray(_BRIGHTEST * means, np.float32)
        least_areas = np.maximum(_LEAST_USED * areas, _LEAST_TILES * survey.size**2)
        self.least_spreads = (means * least_areas + 1e-9).astype(np.float32)
        """By patch. Its few samples may miss what a chain finds."""
        parts = (self._finishes, self._brightest, self._grid, survey.patch_of, survey.patches)
        self.surfaces = np.array([(*map(address_of, parts), long_leg)], SURFACES)
        self.branches = any(
            getattr(shell.model, "transmission_db", None) is not None
            or hasattr(shell.model, "open")
            for shell in solids.shells
        )
        """Whether sound can pass through anything."""
        tables = (*materials[:2], space.solids["passes"], np.array(self.branches))
        key = digest_of(__name__).encode() + b"".join(table.tobytes() for table in tables)
        self.transport = Transport(
            survey, self.surfaces, space, self.branches, partial(remembered, key)
        )

        chance = np.average(finishes["chance"], weights=spots["area"]) if len(spots) else 1.0
        self.legs_per_chain = (2.0 + 0.3 * self.branches) / float(chance)
        self.rooms = np.append(survey.zones["room"], -1)
        own = [USUAL_TAIL if room < 0 else tails[room] for room in self.rooms]
        powers = np.array([(tail or USUAL_TAIL).powers for tail in own])
        self.powers = in_lanes(powers[survey.patches["zone"]])
        """By patch: those that its room asks of the tail."""
        self.plain_powers = in_lanes(powers[0 if len(tails) == 1 else -1])
        """The same for sound that has been scattered on none."""
        given = [None if tail is None else tail.decay for tail in own]
        self.given_rates = np.array(
            [np.zeros(BANDS) if d is None else self.rate_of(d) for d in given]
        )
        """Zero where the decay follows from the geometry."""
        self.free_paths = np.append(survey.zones["free_path"], _OPEN_AIR_METRES)
        shortest = survey.zones["free_path"].min(initial=np.inf)
        self.burst_metres = float(np.clip(_BURST_PATHS * shortest, *_BURST_METRES))
        """The length of the burst that makes a tail dense. A small room's tail must begin sooner."""
        self.handed_over = np.append(materials.handed_over, 0.0)[self.rooms]
        self.decays = self._longest_decays(finishes["kept"][:, :BANDS])
        """(zones, octaves): about the longest that each may come to have."""

    def rate_of(self, decay: Floats | float) -> Floats:
        """Nepers of energy per metre for seconds to fall 60 dB, and the other way round."""
        return np.asarray(2 * NEPERS / (self.speed_of_sound * decay))

    def _longest_decays(self, kept: Floats) -> Floats:
        """After a click on every patch, or by Eyring with the doors shut if that is longer."""
        zones, spots = self.survey.zones, self.survey.spots
        if not len(zones):
            return np.zeros((0, BANDS))
        energies = lanes.aligned_zeros((len(self.survey.patches), BINS + 1, lanes.WIDTH))
        energies[:, 0] = self.transport.spreads
        self.transport.spread(energies)
        firsts = np.searchsorted(self.survey.patches["zone"], np.arange(len(zones)))
        rates = np.empty((len(zones), BANDS))
        find_all_rates(
            np.add.reduceat(energies[:, :BINS], firsts),
            np.full(len(zones), BINS),
            self.transport.bin_metres,
            rates,
        )

        own, areas = np.maximum(spots["zone"], 0), spots["area"] * (spots["zone"] >= 0)
        means = np.transpose([np.bincount(own, areas * part, len(zones)) for part in kept.T])
        means *= ((1 - zones["sky"]) / (np.bincount(own, areas, len(zones)) + 1e-9))[:, None]
        rates = np.minimum(rates, -np.log(means + 1e-9) / zones["free_path"][:, None])
        given = self.given_rates[:-1]
        rates = np.where(given > 0, given, np.maximum(rates, 0) + self.air[:BANDS] + 1e-12)
        return np.clip(self.rate_of(rates), SHORTEST_DECAY, LONGEST_DECAY)


def _by_patch(survey: Survey, values: Floats) -> tuple[Floats, Floats]:
    """Each patch's area, as a column, and its mean of the spots' `values` by lane."""
    spots, count = survey.spots, len(survey.patches)
    areas = np.bincount(spots["patch"], spots["area"], count)[:, None].astype(float)
    sums = [np.bincount(spots["patch"], lane, count) for lane in values.T * spots["area"]]
    return areas, np.transpose(sums) / (areas + 1e-30)


def _finishes(materials: Materials) -> np.ndarray:
    scattering = np.maximum(materials.scattering, _LEAST_SCATTERING)
    finishes = np.zeros(len(scattering), FINISH)
    finishes["kept"] = in_lanes(1 - materials.absorption)
    finishes["scattered"] = in_lanes(scattering)
    most = np.where(scattering.min(axis=1) < 1, _MOST_CHANCE, 1.0)
    finishes["chance"] = np.minimum(scattering[:, _HEARD].mean(axis=1), most)
    return finishes
