"""The things in a scene that can be steered."""

from dataclasses import dataclass
from typing import Any

from sonoform.scene.scene import Scene, names_of


@dataclass(frozen=True)
class ObstacleName:
    """Obstacles are named apart from sources."""

    name: str


@dataclass(frozen=True)
class OpeningName:
    """So are openings."""

    name: str


Target = str | ObstacleName | OpeningName | None
"""A source's name, an obstacle's, an opening's, or None for the listener."""


def by_target(scene: Scene) -> dict[Target, Any]:
    """What the scene says of each."""
    models: dict[Target, Any] = {None: scene.listener}
    models.update(zip(names_of(scene), scene.sources, strict=True))
    for index, obstacle in enumerate(scene.obstacles):
        models[ObstacleName(obstacle.name or str(index))] = obstacle
    for index, opening in enumerate(scene.openings):
        models[OpeningName(opening.name or str(index))] = opening
    return models
