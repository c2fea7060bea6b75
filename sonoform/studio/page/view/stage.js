// The surfaces of rooms, obstacles and shapes, and the grid, in WebGL.

import { THREE } from "../libraries/three.js";
import { blob } from "../model/blobs.js";
import { floorHeight } from "../model/commands.js";
import { HAS_GRAPHICS_CARD } from "../model/pace.js";
import { scaleOf, worldPose } from "../model/poses.js";
import { isSelected } from "../model/selection.js";
import { factsOf, things } from "../model/things.js";

const BACKGROUND = new THREE.Color("#1b1e24");
const GRID = new THREE.Color("#30353f");
const MUTED = "#6b7280";
const GRID_CELLS = 30; // From its centre to its rim.
const GRID_PIXELS = 12; // The least that a cell is wide, at the centre of the view.
const OPACITY = { Room: 0.07, Obstacle: 0.25, Source: 0.2 };

function geometryOf(floats) {
  return new THREE.BufferGeometry().setAttribute("position", new THREE.BufferAttribute(floats, 3));
}

/** Cells of one unit, which fade toward the rim. */
function makeGrid() {
  const points = [];
  for (let line = -GRID_CELLS; line <= GRID_CELLS; line++) {
    for (let cell = -GRID_CELLS; cell < GRID_CELLS; cell += 2) {
      points.push(
        [line, cell, line],
        [line, cell + 2, line],
        [cell, line, line],
        [cell + 2, line, line],
      );
    }
  }
  const colours = points.flatMap(([x, y, line]) => {
    const strength =
      Math.max(1 - (Math.hypot(x, y) / GRID_CELLS) ** 2, 0) * (line % 5 ? 0.55 : 1.25);
    return BACKGROUND.clone().lerp(GRID, strength).toArray();
  });
  const geometry = geometryOf(new Float32Array(points.flatMap(([x, y]) => [x, y, 0])));
  geometry.setAttribute("color", new THREE.Float32BufferAttribute(colours, 3));
  return new THREE.LineSegments(
    geometry,
    new THREE.LineBasicMaterial({ vertexColors: true, depthWrite: false }),
  );
}

/** The metres of one cell: 1, 5, 10, 50 and so on. */
export function gridMetres(lens) {
  const least = Math.max(GRID_PIXELS * lens.metresPerPixel(lens.focus), 1);
  const decade = 10 ** Math.floor(Math.log10(least));
  return [1, 5, 10].map((times) => times * decade).find((metres) => metres >= least);
}

export class Stage {
  #renderer = null;
  #scene = new THREE.Scene();
  #grid = makeGrid();
  #bodies = new Map(); // By the id of a thing.
  #geometries = new Map(); // By the name of a blob.

  constructor(canvas) {
    try {
      this.#renderer = new THREE.WebGLRenderer({ canvas, antialias: HAS_GRAPHICS_CARD });
    } catch {
      // Without WebGL there are still the outlines and the handles.
    }
    const sun = new THREE.DirectionalLight("white", 1.6);
    sun.position.set(-0.4, -0.7, 1);
    this.#scene.background = BACKGROUND;
    this.#scene.add(this.#grid, sun, new THREE.AmbientLight("white", 1.5));
  }

  get canDraw() {
    return this.#renderer !== null;
  }

  draw(lens) {
    const cell = gridMetres(lens);
    const [x, y] = [lens.focus.x, lens.focus.y].map(
      (part) => Math.round(part / 5 / cell) * 5 * cell,
    );
    this.#grid.position.set(x, y, floorHeight());
    this.#grid.scale.setScalar(cell);
    this.#placeBodies();
    if (!this.#renderer) return;
    const { width, height } = lens.size;
    const { x: oldWidth, y: oldHeight } = this.#renderer.getSize(new THREE.Vector2());
    if (width !== oldWidth || height !== oldHeight) {
      this.#renderer.setDrawingBufferSize(width, height, devicePixelRatio);
    }
    this.#renderer.render(this.#scene, lens.camera);
  }

  /** What the pointer's ray meets, nearest first: each a thing, a point and a normal. */
  hits(caster) {
    const surfaces = [...this.#bodies.values()].map((body) => body.surface);
    return caster.intersectObjects(surfaces, false).map(({ object, point, face }) => ({
      thing: things.value.get(object.userData.id),
      point,
      normal: face.normal,
    }));
  }

  dispose() {
    this.#renderer?.dispose();
  }

  #placeBodies() {
    const shown = [...things.value.values()].filter((thing) => blob(factsOf(thing).mesh));
    const meshes = new Map(shown.map((thing) => [thing.id, factsOf(thing).mesh]));
    for (const [id, body] of this.#bodies) {
      if (meshes.get(id) === body.mesh) continue;
      for (const part of [body.surface, body.edges]) part.material.dispose();
      body.surface.removeFromParent();
      this.#bodies.delete(id);
    }
    const used = new Set(meshes.values());
    for (const [mesh, geometries] of this.#geometries) {
      if (used.has(mesh)) continue;
      geometries.forEach((geometry) => geometry.dispose());
      this.#geometries.delete(mesh);
    }
    for (const thing of shown) this.#place(thing, this.#bodies.get(thing.id) ?? this.#add(thing));
  }

  #add(thing) {
    const { mesh } = factsOf(thing);
    if (!this.#geometries.has(mesh)) {
      this.#geometries.set(mesh, [blob(mesh).triangles, blob(mesh).edges].map(geometryOf));
    }
    const [triangles, creases] = this.#geometries.get(mesh);
    const seeThrough = { transparent: true, depthWrite: false };
    const shading = { flatShading: true, side: THREE.DoubleSide, forceSinglePass: true };
    const surface = new THREE.Mesh(
      triangles,
      new THREE.MeshLambertMaterial({ ...seeThrough, ...shading }),
    );
    const edges = new THREE.LineSegments(creases, new THREE.LineBasicMaterial(seeThrough));
    surface.userData.id = thing.id;
    this.#scene.add(surface.add(edges));
    this.#bodies.set(thing.id, { mesh, surface, edges });
    return this.#bodies.get(thing.id);
  }

  #place(thing, { surface, edges }) {
    const colour = thing.item.mute ? MUTED : thing.colour;
    surface.material.color.set(colour);
    surface.material.opacity = OPACITY[thing.record] * (isSelected(thing) ? 1.7 : 1);
    edges.material.color.set(colour);
    edges.material.opacity = isSelected(thing) ? 1 : 0.6;
    if (thing.record === "Room") return; // Its triangles are in the world already.
    const { position, rotation } = worldPose(thing);
    surface.position.copy(position);
    surface.quaternion.copy(rotation);
    surface.scale.copy(scaleOf(thing.item.shape)).clampScalar(1e-6, Infinity);
  }
}
