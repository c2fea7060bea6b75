// Dialogs and menus. Each is asked for by a call, which resolves to the answer, or to undefined.

import { h, shallowRef } from "../libraries/vue.js";
import { button, iconButton } from "./basics.js";
import { icon } from "./icons.js";

const open = shallowRef([]);

/** `body` is a component. It gets `props` and `answer`, which ends the dialog. */
export function showDialog(title, body, props = {}, place = null) {
  return new Promise((resolve) => {
    const dialog = { key: Symbol(), title, body, props, place, answer };
    function answer(value) {
      open.value = open.value.filter((other) => other !== dialog);
      resolve(value);
    }
    open.value = [...open.value, dialog];
  });
}

export const isDialogOpen = () => open.value.length > 0;

function drawDialog({ key, title, body, props, place, answer }) {
  const close = () => answer();
  const header = h("header", [h("h2", title), iconButton("close", "Close", close)]);
  const attributes = {
    key,
    class: place ? "menu" : "dialog",
    style: place,
    "aria-label": title,
    onClose: close,
    onPointerdown(event) {
      const isOnBackdrop = event.target === event.currentTarget;
      if (isOnBackdrop) close();
    },
    onVnodeMounted: ({ el }) => el.showModal(),
    onVnodeBeforeUnmount: ({ el }) => el.close(), // That gives the focus back.
  };
  return h("dialog", attributes, h("div", [!place && header, h(body, { ...props, answer })]));
}

export const Dialogs = () => open.value.map(drawDialog);

function Question({ text, answers, answer }) {
  const buttons = answers.map(([value, label], index) =>
    button(label, () => answer(value), index ? {} : { class: "button primary", autofocus: true }),
  );
  return [h("p", text), h("footer", [button("Cancel", () => answer()), ...buttons.reverse()])];
}
Question.props = ["text", "answers", "answer"];

/** `answers` are pairs of a value and a label. The first is the safe one. */
export const askUser = (title, text, answers) => showDialog(title, Question, { text, answers });

function Menu({ items, answer }) {
  function onKeydown(event) {
    const by = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    const all = [...event.currentTarget.querySelectorAll("button:enabled")];
    if (by) all.at((all.indexOf(event.target) + by) % all.length).focus();
  }
  const entry = (item) =>
    h("button", { role: "menuitem", disabled: item.disabled, onClick: () => answer(item) }, [
      item.icon && icon(item.icon),
      h("span", item.label),
      item.keys && h("kbd", item.keys),
    ]);
  return h(
    "div",
    { role: "menu", onKeydown },
    items.map((item) => (item ? entry(item) : h("hr"))),
  );
}
Menu.props = ["items", "answer"];

/** Under the button that was clicked. An item has a `label` and an `action`; null is a rule. */
export async function showMenu(event, title, items) {
  const { left, bottom } = event.currentTarget.getBoundingClientRect();
  const place = { left: `${left}px`, top: `${bottom + 4}px` };
  (await showDialog(title, Menu, { items }, place))?.action();
}
