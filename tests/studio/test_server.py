"""What the server lets in, and that nothing a page sends reaches beyond the scene's folder."""

import asyncio
import http.client
import json
import signal
import socket
import threading
from contextlib import ExitStack, closing
from itertools import count
from unittest.mock import Mock
from urllib.parse import urlencode, urlsplit

import numpy as np
import pytest
import soundfile

from helpers import write_sofa
from sonoform import Ambisonics, Renderer, Scene
from sonoform.cli import app
from sonoform.scene.examples import example_files
from sonoform.studio import uploads
from sonoform.studio.document import Document
from sonoform.studio.guard import Guard
from sonoform.studio.pages import Page
from sonoform.studio.server import serving
from sonoform.studio.session import Session
from sonoform.studio.sound import Settings, Sound
from sonoform.studio.studio import Studio

SOCKET = {
    "Upgrade": "websocket",
    "Connection": "Upgrade",
    "Sec-WebSocket-Key": "A" * 22 + "==",
    "Sec-WebSocket-Version": "13",
}
OUTSIDE = [
    "../x{}",
    "..\\x{}",
    "sub/../../x{}",
    "{root}/x{}",
    "C:/x{}",
    "\\\\host\\share\\x{}",
    "way out/x{}",
    "WAY OUT/X{}",
    "link{}",
    "x\0{}",
]


class Client:
    """Does what a page would, in a folder that has two links out of it."""

    def __init__(self, studio, address, root):
        self.studio, self.address, self.root = studio, address, root
        self.folder = root / "work"
        self._ids = count()

    def request(self, method="GET", path="/", body=None, **headers):
        port = urlsplit(self.address).port
        with closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
            connection.request(method, path, body, headers)
            response = connection.getresponse()
            response.body = b"" if response.status == 101 else response.read()
            return response

    def upload(self, name, body=b"sound", headers=None, **query):
        path = f"/files?{urlencode({'name': name, **query})}"
        response = self.request("PUT", path, body, Origin=self.address, **headers or {})
        return response.status, json.loads(response.body)

    def call(self, verb, **arguments):
        replies = []
        self.studio.calls.take({"id": 1, "verb": verb, "arguments": arguments}, replies.append)
        while not replies:
            self.studio.step()
        return replies[0]

    def set(self, at, value, id=None, op="set"):
        steps = [{"op": op, "at": at, "value": value}]
        file = str(self.folder / "scene.json")
        edit = {"id": id or str(next(self._ids)), "page": "", "file": file, "seen": 0, "label": ""}
        return self.call("edit", edit=edit | {"steps": steps})

    def join(self):
        """A list of all that another tab is sent."""
        told = []
        page = Mock(send=told.append, send_text=lambda text: told.append(json.loads(text)))
        page.outbox.qsize.return_value = 0
        self.studio.welcome(page)
        self.studio.step()
        return told

    def outside(self):
        files = [file for file in self.root.rglob("*") if not file.is_relative_to(self.folder)]
        return {file: file.is_file() and file.read_bytes() for file in files}


@pytest.fixture(scope="module")
def sound():
    with closing(
        Sound(Settings(Ambisonics(1), "null", None, None, None, None, lambda *_: None))
    ) as one:
        yield one


@pytest.fixture
def client(tmp_path, sound):
    folder = tmp_path / "work"
    (folder / "sub").mkdir(parents=True)
    (folder / "way out").symlink_to(tmp_path)
    for name in ("x.wav", "x.sofa", "own.wav", "work/sub/in.wav"):
        soundfile.write(tmp_path / name, np.full(480, 0.1), 48000, format="WAV")
    scene = {"duration": 0.05, "sources": [{"audio": "../own.wav", "position": [1, 0, 0]}]}
    for file in (folder / "scene.json", tmp_path / "x.json"):
        file.write_text(json.dumps(scene))
    for suffix in (".wav", ".json", ".sofa"):
        (folder / f"link{suffix}").symlink_to(tmp_path / f"x{suffix}")
    with ExitStack() as stack:
        studio = stack.enter_context(closing(Studio(folder, sound)))
        studio.session.begin(Document(folder / "scene.json"))
        yield Client(studio, stack.enter_context(serving(studio, "127.0.0.1", 0)), tmp_path)


