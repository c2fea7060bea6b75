"""Lines that are made from a source's dry ones, ahead of the listener."""

from collections.abc import Callable

import numpy as np

from sonoform.dsp import decorrelators
from sonoform.dsp.arrays import Ints, Samples
from sonoform.dsp.filters.bands import octave_filters
from sonoform.dsp.filters.downmix import Downmix
from sonoform.dsp.filters.stft import Convolver, Delay, scaled_size
from sonoform.dsp.seeds import derive
from sonoform.scene.assets import Asset
from sonoform.scene.audio import Decorrelator
from sonoform.scene.source import decorrelator_of


def make_decorrelator(
    settings: Decorrelator, rate: int, seed: int, outputs: range
) -> decorrelators.Decorrelator:
    """The decorrelator that a scene's settings describe."""
    recipe = decorrelators.Recipe(rate, seed, outputs, settings.stretch, settings.period)
    stages = (settings.shape_envelope, settings.protect_transients)
    return decorrelators.build(settings.method, recipe, *stages)


class Bank:
    """A chain of stages from the dry lines to `lines`. It has been `fed` up to a frame."""

    def __init__(self, asset: Asset, rate: int, lines: Ints) -> None:
        self.lines, self.fed, self.latency, self.tail = lines, 0, 0, 0
        self._stages: list[Callable[[Samples], Samples]] = []
        if asset.channels > 1:
            downmix = Downmix(asset.channels, rate)
            self.then(lambda dry: downmix(dry)[None], downmix.latency, 2 * downmix.latency)

    def then(self, stage: Callable[[Samples], Samples], latency: int, tail: int) -> "Bank":
        """Add a stage, which takes and gives (lines, frames)."""
        self._stages.append(stage)
        self.latency, self.tail = self.latency + latency, self.tail + tail
        return self

    def __call__(self, signals: Samples) -> Samples:
        self.fed += signals.shape[1]
        for stage in self._stages:
            signals = stage(signals)
        return signals


def wet_bank(asset: Asset, rate: int, seed: int, lines: Ints, outputs: range, early: int) -> Bank:
    """Decorrelated lines, written `early` frames before their time."""
    unit = make_decorrelator(decorrelator_of(asset.source), rate, seed, outputs)
    return Bank(asset, rate, lines[outputs]).then(
        lambda mono: unit(mono[0]), unit.latency + early, unit.tail
    )


def emitter_bank(asset: Asset, rate: int, seed: int, lines: Ints) -> Bank:
    """Incoherent signals that sum to the source's, each split into bands: `lines` is (emitters, bands)."""
    bank, (emitters, bands) = Bank(asset, rate, lines.ravel()), lines.shape
    if emitters > 1:
        unit = make_decorrelator(
            decorrelator_of(asset.source), rate, derive(seed, "room"), range(emitters - 1)
        )
        tree, wait = decorrelators.tree(emitters).astype(np.float32), Delay(unit.latency)
        bank.then(
            lambda mono: tree @ np.vstack([wait(mono), unit(mono[0])]), unit.latency, unit.tail
        )
    if bands > 1:
        reach = scaled_size(512, rate)
        filters = octave_filters(reach, rate).astype(np.float32)[:, None]
        splitters = [Convolver(filters) for _ in range(emitters)]

        def split(signals: Samples) -> Samples:
            return np.vstack(
                [each(row[None]) for each, row in zip(splitters, signals, strict=True)]
            )

        bank.then(split, reach, reach)
    return bank
