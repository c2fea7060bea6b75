// The head of a list in the inspector, and its items a page at a time.

import { h, ref } from "../libraries/vue.js";
import { counted, iconButton } from "../widgets/basics.js";
import { icon } from "../widgets/icons.js";

const PAGE_ITEMS = 20;

/** `item` draws the one with an index, and `adding` makes another. */
export const Items = {
  props: ["count", "item", "noun", "adding", "name", "isFolded"],
  setup(props) {
    const wantedPage = ref(0);
    const isOpen = ref(!props.isFolded);

    function foldButton() {
      const { count, noun } = props;
      const attributes = {
        class: "label",
        disabled: !count,
        "aria-expanded": count ? isOpen.value : null,
        onClick: () => (isOpen.value = !isOpen.value),
      };
      const arrow = icon(isOpen.value && count ? "down" : "right");
      return h("button", attributes, [arrow, counted(count, noun)]);
    }

    function pageButtons(page, lastPage) {
      const turn = (by) => () => (wantedPage.value = page + by);
      return [
        iconButton("left", "Earlier ones", turn(-1), { disabled: page === 0 }),
        iconButton("right", "Later ones", turn(1), { disabled: page === lastPage }),
      ];
    }

    return () => {
      const { count, item, adding, name } = props;
      const lastPage = Math.max(Math.ceil(count / PAGE_ITEMS) - 1, 0);
      const page = Math.min(wantedPage.value, lastPage);
      const first = page * PAGE_ITEMS;
      const length = isOpen.value ? Math.min(PAGE_ITEMS, count - first) : 0;
      const head = h("div", { class: "items" }, [
        foldButton(),
        isOpen.value && lastPage > 0 && pageButtons(page, lastPage),
        iconButton("plus", `Add to ${name.toLowerCase()}`, adding),
      ]);
      return [head, ...Array.from({ length }, (_, n) => item(first + n))];
    };
  },
};
