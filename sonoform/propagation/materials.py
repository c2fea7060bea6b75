"""What each surface does to the sound that meets it: how much it keeps, and how much it scatters."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Bools, Floats
from sonoform.dsp.filters.bands import BANDS, MIDDLE_BAND
from sonoform.dsp.reverb.losses import NEPERS
from sonoform.errors import InputError, located, suggestion
from sonoform.geometry.surfaces.shells import Shell
from sonoform.geometry.surfaces.solids import SIDES, Solids
from sonoform.propagation.interiors import Interior, Interiors
from sonoform.propagation.late.model import Materials
from sonoform.propagation.tail import USUAL_TAIL, Tail
from sonoform.scene.bands import by_octave
from sonoform.scene.materials import absorption_of
from sonoform.scene.room import USUAL_ABSORPTION, USUAL_SCATTERING, is_by_octave

# A few lone echoes have no decay time. So the more a room must absorb to have the one that it is
# given, the larger the share of its reflections that its tail takes over.
_HANDED_OVER = ((0.45, 0.85), (0.0, 0.9))


class Finishing:
    """The materials of all the solids, by finish and octave."""

    def __init__(
        self,
        solids: Solids,
        interiors: Interiors,
        tails: list[Tail | None],
        medium: tuple[float, Floats],
    ) -> None:
        """`tails` are by room. `medium` is the speed of sound and the air's nepers per metre."""
        speed, air = medium
        none: list[Floats] = [np.zeros((0, BANDS))]
        early, late, scattering = [*none], [*none], [*none]
        self.fading = np.zeros((len(solids.shells), BANDS), np.float32)
        """By solid: the least nepers per metre that a reflection loses, beyond the air's."""
        handed_over = np.zeros(len(solids.shells))
        for number, shell in enumerate(solids.shells):
            tail = tails[number] if number < len(tails) else USUAL_TAIL
            scattering.append(_scattering(shell))
            if tail and tail.decay is not None:
                interior = interiors.of_room(number)
                fading = np.maximum(NEPERS / (speed * tail.decay) - air, 0)
                wanted = 1 - np.exp(-2 * fading * interior.mean_free_path)
                early.append(_absorption(shell, _areas(solids, number, interior), wanted))
                # The late field is traced in a room that decays about as it is told to.
                late.append(np.tile(wanted, (len(early[-1]), 1)))
                scattering[-1][:] = 1
                self.fading[number] = fading
                handed_over[number] = np.interp(wanted[MIDDLE_BAND], *_HANDED_OVER)
            else:
                early.append(_absorption(shell, None, None))
                late.append(early[-1] if tail else np.ones_like(early[-1]))
        self.absorption: Floats = np.concatenate(early)
        self.of_late_field = Materials(
            np.concatenate(late), np.concatenate(scattering), handed_over
        )
        tables = (self.absorption, *self.of_late_field[:2])
        self.is_coloured = any((np.ptp(table, axis=1) > 1e-9).any() for table in tables)


def _areas(solids: Solids, room: int, interior: Interior) -> Floats:
    """Of each of a room's finishes, as far as they bound its air."""
    first, last = solids.first_finishes[room : room + 2]
    finishes = solids.faces["finishes"][interior.faces].ravel()
    return np.bincount(finishes, interior.areas.ravel(), last)[first:last].astype(float)


def _surfaces(shell: Shell) -> dict[str, Bools]:
    """Which finishes each name stands for, the least particular first."""
    materials, sides = np.divmod(np.arange(len(shell.mesh.names) * len(SIDES)), len(SIDES))
    surfaces = {"walls": sides < SIDES.index("floor")}
    surfaces |= {name: sides == index for index, name in enumerate(SIDES)}
    return surfaces | {name: materials == n for n, name in enumerate(shell.mesh.names) if name}


def _by_surface(shell: Shell, key: str, values: Mapping[str, Any], read: Any) -> Floats:
    """(finishes, octaves), with NaN where none of `values` applies. The most particular wins."""
    table = np.full((len(shell.mesh.names) * len(SIDES), BANDS), np.nan)
    surfaces = _surfaces(shell) if values else {}
    for name in values.keys() - surfaces.keys():
        hint = suggestion(name, surfaces)
        raise InputError(f"{shell.place}.{key}.{name}: it has no such surface; {hint}")
    for name in (name for name in surfaces if name in values):
        with located(f"{shell.place}.{key}.{name}"):
            table[surfaces[name]] = read(values[name])
    return table


def _absorption(shell: Shell, areas: Floats | None, wanted: Floats | None) -> Floats:
    """(finishes, octaves). Those with no material take what gives the mean `wanted` over `areas`."""
    table = _by_surface(shell, "materials", getattr(shell.model, "materials", {}), absorption_of)
    left = np.isnan(table[:, 0])
    material = getattr(shell.model, "material", None)
    if material is None and wanted is not None and areas is not None:
        rest = wanted * areas.sum() - areas[~left] @ table[~left]
        table[left] = np.clip(rest / (areas[left].sum() + 1e-9), 0, 1)
    else:
        with located(f"{shell.place}.material"):
            table[left] = absorption_of(USUAL_ABSORPTION if material is None else material)
    return table


def _scattering(shell: Shell) -> Floats:
    """(finishes, octaves)"""
    given: Any = getattr(shell.model, "scattering", USUAL_SCATTERING)
    is_by_surface = isinstance(given, Mapping) and not is_by_octave(given)
    table = _by_surface(shell, "scattering", given if is_by_surface else {}, by_octave)
    table[np.isnan(table[:, 0])] = by_octave(USUAL_SCATTERING if is_by_surface else given)
    return table
