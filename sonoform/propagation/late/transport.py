"""How energy goes from patch to patch: acoustic radiance transfer (Siltanen et al. 2007).

A patch holds only what has been scattered on it. The mirror bounces in between are part of the
chains, so patches need no directions. When a door or an obstacle changes, the chains that it
touches are traced again.
"""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Bools, Floats, Ints, Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import helper, kernel
from sonoform.dsp.compiled.memory import array_at, record
from sonoform.dsp.filters.bands import BANDS, MIDDLE_BAND
from sonoform.geometry.surfaces.bouncing import evenly, scattered
from sonoform.geometry.surfaces.casting import (
    NOTHING,
    face_at,
    new_ray,
    solid_behind,
    solids_of,
)
from sonoform.geometry.surfaces.solids import Space, stands_alike
from sonoform.geometry.surfaces.survey import PATCH, Survey
from sonoform.geometry.vectors import vector
from sonoform.io.cache import Arrays
from sonoform.io.progress import working
from sonoform.propagation.late.chains import (
    FINISH,
    LINK,
    MAIN,
    TRACER,
    patch_at,
    trace,
    widen_bounds,
)

BINS = 160
"""Of time, over which energy is followed. By then its slope is that of the rest."""

HOP = record(("patch", "i4"), ("bins", "i4"))

_CHAIN = record(
    ("spot", "i4"),  # Where it starts.
    ("is_used", "?"),  # Whether that counts as part of its patch.
    ("low", "f4", 3),
    ("high", "f4", 3),
    ("met", "i8"),
)
_PER_SQUARE_METRE = 40  # Chains, so that about 250 cross a doorway.
_FEWEST, _MOST, _MOST_IN_ALL = 48, 1024, 300_000
_ONE_ZONE_MOST = 512
_FAINTEST = 1e-10  # An energy, where 4π is sent.
_AT_ONCE = 100  # Patches, between reports.
_MANY_CHAINS = 50_000  # They take long enough for a progress bar.
_BIN_METRES = (1.7, 5.0)
_BINS_PER_CHAIN = 3.0  # For the shortest that are common.


class Transport:
    """The hops between patches."""

    def __init__(
        self,
        survey: Survey,
        surfaces: Any,
        space: Space,
        branches: bool,
        remembered: Callable[[Callable[[], Arrays]], Arrays],
    ) -> None:
        """A chain `branches` if the world has anything that sound can pass through.

        `remembered` is given what traces the chains, and may have its result already.
        """
        self._survey, self._surfaces, self._space = survey, surfaces, space
        self._is_shared = True  # Whether others may read it, so that it is copied to be changed.
        count = len(survey.patches)
        self._chains, self._starts, self._areas = _draw_chains(survey)
        self._links = np.zeros((len(self._chains), 1 + branches), LINK)
        traced = remembered(self._trace_all)
        self._chains, self._links = traced["chains"].view(_CHAIN), traced["links"].view(LINK)
        self.bin_metres = self._choose_bin()
        self.hops = np.zeros(self._links.size, HOP)
        """Those of a patch begin at its `firsts`, and are as many as its `counts`."""
        self.gains = lanes.aligned_zeros((self._links.size, lanes.WIDTH))
        self.firsts = self._starts[:-1] * self._links.shape[1]
        self.counts = np.zeros(count, np.int64)
        self.spreads = lanes.aligned_zeros((count, lanes.WIDTH))
        """Each patch's area, times the share of what meets it that it scatters."""
        self._merge(np.ones(len(self._chains), bool))

    def in_space(self, space: Space) -> "Transport":
        """For the solids as they stand otherwise. The first one made is left as it is."""
        if space.record["changes"] == self._space.record["changes"]:
            return self
        stale = np.zeros(len(self._chains), bool)
        other = copy.copy(self) if self._is_shared else self
        if _mark_stale(self._space.record, space.record, self._chains, stale) and self._is_shared:
            for name in ("_chains", "_links", "hops", "gains", "counts", "spreads"):
                setattr(other, name, getattr(self, name).copy())
            other._is_shared = False
        other._space = space
        other._trace(stale, range(len(self.counts)))
        other._merge(stale)
        return other

    def spread(self, energies: Samples) -> Floats:
        """Add to `energies`, (patches, BINS + 1, lanes), all that follows from them.

        Returns each patch's sum at 1 kHz.
        """
        totals = np.zeros(len(self.counts))
        _spread(self.hops, self.gains, self.firsts, self.counts, energies, totals)
        return totals

    def _trace_all(self) -> Arrays:
        count, stale = len(self._survey.patches), np.ones(len(self._chains), bool)
        with working("Tracing the late field", len(stale) > _MANY_CHAINS) as advance:
            for first in range(0, count, _AT_ONCE):
                self._trace(stale, range(first, min(first + _AT_ONCE, count)))
                advance(first / count)
        return {"chains": self._chains.view(np.uint8), "links": self._links.view(np.uint8)}

    def _trace(self, stale: Bools, patches: range) -> None:
        chains = slice(self._starts[patches.start], self._starts[patches.stop])
        _trace_chains(
            self._space.record,
            new_ray(),
            self._surfaces,
            np.zeros(1, TRACER),
            self._survey.spots,
            chains.start,
            stale[chains],
            self._chains[chains],
            self._links[chains],
        )

    def _merge(self, stale: Bools) -> None:
        traced = (self._survey.spots, self._chains, self._links, self._starts, self._areas)
        slots = np.full((len(self.counts), BINS), NOTHING, np.int32)
        merged = (self.hops, self.gains, self.counts, self.spreads)
        _merge(self._space.record, self._surfaces, traced, stale, self.bin_metres, slots, merged)

    def _choose_bin(self) -> float:
        links = self._links[:, MAIN]
        arrives = links["patch"] != NOTHING
        if not arrives.any():
            return _BIN_METRES[1]
        zones = self._survey.patches["zone"][links["patch"][arrives]]
        counts = np.bincount(zones)
        means = np.bincount(zones, links["metres"][arrives]) / np.maximum(counts, 1)
        return float(np.clip(np.percentile(means[zones], 10) / _BINS_PER_CHAIN, *_BIN_METRES))


