"""Changing the data in a JSON text, and leaving every other character as it is."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any

from sonoform.io.text import format_json, parse_json

_TOKEN = re.compile(r'//[^\r\n]*|/\*[\s\S]*?(?:\*/|\Z)|("(?:[^"\\]|\\.)*+"|[][{},:]|[-+.\w]+)')

_MARK = "\ufeff"
_LONGEST_VALUE = 120  # Characters on one line.

Splice = tuple[int, int, str]


@dataclass
class _Node:
    """A value's place in the text."""

    start: int
    end: int
    value: Any
    members: dict[Any, "_Node"] = field(default_factory=dict)  # By key, or by index.
    head: int = 0  # Where its key begins, or in a list, itself.
    comma: int | None = None  # The one that follows it.


def rewrite(text: str, data: Any, ascii_only: bool = False) -> str:
    """`text`, which is JSON as `parse_json` takes it, made to hold `data`."""
    old = parse_json(plain_text(text), "")
    if not ascii_only and text == format_json(old) + "\n":
        return format_json(data) + "\n"  # Our own layout, in which long lines wrap.
    tokens = (token for token in _TOKEN.finditer(text) if token[1])
    root = _locate(old, next(tokens), tokens)
    splices = _Writer(text, ascii_only).changes(root, data)
    parts, done = [], 0
    for start, end, words in sorted(splices, key=lambda splice: splice[:2]):
        parts += [text[done:start], words]
        done = max(done, end)
    return "".join(parts) + text[done:]


def plain_text(text: str) -> str:
    """As `read_text` gives it: with no byte order mark, and with plain line ends."""
    return text.removeprefix(_MARK).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _locate(value: Any, first: re.Match[str], tokens: Iterator[re.Match[str]]) -> _Node:
    """Find a value and its members in the tokens that it was read from."""
    node = _Node(first.start(), first.end(), value)
    if not isinstance(value, dict | list):
        return node
    keys = iter(value if isinstance(value, dict) else range(len(value)))
    member = node
    while (token := next(tokens))[0] not in "]}":
        if token[0] == ",":
            member.comma = token.start()
            continue
        key = next(keys)
        head = token.start()
        if isinstance(value, dict):
            next(tokens)  # The colon.
            token = next(tokens)
        member = node.members[key] = _locate(value[key], token, tokens)
        member.head = head
    node.end = token.end()
    return node


class _Writer:
    def __init__(self, text: str, ascii_only: bool) -> None:
        self._text = text
        self._ascii_only = ascii_only
        self._newline = found[0] if (found := re.search(r"\r\n|\r|\n", text)) else "\n"

    def _dump(self, value: Any) -> str:
        return json.dumps(value, ensure_ascii=self._ascii_only, allow_nan=False)

    def _laid_out(self, value: Any, indent: str) -> str:
        """On several lines if it is long, for a line that has this indent."""
        if len(flat := self._dump(value)) <= _LONGEST_VALUE or self._ascii_only:
            return flat
        return format_json(value, indent).replace("\n", self._newline)

    def _line_before(self, place: int) -> str:
        return self._text[max(self._text.rfind(end, 0, place) for end in "\r\n") + 1 : place]

    def _indent_at(self, place: int) -> str:
        line = self._line_before(place)
        return line[: len(line) - len(line.lstrip(" \t"))]

    def changes(self, node: _Node, data: Any) -> Iterator[Splice]:
        """What must be replaced, as a start, an end and new text, for `node` to hold `data`."""
        if node.value == data:
            return
        if isinstance(node.value, dict) and isinstance(data, dict):
            kept = {key: data[key] for key in node.members if key in data}
            added = [(f"{self._dump(k)}: ", v) for k, v in data.items() if k not in kept]
        elif isinstance(node.value, list) and isinstance(data, list):
            first, count = _gap(node.value, data), len(data) - len(node.value)
            if count <= 0:
                kept = dict(
                    zip([*range(first), *range(first - count, len(node.value))], data, strict=True)
                )
            else:
                kept = dict(enumerate(data[:first] + data[first + count :]))
            added = [("", item) for item in data[first : first + max(count, 0)]]
            if added and first < len(node.value):
                yield self._insertion(node.members[first], data[first : first + count])
                added = []
        else:
            yield node.start, node.end, self._laid_out(data, self._indent_at(node.start))
            return
        for key, member in node.members.items():
            yield from self.changes(member, kept[key]) if key in kept else self._removal(member)
        yield from self._ending(node, [node.members[key] for key in kept], added)

    def _insertion(self, before: _Node, items: list[Any]) -> Splice:
        indent = self._indent_at(before.head)
        gap = self._newline + indent if self._line_before(before.head) == indent else " "
        words = "".join(f"{self._laid_out(item, indent)},{gap}" for item in items)
        return before.head, before.head, words

    def _removal(self, member: _Node) -> Iterator[Splice]:
        before = self._text[: member.head].rstrip()
        # The line end after a comment must stay.
        start = member.head if "//" in before.splitlines()[-1] else len(before)
        yield start, member.end, ""
        if member.comma is not None:
            yield member.comma, member.comma + 1, ""

    def _ending(
        self, node: _Node, kept: list[_Node], added: list[tuple[str, Any]]
    ) -> Iterator[Splice]:
        """Add keys and values at the end in the manner of the others, and put the last comma right."""
        members = list(node.members.values())
        trailing = bool(members) and members[-1].comma is not None
        if kept and added and kept[-1].comma is None:
            yield kept[-1].end, kept[-1].end, ","
        elif kept and not added and not trailing and (comma := kept[-1].comma) is not None:
            yield comma, comma + 1, ""
        if added:
            end = len(self._text[: node.end - 1].rstrip())
            indent = self._indent_at(members[-1].head if members else node.end)
            gap = " "
            if self._newline in self._text[end : node.end]:
                indent += "  " * (not members)
                gap = self._newline + indent
            texts = (gap + key + self._laid_out(value, indent) for key, value in added)
            words = ",".join(texts) + "," * trailing
            yield end, end, words if kept else words.removeprefix(" ")


def _gap(old: list[Any], new: list[Any]) -> int:
    """Where the longer list has its extra items, so that the most of the others are as they were."""
    short, long = sorted((old, new), key=len)
    extra = len(long) - len(short)
    gains = ((item == long[n]) - (item == long[n + extra]) for n, item in enumerate(short))
    likeness = list(accumulate(gains, initial=0))
    return max(reversed(range(len(likeness))), key=likeness.__getitem__)
