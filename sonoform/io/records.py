"""The base of the validated models, and their errors in plain words."""

import gc
import json
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any, Self, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    ValidationError,
)

from sonoform.errors import InputError, suggestion
from sonoform.io.field_help import field_help

FARTHEST_METRES = 1e8
_EXACT_WHOLE = 2**53  # Beyond this, a float may not be the number that was typed.
_MOST_PROBLEMS, _MOST_EXPLAINED = 25, 1000

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Flag = Annotated[bool, Field(strict=True)]
Coordinate = Annotated[Number, Field(ge=-FARTHEST_METRES, le=FARTHEST_METRES)]
Position = tuple[Coordinate, Coordinate, Coordinate]
Name = Annotated[str, Field(min_length=1)]
FileName = Annotated[
    Name, BeforeValidator(lambda name: os.fspath(name) if isinstance(name, os.PathLike) else name)
]


def as_whole(value: Any) -> Any:
    """4 for 4.0, as many programs write it. Anything else is returned as it is."""
    is_exact = isinstance(value, float) and value.is_integer() and abs(value) <= _EXACT_WHOLE
    return int(value) if is_exact else value


WHOLE = BeforeValidator(as_whole)
"""Follows the `Field` of a strict integer."""


def choice(pick: Callable[[Any], str | None], expected: str) -> Discriminator:
    """Choose a union's member by the value's form, so that only its errors are reported.

    Members are tagged "<Name>"; such tags are left out of the places in messages.
    """
    return Discriminator(pick, custom_error_type="choice", custom_error_message=expected)


def has_key(value: Any, key: str) -> bool:
    """Whether a mapping or a record gives `key`."""
    return key in value if isinstance(value, Mapping) else hasattr(value, key)


if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


class _Explaining(ModelMetaclass):
    # Wrapping the call, and not __init__, leaves nested records to pydantic's compiled path.
    def __call__(cls, *args: Any, **fields: Any) -> Any:
        with _explained(cls):
            return super().__call__(*args, **fields)


class Record(BaseModel, metaclass=_Explaining):
    """A model that refuses unknown keys and raises `InputError`."""

    model_config = ConfigDict(
        extra="forbid",
        validate_assignment=True,
        populate_by_name=True,
        defer_build=True,
    )

    @classmethod
    def __get_pydantic_json_schema__(cls, core: Any, handler: Any) -> Any:
        schema = handler(core)
        properties = handler.resolve_ref_schema(schema).get("properties", {})
        for key, text in field_help(cls).items():
            if key in properties:
                properties[key]["description"] = text
        return schema

    @classmethod
    def model_validate(cls, obj: Any, **options: Any) -> Self:
        """Build from plain data, such as parsed JSON."""
        with _explained(cls):
            return super().model_validate(obj, **options)

    def __setattr__(self, name: str, value: Any) -> None:
        with _explained(type(self)):
            super().__setattr__(name, value)


def no_newer_than(newest: int) -> AfterValidator:
    """The check on a format's `version` key."""

    def check(version: int) -> int:
        if version > newest:
            raise ValueError(f"{version} is newer than this Sonoform reads ({newest}); upgrade it")
        return version

    return AfterValidator(check)


def given(record: Record) -> dict[str, Any]:
    """The record's keys that were given, or have been changed in place since."""
    return {
        name: getattr(record, name)
        for name, field in type(record).model_fields.items()
        if name in record.model_fields_set
        or getattr(record, name) != field.get_default(call_default_factory=True)
    }


@contextmanager
def in_bulk() -> Iterator[None]:
    """Build many objects without the garbage collector walking them all again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@contextmanager
def _explained(model: Any) -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        entries = error.errors(include_url=False, include_context=False)
        problems = list(
            dict.fromkeys(_explain(model, entry) for entry in entries[:_MOST_EXPLAINED])
        )
        raise InputError(list_problems(problems + [""] * len(entries[_MOST_EXPLAINED:]))) from None


def list_problems(problems: list[str]) -> str:
    """One problem to a line, up to a screenful."""
    more = len(problems) - _MOST_PROBLEMS
    return "\n".join(problems[:_MOST_PROBLEMS] + [f"and {more} more problems"] * (more > 0))


def _records_in(annotation: Any) -> list[type[Record]]:
    if isinstance(annotation, type) and issubclass(annotation, Record):
        return [annotation]
    return [record for part in get_args(annotation) for record in _records_in(part)]


def _known_keys(model: type[Record], place: tuple[Any, ...]) -> list[str]:
    """The keys of the record that holds the last key of `place`."""
    records = [model]
    for part in place[:-1]:
        if named := [record for record in records if part == f"<{record.__name__}>"]:
            records = named
        elif fields := [r.model_fields[part] for r in records if part in r.model_fields]:
            records = [record for field in fields for record in _records_in(field.annotation)]
    return [field.alias or name for r in records for name, field in r.model_fields.items()]


def _shown(value: Any) -> str:
    try:
        text = json.dumps(value, ensure_ascii=False, default=repr)
    except (TypeError, ValueError, RecursionError):
        text = type(value).__name__
    return text if len(text) <= 60 else text[:57] + "..."


def _explain(model: type[Record], entry: Mapping[str, Any]) -> str:
    kind, place, value = entry["type"], entry["loc"], entry["input"]
    message = entry["msg"].removeprefix("Value error, ")
    if kind in ("extra_forbidden", "no_such_attribute"):
        cause = f"unknown key; {suggestion(place[-1], _known_keys(model, place))}"
    elif kind == "missing" and isinstance(place[-1], int):
        place, cause = place[:-1], f"too few numbers in {_shown(value)}"
    elif kind == "missing":
        cause = "this key is required"
    elif kind == "too_long" and isinstance(value, list) and len(value) > _MOST_PROBLEMS:
        cause = f"{message.removeprefix('List ').partition(' after')[0]}, not {len(value)}"
    elif kind == "value_error":
        cause = message
    elif kind == "literal_error" and isinstance(value, str) and "'" in message:
        cause = f"unknown value {_shown(value)}; {suggestion(value, message.split(chr(39))[1::2])}"
    else:
        if kind in ("model_type", "dict_type", "model_attributes_type"):
            message = "should be an object"
        for jargon in ("Input ", "Tuple ", "List ", "String ", " after validation", "valid "):
            message = message.replace(jargon, "")
        link = "; got" if ", not " in message else ", not"
        message = message.replace("a tuple", "a list").replace("a integer", "a whole number")
        cause = f"{message}{link} {_shown(value)}"
    keys = (f"[{p}]" if isinstance(p, int) else f".{p}" for p in place if str(p)[:1] not in "<[")
    where = "".join(keys).lstrip(".")
    return f"{where}: {cause}" if where else cause
