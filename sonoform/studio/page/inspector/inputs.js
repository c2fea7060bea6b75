// Fields for a number and for text. What is being typed stays, whatever else changes meanwhile.

import { h, ref } from "../libraries/vue.js";
import { tidy } from "../model/axes.js";
import { say } from "../model/state.js";
import { dragEdit } from "../widgets/dragging.js";
import { write } from "./slots.js";

const STEP_BY_UNIT = { m: 0.1, cm: 10, s: 0.1, dB: 0.5, "°": 1, Hz: 1, "m/s": 1, "°C": 1, "%": 1 };
const PIXELS_PER_STEP = 4;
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
    onKeyup(event) {
      if (event.key === "Enter") event.target.blur();
    },
    onKeydownCapture(event) {
      if (event.key !== "Escape") return;
      typed.value = null;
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

/** It can also be dragged sideways, and stepped with the arrow keys. Shift makes both finer. */
export const NumberInput = {
  props: ["slot", "control", "unit", "prefix", "empty", "placeholder"],
  setup(props) {
    const typing = useTyping((text) => {
      const plain = text.trim().replace(",", ".").replace("−", "-");
      if (!plain) return props.empty?.();
      if (NUMBER.test(plain) && Number.isFinite(Number(plain)))
        return write(props.slot, Number(plain));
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
      document.activeElement?.blur();
      const { slot } = props;
      const steps = (event, by) =>
        slot.steps(stepped(slot.value, Math.round(by.x / PIXELS_PER_STEP), event));
      dragEdit(press, `Set ${slot.name.toLowerCase()}`, steps, {
        click: () => (input.focus(), input.select()),
      });
    }

    function onKeydown(event) {
      const steps = { ArrowUp: 1, ArrowDown: -1 }[event.key];
      if (!steps) return;
      event.preventDefault();
      write(props.slot, stepped(props.slot.value, steps, event), props.slot.address.join("/"));
    }

    return () => {
      const { slot, unit, prefix, placeholder } = props;
      const named = { "aria-label": slot.name, inputmode: "decimal", placeholder };
      return h("label", { class: "number" }, [
        prefix && h("span", { class: ["prefix", prefix] }, prefix),
        h("input", { ...typing(String(slot.value ?? "")), ...named, onPointerdown, onKeydown }),
        unit && !prefix && h("span", { class: "unit" }, unit),
      ]);
    };
  },
};
