"""The path finder for reflections: a row for each image source that is heard.

Visibility is tested many times a second, and a change fades in until the next test.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Bools, Floats
from sonoform.dsp.compiled.jit import helper, inlined, steady_kernel
from sonoform.dsp.compiled.memory import address_of, array_at, with_room
from sonoform.dsp.filters.bands import BANDS
from sonoform.geometry.motion.animation import GAIN
from sonoform.geometry.motion.poses import Motion, gain_at, output_pose, pose_at, stands_still
from sonoform.geometry.surfaces.casting import turned
from sonoform.geometry.vectors import (
    ORIGIN,
    UNTURNED,
    add,
    direction_of,
    distance_between,
    inverse,
    length,
    put,
    rotate,
    subtract,
    times,
)
from sonoform.geometry.world import World
from sonoform.propagation.arrivals import (
    REFLECTIONS,
    REVERBERATOR,
    SHARED_BUS,
    Arrivals,
    Moments,
    is_due,
    steps_in,
)
from sonoform.propagation.budget import Budget, Thresholds, route_for, thresholds_for
from sonoform.propagation.directivity import radiate
from sonoform.propagation.emission import travel_time
from sonoform.propagation.emitters import EMITTERS, EmitterStep, begin_row, delay_for, locate
from sonoform.propagation.mirrors import Mirrors, mirrored_listener, transform_of
from sonoform.propagation.obstruction import CHECK_SECONDS, Standing, cast_for
from sonoform.propagation.sightings import (
    IMAGE,
    MARK,
    Images,
    Looking,
    check_images,
    needs_check,
    take_edition,
)
from sonoform.propagation.sources import EMITTER, PreparedSource, distance_gain
from sonoform.propagation.surroundings import Surroundings

IMAGE_PATHS = 1 << 16
"""A path's number is so many for each emitter before its own, and then its image's slot."""

_NEAREST_METRES = 0.2
_PASSED_STEPS = 3
_SOFT_CHECK_SECONDS = 0.064  # Between tests that take several looks.
_MOST_HEARD = 128  # Of one emitter's images, where they are found by rays.
_FASTEST_MIRROR = 0.3  # Seconds a second. A delay that a mirror changes faster has jumped.


class _Rules(NamedTuple):
    speed_of_sound: float
    period: int  # Steps between tests.
    fade: float  # How far a fade goes in a step.
    own_order: int  # Up to this order, a reflection is placed on its own if the budget allows.
    step_seconds: float
    air: Floats  # By octave: the nepers that it takes per metre.
    most_rows: int  # Of one emitter.


class Reflections:
    """Follows the images of every source that reflects."""

    def __init__(
        self, world: World, surroundings: Surroundings, step_seconds: float, own_order: int
    ) -> None:
        self._world = world
        self._surroundings = around = surroundings
        self._slots = around.image_slots
        self.most_rows = self._slots if around.listing else _MOST_HEARD
        """Of one emitter."""
        seconds = _SOFT_CHECK_SECONDS if around.has_soft_reflections else CHECK_SECONDS
        self._rules = _Rules(
            around.speed_of_sound,
            steps_in(seconds, step_seconds),
            min(step_seconds / seconds, 1.0),
            own_order,
            step_seconds,
            around.air,
            self.most_rows,
        )
        self._table = np.zeros(0, EMITTERS)
        self._arrays: dict[int, tuple[Any, ...]] = {}
        self._own_images = self.most_rows
        if around.listing:
            self._own_images = int(np.count_nonzero(around.listing.images["order"] <= own_order))
        self._emitters = 0
        self._thresholds = Thresholds()

    @property
    def emitters(self) -> Any:
        """By handle, where each source's are."""
        return self._table

    def add(self, handle: int, source: PreparedSource) -> None:
        """Begin to follow a source."""
        self._table = with_room(self._table, handle + 1)
        count = len(source.emitters)
        self._table[handle] = 0
        if not count:
            return
        images = np.zeros((count, self._slots * IMAGE.itemsize), np.uint8)
        marks = np.zeros((count, self._slots), MARK)
        emitters = source.emitters.copy()
        for name, table in (("images", images), ("marks", marks)):
            first = address_of(table)
            emitters[name] = [first + which * table.strides[0] for which in range(count)]
        self._arrays[handle] = (emitters, images, marks)
        self._table[handle] = (address_of(emitters), count)
        self._emitters += count

    def remove(self, handle: int) -> None:
        """Stop following a source."""
        self._emitters -= int(self._table[handle]["count"])
        self._table[handle] = 0
        self._arrays.pop(handle, None)

    def may_exceed(self, budget: Budget) -> bool:
        """Whether there are more images than the budget has room for, heard or not."""
        too_many = self._emitters * self.most_rows > budget.traced
        return too_many or self._emitters * self._own_images > budget.own

    def rank(self, budget: Budget, number: int) -> None:
        """Set the thresholds by the reflections that were heard in the step before `number`."""
        self._thresholds = Thresholds()
        if not self.may_exceed(budget):
            return
        powers = np.empty(self._emitters * self._slots)
        wants_own = np.empty(len(powers), bool)
        count = _collect(self._table, number - 1, self._slots, powers, wants_own)
        self._thresholds = thresholds_for(budget, powers[:count], wants_own[:count])
        if not self._surroundings.tail_stands_in:
            self._thresholds = self._thresholds._replace(traced=-1.0)

    def find(
        self,
        sources: Any,
        moments: Moments,
        standing: Standing,
        images: Images,
        looking: Looking,
        direct_rows: int,
        out: Arrivals,
    ) -> None:
        """Add rows to `out`, whose first are the direct sound of every source that may be heard."""
        out.folded = np.zeros((direct_rows, BANDS))
        out.count = _find(
            self._world.motion,
            sources,
            self._table,
            moments,
            (standing.spaces, self._surroundings.mirrors, images),
            self._rules,
            self._thresholds,
            looking,
            out.folded,
            out.count,
            out.table,
        )


