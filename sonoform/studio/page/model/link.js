// The socket to the server. It connects again by itself.

import { report, state } from "./state.js";

const RETRY_MS = 700;

/** A request that was not answered, and may or may not have been carried out. */
export class LinkLost extends Error {
  constructor() {
    super("The studio is not connected. Is its command still running?");
  }
}

const listeners = new Map();
const unanswered = new Map();
let socket = null;
let lastId = 0;

/** Call `listener` with each message of a type. */
export function on(type, listener) {
  listeners.set(type, [...(listeners.get(type) ?? []), listener]);
}

export function connect() {
  const address = new URL("socket", location.href);
  address.protocol = "ws:";
  socket = new WebSocket(address);
  socket.onmessage = (event) => receive(JSON.parse(event.data));
  socket.onclose = () => {
    state.link = "lost";
    for (const { reject } of unanswered.values()) reject(new LinkLost());
    unanswered.clear();
    setTimeout(connect, RETRY_MS);
  };
}

function receive(message) {
  state.link = "open";
  if (message.type === "reply") {
    const { resolve, reject } = unanswered.get(message.id);
    unanswered.delete(message.id);
    if ("error" in message) reject(new Error(message.error));
    else resolve(message.result);
  }
  for (const listener of listeners.get(message.type) ?? []) listener(message);
}

/** Call one of the server's methods. */
export function ask(verb, given = {}) {
  return new Promise((resolve, reject) => {
    if (socket?.readyState !== WebSocket.OPEN) throw new LinkLost();
    unanswered.set(++lastId, { resolve, reject });
    socket.send(JSON.stringify({ id: lastId, verb, arguments: given }));
  });
}

/** The same, where a failure is only to be shown. Resolves to whether it went well. */
export function tell(verb, given) {
  return ask(verb, given).then(() => true, reportFailure);
}

export function reportFailure(error) {
  report(error);
  return false;
}
