"""The point source panner of ITU-R BS.2127.

It is VBAP with three changes. Where a layer is missing, virtual loudspeakers stand above and below
the middle ones and fold down onto them, so that height does not smear a sound round the room.
Four loudspeakers in a plane share a sound bilinearly, with no diagonal. Stereo is a downmix of 0+5+0.
"""

from collections.abc import Callable, Iterator

import numpy as np

from sonoform.backends.adm.systems import System, named_system
from sonoform.dsp.arrays import Floats, Ints
from sonoform.dsp.spatial.sphere import from_angles, to_angles, unit

PolarPanner = Callable[[Floats], Floats]
"""From unit vectors (count, 3) to gains (count, loudspeakers)."""

_LAYER_DEGREES = 30  # The nominal elevation of the upper layer, and of the lower below.
_MIDDLE_DEGREES, _POLAR_DEGREES = 10, 70  # Those layers lie between these elevations.
_CLEARANCE_DEGREES = 40  # Of azimuth, from a layer's last loudspeaker to a virtual one.
_SCREEN_LABELS = ("M+SC", "M-SC")
_FRONT_DEGREES, _WIDE_SCREEN_DEGREES = 30, 45
_OVERHEAD_LABELS = {"T+000", "UH+180"}  # With either, the zenith gets no virtual loudspeaker.
_ROUNDING = 1e-5
_SILENT_WEIGHT = 1e-6  # Less comes from the rounding of a place that is on a loudspeaker.
_STEREO_DOWNMIX = {
    "M+030": {"M+030": 1.0, "M+000": 3**-0.5, "M+110": 2**-0.5},
    "M-030": {"M-030": 1.0, "M+000": 3**-0.5, "M-110": 2**-0.5},
}
_BEHIND_ON_STEREO = 2**-0.5


def polar_panner(system: System) -> PolarPanner:
    """The one for a system."""
    if set(system.labels) == set(_STEREO_DOWNMIX):
        return _Stereo(system.labels)
    return _Regions(system)


class _Stereo:
    """Full level in front, falling by 3 dB toward the back."""

    def __init__(self, labels: list[str]) -> None:
        five = named_system("0+5+0")
        self._five = _Regions(five)
        self._is_front = five.nominal[:, 0] > 0
        self._downmix = np.array(
            [[_STEREO_DOWNMIX[side].get(label, 0.0) for side in labels] for label in five.labels]
        )

    def __call__(self, directions: Floats) -> Floats:
        gains = self._five(directions)
        front = gains[:, self._is_front].max(axis=1, keepdims=True)
        back = gains[:, ~self._is_front].max(axis=1, keepdims=True)
        level = _BEHIND_ON_STEREO ** (back / (front + back))
        return np.asarray(_at_unit_power(gains @ self._downmix) * level)


class _Regions:
    """Triangles and quadrilaterals over the sphere. Nominal directions decide which there are."""

    def __init__(self, system: System) -> None:
        nominal, real, feeds = _with_virtual_layers(system)
        count = len(nominal)
        heights = [-1.0] if _OVERHEAD_LABELS & set(system.labels) else [-1.0, 1.0]
        poles = np.outer(heights, [0.0, 0.0, 1.0])
        nominal, real = np.vstack([nominal, poles]), np.vstack([real, poles])
        faces = _faces(nominal)
        regions = [_in_turn(face, nominal) for face in faces if max(face) < count]
        for pole in range(count, len(nominal)):
            ring = sorted(set[int]().union(*(face for face in faces if pole in face)) - {pole})
            ring.sort(key=lambda corner: to_angles(nominal[corner])[0].item())
            regions += [[pole, a, b] for a, b in zip(ring, [*ring[1:], ring[0]], strict=True)]
            feeds = np.vstack([feeds, feeds[ring].sum(axis=0) / np.sqrt(len(ring))])

        # A direction is looked up among triangles, of which a quadrilateral has two.
        triangles, owners = zip(*_triangles(regions), strict=True)
        inverses = np.linalg.pinv(real[np.array(triangles)])
        self._inverses = np.hstack(list(inverses.transpose(2, 1, 0)))
        self._is_quadrilateral = np.array([len(region) == 4 for region in owners])
        self._corners: Ints = np.array([[*region, region[0]][:4] for region in owners])
        self._real = real
        self._feeds = feeds

    def __call__(self, directions: Floats) -> Floats:
        count = len(directions)
        every = (directions @ self._inverses).reshape(count, 3, len(self._corners))
        found = every.min(axis=1).argmax(axis=1)
        corners = self._corners[found]
        weights = np.zeros((count, 4))
        weights[:, :3] = every[np.arange(count), :, found]
        if (fours := self._is_quadrilateral[found]).any():
            weights[fours] = _bilinear(self._real[corners[fours]], directions[fours])
        weights[weights < _SILENT_WEIGHT] = 0
        return _at_unit_power(np.einsum("pc,pcs->ps", weights, self._feeds[corners]))


