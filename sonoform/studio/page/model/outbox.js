// Edits that the server has yet to answer. They are kept in the browser's storage, so that they
// outlast a reload, and any tab sends on what another has left there.

import { say } from "./state.js";

const PREFIX = "sonoform edit ";

export const PAGE = crypto.getRandomValues(new Uint32Array(2)).join("-");

let edits = [];
let count = 0;

/** Those for a scene, oldest first. */
export function waitingFor(file) {
  return edits.filter((edit) => edit.file === file);
}

export function keep(parts) {
  const edit = { ...parts, id: `${PAGE} ${++count}`, page: PAGE, made: Date.now(), count };
  edits.push(edit);
  try {
    localStorage.setItem(PREFIX + edit.id, JSON.stringify(edit));
  } catch {
    say("note", "The browser cannot store this edit. Do not reload until it has been taken.");
  }
}

export function forget(id) {
  edits = edits.filter((edit) => edit.id !== id);
  try {
    localStorage.removeItem(PREFIX + id);
  } catch {
    // Then it was never stored.
  }
}

/** Take on what is stored. The server knows an edit that comes twice. */
export function adoptStored() {
  const known = new Set(edits.map((edit) => edit.id));
  try {
    for (const [name, text] of Object.entries(localStorage)) {
      if (name.startsWith(PREFIX) && !known.has(name.slice(PREFIX.length))) {
        edits.push(JSON.parse(text));
      }
    }
  } catch {
    // The browser allows no storage.
  }
  edits.sort((one, other) => one.made - other.made || one.count - other.count);
}
