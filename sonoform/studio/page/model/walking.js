// Taking the listener off its path. A walk is heard, and is an edit only once it is kept or recorded.

import { THREE } from "../libraries/three.js";
import { watch } from "../libraries/vue.js";
import {
  UP,
  anglesOf,
  rotationFrom,
  tidy,
  toTyped,
  typedAngles,
  unwrapped,
  vector,
} from "./axes.js";
import { edit } from "./editing.js";
import { onGrid, placeSteps } from "./keying.js";
import { ask, on } from "./link.js";
import { isTracked, localPose, writtenAngles } from "./poses.js";
import { select } from "./selection.js";
import { say, state } from "./state.js";
import { isKeyed, set } from "./steps.js";
import { thinned } from "./thinning.js";
import { settledThings, things } from "./things.js";
import { clock, go, sceneSeconds, setLoop } from "./transport.js";

const LISTENER = { kind: "listener", name: null };
const METRES_PER_SECOND = 1.4;
const HURRY = 2.5;
const DEGREES_PER_SECOND = 90;
const STRIDE_MS = 16;
const LONGEST_STRIDE_SECONDS = 0.25;
const STEEPEST_DEGREES = 85;
const FASTEST_JOIN = 5; // Metres a second. From the old path to a recording, a faster way is a jump.

/** By the key's place on the keyboard: forward, left, up and the turn to the left. */
export const STRIDES = {
  KeyW: [1, 0, 0, 0],
  KeyS: [-1, 0, 0, 0],
  KeyA: [0, 1, 0, 0],
  KeyD: [0, -1, 0, 0],
  KeyE: [0, 0, 1, 0],
  KeyQ: [0, 0, -1, 0],
  ArrowUp: [1, 0, 0, 0],
  ArrowDown: [-1, 0, 0, 0],
  ArrowLeft: [0, 0, 0, 1],
  ArrowRight: [0, 0, 0, -1],
};

export const keysDown = new Set();

let samples = [];

const listener = () => things.value.get("listener");

export function followWalks() {
  watch(() => state.camera === "eyes" || state.isRecording, keepStriding);
  addEventListener("blur", () => keysDown.clear());
  watch(
    () => state.playing,
    (playing) => {
      if (!playing) endRecording();
    },
  );
  watch(
    () => [state.document?.file, JSON.stringify(state.settled?.listener)].join(),
    () => {
      if (state.walked && !state.isRecording) goBack();
    },
  );
  let isFirst = true;
  on("status", ({ sound }) => {
    const held = isFirst && !sound.osc && sound.held.listener; // From before a reload.
    if (held) {
      state.walked = {
        position: vector(...held.position),
        angles: anglesOf(rotationFrom(held.rotation)),
      };
    }
    isFirst = false;
  });
}

function keepStriding(isWalking, _, onCleanup) {
  if (!isWalking) return;
  let before = performance.now();
  const timer = setInterval(() => {
    const seconds = Math.min((performance.now() - before) / 1000, LONGEST_STRIDE_SECONDS);
    before = performance.now();
    stride(seconds);
    if (state.isRecording) noteSample();
  }, STRIDE_MS);
  onCleanup(() => clearInterval(timer));
}

function stride(seconds) {
  const held = [...keysDown].map((code) => STRIDES[code]).filter(Boolean);
  if (!held.length || state.camera !== "eyes") return;
  const [forward, left, up, turn] = [0, 1, 2, 3].map((n) =>
    held.reduce((sum, one) => sum + one[n], 0),
  );
  const isHurried = keysDown.has("ShiftLeft") || keysDown.has("ShiftRight");
  const metres = seconds * METRES_PER_SECOND * (isHurried ? HURRY : 1);
  if (turn) look(Math.sign(turn) * seconds * DEGREES_PER_SECOND, 0);
  if (forward || left || up) step(vector(forward, left, up).setLength(metres));
}

/** Move by a vector of forward, left and up. */
export function step(move) {
  const { position, angles } = localPose(listener());
  position.add(move.applyAxisAngle(UP, THREE.MathUtils.degToRad(angles.yaw)));
  hold({ position }, { position: toTyped(position) });
}

/** Turn the head by degrees to the left and upward. */
export function look(left, upward) {
  const { yaw, pitch, roll } = localPose(listener()).angles;
  const raised = THREE.MathUtils.clamp(pitch + upward, -STEEPEST_DEGREES, STEEPEST_DEGREES);
  const angles = { yaw: yaw + left, pitch: raised, roll };
  hold({ angles }, { orientation: angles });
}

function hold(pose, changes) {
  ask("steer", { ...LISTENER, changes }).catch((error) => say("error", error.message));
  state.walked = { ...state.walked, ...pose };
}

/** Return the listener to the scene's own pose or path. */
export function goBack() {
  state.walked = null;
  ask("release", LISTENER).catch(() => {}); // A server that starts again holds nothing.
}

/** Edit the scene so that the listener is here at the playhead. */
export function stayHere() {
  const thing = settledThings.value.get("listener");
  if (isTracked(thing)) return say("error", "The listener follows a tracker file.");
  edit("Place the listener", placeSteps(thing, state.walked));
  goBack();
}

export function toggleRecording() {
  if (state.isRecording) return go(state.time, false);
  if (isTracked(listener())) {
    return say("error", "The listener follows a tracker file. Clear its path to record another.");
  }
  if (state.sound?.loop) setLoop(null);
  samples = [];
  state.camera = "eyes";
  state.isRecording = true;
  step(vector());
  if (!state.sound?.osc) look(0, 0);
  go(state.time, true, true);
}

function noteSample() {
  const time = onGrid(clock());
  const last = samples.at(-1);
  if (last && time <= last.time) return;
  const { position, angles } = localPose(listener());
  const near = last?.angles.yaw ?? writtenAngles(listener()).yaw;
  samples.push({ time, position, angles: { ...angles, yaw: unwrapped(angles.yaw, near) } });
}

/** The walk takes the place of the keyframes in its own time. */
function endRecording() {
  if (!state.isRecording) return;
  state.isRecording = false;
  keysDown.clear();
  if (samples.length < 2) return goBack();
  const { item } = listener();
  const isStraight = (item.interpolation ?? "linear") === "linear";
  const recorded = thinned(samples).map(({ time, position, angles }) => ({
    time,
    position: toTyped(position).map((part) => tidy(part, 3)),
    orientation: typedAngles(angles),
    ...(isStraight ? {} : { interpolation: "linear" }),
  }));
  const old = isKeyed(item.path) ? item.path : [];
  const end = recorded.at(-1);
  const before = old.filter((key) => key.time < recorded[0].time);
  const after = rejoined(
    end,
    old.filter((key) => key.time > end.time),
  );
  const steps = [set(["listener", "path"], [...before, ...recorded, ...after])];
  if (state.settled.duration && end.time > sceneSeconds()) {
    steps.push(set(["duration"], Math.ceil(end.time)));
  }
  edit("Record a walk", steps);
  goBack();
  select("listener");
  say(
    "note",
    `Recorded ${(end.time - recorded[0].time).toFixed(1)} s as ${recorded.length} keyframes.`,
  );
}

function rejoined(end, keys) {
  const index = keys.findIndex((key) => key.position);
  if (index < 0) return keys;
  const next = keys[index];
  const lengths = next.position.map((part, axis) => part - end.position[axis]);
  const speed = (Math.hypot(...lengths) * state.document.frame.metres) / (next.time - end.time);
  return speed > FASTEST_JOIN ? keys.with(index, { ...next, interpolation: "step" }) : keys;
}
