"""Splitting a recording into the parts that the engine plays."""

import math
from dataclasses import replace

import numpy as np

from sonoform.dsp.ambisonic_decoders import beams
from sonoform.dsp.arrays import Floats
from sonoform.dsp.harmonics import FUMA_CHANNELS, FUMA_GAINS
from sonoform.dsp.sphere import unit
from sonoform.errors import InputError, located
from sonoform.io.layouts import open_layout
from sonoform.recordings import Upmix, upmix_for
from sonoform.scene.assets import Asset, Bed, open_assets
from sonoform.scene.audio import MOST_CHANNELS, AudioFile
from sonoform.scene.scene import Scene
from sonoform.scene.shapes import Angular

_AXES = np.vstack([np.eye(3), -np.eye(3)])
_CORNERS = unit(
    np.array([np.roll([0, a, b * 1.618], n) for a in (1, -1) for b in (1, -1) for n in range(3)])
)


def open_parts(scene: Scene) -> list[Asset]:
    """An asset for each source, then one for each further part. Parts share their source's name."""
    assets, further = open_assets(scene), []
    for index, asset in enumerate(assets):
        if isinstance(asset.audio, AudioFile) and asset.audio.format:
            with located(f"{asset.place}.audio"):
                assets[index], *rest = _split(asset, asset.audio.format, scene.sample_rate)
            further += rest
    return assets + further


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
    if upmix := upmix_for(format, asset.file, asset.channels, rate):
        return _split_upmix(asset, upmix, format)
    count = asset.channels
    if format in ("ambix", "fuma"):
        order = math.isqrt(count) - 1
        if (order + 1) ** 2 != count or order > (3 if format == "fuma" else 7):
            counts = "1, 4, 9 or 16" if format == "fuma" else "1, 4, 9, ... or 64"
            raise InputError(f"{format} has {counts} channels, and {asset.file} gives {count}")
        mix = (
            np.eye(count)
            if format == "ambix"
            else np.eye(count)[:, FUMA_CHANNELS[:count]] / FUMA_GAINS[:count]
        )
        bed, aims = Bed(order=order), _AXES if order < 3 else _CORNERS
        outside = beams(order, aims).T @ mix
    else:
        wiring = open_layout(format)
        if len(wiring.labels) != count:
            raise InputError(
                f"{format} has {len(wiring.labels)} channels, and {asset.file} gives {count}"
            )
        subwoofers = np.delete(np.arange(count), wiring.channels)
        mix, aims = np.eye(count)[[*wiring.channels, *subwoofers]], unit(wiring.positions)
        bed, outside = Bed(directions=aims), mix[: len(aims)] * math.sqrt(len(aims))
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
    decoded, every = replace(asset, upmix=upmix), np.eye(upmix.direct + upmix.diffuse)
    bed = Bed(upmix.order, upmix.directions)
    # Channels on a shape are averaged, where these are to be summed.
    diffuse = every[upmix.direct :] * math.sqrt(upmix.diffuse)
    return [_surrounding(decoded, every[: upmix.direct], bed), _surrounding(decoded, diffuse, None)]
