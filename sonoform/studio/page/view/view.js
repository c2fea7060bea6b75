// The scene in space.

import { h, onBeforeUnmount, onMounted, ref, watch, watchEffect } from "../libraries/vue.js";
import { selectedThings } from "../model/selection.js";
import { say, state } from "../model/state.js";
import { ofRecord } from "../model/things.js";
import { useSize } from "../widgets/rows.js";
import { Compass, Handles } from "./handles.js";
import { Lens, attach, detach, frame, giveButtons, resize } from "./lens.js";
import { boundsOf } from "./outlines.js";
import { drawOverlay } from "./overlay.js";
import { Pen } from "./pen.js";
import { takePress } from "./pressing.js";
import { redrawn } from "./redrawing.js";
import { Stage } from "./stage.js";
import { Toolbars } from "./toolbars.js";
import { drawingTool } from "./tools.js";

const EMPTY_SCENE_METRES = 5; // What is shown round a listener who is alone.

function frameScene(isAfresh) {
  const chosen = isAfresh ? [] : selectedThings.value.filter((thing) => thing.record !== "Scene");
  const all = ofRecord("Listener", "Source", "Room");
  const box = boundsOf(chosen.length ? chosen : all, chosen.length > 0);
  frame(all.length > 1 ? box : box.expandByScalar(EMPTY_SCENE_METRES), isAfresh);
}

function frameNewScene(file) {
  if (file) frameScene(true);
}

function drawLines(canvas) {
  const pen = new Pen(canvas, new Lens());
  drawOverlay(pen);
  drawingTool()?.draw(pen);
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
      if (!stage.canDraw) {
        say("error", "This browser has no WebGL, so walls and shapes are not drawn.");
      }
      attach(surface.value);
      resize({ width: surface.value.clientWidth, height: surface.value.clientHeight });
      endings = [
        watch(() => state.document?.file, frameNewScene, { immediate: true }),
        watchEffect(() => giveButtons(Boolean(drawingTool()))),
        redrawn(() => stage.draw(new Lens())),
        redrawn(() => drawLines(lines.value)),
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

    const onPointerdownCapture = (press) => takePress(press, stage);

    function onPointermove(event) {
      if (!event.buttons) drawingTool()?.hover(event, stage);
    }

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
