// One key of the scene: its label, its control, and beneath them whatever it holds.

import { h, ref, shallowRef } from "../libraries/vue.js";
import { edit } from "../model/editing.js";
import { newKeyframeSteps, removalSteps } from "../model/keying.js";
import { say, state } from "../model/state.js";
import { add, isKeyed, remove } from "../model/steps.js";
import { factsOf, idAt, things } from "../model/things.js";
import { choice, counted, iconButton } from "../widgets/basics.js";
import { icon } from "../widgets/icons.js";
import { INLINE, materialButton } from "./controls.js";
import { fieldsOf, formOf, startOf } from "./forms.js";
import { NumberInput, useTyping } from "./inputs.js";
import { keyButton } from "./key_button.js";
import { atPlayhead, clear, fieldOf, partOf, write } from "./slots.js";

const PAGE_ITEMS = 20;
const BOX_SURFACES = ["floor", "ceiling", "walls", "front", "back", "left", "right"];

/** The field under the pointer or with the focus, whose help the inspector shows. */
export const explained = shallowRef(null);

/** A control's forms. `keyed` is that of its keyframes, if a diamond switches to those. */
function formsOf(control) {
  const all = control.forms ?? [control];
  const keyed = all.find((form) => form.kind === "keyframes" && form.item.name !== "Keyframe");
  const forms = all.filter((form) => form !== keyed);
  return { keyed, forms, real: forms.filter((form) => form.kind !== "nothing") };
}

/**
 * `control` and `label` are given for an item of a list, which shares its list's `field`.
 * `diamond` takes the place of the one for its own keyframes, and `removal` of the reset button.
 */
export const Field = {
  props: ["field", "slot", "control", "label", "diamond", "removal", "isFolded"],
  setup(props) {
    const isOpen = ref(!props.isFolded);
    return () => {
      const { field, control = field.control, label = field.label } = props;
      const { keyed, forms, real } = formsOf(control);
      const slot = keyed ? atPlayhead(props.slot) : props.slot;
      const canBeNull = real.length < forms.length;
      const empty = canBeNull ? () => emptied(slot, field, props.control) : undefined;
      // A lone number or choice is emptied in its own control, and needs no "None" beside it.
      const offered = real.length === 1 && real[0].kind in INLINE ? real : forms;
      const form = formOf(offered, slot.value);
      const inline = INLINE[form.kind]?.(form, slot, { field, empty });
      const block = BLOCKS[form.kind]?.(form, slot, field);
      const hasSwatch = form.kind !== "material" && real.some((one) => one.kind === "material");
      const isAnimated = keyed && isKeyed(props.slot.value);
      const list = props.slot.address;
      const diamond =
        props.diamond ?? (keyed && keyButton({ name: slot.name, list, usual: field.default }));
      const canReset = props.slot.isSet && !field.required && !props.control;
      const explain = (event) => {
        event.stopPropagation();
        explained.value = field;
      };
      const title = [label, form.kind === "vector" && field.unit && h("small", field.unit)];
      const fold = () => (isOpen.value = !isOpen.value);
      const row = h(
        "div",
        { class: ["line", { wide: form.kind === "vector", set: props.slot.isSet || isAnimated }] },
        [
          block && (props.control || props.isFolded)
            ? h("button", { class: "label", "aria-expanded": isOpen.value, onClick: fold }, [
                icon(isOpen.value ? "down" : "right"),
                ...title,
              ])
            : h("span", { class: "label" }, title),
          h("div", { class: "control" }, [
            inline,
            offered.length > 1 && formChoice(offered, form, slot, empty, Boolean(inline)),
            hasSwatch && materialButton(slot),
          ]),
          h("div", { class: "beside" }, [
            diamond,
            props.removal &&
              iconButton("close", `Remove ${slot.name.toLowerCase()}`, props.removal),
            canReset &&
              iconButton("reset", `Reset ${slot.name.toLowerCase()}`, () => clear(props.slot), {
                class: "reset",
              }),
          ]),
        ],
      );
      const attributes = {
        "data-place": props.control ? null : field.place,
        onPointerover: explain,
        onFocusin: explain,
      };
      return h("div", { class: "field", ...attributes }, [
        row,
        block && isOpen.value && h("div", { class: "block" }, block),
        isAnimated && h("div", { class: "block" }, BLOCKS.keyframes(keyed, props.slot, field)),
      ]);
    };
  },
};

