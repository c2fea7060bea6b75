// The scene in space.

import {
  effect,
  h,
  onBeforeUnmount,
  onMounted,
  ref,
  stop,
  watch,
  watchEffect,
} from "../libraries/vue.js";
import { FRAME_MS } from "../model/pace.js";
import { isSelected, select, selectedThings, toggle } from "../model/selection.js";
import { say, state } from "../model/state.js";
import { ofRecord, things } from "../model/things.js";
import { look } from "../model/walking.js";
import { drag } from "../widgets/dragging.js";
import { useSize } from "../widgets/rows.js";
import { gripOf } from "./grips.js";
import { Compass, Handles } from "./handles.js";
import { Lens, attach, detach, frame, giveButtons, resize } from "./lens.js";
import { dragOnLevel } from "./moving.js";
import { boundsOf } from "./outlines.js";
import { drawOverlay } from "./overlay.js";
import { Pen } from "./pen.js";
import { markAt, thingAt } from "./picking.js";
import { Stage } from "./stage.js";
import { Toolbars } from "./toolbars.js";
import { DRAWING_TOOLS } from "./tools.js";

const DEGREES_PER_PIXEL = 0.2;

/** Runs `draw` when what it reads has changed, and while the scene plays, no more than once a frame. */
function redrawn(draw) {
  let isDue = false;
  let isStopped = false;
  let drawnAt = 0;
  function scheduler() {
    if (isDue) return;
    isDue = true;
    const wait = state.playing ? drawnAt + 0.8 * FRAME_MS - performance.now() : 0;
    if (wait > 0) setTimeout(() => requestAnimationFrame(drawNow), wait);
    else requestAnimationFrame(drawNow);
  }
  function drawNow() {
    drawnAt = performance.now();
    isDue = false;
    if (!isStopped) runner();
  }
  const runner = effect(() => state.data && draw(), { scheduler });
  return () => {
    isStopped = true;
    stop(runner);
  };
}

const drawingTool = () => (state.camera === "eyes" ? undefined : DRAWING_TOOLS[state.tool]);

function frameScene(isAfresh) {
  const chosen = isAfresh ? [] : selectedThings.value.filter((thing) => thing.record !== "Scene");
  const all = ofRecord("Listener", "Source", "Room");
  const box = boundsOf(chosen.length ? chosen : all, chosen.length > 0);
  frame(all.length > 1 ? box : box.expandByScalar(5), isAfresh);
}

function lookRound(press, click) {
  let last = { x: 0, y: 0 };
  function move(_, by) {
    look((last.x - by.x) * DEGREES_PER_PIXEL, (last.y - by.y) * DEGREES_PER_PIXEL);
    last = by;
  }
  drag(press, { move, click });
}

export const View = {
  setup() {
    const surface = ref();
    const solids = ref();
    const lines = ref();
    const size = useSize(surface);
    let stage = null;
    let endings = [];

    onMounted(() => {
      stage = new Stage(solids.value);
      if (!stage.canDraw)
        say("error", "This browser has no WebGL, so walls and shapes are not drawn.");
      attach(surface.value);
      resize({ width: surface.value.clientWidth, height: surface.value.clientHeight });
      endings = [
        watch(
          () => state.document?.file,
          (file) => file && frameScene(true),
          { immediate: true },
        ),
        watchEffect(() => giveButtons(Boolean(drawingTool()))),
        redrawn(() => stage.draw(new Lens())),
        redrawn(() => {
          const pen = new Pen(lines.value, new Lens());
          drawOverlay(pen);
          drawingTool()?.draw(pen);
        }),
      ];
    });
    onBeforeUnmount(() => {
      endings.forEach((end) => end());
      detach();
      stage.dispose();
    });
    watch(size, resize);
    watch(
      () => state.framing,
      () => frameScene(false),
    );

    /** It sees a press before the camera does, and keeps those that are on a mark. */
    function onPointerdownCapture(press) {
      document.activeElement?.blur();
      if (press.button) return;
      if (drawingTool()) return drawingTool().press(press, stage);
      function click() {
        const thing = thingAt(new Lens(), stage, press);
        if (press.shiftKey || press.ctrlKey || press.metaKey) thing && toggle(thing.id);
        else select(...(thing ? [thing.id] : []));
      }
      if (state.camera === "eyes") return lookRound(press, click);
      const marked = state.tool === "move" && !press.shiftKey && markAt(new Lens(), press);
      if (
        marked &&
        !press.ctrlKey &&
        (!isSelected(marked) || state.handle || state.keyframes.length)
      )
        select(marked.id);
      const grip = marked && isSelected(marked) && gripOf(things.value.get(marked.id));
      if (grip) dragOnLevel(press, grip, { click: press.ctrlKey ? click : undefined });
      else drag(press, { click });
    }

    const onPointermove = (event) => event.buttons || drawingTool()?.hover(event, stage);

    return () =>
      h("main", { class: ["view", { drawing: drawingTool() }], "aria-label": "View" }, [
        h("div", { onPointerdownCapture, onPointermove }, [
          h("div", { class: "surface", ref: surface }, [
            h("canvas", { ref: solids }),
            h("canvas", { ref: lines }),
          ]),
        ]),
        h(Handles),
        h(Compass),
        h(Toolbars),
      ]);
  },
};