def _at_unit_power(gains: Floats) -> Floats:
    return np.asarray(gains / np.maximum(np.linalg.norm(gains, axis=1, keepdims=True), 1e-30))


def _with_virtual_layers(system: System) -> tuple[Floats, Floats, Floats]:
    """Nominal and real directions, and the gains (directions, loudspeakers) that play each."""
    azimuths, elevations = to_angles(system.nominal)
    real_azimuths, real_elevations = to_angles(system.real)
    # The screen's pair may stand outside the front pair, which changes their order.
    is_wide = np.isin(system.labels, _SCREEN_LABELS) & (np.abs(real_azimuths) > _FRONT_DEGREES)
    azimuths = np.where(is_wide, np.sign(azimuths) * _WIDE_SCREEN_DEGREES, azimuths)
    own = np.eye(len(azimuths))
    nominal, real, feeds = [from_angles(azimuths, elevations)], [system.real], [own]
    for side in (-1, 1):
        in_layer = (side * elevations > _MIDDLE_DEGREES) & (side * elevations < _POLAR_DEGREES)
        bare = np.abs(elevations) < _MIDDLE_DEGREES
        elevation = float(side * _LAYER_DEGREES)
        if in_layer.any():
            reach = np.abs(azimuths[in_layer]).max() + _CLEARANCE_DEGREES
            bare &= np.abs(azimuths) > reach - _ROUNDING
            elevation = float(real_elevations[in_layer].mean())
        nominal.append(from_angles(azimuths[bare], side * _LAYER_DEGREES))
        real.append(from_angles(real_azimuths[bare], elevation))
        feeds.append(own[bare])
    return np.vstack(nominal), np.vstack(real), np.vstack(feeds)


def _faces(directions: Floats) -> list[frozenset[int]]:
    """The corners of each flat face of the hull."""
    from scipy.spatial import ConvexHull

    planes = ConvexHull(directions).equations
    touching = np.abs(planes[:, :3] @ directions.T + planes[:, 3:]) < _ROUNDING
    return [frozenset(np.flatnonzero(row).tolist()) for row in np.unique(touching, axis=0)]


def _in_turn(face: frozenset[int], directions: Floats) -> list[int]:
    """A face's corners in their order round it."""
    corners = sorted(face)
    centre = directions[corners].mean(axis=0)
    spokes = directions[corners] - centre
    turns = np.arctan2(np.cross(spokes[0], spokes) @ unit(centre), spokes @ spokes[0])
    return [corners[index] for index in np.argsort(turns)]


def _triangles(regions: list[list[int]]) -> Iterator[tuple[list[int], list[int]]]:
    """The corners of each triangle, and those of the region that it is part of."""
    for region in regions:
        assert len(region) <= 4, "no named system has a face with more corners"
        for second in range(1, len(region) - 1):
            yield [region[0], *region[second : second + 2]], region


def _bilinear(corners: Floats, directions: Floats) -> Floats:
    """Weights (count, 4) whose sum of `corners` (count, 4, 3) points in each direction."""
    a, b, c, d = corners.swapaxes(0, 1)
    x = _way_across(a, b, d, c, directions)
    y = _way_across(a, d, b, c, directions)
    return np.column_stack([(1 - x) * (1 - y), x * (1 - y), x * y, (1 - x) * y])


def _way_across(
    start: Floats, end: Floats, other_start: Floats, other_end: Floats, directions: Floats
) -> Floats:
    """The share of the way along two opposite edges at which the arc between them meets a direction.

    The two points and the direction then lie in a plane, which is a quadratic in that share.
    """
    # Its values at the two ends of the edges, and the term that joins them.
    first = _volume(start, other_start, directions)
    last = _volume(end, other_end, directions)
    mixed = _volume(start, other_end, directions) + _volume(end, other_start, directions)
    square, linear = first + last - mixed, mixed - 2 * first
    root = np.sqrt(np.maximum(linear**2 - 4 * square * first, 0))
    # Of the two solutions, this is where it crosses zero from `first` toward `last`.
    divisor = np.sign(first - last) * root - linear
    return np.asarray((2 * first / np.where(divisor == 0, 1, divisor)).clip(0, 1))


def _volume(a: Floats, b: Floats, c: Floats) -> Floats:
    return np.asarray(np.linalg.det(np.stack([a, b, c], axis=1)))
