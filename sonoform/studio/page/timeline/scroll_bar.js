// Under the rows, while a part of the scene is out of sight: which part is shown, to be dragged.

import { h } from "../libraries/vue.js";
import { sceneSeconds } from "../model/transport.js";
import { drag } from "../widgets/dragging.js";
import { scale, scrollTo, timeOf } from "./scale.js";

export function ScrollBar() {
  const { first, width } = scale;
  const last = timeOf(width);
  if (first === 0 && last >= sceneSeconds()) return null;
  const pixelsPerSecond = width / Math.max(sceneSeconds(), last);
  function onPointerdown(press) {
    drag(press, { move: (_, by) => scrollTo(first + by.x / pixelsPerSecond) });
  }
  const style = {
    left: `${first * pixelsPerSecond}px`,
    width: `${(last - first) * pixelsPerSecond}px`,
  };
  const named = { role: "button", "aria-label": "Scroll in time" };
  return h("div", { class: "time-thumb", style, ...named, onPointerdown });
}
