"""Working the studio's page as a user does: by the names of its controls, and with the mouse."""

import base64
from pathlib import Path

from playwright.sync_api import expect

from sonoform.io.text import parse_json

_DROP = """([x, y, name, content]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([Uint8Array.from(atob(content), (c) => c.charCodeAt(0))], name));
  for (const type of ["dragover", "drop"]) {
    const settings = { dataTransfer, clientX: x, clientY: y, bubbles: true, cancelable: true };
    document.elementFromPoint(x, y).dispatchEvent(new DragEvent(type, settings));
  }
}"""
_PIXEL = """async (point) => {
  const { Lens } = await import("./view/lens.js");
  const { vector } = await import("./model/axes.js");
  const { left, top } = document.querySelector(".view").getBoundingClientRect();
  const { x, y } = new Lens().pixel(vector(...point));
  return [left + x, top + y];
}"""


class Tab:
    """It notes every error and every address that the page asks for."""

    def __init__(self, page):
        self.page = page
        self.errors = []
        self.requests = []
        page.on("console", lambda one: one.type == "error" and self.errors.append(one.text))
        page.on("pageerror", lambda error: self.errors.append(error.stack))
        page.on("request", lambda request: self.requests.append(request.url))

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def press(self, *names):
        for name in names:
            self.button(name).click()

    def keys(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def field(self, name):
        return self.page.get_by_label(name, exact=True)

    def type(self, name, value):
        self.page.get_by_role("textbox", name=name, exact=True).fill(str(value))
        self.keys("Enter")

    def choose(self, name, option):
        self.page.get_by_role("combobox", name=name, exact=True).select_option(label=option)

    def row(self, name):
        return self.page.get_by_role("listbox").get_by_role("option", name=name, exact=True)

    def select(self, name, *modifiers):
        self.row(name).click(position={"x": 50, "y": 12}, modifiers=modifiers)

    def pixel(self, x, y, z=0):
        """Where the view shows a place, in native axes."""
        return self.page.evaluate(_PIXEL, [x, y, z])

    def centre(self, name):
        box = self.button(name).bounding_box()
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    def time(self, seconds, row="Ruler"):
        """Where a row of the timeline has a time, by the ruler's first two numbers."""
        ticks = self.field("Ruler").locator("span").all()[:2]
        (x, first), (next_x, second) = (
            (t.bounding_box()["x"], float(t.inner_text())) for t in ticks
        )
        box = self.field(row).bounding_box()
        return x + (seconds - first) * (next_x - x) / (second - first), box["y"] + box["height"] / 2

    def click(self, pixel, count=1):
        self.page.mouse.click(*pixel, click_count=count)

    def drag(self, start, end, release=True):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=2)
        if release:
            self.page.mouse.up()

    def drop(self, file, pixel):
        content = base64.b64encode(Path(file).read_bytes()).decode()
        self.page.evaluate(_DROP, [*pixel, Path(file).name, content])

    def settle(self):
        """Wait until the server has answered every edit."""
        expect(self.field("Status")).not_to_contain_text("on the way")

    def save(self, file):
        """Returns the data that the file then has."""
        self.settle()
        expect(self.page.get_by_role("alert")).to_have_count(0, timeout=1000)
        self.press("Save")
        expect(self.button("Save")).to_be_disabled()
        return parse_json(file.read_text(encoding="utf-8"), file)