def test_only_the_studios_own_page_may_connect_or_write(client):
    response = client.request()
    assert response.status == 200
    assert "default-src 'self';" in response.headers["Content-Security-Policy"]
    assert "frame-ancestors 'none'" in response.headers["Content-Security-Policy"]
    renamed = f"other.test:{urlsplit(client.address).port}"
    strangers = [{"Origin": "http://127.0.0.1:1"}, {"Origin": "null"}, {}]
    strangers.append({"Host": renamed, "Origin": f"http://{renamed}"})
    for path in ("/socket", "/sound"):
        assert client.request("GET", path, Origin=client.address, **SOCKET).status == 101
        assert {client.request("GET", path, **one, **SOCKET).status for one in strangers} == {403}
    assert {
        client.request("PUT", "/files?name=a.wav", b"a", **one).status for one in strangers
    } == {403}
    assert client.request(Host=renamed).status == 403
    assert not (client.folder / "a.wav").exists()


def test_it_serves_none_of_the_users_files(client):
    paths = ["/scene.json", "/sub/in.wav", "/../server.py", "/%2e%2e/server.py", "/renders/1/file"]
    assert {client.request(path=path).status for path in paths} == {404}


def test_beyond_loopback_every_path_begins_with_the_secret():
    guard = Guard("desk", "/secret")

    def refusal(path):
        return guard.refusal(path, ["desk:8417"], ["http://desk:8417"], acts=True)

    assert [refusal(path) for path in ("/secret", "/secret/", "/secret/socket")] == [None] * 3
    wrong = ("/", "/socket", "/secre", "/secrets/socket", "/é/secret")
    assert {refusal(path).status for path in wrong} == {404}


def test_no_name_leads_out_of_the_folder(client):
    before = client.outside()
    for pattern in OUTSIDE:
        wav, scene, sofa = (
            pattern.format(end, root=client.root) for end in (".wav", ".json", ".sofa")
        )
        answers = [
            client.upload(wav, replace="yes")[1],
            client.call("render", output="ambix1", name=wav, replace=True),
            client.call("file", name=wav),
            client.call("choose", hrtf=sofa),
            client.call("new", name=scene),
            client.call("open", name=scene),
            client.set(["sources", 0, "audio"], wav),
            client.set(["sources", 0, "audio"], {"file": ["sub/in.wav", wav]}),
            client.set(["sources", 0, "shape"], {"type": "mesh", "file": wav}),
            client.set(["sources", 0, "directivity"], {"file": sofa}),
            client.set(["listener", "path"], wav),
            client.set(["room"], {"size": [9, 9, 9], "reverb": {"response": wav}}),
        ]
        assert [answer for answer in answers if "outside" not in answer.get("error", "")] == []
    assert client.outside() == before
    assert not client.studio.session.document.unsaved
    assert client.call("files")["result"]["files"] == [{"name": "sub/in.wav", "kind": "audio"}]
    assert client.call("library")["result"]["scenes"] == ["scene.json"]


def test_a_file_outside_that_the_scene_itself_names_can_still_be_used(client):
    assert client.set(["sources"], {"audio": "../own.wav"}, op="add")["result"]


@pytest.mark.parametrize("uri", ["../x.bin", "%2e%2e/x.bin", "way out/x.bin", "/x.bin", "\\x.bin"])
def test_a_gltf_file_may_not_name_a_buffer_outside(client, uri):
    (client.folder / "sub" / "way out").symlink_to(client.root)
    for name in ("a.gltf", "sub/a.gltf"):
        status, answer = client.upload(name, json.dumps({"buffers": [{"uri": uri}]}).encode())
        assert (status, "outside" in answer["error"]) == (400, True)
        assert not (client.folder / name).exists()


