// From a recorded walk to the few keyframes that keep its way and its timing.

const CLOSE_METRES = 0.04;
const CLOSE_DEGREES = 1.5;
const ANGLES = ["yaw", "pitch", "roll"];

/** How far a sample lies from the straight way between two others at its time, in tolerances. */
function strayOf(sample, from, to) {
  const way = (sample.time - from.time) / (to.time - from.time);
  const metres = from.position.clone().lerp(to.position, way).distanceTo(sample.position);
  const degrees = ANGLES.map((name) => {
    const between = from.angles[name] + way * (to.angles[name] - from.angles[name]);
    return Math.abs(sample.angles[name] - between);
  });
  return Math.max(metres / CLOSE_METRES, Math.max(...degrees) / CLOSE_DEGREES);
}

/** Of samples of {time, position, angles}, by the method of Douglas and Peucker. */
export function thinned(samples) {
  const kept = new Set([0, samples.length - 1]);
  const spans = [[0, samples.length - 1]];
  for (const [first, last] of spans) {
    let worst = { stray: 1, index: null };
    for (let index = first + 1; index < last; index++) {
      const stray = strayOf(samples[index], samples[first], samples[last]);
      if (stray > worst.stray) worst = { stray, index };
    }
    if (worst.index === null) continue;
    kept.add(worst.index);
    spans.push([first, worst.index], [worst.index, last]);
  }
  return samples.filter((_, index) => kept.has(index));
}
