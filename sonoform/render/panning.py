"""From a source's `panning` to what a backend is asked."""

from dataclasses import replace

from sonoform.io.layouts import PRESETS, open_layout
from sonoform.render.backend import AdmBed, Panner, PanningLaw
from sonoform.scene.assets import Asset


def law_of(asset: Asset) -> PanningLaw | None:
    """For an object. None stands for the backend's own panning."""
    panning = asset.source.panning
    if panning is None or getattr(asset.audio, "format", None):
        return None
    return PanningLaw(panning.adm == "cartesian", panning.metres)


def adm_bed_of(asset: Asset) -> AdmBed | None:
    """The same for a bed of loudspeaker channels."""
    panning, format = asset.source.panning, getattr(asset.audio, "format", "")
    if panning is None or format not in PRESETS:
        return None
    wiring = open_layout(format)
    labels = [wiring.labels[channel] for channel in wiring.channels]
    effects = [wiring.labels[channel] for channel in wiring.subwoofers]
    return AdmBed(labels, effects, panning.adm == "cartesian", panning.system, panning.positions)


def shaped_for(panner: Panner, asset: Asset) -> Asset:
    """A Cartesian object takes its shape in the cube, if the panner pans there.

    Its own shape widens as it comes near, which stands in for the cube on other outputs.
    """
    shape = asset.source.panning and asset.source.panning.shape
    if not shape or law_of(asset) is None or panner.adm_rules() is None:
        return asset
    is_point = not (shape.width or shape.height)
    changes = {"shape": None if is_point else shape, "anchors": None}
    source = asset.source.model_copy(update=changes)
    return replace(asset, source=source, triangles=None, channels=1 if is_point else asset.channels)
