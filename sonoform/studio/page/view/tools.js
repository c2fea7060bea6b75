// The tools that draw things on the floor. Each may take a `press` and a `hover`, and can `draw`
// what it would make.

import { THREE } from "../libraries/three.js";
import { shallowRef, watch } from "../libraries/vue.js";
import { UP, tidy, vector } from "../model/axes.js";
import { DOOR_METRES, FEWEST_POINTS, OBSTACLE_METRES, ROOM_METRES } from "../model/commands.js";
import { SOURCE_HEIGHT_METRES, addObstacle, addOpening, addOutline } from "../model/commands.js";
import { addRoom, addSource, floorHeight } from "../model/commands.js";
import { roomBox } from "../model/poses.js";
import { say, state } from "../model/state.js";
import { ofRecord } from "../model/things.js";
import { drag } from "../widgets/dragging.js";
import { Lens } from "./lens.js";
import { edgesOf } from "./outlines.js";
import { doorNear } from "./walls.js";

const INK = "#ffb347";
const SNAP_PIXELS = 9; // To a wall, and the least that a step of the grid is wide.
const WALL_PIXELS = 16;
const STEPS_METRES = [0.1, 0.25, 0.5, 1, 5, 10, 100];
const OUTLINE_HEIGHT_METRES = 0.1;

/** What the tool in hand has so far. */
const sketch = shallowRef({});

watch(
  () => state.tool,
  () => (sketch.value = {}),
  { flush: "sync" },
);

/** The place on the floor under the pointer. It snaps to a grid and to walls, unless Alt is held. */
export function floorPoint(event) {
  const lens = new Lens();
  const point = lens.onPlane(event, vector(0, 0, floorHeight()));
  if (!point) return null;
  const reach = event.altKey ? 0 : SNAP_PIXELS * lens.metresPerPixel(point);
  const step = reach ? (STEPS_METRES.find((metres) => metres >= reach) ?? reach) : 0.01;
  const boxes = ofRecord("Room")
    .filter((room) => room.item.size)
    .map(roomBox);
  const [x, y] = ["x", "y"].map((axis) => {
    const walls = boxes.flatMap((box) => [box.min[axis], box.max[axis]]);
    const wall =
      state.tool === "room" ? walls.find((at) => Math.abs(at - point[axis]) < reach) : undefined;
    return tidy(wall ?? Math.round(point[axis] / step) * step);
  });
  return vector(x, y, floorHeight());
}

function hover(event) {
  sketch.value = { ...sketch.value, at: floorPoint(event) };
}

function finish(make) {
  make();
  state.tool = "move";
}

function drawCursor(pen) {
  if (sketch.value.at) pen.dots([sketch.value.at], INK, 3);
}

/** A drag gives the floor plan, and a click one of the usual `size`. */
function boxTool(size, thinnest, make) {
  function boxBetween(from, to) {
    const box = new THREE.Box3().setFromPoints([from, to.clone().setZ(from.z + size.z)]);
    box.max.max(box.min.clone().addScalar(thinnest));
    return box;
  }
  return {
    hover,
    press(press) {
      const from = floorPoint(press);
      if (!from) return;
      drag(press, {
        move(event) {
          const at = floorPoint(event);
          if (at) sketch.value = { at, box: boxBetween(from, at) };
        },
        end() {
          const { box } = sketch.value;
          if (box) finish(() => make(box));
        },
        click: () => finish(() => make(boxBetween(from, from.clone().add(size)))),
        cancel: () => (sketch.value = {}),
      });
    },
    draw(pen) {
      const { box, at } = sketch.value;
      drawCursor(pen);
      if (!box || !at) return;
      edgesOf(box).forEach((edge) => pen.line(edge, INK));
      const { x, y } = box.getSize(vector());
      pen.label(at, `${tidy(x)} × ${tidy(y)} m`, INK);
    },
  };
}

const sourceTool = {
  hover,
  press(press) {
    const at = floorPoint(press)?.addScaledVector(UP, SOURCE_HEIGHT_METRES);
    if (at) drag(press, { click: () => finish(() => addSource(at)) });
  },
  draw(pen) {
    const { at } = sketch.value;
    if (!at) return;
    const raised = at.clone().addScaledVector(UP, SOURCE_HEIGHT_METRES);
    pen.line([at, raised], INK, { width: 1 });
    pen.dots([raised], INK, 5);
  },
};

/** At the foot of a wall, or else on the first wall that the pointer's ray meets. */
function doorAt(event, stage) {
  const lens = new Lens();
  const foot = lens.onPlane(event, vector(0, 0, floorHeight()));
  const points = [foot, ...stage.hits(lens.caster(event)).map((hit) => hit.point)];
  for (const point of points.filter(Boolean)) {
    const door = doorNear(point, WALL_PIXELS * lens.metresPerPixel(point));
    if (door) return door;
  }
  return null;
}

const doorTool = {
  hover: (event, stage) => (sketch.value = { door: doorAt(event, stage) }),
  press(press, stage) {
    const door = doorAt(press, stage);
    const click = () =>
      door ? finish(() => addOpening(door.foot, door.yaw)) : say("note", "Click on a room's wall.");
    drag(press, { click });
  },
  draw(pen) {
    if (!sketch.value.door) return;
    const { foot, across } = sketch.value.door;
    const [width, height] = DOOR_METRES;
    const corners = [
      [-1, 0],
      [1, 0],
      [1, 1],
      [-1, 1],
      [-1, 0],
    ].map(([side, up]) =>
      foot
        .clone()
        .addScaledVector(across, (side * width) / 2)
        .addScaledVector(UP, up * height),
    );
    pen.fill(corners, INK, 0.25);
    pen.line(corners, INK, { width: 3 });
  },
};

/** A click on the last point, or on a polygon's first, ends it. */
function outlineTool(type) {
  function end() {
    const { points = [] } = sketch.value;
    if (points.length < FEWEST_POINTS[type]) {
      return say("note", `A ${type} needs ${FEWEST_POINTS[type]} points.`);
    }
    const raised = points.map((point) => point.clone().addScaledVector(UP, OUTLINE_HEIGHT_METRES));
    finish(() => addOutline(type, raised));
  }
  function addPoint(at) {
    const { points = [] } = sketch.value;
    const closes = type === "polygon" && points[0]?.equals(at);
    if (closes || points.at(-1)?.equals(at)) end();
    else sketch.value = { at, points: [...points, at] };
  }
  return {
    hover,
    end,
    takeBack() {
      const { at, points = [] } = sketch.value;
      sketch.value = { at, points: points.slice(0, -1) };
    },
    press(press) {
      const at = floorPoint(press);
      if (at) drag(press, { click: () => addPoint(at) });
    },
    draw(pen) {
      const { at, points = [] } = sketch.value;
      const all = at ? [...points, at] : points;
      if (type === "polygon") pen.fill(all, INK, 0.15);
      pen.line(all, INK, { width: 2 });
      pen.dots(all, INK, 3);
    },
  };
}

const DRAWING_TOOLS = {
  source: sourceTool,
  line: outlineTool("line"),
  polygon: outlineTool("polygon"),
  room: boxTool(ROOM_METRES, 1, addRoom),
  door: doorTool,
  obstacle: boxTool(OBSTACLE_METRES, 0.1, addObstacle),
};

/** The tool in hand, if it is one of these. */
export const drawingTool = () => (state.camera === "eyes" ? undefined : DRAWING_TOOLS[state.tool]);
