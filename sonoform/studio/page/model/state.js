// All that the page shows. Values are replaced, and never changed in place.

import { shallowReactive } from "../libraries/vue.js";

export const state = shallowReactive({
  // From the server.
  link: "connecting", // Then "open" or "lost".
  document: undefined, // Null if no scene is open.
  form: null, // The inspector's controls and the materials.
  sound: null, // What changes seldom of the player's status.
  meters: { peaks: [], labels: [], levels: {}, load: 0 },
  held: {}, // Poses that a tracker holds.
  renders: { running: null, finished: [] },
  footprints: {},
  acoustics: null,

  // The scene as this tab has edited it.
  settled: null, // With the edits that are on their way,
  data: null, // and with the drag in hand too.
  draft: null, // That drag's steps.
  waiting: 0, // How many edits are on their way.

  time: 0,
  playing: false,
  speaker: { state: "off", gaps: 0 },
  loopSpan: null, // It is remembered while looping is off.
  walked: null, // The listener's position or angles, where they have left the scene's.
  isRecording: false,

  selection: [], // Ids of things. The last is the one that the inspector shows.
  handle: null, // The address of the selected point or anchor.
  keyframes: [], // The selected ones, each as the address of its list and a time.
  search: "",
  tool: "move",
  camera: "orbit", // Or "top", or "eyes".
  movesWholePath: false,
  showsGlobe: true,
  showsPaths: true,
  framing: 0, // It counts the wishes to bring the selection into view.
  filesEdition: 0, // It counts uploads.
  messages: [],
});

const MESSAGE_SECONDS = { note: 5, error: 15 };
const MOST_MESSAGES = 4;

/** A message of the server's without the scene's own name and folder. */
export function shortened(text) {
  const { label, folder } = state.document ?? {};
  return label ? text.replaceAll(`${label}: `, "").replaceAll(folder, "") : text;
}

/** Show a "note" or an "error" for a while. */
export function say(kind, text) {
  const message = { kind, text: shortened(text) };
  const others = state.messages.filter((other) => other.text !== message.text);
  state.messages = [...others, message].slice(-MOST_MESSAGES);
  setTimeout(() => dismiss(message), 1000 * MESSAGE_SECONDS[kind]);
}

export function dismiss(message) {
  state.messages = state.messages.filter((other) => other !== message);
}

export function report(error) {
  say("error", error.message);
}
