import json
import os
import shutil
from itertools import count

import pytest
from playwright.sync_api import expect, sync_playwright

from tab import Tab

CHROMIUM = shutil.which("chromium") or shutil.which("google-chrome")
FLAGS = ["--enable-unsafe-swiftshader", "--disable-background-networking", "--disable-quic"]
PATIENCE_MS = int(os.environ.get("PATIENCE_MS", 200_000))  # A first run compiles kernels.
VIEWPORT = {"width": 1366, "height": 768}


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        assert not os.environ.get("CI"), "CI must install Chromium"
        pytest.skip("needs Chromium on the PATH")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=CHROMIUM, args=FLAGS)
        yield chromium
        chromium.close()


@pytest.fixture
def new_tab(browser):
    """Opens tabs of one browser profile. With `bypass_csp`, an `Ear` can listen to them."""
    contexts = []

    def open_one(**options):
        if not contexts:
            contexts.append(browser.new_context(viewport=VIEWPORT, **options))
            contexts[0].set_default_timeout(PATIENCE_MS)
        return Tab(contexts[0].new_page())

    yield open_one
    for context in contexts:
        context.close()


@pytest.fixture(scope="module")
def studio(launch_for_module, tmp_path_factory):
    """The command, with no scene. It has an `address` and a `folder`."""
    folder = tmp_path_factory.mktemp("scenes")
    command = launch_for_module("studio", folder, "--port", 0)
    command.address, command.folder = command.line_with("http://127.0.0.1:"), folder
    command.numbers = count()
    yield command
    command.end()


@pytest.fixture
def opened(studio, new_tab):
    """Writes a scene and opens it in a tab, which then has its `file`. No tab may have an error."""
    tabs = []

    def open_scene(scene, address=studio.address):
        tabs.append(tab := new_tab())
        tab.file = studio.folder / f"scene {next(studio.numbers)}.json"
        tab.file.write_text(
            scene if isinstance(scene, str) else json.dumps(scene), encoding="utf-8"
        )
        tab.page.goto(address)
        tab.page.locator(".welcome, .workspace").wait_for()
        has_edits = tab.page.title().startswith("•")
        tab.keys("Control+o")
        tab.press(tab.file.name, *["Leave in a draft"] * has_edits)
        expect(tab.page.get_by_role("heading", name=tab.file.name)).to_be_visible()
        expect(tab.page.get_by_role("dialog")).to_have_count(0)
        return tab

    yield open_scene
    assert [error for tab in tabs for error in tab.errors if "WebSocket" not in error] == []
