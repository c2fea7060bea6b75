// Playing: the playhead, the loop, solo, and this page's loudspeaker.

import { ref, watch, watchEffect } from "../libraries/vue.js";
import { Speaker } from "../sound/speaker.js";
import { on, tell } from "./link.js";
import { FRAME_MS } from "./pace.js";
import { selectedThings } from "./selection.js";
import { report, say, state } from "./state.js";
import { isSame } from "./steps.js";

const MOST_AHEAD_SECONDS = 0.25; // Of the last status, which is as far as the playhead guesses.
const HANDS_OFF_MS = 2000;
const STARTING_MS = 3000; // The server is busiest just after Play.
const JITTER_SECONDS = 0.15; // The playhead waits rather than go back by less than this.

const speaker = new Speaker((status) => {
  if (status.fallback && !state.speaker.fallback) {
    say("note", "Away from this machine the browser plays with more lag, and may stutter.");
  }
  state.speaker = status;
});

let heard = { time: 0, at: 0, runs: false };
let unansweredMoves = 0;
let metersShownAt = 0;

export const sceneSeconds = () => state.data.duration ?? state.document.seconds;

export function followSound() {
  on("status", takeStatus);
  setInterval(advance, FRAME_MS);
  followHands();
  watch(
    () => [state.sound?.device, state.sound?.rate].join(),
    () => {
      if (state.sound?.device !== "page") speaker.stop();
      else if (state.speaker.state === "on") listenHere();
    },
  );
  watch(
    () => state.document?.file,
    () => (state.loopSpan = null),
  );
  watch(
    () => state.link,
    (link) => (state.playing &&= link === "open"),
  );
}

/** The sound hurries while the user may move something, and in first person or with OSC always. */
function followHands() {
  const areOn = ref(false);
  let timer = null;
  let startedAt = -Infinity;
  function noteInput({ type }) {
    if (type === "pointermove" && performance.now() < startedAt + STARTING_MS) return;
    areOn.value = true;
    clearTimeout(timer);
    timer = setTimeout(() => (areOn.value = false), HANDS_OFF_MS);
  }
  for (const type of ["pointermove", "pointerdown", "keydown"]) {
    addEventListener(type, noteInput, true);
  }
  watch(
    () => state.playing,
    (playing) => {
      if (!playing) return;
      startedAt = performance.now();
      areOn.value = false;
    },
  );
  watchEffect(() =>
    speaker.hurry(areOn.value || state.camera === "eyes" || Boolean(state.sound?.osc)),
  );
}

function replaceIfChanged(key, value) {
  if (!isSame(state[key], value)) state[key] = value;
}

function takeStatus({ sound, renders }) {
  const { time, playing, peaks, labels, levels, load, held, ...rest } = sound;
  replaceIfChanged("sound", rest);
  replaceIfChanged("renders", renders);
  replaceIfChanged("held", rest.osc ? held : {});
  if (rest.loop && !state.loopSpan) state.loopSpan = rest.loop;
  takeMeters({ peaks, labels, levels, load }, playing);
  if (unansweredMoves) return;
  heard = { time, at: performance.now(), runs: playing && !rest.preparing };
  state.playing = playing;
  if (!playing) state.time = time;
}

let unshownPeaks = [];

/** A peak that comes between two pictures is kept for the next. */
function takeMeters(meters, playing) {
  unshownPeaks = meters.peaks.map((peak, n) => Math.max(peak, unshownPeaks[n] ?? -Infinity));
  if (playing && performance.now() < metersShownAt + FRAME_MS) return;
  metersShownAt = performance.now();
  state.meters = playing
    ? { ...meters, peaks: unshownPeaks }
    : { ...meters, peaks: [], levels: {} };
  unshownPeaks = [];
}

/** Scene time now, which is finer than the playhead's. */
export function clock() {
  if (!state.playing) return state.time;
  const since = heard.runs ? (performance.now() - heard.at) / 1000 : 0;
  return heard.time + Math.min(since, MOST_AHEAD_SECONDS);
}

function advance() {
  const time = clock();
  const isJitter = time < state.time && time > state.time - JITTER_SECONDS;
  if (state.playing && !isJitter) state.time = time;
}

/** Browsers allow this only after a click or a key. */
export function listenHere() {
  if (state.sound?.device === "page") speaker.start(state.sound.rate).catch(report);
}

export async function go(time, playing, endless = false) {
  if (playing) listenHere();
  heard = { time, at: performance.now(), runs: false };
  state.time = time;
  state.playing = playing;
  unansweredMoves++;
  const went = await tell("go", { time, playing, endless });
  unansweredMoves--;
  state.playing &&= went;
}

export function togglePlay() {
  const [start, end] = state.sound?.loop ?? [0, sceneSeconds()];
  const isOutside = !state.playing && (state.time >= end || state.time < start);
  go(isOutside ? start : state.time, !state.playing);
}

export const seek = (time) => go(Math.max(time, 0), state.playing);

export function setLoop(span) {
  if (span) state.loopSpan = span;
  return tell("loop", { span });
}

export const toggleLoop = () =>
  setLoop(state.sound?.loop ? null : (state.loopSpan ?? [0, sceneSeconds()]));

export const isSolo = (thing) => Boolean(state.sound?.solo.includes(thing.name));

export function toggleSolo(thing) {
  const chosen = state.selection.includes(thing.id) ? selectedThings.value : [thing];
  const names = chosen.filter((one) => one.record === "Source").map((one) => one.name);
  const others = (state.sound?.solo ?? []).filter((name) => !names.includes(name));
  tell("solo", { names: isSolo(thing) ? others : [...others, ...names] });
}
