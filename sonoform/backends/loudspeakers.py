"""What the loudspeaker backends share."""

import numpy as np

from sonoform.dsp.arrays import Floats, Ints, Samples
from sonoform.dsp.filters.stft import Delay
from sonoform.dsp.spatial.sphere import from_angles, unit
from sonoform.io.layouts.wiring import Wiring
from sonoform.render.backend import Backend, Panner


class LoudspeakerBackend(Backend):
    """A backend whose channels feed loudspeakers."""

    wiring: Wiring
    positions: Floats
    """Of the loudspeakers, from the point at which the level is right."""
    reference: float | None
    """The distance at which a feed is heard unchanged. None if it radiates as a source does."""

    def connect(self, panner: Panner, gains: Floats, waits: Ints) -> None:
        """Wire a panner that has a channel for each loudspeaker to the layout's channels."""
        wiring = self.wiring
        panner.labels = wiring.labels
        panner.channel_mask = wiring.channel_mask
        panner.files += [wiring.file] if wiring.file else []
        panner.notices += wiring.notices
        panner.tail += int(waits.max())
        panner.subwoofers = len(wiring.subwoofers)
        in_order = np.array_equal(wiring.channels, np.arange(len(wiring.labels)))
        if not in_order or waits.any() or not np.allclose(gains * wiring.trims, 1):
            panner.stages.append(_Patchbay(wiring, gains * wiring.trims, waits))


class _Patchbay:
    """Puts each loudspeaker's feed on its channel, with a gain and a delay in frames."""

    def __init__(self, wiring: Wiring, gains: Floats, waits: Ints) -> None:
        self._wiring = wiring
        self._gains = gains.astype(np.float32)[:, None]
        self._past = Delay(int(waits.max()))
        self._starts = waits.max() - waits

    def __call__(self, feeds: Samples) -> Samples:
        frames = feeds.shape[1]
        count = len(self._gains)
        feeds, low = feeds[:count], feeds[count:]
        if self._starts.any():
            windows = np.lib.stride_tricks.sliding_window_view(self._past.extend(feeds), frames, 1)
            feeds = windows[np.arange(len(feeds)), self._starts]
        out = np.zeros((len(self._wiring.labels), frames), np.float32)
        out[self._wiring.channels] = feeds * self._gains
        for row, (channel, trim) in zip(low, self._wiring.subwoofers.items(), strict=True):
            out[channel] = row * trim
        return out


def front_pair(positions: Floats, channels: int) -> Floats:
    """Gains (channels, loudspeakers) that play mono or stereo on those nearest ±30°."""
    nearest = np.argmax(from_angles([30, -30]) @ unit(positions).T, axis=1)
    pair = np.eye(len(positions))[nearest]
    return np.asarray(
        pair if channels == 2 else pair.sum(0, keepdims=True) / np.linalg.norm(pair.sum(0))
    )