@steady_kernel
def _collect(table: Any, number: int, slots: int, powers: Floats, wants_own: Bools) -> int:
    count = 0
    for entry in table:
        for emitter in array_at(entry.address, entry.count, EMITTER):
            marks = array_at(emitter.marks, slots, MARK)
            images = array_at(emitter.images, slots, IMAGE)
            for index in range(slots if emitter.number == number else 0):
                if marks[index].stirs and images[index].visible and images[index].power > 0.0:
                    powers[count] = images[index].power
                    wants_own[count] = images[index].wants_own
                    count += 1
    return count


@inlined
def _trace(
    motion: Motion,
    source: Any,
    at: EmitterStep,
    transform: Floats,
    speed: float,
    image: Any,
    row: Any,
) -> None:
    """Fill in the row of one image, at the gain of a lone point source."""
    mirrored = mirrored_listener(transform, at.listener)
    if at.is_fixed:
        origin = at.position
        offset = subtract(origin, mirrored)
        image.delay = length(offset) / speed
    else:
        mirrored = add(at.listener, rotate(inverse(at.swing), subtract(mirrored, at.listener)))
        guess = 0.0 if at.settle else image.delay
        image.delay, origin, _ = travel_time(
            motion, row.source, at.point, mirrored, at.now, speed, guess
        )
        offset = rotate(at.swing, subtract(origin, mirrored))
    emitted = at.now - image.delay
    distance = length(offset)
    put(row.origin, origin)
    put(row.direction, direction_of(rotate(at.to_output, turned(transform, offset))))
    row.delay = delay_for(source, distance, at.straight, speed)
    row.distance = max(distance, _NEAREST_METRES)
    gain = at.gain if at.is_steady else gain_at(motion, row.source, emitted, at.now)
    row.gain = gain * distance_gain(source, distance)
    row.band_gains[:] = 1.0
    if source.pattern:
        rotation = pose_at(motion, row.source, emitted, at.now)[1]
        radiate(source.pattern, rotate(inverse(rotation), times(offset, -1.0)), row.band_gains)
    for band in range(BANDS):
        row.band_gains[band] *= image.band_gains[band]


@helper
def _rank(
    source: Any,
    air: Floats,
    thresholds: Thresholds,
    row: Any,
    emitter: Any,
    image: Any,
) -> None:
    """Choose an image's route. If that is the tail, note the energy that it is to stand in for."""
    mean_square = 0.0
    for band in range(BANDS):
        mean_square += row.band_gains[band] ** 2 / BANDS
    image.power = mean_square * (row.gain * image.gain) ** 2
    route = route_for(
        thresholds, image.power, image.wants_own, REVERBERATOR if image.folded else image.route
    )
    image.folded = route == REVERBERATOR
    for band in range(BANDS if image.folded or (route == SHARED_BUS and emitter.banded) else 0):
        image.air_gains[band] = math.exp(-air[band] * max(row.distance - 1.0, 0.0))
    if not image.folded:
        image.route = route
    elif image.visible:
        gain = image.gain * distance_gain(source, row.distance)
        for band in range(BANDS):
            emitter.folded[band] += (gain * row.band_gains[band] * image.air_gains[band]) ** 2


@inlined
def _glide(rules: _Rules, settle: bool, image: Any) -> None:
    goal = 1.0 if image.visible and not image.folded else 0.0
    change = min(max(goal - image.fade, -rules.fade), rules.fade)
    image.fade = goal if settle else image.fade + change


