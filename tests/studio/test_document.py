"""The studio's edits, and what saving them leaves of the file."""

import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

from sonoform import InputError, OutputError
from sonoform.io.text import parse_json
from sonoform.studio import edits
from sonoform.studio.document import Document
from sonoform.studio.rewriting import rewrite

TEXT = """// Café terrace
{
  "duration": 1.50,
  "sources": [
    {"name": "a, \\"b\\" // c", "audio": {"signal": "sine"}, "position": [1.0, /* left */ 2e0, 0]}, // one
    {
      "audio": {"signal": "rain"},
      "path": [{"time": 0, "position": [0, 0, 1.23456789]}, {"time": 1, "position": [4, 0, 2]}]
    },
    {"audio": {"signal": "wind"}, "parent": "1"} // last
  ],
}
"""
VALUES = some.recursive(
    some.none() | some.integers(2, 4) | some.text('a/"*,]\\', max_size=3),
    lambda inner: (
        some.lists(inner, max_size=3) | some.dictionaries(some.sampled_from("abc"), inner)
    ),
    max_leaves=8,
)


@settings(deadline=None, derandomize=True, max_examples=300, database=None)
@given(VALUES, VALUES, some.sampled_from([None, 2]), some.booleans(), some.booleans())
def test_any_data_can_be_rewritten_as_any_other(old, new, indent, comments, trailing):
    text = json.dumps(old, indent=indent)
    if trailing and indent and text.endswith(("\n]", "\n}")):
        text = text[:-2] + "," + text[-2:]
    if comments:
        text = text.replace("\n", ' // a "note", ]\n')
    assert rewrite(text, old) == text
    assert parse_json(rewrite(text, new), Path()) == new


@pytest.mark.parametrize(
    ("encoding", "newline"),
    [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\n")],
)
def test_saving_changes_only_what_was_edited(saved, encoding, newline):
    file = saved("scene.json", TEXT.replace("\n", newline).encode(encoding))
    document = Document(file)
    document.edit(lambda data: edits.move(data["sources"][0], (0, 0, 3)))
    document.edit(lambda data: edits.move(data["sources"][1], (0.5, 0, 0)))
    document.edit(lambda data: edits.set_value(data["sources"][1], "gain_db", -6.0))
    document.edit(lambda data: edits.add(data, {"audio": {"signal": "rain"}}, "new"))
    document.save()
    wanted = (
        TEXT.replace("2e0, 0]", "2e0, 3]")
        .replace("[0, 0, 1.2", "[0.5, 0, 1.2")
        .replace("[4, 0, 2]}]", '[4.5, 0, 2]}],\n      "gain_db": -6')
        .replace("} // last", '}, // last\n    {"name": "new 1", "audio": {"signal": "rain"}}')
    )
    assert file.read_bytes() == wanted.replace("\n", newline).encode(encoding)


def test_children_keep_their_parent_and_undo_restores_every_byte(saved):
    document = Document(file := saved("scene.json", TEXT))
    with pytest.raises(InputError, match="parent of"):
        document.edit(lambda data: edits.remove(data, 1))
    document.edit(lambda data: edits.remove(data, 0))
    assert document.scene.sources[1].parent == "0"
    document.edit(lambda data: edits.rename(data, 0, "cloud"))
    document.save()
    assert '"parent": "cloud"} // last' in file.read_text()
    for step in (document.undo, document.undo, document.redo, document.undo, document.save):
        step()
    assert file.read_text() == TEXT


@pytest.mark.parametrize("kind", edits.SHAPES[1:])
def test_every_shape_can_be_given_and_resized(saved, kind):
    document = Document(saved("scene.json", TEXT))
    document.edit(lambda data: edits.reshape(data["sources"][0], kind, "native"))
    before = document.sketch.footprint(1, 0)[0].std(axis=0).sum()
    for key, value in edits.dimensions(document.data["sources"][0]).items():
        half = [side / 2 for side in value] if isinstance(value, list) else value / 2
        document.edit(lambda data, key=key, half=half: edits.resize(data["sources"][0], key, half))
    assert 0.3 < document.sketch.footprint(1, 0)[0].std(axis=0).sum() / before < 0.7


def test_a_bad_edit_is_refused(saved):
    document = Document(saved("scene.json", TEXT))
    for change in ({"audio": "missing.wav"}, {"gain_db": float("nan")}, {"name": "listener"}):
        with pytest.raises(InputError):
            document.edit(lambda data, change=change: data["sources"][0].update(change))
    assert not document.unsaved


def test_a_newer_edit_on_disk_is_never_overwritten(saved, tmp_path):
    document = Document(file := saved("scene.json", TEXT))
    document.edit(lambda data: data.update(seed=7))
    file.write_text(theirs := TEXT.replace("1.50", "2.50"))
    with pytest.raises(OutputError, match="another program"):
        document.save()
    assert (file.read_text(), list(tmp_path.iterdir())) == (theirs, [file])
    document.reload()
    assert (document.scene.duration, document.scene.seed) == (2.5, 0)
    document.undo()
    assert '"seed": 7' in document.rescue().read_text()
    assert file.read_text() == theirs
