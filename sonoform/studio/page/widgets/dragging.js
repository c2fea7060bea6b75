// Following the pointer from a press to its release. Escape gives a drag up.

import { cancelPreview, commitPreview, preview } from "../model/editing.js";

const CLICK_PIXELS = 3; // A press that moves less is a click.

/** `move` gets the event and the pixels moved so far. Then `end`, `click` or `cancel` is called. */
export function drag(press, { move, end, click, cancel }) {
  if (press.button !== 0) return;
  const stopping = new AbortController();
  const options = { signal: stopping.signal, capture: true };
  let hasMoved = false;
  function onMove(event) {
    const by = { x: event.clientX - press.clientX, y: event.clientY - press.clientY };
    hasMoved ||= Math.hypot(by.x, by.y) >= CLICK_PIXELS;
    if (hasMoved) move?.(event, by);
  }
  function onRelease(event) {
    stopping.abort();
    if (hasMoved) end?.(event);
    else click?.(event);
  }
  function giveUp() {
    stopping.abort();
    cancel?.();
  }
  function onKey(event) {
    if (event.key !== "Escape") return;
    event.stopPropagation();
    giveUp();
  }
  addEventListener("pointermove", onMove, options);
  addEventListener("pointerup", onRelease, options);
  addEventListener("pointercancel", giveUp, options);
  addEventListener("keydown", onKey, options);
}

/** A drag that is one edit. `steps` gives all of it so far, or nothing to leave it as it was. */
export function dragEdit(press, label, steps, { click, end, cancel } = {}) {
  press.stopPropagation();
  document.activeElement?.blur(); // Else the keys that follow would go to a field.
  drag(press, {
    move(event, by) {
      const some = steps(event, by);
      if (some) preview(some);
    },
    end() {
      commitPreview(label);
      end?.();
    },
    cancel() {
      cancelPreview();
      cancel?.();
    },
    click,
  });
}