@inlined
def _write_images(
    motion: Motion,
    source: Any,
    direct: Any,
    at: EmitterStep,
    world: tuple[Any, Mirrors, Any],
    rules: _Rules,
    thresholds: Thresholds,
    placed: Floats,
    which: int,
    emitter: Any,
    rows: Any,
) -> int:
    """A row for each of an emitter's images that is heard, or was in the last step. Returns how many."""
    space, mirrors, sources = world
    count = 0
    for index, mark in enumerate(array_at(emitter.marks, len(sources), MARK)):
        if not mark.stirs or count == rules.most_rows:
            continue
        image, mirroring = array_at(emitter.images, len(sources), IMAGE)[index], sources[index]
        was_heard = image.fade > 0.0
        mark.stirs = was_heard or image.visible
        if not (was_heard or (image.visible and (at.is_checked or not image.folded))):
            continue
        for band in range(BANDS if image.steps_left else 0):
            image.band_gains[band] += (image.goal[band] - image.band_gains[band]) / image.steps_left
        image.steps_left = max(image.steps_left - 1, 0)
        row, last_delay = rows[count], image.delay
        transform = transform_of(space, mirrors, mirroring, placed)
        begin_row(direct, REFLECTIONS, which * IMAGE_PATHS + index, emitter.signal, row)
        _trace(motion, source, at, transform, rules.speed_of_sound, image, row)
        if mirroring.moves and abs(image.delay - last_delay) > _FASTEST_MIRROR * rules.step_seconds:
            image.jumped = at.now
        row.jumped = max(row.jumped, image.jumped)
        if at.is_checked:
            _rank(source, rules.air, thresholds, row, emitter, image)
        _glide(rules, at.settle, image)
        row.route = image.route
        row.gain *= image.gain * image.fade
        if image.route == SHARED_BUS and emitter.banded:  # This spares it the air's filter.
            row.distance = 0.0
            for band in range(BANDS):
                row.band_gains[band] *= image.air_gains[band]
        passed = source.sounds_until + _PASSED_STEPS * rules.step_seconds
        if (was_heard or image.fade > 0.0) and at.now - row.delay <= passed:
            count += 1
    return count


@steady_kernel
def _find(
    motion: Motion,
    sources: Any,
    table: Any,
    moments: Moments,
    world: tuple[Any, Mirrors, Images],
    rules: _Rules,
    thresholds: Thresholds,
    looking: Looking,
    folded: Floats,
    count: int,
    rows: Any,
) -> int:
    """There are `count` rows, and `folded` has one for each direct one. Returns how many there now are."""
    spaces, mirrors, images = world
    step, listener, to_output = -1, ORIGIN, UNTURNED
    for index, direct in enumerate(rows[: len(folded)]):
        handle, entry = direct.source, table[direct.source]
        source, space = sources[handle], spaces[direct.step]
        number = moments.first + direct.step
        now = moments.times[direct.step]
        if direct.step != step:
            step = direct.step
            listener, output_rotation, _jumped = output_pose(motion, now)
            to_output = inverse(output_rotation)
        for which, emitter in enumerate(array_at(entry.address, entry.count, EMITTER)):
            settle = emitter.number != number - 1 or emitter.jumped != direct.jumped
            emitter.number = number
            emitter.jumped = direct.jumped
            point, swing, position = locate(motion, handle, emitter, listener, now)
            at = EmitterStep(
                now=now,
                listener=listener,
                to_output=to_output,
                point=point,
                swing=swing,
                position=position,
                is_fixed=stands_still(motion, handle) and not emitter.angular,
                straight=distance_between(position, listener),
                gain=gain_at(motion, handle, now, now),
                is_steady=motion.curves[handle, GAIN].count == 1,
                settle=settle,
                is_checked=settle or is_due(number, rules.period, source.turn + which),
            )
            if emitter.edition != images.edition:
                take_edition(images, rules.own_order, which, entry.count, emitter)
            if at.is_checked:
                is_soft = looking.places.shape[1] > 1
                if settle or needs_check(space, (position, listener), is_soft, emitter):
                    cast_for(source, looking.ray[0])
                    steps = 1 if settle else rules.period
                    check_images(
                        space, mirrors, images.table, (position, listener), steps, looking, emitter
                    )
                emitter.folded[:] = 0.0
            count += _write_images(
                motion,
                source,
                direct,
                at,
                (space, mirrors, images.table),
                rules,
                thresholds,
                looking.transform,
                which,
                emitter,
                rows[count:],
            )
            for band in range(BANDS):
                folded[index, band] += emitter.folded[band]
    return count
