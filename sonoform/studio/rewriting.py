"""Changing the data in a JSON text, and leaving every other character as it is."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

_TOKEN = re.compile(r'//[^\r\n]*|/\*[\s\S]*?(?:\*/|\Z)|("(?:[^"\\]|\\.)*+"|[][{},:]|[-+.\w]+)')

Splice = tuple[int, int, str]


@dataclass
class _Node:
    """A value's place in the text."""

    start: int
    end: int
    value: Any = None
    members: dict[Any, "_Node"] = field(default_factory=dict)  # By key, or by index.
    head: int = 0  # Where its key begins, or in a list, itself.
    comma: int | None = None  # The one that follows it.


def rewrite(text: str, data: Any, ascii_only: bool = False) -> str:
    """`text`, which is valid JSON but for comments and trailing commas, made to hold `data`."""
    tokens = (token for token in _TOKEN.finditer(text) if token[1])
    splices = _Writer(text, ascii_only).changes(_parse(next(tokens), tokens), data)
    parts, done = [], 0
    for start, end, words in sorted(splices, key=lambda splice: splice[:2]):
        parts += [text[done:start], words]
        done = max(done, end)
    return "".join(parts) + text[done:]


def _parse(first: re.Match[str], tokens: Iterator[re.Match[str]]) -> _Node:
    node = _Node(first.start(), first.end())
    if first[0] not in "[{":
        node.value = json.loads(first[0])
        return node
    member = node
    while (token := next(tokens))[0] not in "]}":
        if token[0] == ",":
            member.comma = token.start()
            continue
        key = len(node.members)
        head = token.start()
        if first[0] == "{":
            key = json.loads(token[0])
            _ = next(tokens)
            token = next(tokens)
        member = node.members[key] = _parse(token, tokens)
        member.head = head
    values = {key: member.value for key, member in node.members.items()}
    node.value = values if first[0] == "{" else list(values.values())
    node.end = token.end()
    return node


class _Writer:
    def __init__(self, text: str, ascii_only: bool) -> None:
        self._text = text
        self._ascii_only = ascii_only
        self._newline = found[0] if (found := re.search(r"\r\n|\r|\n", text)) else "\n"

    def _dump(self, value: Any) -> str:
        return json.dumps(value, ensure_ascii=self._ascii_only, allow_nan=False)

    def changes(self, node: _Node, data: Any) -> Iterator[Splice]:
        """What must be replaced, as a start, an end and new text, for `node` to hold `data`."""
        if node.value == data:
            return
        if isinstance(node.value, dict) and isinstance(data, dict):
            kept = {key: data[key] for key in node.members if key in data}
            added = [f"{self._dump(k)}: {self._dump(v)}" for k, v in data.items() if k not in kept]
        elif isinstance(node.value, list) and isinstance(data, list):
            kept = dict(zip(_survivors(node.value, data), data, strict=False))
            added = [self._dump(item) for item in data[len(kept) :]]
        else:
            yield node.start, node.end, self._dump(data)
            return
        for key, member in node.members.items():
            yield from self.changes(member, kept[key]) if key in kept else self._removal(member)
        yield from self._ending(node, [node.members[key] for key in kept], added)

    def _removal(self, member: _Node) -> Iterator[Splice]:
        before = self._text[: member.head].rstrip()
        # The line end after a comment must stay.
        start = member.head if "//" in before.splitlines()[-1] else len(before)
        yield start, member.end, ""
        if member.comma is not None:
            yield member.comma, member.comma + 1, ""

    def _ending(self, node: _Node, kept: list[_Node], added: list[str]) -> Iterator[Splice]:
        """Add members at the end in the manner of the others, and put the last comma right."""
        members = list(node.members.values())
        trailing = bool(members) and members[-1].comma is not None
        if kept and added and kept[-1].comma is None:
            yield kept[-1].end, kept[-1].end, ","
        elif kept and not added and not trailing and (comma := kept[-1].comma) is not None:
            yield comma, comma + 1, ""
        if added:
            end = len(self._text[: node.end - 1].rstrip())
            gap = " "
            if self._newline in self._text[end : node.end]:
                line = self._text[: members[-1].head + 1 if members else node.end].splitlines()[-1]
                gap = self._newline + line[: len(line) - len(line.lstrip())] + "  " * (not members)
            words = ",".join(gap + member for member in added) + "," * trailing
            yield end, end, words if kept else words.removeprefix(" ")


def _survivors(old: list[Any], new: list[Any]) -> list[int]:
    """The places in `old` that `new` goes on using. If it is shorter, the least alike are gone."""
    if (gone := len(old) - len(new)) <= 0:
        return list(range(len(old)))

    def likeness(first: int) -> int:
        return sum(a == b for a, b in zip(old[:first] + old[first + gone :], new, strict=True))

    first = max(range(len(new) + 1), key=likeness)
    return [*range(first), *range(first + gone, len(old))]
