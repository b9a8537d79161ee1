// Draws the map. Each arc is a lane that fills from its start with active and then backup bandwidth.

import { camera, cameraHandlers, fit, sceneProps, wasDragged, zoomIn, zoomOut } from "./camera.js";
import { h, remembered, rememberedBy } from "./dom.js";
import { amount, most } from "./format.js";
import { arrange, lanePart, line } from "./geometry.js";
import { packetSummary } from "./packets.js";
import { highlight, routes } from "./routes.js";
import {
  arcName,
  arcsOf,
  change,
  chosen,
  isClosed,
  isDown,
  linkOf,
  NODE_CONDITIONS,
  nodeCondition,
  select,
  state,
} from "./state.js";

const NOTICE_PX = 46;
const narrow = matchMedia("(max-width: 900px)"); // the width at which narrow.css puts notices under the map
const arranged = remembered(arrange);
const fitNew = remembered(fit);

export function map(notices) {
  const { network, frame, selected, risk } = state;
  fitNew(network);
  const geometry = arranged(
    network,
    camera.width,
    camera.height,
    camera.drawnZoom,
    narrow.matches ? 0 : NOTICE_PX,
  );
  const label =
    "Map of the network. Arrow keys pan, plus and minus zoom, 0 fits. The lists beside it pick the same things.";
  const onsize = ({ width, height }) => {
    Object.assign(camera, { width, height });
    change();
  };
  return h(
    "div.map",
    { key: "map" },
    h(
      "div.viewport",
      {
        onsize,
        tabindex: 0,
        role: "application",
        "aria-label": label,
        onclick: picking(null),
        ...cameraHandlers,
      },
      h("svg", sceneProps(), scene(geometry, frame, selected, risk)),
    ),
    notices,
    h(
      "div.footer",
      legend(frame, selected, risk),
      packetSummary(),
      h(
        "div.zoom",
        h("button", { "aria-label": "Zoom in", onclick: zoomIn }, "+"),
        h("button", { "aria-label": "Zoom out", onclick: zoomOut }, "−"),
        h("button", { "aria-label": "Fit the map", onclick: fit }, "Fit"),
      ),
    ),
  );
}

const hasUnlimited = () => state.network.arcs.some((arc) => arc.capacity === null);

const picking = (kind, id) => (event) => {
  event.stopPropagation();
  if (!wasDragged()) select(kind, id);
};

/** Draws the links, routes and nodes. Panning changes none of the arguments, so it redraws nothing. */
const scene = remembered((geometry, frame) => {
  const { network } = state;
  const shown = highlight();
  const covered = new Set(shown.routes.flatMap((route) => route.path.map((arc) => linkOf(arc))));
  const busiest =
    hasUnlimited() && most(frame.arcs.map((loads) => (loads ? loads.active + loads.backup : 0)));
  return [
    h(
      "g",
      shown.links.map((link) => outline(geometry, link)),
    ),
    h(
      "g.links",
      { class: shown.routes.length ? "dimmed" : "" },
      network.links.map((_, link) => drawLink(geometry, link, busiest, shown, covered)),
    ),
    routes(geometry, shown),
    h(
      "g.cuts",
      frame.closed.map((link) => sign(geometry, link, "closed", "M-3.5-5V5M3.5-5V5")),
      shown.atRisk?.map((link) => !isDown(link) && sign(geometry, link, "shared", "M0-6V1M0 6V6")),
      frame.down.map((link) => cross(geometry, link, "")),
      shown.supposed.map((link) => cross(geometry, link, "supposed")),
    ),
    h(
      "g",
      network.nodes.map((_, node) =>
        drawNode(node, geometry, nodeCondition(node), chosen("node") === node || shown.ends.includes(node)),
      ),
    ),
  ];
});

function drawLink(geometry, link, busiest, shown, covered) {
  const marks = [
    isDown(link) && "down",
    isClosed(link) && "closed",
    shown.links.includes(link) && "lit",
    covered.has(link) && "covered",
  ];
  const loads = JSON.stringify(arcsOf(link).map((arc) => state.frame.arcs[arc]));
  return linkInState(link, geometry, marks.filter(Boolean).join(" "), busiest, loads);
}

