"""The path finder for the late field: the rows that take each source's sound to the reverberators."""

import math
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Ints
from sonoform.dsp.compiled.jit import helper, steady_kernel
from sonoform.dsp.compiled.memory import array_at, record, with_room
from sonoform.dsp.filters.bands import BANDS, MIDDLE_BAND
from sonoform.geometry.motion.poses import Motion, gain_at, output_pose
from sonoform.geometry.vectors import ORIGIN, distance_between, put
from sonoform.geometry.world import World
from sonoform.propagation.arrivals import LATE_FIELD, REVERBERATOR, Arrivals, Moments, send_path
from sonoform.propagation.emitters import begin_row, delay_for, locate
from sonoform.propagation.late.fitting import PLAN, SEND_METRES, SENDS
from sonoform.propagation.sources import EMITTER, range_fade

MOST_SENDS = 3 * SENDS
"""Of one emitter: to the brief reverberator, and to two others while it changes over."""

_CELLS = PLAN["gains"].shape
_STATE = record(
    ("number", "i8"),  # Of the last step in which it was followed.
    ("edition", "i8"),  # Of the plans that it last saw.
    ("identity", "i8"),
    ("steps_left", "i8"),
    ("cells", "i8"),  # Those that sound.
    ("gains", "f4", _CELLS),
    ("plans", PLAN, 1),  # Its latest.
)


class Plans(NamedTuple):
    """They never change."""

    addresses: Ints  # Of each source's, by handle, or 0 if it is to keep its last.
    edition: int
    due: int  # The number of the step by which they are to be reached.


class Sends:
    """Glides each source's sends to its latest plan."""

    def __init__(self, world: World, speed_of_sound: float, step_seconds: float) -> None:
        self._world = world
        self._rules = (speed_of_sound, 2 * step_seconds)
        self._states = np.zeros(0, _STATE)

    def add(self, handle: int) -> None:
        """Begin to follow a source."""
        self._states = with_room(self._states, handle + 1)
        self._states[handle : handle + 1].view(np.uint8).fill(0)

    def take(self, handle: int, plan: Any) -> None:
        """Put an array of one `plan` to use at once."""
        state = self._states[handle : handle + 1]
        state["plans"], state["steps_left"] = plan, 1
        state["cells"] |= plan["cells"]
        state["identity"] = plan["identity"]

    def find(
        self,
        sources: Any,
        emitters: Any,
        moments: Moments,
        plans: Plans,
        out: Arrivals,
    ) -> None:
        """Add rows to `out`, which holds the reflections."""
        motion = self._world.motion
        out.count = _find(
            motion,
            sources,
            emitters,
            moments,
            plans,
            self._rules,
            self._states,
            out.folded,
            out.count,
            out.table,
        )


@helper
def _glide(plans: Plans, handle: int, identity: int, number: int, settle: bool, state: Any) -> None:
    plan = state.plans[0]
    if state.edition != plans.edition and handle < len(plans.addresses) and plans.addresses[handle]:
        new = array_at(plans.addresses[handle], 1, PLAN)
        if new[0].identity == identity:
            settle |= state.identity != identity
            state.plans[0] = new[0]
            state.identity, state.steps_left = identity, max(plans.due - number, 1)
            state.cells |= plan.cells
    state.edition = plans.edition
    state.steps_left = min(state.steps_left, 1) if settle else state.steps_left
    for cell in range(len(plan.gains) if state.steps_left else 0):
        for band in range(BANDS if state.cells >> cell & 1 else 0):
            goal = plan.gains[cell, band] if plan.cells >> cell & 1 else 0.0
            state.gains[cell, band] = goal + (state.gains[cell, band] - goal) * (
                1 - 1 / state.steps_left
            )
    if state.steps_left == 1:
        state.cells = plan.cells
    state.steps_left = max(state.steps_left - 1, 0)


@steady_kernel
def _find(
    motion: Motion,
    sources: Any,
    table: Any,
    moments: Moments,
    plans: Plans,
    rules: tuple[float, float],
    states: Any,
    folded: Floats,
    count: int,
    rows: Any,
) -> int:
    """There are `count` rows, and `folded` has one for each direct one. Returns how many there now are."""
    speed, spare_seconds = rules
    step, listener = -1, ORIGIN
    for index, direct in enumerate(rows[: len(folded)]):
        handle, source, state = direct.source, sources[direct.source], states[direct.source]
        emitters = array_at(table[handle].address, table[handle].count, EMITTER)
        if not len(emitters):
            continue
        number, now = moments.first + direct.step, moments.times[direct.step]
        if direct.step != step:
            step, listener = direct.step, output_pose(motion, now)[0]
        settle = state.number != number - 1
        state.number = number
        _glide(plans, handle, source.identity, number, settle, state)

        plan, straight, folds = state.plans[0], math.inf, folded[index].sum() > 0.0
        for emitter in emitters:
            position = locate(motion, handle, emitter, listener, now)[2]
            straight = min(straight, distance_between(position, listener))
        cells = state.cells | (1 << plan.spare_cell if folds else 0)
        scale = range_fade(source, straight)
        if source.rolloff != 1.0:
            scale *= plan.free_path ** (1.0 - source.rolloff) if cells else 0.0
        # A shape's emitters all have the same sends, and so sum to its own sound.
        signals = 1 if source.sends_itself else len(emitters)
        emitter = emitters[0]
        scale *= emitter.sent * math.sqrt(len(emitters) / signals)
        last_row, source.lingers = count + MOST_SENDS * signals, source.least_lingers
        for cell in range(len(plan.gains) if cells else 0):
            if not cells >> cell & 1 or count == last_row:
                continue
            metres = straight + max(SEND_METRES[cell % SENDS], direct.detour + SEND_METRES[0])
            source.lingers = max(source.lingers, metres / speed - direct.delay + spare_seconds)
            row, signal = rows[count], 0 if source.sends_itself else emitter.signal
            begin_row(direct, LATE_FIELD, send_path(cell // SENDS, cell % SENDS), signal, row)
            row.route = REVERBERATOR
            row.delay = delay_for(source, metres, straight, speed)
            row.gain, row.distance = gain_at(motion, handle, now - metres / speed, now), 0.0
            put(row.direction, ORIGIN)
            for band in range(BANDS):
                row.band_gains[band] = scale * source.diffuse[band] * state.gains[cell, band]
            for band in range(BANDS if folds and cell == plan.spare_cell else 0):
                more = folded[index, band] * plan.stand_in[band] / signals
                row.band_gains[band] = math.sqrt(row.band_gains[band] ** 2 + more)
            if not emitter.banded:  # Only the air can colour it.
                row.gain *= row.band_gains[MIDDLE_BAND]
                row.band_gains[:] = 1.0
                row.distance = metres
            for which in range(1, signals):
                rows[count + which] = row
                rows[count + which].key += which
                rows[count + which].signal += which
            count += signals
    return count
