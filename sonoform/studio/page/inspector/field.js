// One key of the scene: its label, its control, and beneath them whatever it holds.

import { h, ref } from "../libraries/vue.js";
import { isKeyed } from "../model/steps.js";
import { choice, iconButton } from "../widgets/basics.js";
import { icon } from "../widgets/icons.js";
import { BLOCKS } from "./blocks.js";
import { INLINE, materialButton } from "./controls.js";
import { fieldsOf, formOf, keyframesForm, offeredForms, startOf } from "./forms.js";
import { explaining } from "./help.js";
import { keyButton } from "./key_button.js";
import { atPlayhead, clear, withPeers, write } from "./slots.js";

/**
 * `control` and `label` are given for an item of a list, which shares its list's `field`.
 * `diamond` takes the place of the one for its own keyframes, and `removal` of the reset button.
 */
export const Field = {
  props: ["field", "slot", "control", "label", "diamond", "removal", "isFolded"],
  setup(props) {
    const isOpen = ref(!props.isFolded);
    return () => {
      const { field } = props;
      const isItem = Boolean(props.control);
      const shown = shownOf(field, props.control ?? field.control, props.slot, isItem);
      const { form, keyed } = shown;
      const block = BLOCKS[form.kind]?.(form, shown.inForm, field);
      const isAnimated = keyed && isKeyed(props.slot.value);
      const isWide = form.kind === "vector";
      const title = [props.label ?? field.label, isWide && field.unit && h("small", field.unit)];
      const line = h("div", { class: ["line", { wide: isWide, set: props.slot.isSet }] }, [
        block && isItem ? foldButton(title, isOpen) : h("span", { class: "label" }, title),
        h("div", { class: "control" }, controls(field, shown)),
        h("div", { class: "beside" }, buttonsBeside(props, keyed)),
      ]);
      const place = isItem ? null : field.place;
      return h("div", { class: "field", "data-place": place, ...explaining(field) }, [
        line,
        block && isOpen.value && h("div", { class: "block" }, block),
        isAnimated && h("div", { class: "block" }, BLOCKS.keyframes(keyed, props.slot, field)),
      ]);
    };
  },
};

/**
 * How a value is shown: the `forms` to choose from, the `form` that it has, and that of its
 * keyframes if it can have any. `inForm` is its slot with only the peers that share that form.
 */
function shownOf(field, control, written, isItem) {
  const keyed = keyframesForm(control);
  const slot = keyed ? atPlayhead(written) : written;
  const all = offeredForms(control, slot.value);
  const real = all.filter((form) => form.kind !== "nothing");
  // A lone number or choice is emptied in its own control, and needs no "None" beside it.
  const forms = real.length === 1 && real[0].kind in INLINE ? real : all;
  const form = formOf(forms, slot.value);
  const inForm = withPeers(slot, (peer) => formOf(forms, peer.value) === form);

  // Null is the default of most keys that take it, and those are then left out.
  const isLeftOut = field.default === null && !isItem;
  const empty = () => (isLeftOut ? clear(slot) : write(slot, null));
  return { keyed, slot, inForm, forms, form, empty: real.length < all.length ? empty : undefined };
}

function foldButton(title, isOpen) {
  const onClick = () => (isOpen.value = !isOpen.value);
  const arrow = icon(isOpen.value ? "down" : "right");
  return h("button", { class: "label", "aria-expanded": isOpen.value, onClick }, [arrow, ...title]);
}

function controls(field, shown) {
  const { slot, inForm, forms, form, empty } = shown;
  const inline = INLINE[form.kind]?.(form, form.kind === "vector" ? inForm : slot, {
    field,
    empty,
  });
  const showsMaterial = ["material", "record"].includes(form.kind);
  const hasSwatch = !showsMaterial && forms.some((one) => one.kind === "material");
  return [
    inline,
    forms.length > 1 && formChoice(shown, Boolean(inline)),
    hasSwatch && materialButton(slot),
  ];
}

function formChoice({ slot, forms, form: present, empty }, isSmall) {
  async function choose(form) {
    if (form === present) return;
    if (form.kind === "nothing") return empty();
    const value = await startOf(form, slot);
    if (value !== undefined) write(slot, value);
  }
  const options = forms.map((form) => [form, form.label]);
  const look = isSmall ? { class: "small", title: "Give it in another form" } : {};
  const select = choice(`${slot.name} form`, options, present, choose, look);
  const fields = present.kind === "record" ? fieldsOf(present.name) : [];
  const tag = fields.find(({ control }) => control.kind === "constant");
  return h("span", { class: ["form", { small: isSmall }], "data-place": tag?.place }, select);
}

function buttonsBeside({ field, slot, control, diamond, removal }, keyed) {
  const name = slot.name.toLowerCase();
  const canReset = slot.isSet && !field.required && !control;
  return [
    diamond ?? (keyed && keyButton({ name, list: slot.address, usual: field.default })),
    removal && iconButton("close", `Remove ${name}`, removal),
    canReset && iconButton("reset", `Reset ${name}`, () => clear(slot), { class: "reset" }),
  ];
}