/** Null is the default of most keys that take it, and those are then left out. */
function emptied(slot, field, isItem) {
  if (field.default === null && !isItem) clear(slot);
  else write(slot, null);
}

function formChoice(forms, present, slot, empty, isSmall) {
  async function choose(form) {
    if (form === present) return;
    if (form.kind === "nothing") return empty();
    const value = await startOf(form, slot);
    if (value !== undefined) write(slot, value);
  }
  const options = forms.map((form) => [form, form.label]);
  const tag =
    present.kind === "record" &&
    fieldsOf(present.name).find(({ control }) => control.kind === "constant");
  const attributes = {
    class: isSmall ? "small" : null,
    title: isSmall ? "Give it in another form" : null,
  };
  const select = choice(`${slot.name} form`, options, present, choose, attributes);
  return h(
    "span",
    { class: ["form", { small: isSmall }], "data-place": tag ? tag.place : null },
    select,
  );
}

/** A keyframe's value has the unit of the key that it belongs to, its `owner`. */
function recordFields(name, slot, owner) {
  const fields = fieldsOf(name)
    .filter(({ control }) => control.kind !== "constant")
    .map((field) => (field.key === "value" ? { ...field, unit: owner.unit } : field));
  const isRow =
    fields.every(({ control }) => control.kind === "number") &&
    ["Angles", "Quaternion"].includes(name);
  if (!isRow)
    return fields.map((field) => h(Field, { key: field.place, field, slot: fieldOf(slot, field) }));
  const inputs = fields.map((field) => {
    const { control, unit, place, label } = field;
    const onPointerover = (event) => (event.stopPropagation(), (explained.value = field));
    const input = h(NumberInput, { slot: fieldOf(slot, field), control, unit });
    return h("div", { "data-place": place, onPointerover }, [h("small", label), input]);
  });
  return [h("div", { class: "captioned" }, inputs)];
}

/** A long list, a page at a time. One of keyframes is folded at first. */
const Items = {
  props: ["count", "item", "noun", "adding", "name", "isFolded"],
  setup(props) {
    const page = ref(0);
    const isOpen = ref(!props.isFolded);
    return () => {
      const { count, item, noun, adding, name } = props;
      const last = Math.max(Math.ceil(count / PAGE_ITEMS) - 1, 0);
      const shown = Math.min(page.value, last);
      const first = shown * PAGE_ITEMS;
      const length = isOpen.value ? Math.min(PAGE_ITEMS, count - first) : 0;
      const turn = (by, label, symbol) =>
        iconButton(symbol, label, () => (page.value = shown + by), {
          disabled: shown + by < 0 || shown + by > last,
        });
      const fold = {
        class: "label",
        disabled: !count,
        "aria-expanded": count ? isOpen.value : null,
        onClick: () => (isOpen.value = !isOpen.value),
      };
      return [
        h("div", { class: "items" }, [
          h("button", fold, [icon(isOpen.value && count ? "down" : "right"), counted(count, noun)]),
          isOpen.value &&
            last > 0 && [turn(-1, "Earlier ones", "left"), turn(1, "Later ones", "right")],
          iconButton("plus", `Add to ${name.toLowerCase()}`, adding),
        ]),
        ...Array.from({ length }, (_, n) => item(first + n)),
      ];
    };
  },
};

/** After the last point comes one as far again. */
function nextItem(control, slot) {
  const [before, last] = slot.value?.slice(-2) ?? [];
  if (control.item.kind === "vector" && last)
    return last.map((part, n) => Number((2 * part - before[n]).toFixed(4)));
  return startOf(control.item, { ...slot, value: undefined, address: [...slot.address, 0] });
}