@pytest.mark.parametrize(
    "name",
    ["", "run.py", "scene.json", ".hidden.wav", "nul.wav", "a:b.wav", "a" * 300 + ".wav", "sub"],
)
def test_an_upload_needs_a_plain_name_of_a_kind_that_a_scene_can_use(client, name):
    before = set(client.folder.rglob("*"))
    assert client.upload(name, replace="yes")[0] == 400
    assert set(client.folder.rglob("*")) == before


def test_an_upload_replaces_a_file_only_when_asked_to(client):
    file = client.folder / "雨 1.wav"
    assert client.upload(file.name, b"first") == (200, {"name": file.name})
    assert client.upload(file.name, b"first") == (200, {"name": file.name})
    status, answer = client.upload(file.name, b"second")
    assert (status, answer["free"], file.read_bytes()) == (409, "雨 1 2.wav", b"first")
    assert client.upload(file.name, b"second", replace="yes")[0] == 200
    assert file.read_bytes() == b"second"


def test_an_upload_past_the_limit_is_refused_whether_or_not_it_states_its_size(client, monkeypatch):
    before = set(client.folder.rglob("*"))
    status, answer = client.upload("a.wav", b"", {"Content-Length": str(uploads.MOST_BYTES + 1)})
    assert (status, "512 MB" in answer["error"]) == (413, True)
    monkeypatch.setattr(uploads, "MOST_BYTES", 1000)
    assert client.upload("a.wav", iter([b"a" * 600] * 2))[0] == 413
    assert set(client.folder.rglob("*")) == before


def test_an_upload_that_breaks_off_leaves_nothing(client, until):
    port, before = urlsplit(client.address).port, set(client.folder.iterdir())
    head = (
        f"PUT /files?name=a.wav HTTP/1.1\r\nHost: 127.0.0.1:{port}\r\nOrigin: {client.address}\r\n"
    )
    with socket.create_connection(("127.0.0.1", port)) as connection:
        connection.sendall(f"{head}Content-Length: 99\r\n\r\nhalf".encode())
        until(lambda: set(client.folder.iterdir()) != before)
    until(lambda: set(client.folder.iterdir()) == before)


def test_a_render_or_a_new_scene_overwrites_nothing_unasked(client):
    before = (client.folder / "sub" / "in.wav").read_bytes()
    answer = client.call("render", output="ambix1", name="sub/in.wav")["result"]
    assert answer == {"started": False, "free": "sub/in 2.wav"}
    assert "exists already" in client.call("new", name="scene")["error"]
    (client.folder / "assets").mkdir()
    (client.folder / "assets" / "piano.obj").write_text("mine")
    assert "piano.obj: this file exists" in client.call("new", name="a", example="piano")["error"]
    assert (client.folder / "sub" / "in.wav").read_bytes() == before
    assert not (client.folder / "a.json").exists()


def test_every_example_is_copied_with_its_files(client):
    for name, file in example_files().items():
        copy = client.studio.session.library.begin(f"sub/{name}", name)
        assert Document(copy).scene == Scene.load(file)
    assert "house" in example_files()


@pytest.mark.parametrize(("seconds", "use"), [(0.005, "head"), (0.5, "room")])
def test_a_sofa_file_is_offered_as_what_it_holds(client, seconds, use):
    data = {"Data.IR": np.ones((1, 2, round(8000 * seconds))), "Data.SamplingRate": 8000}
    write_sofa(client.folder / "a.sofa", [[0, 0, 1]], data)
    assert client.call("file", name="a.sofa")["result"] == {"kind": "sofa", "use": use}


def test_an_edit_that_comes_twice_is_made_once(client):
    for _ in range(2):
        client.set(["sources"], {"audio": "sub/in.wav"}, id="the same", op="add")
    assert len(Scene.load(client.folder / "scene.unsaved1.json").sources) == 2


