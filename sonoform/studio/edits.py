"""A page's edits to a scene's data.

An edit names what it changes, and not its place in a list. So it still finds it after another tab
has added, removed or renamed something. page/model/steps.js takes the same steps, to show an edit
before it has arrived here.
"""

from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, Field

from sonoform.errors import InputError

Data = dict[str, Any]

_LISTS = ("sources", "rooms", "openings", "obstacles")
_SOLIDS = ("openings", "obstacles")


class Named(BaseModel):
    """The one item of a list that has a name."""

    name: str


class Timed(BaseModel):
    """The keyframe at a time."""

    time: float


class Like(BaseModel):
    """An item without a name of its own, and the list as the page saw it."""

    index: int
    count: int
    like: Any


Part = str | int | Named | Timed | Like


class Step(BaseModel):
    """One change. "add" puts an item in a list, and "key" merges a keyframe into one by its time."""

    op: Literal["set", "remove", "add", "key"]
    at: list[Part] = Field(min_length=1)
    value: Any = None
    index: int | None = None  # Of "add". By default the end.


class Edit(BaseModel):
    """Steps that are taken, and undone, together."""

    id: str
    page: str  # Which tab made it,
    file: str  # in which scene,
    seen: int  # and after which revision.
    label: str
    gesture: str | None = None
    steps: list[Step]


class _Renaming(NamedTuple):
    revision: int
    page: str
    is_own_wish: bool  # If not, the name that the page chose had just been taken.
    key: str
    old: str
    new: str


