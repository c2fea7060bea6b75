"""A scene's impulse responses, and what ISO 3382-1 measures in one."""

from dataclasses import dataclass, replace

import numpy as np

from sonoform.dsp.arrays import Array, Floats, Samples
from sonoform.dsp.filters.bands import OCTAVES
from sonoform.dsp.reverb import decay
from sonoform.dsp.spatial.sphere import rotation_matrices
from sonoform.errors import InputError, suggestion
from sonoform.geometry.motion.poses import LISTENER
from sonoform.propagation.prepared import PreparedScene
from sonoform.render.backend import Backend, FilterPanner
from sonoform.render.engine import Engine, Options
from sonoform.render.length import Length
from sonoform.render.panning import shaped_for
from sonoform.render.parts import open_parts
from sonoform.render.timing import Timing
from sonoform.scene.arrays import AudioArray
from sonoform.scene.assets import Asset
from sonoform.scene.audio import Signal
from sonoform.scene.scene import Scene, validated
from sonoform.scene.source import decorrelator_of

_DIRECT_SECONDS, _CLARITY_SECONDS = 0.0025, 0.08


@dataclass(frozen=True)
class Responses:
    """One response for each source, from the moment that it emits."""

    names: list[str]
    audio: Samples
    """(sources, frames, channels)"""
    sources: Floats
    """Their places."""
    listener: Floats
    """Its place, and the directions of its nose and of the top of its head."""
    notices: list[str]


@dataclass(frozen=True)
class RoomMeasures:
    """In one octave, or in all. What the response does not show is None."""

    hertz: int | None
    t30_s: float | None
    edt_s: float | None
    c80_db: float | None
    direct_to_reverberant_db: float | None


def held_still(asset: Asset) -> Asset:
    """A source that plays white noise from time 0 for ever."""
    steady = {"start": 0.0, "end": None, "fade_in": 0.0, "fade_out": 0.0, "doppler": True}
    source = asset.source.model_copy(update={**steady, "mute": False})
    noise = Signal(signal="white_noise", channels=1)
    return replace(
        asset,
        source=source,
        audio=noise.model_copy(update={"channels": asset.channels}),
        frames=None,
        loop=None,
        mix=None,
    )


def impulse_responses(
    scene: Scene, backend: Backend, time: float = 0.0, source: str | None = None
) -> Responses:
    """Hold the scene still at `time`, and sound each placed source, or the one named, with a click."""
    scene = validated(scene)
    scene.duration, assets = None, open_parts(scene)
    placed = [
        n for n, a in enumerate(assets) if a.source.spatialize and not a.surrounds and not a.bed
    ]
    chosen = [
        n
        for n in placed
        if assets[n].name == source or (source is None and not assets[n].source.mute)
    ]
    if not chosen:
        names = [assets[n].name for n in placed]
        raise InputError(
            f'no placed source is named "{source}"; {suggestion(source, names)}'
            if source
            else "the scene has no placed source"
        )
    panner = backend.prepare(scene.sample_rate, scene.speed_of_sound)
    for_ears = isinstance(panner, FilterPanner) and panner.width == 2
    assets = [shaped_for(panner, asset) for asset in assets]
    clicks = [_with_click(asset, scene.sample_rate, for_ears) for asset in assets]
    prepared = PreparedScene(scene, clicks)
    prepared.freeze(time)
    rendered, frames, timing = [], 0, Timing(scene.sample_rate, 512)
    parts = None
    for index in chosen:
        if index != chosen[0]:  # A panner's stages keep the last source's sound.
            panner = backend.prepare(scene.sample_rate, scene.speed_of_sound)
        engine = Engine(prepared, panner, timing, Options(solo=index), parts)
        parts = engine.parts
        frames = frames or Length(scene, engine).required()
        rendered.append(np.concatenate([*engine.run(frames)]))
    simulator = engine.simulator
    (poses,) = simulator.world.poses([LISTENER, *(simulator.handles[n] for n in chosen)], [0.0])
    listener = np.vstack([poses["position"][0], rotation_matrices(poses["rotation"][0]).T[[0, 2]]])
    return Responses(
        [assets[n].name for n in chosen],
        np.array(rendered),
        poses["position"][1:],
        listener,
        panner.notices,
    )


def _with_click(asset: Asset, rate: int, for_ears: bool) -> Asset:
    """Stages that adapt to the signal are left out, since a response must suit any signal.

    Long ripples would begin before the response does. Two ears get the brief ones, as for a click.
    Those would pan by frequency on other outputs, which get dispersion.
    """
    chosen = decorrelator_of(asset.source)
    if chosen.method == "ripple" and not for_ears:
        chosen = chosen.model_copy(update={"method": "dispersion"})
    stages = {"protect_transients": chosen.method == "ripple", "shape_envelope": False}
    linear = chosen.model_copy(update=stages)
    still = held_still(asset)
    source = still.source.model_copy(update={"decorrelator": linear, "anchors": None})
    channels = asset.channels if asset.bed else 1
    click = AudioArray(np.ones((1, channels)), rate)
    return replace(still, source=source, audio=click, channels=channels, frames=1)


def room_measures(response: Array, sample_rate: int) -> list[RoomMeasures]:
    """For a response (frames, channels), whose channels' energies are summed: overall, then by octave."""
    response = response.reshape(len(response), -1)
    start, found = decay.onset(decay.band_energy(response, sample_rate, None)), []
    for hertz in (None, *(centre for centre in OCTAVES[1:-1] if centre < 0.35 * sample_rate)):
        energy = decay.band_energy(response, sample_rate, hertz)
        curve = decay.decay_curve(energy[start:], sample_rate)
        times = (
            decay.decay_time(curve, sample_rate, *levels) for levels in ((-5, -35), (-0.1, -10.1))
        )
        # The parts are cut apart before they are filtered, so that no filter's ringing crosses over.
        ends = (
            start + round(seconds * sample_rate) for seconds in (_CLARITY_SECONDS, _DIRECT_SECONDS)
        )
        clarity, direct = (_ratio(response, end, sample_rate, hertz) for end in ends)
        found.append(RoomMeasures(hertz, next(times), next(times), clarity, direct))
    return found


def _ratio(response: Array, end: int, sample_rate: int, hertz: int | None) -> float | None:
    margin = ((sample_rate // 20,) * 2, (0, 0))
    early, late = (
        decay.band_energy(np.pad(part, margin), sample_rate, hertz).sum()
        for part in np.split(response, [end])
    )
    return float(10 * np.log10(early / late)) if early > 0 and late > 0 else None


def looks_like_response(audio: Array, sample_rate: int) -> bool:
    """Whether it rises at once to its loudest, and has lost 30 dB by its last fifth."""
    energy = decay.band_energy(audio.reshape(len(audio), -1), sample_rate, None)
    after, block = energy[decay.onset(energy) :], sample_rate // 20
    levels = after[: len(after) // block * block].reshape(-1, block).mean(axis=1)
    return (
        len(levels) >= 3
        and levels.argmax() <= 1
        and levels[-(len(levels) // 5 + 1) :].mean() < 1e-3 * levels.max()
    )
