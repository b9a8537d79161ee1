// Works out where things lie on the map, in pixels. Zooming moves nodes apart, but does not make them larger.

import { clipped, most } from "./format.js";
import { reverse } from "./state.js";

const MAX_STRETCH = 1.7; // a tall country may be drawn this much wider, to use a wide screen
const PARALLEL_GAP = 44;
const LETTER_WIDTH = 6.4;
const LINE_HEIGHT = 13;

export function arrange(network, width, height, zoom, headroom) {
  const { nodes, arcs } = network;
  const inside = nodes.every((node) => [...node.name].length <= 3);
  const margin = { x: inside ? 30 : Math.min(84, width / 6), top: 30 + headroom, bottom: 30 };
  const spans = [most(nodes.map((node) => node.x)), most(nodes.map((node) => node.y))];
  const room = [width - 2 * margin.x, height - margin.top - margin.bottom].map((side) => Math.max(side, 40));
  const fits = room.map((side, axis) => side / Math.max(spans[axis], 0.01));
  const scale = fits.map((fit) => zoom * Math.min(fit, MAX_STRETCH * Math.min(...fits)));
  const points = nodes.map((node) => ({
    x: (node.x - spans[0] / 2) * scale[0],
    y: (node.y - spans[1] / 2) * scale[1] + ((margin.top - margin.bottom) / 2) * zoom,
  }));
  const lengths = arcs.map(({ tail, head }) => distance(points[tail], points[head])).sort((a, b) => a - b);
  const typical = lengths[lengths.length >> 2] ?? 200;
  const radius = inside ? within(typical / 7, 8, 18) : within(typical / 10, 3, 9);
  const lane = within(typical / 13, 2, 9);
  const widest = most(arcs.map((arc) => arc.capacity));
  const alike = arcs.every((arc) => arc.capacity === arcs[0].capacity);
  const widths = arcs.map(
    ({ capacity }) =>
      lane * (alike ? 0.9 : 0.4 + 0.8 * Math.sqrt(capacity === null ? 1 : capacity / (widest || 1))),
  );
  const bends = bendsOf(arcs);
  const curves = arcs.map(({ tail, head }, arc) => curveBetween(points[tail], points[head], bends[arc]));
  const labels = inside ? null : placeLabels(network, points, curves, radius, (zoom * width) / 2);
  return { points, radius, lane, widths, curves, labels };
}

export const within = (value, least, top) => Math.min(Math.max(value, least), top);
const distance = (a, b) => Math.hypot(b.x - a.x, b.y - a.y);
const pair = (point) => `${point.x.toFixed(1)} ${point.y.toFixed(1)}`;

/** Returns how far each arc bends to its own right, so that parallel links fan out. A link's arcs have opposite signs. */
function bendsOf(arcs) {
  const bundles = new Map();
  arcs.forEach(({ tail, head }, arc) => {
    if (tail < head) bundles.set(`${tail} ${head}`, [...(bundles.get(`${tail} ${head}`) ?? []), arc]);
  });
  const bends = [];
  for (const bundle of bundles.values()) {
    bundle.forEach((arc, place) => {
      bends[arc] =
        (place - (bundle.length - 1) / 2) * PARALLEL_GAP * Math.min(1, 3 / Math.sqrt(bundle.length));
      bends[reverse(arc)] = -bends[arc];
    });
  }
  return bends;
}

/** Returns a curve, whose `at(t, aside)` is the point a share t of the way along and `aside` pixels to its right. */
function curveBetween(from, to, bend) {
  const length = distance(from, to) || 1;
  const along = { x: (to.x - from.x) / length, y: (to.y - from.y) / length };
  const at = (t, aside = 0) => {
    const right = aside + 4 * bend * t * (1 - t) * Math.min(1, 0.3 + length / 200);
    return {
      x: from.x + along.x * length * t - along.y * right,
      y: from.y + along.y * length * t + along.x * right,
    };
  };
  return { at, length, steps: bend ? 12 : 1, angle: (Math.atan2(along.y, along.x) * 180) / Math.PI };
}

function sampled(curve, from, to, aside) {
  return Array.from({ length: curve.steps + 1 }, (_, step) =>
    pair(curve.at(from + ((to - from) * step) / curve.steps, aside)),
  );
}

export const line = (curve, aside = 0) => `M${sampled(curve, 0, 1, aside).join("L")}`;

/** Returns the outline of an arc's lane between two shares of its length. A lane keeps right, and ends in a point. */
export function lanePart(geometry, arc, from, to) {
  const curve = geometry.curves[arc];
  const width = geometry.widths[arc];
  const clear = Math.min((geometry.radius + 2.5) / curve.length, 0.3);
  const tip = Math.min((1.3 * width) / curve.length, 0.15);
  const t = (share) => clear + share * (1 - 2 * clear - tip);
  const inner = sampled(curve, t(from), t(to) + (to >= 1 ? tip : 0), 0.6);
  return `M${inner.join("L")}L${sampled(curve, t(to), t(from), 0.6 + width).join("L")}Z`;
}

/**
 * Places each node's name on the free side that is furthest from the node's links.
 * A name that has no free side is hidden until the user zooms in.
 */
function placeLabels({ nodes, arcs }, points, curves, radius, edge) {
  const exits = nodes.map(() => []);
  for (const [arc, { tail }] of arcs.entries()) exits[tail].push((curves[arc].angle * Math.PI) / 180);
  const taken = points.map(({ x, y }) => ({ x, y, w: radius, h: radius }));
  return nodes.map((node, index) => {
    const text = clipped(node.name, 22);
    const w = ([...text].length * LETTER_WIDTH) / 2;
    const h = LINE_HEIGHT / 2;
    const [across, up] = [radius + w + 3, radius + h + 1];
    const crowding = ([dx, dy]) =>
      Math.max(-1, ...exits[index].map((angle) => Math.cos(angle - Math.atan2(dy, dx))));
    const sides = [
      [0, -up],
      [0, up],
      [across, 0],
      [-across, 0],
    ].sort((a, b) => crowding(a) - crowding(b));
    for (const [dx, dy] of sides) {
      const box = { x: points[index].x + dx, y: points[index].y + dy, w, h };
      if (
        (dx && Math.abs(box.x) + w > edge) ||
        taken.some(
          (other) => Math.abs(other.x - box.x) < other.w + w && Math.abs(other.y - box.y) < other.h + h,
        )
      )
        continue;
      taken.push(box);
      return { text, x: dx, y: dy };
    }
    return { text, x: 0, y: -up, crowded: true };
  });
}
