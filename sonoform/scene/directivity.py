"""How a source radiates. It faces its own +x."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, Tag, model_validator

from sonoform.io.records import FileName, Number, Record, choice, has_key

Pattern = Literal[
    "omni", "subcardioid", "cardioid", "supercardioid", "hypercardioid", "figure_eight", "talker"
]
Opening = Annotated[Number, Field(ge=0, le=360)]


class Cone(Record):
    """Full level inside one cone, falling to `outer_gain_db` at a wider one."""

    inner_angle: Opening = 60.0
    """The whole opening in degrees."""
    outer_angle: Opening = 180.0
    """The whole opening in degrees."""
    outer_gain_db: Annotated[Number, Field(le=0)] = -20.0
    """Outside the outer cone."""

    @model_validator(mode="after")
    def _is_nested(self) -> Self:
        if self.outer_angle < self.inner_angle:
            raise ValueError('"outer_angle" must be at least "inner_angle"')
        return self


class DirectivityFile(Record):
    """Measured radiation."""

    file: FileName
    """A SOFA directivity file, relative to the scene file."""


def _name_as_file(value: Any) -> Any:
    is_file = isinstance(value, str) and value not in get_args(Pattern) and "." in value
    return {"file": value} if is_file else value


def _directivity_form(value: Any) -> str:
    if not isinstance(value, Mapping | Record):
        return "<name>"
    return "<DirectivityFile>" if has_key(value, "file") else "<Cone>"


_Forms = (
    Annotated[Pattern, Tag("<name>")]
    | Annotated[Cone, Tag("<Cone>")]
    | Annotated[DirectivityFile, Tag("<DirectivityFile>")]
)
_SofaName = Annotated[str, Field(pattern=r"\.")]
Directivity = Annotated[
    _Forms,
    choice(_directivity_form, ""),
    BeforeValidator(
        _name_as_file, json_schema_input_type=Pattern | Cone | DirectivityFile | _SofaName
    ),
]
