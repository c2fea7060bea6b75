// Adding an entry to a value that is given by name, such as a room's materials.

import { h } from "../libraries/vue.js";
import { factsOf, idAt, things } from "../model/things.js";
import { choice } from "../widgets/basics.js";
import { startOf } from "./forms.js";
import { useTyping } from "./inputs.js";
import { partOf, write } from "./slots.js";

const BOX_SURFACES = ["floor", "ceiling", "walls", "front", "back", "left", "right"];
const BY_SURFACE = ["materials", "scattering"];

/** A closed list, or the surfaces that a room has. With none, any name may be typed. */
function namesOf(control, slot) {
  if (control.names.length || !BY_SURFACE.includes(slot.address.at(-1))) return control.names;
  const { surfaces } = factsOf(things.value.get(idAt(slot.address)));
  return [...new Set([...BOX_SURFACES, ...(surfaces ?? []).filter(Boolean)])];
}

export const NewEntry = {
  props: ["control", "slot"],
  setup(props) {
    async function addEntry(text) {
      const name = text.trim();
      const entry = partOf(props.slot, name, name);
      if (!name || entry.value !== undefined) return;
      const value = await startOf(props.control.item, entry);
      if (value !== undefined) write(entry, value);
    }
    const typing = useTyping(addEntry);
    return () => {
      const { control, slot } = props;
      const names = namesOf(control, slot);
      const label = `Add to ${slot.name.toLowerCase()}`;
      const look = { class: "new-entry", "aria-label": label };
      if (!names.length) return h("input", { ...typing(""), ...look, placeholder: "Add by name…" });
      const free = names.filter((name) => !(name in (slot.value ?? {})));
      const options = [[null, "Add…"], ...free.map((name) => [name, name])];
      return choice(label, options, null, addEntry, look);
    };
  },
};
