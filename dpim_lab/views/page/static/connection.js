// Draws the pane of one connection, with its two paths and its signalling.

import { actionButton } from "./controls.js";
import { h } from "./dom.js";
import { amount, capital, faultName, millis } from "./format.js";
import { ladder } from "./ladder.js";
import { packetSection } from "./packets.js";
import { conditionBadge, heading, hint, numberCell, pick, pickRow, section, table } from "./parts.js";
import { runsAlong } from "./slots.js";
import {
  arcName,
  arrowOf,
  backupArcs,
  backupsOn,
  connectionOf,
  endsOf,
  isDown,
  isHeld,
  linkOf,
  nodeId,
  nodeName,
  state,
} from "./state.js";

export function connectionPane(key) {
  const { frame } = state;
  const connection = connectionOf(key);
  if (!connection)
    return [heading("Connection"), hint(frame.about === key ? "It is no longer on record." : "Loading…")];
  const { id, source, bandwidth, bidirectional, service, reason, rules, stays } = connection;
  const release =
    isHeld(connection) && actionButton("Release", { action: "release", id, source: nodeId(source) });
  const incident = frame.incidents.findLast((each) => typeof each.restored?.[key] === "number");
  return [
    heading(`Connection ${id}`, conditionBadge(connection), release),
    h(
      "p",
      h("b", endsOf(connection)),
      `, bandwidth ${amount(bandwidth)}${state.network.slots ? " Gbit/s" : ""}`,
      `${bidirectional ? " each way" : ""}, class ${service}`,
    ),
    rules && h("p.rules", `${capital(rules.join("; "))}.`),
    connection.warm_up && hint("It came during the warm-up, so it counts in no total."),
    reason && h("p.outcome.bad", reason),
    h("div.paths", path(connection, "active", "Active"), path(connection, "backup", "Backup")),
    connection.shared_risks && sharedRisks(connection.shared_risks),
    isHeld(connection) && stays && h("p.outcome.warn", `It cannot leave a link under maintenance: ${stays}.`),
    incident &&
      h(
        "p.outcome",
        "On its backup ",
        h("b", millis(incident.restored[key])),
        ` after ${faultName(incident)} went down.`,
      ),
    isHeld(connection) && connection.active_slots && runsAlong(connection),
    packetSection(connection),
    !frame.run &&
      section("Signalling", frame.about === key ? ladder(connection, frame.ladder) : hint("Loading…")),
    isHeld(connection) &&
      backupArcs(connection).length > 0 &&
      section(
        "Along its backup",
        table(["Arc", "#Backups", "#In all", "#Reserved"], backupArcs(connection), pool),
      ),
  ];
}

function sharedRisks(risks) {
  const names = risks.map((risk) => state.network.risks[risk].name).join(", ");
  return h(
    "p.outcome.warn",
    "Both paths depend on ",
    h("b", names),
    ". It survives any other single failure.",
  );
}

function pool(arc) {
  const { unshared = "?", backup = "?" } = state.frame.arcs[arc] ?? {};
  return pickRow(
    "link",
    linkOf(arc),
    arcName(arc),
    [backupsOn(arc).length, unshared, backup].map(numberCell),
  );
}

/** Draws a path as nodes and arrows. Each arrow is a button that selects its link, so that the path is easy to cut. */
function path(connection, kind, label) {
  const { network } = state;
  const arcs = connection[kind];
  const hop = (arc) => {
    const link = linkOf(arc);
    const arrow = pick("link", link, isDown(link) ? "✕" : arrowOf(connection));
    Object.assign(arrow.props, {
      title: `Link ${network.links[link]}`,
      "aria-label": `Link ${network.links[link]}`,
    });
    return [h("span.hop", { class: isDown(link) && "down" }, arrow), nodeName(network.arcs[arc].head)];
  };
  return (
    arcs.length > 0 && [
      h("span.key", h("i", { class: kind }), label),
      h("span", { "data-path": kind }, nodeName(network.arcs[arcs[0]].tail), arcs.map(hop)),
    ]
  );
}
