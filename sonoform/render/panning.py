"""From a source's `panning` to what a backend is asked."""

from dataclasses import replace

from sonoform.dsp.spatial.sphere import unit
from sonoform.io.adm.definitions import usual_place
from sonoform.io.layouts import PRESETS, open_layout
from sonoform.render.backend import AdmBed, AdmChannel, Panner, PanningLaw
from sonoform.scene.assets import Asset
from sonoform.scene.panning import Panning


def law_of(asset: Asset) -> PanningLaw | None:
    """For an object. None stands for the backend's own panning."""
    panning = asset.source.panning
    if panning is None or getattr(asset.audio, "format", None):
        return None
    channels = (_channel(label, panning) for label in panning.channels)
    return PanningLaw(panning.adm == "cartesian", panning.metres, next(channels, None))


def adm_bed_of(asset: Asset) -> AdmBed | None:
    """The same for a bed of loudspeaker channels."""
    panning, format = asset.source.panning, getattr(asset.audio, "format", "")
    if panning is None or format not in PRESETS:
        return None
    wiring = open_layout(format)
    channels = [_channel(wiring.labels[number], panning) for number in wiring.channels]
    effects = [wiring.labels[number] for number in wiring.subwoofers]
    return AdmBed(channels, unit(wiring.positions), effects, panning.system)


def _channel(label: str, panning: Panning) -> AdmChannel:
    cartesian = panning.adm == "cartesian"
    if stated := panning.channels.get(label):
        place = stated.position
        bounds = (stated.min or place, stated.max or place)
    else:
        place = usual_place(label, cartesian)
        bounds = (place, place)
    return AdmChannel(label, cartesian, place, bounds, panning.system)


def shaped_for(panner: Panner, asset: Asset) -> Asset:
    """A Cartesian object takes its shape in the cube, if the panner pans there.

    Its own shape widens as it comes near, which stands in for the cube on other outputs.
    """
    if (panning := asset.source.panning) is None or panner.adm_rules() is None:
        return asset
    if (shape := panning.shape) is None or law_of(asset) is None:
        return asset
    is_point = not (shape.width or shape.height)
    changes = {"shape": None if is_point else shape, "anchors": None}
    source = asset.source.model_copy(update=changes)
    return replace(asset, source=source, triangles=None, channels=1 if is_point else asset.channels)