def _draw_chains(survey: Survey) -> tuple[Any, Ints, Floats]:
    """Their starts, drawn by area; where each patch's begin; and the patches' areas."""
    spots, count = survey.spots, len(survey.patches)
    order = np.argsort(spots["patch"], kind="stable")
    areas = np.bincount(spots["patch"][order], spots["area"][order], count)
    most = _MOST if len(survey.zones) > 1 or survey.zones["sky"].any() else _ONE_ZONE_MOST
    wanted = np.clip(_PER_SQUARE_METRE * areas, _FEWEST, most) * (areas > 0)
    counts = np.ceil(wanted * min(_MOST_IN_ALL / (wanted.sum() + 1e-9), 1)).astype(np.int64)
    starts = np.r_[0, np.cumsum(counts)]
    patches = np.repeat(np.arange(count), counts)
    shares = (np.arange(starts[-1]) - starts[patches] + 0.5) / counts[patches]
    draws = (np.cumsum(areas) - areas)[patches] + shares * areas[patches]
    chains = np.zeros(starts[-1], _CHAIN)
    running = np.cumsum(spots["area"][order])
    chains["spot"] = order[np.minimum(np.searchsorted(running, draws), len(order) - 1)]
    return chains, starts, areas.astype(float)


@kernel
def _trace_chains(
    spaces: Any,
    rays: Any,
    surfaces: Any,
    tracers: Any,
    spots: Any,
    first: int,
    stale: Bools,
    chains: Any,
    links: Any,
) -> None:
    space, ray, tracer = spaces[0], rays[0], tracers[0]
    for index, chain in enumerate(chains):
        if not stale[index]:
            continue
        spot = spots[chain.spot]
        place, normal = vector(spot.place), vector(spot.normal)
        patch = patch_at(space, ray, surfaces[0], spot.face, spot.side, place, normal)
        chain.is_used = patch == spot.patch
        u, v, tracer.walks[MAIN].luck = evenly(first + index)
        tracer.walks[MAIN].gains[:] = 1.0
        trace(
            space,
            ray,
            surfaces[0],
            tracer,
            place,
            scattered(normal, u, v),
            first + index,
            links[index],
        )
        widen_bounds(
            tracer, vector(array_at(surfaces[0].patches, spot.patch + 1, PATCH)[spot.patch].hub)
        )
        chain.met = tracer.met
        for axis in range(3):
            chain.low[axis], chain.high[axis] = tracer.low[axis], tracer.high[axis]


