"""How loud each source is at the listener: the power of its signal times that of its arrivals."""

from typing import Any

import numpy as np

from sonoform.dsp.arrays import Floats, Ints
from sonoform.dsp.compiled import lanes
from sonoform.dsp.delays.tapes import VOICE, copy_signals
from sonoform.dsp.filters.bands import MIDDLE_BAND
from sonoform.dsp.reverb.losses import NEPERS
from sonoform.propagation.arrivals import DIRECT_SOUND, REVERBERATOR
from sonoform.propagation.outlook import Tails
from sonoform.render.engine import Engine

_LONGEST_SECONDS = 0.07  # Of a signal, over which its power is taken.
_MOST_SAMPLES = 1 << 17  # That are read for all sources. With many, each gives fewer.
_LEAST_FRAMES = 256
_FINDER_SHIFT = 56  # Bits, in an arrival's key,
_REVERBERATOR_SHIFT = 16  # and in a send's path.
_PATH_MASK = 0xFFFFFFFF


def prepare_levels() -> None:
    """Load the kernel, so that no block has to."""
    nobody = np.zeros(0, np.int64)
    copy_signals(np.zeros(0, VOICE), nobody, nobody, range(1), _LEAST_FRAMES)


def powers_of(engine: Engine) -> dict[str, float]:
    """By name, at 1 kHz's gains, for the step that a live engine has just rendered.

    Only the engine's own thread may call this.
    """
    rows = engine.arrivals
    direct = rows[rows["key"] >> _FINDER_SHIFT == DIRECT_SOUND]
    direct = direct[[handle in engine.simulator.sources for handle in direct["source"].tolist()]]
    if not len(direct):
        return {}
    handles = direct["source"].astype(np.int64)
    assets = [engine.simulator.sources[handle].asset for handle in handles.tolist()]
    channels = np.array(
        [1 if asset.bed and asset.bed.order else asset.channels for asset in assets]
    )
    emitted = engine.frame - (direct["delay"] * engine.timing.rate).astype(np.int64)
    heard = _signal_powers(engine, handles, channels, emitted)
    heard *= _path_powers(rows, engine.tails_heard)[handles]
    powers: dict[str, float] = {}
    for asset, power in zip(assets, heard.tolist(), strict=True):
        powers[asset.name] = powers.get(asset.name, 0.0) + power
    return powers


def _signal_powers(engine: Engine, handles: Ints, channels: Ints, ends: Ints) -> Floats:
    """The mean over each one's channels, up to its frame in `ends`."""
    frames = min(_MOST_SAMPLES // int(channels.sum()), _LONGEST_SECONDS * engine.timing.rate)
    frames = int(max(frames, _LEAST_FRAMES)) // lanes.WIDTH * lanes.WIDTH
    powers = np.empty(len(handles))
    for count in set(channels.tolist()):
        alike = channels == count
        firsts = ends[alike] - frames
        signals = copy_signals(engine.voices.table, handles[alike], firsts, range(count), frames)
        powers[alike] = np.einsum("scf,scf->s", signals, signals) / (count * frames)
    return powers


def _path_powers(rows: Any, tails: Tails | None) -> Floats:
    """By handle, with the paths taken to be incoherent."""
    powers = np.square(rows["gain"] * rows["band_gains"][:, MIDDLE_BAND], dtype=np.float64)
    if tails:
        # A reverberator answers an impulse with a power of 1 per second, which then decays.
        seconds = tails.decays[:, MIDDLE_BAND] / (2 * NEPERS)
        energies = seconds * np.square(tails.gains[:, :, -1]).sum(axis=1)
        is_send = rows["route"] == REVERBERATOR
        powers[is_send] *= energies[(rows["key"][is_send] & _PATH_MASK) >> _REVERBERATOR_SHIFT]
    return np.asarray(np.bincount(rows["source"], powers), np.float64)