def test_a_bad_request_gets_an_error_that_names_its_place(client):
    assert client.call("go", time=-1, playing=True)["error"].startswith("time: ")
    assert "does not know" in client.call("begin")["error"]
    assert "sources[0].gain_db" in client.set(["sources", 0, "gain_db"], "loud")["error"]


def test_a_port_that_is_taken_is_an_error(run, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as other:
        options = ("--port", other.getsockname()[1], "--device", "null", "--to", "ambisonics")
        status, _, said = run("studio", tmp_path, *options)
    assert status == 2
    assert "cannot listen on 127.0.0.1" in said


def test_a_head_that_cannot_be_read_is_an_error(run, saved, tmp_path):
    status, _, said = run("studio", tmp_path, "--port", 0, "--hrtf", saved("head.sofa", "junk"))
    assert (status, "head.sofa" in said) == (2, True)


def problems(told):
    return [message["text"] for message in told if message["type"] == "problem"]


def test_a_fault_in_the_background_ends_nothing_and_the_next_tab_is_told(client, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(client.studio.sound, "tick", lambda: 1 / 0)
        client.studio.step()
    assert "ZeroDivisionError" in problems(client.join())[0]
    assert client.set(["seed"], 7)["result"]


def test_a_file_that_is_broken_on_disk_is_shown_as_changed_until_it_is_mended(client, until):
    file, told = client.folder / "scene.json", client.join()
    text = file.read_text()
    file.write_text(text[:-1])
    until(lambda: client.studio.step() or problems(told))
    assert [message for message in told if "document" in message][-1]["document"]["outdated"]
    file.write_text(text.replace("0.05", "0.25"))
    until(lambda: client.studio.step() or client.studio.session.document.scene.duration == 0.25)
    assert not client.studio.session.message()["document"]["outdated"]


def test_a_draft_that_has_been_saved_since_is_not_reported_as_left(client):
    session = client.studio.session
    client.set(["seed"], 7)
    client.call("new", name="other")
    assert [draft.name for draft in session.left_drafts] == ["scene.unsaved1.json"]
    client.call("open", name="scene.json")
    session.require_document().restore(session.left_drafts[0])
    client.call("save")
    assert session.left_drafts == []


def test_a_render_spares_a_file_that_takes_its_name_meanwhile(client, until, monkeypatch):
    is_taken, blocks = threading.Event(), Renderer.blocks
    monkeypatch.setattr(Renderer, "blocks", lambda *given: is_taken.wait() and blocks(*given))
    told = client.join()
    client.call("render", output="ambix1", name="out.wav")
    client.upload("out.wav", b"mine")
    is_taken.set()
    until(lambda: client.studio.step() or not client.studio.renders.status()["running"])
    assert (client.folder / "out.wav").read_bytes() == b"mine"
    assert "has taken this name" in problems(told)[0]


def test_a_number_that_is_not_finite_reaches_the_page_as_null():
    async def sent():
        page = Page()
        page.send({"peaks": [float("nan"), -float("inf"), 1.0]})
        return await page.outbox.get()

    assert json.loads(asyncio.run(sent())) == {"peaks": [None, None, 1.0]}


def test_ctrl_c_lets_the_edit_in_hand_finish(saved, tmp_path, monkeypatch, capsys):
    def edit(session):
        signal.raise_signal(signal.SIGINT)
        session.document.edit(lambda data: data.update(seed=7))

    monkeypatch.setattr(Session, "watch", edit)
    file = saved("scene.json", {"sources": []})
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        words = ["studio", str(file), "--port", "0", "--device", "null", "--to", "ambisonics"]
        app(words, standalone_mode=False)
    finally:
        signal.signal(signal.SIGINT, usual)
    assert Scene.load(tmp_path / "scene.unsaved1.json").seed == 7
    assert "scene.unsaved1.json" in capsys.readouterr().err
