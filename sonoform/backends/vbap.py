"""Vector base amplitude panning (Pulkki 1997)."""

import numpy as np

from sonoform.dsp.arrays import Array, Floats, Ints, Samples
from sonoform.dsp.sphere import from_angles, unit
from sonoform.dsp.stft import Delay
from sonoform.dsp.triangulation import triangulate
from sonoform.io.layouts import LayoutLike, open_layout
from sonoform.io.layouts.wiring import Wiring
from sonoform.render.backend import Backend, GainPanner

_WIDEST_GAP_DEGREES = 160  # Across anything wider, a phantom source has no place.
_SAME_DIRECTION = np.radians(0.1)


class Vbap(Backend):
    """Loudspeakers. `layout` is a preset's name, a layout file or a `Layout`."""

    def __init__(self, layout: LayoutLike) -> None:
        self.wiring = open_layout(layout)
        self.triangles = Triangles(self.wiring)

    def prepare(self, sample_rate: int, speed_of_sound: float) -> GainPanner:
        wiring = self.wiring
        panner = _Panner(self.triangles, wiring)
        # Nearer loudspeakers wait and are turned down, so that all seem as far as the farthest.
        farthest = wiring.distances.max()
        waits = np.round((farthest - wiring.distances) / speed_of_sound * sample_rate).astype(int)
        panner.tail = int(waits.max())
        panner.stages.append(Patchbay(wiring, wiring.trims * wiring.distances / farthest, waits))
        return panner


class Triangles:
    """A layout's triangles over the whole sphere, with imaginary loudspeakers in its gaps."""

    def __init__(self, wiring: Wiring) -> None:
        real = unit(wiring.positions)
        wiring.refuse_repeats(real, _SAME_DIRECTION, "lie in one direction from the listener")
        directions = real
        for extra in unit(wiring.imaginary):
            if np.linalg.norm(directions - extra, axis=1).min() > _SAME_DIRECTION:
                directions = np.vstack([directions, extra])
        self.mesh = triangulate(directions, _WIDEST_GAP_DEGREES, split_polygons=True)
        stand_ins = self.mesh.stand_ins(len(real))
        shared = stand_ins / np.sqrt(stand_ins.sum(axis=1, keepdims=True))
        self._feeds = np.vstack([np.eye(len(real)), shared]).astype(np.float32)

    def gains(self, directions: Floats) -> Samples:
        """(directions, loudspeakers), with powers that sum to 1."""
        corners, weights = self.mesh.locate(directions)
        gains = (weights.astype(np.float32)[:, None] @ self._feeds[corners])[:, 0]
        return np.asarray(gains / np.sqrt(np.einsum("ij,ij->i", gains, gains))[:, None])


class Patchbay:
    """Puts each loudspeaker's feed on its channel, with a gain and a delay in frames."""

    def __init__(self, wiring: Wiring, gains: Floats, waits: Ints) -> None:
        self._wiring, self._gains = wiring, gains.astype(np.float32)[:, None]
        self._past, self._starts = Delay(int(waits.max())), waits.max() - waits

    def __call__(self, feeds: Samples) -> Samples:
        frames = feeds.shape[1]
        if self._starts.any():
            windows = np.lib.stride_tricks.sliding_window_view(self._past.extend(feeds), frames, 1)
            feeds = windows[np.arange(len(feeds)), self._starts]
        out = np.zeros((len(self._wiring.labels), frames), np.float32)
        out[self._wiring.channels] = feeds * self._gains
        return out


def front_pair(wiring: Wiring, channels: int) -> Floats:
    """Gains (channels, loudspeakers) that play mono or stereo on those nearest ±30°."""
    nearest = np.argmax(from_angles([30, -30]) @ unit(wiring.positions).T, axis=1)
    pair = np.eye(len(wiring.positions))[nearest]
    return np.asarray(
        pair if channels == 2 else pair.sum(0, keepdims=True) / np.linalg.norm(pair.sum(0))
    )


class _Panner(GainPanner):
    def __init__(self, triangles: Triangles, wiring: Wiring) -> None:
        super().__init__(wiring.labels)
        self._triangles, self._wiring = triangles, wiring
        self.width, self.channel_mask = len(wiring.channels), wiring.channel_mask
        self.files, self.notices = [wiring.file] if wiring.file else [], list(wiring.notices)

    def gains(self, directions: Floats, distances: Floats) -> Array:
        return self._triangles.gains(directions)

    def unspatialized(self, channels: int) -> Floats:
        return front_pair(self._wiring, channels)
