// Draws the pane of one link: the connections that share its backup bandwidth, and why that is safe.

import { h } from "./dom.js";
import { amount, counted, faultName, most, percent, sum } from "./format.js";
import { faultButtons } from "./incident.js";
import { stillOn } from "./maintenance.js";
import { badge, bar, connectionTable, heading, hint } from "./parts.js";
import { arcSlots, slotsHint } from "./slots.js";
import {
  arcName,
  arcsOf,
  backupArcs,
  backupsOn,
  change,
  endsOf,
  isClosed,
  isDown,
  isHeld,
  linkOf,
  select,
  state,
} from "./state.js";

const MAX_FAILURES = 7;
const MAX_BLOCKS = 80;

export function linkPane(link) {
  const name = state.network.links[link];
  const others = (causes) => causes.filter((each) => each.kind !== "link" && each.links.includes(link));
  const over = state.frame.connections.filter(
    (each) => isHeld(each) && each.active.some((arc) => linkOf(arc) === link),
  );
  const unshared = (arc) => state.frame.arcs[arc]?.unshared ?? 0;
  return [
    heading(`Link ${name}`, linkBadge(link), faultButtons("link", name, "Cut")),
    others(state.frame.faults).map((each) => h("p.outcome.bad", `It is down with ${faultName(each)}.`)),
    others(state.frame.maintenance).map((each) =>
      h("p.outcome", `It is under maintenance with ${faultName(each)}.`),
    ),
    isClosed(link) && stillOn(link),
    busiestFirst(link, unshared).map(direction),
    state.network.slots && slotsHint(),
    over.length > 0 &&
      h("section", { key: "over" }, h("h3", "Active paths over this link"), connectionTable(over)),
  ];
}

export const linkBadge = (link) =>
  isDown(link) ? badge("down", "down") : isClosed(link) && badge("closed", "maintenance");

let order = { selected: null, arcs: [] };

/** Returns the link's arcs, the busier first. The order is fixed on selection, so they do not swap under the reader. */
function busiestFirst(link, load) {
  if (order.selected !== state.selected)
    order = { selected: state.selected, arcs: arcsOf(link).sort((a, b) => load(b) - load(a)) };
  return order.arcs;
}

function direction(arc) {
  const loads = state.frame.arcs[arc];
  const { capacity } = state.network.arcs[arc];
  if (!loads)
    return h("section", { key: arc }, h("h3", arcName(arc)), hint("Its node has not reported yet."));
  const { active, backup, carried, preemptible } = loads;
  const free = capacity === null ? null : capacity - active - backup;
  const figures = [
    ["active", active],
    ["backup", backup],
    carried > 0 && ["in use", carried],
    preemptible > 0 && ["lent", preemptible],
    ["free", free],
  ];
  const parts = [
    ["active", active],
    ["carried", carried],
    ["backup", Math.max(0, backup - carried)],
    ["free", Math.max(0, free - Math.max(0, carried - backup))],
  ];
  const sharers = backupsOn(arc);
  return h(
    "section",
    { key: arc, "data-arc": arcName(arc) },
    h(
      "h3",
      arcName(arc),
      h(
        "span",
        figures
          .filter(Boolean)
          .map(([name, value]) => `${name} ${amount(value)}`)
          .join(" · "),
      ),
    ),
    state.network.slots
      ? arcSlots(arc, loads)
      : [bar(parts, capacity ?? active + backup), sharers.length > 0 && sharing(arc, loads, sharers)],
    !sharers.length && hint("No backup runs this way."),
  );
}

function sharing(arc, { backup, unshared }, sharers) {
  const own = sharers.filter((each) => each.service === "dedicated");
  const failures = failuresOf(sharers.filter((each) => !own.includes(each)));
  const full = Math.max(bandwidthOf(sharers), backup);
  const worst = bandwidthOf(own) + most(failures.map(([, hit]) => bandwidthOf(hit)));
  const saved = unshared - backup;
  const row = ([risk, hit]) => {
    const show = () => change({ risk: { arc, risk } });
    const hide = () => change({ risk: null });
    const { name } = state.network.risks[risk];
    const tried = state.risk?.arc === arc && state.risk.risk === risk;
    return h(
      "div.case",
      {
        key: risk,
        class: tried && "tried",
        tabindex: 0,
        onpointerenter: show,
        onfocus: show,
        onpointerleave: hide,
        onblur: hide,
      },
      h("span", { title: name }, `${name} fails`),
      blocks([...own, ...hit], full),
      h("b", amount(bandwidthOf([...own, ...hit]))),
    );
  };
  return [
    h(
      "p.verdict",
      h(
        "b",
        saved > 0 ? `Sharing saves ${amount(saved)} (${percent(saved, unshared)})` : "Nothing is saved here",
      ),
      `${amount(backup)} is reserved for ${counted(sharers.length, "backup")} of ${amount(unshared)} in all.`,
    ),
    h(
      "div.sharing",
      { style: `--reserved:${(100 * backup) / full}%` },
      h(
        "div.case.all",
        h("span", "Without sharing"),
        blocks(sharers, full),
        h("b", amount(bandwidthOf(sharers))),
      ),
      failures.slice(0, MAX_FAILURES).map(row),
      h(
        "div.case.scale",
        h("span", failures.length > MAX_FAILURES && `${failures.length - MAX_FAILURES} more, no worse`),
        h("span.reserved", h("span", `reserved: ${amount(backup)}`)),
      ),
    ),
    hint(
      backup > worst + 1e-6
        ? "More is reserved than the worst single failure needs: not every scheme shares all that it could."
        : "Each block is a connection’s backup. A failure wakes only those in its row, so the longest row is all that must be reserved. Point at a row to see it on the map.",
    ),
    h("details", h("summary", "The connections with a backup here"), connectionTable(sharers)),
  ];
}

const bandwidthOf = (connections) => sum(connections.map((each) => each.bandwidth));

/** Returns pairs of a risk and the connections that its failure would switch over, with the worst risk first. */
function failuresOf(sharers) {
  const byRisk = new Map();
  for (const each of sharers) {
    for (const risk of each.risks) (byRisk.get(risk) ?? byRisk.set(risk, []).get(risk)).push(each);
  }
  return [...byRisk].sort((a, b) => bandwidthOf(b[1]) - bandwidthOf(a[1]) || a[0] - b[0]);
}

function blocks(connections, full) {
  const width = (bandwidth) => `width:${(100 * bandwidth) / full}%`;
  const tried = (each) =>
    state.risk && each.risks.includes(state.risk.risk) && backupArcs(each).includes(state.risk.arc);
  const block = (each) =>
    h(
      "i",
      {
        class: (each.on_backup || tried(each)) && "carried",
        style: width(each.bandwidth),
        title: `Connection ${each.id}: ${endsOf(each)}, bandwidth ${amount(each.bandwidth)}`,
        onclick: () => select("connection", each.key),
      },
      each.bandwidth / full > 0.029 * (each.id.length + 1) + 0.015 && `#${each.id}`,
    );
  const rest = bandwidthOf(connections.slice(MAX_BLOCKS));
  return h(
    "span.blocks",
    connections.slice(0, MAX_BLOCKS).map(block),
    rest > 0 && h("i", { style: width(rest) }),
  );
}
