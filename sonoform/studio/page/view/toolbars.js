// The buttons and the hints round the view.

import { h } from "../libraries/vue.js";
import { isTracked } from "../model/poses.js";
import { activeThing } from "../model/selection.js";
import { state } from "../model/state.js";
import { goBack, stayHere } from "../model/walking.js";
import { button, iconButton } from "../widgets/basics.js";
import { sizeGrips } from "./size_grips.js";

const END_HINT = "Enter or a double click ends it. Backspace takes a point back.";
const BOX_HINT = "Drag from corner to corner. Alt turns snapping off.";
const ORBIT_HINT = "Drag to orbit, right-drag to pan, scroll to zoom. Ctrl moves in steps.";

const described = (symbol, label, key, hint) => ({ symbol, label, key, hint });

export const TOOLS = {
  move: described("move", "Move", "G", ORBIT_HINT),
  turn: described("turn", "Turn", "R", "Drag a ring. Ctrl turns in steps."),
  size: described("size", "Resize", "X", "Drag a side of a room, a door or a shape."),
  source: described("Source", "Place a source", "1", "Click on the floor under where it is to be."),
  line: described("line", "Draw a line source", "2", `Click along it. ${END_HINT}`),
  polygon: described("polygon", "Draw an area source", "3", `Click on its corners. ${END_HINT}`),
  room: described("Room", "Draw a room", "4", BOX_HINT),
  door: described("Opening", "Cut a door", "5", "Click on a wall."),
  obstacle: described("Obstacle", "Draw an obstacle", "6", BOX_HINT),
};
const CAMERAS = { orbit: "3D", top: "Top", eyes: "First person" };
const PLAN_HINT = "Drag to pan, scroll to zoom. Ctrl moves in steps.";
const WALK_HINT = "W, A, S and D walk; Q and E go down and up; Shift hurries. Drag to look round.";

export function takeTool(name) {
  state.tool = name;
  if (state.camera === "eyes") state.camera = "orbit";
}

function tool(name) {
  const { symbol, label, key: keys } = TOOLS[name];
  return iconButton(symbol, label, () => takeTool(name), { keys, pressed: state.tool === name });
}

function toggle(symbol, label, key) {
  return iconButton(symbol, label, () => (state[key] = !state[key]), { pressed: state[key] });
}

function cameraButton([name, label]) {
  return button(label, () => (state.camera = name), { "aria-pressed": state.camera === name });
}

/** Why the tool in hand has no handles on the selected thing, if that is so. */
function hindrance() {
  const thing = activeThing.value;
  if (thing.record === "Scene") return null;
  if (state.tool === "size" && !sizeGrips(thing).length) {
    return "It has no side to drag. Its shape is in the inspector.";
  }
  if (state.tool === "turn" && thing.record === "Room") {
    return "A box room cannot turn. A mesh room turns in the inspector.";
  }
  return state.tool === "turn" && isTracked(thing) ? "Its tracker file turns it." : null;
}

function hint() {
  if (state.camera === "eyes") return WALK_HINT;
  if (state.camera === "top" && state.tool === "move") return PLAN_HINT;
  return hindrance() ?? TOOLS[state.tool].hint;
}

/** It is a component, so that the buttons are not drawn again with it. */
const Hint = () => h("p", { class: "hint" }, hint());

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
      h(Hint),
    ]),
  ];
}
