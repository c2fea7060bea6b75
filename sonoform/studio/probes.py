"""What reaches the listener at one moment, for the page to draw."""

from typing import Any

import numpy as np
from pydantic import BaseModel

from sonoform.analysis.sketch import Sketch
from sonoform.dsp.spatial.sphere import unit
from sonoform.io.records import Position
from sonoform.scene.motion import Angles, Seconds
from sonoform.studio.calls import call
from sonoform.studio.drawing import body_ids, packed
from sonoform.studio.session import Session

_MOST_RAYS = 1200  # That are drawn, over all sources.
_MOST_PATHS = 40  # The strongest.


class Held(BaseModel):
    """A pose that the page shows in the place of the scene's, in native axes and the parent's frame."""

    position: Position
    orientation: Angles


class Probes:
    """Each answer is for the scene as it is when its turn comes."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._forked: tuple[Sketch, set[str], Sketch] | None = None

    def _sketch(self, held: dict[str, Held]) -> Sketch:
        """One of this thread's own, with some bodies held."""
        original = self._session.require_document().sketch
        if not self._forked or self._forked[0] is not original or self._forked[1] != held.keys():
            self._forked = (original, set(held), original.fork())
        sketch = self._forked[2]
        for body, id in enumerate(body_ids(sketch.scene)):
            if pose := held.get(id):
                sketch.hold(body, np.array(pose.position), dict(pose.orientation))
        return sketch

    @call
    def footprints(self, time: Seconds, held: dict[str, Held]) -> dict[str, str]:
        """By id: the directions of each source's direct sound, in the listener's frame."""
        sketch = self._sketch(held)
        ids, audible = body_ids(sketch.scene), sketch.audible()
        found = {}
        for body in audible:
            rays = sketch.footprint(body, time)[0]
            found[ids[body]] = packed(unit(rays[:: len(rays) * len(audible) // _MOST_RAYS + 1]))
        return found

    @call
    def acoustics(self, time: Seconds, held: dict[str, Held], source: str | None) -> dict[str, Any]:
        """The decay where the listener stands, and the paths from the source with this id."""
        sketch = self._sketch(held)
        ids = body_ids(sketch.scene)
        body = ids.index(source) if source in ids else None
        paths = sketch.paths(body, time) if body is not None and body in sketch.audible() else []
        strongest = sorted(paths, key=lambda path: -path.level_db)[:_MOST_PATHS]
        return {
            "decay": sketch.decay(time),
            "source": source,
            "count": len(paths),
            "paths": [vars(path) for path in strongest],
        }