class Editor:
    """Applies edits, and remembers the renamings that a late one may not know of."""

    def __init__(self) -> None:
        self._renamings: list[_Renaming] = []

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Forget the renamings of an edit that is refused."""
        before = len(self._renamings)
        try:
            yield
        except BaseException:
            del self._renamings[before:]
            raise

    def apply(self, scene: Data, edit: Edit, revision: int) -> None:
        """Change `scene`, which is to become this `revision`."""
        before = {key: _by_name(scene, key) for key in _LISTS}
        for step in edit.steps:
            if step.op == "add" and len(step.at) == 1 and step.at[0] in _LISTS:
                self._name_freely(scene, str(step.at[0]), step.value, edit.page, revision)
            _take(scene, step, self._as_now(step.at, edit))
        after = {key: _names_by_identity(scene, key) for key in _LISTS}
        for key, items in before.items():
            for old, item in items.items():
                if item.get("name") and after[key].get(id(item), old) != old:
                    new = after[key][id(item)]
                    self._renamings.append(_Renaming(revision, edit.page, True, key, old, new))
        _follow_parents(scene, before["sources"], after["sources"])
        _follow_solids(scene, before, after)

    def _name_freely(self, scene: Data, key: str, item: Any, page: str, revision: int) -> None:
        """Give a new item another name if its own is taken."""
        taken = _by_name(scene, key)
        if isinstance(item, dict) and isinstance(old := item.get("name"), str) and old in taken:
            stem = old.rstrip("0123456789").rstrip() or old
            item["name"] = next(name for n in count(2) if (name := f"{stem} {n}") not in taken)
            self._renamings.append(_Renaming(revision, page, False, key, old, item["name"]))

    def _as_now(self, address: list[Part], edit: Edit) -> list[Part]:
        if len(address) < 2 or not isinstance(address[1], Named):
            return address
        name = address[1].name
        for renaming in self._renamings:
            is_unknown = renaming.is_own_wish != (renaming.page == edit.page)
            if renaming.revision > edit.seen and is_unknown:
                name = renaming.new if (renaming.key, renaming.old) == (address[0], name) else name
        return [address[0], Named(name=name), *address[2:]]


def _items(scene: Data, key: str) -> list[Data]:
    """What the steps have left under a key may be anything, until the scene is validated."""
    items = scene.get(key)
    return [item for item in items if isinstance(item, dict)] if isinstance(items, list) else []


def _name_of(item: Data, index: int) -> str:
    return str(item.get("name") or index)


def _by_name(scene: Data, key: str) -> dict[str, Data]:
    return {_name_of(item, index): item for index, item in enumerate(_items(scene, key))}


def _names_by_identity(scene: Data, key: str) -> dict[int, str]:
    return {id(item): _name_of(item, index) for index, item in enumerate(_items(scene, key))}


def _follow_parents(scene: Data, before: dict[str, Data], after: dict[int, str]) -> None:
    """Children follow their parent, whatever it comes to be called."""
    for source in _items(scene, "sources"):
        if parent := before.get(str(source.get("parent"))):
            if id(parent) not in after:
                child = after[id(source)]
                raise InputError(
                    f'"{source["parent"]}" is the parent of "{child}"; remove that first'
                )
            source["parent"] = after[id(parent)]


def _follow_solids(
    scene: Data, before: dict[str, dict[str, Data]], after: dict[str, dict[int, str]]
) -> None:
    """So do the names of the obstacles and openings that a source ignores."""
    now = {name: after[key].get(id(item)) for key in _SOLIDS for name, item in before[key].items()}
    for source in _items(scene, "sources"):
        occlusion = source.get("occlusion")
        if isinstance(occlusion, dict) and isinstance(ignored := occlusion.get("ignore"), list):
            names = (now.get(name, name) if isinstance(name, str) else name for name in ignored)
            occlusion["ignore"] = [name for name in names if name is not None]


def _take(scene: Data, step: Step, address: list[Part]) -> None:
    holder: Any = scene
    for part in address[:-1]:
        if isinstance(holder, dict) and isinstance(part, str) and holder.get(part) is None:
            if step.op == "remove":
                return
            holder[part] = {}
        holder = holder[_place(holder, part)]
    place = _place(holder, address[-1])
    present = holder.get(place) if isinstance(holder, dict) else holder[place]
    if step.op == "set":
        holder[place] = step.value
    elif step.op == "remove":
        if isinstance(holder, list) or place in holder:
            del holder[place]
    elif step.op == "add":
        items = holder[place] = present if isinstance(present, list) else []
        items.insert(len(items) if step.index is None else step.index, step.value)
    else:
        holder[place] = _keyed(present, step.value)


def _place(holder: Any, part: Part) -> Any:
    """The key or the index that a part of an address stands for."""
    if isinstance(part, str):
        if isinstance(holder, dict):
            return part
    elif isinstance(holder, list):
        if isinstance(part, int):
            found = [part] if 0 <= part < len(holder) else []
        elif isinstance(part, Like):
            found = [n for n, item in enumerate(holder) if item == part.like]
            found.sort(key=lambda n: abs(n - part.index))
            if not found and 0 <= part.index < len(holder) == part.count:
                found = [part.index]
        else:
            ((key, value),) = dict(part).items()
            found = [
                n for n, one in enumerate(holder) if isinstance(one, dict) and one.get(key) == value
            ]
        if found:
            return found[0]
    what = f'"{part.name}"' if isinstance(part, Named) else "what this edit changes"
    raise InputError(
        f"{what} has been removed or replaced meanwhile, in another tab or in the file"
    )


def _keyed(present: Any, new: Any) -> list[Data]:
    """The keyframes with one more, or with one changed. A plain value gives way to them."""
    if not _is_keyframe(new):
        raise InputError("a keyframe needs a time")
    keys = present if isinstance(present, list) and all(map(_is_keyframe, present)) else []
    place = bisect_left(keys, new["time"], key=lambda key: key["time"])
    if place < len(keys) and keys[place]["time"] == new["time"]:
        keys[place].update(new)
    else:
        keys.insert(place, new)
    return keys


def _is_keyframe(value: Any) -> bool:
    return isinstance(value, dict) and isinstance(value.get("time"), int | float)
