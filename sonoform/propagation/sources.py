"""What the path finders need to know about a source."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Floats, Samples
from sonoform.dsp.compiled.jit import inlined
from sonoform.dsp.compiled.memory import address_of, record
from sonoform.dsp.filters.bands import BANDS, EVERY_OCTAVE
from sonoform.dsp.spatial.sphere import rotation_matrices
from sonoform.errors import InputError, located
from sonoform.geometry.motion.animation import (
    ORIENTATION,
    OTHER_SIZE,
    POSITION,
    SIZE,
    band_curves,
    body_curves,
)
from sonoform.geometry.motion.curves import Curve, rows_of
from sonoform.geometry.shapes import patches
from sonoform.geometry.shapes.shape import Shape, shape_of
from sonoform.geometry.surfaces.casting import EVERY_OBSTACLE
from sonoform.geometry.vectors import ease
from sonoform.propagation import arrivals
from sonoform.propagation.directivity import Pattern, pattern_of
from sonoform.propagation.obstruction import MOST_IGNORED
from sonoform.propagation.surroundings import Surroundings
from sonoform.scene.assets import Asset
from sonoform.scene.scene import Scene
from sonoform.scene.source import SILENT_DB, Occlusion, Source

WITH_DOPPLER = -1.0
MOST_EMITTERS = 4
INSET_METRES = 0.005
"""A solid shape that touches a wall sounds from so far within its surface."""

_FADE_FROM = 0.8  # Of max_distance.
_KNOWN_SPREADS = 1024  # Shapes whose emitters are remembered,
_FEW_PATCHES = 32  # if they have no more than these.
_FIRST_EMITTER_SIGNAL = 64  # After the most channels and decorrelated signals that a shape has.

SOURCE = record(
    ("sounds_from", "f8"),  # Seconds. Outside this span it emits nothing.
    ("sounds_until", "f8"),
    ("lingers", "f8"),  # Seconds by which its last arrival may follow the direct sound.
    ("least_lingers", "f8"),  # The same without its sends.
    ("held_delay", "f8"),  # Seconds, or WITH_DOPPLER.
    ("hold_time", "f8"),  # When that delay is taken.
    ("min_distance", "f8"),
    ("max_distance", "f8"),
    ("rolloff", "f8"),
    ("identity", "i8"),  # It changes when what was foreseen for this handle no longer holds.
    ("pattern", "i8"),  # The address of its directivity, or 0.
    ("route", "i4"),  # Of its direct sound.
    ("turn", "i4"),  # At slow work. It goes by the name, so a source sounds the same alone.
    ("placed", "?"),  # Whether it has a distance, as beds and unspatialised sound have not.
    ("projected", "?"),  # Whether it has a footprint.
    ("is_mesh", "?"),
    ("is_solid", "?"),  # Whether it is a box, a sphere or a cylinder.
    ("occluded", "?"),  # For a shape: whether anything but the listener's leaving can hide it.
    ("restless", "?"),  # Whether its mix changes while it stands still.
    ("side", "i4"),  # 1 if it is heard only inside its shape, -1 if only outside.
    ("channels", "i4"),  # Among which its footprint is shared out.
    ("anchors", "i8"),  # Their address, (channels, 3).
    ("anchors_given", "?"),  # If not, they lie in the unit shape and scale with it.
    ("anchor_row", "f8", 3),  # The direction of anchors that stand in a row, or else zero.
    ("radius", "f8"),  # Of its unit shape.
    ("detail", "f8"),  # How fine a grid an angular shape needs, against that for a head.
    ("ignored", "i8", MOST_IGNORED),  # The solids that do not hide it,
    ("ignored_count", "i8"),  # or EVERY_OBSTACLE.
    ("is_never_hidden", "?"),  # Whether its direct sound passes walls too.
    ("sends_itself", "?"),  # Whether its audio feeds the tail, and not its emitters' signals.
    ("diffuse", "f4", BANDS),  # Its directivity's RMS gain over all directions.
)
# One of the places that stand for a source in a room.
EMITTER = record(
    ("place", "f8", 3),  # In the unit shape.
    ("angular", "?"),  # If so, it swings round the listener by the share place[1] of the width.
    ("signal", "i4"),
    ("banded", "?"),  # Whether that comes in octave bands.
    ("reflected", "f8"),  # Its gain for the reflections,
    ("sent", "f8"),  # and for the tail.
    ("images", "i8"),  # Their address,
    ("marks", "i8"),  # and that of a brief record for each.
    ("edition", "i8"),  # Of the list of images that it last saw.
    ("number", "i8"),  # Of the last step in which it was followed.
    ("jumped", "f8"),
    ("checked_from", "f8", 3),  # Where it was when visibility was last tested,
    ("checked_to", "f8", 3),  # the listener,
    ("solids", "i8"),  # and how often the solids had changed.
    ("met_pane", "?"),  # Whether a door was in the way of any image.
    ("has_waited", "?"),  # Whether a test has been left out since.
    ("sees_all", "?"),  # Whether it and the listener were in an empty box, with no image hidden.
    ("folded", "f8", BANDS),  # The energy of the images that the tail stands in for.
)


@dataclass
class PreparedSource:
    """A source with all that is slow to make. Any number of simulators may share it."""

    asset: Asset
    curves: list[Curve]
    shape: Shape | None
    pattern: Pattern | None
    anchors: Floats
    coherence: list[Curve]  # A shape's, by octave.
    emitters: Any  # Their records before it has sounded. It has none unless something reflects it.
    settings: Any
    room_basis: Samples | None  # The bands that its reflections need, unless they are flat.

    def __post_init__(self) -> None:
        self.curve_rows = rows_of(self.curves)

    @property
    def in_room(self) -> bool:
        """Whether it has reflections or a share in the tail."""
        return len(self.emitters) > 0

    @property
    def emitter_signals(self) -> range:
        return _signals_of(self.shape, len(self.emitters))

    @property
    def is_angular(self) -> bool:
        return self.shape is not None and self.shape.outline.kind == patches.ANGULAR

    def coherence_at(self, times: Floats) -> Floats:
        """(times, octaves)"""
        values = np.stack([curve.at(times)[:, 0] for curve in self.coherence], axis=1)
        return values.clip(0, 1)


def prepare_source(scene: Scene, asset: Asset, surroundings: Surroundings) -> PreparedSource:
    """Build its shape, read its directivity, and note its settings."""
    model = asset.source
    curves = body_curves(model)
    shape = shape_of(model.shape, asset.triangles) if asset.shaped else None
    with located(f"{asset.place}.directivity"):
        pattern = pattern_of(scene, model.directivity) if model.spatialize else None
    reverberates = surroundings.reverberates and model.reverb_gain_db > SILENT_DB
    in_room = surroundings.reflects and model.spatialize and (model.reflections or reverberates)
    anchors = _anchors_of(asset, shape)

    settings = np.zeros((), SOURCE)
    placed = model.spatialize and not asset.surrounds
    settings["sounds_from"] = math.inf
    settings["held_delay"] = WITH_DOPPLER if placed and model.doppler else 0.0
    settings["min_distance"] = model.min_distance
    settings["max_distance"] = model.max_distance or math.inf
    settings["rolloff"] = model.rolloff
    settings["route"] = _route_of(asset)
    settings["turn"] = sum(asset.name.encode())
    settings["placed"] = placed
    settings["diffuse"] = pattern.diffuse if pattern else 1.0
    settings["pattern"] = address_of(pattern.gains) if pattern else 0
    with located(f"{asset.place}.occlusion.ignore"):
        _note_ignored(model, surroundings, settings)
    if shape:
        settings["projected"] = not (asset.bed and asset.surrounds)
        settings["restless"] = len(anchors) > 1 or isinstance(model.coherence, list)
        settings["is_mesh"] = shape.caster is not None
        settings["is_solid"] = shape.outline.kind >= patches.BOX
        settings["side"] = asset.side
        settings["channels"] = len(anchors)
        settings["anchors"] = address_of(anchors)
        settings["anchors_given"] = len(anchors) > 1 and _gives_anchors(asset)
        settings["anchor_row"] = _row_of(anchors)
        settings["radius"] = np.linalg.norm(np.abs(shape.bounds).max(axis=0))
        settings["detail"] = 1.0
    coherence = band_curves(model.coherence) if shape else []
    basis = None
    emitters = np.zeros(0, EMITTER)
    if in_room:
        basis = EVERY_OCTAVE if pattern and pattern.coloured else surroundings.band_basis
        is_mono = asset.channels == 1 and not asset.bed
        if shape and is_mono:
            # Its emitters sum to its audio, which may be ready in the same bands.
            has_bands = placed and surroundings.colours_direct_sound
            settings["sends_itself"] = basis is None or has_bands
        elif shape and basis is not None and not surroundings.is_one_space:
            basis = EVERY_OCTAVE
        emitters = _emitter_records(model, shape, curves, surroundings)
        emitters["banded"] = basis is not None
    return PreparedSource(
        asset, curves, shape, pattern, anchors, coherence, emitters, settings, basis
    )


def _note_ignored(model: Source, surroundings: Surroundings, settings: Any) -> None:
    if model.occlusion is False:
        settings["is_never_hidden"], settings["ignored_count"] = True, EVERY_OBSTACLE
    elif isinstance(model.occlusion, Occlusion):
        solids = sorted({n for name in model.occlusion.ignore for n in surroundings.named(name)})
        if len(solids) > MOST_IGNORED:
            raise InputError(f"these are {len(solids)} things, and the limit is {MOST_IGNORED}")
        settings["ignored"][: len(solids)], settings["ignored_count"] = solids, len(solids)


def _route_of(asset: Asset) -> int:
    if asset.bed:
        return arrivals.BED
    if not asset.source.spatialize:
        return arrivals.UNSPATIALIZED
    return arrivals.EXTENT if asset.shaped else arrivals.POINT


def emitters_of(shape: Shape | None, curves: list[Curve]) -> Floats:
    """A point stands for itself, and a shape is a few that are spread over it.

    An angular shape's lie along y, as shares of its width.
    """
    if shape is None:
        return np.zeros((1, 3))
    if shape.outline.kind == patches.ANGULAR:
        shares = (np.arange(MOST_EMITTERS) + 0.5) / MOST_EMITTERS - 0.5
        return np.outer(shares, [0.0, 1.0, 0.0])
    outline, scale = shape.outline, _first_scale(curves)
    if len(outline.patches) > _FEW_PATCHES:
        return _spread(outline, scale)
    corners = tuple(outline.patches.ravel().tolist())
    return _known_spread(outline.kind, corners, outline.bend, tuple(scale.tolist())).copy()


def _spread(outline: patches.Outline, scale: Floats) -> Floats:
    return np.asarray(patches.spread_over(outline, scale, MOST_EMITTERS) / scale)


@lru_cache(maxsize=_KNOWN_SPREADS)
def _known_spread(
    kind: int, corners: tuple[float, ...], bend: tuple[int, int, int], scale: tuple[float, ...]
) -> Floats:
    """Each edit of a playing scene prepares all its shapes again, and most are as they were."""
    outline = patches.Outline(kind, np.reshape(corners, (-1, 4, 3)), bend=bend)
    return _spread(outline, np.array(scale))


def _first_scale(curves: list[Curve]) -> Floats:
    scale = (curves[SIZE].at([0.0]) + curves[OTHER_SIZE].at([0.0]))[0, :3]
    return np.asarray(np.maximum(scale, max(1e-3 * scale.max(), 1e-6)))


def _off_the_walls(places: Floats, curves: list[Curve], surroundings: Surroundings) -> Floats:
    """Those of a solid shape. One that fills a room would else sound on both sides of its walls."""
    scale = _first_scale(curves)
    inset = np.minimum(INSET_METRES / scale, 0.1)
    turn = rotation_matrices(curves[ORIENTATION].at([0.0]))[0]
    inner, outer = (
        places * (1 + sign * inset) * scale @ turn.T + curves[POSITION].at([0.0])[0, :3]
        for sign in (-1, 1)
    )
    return np.where(
        surroundings.interiors.are_parted(inner, outer)[:, None], places * (1 - inset), places
    )


def _signals_of(shape: Shape | None, emitters: int) -> range:
    """A point's emitter carries its audio. A shape's carry signals of their own."""
    first = _FIRST_EMITTER_SIGNAL if shape else 0
    return range(first, first + emitters)


def _emitter_records(
    model: Source, shape: Shape | None, curves: list[Curve], surroundings: Surroundings
) -> Any:
    places = emitters_of(shape, curves)
    if shape and shape.outline.kind >= patches.BOX and surroundings.rooms:
        places = _off_the_walls(places, curves, surroundings)
    count = len(places)
    is_sent = surroundings.reverberates and model.reverb_gain_db > SILENT_DB
    send = 10 ** (model.reverb_gain_db / 20) if is_sent else 0.0
    emitters = np.zeros(count, EMITTER)
    emitters["place"] = places
    emitters["angular"] = shape is not None and shape.outline.kind == patches.ANGULAR
    emitters["signal"] = _signals_of(shape, count)
    emitters["reflected"] = model.reflections / math.sqrt(count)
    emitters["sent"] = send / math.sqrt(count)
    emitters["jumped"] = math.inf
    return emitters


def _gives_anchors(asset: Asset) -> bool:
    return asset.source.anchors is not None and asset.aims is None


def _anchors_of(asset: Asset, shape: Shape | None) -> Floats:
    """Where each audio channel sits."""
    if shape is None or asset.channels == 1 or asset.bed:
        return np.zeros((1, 3))
    if _gives_anchors(asset):
        return np.array(asset.source.anchors, np.float64)
    low, high = shape.bounds
    half = (high - low) / 2
    if asset.aims is not None:
        return np.ascontiguousarray(low + half * (1 + asset.aims))
    axis = np.eye(3)[1 if half[1] > 1e-3 * half.max() else half.argmax()]
    return np.asarray(low + half + np.outer(np.linspace(1, -1, asset.channels), half * axis))


def _row_of(anchors: Floats) -> Floats:
    if len(anchors) == 1:
        return np.zeros(3)
    _, sizes, axes = np.linalg.svd(anchors - anchors.mean(axis=0))
    return np.asarray(axes[0] * (sizes[1] < 1e-3 * sizes[0]))


@inlined
def distance_gain(source: Any, distance: float) -> float:
    """A source's distance law."""
    limited = max(distance, source.min_distance)
    gain = 1.0 / limited if source.rolloff == 1.0 else limited**-source.rolloff
    return float(gain * range_fade(source, distance))


@inlined
def range_fade(source: Any, distance: float) -> float:
    """From 1 to 0 on the way to a source's max_distance."""
    if distance <= _FADE_FROM * source.max_distance:
        return 1.0
    return ease((1.0 - distance / source.max_distance) / (1.0 - _FADE_FROM))
