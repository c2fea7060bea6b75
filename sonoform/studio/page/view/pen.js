// Drawing lines, dots and words over the view, at points in the world.

const FONT = '11px system-ui, "Segoe UI", sans-serif';
const HALO = "#1b1e24";
const ROUND_PIXELS = 1.5; // A smaller dot is a square, which is much quicker to fill.
const LABEL_PIXELS = 14;

export class Pen {
  #labels = [];

  constructor(canvas, lens) {
    const [width, height] = [lens.size.width, lens.size.height].map((side) =>
      Math.round(side * devicePixelRatio),
    );
    if (canvas.width !== width || canvas.height !== height) {
      Object.assign(canvas, { width, height });
    }
    this.lens = lens;
    this.ink = canvas.getContext("2d");
    this.ink.reset();
    this.ink.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(this.ink, {
      lineCap: "round",
      lineJoin: "round",
      font: FONT,
      textAlign: "center",
    });
  }

  line(points, colour, { width = 1.5, alpha = 1, dashes = [] } = {}) {
    const { ink } = this;
    let last = null;
    ink.beginPath();
    for (let index = 1; index < points.length; index++) {
      const ends = this.lens.segment(points[index - 1], points[index]);
      if (!ends) continue;
      if (last?.x !== ends[0].x || last.y !== ends[0].y) ink.moveTo(ends[0].x, ends[0].y);
      last = ends[1];
      ink.lineTo(last.x, last.y);
    }
    Object.assign(ink, { strokeStyle: colour, lineWidth: width, globalAlpha: alpha });
    ink.setLineDash(dashes);
    ink.stroke();
  }

  fill(points, colour, alpha) {
    const { ink } = this;
    const sides = points.map((point, index) =>
      this.lens.segment(point, points[(index + 1) % points.length]),
    );
    ink.beginPath();
    for (const { x, y } of sides.filter(Boolean).flat()) ink.lineTo(x, y);
    Object.assign(ink, { fillStyle: colour, globalAlpha: alpha });
    ink.fill();
  }

  /** `rim` is the colour of a ring round each. */
  dots(points, colour, radius, { alpha = 1, rim } = {}) {
    const { ink } = this;
    ink.beginPath();
    for (const { x, y } of points.map((point) => this.lens.pixel(point)).filter(Boolean)) {
      ink.moveTo(x + radius, y);
      if (radius < ROUND_PIXELS) ink.rect(x - radius, y - radius, 2 * radius, 2 * radius);
      else ink.arc(x, y, radius, 0, 2 * Math.PI);
    }
    Object.assign(ink, {
      fillStyle: colour,
      strokeStyle: rim ?? colour,
      lineWidth: 1.5,
      globalAlpha: alpha,
    });
    ink.setLineDash([]);
    ink.fill();
    if (rim) ink.stroke();
  }

  /** Under a point by so many pixels, unless an earlier label is in the way. */
  label(point, text, colour, below = 20) {
    const { ink } = this;
    const pixel = this.lens.pixel(point);
    if (!pixel) return;
    const shown = text.length > 28 ? `${text.slice(0, 27)}…` : text;
    const box = { x: pixel.x, y: pixel.y + below, half: ink.measureText(shown).width / 2 + 3 };
    const overlaps = (other) =>
      Math.abs(other.x - box.x) < other.half + box.half && Math.abs(other.y - box.y) < LABEL_PIXELS;
    if (this.#labels.some(overlaps)) return;
    this.#labels.push(box);
    Object.assign(ink, { fillStyle: colour, strokeStyle: HALO, lineWidth: 3, globalAlpha: 1 });
    ink.setLineDash([]);
    ink.strokeText(shown, box.x, box.y);
    ink.fillText(shown, box.x, box.y);
  }
}
