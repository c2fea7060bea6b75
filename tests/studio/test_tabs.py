"""No edit is lost to a second tab, a lost connection, a reload or another program."""

import socket
import threading
from contextlib import closing, suppress
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.browser

SCENE = {
    "duration": 5,
    "sources": [
        {"name": name, "audio": {"signal": "white_noise"}, "position": [2, 0, 0]} for name in "abc"
    ],
}


class Cable:
    """Leads from a port of its own to the studio's, and can be pulled out."""

    def __init__(self, address):
        self._port = urlsplit(address).port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._ends = []
        self.address = f"http://127.0.0.1:{self._listener.getsockname()[1]}"
        self.is_in = True
        self.loses_answers = False
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while near := self._listener.accept()[0]:
                if not self.is_in:
                    near.close()
                    continue
                far = socket.create_connection(("127.0.0.1", self._port))
                self._ends += [near, far]
                for ends in ((near, far, False), (far, near, True)):
                    threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _carry(self, source, target, carries_answers):
        with suppress(OSError):
            while data := source.recv(1 << 16):
                if not (carries_answers and self.loses_answers):
                    target.sendall(data)

    def pull(self):
        self.is_in = self.loses_answers = False
        while self._ends:
            with closing(self._ends.pop()) as end, suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def close(self):
        self.pull()
        self._listener.close()


@pytest.fixture
def cable(studio):
    with closing(Cable(studio.address)) as one:
        yield one


def gains(scene):
    return {source["name"]: source.get("gain_db") for source in scene["sources"]}


def test_edits_made_with_no_connection_join_those_of_another_tab(studio, opened, new_tab, cable):
    cut_off, other = opened(SCENE, cable.address), new_tab()
    other.page.goto(studio.address)
    cable.pull()
    expect(cut_off.page.get_by_text("The connection is lost")).to_be_visible()
    for name, gain in (("b", -2), ("c", -3)):
        cut_off.select(name)
        cut_off.type("Gain", gain)
    cut_off.press("Duplicate")

    other.select("a")
    other.press("Delete")
    other.select("b")
    other.type("Name", "renamed")
    other.select("c")
    other.press("Duplicate")
    other.settle()
    cable.is_in = True
    expect(other.row("c 3")).to_be_visible()
    expect(cut_off.row("renamed")).to_be_visible()
    assert gains(other.save(cut_off.file)) == {"renamed": -2, "c": -3, "c 2": None, "c 3": -3}


def test_an_edit_whose_answer_is_lost_is_made_once(opened, cable, until):
    tab = opened(SCENE, cable.address)
    tab.select("a")
    cable.loses_answers = True
    tab.press("Duplicate")
    until(tab.file.with_suffix(".unsaved1.json").exists)
    cable.pull()
    cable.is_in = True
    assert list(gains(tab.save(tab.file))) == ["a", "b", "c", "a 2"]


def test_a_reload_keeps_edits_that_are_unsaved_unsent_or_still_being_typed(opened, cable):
    tab = opened(SCENE, cable.address)
    tab.select("a")
    tab.type("Gain", -1)
    tab.settle()
    cable.pull()
    tab.select("b")
    tab.type("Gain", -2)
    tab.select("c")
    tab.field("Gain").fill("-3")
    tab.page.goto("about:blank")
    cable.is_in = True
    tab.page.goto(cable.address)
    tab.select("c")
    expect(tab.field("Gain")).to_have_value("-3")
    assert gains(tab.save(tab.file)) == {"a": -1, "b": -2, "c": -3}


def test_the_page_follows_the_file_unless_it_has_edits_of_its_own(opened):
    tab = opened(SCENE)
    tab.file.write_text(tab.file.read_text().replace('"a"', '"theirs"'))
    tab.select("theirs")
    tab.type("Gain", -1)
    tab.settle()
    tab.file.write_text(tab.file.read_text().replace('"b"', '"later"'))
    tab.press("Reload")
    expect(tab.row("later")).to_be_visible()
    tab.press("Undo")
    expect(tab.row("b")).to_be_visible()
    assert gains(tab.save(tab.file)) == {"theirs": -1, "b": None, "c": None}


def test_edits_outlast_a_studio_that_is_killed(launch, new_tab, saved, until):
    file = saved("scene.json", SCENE)
    first = launch("studio", file, "--port", 0, "--device", "null", "--to", "ambisonics")
    address, tab = first.line_with("http://127.0.0.1:"), new_tab()
    tab.page.goto(address)
    tab.select("a")
    tab.type("Gain", -1)
    tab.settle()
    first.process.kill()
    first.process.wait()
    tab.select("b")
    tab.type("Gain", -2)
    second = launch(
        "studio", file, "--port", urlsplit(address).port, "--device", "null", "--to", "ambisonics"
    )
    expect(tab.page.get_by_text("The connection is lost")).to_have_count(0)
    assert gains(tab.save(file)) == {"a": -1, "b": -2, "c": None}
    assert "not saved" not in second.end()
