"""How a source that came from an ADM master is panned."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sonoform.errors import suggestion
from sonoform.io.adm.definitions import SYSTEMS
from sonoform.io.records import Number, Record
from sonoform.scene.shapes import Angular


class Panning(Record):
    """Pans as ITU-R BS.2127 does, on the loudspeaker layouts that it covers."""

    adm: Literal["polar", "cartesian"]
    """Pan by direction, or by the place in a cube round the listener."""
    metres: Annotated[Number, Field(gt=0)] = 1.0
    """From the listener to that cube's walls, whatever the scene's axes."""
    shape: Angular | None = None
    """Takes the place of the source's shape when it is panned in the cube. No size is a point."""
    system: Annotated[str, Field(json_schema_extra={"enum": list(SYSTEMS)})] | None = None
    """For a bed: the BS.2051 system whose downmix rules it follows."""
    positions: dict[str, tuple[Number, Number, Number]] = Field(default_factory=dict)
    """For a bed: by label, the ADM coordinates of channels that are not in their usual places."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.system is not None and self.system not in SYSTEMS:
            raise ValueError(f'unknown system "{self.system}"; {suggestion(self.system, SYSTEMS)}')
        if self.adm == "polar" and (self.shape is not None or self.metres != 1):
            raise ValueError('"metres" and "shape" are for "adm": "cartesian"')
        return self
