// The buttons and the hints round the view.

import { h } from "../libraries/vue.js";
import { state } from "../model/state.js";
import { goBack, stayHere } from "../model/walking.js";
import { button, iconButton } from "../widgets/basics.js";

const END_HINT = "Enter or a double click ends it.";

/** By name: the icon, the label, the key, and what to do with it. */
export const TOOLS = {
  move: [
    "move",
    "Move",
    "G",
    "Drag to orbit, right-drag to pan, scroll to zoom. Ctrl moves in steps.",
  ],
  turn: ["turn", "Turn", "R", "Drag a ring. Ctrl turns in steps."],
  size: ["size", "Resize", "X", "Drag a side of a room, a door or a shape."],
  source: ["Source", "Place a source", "1", "Click on the floor under where it is to be."],
  line: ["line", "Draw a line source", "2", `Click along it. ${END_HINT}`],
  polygon: ["polygon", "Draw an area source", "3", `Click on its corners. ${END_HINT}`],
  room: ["Room", "Draw a room", "4", "Drag from corner to corner. Alt turns snapping off."],
  door: ["Opening", "Cut a door", "5", "Click on a wall."],
  obstacle: [
    "Obstacle",
    "Draw an obstacle",
    "6",
    "Drag from corner to corner. Alt turns snapping off.",
  ],
};
const CAMERAS = { orbit: "3D", top: "Top", eyes: "First person" };
const WALK_HINT = "W, A, S and D walk; Q and E go down and up; Shift hurries. Drag to look round.";

export function takeTool(name) {
  state.tool = name;
  if (state.camera === "eyes") state.camera = "orbit";
}

function tool(name) {
  const [symbol, label, keys] = TOOLS[name];
  return iconButton(symbol, label, () => takeTool(name), { keys, pressed: state.tool === name });
}

function toggle(symbol, label, key) {
  return iconButton(symbol, label, () => (state[key] = !state[key]), { pressed: state[key] });
}

function cameraButton([name, label]) {
  return button(label, () => (state.camera = name), { "aria-pressed": state.camera === name });
}

export function Toolbars() {
  const names = Object.keys(TOOLS);
  return [
    h("div", { class: "tools", role: "toolbar", "aria-label": "Tools" }, [
      h("div", { class: "cluster" }, names.slice(0, 3).map(tool)),
      h("div", { class: "cluster" }, names.slice(3).map(tool)),
    ]),
    h("div", { class: "view-options", role: "toolbar", "aria-label": "View" }, [
      h("div", { class: "cluster" }, [
        toggle("path", "Move whole paths, not one keyframe", "movesWholePath"),
        toggle("globe", "Show the footprint globe", "showsGlobe"),
        toggle("rays", "Show the selected source's paths", "showsPaths"),
        iconButton("frame", "Frame the selection", () => state.framing++, { keys: "F" }),
      ]),
      h("div", { class: "cluster" }, Object.entries(CAMERAS).map(cameraButton)),
    ]),
    h("div", { class: "view-foot" }, [
      state.isRecording &&
        h("div", { class: "banner recording" }, "Recording the walk. Space ends it."),
      state.walked &&
        !state.isRecording &&
        h("div", { class: "banner" }, [
          "The listener is off its path.",
          button("Stay here", stayHere),
          button("Go back", goBack),
        ]),
      h("p", { class: "hint" }, state.camera === "eyes" ? WALK_HINT : TOOLS[state.tool][3]),
    ]),
  ];
}
