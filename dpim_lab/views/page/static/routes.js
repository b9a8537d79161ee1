// Draws the selection on top of the map: its paths, and the links that it concerns.

import { h } from "./dom.js";
import { line } from "./geometry.js";
import {
  arcsOf,
  arcsTaken,
  backupsOn,
  chosen,
  connectionOf,
  incidentOf,
  isDown,
  isHeld,
  linkOf,
  standingIncident,
  state,
  streamOn,
} from "./state.js";

const MAX_ROUTES = 40;
const FEW = 3; // more paths than this would hide the loads, so they are drawn only on request

/**
 * Returns what the map highlights: the `routes` to draw, the `links` to light up, the links that the user has
 * `supposed` to fail, the links that put both paths `atRisk`, and the nodes that are `ends` of a route.
 */
export function highlight() {
  const nothing = { routes: [], links: [], supposed: [], ends: [] };
  const connection = connectionOf(chosen("connection"));
  if (connection) {
    const links = (connection.shared_risks ?? []).flatMap((risk) => state.network.risks[risk].links);
    return { ...nothing, ...bothPaths([connection]), atRisk: [...new Set(links)] };
  }
  if (chosen("dryRun")) return { ...nothing, links: state.dryRun.links };
  const link = chosen("link");
  if (link !== null && state.risk) {
    const { arc, risk } = state.risk;
    const hit = backupsOn(arc).filter((each) => each.risks.includes(risk));
    return { ...bothPaths(hit, true), links: [link], supposed: state.network.risks[risk].links };
  }
  if (link !== null) return { ...nothing, links: [link] };
  const incident = state.selected ? incidentOf(chosen("incident")) : standingIncident();
  if (incident?.moves) return { ...nothing, links: state.selected ? incident.links : [] };
  if (!incident || (!state.selected && incident.hit.length > FEW)) return nothing;
  const hit = incident.hit.map(connectionOf).filter((each) => each && isHeld(each));
  return { ...nothing, ...bothPaths(hit), supposed: incident.repaired ? incident.links : [] };
}

function bothPaths(connections, switched = false) {
  const some = connections.slice(0, MAX_ROUTES);
  const routes = some.flatMap((each) => {
    const onBackup = isHeld(each) && (switched || each.on_backup);
    const idle = onBackup || each.status === "down";
    const whole = (role) => arcsTaken(each, role).filter((arc) => !isDown(linkOf(arc)));
    const hasPackets = streamOn(each)?.state === "sending" && each.status === "up";
    const flow = (role) => (hasPackets ? each[role] : []);
    return [
      { path: whole("active"), kind: idle ? "idle" : "active", flow: idle ? [] : flow("active") },
      { path: whole("backup"), kind: onBackup ? "carried" : "backup", flow: onBackup ? flow("backup") : [] },
    ];
  });
  return {
    routes: routes.filter((route) => route.path.length),
    ends: some.flatMap((each) => [each.source, each.target]),
  };
}

/** Draws routes. Routes of one kind that share an arc become one wider line, and different kinds run side by side. */
export function routes(geometry, shown) {
  const byArc = new Map();
  for (const { path, kind } of shown.routes) {
    for (const arc of path) {
      const counts = byArc.get(arc) ?? byArc.set(arc, {}).get(arc);
      counts[kind] = (counts[kind] ?? 0) + 1;
    }
  }
  const flowing = new Set(shown.routes.flatMap(({ flow, kind }) => flow.map((arc) => `${arc}${kind}`)));
  const strands = [...byArc].flatMap(([arc, counts]) => {
    const widths = Object.entries(counts).map(([kind, count]) => [kind, widthOf(geometry, kind, count)]);
    const alone = widths.length === 1 && arcsOf(linkOf(arc)).some((other) => !byArc.has(other));
    let edge = alone ? -widths[0][1] / 2 : 1;
    return widths.map(([kind, width]) => {
      const aside = edge + width / 2;
      edge += width + 1.5;
      return {
        arc,
        kind,
        width,
        aside,
        d: line(geometry.curves[arc], aside),
        flows: flowing.has(`${arc}${kind}`),
      };
    });
  });
  return h(
    "g.routes",
    strands.map(({ d, width }) => h("path.casing", { d, "stroke-width": width + 4 })),
    strands.map((strand) => drawStrand(geometry, strand)),
  );
}

function widthOf(geometry, kind, count) {
  return kind === "idle" ? 2.5 : Math.max(3.5, 0.65 * geometry.lane) * Math.min(count ** 0.35, 1.8);
}

function drawStrand(geometry, { arc, kind, width, aside, d, flows }) {
  const curve = geometry.curves[arc];
  const { x, y } = curve.at(0.62, aside); // the middle may hold a cross, or the opposite arrow
  const size = 0.75 * width + 3;
  const arrow = {
    d: `M${size} 0L${-size} ${size}L${-size / 2} 0L${-size} ${-size}Z`,
    transform: `translate(${x} ${y}) rotate(${curve.angle})`,
  };
  return h(
    "g.route",
    { key: `${arc}${kind}`, class: kind },
    h("path.strand", { d, "stroke-width": width }),
    flows && h("path.flow", { d, "stroke-width": 0.6 * width }),
    kind !== "idle" && curve.length > 5 * size && h("path.arrow", arrow),
  );
}
