"""Worlds that many tests use, and a plain ray tracer for them that owes nothing to the package."""

import numpy as np
import scipy.signal

from helpers import RATE, db, render
from sonoform.scene import AudioArray

SPEED = 343
CLICK = AudioArray([1.0], RATE)


def response(world, source, listener, duration=1.0, keys=(), **options):
    """To a click, in first-order AmbiX unless it is rendered `to` something else."""
    click = {"audio": CLICK, "position": list(source), **dict(keys)}
    seat = {"position": list(listener)}
    return render(click, listener=seat, duration=duration, **world, **options).astype(float)


def middle(audio, low=350, high=2800):
    """Filtered so that a click keeps its energy."""
    sections = scipy.signal.butter(4, [low, high], "band", fs=RATE, output="sos")
    gain = np.linalg.norm(scipy.signal.sosfilt(sections, np.eye(1, RATE // 5)[0]))
    return scipy.signal.sosfilt(sections, audio, axis=0) / gain


def energy_db(audio, low=350, high=2800):
    """Of the pressure, against that of a click at 1 m."""
    return db(np.sum(middle(audio[:, 0], low, high) ** 2))


def first_ms(audio, below=30):
    """When the pressure first comes within so many decibels of its peak."""
    power = audio[:, 0] ** 2
    return 1000 * np.argmax(power > power.max() * 10 ** (-below / 10)) / RATE


def ms_along(*points):
    return 1000 * np.linalg.norm(np.diff(points, axis=0), axis=1).sum() / SPEED


def decay_of(energies, seconds, first=-5, last=-25):
    """For energies that are so many `seconds` apart."""
    curve = db(np.cumsum(energies[::-1])[::-1] / energies.sum())
    fitted = np.flatnonzero((curve <= first) & (curve >= last))
    return -60 / np.polyfit(fitted * seconds, curve[fitted], 1)[0]


def late_measures(audio, distance):
    """The level, T20 and mean direction of what comes 80 ms after the straight line."""
    late = middle(audio)[round((distance / SPEED + 0.08) * RATE) :]
    power = late[:, 0] ** 2
    return db(power.sum()), decay_of(power, 1 / RATE), late[:, 0] @ late[:, [3, 1, 2]] / power.sum()


def two_rooms(door=(), **keys):
    """A live room, and beyond a door at y = 2 a duller one."""
    rooms = [
        {"size": [7, 5, 3], "material": 0.12, **keys},
        {"size": [4, 5, 3], "corner": [7.2, 0, 0], "material": 0.3, **keys},
    ]
    opening = {"name": "door", "position": [7.1, 2, 1], "size": [0.9, 2], **dict(door)}
    return {"rooms": rooms, "openings": [opening]}


def box(size, position, **keys):
    return {"shape": {"type": "box", "size": list(size)}, "position": list(position), **keys}


class Air:
    """A space made of boxes of air, each given as two corners and its walls' absorption."""

    def __init__(self, *boxes, roof=True):
        self.roof = roof
        self.cuts = [
            np.unique([one[end][axis] for one in boxes for end in (0, 1)]) for axis in range(3)
        ]
        centres = np.stack(
            np.meshgrid(*((c[1:] + c[:-1]) / 2 for c in self.cuts), indexing="ij"), -1
        )
        absorption = np.full(centres.shape[:3], np.nan)
        for low, high, value in boxes:
            absorption[((centres > low) & (centres < high)).all(axis=-1)] = value
        self.absorption = np.pad(absorption, 1, constant_values=np.nan)

    def room(self, file, **keys):
        """As a scene's `room`, whose mesh is written to `file`."""
        lines, materials = [], {}
        for cell in np.argwhere(~np.isnan(self.absorption)):
            name = f"m{self.absorption[*cell]}"
            for axis, side in np.ndindex(3, 2):
                beyond = cell + (2 * side - 1) * np.eye(3, dtype=int)[axis]
                is_sky = not self.roof and beyond[2] == len(self.cuts[2])
                if np.isnan(self.absorption[*beyond]) and not is_sky:
                    for u, v in ((0, 0), (1, 0), (1, 1), (0, 1)):
                        ends = cell - 1 + np.roll([side, u, v], axis)
                        lines.append("v " + " ".join(str(self.cuts[a][ends[a]]) for a in range(3)))
                    lines += [f"usemtl {name}", "f -4 -3 -2 -1"]
                    materials[name] = self.absorption[*cell]
        file.write_text("\n".join(lines))
        return {"room": {"mesh": str(file), "materials": materials, **keys}}

    def heard(self, source, listener, seconds, rays=12000, radius=0.9, scattering=0.3):
        """The energy and its direction by metre, from rays that are counted in a ball."""
        random = np.random.default_rng(0)
        ways = unit(random.standard_normal((rays, 3)))
        places, energies, metres = (
            np.tile(np.array(source, float), (rays, 1)),
            np.ones(rays),
            np.zeros(rays),
        )
        cells = np.tile([np.searchsorted(self.cuts[a], source[a]) for a in range(3)], (rays, 1))
        heard = np.zeros((round(seconds * SPEED), 4))  # By metre.
        while len(places):
            rows = np.arange(len(places))
            ahead = np.transpose([self.cuts[a][cells[:, a] - (ways[:, a] < 0)] for a in range(3)])
            axes = ((ahead - places) / ways).argmin(axis=1)
            lengths = ((ahead - places) / ways)[rows, axes]
            offsets = listener - places
            along = np.sum(offsets * ways, axis=1)
            half = np.sqrt(np.maximum(radius**2 - np.sum(offsets**2, axis=1) + along**2, 0))
            chords = np.maximum(np.minimum(along + half, lengths) - np.maximum(along - half, 0), 0)
            met = (chords > 0) & (metres + along < len(heard) - 1)
            shares = 3 * energies[met] * chords[met] / (rays * radius**3)
            np.add.at(
                heard,
                (metres + along)[met].astype(int),
                shares[:, None] * np.c_[np.ones(met.sum()), -ways[met]],
            )

            places, metres = places + ways * lengths[:, None], metres + lengths
            outward = np.eye(3, dtype=int)[axes] * np.sign(ways).astype(int)
            bounces = np.isnan(self.absorption[*(cells + outward).T])
            escapes = ((cells + outward)[:, 2] == len(self.cuts[2])) & (not self.roof)
            energies = energies * (1 - bounces * self.absorption[*cells.T])
            cells = cells + outward * ~bounces[:, None]
            diffuse = unit(unit(random.standard_normal(ways.shape)) - outward)
            turned = np.where(
                random.random((len(ways), 1)) < scattering, diffuse, ways * (1 - 2 * outward**2)
            )
            ways = np.where(bounces[:, None], turned, ways)
            alive = ~escapes & (metres < len(heard)) & (energies > 1e-6)
            places, ways, energies, metres, cells = (
                x[alive] for x in (places, ways, energies, metres, cells)
            )
        return heard

    def late_measures(self, source, listener, seconds):
        heard = self.heard(source, listener, seconds)
        late = heard[round(np.linalg.norm(np.subtract(source, listener)) + 0.08 * SPEED) :]
        total = late.sum(axis=0)
        return db(total[0]), decay_of(late[:, 0], 1 / SPEED), total[1:] / total[0]


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