const linkInState = rememberedBy((link, geometry, marks, busiest) => {
  const curve = geometry.curves[arcsOf(link)[0]];
  const down = isDown(link);
  const name = state.network.links[link];
  return h(
    "g.link",
    { class: marks, "data-link": name, onclick: picking("link", link) },
    h(
      "title",
      [
        `Link ${name}${down ? " (down)" : isClosed(link) ? " (under maintenance)" : ""}`,
        ...arcsOf(link).map(loadsInWords),
      ].join("\n"),
    ),
    h("path.reach", { d: line(curve), "stroke-width": 2 * geometry.lane + 10 }),
    isClosed(link) && h("path.fence", { d: line(curve), "stroke-width": 2 * geometry.lane + 7 }),
    down ? h("path.broken", { d: line(curve) }) : arcsOf(link).map((arc) => lane(geometry, arc, busiest)),
  );
});

function lane(geometry, arc, busiest) {
  const loads = state.frame.arcs[arc] ?? { active: 0, backup: 0, carried: 0 };
  const full = (state.network.arcs[arc].capacity ?? 1.1 * busiest) || 1;
  const [active, carried, backup] = [0, loads.carried, loads.backup].map((more) =>
    Math.min(1, (loads.active + more) / full),
  );
  const part = (kind, from, to) =>
    to > from && h(`path.${kind}`, { key: `${arc}${kind}`, d: lanePart(geometry, arc, from, to) });
  return [
    part("free", 0, 1),
    part("active", 0, active),
    part("backup", active, backup),
    part("carried", active, carried),
  ];
}

function loadsInWords(arc) {
  const loads = state.frame.arcs[arc];
  const { capacity } = state.network.arcs[arc];
  if (!loads) return `${arcName(arc)}: not reported yet`;
  const free = capacity === null ? null : capacity - loads.active - loads.backup;
  return `${arcName(arc)}: active ${amount(loads.active)}, backup ${amount(loads.backup)}, free ${amount(free)}`;
}

function outline(geometry, link) {
  const d = line(geometry.curves[arcsOf(link)[0]]);
  const width = 2 * most(arcsOf(link).map((arc) => geometry.widths[arc])) + 7;
  return [
    h("path.outline", { d, "stroke-width": width + 4 }),
    h("path.casing", { d, "stroke-width": width }),
  ];
}

const cross = (geometry, link, kind) => sign(geometry, link, kind, "M-5-5L5 5M5-5L-5 5");

function sign(geometry, link, kind, d) {
  const { x, y } = geometry.curves[arcsOf(link)[0]].at(0.5);
  return h(
    "g.cut",
    {
      key: `${kind}${link}`,
      class: kind,
      transform: `translate(${x} ${y}) scale(${Math.max(0.6, geometry.lane / 8)})`,
    },
    h("circle", { r: 12 }),
    h("path", { d }),
  );
}

const drawNode = rememberedBy((node, geometry, condition, lit) => {
  const { x, y } = geometry.points[node];
  const { name } = state.network.nodes[node];
  const { radius, labels } = geometry;
  const label = labels ? labels[node] : { text: name };
  const ailing = condition !== "up" && condition !== "failed";
  return h(
    "g.node",
    {
      class: `${condition} ${lit ? "lit" : ""}`,
      transform: `translate(${x} ${y})`,
      "data-node": name,
      onclick: picking("node", node),
    },
    h("title", `Node ${name}: ${NODE_CONDITIONS[condition]}`),
    h("circle.reach", { r: radius + 7 }),
    h("circle.body", { r: radius }),
    (lit || ailing || !label.crowded) &&
      h(
        "text",
        labels
          ? { class: "beside", x: label.x, y: label.y }
          : { "font-size": radius * (name.length > 2 ? 0.8 : 0.95) },
        label.text,
      ),
    ailing &&
      h(
        "g.alarm",
        { transform: `translate(${radius * 0.7 + 4} ${-radius * 0.7 - 4})` },
        h("circle", { r: 8 }),
        h("text", "!"),
      ),
  );
});

const legend = remembered(() => {
  const entry = (kind, text) => h("li", h("i", { class: kind }), text);
  return h(
    "ul.legend",
    entry("active", "active"),
    entry("backup", "backup, reserved"),
    entry("carried", "backup, in use"),
    highlight().routes.some((route) => route.kind === "idle")
      ? entry("idle", "active path, idle")
      : entry("free", "free"),
    entry("broken", "cut"),
    state.frame.closed.length > 0 && entry("fence", "maintenance"),
    h("li.hint", hasUnlimited() ? "unlimited lanes are scaled to the busiest" : "a lane for each direction"),
  );
});
