// The keyboard, and the dialog that lists it.

import { h } from "../libraries/vue.js";
import { beginRenaming } from "../inspector/inspector.js";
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
import { isKeyed, isRecord } from "../model/steps.js";
import { seek, togglePlay, toggleSolo } from "../model/transport.js";
import { STRIDES, keysDown, look, step } from "../model/walking.js";
import { TOOLS, takeTool } from "../view/toolbars.js";
import { drawingTool } from "../view/tools.js";
import { isDialogOpen, showDialog } from "../widgets/dialogs.js";
import { showLibrary } from "./library.js";
import { selectAll } from "./outliner.js";

const STEP_METRES = 0.25;
const STEP_DEGREES = 7.5;
const NUDGE_SECONDS = 0.1;
const SWITCHES = ["Space", "M", "S"]; // Held down, they act once.

function timesIn(value) {
  if (isKeyed(value)) return value.map((key) => key.time);
  return isRecord(value) ? Object.values(value).flatMap(timesIn) : [];
}

function goToKeyframe(by) {
  const times = timesIn(activeThing.value.item).filter(
    (time) => time >= 0 && (time - state.time) * by > 1e-3,
  );
  if (times.length) seek(times.reduce((best, time) => (time * by < best * by ? time : best)));
}

function escape() {
  if (drawingTool()) state.tool = "move";
  else if (state.camera === "eyes" && !state.isRecording) state.camera = "orbit";
  else if (state.handle || state.keyframes.length) select(...state.selection);
  else select();
}

/** While a line or an area is being drawn, it is the last point that goes. */
function erase() {
  const takeBack = drawingTool()?.takeBack;
  if (takeBack) takeBack();
  else deleteSelection();
}

const forSource = (action) => () => {
  if (activeThing.value.record === "Source") action(activeThing.value);
};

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
  ["Delete", { Delete: erase, Backspace: erase }],
  ["Rename", { F2: beginRenaming }],
  ["Select all that is listed", { "Ctrl+A": selectAll }],
  ["Let go of a tool or the selection", { Escape: escape }],
  ["Mute, or solo", { M: forSource(toggleMute), S: forSource(toggleSolo) }],
  ["Frame the selection", { F: () => state.framing++ }],
  ["End a line or an area", { Enter: () => drawingTool()?.end?.() }],
  ["Step forward, or back", { I: walk(1, 0), K: walk(-1, 0) }],
  ["Step left, or right", { U: walk(0, 1), O: walk(0, -1) }],
  ["Turn left, or right", { J: () => look(STEP_DEGREES, 0), L: () => look(-STEP_DEGREES, 0) }],
  ...Object.entries(TOOLS).map(([name, { label, key }]) => [
    label,
    { [key]: () => takeTool(name) },
  ]),
];
const ACTIONS = Object.assign({}, ...SHORTCUTS.map(([, actions]) => actions));

function nameOf({ key, ctrlKey, metaKey, shiftKey }) {
  const capital = key.length === 1 ? key.toUpperCase() : key;
  const name = key === " " ? "Space" : capital;
  if (!ctrlKey && !metaKey) return name;
  return shiftKey ? `Ctrl+Shift+${name}` : `Ctrl+${name}`;
}

// A control that was clicked keeps the focus, but the keys that follow are not meant for it.
let wasClicked = false;

/** Whether the element with the focus has a use of its own for a key. */
function isForElement(element, name) {
  if (element.matches("input:not([type=checkbox]), textarea")) return name !== "Ctrl+S";
  if (wasClicked) return false;
  if (element.matches("select")) return !name.startsWith("Ctrl+") && name !== "Space";
  return element.matches("button, a, input") && ["Space", "Enter"].includes(name);
}

function takeKey(event) {
  if (event.key === "Tab") wasClicked = false;
  const name = nameOf(event);
  if (!state.document || isDialogOpen() || event.altKey || isForElement(event.target, name)) return;
  if (event.key === "Shift") keysDown.add(event.code);
  if (state.camera === "eyes" && event.code in STRIDES && !name.startsWith("Ctrl+")) {
    event.preventDefault();
    keysDown.add(event.code);
    return;
  }
  if (!Object.hasOwn(ACTIONS, name) || state.draft) return;
  event.preventDefault();
  if (event.target.matches("input, button, select")) event.target.blur(); // It hands over its text.
  if (!(event.repeat && SWITCHES.includes(name))) ACTIONS[name]();
}

export function takeShortcuts() {
  addEventListener("pointerdown", () => (wasClicked = true), true);
  addEventListener("keydown", takeKey);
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
