// Fields for a number and for text. What is being typed stays, whatever else changes meanwhile.

import { h, ref } from "../libraries/vue.js";
import { tidy } from "../model/axes.js";
import { say } from "../model/state.js";
import { dragEdit } from "../widgets/dragging.js";
import { isMixed, stepsOf, write } from "./slots.js";

const STEP_BY_UNIT = { m: 0.1, cm: 10, s: 0.1, dB: 0.5, "°": 1, Hz: 1, "m/s": 1, "°C": 1, "%": 1 };
const PIXELS_PER_STEP = 4;
const SHOWN_DECIMALS = 3;
const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;

/** The attributes of an input that hands its text to `take` when it is left, or on Enter. */
export function useTyping(take) {
  const typed = ref(null);
  function commit() {
    const text = typed.value;
    typed.value = null;
    if (text !== null) take(text);
  }
  return (shown) => ({
    type: "text",
    spellcheck: false,
    autocomplete: "off",
    value: typed.value ?? shown,
    onInput: (event) => (typed.value = event.target.value),
    onChange: commit,
    onBlur: commit,
    onKeydownCapture(event) {
      // An input method, as for Japanese, has its own use for both keys.
      if (event.isComposing || !["Enter", "Escape"].includes(event.key)) return;
      if (event.key === "Escape") typed.value = null;
      event.target.blur();
      event.stopPropagation();
    },
  });
}

/** `empty` is called when all its text is deleted. */
export const TextInput = {
  props: ["slot", "empty"],
  setup(props) {
    const typing = useTyping((text) => (text.trim() ? write(props.slot, text) : props.empty?.()));
    return () => h("input", { ...typing(props.slot.value ?? ""), "aria-label": props.slot.name });
  },
};

/** It may have a decimal comma, a true minus sign, full-width digits and its unit. */
function numberIn(text, unit) {
  const plain = text.normalize("NFKC").toLowerCase().replace(",", ".").replace("−", "-").trim();
  const hasUnit = unit && plain.endsWith(unit.toLowerCase());
  const digits = hasUnit ? plain.slice(0, -unit.length).trim() : plain;
  return NUMBER.test(digits) ? Number(digits) : NaN;
}

/** A value that is worked out, as between two keyframes, has only the digits that fit. */
function textOf(slot) {
  if (slot.value == null || isMixed(slot)) return "";
  return String(slot.isPlain ? slot.value : tidy(slot.value, SHOWN_DECIMALS));
}

/** It can also be dragged sideways, and stepped with the arrow keys. Shift makes both finer. */
export const NumberInput = {
  props: ["slot", "control", "unit", "prefix", "empty", "placeholder"],
  setup(props) {
    const typing = useTyping((text) => {
      if (!text.trim()) return props.empty?.();
      const number = numberIn(text, props.unit);
      if (Number.isFinite(number)) return write(props.slot, number);
      say("error", `${props.slot.name}: "${text}" is not a number`);
    });

    function stepped(from, steps, event) {
      const { whole, min, max } = props.control;
      const usual = STEP_BY_UNIT[props.unit] ?? (max === 1 ? 0.01 : 0.1);
      const step = whole ? 1 : usual / (event.shiftKey ? 10 : 1);
      const value = tidy((from ?? props.control.start) + steps * step);
      return Math.min(Math.max(value, min ?? -Infinity), max ?? Infinity);
    }

    function onPointerdown(press) {
      const input = press.currentTarget;
      if (document.activeElement === input || press.button) return;
      press.preventDefault();
      const { slot } = props;
      function steps(event, by) {
        return stepsOf(slot, stepped(slot.value, Math.round(by.x / PIXELS_PER_STEP), event));
      }
      function click() {
        input.focus();
        input.select();
      }
      dragEdit(press, `Set ${slot.name.toLowerCase()}`, steps, { click });
    }

    function onKeydown(event) {
      const steps = { ArrowUp: 1, ArrowDown: -1 }[event.key];
      if (!steps) return;
      event.preventDefault();
      event.target.dispatchEvent(new Event("change")); // It steps from what has been typed.
      const from = numberIn(event.target.value, props.unit);
      const value = stepped(Number.isFinite(from) ? from : props.slot.value, steps, event);
      write(props.slot, value, props.slot.address.join("/"));
    }

    return () => {
      const { slot, unit, prefix } = props;
      const placeholder = isMixed(slot) ? "mixed" : props.placeholder;
      const named = { "aria-label": slot.name, inputmode: "decimal", placeholder };
      return h("label", { class: "number" }, [
        prefix && h("span", { class: ["prefix", prefix] }, prefix),
        h("input", { ...typing(textOf(slot)), ...named, onPointerdown, onKeydown }),
        unit && !prefix && h("span", { class: "unit" }, unit),
      ]);
    };
  },
};
