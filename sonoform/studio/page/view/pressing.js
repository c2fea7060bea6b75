// What a press in the view does: draw, look round, select, or drag a mark.

import { isSelected, select, toggle } from "../model/selection.js";
import { state } from "../model/state.js";
import { look } from "../model/walking.js";
import { drag } from "../widgets/dragging.js";
import { gripOf } from "./grips.js";
import { Lens } from "./lens.js";
import { dragOnLevel } from "./moving.js";
import { markAt, thingAt } from "./picking.js";
import { drawingTool } from "./tools.js";

const DEGREES_PER_PIXEL = 0.2;

const isAdding = (event) => event.shiftKey || event.ctrlKey || event.metaKey;

/** It sees a press before the camera does, and keeps those that are on a mark. */
export function takePress(press, stage) {
  document.activeElement?.blur();
  if (press.button) return;
  if (drawingTool()) return drawingTool().press(press, stage);
  const click = () => selectUnder(press, stage);
  if (state.camera === "eyes") return lookRound(press, click);
  const grip = grabMark(press);
  if (grip) dragOnLevel(press, grip, { click });
  else drag(press, { click });
}

function selectUnder(press, stage) {
  const thing = thingAt(new Lens(), stage, press);
  if (!isAdding(press)) select(...(thing ? [thing.id] : []));
  else if (thing) toggle(thing.id);
}

/** The grip of the mark under a press, which it selects. A mark among several drags them all. */
function grabMark(press) {
  if (state.tool !== "move" || press.shiftKey) return null;
  const thing = markAt(new Lens(), press);
  if (!thing) return null;
  const isPartSelected = state.handle || state.keyframes.length > 0;
  if (!isAdding(press) && (!isSelected(thing) || isPartSelected)) select(thing.id);
  return isSelected(thing) ? gripOf(thing) : null;
}

function lookRound(press, click) {
  let last = { x: 0, y: 0 };
  function move(_, by) {
    look((last.x - by.x) * DEGREES_PER_PIXEL, (last.y - by.y) * DEGREES_PER_PIXEL);
    last = by;
  }
  drag(press, { move, click });
}
