// The scene's data: the server's, with this tab's edits shown at once and sent one at a time.

import { watch } from "../libraries/vue.js";
import { takeBlobs } from "./blobs.js";
import { LinkLost, ask, on, reportFailure, tell } from "./link.js";
import { adoptStored, forget, keep, waitingFor } from "./outbox.js";
import { say, state } from "./state.js";
import { applied, isSame, portable } from "./steps.js";

const refusalListeners = [];
let onItsWay = null;
let wasConnected = false;

export function followDocument() {
  on("document", takeDocument);
  on("problem", ({ text }) => say("error", text));
  watch(
    () => state.link,
    (link) => (wasConnected &&= link === "open"),
    { flush: "sync" },
  );
  // Leaving a field is what takes its text.
  addEventListener("pagehide", () => document.activeElement?.dispatchEvent(new Event("change")));
}

function takeDocument({ document, taken = [], blobs = {}, form }) {
  const before = state.document;
  const isSameScene = document?.file === before?.file;
  if (!wasConnected) adoptStored();
  taken.forEach(forget);
  takeBlobs(blobs, document?.things ?? {});
  state.form = form ?? state.form;
  state.draft = isSameScene ? state.draft : null;
  state.document = document;
  refresh();
  // The command has been started again, and this tab's edits go on from the draft that it left.
  const goesOn = state.waiting > 0 || (isSameScene && before?.unsaved);
  if (!wasConnected && goesOn && document.earlierDraft && !document.unsaved) {
    tell("restore", { wanted: true });
  }
  wasConnected = true;
  sendNext();
}

/** Call `listener` when an edit is refused or a drag is given up. */
export function onRefusal(listener) {
  refusalListeners.push(listener);
}

function refresh() {
  const waiting = waitingFor(state.document?.file);
  state.waiting = waiting.length;
  state.settled = waiting.reduce(
    (data, edit) => appliedIfPossible(data, edit.steps),
    state.document?.data ?? null,
  );
  state.data = state.draft ? appliedIfPossible(state.settled, state.draft) : state.settled;
}

function appliedIfPossible(data, steps) {
  try {
    return applied(data, steps);
  } catch {
    return data; // The server will find its target, or say why not.
  }
}

async function sendNext() {
  const [edit] = waitingFor(state.document?.file);
  if (onItsWay || !edit) return;
  onItsWay = edit;
  try {
    if (!(await ask("edit", { edit }))) return;
  } catch (error) {
    if (error instanceof LinkLost) return;
    say("error", `${edit.label}: ${error.message}`);
    refusalListeners.forEach((listener) => listener());
  } finally {
    onItsWay = null;
  }
  forget(edit.id);
  refresh();
  sendNext();
}

/** Make an edit. A quick run with one `gesture` is undone as one. */
export function edit(label, steps, gesture = null) {
  const { file, revision } = state.document;
  state.draft = null;
  if (isSame(applied(state.settled, steps), state.settled)) return cancelPreview();
  keep({ file, seen: revision, label, gesture, steps: portable(state.settled, steps) });
  refresh();
  sendNext();
}

/** Show and play steps that are not yet an edit, in the place of the last such. */
export function preview(steps) {
  state.draft = steps;
  state.data = appliedIfPossible(state.settled, steps);
}

export function commitPreview(label) {
  if (state.draft) edit(label, state.draft);
}

export function cancelPreview() {
  state.draft = null;
  state.data = state.settled;
  refusalListeners.forEach((listener) => listener());
}

/** Resolves once the server has every edit. */
export function flushed() {
  return new Promise((resolve, reject) => {
    const stop = watch(() => [state.waiting, state.link], check);
    function check() {
      if (state.link !== "open") reject(new LinkLost());
      else if (state.waiting) return;
      else resolve();
      stop();
    }
    check();
  });
}

/** Call a method of the server's after those edits. Resolves to whether it went well. */
export function tellAfterEdits(verb, given) {
  return flushed().then(() => tell(verb, given), reportFailure);
}
