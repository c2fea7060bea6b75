// The view's three cameras, and the way between the world and pixels.

import { OrbitControls, THREE } from "../libraries/three.js";
import { shallowRef, triggerRef } from "../libraries/vue.js";
import { UP, vector } from "../model/axes.js";
import { worldPose } from "../model/poses.js";
import { state } from "../model/state.js";
import { things } from "../model/things.js";

const ORBIT_DEGREES = 38; // The height of the view.
const EYES_DEGREES = 70;
const OVERVIEW = vector(-0.5, -0.72, 0.62).normalize(); // From the centre to the camera.
const TOP_METRES = 1e4; // The height of the camera that looks down.
const LEAST_RADIUS_METRES = 4;
const FRAMED_SHARE = 1.05; // Of the sphere round a box, which leaves the hint at the foot its room.
const NEAREST_METRES = 0.05;

// A camera looks along its own -z with y up, and a head along x with z up.
const HEAD_TO_CAMERA = new THREE.Quaternion().setFromRotationMatrix(
  new THREE.Matrix4().makeBasis(vector(0, -1, 0), UP, vector(-1, 0, 0)),
);

const orbit = new THREE.PerspectiveCamera(ORBIT_DEGREES);
const top = new THREE.OrthographicCamera(-1, 1, 1, -1, 1, 2 * TOP_METRES);
const eyes = new THREE.PerspectiveCamera(EYES_DEGREES, 1, NEAREST_METRES, 1e4);
const moved = shallowRef(null);
const controls = new Map();
let element = null;
let size = { width: 1, height: 1 };

export function attach(target) {
  element = target;
  for (const camera of [orbit, top]) {
    camera.up.copy(UP);
    const control = new OrbitControls(camera, element);
    control.zoomToCursor = true;
    control.enableRotate = camera === orbit;
    control.addEventListener("change", () => triggerRef(moved));
    controls.set(camera, control);
  }
}

export function detach() {
  controls.forEach((control) => control.dispose());
  controls.clear();
}

export function resize({ width, height }) {
  size = { width: width || 1, height: height || 1 };
  triggerRef(moved);
}

/** While a tool draws, the left button is the tool's. */
export function giveButtons(isDrawing) {
  const { ROTATE, PAN } = THREE.MOUSE;
  for (const [camera, control] of controls) {
    const turning = camera === orbit ? ROTATE : PAN;
    control.enabled = camera === { orbit, top }[state.camera];
    control.mouseButtons = { LEFT: isDrawing ? null : turning, MIDDLE: turning, RIGHT: PAN };
  }
}

/** Bring a box into sight. With `isAfresh`, the view also turns to its first direction. */
export function frame(box, isAfresh) {
  const { center, radius } = box.getBoundingSphere(new THREE.Sphere());
  const reach = Math.max(radius, LEAST_RADIUS_METRES);
  const away = isAfresh ? OVERVIEW.clone() : orbit.position.clone().sub(controls.get(orbit).target);
  const distance = (FRAMED_SHARE * reach) / Math.tan(THREE.MathUtils.degToRad(ORBIT_DEGREES / 2));
  orbit.position.copy(center).add(away.setLength(distance));
  top.position.copy(center).add(vector(0, -1e-6 * TOP_METRES, TOP_METRES));
  const sides = box.getSize(vector());
  top.zoom =
    1.5 / Math.max(sides.y, (sides.x * size.height) / size.width, 2.5 * LEAST_RADIUS_METRES);
  for (const control of controls.values()) {
    control.target.copy(center);
    control.update();
  }
  triggerRef(moved);
}

function presentCamera() {
  const aspect = size.width / size.height;
  if (state.camera === "top") return Object.assign(top, { left: -aspect, right: aspect });
  if (state.camera === "orbit") {
    const distance = orbit.position.distanceTo(controls.get(orbit)?.target ?? vector());
    return Object.assign(orbit, { aspect, near: distance / 200 || 1, far: 1000 + 200 * distance });
  }
  const head = worldPose(things.value.get("listener"));
  eyes.position.copy(head.position);
  eyes.quaternion.copy(head.rotation).multiply(HEAD_TO_CAMERA);
  return Object.assign(eyes, { aspect });
}

/** The view as it is now. Whatever makes one while it draws is drawn again when the view moves. */
export class Lens {
  constructor() {
    void moved.value;
    this.size = size;
    this.camera = presentCamera();
    this.camera.updateProjectionMatrix();
    this.camera.updateMatrixWorld();
  }

  /** What the view is centred on. */
  get focus() {
    return controls.get(this.camera)?.target ?? this.camera.position;
  }

  #inCamera(point) {
    return point.clone().applyMatrix4(this.camera.matrixWorldInverse);
  }

  #pixel(seen) {
    const { x, y } = seen.applyMatrix4(this.camera.projectionMatrix);
    return { x: ((x + 1) / 2) * size.width, y: ((1 - y) / 2) * size.height };
  }

  /** Null for what lies behind the camera. */
  pixel(point) {
    const seen = this.#inCamera(point);
    return -seen.z > this.camera.near ? this.#pixel(seen) : null;
  }

  /** The two ends of that part of a straight line which lies ahead, or null. */
  segment(from, to) {
    const ends = [from, to].map((point) => this.#inCamera(point));
    const depths = ends.map((end) => -end.z - this.camera.near);
    if (depths.every((depth) => depth <= 0)) return null;
    const crossing = ends[0].clone().lerp(ends[1], depths[0] / (depths[0] - depths[1]));
    return ends.map((end, n) => this.#pixel(depths[n] > 0 ? end : crossing));
  }

  metresPerPixel(point) {
    const { isOrthographicCamera, zoom, fov } = this.camera;
    if (isOrthographicCamera) return 2 / zoom / size.height;
    const depth = Math.abs(this.#inCamera(point).z);
    return (2 * depth * Math.tan(THREE.MathUtils.degToRad(fov / 2))) / size.height;
  }

  /** Where in the view a pointer event is. */
  pointer(event) {
    const { left, top: upper } = element.getBoundingClientRect();
    return { x: event.clientX - left, y: event.clientY - upper };
  }

  caster(event) {
    const { x, y } = this.pointer(event);
    const caster = new THREE.Raycaster();
    caster.setFromCamera(
      { x: (2 * x) / size.width - 1, y: 1 - (2 * y) / size.height },
      this.camera,
    );
    return caster;
  }

  /** Where the pointer's ray meets a plane, or null. */
  onPlane(event, point, normal = UP) {
    const plane = new THREE.Plane().setFromNormalAndCoplanarPoint(normal, point);
    return this.caster(event).ray.intersectPlane(plane, vector());
  }

  /** How far along a line the pointer's ray comes nearest to it. */
  along(event, point, direction) {
    const { ray } = this.caster(event);
    const between = point.clone().sub(ray.origin);
    const cosine = direction.dot(ray.direction);
    return (cosine * ray.direction.dot(between) - direction.dot(between)) / (1 - cosine ** 2);
  }

  /** The cosine between a direction at a point and the line of sight there, without its sign. */
  facing(point, direction) {
    const sight = this.camera === top ? UP : point.clone().sub(this.camera.position).normalize();
    return Math.abs(sight.dot(direction));
  }
}
