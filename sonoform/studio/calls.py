"""The methods that a page may call, and the thread on which each runs."""

import sys
import traceback
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from pydantic import ValidationError, validate_call

from sonoform.errors import SonoformError

Method = TypeVar("Method", bound=Callable[..., Any])
Schedule = Callable[[Callable[[], None]], object]
"""Has a job run: at once, or in its turn on some thread."""


def call(method: Method) -> Method:
    """Let a page call this method, with arguments that are checked against its annotations."""
    method.is_call = True  # type: ignore[attr-defined]
    return method


class _Entry(NamedTuple):
    method: Callable[..., Any]
    schedule: Schedule


class Calls:
    """A request is {"id", "verb", "arguments"}. Its reply has the id, and a result or an error."""

    def __init__(self) -> None:
        self._entries: dict[str, _Entry] = {}

    def offer(self, owner: object, schedule: Schedule) -> None:
        """Offer all of an object's marked methods."""
        for verb, member in vars(type(owner)).items():
            if getattr(member, "is_call", False):
                self._entries[verb] = _Entry(validate_call(getattr(owner, verb)), schedule)

    def take(self, request: Any, send: Callable[[dict[str, Any]], None]) -> None:
        """Have one request answered. Any thread may call this."""
        match request:
            case {"id": int(id), "verb": str(verb), "arguments": dict(given)} if (
                verb in self._entries
            ):
                method, schedule = self._entries[verb]
                schedule(lambda: send({"type": "reply", "id": id, **_outcome(method, given)}))
            case {"id": int(id)}:
                send({"type": "reply", "id": id, "error": "the studio does not know this request"})


def _outcome(method: Callable[..., Any], arguments: dict[str, Any]) -> dict[str, Any]:
    try:
        return {"result": method(**arguments)}
    except ValidationError as error:
        first = error.errors()[0]
        return {"error": f"{'.'.join(map(str, first['loc']))}: {first['msg']}"}
    except Exception as error:
        return {"error": explain(error)}


def explain(error: Exception) -> str:
    """For the page. A fault of ours must not cost the user the open scene, so it is only printed."""
    if isinstance(error, SonoformError):
        return str(error)
    traceback.print_exception(error, file=sys.stderr)
    return f"the studio has a fault ({error!r}); the terminal has the details"
