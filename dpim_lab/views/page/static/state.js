// Holds everything that the page knows, and answers the questions that several views ask about it.
// Link i has the arcs 2i and 2i + 1. Nodes, arcs and risks are known by index, and connections by key.

import { remembered } from "./dom.js";

export const state = {
  network: null,
  frame: null,
  selected: null, // { kind: "connection" | "link" | "node" | "incident" | "dryRun", id }
  dryRun: null, // the last dry run of maintenance: { kind, name, links, moves }
  risk: null, // a failure being tried out in a link's diagram: { arc, risk }
  tab: "connections",
  filter: "",
  trouble: null, // "away" if the server cannot be reached, or "token" if it wants a token
  message: null, // the outcome of the last action: { text, bad }
  busy: false,
  // These functions do nothing until the page starts and replaces them.
  draw: () => {},
  refresh: () => {},
  act: async () => null,
};

const RIGHT_TO_LEFT = /[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc]/;
let scheduled = false;

export function change(changes = {}) {
  Object.assign(state, changes);
  if (scheduled) return;
  scheduled = true;
  requestAnimationFrame(() => {
    scheduled = false;
    state.draw();
  });
}

export function select(kind, id) {
  change({ selected: kind ? { kind, id } : null, risk: null });
  state.refresh();
}

export const chosen = (kind) => (state.selected?.kind === kind ? state.selected.id : null);
export const nodeId = (node) => state.network.nodes[node].name;
/** Returns a node's name. A left-to-right mark follows a right-to-left name, so that arrows keep their direction. */
export const nodeName = (node) => nodeId(node) + (RIGHT_TO_LEFT.test(nodeId(node)) ? "\u200e" : "");
export const isHeld = (connection) => connection.status === "up" || connection.status === "down";
export const isDown = (link) => state.frame.down.includes(link);
export const isClosed = (link) => state.frame.closed.includes(link); // for maintenance
export const linkOf = (arc) => arc >> 1;
export const reverse = (arc) => arc ^ 1;
export const arcsOf = (link) => [2 * link, 2 * link + 1];
export const incidentId = (incident) =>
  `${incident.time} ${incident.kind} ${incident.name}${incident.moves ? " maintenance" : ""}`;
export const faultOn = (kind, name) =>
  state.frame.faults.find((fault) => fault.kind === kind && fault.name === name);
export const maintenanceOn = (kind, name) =>
  state.frame.maintenance.find((each) => each.kind === kind && each.name === name);

const arcCounts = remembered(({ arcs }) => {
  const counts = new Map();
  for (const { tail, head } of arcs) counts.set(`${tail} ${head}`, (counts.get(`${tail} ${head}`) ?? 0) + 1);
  return counts;
});

export function arcName(arc) {
  const { tail, head } = state.network.arcs[arc];
  const name = `${nodeName(tail)} → ${nodeName(head)}`;
  return arcCounts(state.network).get(`${tail} ${head}`) > 1
    ? `${name} (${state.network.links[linkOf(arc)]})`
    : name;
}

export function nodesAlong(path) {
  const { arcs } = state.network;
  return path.length ? [arcs[path[0]].tail, ...path.map((arc) => arcs[arc].head)] : [];
}

const byKey = remembered((frame) => new Map(frame.connections.map((each) => [each.key, each])));
export const connectionOf = (key) => byKey(state.frame).get(key);
const byId = remembered((frame) => new Map(frame.connections.map((each) => [each.id, each])));
export const connectionNamed = (id) => byId(state.frame).get(id);

/** Returns the arcs that a connection's active path or backup takes. A two-way connection takes both of each link. */
export const arcsTaken = (connection, role) =>
  connection.bidirectional ? connection[role].flatMap((arc) => arcsOf(linkOf(arc))) : connection[role];

/** Returns the arcs on which a connection's backup is reserved. It reserves nothing on its own active path. */
export function backupArcs(connection) {
  const active = arcsTaken(connection, "active");
  return arcsTaken(connection, "backup").filter((arc) => !active.includes(arc));
}

export const arrowOf = (connection) => (connection.bidirectional ? "↔" : "→");
export const endsOf = (connection) =>
  `${nodeName(connection.source)} ${arrowOf(connection)} ${nodeName(connection.target)}`;

/** Returns the connections with a backup reserved on an arc. */
export const backupsOn = (arc) =>
  state.frame.connections.filter((each) => isHeld(each) && backupArcs(each).includes(arc));

export const standingIncident = () =>
  state.frame.incidents.findLast((each) => !each.repaired && each.links.some(each.moves ? isClosed : isDown));

/**
 * Returns the incident with this id. An incident that the user has only just asked for has no id yet,
 * and is given as { kind, name, after }: the first one on that subject after that time.
 */
export function incidentOf(id) {
  const { incidents } = state.frame;
  const follows = (each) => each.time > id.after && each.kind === id.kind && each.name === id.name;
  return incidents.find((each) => (id?.kind ? follows(each) : incidentId(each) === id));
}

/** Fails or maintains a link, node or risk group, and selects the incident that follows. */
export async function begin(action, kind, name) {
  const before = state.selected;
  select("incident", { kind, name, after: state.frame.incidents.at(-1)?.time ?? 0 });
  const watching = state.selected;
  if (!(await state.act({ action, kind, name })) && state.selected === watching)
    select(before?.kind, before?.id);
}

/** Returns a connection's condition as a class for its colour, and in words. */
export function conditionOf(connection) {
  if (connection.status !== "up") return [connection.status, connection.status];
  if (connection.on_backup) return ["switched", "on backup"];
  if (connection.service === "preemptible") return ["bare", "preemptible"];
  if (connection.protected && connection.shared_risks) return ["bare", "partly protected"];
  return connection.protected ? ["protected", "protected"] : ["bare", "unprotected"];
}

export const NODE_CONDITIONS = {
  up: "up",
  failed: "failed",
  starting: "starting",
  silent: "silent to its neighbours",
  dead: "lost by the broker",
  absent: "not running",
};

export const nodeCondition = (node) => (faultOn("node", nodeId(node)) ? "failed" : state.frame.nodes[node]);

/** Returns the stream of packets that has last been sent, if that was on this connection. */
export const streamOn = (connection) =>
  state.frame.packets?.key === connection.key ? state.frame.packets : null;
