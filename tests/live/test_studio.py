"""The studio, through its command and a real browser."""

import http.client
import io
import json
import os
import shutil
import socket
from contextlib import closing
from urllib.parse import urlsplit

import numpy as np
import pytest
import soundfile
from PIL import Image
from playwright.sync_api import expect, sync_playwright

from helpers import RATE, heading
from sonoform import Ambisonics, Renderer, Scene
from sonoform.io.text import parse_json
from sonoform.live import Player
from sonoform.studio.document import Document
from sonoform.studio.server import serving
from sonoform.studio.session import Session

CHROMIUM = shutil.which("chromium") or shutil.which("google-chrome")
FLAGS = ["--enable-unsafe-swiftshader", "--disable-background-networking", "--disable-quic"]
PATIENCE_MS = 90_000
MARKUP = "<img src=x onerror=console.error(1)>"
SCENE = f"""{{
  // Not to be lost.
  "duration": 60.00, "air_absorption": false,
  "sources": [
    {{"name": "{MARKUP}", "audio": {{"signal": "white_noise"}}, "position": [0, -2, 0]}}
  ]
}}
"""
X_HANDLE = (255, 32, 96)


@pytest.fixture
def page():
    if not CHROMIUM:
        assert not os.environ.get("CI"), "CI must install Chromium"
        pytest.skip("needs Chromium on the PATH")
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=FLAGS)
        page = browser.new_page(viewport={"width": 1100, "height": 640})
        page.set_default_timeout(PATIENCE_MS)
        expect.set_options(timeout=PATIENCE_MS)
        yield page
        browser.close()


def fields(page, label):
    row = page.get_by_text(label, exact=True).locator("xpath=ancestor::*[.//input][1]")
    return row.locator("input:visible")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def arrow_tip(page):
    """The highest and rightmost pixel of the gizmo's x arrow, once it is drawn."""
    pixels = np.asarray(Image.open(io.BytesIO(page.screenshot())).convert("RGB"), int)
    rows, columns = np.nonzero(np.abs(pixels - X_HANDLE).max(axis=-1) < 25)
    return len(rows) > 50 and (int(columns.max()) - 4, int(rows[columns.argmax()]) + 4)


def test_a_source_is_dragged_heard_saved_and_rendered(page, launch, saved, tmp_path, until):
    file, take = saved("scene.json", SCENE), tmp_path / "take.wav"
    options = ("--to", "ambisonics", "--order", 1, "--device", "null", "--record", take)
    studio = launch("studio", file, "--port", 0, *options)
    address, errors, requests = studio.line_with("http://127.0.0.1:"), [], []
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", lambda event: errors.append(event))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    expect(fields(page, "Name")).to_have_value(MARKUP)
    assert page.get_by_role("img", name="Footprints").locator("title").text_content() == MARKUP

    x, y = until(lambda: arrow_tip(page))
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 40, y - 45, steps=3)
    page.mouse.up()
    expect(page.get_by_role("button", name="Save", exact=True)).to_be_enabled()
    fields(page, "Position").nth(2).fill("1.5")
    expect(
        page.locator("path:has(title):not([d*=' -0h'], [d*=' 0h'])")
    ).to_be_attached()  # Its footprint has risen.
    press(page, "Add")
    expect(fields(page, "Name")).to_have_value("source 1")
    press(page, "Undo")
    expect(fields(page, "Name")).to_have_value(MARKUP)
    press(page, "Save")
    until(lambda: file.read_text() != SCENE)
    forward = parse_json(file.read_text(), file)["sources"][0]["position"][0]
    assert forward > 0.3
    assert file.read_text() == SCENE.replace("[0, -2, 0]", json.dumps([forward, -2, 1.5]))
    wanted = np.degrees([np.arctan2(-2, forward), np.arctan2(1.5, np.hypot(forward, 2))])

    press(page, "Play")
    for _ in range(4):
        page.keyboard.press("j")  # Turns the listener left, in what is heard and not in the file.
    fields(page, "Output").click()
    page.get_by_role("option", name="Ambisonics, order 1").click()
    press(page, "Render")
    expect(page.get_by_text("Wrote")).to_be_visible()
    (draft,) = tmp_path.glob(".take*")
    size = draft.stat().st_size
    until(lambda: draft.stat().st_size > size + 16 * RATE // 3)
    studio_errors = list(errors)
    studio.end()

    rendered = soundfile.read(tmp_path / "scene.ambix1.wav", RATE)[0]
    assert heading(rendered) == pytest.approx(wanted, abs=0.01)
    assert heading(soundfile.read(take)[0][-9600:]) == pytest.approx(wanted - [30, 0], abs=0.01)
    assert studio_errors == []
    assert all(url.startswith((address, "data:", "blob:")) for url in requests)


def test_edits_and_walks_are_written_in_the_scenes_own_axes(saved):
    source = {"audio": {"signal": "white_noise"}, "position": [200, 0, 0]}
    scene = {"axes": "unreal", "duration": 0.2, "air_absorption": False, "sources": [source]}
    document = Document(file := saved("scene.json", scene))
    player = Player(document.scene, Ambisonics(1), device="null", start=None)
    with (
        serving("127.0.0.1", 0, "scene") as (server, _),
        player,
        closing(Session(server, document, player)) as session,
    ):
        session.place((300, 200, 0))
        session.walk(1, 0, 30)
        session.stay()
        session.save()
        session.add()
        session.reshape("sphere")
        session.step("")
    assert json.loads(file.read_text())["listener"]["position"] == [100, 0, 0]
    assert heading(Renderer(Scene.load(file), Ambisonics(1)).render())[0] == pytest.approx(-75)
    added = document.data["sources"][1]
    assert (added["position"], added["shape"]["radius"]) == ([273, -100, 0], 100)


def ask(address, path="/", **headers):
    with closing(http.client.HTTPConnection("127.0.0.1", urlsplit(address).port)) as connection:
        connection.request("GET", path, headers=headers)
        response = connection.getresponse()
        return response.status, response.headers


SOCKET = {
    "Upgrade": "websocket",
    "Connection": "Upgrade",
    "Sec-WebSocket-Key": "A" * 22 + "==",
    "Sec-WebSocket-Version": "13",
}


def test_only_the_studios_own_page_may_connect_and_it_serves_nothing_else():
    with serving("127.0.0.1", 0, "scene") as (_, address):
        status, headers = ask(address)
        assert status == 200
        assert "frame-ancestors 'none'" in headers["Content-Security-Policy"]
        assert ask(address, Origin=address, **SOCKET)[0] == 101
        for origin in ({"Origin": "http://127.0.0.1:1"}, {"Origin": "null"}, {}):
            assert ask(address, **origin, **SOCKET)[0] == 403
        renamed = f"other.test:{urlsplit(address).port}"
        assert ask(address, Host=renamed, Origin=f"http://{renamed}", **SOCKET)[0] == 403
        for path in ("/scene.json", "/../pyproject.toml", "/?websocket=ws://127.0.0.1:1"):
            assert ask(address, path)[0] == 404


def test_a_port_that_is_taken_is_an_error(run, saved):
    with socket.create_server(("127.0.0.1", 0)) as other:
        options = ("--port", other.getsockname()[1], "--device", "null", "--to", "ambisonics")
        status, _, said = run("studio", saved("scene.json", SCENE), *options)
    assert status == 2
    assert "cannot listen on 127.0.0.1" in said
