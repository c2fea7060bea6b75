// The help at the inspector's foot, for the key under the pointer or with the focus.

import { h, shallowRef } from "../libraries/vue.js";

const USUAL_HELP = "Point at a key for its help. Drag a number sideways to change it.";

const explained = shallowRef(null);

export function forgetHelp() {
  explained.value = null;
}

/** The attributes of an element that stands for a key. */
export function explaining(field) {
  function explain(event) {
    event.stopPropagation();
    explained.value = field;
  }
  return { onPointerover: explain, onFocusin: explain };
}

export function Help() {
  const field = explained.value;
  if (!field) return h("footer", { class: "help" }, USUAL_HELP);
  const usual = field.default == null ? "" : ` Default: ${JSON.stringify(field.default)}.`;
  const text = ` ${field.help.replaceAll("`", "")}${usual}`;
  return h("footer", { class: "help" }, [h("code", field.key), text]);
}