/** Names for a new entry: a closed list, or the surfaces that a room has. */
function namesOf(control, slot) {
  if (control.names.length || !["materials", "scattering"].includes(slot.address.at(-1)))
    return control.names;
  const thing = things.value.get(idAt(slot.address));
  return [...new Set([...BOX_SURFACES, ...(factsOf(thing).surfaces ?? []).filter(Boolean)])];
}

const NewEntry = {
  props: ["control", "slot"],
  setup(props) {
    async function addEntry(name) {
      const entry = partOf(props.slot, name.trim(), name);
      const value =
        name.trim() && entry.value === undefined
          ? await startOf(props.control.item, entry)
          : undefined;
      if (value !== undefined) write(entry, value);
    }
    const typing = useTyping(addEntry);
    return () => {
      const { control, slot } = props;
      const names = namesOf(control, slot);
      const label = `Add to ${slot.name.toLowerCase()}`;
      if (!names.length)
        return h("input", {
          ...typing(""),
          class: "new-entry",
          "aria-label": label,
          placeholder: "Add by name…",
        });
      const free = names
        .filter((name) => !(name in (slot.value ?? {})))
        .map((name) => [name, name]);
      return choice(label, [[null, "Add…"], ...free], null, addEntry, { class: "new-entry" });
    };
  },
};

const BLOCKS = {
  record: (control, slot, field) => recordFields(control.name, slot, field),

  bands(control, slot, field) {
    const inputs = control.names.map((hertz) => {
      const band = partOf(slot, hertz, `${hertz} Hz`);
      const empty = () => Object.keys(slot.value).length > 1 && clear(band);
      const input = h(NumberInput, {
        slot: band,
        control: control.item,
        unit: field.unit,
        empty,
        placeholder: "–",
      });
      return h("div", [h("small", hertz < 1000 ? `${hertz} Hz` : `${hertz / 1000} kHz`), input]);
    });
    return [h("div", { class: "captioned bands" }, inputs)];
  },

  list(control, slot, field) {
    const items = slot.value ?? [];
    const whole = { ...slot, value: items };
    function item(index) {
      const part = partOf(whole, index, `${index + 1}`);
      const removal = items.length > control.least ? () => clear(part) : undefined;
      return h(Field, {
        key: index,
        field,
        slot: part,
        control: control.item,
        label: `${index + 1}`,
        removal,
      });
    }
    async function adding() {
      const value = await nextItem(control, whole);
      if (value === undefined)
        return control.item.kind === "name" && say("note", "The scene has no obstacle or opening.");
      edit(
        `Add to ${slot.name.toLowerCase()}`,
        slot.isPlain ? [add(slot.address, value)] : slot.steps([...items, value]),
      );
    }
    return [
      h(Items, {
        count: items.length,
        item,
        adding,
        name: slot.name,
        noun: control.item.kind === "vector" ? "point" : "item",
      }),
    ];
  },

  keyframes(control, slot, field) {
    const keys = slot.value ?? [];
    const list = slot.address;
    function item(index) {
      const { time } = keys[index];
      const removal = () => edit("Delete keyframe", removalSteps([{ list, time }]));
      const part = partOf(slot, index, `keyframe ${index + 1}`);
      return h(Field, {
        key: index,
        field,
        slot: part,
        control: control.item,
        label: `${time} s`,
        removal,
        isFolded: true,
      });
    }
    const adding = () => edit("Add keyframe", newKeyframeSteps(list, state.time, field.default));
    return [
      h(Items, {
        count: keys.length,
        item,
        adding,
        name: slot.name,
        noun: "keyframe",
        isFolded: true,
      }),
    ];
  },

  map(control, slot, field) {
    const entries = Object.keys(slot.value ?? {}).map((name) => {
      const entry = partOf(slot, name, name);
      const isLast = Object.keys(slot.value).length === 1 && slot.isPlain && !field.required;
      const removal = () =>
        isLast ? edit(`Reset ${slot.name.toLowerCase()}`, [remove(slot.address)]) : clear(entry);
      return h(Field, {
        key: name,
        field,
        slot: entry,
        control: control.item,
        label: name,
        removal,
      });
    });
    return [...entries, h(NewEntry, { control, slot })];
  },
};
