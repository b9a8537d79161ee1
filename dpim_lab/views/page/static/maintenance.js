// Draws the panes of maintenance and of its dry run: which connections move, and why the others cannot.

import { actionButton } from "./controls.js";
import { h } from "./dom.js";
import { counted, faultName } from "./format.js";
import { badge, heading, hint, pickRow, section, table } from "./parts.js";
import {
  begin,
  change,
  connectionNamed,
  faultOn,
  isHeld,
  linkOf,
  maintenanceOn,
  nodeName,
  select,
  state,
} from "./state.js";

/** Returns a button that asks for a dry run of maintenance. The dry run's pane then offers to go ahead. */
export function maintainButton(kind, name) {
  if (state.frame.read_only || faultOn(kind, name)) return null;
  if (maintenanceOn(kind, name)) return actionButton("Repair", { action: "repair", kind, name });
  const onclick = async () => {
    const moves = await state.act({ action: "dry_run", kind, name });
    if (!moves) return;
    const links = moves.links.map(({ id }) => state.network.links.indexOf(id));
    change({ dryRun: { kind, name, links, moves } });
    select("dryRun", `${kind} ${name}`);
  };
  return h("button", { onclick, title: "See first who would move" }, "Maintain…");
}

export function dryRunPane() {
  const { kind, name, moves } = state.dryRun;
  return [
    heading(
      `Maintain ${faultName(state.dryRun)}?`,
      badge("closed", "dry run"),
      h("button.primary", { onclick: () => begin("maintain", kind, name) }, "Go ahead"),
    ),
    h("p", movesInWords(moves, true)),
    moveTables(moves, true),
    hint("Nothing has changed yet. New paths are set up before the old ones go, so traffic has no gap."),
  ];
}

export function movesInWords({ moved, stayed }, dry = false) {
  const all = moved.length + stayed.length;
  if (!all) return "No path crosses it.";
  const carrying = stayed.filter((each) => each.path === "active").length;
  return [
    `${moved.length} of ${counted(all, "connection")} ${dry ? "would move" : "moved"} off`,
    carrying ? ["; ", h("b", `a cut would still hit ${carrying}`), "."] : ".",
  ];
}

export function moveTables({ moved, stayed, unprotected }, dry = false) {
  const row = ({ id, path }, last) => {
    const connection = connectionNamed(id);
    const ends = connection && `${nodeName(connection.source)} → ${nodeName(connection.target)}`;
    const cells = [h("td", ends), h("td", path), h("td.wide", last)];
    return connection ? pickRow("connection", connection.key, id, cells) : h("tr", h("td", id), cells);
  };
  const bare = new Set(unprotected);
  const trafficFirst = stayed.toSorted((a, b) => a.path.localeCompare(b.path));
  const bareFirst = moved.toSorted((a, b) => bare.has(b.id) - bare.has(a.id));
  return [
    stayed.length > 0 &&
      section(
        "Could not move",
        table(["Id", "Ends", "Path", "Why"], trafficFirst, (each) => row(each, each.reason)),
      ),
    moved.length > 0 &&
      section(
        dry ? "Would move" : "Moved",
        table(["Id", "Ends", "Path", ""], bareFirst, (each) =>
          row(each, bare.has(each.id) && badge("bare", "left unprotected")),
        ),
      ),
  ];
}

/** Returns the connections that are still on a link under maintenance. */
export function stillOn(link) {
  const crosses = (path) => path.some((arc) => linkOf(arc) === link);
  const stayed = state.frame.connections
    .filter((each) => each.stays && isHeld(each) && crosses([...each.active, ...each.backup]))
    .map(({ id, active, stays }) => ({ id, path: crosses(active) ? "active" : "backup", reason: stays }));
  return moveTables({ moved: [], stayed, unprotected: [] });
}
