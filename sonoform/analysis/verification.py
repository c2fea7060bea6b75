"""Checking each source of a scene against its target covariance."""

from dataclasses import dataclass, field, replace

import numpy as np

from sonoform.analysis.auditory.colouration import colouration
from sonoform.analysis.auditory.hearing import (
    Heard,
    Hearing,
    SteadyHearing,
    hear_blocks,
    localiser_for,
)
from sonoform.analysis.auditory.localisation import Localiser
from sonoform.analysis.cues import cross_spectra, cues, in_blocks
from sonoform.analysis.measurement import COVARIANCE_HERTZ
from sonoform.analysis.responses import held_still
from sonoform.backends.binaural import Binaural
from sonoform.dsp.arrays import Array, Floats
from sonoform.dsp.filters.bands import octave_weights
from sonoform.dsp.filters.stft import scaled_size
from sonoform.dsp.spatial.directions import Spots
from sonoform.errors import InputError
from sonoform.propagation.prepared import PreparedScene
from sonoform.propagation.probing import Prober
from sonoform.render.backend import Backend, FilterPanner, GainPanner, Panner
from sonoform.render.engine import Engine, Options
from sonoform.render.parts import open_parts
from sonoform.render.responses import FilterResponses, GainResponses
from sonoform.render.timing import Timing
from sonoform.scene.assets import Asset
from sonoform.scene.scene import Scene, in_free_field, validated

_SECONDS, _SETTLING_SECONDS = 5.0, 0.3
_CUE_HERTZ = (100, 16000)
_HEARD_FRAMES = 2048  # At 48 kHz: a target's bins must be closer than the narrowest auditory band.


@dataclass(frozen=True)
class Verdict:
    """How near one source's rendered noise came to its target. None if it cannot be heard."""

    name: str
    level_db: float | None = None
    covariance_percent: float | None = None
    """The Frobenius error from 200 Hz to 12 kHz: over the band, or bin by bin for two ears."""
    coherence: float | None = None
    """For two ears, like the next two: the RMS error to 16 kHz."""
    level_difference_db: float | None = None
    power_db: float | None = None
    heard: Heard | None = None
    """On headphones, like the rest: where the auditory model hears it, and how wide."""
    heard_target: Heard | None = None
    """The same for its target."""
    colouration_db: float | None = None
    hearings: tuple[Hearing, Hearing] | None = field(default=None, repr=False, compare=False)
    """All that the model made of the render and of the target."""


def verify(scene: Scene, backend: Backend, time: float = 0.0) -> list[Verdict]:
    """Hold the scene still at `time`, and render each spatialised source alone with white noise."""
    scene = in_free_field(validated(scene))
    scene.air_absorption = False
    assets = [_with_noise(asset) for asset in open_parts(scene)]
    prepared = PreparedScene(scene, assets)
    prepared.freeze(time)
    truth = Prober(prepared)
    localiser = localiser_for(backend) if isinstance(backend, Binaural) else None
    verdicts, parts = [], None
    for index, asset in enumerate(assets):
        if asset.source.spatialize and not asset.bed:
            panner = backend.prepare(scene.sample_rate, scene.speed_of_sound)
            panner.stages.clear()  # The target is for the channels before they are trimmed and reordered.
            engine = Engine(
                prepared, panner, Timing(scene.sample_rate, 512), Options(solo=index), parts
            )
            parts = engine.parts
            verdicts.append(_judge(engine, truth, index, localiser))
    return verdicts


def _with_noise(asset: Asset) -> Asset:
    still = held_still(asset)
    # The target is for the backend's own panning.
    plain = {"gain_db": 0.0, "directivity": "omni", "panning": None}
    return replace(still, source=still.source.model_copy(update=plain))


def _judge(engine: Engine, truth: Prober, index: int, localiser: Localiser | None) -> Verdict:
    panner, rate, handle = engine.panner, engine.timing.rate, truth.handles[index]
    name = truth.sources[handle].asset.name
    size = panner.filters.shape[2] if isinstance(panner, FilterPanner) else scaled_size(256, rate)
    hertz = np.asarray(np.fft.rfftfreq(size, 1 / rate), np.float64)
    target = _target(truth, panner, handle, hertz)
    if not target.any():
        return Verdict(name)
    skip = round((truth.delay(handle, 0.0) + _SETTLING_SECONDS) * rate)
    blocks = engine.run(skip + round(_SECONDS * rate))
    audio = np.concatenate([*blocks])[skip:, : panner.width]
    found = cross_spectra(audio, size) * (size / 2) / 0.01

    middle = (hertz >= COVARIANCE_HERTZ[0]) & (hertz <= min(COVARIANCE_HERTZ[1], 0.4 * rate))
    ours, theirs = found[middle], target[middle]
    level = float(10 * np.log10(np.einsum("bii->", ours).real / np.einsum("bii->", theirs).real))
    if not isinstance(panner, FilterPanner):
        ours, theirs = ours.sum(axis=0), theirs.sum(axis=0)
    percent = float(100 * np.linalg.norm(ours - theirs) / np.linalg.norm(theirs))
    if not isinstance(panner, FilterPanner) or panner.width != 2:
        return Verdict(name, level, percent)
    heard = (hertz >= _CUE_HERTZ[0]) & (hertz <= min(_CUE_HERTZ[1], 0.4 * rate))
    gaps = np.array(cues(found[heard])) - np.array(cues(target[heard]))
    verdict = Verdict(name, level, percent, *np.sqrt(np.mean(gaps**2, axis=1)).tolist())
    if localiser is None:
        return verdict
    fine_size = max(scaled_size(_HEARD_FRAMES, rate), size)
    fine_hertz = np.asarray(np.fft.rfftfreq(fine_size, 1 / rate), np.float64)
    wanted = SteadyHearing(rate, fine_size, localiser)(_target(truth, panner, handle, fine_hertz))
    rendered = hear_blocks(in_blocks(audio), rate, localiser)
    return replace(
        verdict,
        heard=rendered.heard,
        heard_target=wanted.heard,
        colouration_db=colouration(rendered, wanted),
        hearings=(rendered, wanted),
    )


def _target(truth: Prober, panner: Panner, handle: int, hertz: Floats) -> Array:
    """Σ w a aᴴ for each bin, ray by ray."""

    def outer(spots: Spots, weights: Floats) -> Array:
        if isinstance(panner, FilterPanner):
            a: Array = FilterResponses(panner).at(spots)
            if a.shape[1] < len(hertz):
                a = np.fft.rfft(np.fft.irfft(a, axis=1), 2 * (len(hertz) - 1), axis=1)
        elif isinstance(panner, GainPanner):
            a = GainResponses(panner).at(spots)[:, None]
        else:
            raise InputError(
                "this output has no target covariance: it rebuilds a wave field instead"
            )
        return np.asarray(
            np.einsum("n,nbi,nbj->bij", weights, a, a.conj()) * np.ones((len(hertz), 1, 1))
        )

    direct = truth.probe(handle, [0.0])
    row, rays = direct.rows, direct.footprints
    power = row["gain"].astype(np.float64) ** 2
    if rays is None:
        return outer(Spots(row["direction"], row["distance"], row["focus"]), power)
    sharp = Spots(rays.directions, rays.distances, np.ones(len(rays.distances)))
    spread = outer(sharp, rays.weights.sum(axis=1))
    by_octave = truth.sources[handle].coherence_at(np.zeros(1))[0]
    coherence = (octave_weights(hertz) @ by_octave)[:, None, None]
    return np.asarray(power * (spread + coherence * (outer(rays.centres, np.ones(1)) - spread)))
