// The keyboard, and the dialog that lists it.

import { h } from "../libraries/vue.js";
import { vector } from "../model/axes.js";
import {
  deleteSelection,
  duplicateSelection,
  keySelection,
  toggleMute,
} from "../model/commands.js";
import { tellAfterEdits } from "../model/editing.js";
import { activeThing, select } from "../model/selection.js";
import { state } from "../model/state.js";
import { isKeyed } from "../model/steps.js";
import { seek, togglePlay } from "../model/transport.js";
import { STRIDES, keysDown, look, step } from "../model/walking.js";
import { TOOLS, takeTool } from "../view/toolbars.js";
import { DRAWING_TOOLS } from "../view/tools.js";
import { isDialogOpen, showDialog } from "../widgets/dialogs.js";
import { showLibrary } from "./library.js";
import { selectAll } from "./outliner.js";

const STEP_METRES = 0.25;
const STEP_DEGREES = 7.5;
const NUDGE_SECONDS = 0.1;

function timesIn(value) {
  if (isKeyed(value)) return value.map((key) => key.time);
  return value && typeof value === "object" && !Array.isArray(value)
    ? Object.values(value).flatMap(timesIn)
    : [];
}

function goToKeyframe(by) {
  const times = timesIn(activeThing.value.item).filter(
    (time) => time >= 0 && (time - state.time) * by > 1e-3,
  );
  if (times.length) seek(times.reduce((best, time) => (time * by < best * by ? time : best)));
}

function escape() {
  if (state.tool in DRAWING_TOOLS) state.tool = "move";
  else if (state.camera === "eyes" && !state.isRecording) state.camera = "orbit";
  else if (state.handle || state.keyframes.length) select(...state.selection);
  else select();
}

const walk = (forward, left) => () => step(vector(forward, left, 0).multiplyScalar(STEP_METRES));

/** What the list says of some keys, and what each of them does. */
const SHORTCUTS = [
  ["Play or pause", { Space: togglePlay }],
  ["Go to the start", { Home: () => seek(0) }],
  [
    "Back or on a tenth of a second",
    {
      ArrowLeft: () => seek(state.time - NUDGE_SECONDS),
      ArrowRight: () => seek(state.time + NUDGE_SECONDS),
    },
  ],
  ["The keyframe before, or after", { ",": () => goToKeyframe(-1), ".": () => goToKeyframe(1) }],
  ["Key the selection", { T: keySelection }],
  ["Save", { "Ctrl+S": () => tellAfterEdits("save") }],
  ["New, open, examples", { "Ctrl+O": showLibrary }],
  ["Undo", { "Ctrl+Z": () => tellAfterEdits("undo") }],
  [
    "Redo",
    { "Ctrl+Shift+Z": () => tellAfterEdits("redo"), "Ctrl+Y": () => tellAfterEdits("redo") },
  ],
  ["Duplicate", { "Ctrl+D": duplicateSelection }],
  ["Delete", { Delete: deleteSelection, Backspace: deleteSelection }],
  ["Select all that is listed", { "Ctrl+A": selectAll }],
  ["Let go of a tool or the selection", { Escape: escape }],
  ["Mute", { M: () => activeThing.value.record === "Source" && toggleMute(activeThing.value) }],
  ["Frame the selection", { F: () => state.framing++ }],
  ["End a line or an area", { Enter: () => DRAWING_TOOLS[state.tool]?.end?.() }],
  ["Step forward, or back", { I: walk(1, 0), K: walk(-1, 0) }],
  ["Step left, or right", { U: walk(0, 1), O: walk(0, -1) }],
  ["Turn left, or right", { J: () => look(STEP_DEGREES, 0), L: () => look(-STEP_DEGREES, 0) }],
  ...Object.entries(TOOLS).map(([name, [, label, key]]) => [
    label,
    { [key]: () => takeTool(name) },
  ]),
];
const ACTIONS = Object.assign({}, ...SHORTCUTS.map(([, actions]) => actions));

function nameOf(event) {
  const key =
    event.key === " " ? "Space" : event.key.length === 1 ? event.key.toUpperCase() : event.key;
  return event.ctrlKey || event.metaKey ? `Ctrl+${event.shiftKey ? "Shift+" : ""}${key}` : key;
}

/** Whether the element with the focus has a use of its own for a key. */
function isForElement(element, name) {
  if (element.matches("input:not([type=checkbox]), textarea")) return name !== "Ctrl+S";
  if (element.matches("select")) return !name.startsWith("Ctrl+") && name !== "Space";
  const isReachedByKeyboard = element.matches("button, a, input") && !wasClicked;
  return isReachedByKeyboard && ["Space", "Enter"].includes(name);
}

let wasClicked = false;

export function takeShortcuts() {
  addEventListener("pointerdown", () => (wasClicked = true), true);
  addEventListener("keydown", (event) => {
    wasClicked &&= event.key !== "Tab";
    const name = nameOf(event);
    if (!state.document || isDialogOpen() || event.altKey || isForElement(event.target, name))
      return;
    if (event.key === "Shift") keysDown.add(event.code);
    if (state.camera === "eyes" && event.code in STRIDES && !name.startsWith("Ctrl+")) {
      event.preventDefault();
      return keysDown.add(event.code);
    }
    if (!Object.hasOwn(ACTIONS, name) || state.draft) return;
    event.preventDefault();
    if (event.target.matches("input, button, select")) event.target.blur(); // A field hands over its text.
    if (!(event.repeat && name === "Space")) ACTIONS[name]();
  });
  addEventListener("keyup", (event) => keysDown.delete(event.code));
}

const KEY_NAMES = { ArrowLeft: "←", ArrowRight: "→", Escape: "Esc" };

function List() {
  const row = ([label, actions]) =>
    h("li", [
      h("span", label),
      ...Object.keys(actions).map((key) => h("kbd", KEY_NAMES[key] ?? key)),
    ]);
  return h("ul", { class: "shortcuts" }, SHORTCUTS.map(row));
}
List.props = ["answer"];

export const showShortcuts = () => showDialog("Keys", List);
