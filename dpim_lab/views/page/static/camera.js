// Pans and zooms the map, by mouse, touch and keyboard.

import { within } from "./geometry.js";
import { change } from "./state.js";

const DRAG_PX = 4;
const KEY_STEP_PX = 60;
const ZOOM_STEP = 1.35;
const REST_MS = 120;

/** The view of the map. (x, y) is the offset of the map's middle from the middle of its frame, in pixels. */
export const camera = { x: 0, y: 0, zoom: 1, drawnZoom: 1, width: 800, height: 500 };

const pointers = new Map();
let dragged = false;
let resting;

/** Returns the props that place the map. During a pan or zoom the old picture is moved, and it is redrawn afterwards. */
export function sceneProps() {
  const { x, y, zoom, drawnZoom, width, height } = camera;
  return {
    viewBox: `${-width / 2} ${-height / 2} ${width} ${height}`,
    style: `transform: translate(${Math.round(x)}px, ${Math.round(y)}px) scale(${zoom / drawnZoom})`,
  };
}

export function fit() {
  Object.assign(camera, { x: 0, y: 0, zoom: 1, drawnZoom: 1 });
  change();
}

export const zoomIn = () => zoomBy(ZOOM_STEP);
export const zoomOut = () => zoomBy(1 / ZOOM_STEP);

function zoomBy(factor, about = { x: 0, y: 0 }) {
  const zoom = within(camera.zoom * factor, 0.5, 40);
  const grown = zoom / camera.zoom - 1;
  camera.zoom = zoom;
  clearTimeout(resting);
  resting = setTimeout(() => {
    camera.drawnZoom = camera.zoom;
    change();
  }, REST_MS);
  panBy((camera.x - about.x) * grown, (camera.y - about.y) * grown);
}

function panBy(dx, dy) {
  const reach = (side) => (side * (camera.zoom + 0.6)) / 2; // some of the map always stays in sight
  camera.x = within(camera.x + dx, -reach(camera.width), reach(camera.width));
  camera.y = within(camera.y + dy, -reach(camera.height), reach(camera.height));
  change();
}

function placeOf(event) {
  const frame = event.currentTarget.getBoundingClientRect();
  return { x: event.clientX - frame.x - frame.width / 2, y: event.clientY - frame.y - frame.height / 2 };
}

const KEYS = {
  ArrowLeft: () => panBy(KEY_STEP_PX, 0),
  ArrowRight: () => panBy(-KEY_STEP_PX, 0),
  ArrowUp: () => panBy(0, KEY_STEP_PX),
  ArrowDown: () => panBy(0, -KEY_STEP_PX),
  "+": zoomIn,
  "=": zoomIn,
  "-": zoomOut,
  0: fit,
};

/** Returns whether the last click ended a drag, in which case it must not select anything. */
export const wasDragged = () => dragged;

export const cameraHandlers = {
  onpointerdown(event) {
    if (event.isPrimary) pointers.clear();
    pointers.set(event.pointerId, placeOf(event));
    dragged = pointers.size > 1;
  },
  onpointermove(event) {
    const before = pointers.get(event.pointerId);
    const now = placeOf(event);
    if (!before || !event.buttons || (!dragged && Math.hypot(now.x - before.x, now.y - before.y) < DRAG_PX))
      return;
    dragged = true;
    event.currentTarget.setPointerCapture(event.pointerId);
    const other = [...pointers.values()].find((place) => place !== before);
    const apart = (place) => Math.hypot(place.x - other.x, place.y - other.y) || 1;
    if (other) zoomBy(apart(now) / apart(before), other);
    else panBy(now.x - before.x, now.y - before.y);
    pointers.set(event.pointerId, now);
  },
  onpointerup: (event) => void pointers.delete(event.pointerId),
  onwheel(event) {
    event.preventDefault();
    zoomBy(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), placeOf(event));
  },
  onkeydown(event) {
    if (event.ctrlKey || event.metaKey || event.altKey || !Object.hasOwn(KEYS, event.key)) return;
    event.preventDefault();
    KEYS[event.key]();
  },
};
