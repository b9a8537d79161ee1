// Draws the side panel, which shows the pane of the selection, or else the overview with its lists.

import { connectionPane } from "./connection.js";
import { actionButton, scenarioOutcome } from "./controls.js";
import { h, remembered } from "./dom.js";
import { amount, capital, counted, percent, sum } from "./format.js";
import { incidentPane, incidentTable } from "./incident.js";
import { linkBadge, linkPane } from "./link.js";
import { dryRunPane } from "./maintenance.js";
import { nodePane } from "./node.js";
import { badge, bar, conditionBadge, connectionTable, hint, numberCell, pickRow, table } from "./parts.js";
import {
  arcsOf,
  change,
  conditionOf,
  isHeld,
  NODE_CONDITIONS,
  nodeCondition,
  nodeName,
  state,
} from "./state.js";

const MAX_LISTED = 40; // the user can find the other connections with the filter
const PANES = {
  connection: connectionPane,
  link: linkPane,
  node: nodePane,
  incident: incidentPane,
  dryRun: dryRunPane,
};
const LISTS = { connections: connectionList, links: linkList, nodes: nodeList, failures: incidentTable };

export const panel = () =>
  drawn(state.frame, state.selected, state.risk, state.tab, state.filter, state.busy);

const drawn = remembered((_, selected) =>
  h(
    "aside.panel",
    { key: selected ? `${selected.kind} ${selected.id}` : "overview", tabindex: -1, "aria-label": "Details" },
    selected ? PANES[selected.kind](selected.id) : overview(),
  ),
);

function overview() {
  const tab = (name) =>
    h(
      "button",
      { "aria-pressed": String(name === state.tab), onclick: () => change({ tab: name }) },
      capital(name),
    );
  const search = {
    type: "search",
    placeholder: "Filter",
    "aria-label": "Filter the list",
    value: state.filter,
  };
  const anyHeld = state.frame.connections.some(isHeld);
  return [
    state.frame.run && runFacts(state.frame.run),
    saving(),
    scenarioOutcome(),
    h("nav.tabs", { "aria-label": "Lists" }, Object.keys(LISTS).map(tab)),
    h(
      "div.tools",
      { key: "tools" },
      h("input", { ...search, oninput: (event) => change({ filter: event.target.value }) }),
      state.tab === "connections" && anyHeld && actionButton("Release all", { action: "release_all" }),
    ),
    h("div", { key: state.tab }, LISTS[state.tab](matches)),
  ];
}

function matches(...texts) {
  const text = texts.join(" ").toLowerCase();
  return state.filter
    .toLowerCase()
    .split(/\s+/)
    .every((word) => text.includes(word));
}

function runFacts({ facts, notes, violations }) {
  return h(
    "section",
    { key: "run" },
    h(
      "dl",
      facts.map(([name, value]) => h("div", h("dt", name), h("dd", value))),
    ),
    notes.map((note) => h("p.outcome.warn", note)),
    violations?.map((violation) => h("p.outcome.bad", violation)),
  );
}

function saving() {
  const { active, backup, unshared } = state.frame.totals;
  if (!unshared) {
    const start = state.frame.read_only ? "No backup is reserved." : "Connect two nodes, or play a scenario.";
    return h(
      "section",
      { key: "saving" },
      h("h2", start),
      hint(
        "Each connection gets an active path and a backup path. Backups whose active paths cannot fail together share the bandwidth reserved for them.",
      ),
    );
  }
  const row = (label, reserved) => [
    h("span", label),
    bar(
      [
        ["active", active],
        ["backup", reserved],
      ],
      active + unshared,
    ),
    h("b", amount(active + reserved)),
  ];
  return h(
    "section",
    { key: "saving" },
    h(
      "h2",
      "Sharing saves ",
      h("em", percent(unshared - backup, active + unshared)),
      state.network.slots ? " of the slots" : " of the bandwidth",
    ),
    h("div.compare", row("With sharing", backup), row("Without", unshared)),
    hint("On the same paths. Pick a link to see who shares its backup bandwidth, and why that is safe."),
  );
}

function connectionList(wanted) {
  const all = state.frame.connections.toReversed();
  if (!all.length) return hint("None yet.");
  const found = all.filter((each) =>
    wanted(
      each.id,
      nodeName(each.source),
      nodeName(each.target),
      conditionOf(each)[1],
      each.bidirectional ? "two-way" : "",
      ...(each.rules ?? []),
      each.warm_up ? "warm-up" : "",
    ),
  );
  const urgency = (each) => (each.status === "down" ? 0 : !isHeld(each) ? 3 : each.on_backup ? 1 : 2);
  return [
    hint(`${counted(all.filter(isHeld).length, "connection")} held`),
    connectionTable(
      found.sort((a, b) => urgency(a) - urgency(b)),
      "State",
      conditionBadge,
      MAX_LISTED,
    ),
  ];
}

function linkList(wanted) {
  const { links, arcs } = state.network;
  const total = (link, name) => sum(arcsOf(link).map((arc) => state.frame.arcs[arc]?.[name] ?? 0));
  const found = [...links.keys()].filter((link) =>
    wanted(links[link], ...arcsOf(link).map((arc) => nodeName(arcs[arc].tail))),
  );
  return table(["Link", "#Active", "#Backup", "#Saved", "State"], found, (link) =>
    pickRow(
      "link",
      link,
      links[link],
      [total(link, "active"), total(link, "backup"), total(link, "unshared") - total(link, "backup")].map(
        numberCell,
      ),
      h("td", linkBadge(link) || "up"),
    ),
  );
}

function nodeList(wanted) {
  const held = state.frame.connections.filter(isHeld);
  const found = [...state.network.nodes.keys()].filter((node) =>
    wanted(nodeName(node), NODE_CONDITIONS[nodeCondition(node)]),
  );
  return table(["Node", "#Ingress of", "State"], found, (node) => {
    const condition = nodeCondition(node);
    const mark = condition === "up" ? "up" : badge("down", NODE_CONDITIONS[condition]);
    return pickRow(
      "node",
      node,
      nodeName(node),
      numberCell(held.filter((each) => each.source === node).length),
      h("td", mark),
    );
  });
}
