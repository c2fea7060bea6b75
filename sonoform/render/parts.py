"""Splitting a recording into the parts that the engine plays."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.dsp.spatial.ambisonic_decoders import beams
from sonoform.dsp.spatial.sphere import unit
from sonoform.errors import InputError, located
from sonoform.io.channels import AMBISONIC_FORMATS
from sonoform.io.layouts import open_layout
from sonoform.recordings.conventions import order_of, to_ambix
from sonoform.recordings.parametric import Parametric
from sonoform.recordings.stereo import StereoMix
from sonoform.recordings.upmix import Upmix
from sonoform.scene.assets import Asset, Bed, open_assets
from sonoform.scene.audio import MOST_CHANNELS, AudioFile
from sonoform.scene.scene import Scene
from sonoform.scene.shapes import Angular

_DECODERS: dict[str, type[StereoMix | Parametric]] = {
    "stereo_mix": StereoMix,
    "parametric": Parametric,
}
_AXES = np.vstack([np.eye(3), -np.eye(3)])
_CORNERS = unit(
    np.array([np.roll([0, a, b * 1.618], n) for a in (1, -1) for b in (1, -1) for n in range(3)])
)


def open_parts(scene: Scene) -> list[Asset]:
    """An asset for each source, then one for each further part. Parts share their source's name."""
    assets = open_assets(scene)
    further = []
    for index, asset in enumerate(assets):
        assets[index], *rest = parts_of(asset, scene.sample_rate)
        further += rest
    return assets + further


def parts_of(asset: Asset, rate: int) -> list[Asset]:
    """Most sources are their own only part."""
    if not (isinstance(asset.audio, AudioFile) and asset.audio.format):
        return [asset]
    with located(f"{asset.place}.audio"):
        return _split(asset, asset.audio.format, rate)


def _surrounding(asset: Asset, mix: Floats, bed: Bed | None) -> Asset:
    """A part that lies all round the listener at unit gain, outside any room."""
    changes = {"shape": Angular(width=360, height=180), "rolloff": 0.0, "max_distance": None}
    changes |= {
        "reflections": False,
        "reverb_gain_db": -math.inf,
        "directivity": "omni",
        "anchors": None,
    }
    source = asset.source.model_copy(update=changes | {"min_distance": 0.2})
    return replace(asset, source=source, mix=mix, channels=len(mix), bed=bed, surrounds=True)


def _split(asset: Asset, format: str, rate: int) -> list[Asset]:
    assert asset.file is not None
    if decoder := _DECODERS.get(format):
        return _split_upmix(asset, decoder(asset.file, asset.channels, rate), format)
    found = asset.assignment
    assert found is not None
    if format in AMBISONIC_FORMATS:
        mix = to_ambix(found)
        order = order_of(mix)
        bed = Bed(order=order)
        aims = _AXES if order < 3 else _CORNERS
        outside = beams(order, aims).T @ mix
    else:
        wiring = open_layout(format)
        stored = np.array([found.labels.index(label) for label in wiring.labels])
        subwoofers = np.delete(stored, wiring.channels)
        mix = np.eye(len(stored))[[*stored[wiring.channels], *subwoofers]]
        aims = unit(wiring.positions)
        bed = Bed(directions=aims)
        outside = mix[: len(aims)] * math.sqrt(len(aims))
    if asset.source.shape is None:
        return [_surrounding(asset, mix, bed)]
    if len(outside) > MOST_CHANNELS:
        raise InputError(
            f"a shape takes at most {MOST_CHANNELS} channels, and {format} has {len(outside)}"
        )
    inside = asset.source.model_copy(update={"reflections": False, "reverb_gain_db": -math.inf})
    return [
        replace(asset, mix=outside, channels=len(outside), aims=aims, side=-1),
        replace(asset, source=inside, mix=mix, channels=len(mix), bed=bed, side=1),
    ]


def _split_upmix(asset: Asset, upmix: Upmix, format: str) -> list[Asset]:
    if asset.source.shape is not None:
        raise InputError(f'"{format}" audio is a bed, and takes no "shape"')
    direct = replace(asset, upmix=partial(upmix.blocks, False))
    diffuse = replace(asset, upmix=partial(upmix.blocks, True))
    # Channels on a shape are averaged, where these are to be summed.
    summing = np.eye(upmix.diffuse) * math.sqrt(upmix.diffuse)
    bed = Bed(upmix.order, upmix.directions)
    return [_surrounding(direct, np.eye(upmix.direct), bed), _surrounding(diffuse, summing, None)]