@kernel
def _spread(
    hops: Any, gains: Samples, firsts: Ints, counts: Ints, energies: Samples, totals: Floats
) -> None:
    for now in range(BINS):
        for patch in range(len(counts)):
            row = energies[patch, now]
            totals[patch] += row[MIDDLE_BAND]
            if row[:BANDS].sum() < _FAINTEST:
                continue
            energy = lanes.load(row, 0)
            for index in range(firsts[patch], firsts[patch] + counts[patch]):
                hop = hops[np.uint64(index)]  # What comes too late falls in a spare bin.
                at = (hop.patch * (BINS + 1) + min(now + hop.bins, BINS)) * lanes.WIDTH
                more = energy * lanes.load(gains, index * lanes.WIDTH)
                lanes.store(energies, at, lanes.load(energies, at) + more)


@helper
def _crosses(chain: Any, solid: Any) -> bool:
    crosses = True
    for axis in range(3):
        margin = 1e-3 + 1e-6 * abs(solid.low[axis])  # A chain's bounds are rounded.
        crosses &= chain.low[axis] - margin < solid.high[axis]
        crosses &= chain.high[axis] + margin > solid.low[axis]
    return crosses


@kernel
def _mark_stale(old: Any, new: Any, chains: Any, stale: Bools) -> bool:
    """Returns whether any are."""
    is_any = False
    for number, solid in enumerate(solids_of(new[0])):
        before = solids_of(old[0])[number]
        has_moved = not stands_alike(solid, before)
        if has_moved or solid.passes.sum() != before.passes.sum():
            for index, chain in enumerate(chains):
                if has_moved or chain.met >> number % 63 & 1:
                    stale[index] |= _crosses(chain, solid) or _crosses(chain, before)
                    is_any |= stale[index]
    return is_any


@helper
def _emitted(space: Any, surfaces: Any, spot: Any) -> Any:
    """The share of what meets a spot that it scatters."""
    finishes = array_at(surfaces.finishes, 1 << 40, FINISH)
    finish = finishes[face_at(space, spot.face).finishes[spot.side]]
    passes = lanes.load(solid_behind(space, spot.face).passes, 0)
    return lanes.load(finish.kept, 0) * lanes.load(finish.scattered, 0) * (1.0 - passes * passes)


@kernel
def _merge(
    spaces: Any,
    surfaces: Any,
    traced: tuple[Any, Any, Any, Ints, Floats],
    stale: Bools,
    bin_metres: float,
    slots: Any,
    merged: tuple[Any, Samples, Ints, Samples],
) -> None:
    """Add up the links of each patch that end alike. Rounding a delay passes its error to the next."""
    spots, chains, links, starts, areas = traced
    hops, gains, counts, spreads = merged
    for patch in range(len(counts)):
        own = range(starts[patch], starts[patch + 1])
        if not stale[own.start : own.stop].sum():
            continue
        first = count = own.start * links.shape[1]
        whole, error = lanes.fill(0.0), 0.0
        for index in own:
            if not chains[index].is_used:
                continue
            emitted = _emitted(spaces[0], surfaces[0], spots[chains[index].spot])
            whole = whole + emitted
            for link in links[index]:
                if link.patch == NOTHING or link.metres > (BINS - 2) * bin_metres:
                    continue
                bins = max(round(link.metres / bin_metres + error), 1)
                error = max(error + link.metres / bin_metres - bins, -2.0)
                if slots[link.patch, bins] == NOTHING:
                    slots[link.patch, bins] = count
                    hops[count].patch, hops[count].bins = link.patch, bins
                    gains[count] = 0.0
                    count += 1
                row = gains[slots[link.patch, bins]]
                lanes.store(row, 0, lanes.load(row, 0) + emitted * lanes.load(link.gains, 0))
        for index in range(first, count):
            slots[hops[index].patch, hops[index].bins] = NOTHING
            lanes.store(gains[index], 0, lanes.load(gains[index], 0) / (whole + 1e-20))
        counts[patch] = count - first
        lanes.store(spreads[patch], 0, whole * (areas[patch] / len(own)))
