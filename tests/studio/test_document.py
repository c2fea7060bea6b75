"""What saving leaves of a scene's file, and what is kept of edits that are not saved."""

import json
import os
import shutil
from pathlib import Path

import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as some

from sonoform import InputError, OutputError, Scene
from sonoform.io.text import parse_json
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

    def change(data):
        first, second, _ = data["sources"]
        first["position"][2] = 3
        second["path"][0]["position"][0] = 0.5
        second["path"].insert(1, {"time": 0.5, "position": [2, 0, 1]})
        second["gain_db"] = -6
        data["sources"].append({"name": "new 1", "audio": {"signal": "rain"}})

    document.edit(change)
    document.save()
    wanted = (
        TEXT.replace("2e0, 0]", "2e0, 3]")
        .replace("[0, 0, 1.2", "[0.5, 0, 1.2")
        .replace('{"time": 1,', '{"time": 0.5, "position": [2, 0, 1]}, {"time": 1,')
        .replace("[4, 0, 2]}]", '[4, 0, 2]}],\n      "gain_db": -6')
        .replace("} // last", '}, // last\n    {"name": "new 1", "audio": {"signal": "rain"}}')
    )
    assert file.read_bytes() == wanted.replace("\n", newline).encode(encoding)


def test_undo_restores_every_byte(saved):
    document = Document(file := saved("scene.json", TEXT))
    document.edit(lambda data: data["sources"].pop(2))
    document.edit(lambda data: data["sources"][0].update(name="cloud"))
    document.save()
    assert '{"name": "cloud", "audio"' in file.read_text()
    for step in (document.undo, document.undo, document.redo, document.undo, document.save):
        step()
    assert file.read_text() == TEXT


def test_a_comment_stays_with_its_item_when_one_is_put_before_it():
    text = "[\n  [1], // one\n  [3] // three\n]"
    assert rewrite(text, [[1], [2], [3]]) == "[\n  [1], // one\n  [2],\n  [3] // three\n]"


def test_a_long_new_value_takes_several_lines():
    path = [{"time": time, "position": [time, 0, 1.7]} for time in range(9)]
    for text in ('{\n  "listener": {}\n}\n', '{\n\t"listener": {} // Nobody yet.\n}'):
        written = rewrite(text, {"listener": {"path": path}})
        assert max(map(len, written.splitlines())) < 60
        assert parse_json(written, Path()) == {"listener": {"path": path}}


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
    document.keep_draft()
    assert '"seed": 7' in (tmp_path / "scene.unsaved1.json").read_text()
    assert file.read_text() == theirs


def test_a_draft_outlasts_a_crash_and_goes_once_its_edits_are_saved(saved, tmp_path):
    crashed = Document(file := saved("scene.json", TEXT))
    os.utime(file, (1, 1))
    for seed in (7, 8):
        crashed.edit(lambda data, seed=seed: data.update(seed=seed))
        crashed.keep_draft()
    document = Document(file)
    assert document.earlier_draft() == tmp_path / "scene.unsaved1.json"
    document.restore(document.earlier_draft())
    document.save()
    document.keep_draft()
    assert (Scene.load(file).seed, list(tmp_path.iterdir())) == (8, [file])


def test_a_windows_path_typed_as_it_is_stays_so(saved, tmp_path):
    (tmp_path / "sounds").mkdir()
    soundfile.write(tmp_path / "sounds" / "door.wav", [0.1] * 480, 48000)
    text = r'{"seed": 1, "sources": [{"audio": "sounds\door.wav"}]}'
    document = Document(file := saved("scene.json", text))
    document.edit(lambda data: data.update(seed=2))
    document.save()
    assert file.read_text() == text.replace("1", "2")


def test_a_byte_that_windows_1252_lacks_is_kept(saved):
    document = Document(file := saved("scene.json", b'{"seed": 1, "sources": []} // \x81'))
    document.edit(lambda data: data.update(seed=2))
    document.save()
    assert file.read_bytes() == b'{"seed": 2, "sources": []} // \x81'


def test_a_scene_whose_file_is_deleted_is_unsaved(saved):
    document = Document(file := saved("scene.json", TEXT))
    file.unlink()
    assert document.leave_draft().read_text() == TEXT
    document.save()
    assert (document.leave_draft(), file.read_text()) == (None, TEXT)


def test_edits_are_left_elsewhere_if_the_folder_takes_no_draft(saved, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    (folder := tmp_path / "gone").mkdir()
    document = Document(saved("gone/scene.json", TEXT))
    document.edit(lambda data: data.update(seed=7))
    shutil.rmtree(folder)
    folder.touch()
    assert Scene.load(document.leave_draft()).seed == 7
