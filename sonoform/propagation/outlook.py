"""The slow clock, on which the lookout is asked and its findings are put to use.

At the start of each cycle the lookout is given the world as it will be two cycles later. Its answer
is taken at the start of the next cycle, and all glides to it by the end of that. So a written path
is followed without lag, and the result is the same whether or not a thread does the work.

A listener who is made to jump cannot be foreseen. The lookout is then asked at once.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Ints
from sonoform.dsp.compiled.jit import steady_kernel
from sonoform.dsp.compiled.memory import array_at
from sonoform.dsp.filters.bands import MIDDLE_BAND
from sonoform.dsp.reverb.losses import NEPERS
from sonoform.geometry.motion.poses import Motion, gain_at, output_pose
from sonoform.geometry.vectors import put
from sonoform.geometry.world import World
from sonoform.propagation.arrivals import Moments, steps_in
from sonoform.propagation.emitters import locate
from sonoform.propagation.late.fitting import SENDS
from sonoform.propagation.late.outputs import Surrounds
from sonoform.propagation.late.senders import SENDER
from sonoform.propagation.late.sends import Plans
from sonoform.propagation.lookout import Late, Lookout, Sight, Situation, plan_at_once
from sonoform.propagation.obstruction import SolidMotion
from sonoform.propagation.sightings import Images
from sonoform.propagation.sources import EMITTER
from sonoform.propagation.surroundings import Surroundings

IN_TURN, ON_A_THREAD, MAY_BE_LATE = range(3)
"""How the lookout works. In the last way, a cycle that it is not ready for goes on as before."""

_CYCLE_SECONDS = 0.128
_TURN = 1  # Keeps the start of a cycle out of the steps that rank reflections or project shapes.
_EVER = 1e12  # Seconds. A source with no playing begins later still.
_FAINTEST_POWER = 1e-9
_MOST_CHANGE = 2.0  # Of a reverberator's level in a cycle, unless the listener has jumped.
_FIRST_RISE = 0.1  # The share of its level that a silent one may reach in a cycle.
_SILENT_LEVEL = 1e-6
_JUMP_METRES = 2.0
_JUMP_SECONDS = 0.016  # In which the reverberators reach their levels after a jump.
# A span begins a little before its sound, and a jump may come with that.
_AFTER_START_SECONDS = 0.03


class Tails(NamedTuple):
    """How the reverberators are heard in one cycle, or in a shorter span after a jump.

    The first axis of each array runs over them.
    """

    decays: Floats  # Seconds by octave.
    gains: Floats  # (reverberators, 2, 2): diffuse and from its footprint, at its start and end.
    is_directed: list[bool]  # Whether it has a footprint.
    surrounds: Surrounds
    steps: int
    edition: int  # Of the decays and the footprints.


class Prospect(NamedTuple):
    """What holds in some steps. It never changes."""

    images: Images
    plans: Plans | None
    tails: Tails | None
    into_cycle: int  # Steps of it that have passed.
    owners: Any  # What keeps the plans alive.


class Outlook:
    """The engine's thread uses it."""

    def __init__(
        self,
        world: World,
        surroundings: Surroundings,
        solids: SolidMotion,
        step_seconds: float,
        manner: int,
    ) -> None:
        self._world = world
        self._surroundings = surroundings
        self._solids = solids
        self._step_seconds = step_seconds
        self._steps = steps_in(_CYCLE_SECONDS, step_seconds)
        self._manner = manner
        self.earlier: Late | None = None
        """That of a stream whose tails this one's are to take over. Set it before the first look."""
        self._lookout: Lookout | None = None
        self._worker: ThreadPoolExecutor | None = None
        self._answer: Callable[[], Sight] | None = None
        self._is_ready: Callable[[], bool] = lambda: True
        self._sight: Sight | None = None
        self._plans = Plans(np.zeros(0, np.int64), 0, 0)
        self._tails: Tails | None = None
        self._ringing = 0.0
        self._span = range(0)  # The steps of those tails.
        self._has_jumped = False  # Whether the listener has, since the lookout was asked.
        self._is_urgent = False  # Whether its answer is to be taken as soon as it is ready.
        self._calm_until = -math.inf  # The step before which a jump has to wait.

    @property
    def late(self) -> Late | None:
        """The late field as it was last found. Any thread may ask."""
        sight = self._sight
        return sight.late if sight else None

    def steps_left(self, number: int) -> int:
        """From this one on, for which one prospect holds."""
        if self._has_jumped or self._is_urgent:
            return 1
        return (self._span.stop if number in self._span else self._cycle_of(number).stop) - number

    def _cycle_of(self, number: int) -> range:
        first = number - (number - _TURN) % self._steps
        return range(first, first + self._steps)

    def _time_to_foresee(self, number: int) -> float:
        """The end of the cycle after this step's."""
        return (self._cycle_of(number).stop + self._steps) * self._step_seconds

    def note_jump(self) -> None:
        """The listener has been put somewhere else."""
        self._has_jumped = not self._surroundings.needs_one_look

    def begin(self, sources: Any, emitters: Any, moments: Moments) -> Prospect:
        """For the next steps, which are no more than `steps_left`."""
        first = moments.first
        if first in self._span and not (self._has_jumped or self._is_urgent):
            return self.prospect(first - self._span.start)
        now, end = first * self._step_seconds, self._cycle_of(first).stop
        situation = partial(self._situation, sources, emitters, now)
        if self._sight is None:
            self.look_now(sources, emitters, now, first)
            self._ask(situation(self._time_to_foresee(first)))
            self._has_jumped = False
        elif self._has_jumped and first >= self._calm_until:
            self._ask(situation(now + self._step_seconds))
            self._has_jumped, self._is_urgent, self._calm_until = False, True, first + self._steps

        assert self._sight is not None
        is_wanted = self._is_urgent or (
            first not in self._span and first == self._cycle_of(first).start
        )
        if self._answer and is_wanted and (self._manner != MAY_BE_LATE or self._is_ready()):
            sight = self._answer()
            if self._is_urgent:
                end = first + steps_in(_JUMP_SECONDS, self._step_seconds)
            self._ask(situation(self._time_to_foresee(end - 1)))
            self._take(sight, range(first, end), first if self._is_urgent else end, self._is_urgent)
            self._is_urgent = False
        elif first not in self._span:
            self._take(self._sight, range(first, end), end)
        return self.prospect(first - self._span.start)

    def look_now(
        self, sources: Any, emitters: Any, now: float, number: int, handles: Any = None
    ) -> None:
        """Start afresh from the world as it is, with all the sources that matter or these `handles`."""
        self._lookout, self._sight = Lookout(self._surroundings, self.earlier), None
        self.earlier = None
        self._ringing = self._surroundings.longest_decay
        sight = self._lookout.look(self._situation(sources, emitters, now, now, handles))
        self._take(sight, self._cycle_of(number), number)

    def prospect(self, into_cycle: int = 0) -> Prospect:
        """For steps from one that is so far into the cycle."""
        assert self._sight is not None
        images, late = self._sight
        return Prospect(images, self._plans if late else None, self._tails, into_cycle, late)

    def plan_now(self, sources: Any, emitters: Any, now: float, handles: list[int]) -> Any:
        """Plans for some sources as they are, from the last look, or None if there has been none."""
        return self.plan_for(self._situation(sources, emitters, now, now, handles).senders)

    def plan_for(self, senders: Any) -> Any:
        """The same for their records. Any thread may call this."""
        late = self._sight.late if self._sight else None
        if not late or not len(senders):
            return None
        return plan_at_once(self._surroundings, late, self._solids.latest, senders)

    def first_response(self) -> tuple[float, float] | None:
        """The energy and the decay at 1 kHz of the first source in the last look, if it has a tail."""
        late = self._sight and self._sight.late
        if not late or len(late.plans) < 2 or not late.plans["cells"][0]:
            return None
        slow = late.plans["spare_cell"][0] // SENDS
        return float(late.energies[0]), float(late.decays[slow, MIDDLE_BAND])

    def _ask(self, situation: Situation) -> None:
        assert self._lookout is not None
        look = partial(self._lookout.look, situation)
        if self._manner == IN_TURN or self._surroundings.needs_one_look:
            self._answer = look
        else:
            self._worker = self._worker or ThreadPoolExecutor(1, "sonoform-lookout")
            future = self._worker.submit(look)
            self._answer, self._is_ready = future.result, future.done

    def _take(self, sight: Sight, span: range, due: int, is_sudden: bool = False) -> None:
        """For the steps of `span`. The sends are to reach it by the step `due`."""
        old, self._sight, self._span = self._sight, sight, span
        if not (late := sight.late):
            return
        gains = self._gains_for(late, old.late if old else None, is_sudden)
        if sight is not old:
            self._plans = Plans(late.addresses, self._plans.edition + 1, due)
        # A footprint that has faded out stays for one more span, in which its filters ring out.
        before = self._tails.gains if self._tails and old else gains
        is_directed = [any(ends) for ends in (gains[:, 1] + before[:, 1]).tolist()]
        self._tails = Tails(
            late.decays, gains, is_directed, late.surrounds, len(span), self._plans.edition
        )

    def _gains_for(self, late: Late, old: Late | None, is_sudden: bool) -> Floats:
        """Those of the next cycle. The news of a door that is moved live comes late and all at once."""
        levels, shares = late.tuning.levels.tolist(), late.surrounds.shares.tolist()
        has_walked = old and math.dist(old.field.listener, late.field.listener) < _JUMP_METRES
        ends = []
        for which, level in enumerate(levels[: len(late.decays)]):
            # One that has gone to another zone is empty, and need not glide.
            is_kept = old and self._tails and old.zones[which] == late.zones[which]
            before = self._tails.gains[which, :, 1].tolist() if self._tails and is_kept else None
            if before and has_walked and not is_sudden:
                last = math.hypot(*before)
                lowest = last / _MOST_CHANGE if last > _SILENT_LEVEL else 0.0
                level = min(max(level, lowest), max(last * _MOST_CHANGE, level * _FIRST_RISE))
            after = [level * math.sqrt(1 - shares[which]), level * math.sqrt(shares[which])]
            ends.append(list(zip(before or after, after, strict=True)))
        return np.array(ends)

    def _situation(
        self, sources: Any, emitters: Any, now: float, time: float, handles: Any = None
    ) -> Situation:
        """At `time`, with the sources that matter between `now` and a cycle later, or these `handles`."""
        chosen = (
            np.arange(len(emitters)) if handles is None else np.array(sorted(handles), np.int64)
        )
        span = (now, time + 2 * self._steps * self._step_seconds, self._ringing)
        if handles is not None:
            span = (now, _EVER, math.inf)
        senders, listener = np.zeros(len(chosen) * bool(self._ringing), SENDER), np.empty(3)
        count = _describe(
            self._world.motion, sources, emitters, chosen, time, span, listener, senders
        )
        space = self._solids.latest if handles is not None else self._solids.foresee(time)
        return Situation(time, space, listener, senders[:count])


