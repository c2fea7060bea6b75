"""Vector base amplitude panning (Pulkki 1997)."""

from functools import cached_property

import numpy as np

from sonoform.backends.adm.rules import SystemRules
from sonoform.backends.adm.systems import system_of
from sonoform.backends.loudspeakers import LoudspeakerBackend, front_pair
from sonoform.dsp.arrays import Array, Floats, Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.mixing.ramps import spread_corners
from sonoform.dsp.spatial.sphere import unit
from sonoform.dsp.spatial.triangulation import triangulate
from sonoform.io.layouts import LayoutLike, open_layout
from sonoform.io.layouts.wiring import Wiring
from sonoform.render.backend import AdmRules, GainPanner

_WIDEST_GAP_DEGREES = 160  # Across anything wider, a phantom source has no place.
_SAME_DIRECTION = np.radians(0.1)


class Vbap(LoudspeakerBackend):
    """Loudspeakers. `layout` is a preset's name, a layout file or a `Layout`."""

    def __init__(self, layout: LayoutLike) -> None:
        self.wiring = open_layout(layout)
        self.triangles = Triangles(self.wiring)
        self.positions = self.wiring.positions
        self.reference = float(self.wiring.distances.max())

    def prepare(self, sample_rate: int, speed_of_sound: float) -> GainPanner:
        panner = _Panner(self.triangles, self.wiring)
        distances = self.wiring.distances
        # Nearer loudspeakers wait and are turned down, so that all seem as far as the farthest.
        waits = np.round((distances.max() - distances) / speed_of_sound * sample_rate).astype(int)
        self.connect(panner, distances / distances.max(), waits)
        if (
            len(distances) > 2
            and np.linalg.matrix_rank(self.positions - self.positions[0], 1e-3) < 2
        ):
            panner.notices.append(
                f"{self.wiring.name}: the loudspeakers are collinear, so sound moves along that line only"
            )
        return panner


class Triangles:
    """A layout's triangles over the whole sphere, with imaginary loudspeakers in its gaps."""

    def __init__(self, wiring: Wiring) -> None:
        real = unit(wiring.positions)
        wiring.refuse_repeats(real, _SAME_DIRECTION, "lie in one direction from the listener")
        directions, trims = real, []
        for extra, trim in zip(unit(wiring.imaginary), wiring.imaginary_trims, strict=True):
            if np.linalg.norm(directions - extra, axis=1).min() > _SAME_DIRECTION:
                directions = np.vstack([directions, extra])
                trims.append(trim)
        self.mesh = triangulate(directions, _WIDEST_GAP_DEGREES, split_polygons=True)
        stand_ins = self.mesh.stand_ins(len(real))
        shared = stand_ins / np.sqrt(stand_ins.sum(axis=1, keepdims=True))
        self._real = len(real)
        feeds = np.vstack([np.eye(len(real)), shared]).astype(np.float32)
        for row, trim in enumerate(trims, len(real)):
            if trim < 1:  # What is discarded goes to a column that no loudspeaker plays.
                feeds = np.pad(feeds, ((0, 0), (0, 1)))
                feeds[row] *= trim
                feeds[row, -1] = np.sqrt(1 - trim**2)
        self._feeds = np.pad(feeds, ((0, 0), (0, -feeds.shape[1] % lanes.WIDTH)))

    def gains(self, directions: Floats) -> Samples:
        """(directions, loudspeakers), with powers that sum to 1, less what imaginary ones discard."""
        out = np.empty((len(directions), self._feeds.shape[1]), np.float32)
        spread_corners(*self.mesh.locate(directions), self._feeds, out)
        return out[:, : self._real]


class _Panner(GainPanner):
    def __init__(self, triangles: Triangles, wiring: Wiring) -> None:
        super().__init__([""] * len(wiring.positions))
        self._triangles = triangles
        self._wiring = wiring

    def gains(self, directions: Floats, distances: Floats) -> Array:
        return self._triangles.gains(directions)

    def unspatialized(self, channels: int) -> Floats:
        return front_pair(self._wiring.positions, channels)

    def adm_rules(self) -> AdmRules | None:
        return self._adm_rules

    @cached_property
    def _adm_rules(self) -> AdmRules | None:
        wiring = self._wiring
        if (system := system_of(wiring)) is None:
            notice = (
                f"{wiring.name}: ITU-R BS.2127 has no rules for this layout, so ADM objects and beds"
                " are panned like any other source"
            )
            if notice not in self.notices:  # A renderer's panners share their notices.
                self.notices.append(notice)
            return None
        return SystemRules(system, [wiring.labels[channel] for channel in wiring.subwoofers])
