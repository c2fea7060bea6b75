// A long list of which only the rows in sight are in the page.

import { h, onBeforeUnmount, onMounted, ref, watch } from "../libraries/vue.js";

const SPARE_ROWS = 3;

/** The size of an element, kept up to date. */
export function useSize(element) {
  const size = ref({ width: 0, height: 0 });
  const observer = new ResizeObserver(([{ target }]) => {
    size.value = { width: target.clientWidth, height: target.clientHeight };
  });
  onMounted(() => observer.observe(element.value));
  onBeforeUnmount(() => observer.disconnect());
  return size;
}

/** `row` draws an item. The item with the index `shown` is scrolled into sight when that changes. */
export const Rows = {
  props: ["items", "rowHeight", "row", "shown"],
  setup(props) {
    const element = ref();
    const size = useSize(element);
    const top = ref(0);
    watch(
      () => props.shown,
      (index) => {
        if (!(index >= 0)) return;
        const [above, below] = [index, index + 1].map((row) => row * props.rowHeight);
        const { scrollTop, clientHeight } = element.value;
        element.value.scrollTop = Math.min(Math.max(scrollTop, below - clientHeight), above);
      },
      { flush: "post" },
    );
    return () => {
      const { items, rowHeight, row } = props;
      const first = Math.max(Math.floor(top.value / rowHeight) - SPARE_ROWS, 0);
      const count = Math.ceil(size.value.height / rowHeight) + 2 * SPARE_ROWS;
      const style = {
        height: `${items.length * rowHeight}px`,
        paddingTop: `${Math.min(first, items.length) * rowHeight}px`,
        "--row-height": `${rowHeight}px`,
      };
      const onScroll = (event) => (top.value = event.target.scrollTop);
      return h(
        "div",
        { class: "rows", ref: element, onScroll },
        h("div", { style }, items.slice(first, first + count).map(row)),
      );
    };
  },
};
