// Buttons, lists to choose from, and meters.

import { h } from "../libraries/vue.js";
import { icon } from "./icons.js";

const QUIETEST_DB = -60;

export function button(label, onClick, more = {}) {
  return h("button", { type: "button", class: "button", onClick, ...more }, label);
}

/** `keys` is its shortcut. One that is `pressed` or not is a switch. */
export function iconButton(name, label, onClick, { keys, pressed, hint = label, ...more } = {}) {
  const title = keys ? `${hint} (${keys})` : hint;
  const named = { "aria-label": label, "aria-pressed": pressed, title };
  return h(
    "button",
    { type: "button", onClick, ...named, ...more, class: ["icon-button", more.class] },
    icon(name),
  );
}

/** `options` are pairs of a value and its text. It shows `value` until its owner gives another. */
export function choice(label, options, value, choose, more = {}) {
  const shown = options.findIndex(([one]) => one === value);
  function onChange({ target }) {
    const [chosen] = options[target.selectedIndex];
    target.selectedIndex = shown;
    choose(chosen);
  }
  const show = ({ el }) => (el.selectedIndex = shown);
  return h(
    "select",
    { "aria-label": label, onChange, onVnodeMounted: show, onVnodeUpdated: show, ...more },
    options.map(([, text]) => h("option", text)),
  );
}

/** `accept` is called on Enter, if something has been typed. */
export function searchBox(label, value, take, { accept, ...more } = {}) {
  const onInput = (event) => take(event.target.value);
  function onKeydown(event) {
    if (!accept || event.key !== "Enter" || event.isComposing || !value) return;
    event.preventDefault(); // Else it would press the button that a dialog gives the focus back to.
    event.target.blur();
    accept();
  }
  const named = { "aria-label": label, placeholder: label };
  const handlers = { onInput, onKeydown };
  return h("input", { type: "search", class: "search", value, ...handlers, ...named, ...more });
}

/** A bar for a level in decibels below full scale. */
export function meter(label, decibels = QUIETEST_DB) {
  const shown = Math.round(Math.min(Math.max(decibels, QUIETEST_DB), 0));
  const range = { "aria-valuemin": QUIETEST_DB, "aria-valuemax": 0, "aria-valuenow": shown };
  const unlit = h("span", { style: { transform: `scaleX(${shown / QUIETEST_DB})` } });
  return h(
    "span",
    { class: "meter", role: "meter", "aria-label": label, title: label, ...range },
    unlit,
  );
}

export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