@steady_kernel
def _describe(
    motion: Motion,
    sources: Any,
    table: Any,
    handles: Ints,
    time: float,
    span: tuple[float, float, float],
    listener: Floats,
    senders: Any,
) -> int:
    """Fill in the `listener`, and the sources that sound within `span` or still ring. Returns how many."""
    now, until, ringing = span
    seat = output_pose(motion, time)[0]
    put(listener, seat)
    count = 0
    for handle in handles[: len(senders)]:
        source = sources[handle]
        emitters = array_at(table[handle].address, table[handle].count, EMITTER)
        silent = max(now - source.sounds_until, 0.0)
        if not len(emitters) or source.sounds_from > until or silent > ringing + source.lingers:
            continue
        sender = senders[count]
        count += 1
        moment = max(time, source.sounds_from + _AFTER_START_SECONDS)
        sender.handle, sender.identity, sender.count = handle, source.identity, len(emitters)
        for which, emitter in enumerate(emitters):
            put(sender.places[which], locate(motion, handle, emitter, seat, moment)[2])
        power = (gain_at(motion, handle, moment, moment) * emitters[0].sent) ** 2 * len(emitters)
        sender.power = max(power * math.exp(-2 * NEPERS * silent / ringing), _FAINTEST_POWER)
        sender.ignored_count = source.ignored_count
        for index in range(source.ignored_count):
            sender.ignored[index] = source.ignored[index]
    return count
