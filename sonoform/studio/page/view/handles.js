// The handles of the selected thing: arrows, rings and dots, in SVG over the view.

import { THREE } from "../libraries/three.js";
import { h } from "../libraries/vue.js";
import { UP, rotationOf, toNative, vector } from "../model/axes.js";
import { edit } from "../model/editing.js";
import { isTracked, localPose, parentPose } from "../model/poses.js";
import { activeThing } from "../model/selection.js";
import { state } from "../model/state.js";
import { gripOf, partGrips } from "./grips.js";
import { Lens } from "./lens.js";
import { dragAlong, dragOnLevel, dragRound, dragSide } from "./moving.js";
import { sizeGrips } from "./size_grips.js";

const ARROW_PIXELS = 68;
const RING_PIXELS = 58;
const END_ON = 0.985; // The cosine from which a direction is too foreshortened to drag along,
const EDGE_ON = 0.12; // and that below which a ring is too flat to turn.
const AXES = ["X", "Y", "Z"];

const directionOf = (axis) => toNative(AXES.map((name) => Number(name === axis))).normalize();
const pathThrough = (pixels) =>
  `M${pixels.map(({ x, y }) => `${x.toFixed(1)} ${y.toFixed(1)}`).join("L")}`;

function handle(kind, label, onPointerdown, children, more = {}) {
  const attributes = { key: label, role: "button", "aria-label": label, onPointerdown, ...more };
  return h("g", { class: ["handle", kind], ...attributes }, [h("title", label), ...children]);
}

function arrows(lens, grip) {
  const length = ARROW_PIXELS * lens.metresPerPixel(grip.position);
  return AXES.map((axis) => {
    const direction = directionOf(axis);
    const [from, to] = [0.2, 1].map((share) =>
      lens.pixel(grip.position.clone().addScaledVector(direction, share * length)),
    );
    if (!from || !to || lens.facing(grip.position, direction) > END_ON) return null;
    const degrees = THREE.MathUtils.radToDeg(Math.atan2(to.y - from.y, to.x - from.x));
    return handle(
      ["arrow", axis],
      `Move along ${axis}`,
      (press) => dragAlong(press, grip, direction),
      [
        h("path", { class: "reach", d: pathThrough([from, to]) }),
        h("path", { class: "stroke", d: pathThrough([from, to]) }),
        h("path", {
          class: "tip",
          d: "M-2-5L10 0L-2 5z",
          transform: `translate(${to.x} ${to.y}) rotate(${degrees})`,
        }),
      ],
    );
  });
}

function rings(lens, thing, centre) {
  const { angles } = localPose(thing);
  const inParent = (direction, turn) =>
    direction.applyQuaternion(rotationOf(turn)).applyQuaternion(parentPose(thing).rotation);
  const axes = {
    yaw: inParent(UP.clone(), {}),
    pitch: inParent(vector(0, -1, 0), { yaw: angles.yaw }),
    roll: inParent(vector(1, 0, 0), angles),
  };
  const radius = RING_PIXELS * lens.metresPerPixel(centre);
  return Object.entries(axes).map(([angle, axis]) => {
    const turn = new THREE.Quaternion().setFromUnitVectors(UP, axis);
    const circle = new THREE.EllipseCurve(0, 0, radius, radius).getPoints(48);
    const pixels = circle.map(({ x, y }) =>
      lens.pixel(vector(x, y, 0).applyQuaternion(turn).add(centre)),
    );
    if (!pixels.every(Boolean) || lens.facing(centre, axis) < EDGE_ON) return null;
    const lines = ["reach", "stroke"].map((kind) =>
      h("path", { class: kind, d: pathThrough(pixels) }),
    );
    return handle(
      ["ring", angle],
      `Turn ${angle}`,
      (press) => dragRound(press, thing, angle, centre, axis),
      lines,
    );
  });
}

const SHAPES = {
  thing: () => [h("circle", { r: 9 })],
  keyframe: () => [h("path", { d: "M0-6L6 0L0 6L-6 0z" })],
  point: () => [h("circle", { r: 5 })],
  insertion: () => [h("circle", { r: 5 }), h("path", { d: "M-2.5 0h5M0-2.5v5" })],
  anchor: ({ number }) => [h("circle", { r: 8 }), h("text", { y: 3.5 }, number)],
  size: () => [h("rect", { x: -4.5, y: -4.5, width: 9, height: 9, rx: 1.5 })],
};

function dot(lens, grip) {
  const pixel = lens.pixel(grip.position);
  if (!pixel || (grip.direction && lens.facing(grip.position, grip.direction) > END_ON)) {
    return null;
  }
  function onPointerdown(press) {
    if (press.button) return;
    if (grip.direction) return dragSide(press, grip);
    grip.select?.();
    const insert = () => edit("Add point", grip.steps(vector()));
    dragOnLevel(press, grip, grip.kind === "insertion" ? { click: insert } : {});
  }
  const label = `${grip.kind === "size" ? "Resize" : "Drag"} ${grip.label}`;
  const place = { transform: `translate(${pixel.x} ${pixel.y})` };
  return handle(
    [grip.kind, { active: grip.isActive }],
    label,
    onPointerdown,
    SHAPES[grip.kind](grip),
    place,
  );
}

function handlesOf(lens, thing) {
  const own = gripOf(thing);
  const dots = (grips) => grips.map((grip) => dot(lens, grip));
  const canTurn = own && thing.record !== "Room" && !isTracked(thing);
  if (state.tool === "turn") return canTurn ? rings(lens, thing, own.position) : [];
  if (state.tool === "size") return dots(sizeGrips(thing));
  if (state.tool !== "move") return [];
  const parts = partGrips(thing);
  const active = parts.find((grip) => grip.isActive) ?? own;
  return [
    ...(active ? arrows(lens, active) : []),
    ...dots(thing.record === "Room" ? sizeGrips(thing) : parts),
    ...dots(own && active === own ? [own] : []),
  ];
}

export function Handles() {
  const shown =
    state.data && state.camera !== "eyes" ? handlesOf(new Lens(), activeThing.value) : [];
  return h("svg", { class: "handles" }, shown.filter(Boolean));
}

/** Which way the scene's own axes point. */
export function Compass() {
  const turn = new Lens().camera.quaternion.clone().invert();
  const spokes = AXES.map((axis) => {
    const { x, y } = directionOf(axis).applyQuaternion(turn);
    const isSeen = Math.hypot(x, y) > 0.15;
    const parts = [
      h("path", { d: `M0 0L${16 * x} ${-16 * y}` }),
      h("text", { x: 24 * x, y: 3.5 - 24 * y }, axis),
    ];
    return isSeen && h("g", { class: axis }, parts);
  });
  return h("svg", { class: "compass", viewBox: "-30 -30 60 60", "aria-hidden": true }, spokes);
}
