// Draws the pane of one node: the profiles that it keeps, and the adverts that it has heard from other nodes.

import { h } from "./dom.js";
import { amount, clock, most } from "./format.js";
import { faultButtons } from "./incident.js";
import { badge, connectionTable, heading, hint, numberCell, pick, pickRow, section, table } from "./parts.js";
import {
  arcName,
  isHeld,
  linkOf,
  maintenanceOn,
  NODE_CONDITIONS,
  nodeCondition,
  nodeId,
  nodeName,
  state,
} from "./state.js";

const MAX_ENTRIES = 4;

export function nodePane(node) {
  const { frame } = state;
  const condition = nodeCondition(node);
  const books = frame.about === node && frame.node;
  const own = frame.connections.filter((each) => isHeld(each) && each.source === node);
  return [
    heading(
      `Node ${nodeName(node)}`,
      condition !== "up"
        ? badge("down", NODE_CONDITIONS[condition])
        : maintenanceOn("node", nodeId(node)) && badge("closed", "maintenance"),
      faultButtons("node", nodeId(node), "Fail"),
    ),
    frame.nodes[node] !== "up" &&
      h(
        "p.outcome.warn",
        "Its controller is out, so this is the last that it published. Traffic through it is not affected.",
      ),
    books?.truncated &&
      h("p.outcome.warn", "Its state is too large for one message, so some lists are cut short."),
    books ? [profiles(books), remoteView(books)] : ownArcs(node),
    own.length > 0 && section("Connections that start here", connectionTable(own)),
    books &&
      section("Last transitions", table(["Time", "Of", "Event"], books.history.toReversed(), transition, 10)),
    frame.run &&
      hint(
        "A saved run does not keep the nodes’ profiles. Pick a link for the one that follows from its connections.",
      ),
  ];
}

const transition = ({ time, subject, event }) =>
  h("tr", h("td", clock(time)), h("td", subject), h("td", event));

function ownArcs(node) {
  const arcs = [...state.network.arcs.keys()].filter(
    (arc) => state.network.arcs[arc].tail === node && state.frame.arcs[arc],
  );
  const row = (arc) =>
    pickRow(
      "link",
      linkOf(arc),
      arcName(arc),
      ["active", "backup"].map((name) => numberCell(state.frame.arcs[arc][name])),
    );
  return section("Its arcs", table(["Arc", "#Active", "#Backup"], arcs, row));
}

function profiles({ arcs, risks }) {
  return [
    section(
      "Backup profiles",
      hint(
        "For each of its own arcs, what each failure would switch onto it. Only the largest entry, B, is reserved.",
      ),
      arcs.map((each) =>
        profile(
          pick("link", linkOf(each.arc), arcName(each.arc)),
          `B = ${amount(each.shared)}`,
          each.backup_profile,
          "backup",
        ),
      ),
    ),
    risks.length > 0 &&
      section(
        "Active profiles",
        hint("For each risk that it keeps, where the traffic would go. P is the largest entry."),
        risks.map((each) =>
          profile(h("b", each.risk), `P = ${amount(each.peak)}`, each.active_profile, "active"),
        ),
      ),
  ];
}

function profile(name, scalar, entries, kind) {
  const sorted = Object.entries(entries).sort((a, b) => b[1] - a[1]);
  const rest = sorted.slice(MAX_ENTRIES);
  const top = most(sorted.map(([, value]) => value));
  const entry = ([label, value]) =>
    h(
      "li",
      { class: value === top && "top", style: `--share:${(100 * value) / (top || 1)}%` },
      h("span", label.replace(">", "\u200e → ")),
      h("b", amount(value)),
    );
  return h(
    "div.profile",
    { class: kind },
    h("p.row", name, h("span.scalar", scalar)),
    h("ul", sorted.slice(0, MAX_ENTRIES).map(entry)),
    rest.length > 0 && h("details", h("summary", `${rest.length} more`), h("ul", rest.map(entry))),
  );
}

function remoteView({ remote, peaks, information }) {
  const residual = (arc, usable) => (usable ? arc.residual : "avoid");
  const arcs = remote.map((seen) => ({
    name: arcName(seen.arc),
    pairs: [
      [
        residual(seen, seen.usable),
        seen.owner ? residual(seen.owner, !seen.owner.down && !seen.owner.maintenance) : "?",
      ],
      information !== "residual" && [seen.shared, seen.owner?.shared ?? "?"],
    ].filter(Boolean),
  }));
  const risks = peaks.map(({ risk, peak, owner }) => ({ name: risk, pairs: [[peak, owner ?? "?"]] }));
  const stale = arcs.filter(differs).length;
  return section(
    "Its view of the rest",
    hint(
      "Of other arcs it has only advertised scalars: R, the free bandwidth, and B. Each stands beside its owner’s value. ",
      h("b", stale ? `${stale} of ${arcs.length} arcs differ.` : `All ${arcs.length} arcs agree.`),
    ),
    comparison(
      ["Arc", "#R here", "#owner", ...(information === "residual" ? [] : ["#B here", "#owner"])],
      arcs,
    ),
    information === "dpim" &&
      h("details", h("summary", "P of the other risks"), comparison(["Risk", "#P here", "#keeper"], risks)),
  );
}

const unequal = ([seen, owner]) => owner !== "?" && seen !== owner;
const differs = (item) => item.pairs.some(unequal);

function comparison(columns, items) {
  const cells = (pair) =>
    pair.map((value) =>
      h(
        "td.number",
        { class: unequal(pair) && "differs" },
        typeof value === "string" ? value : amount(value),
      ),
    );
  const row = (item) => h("tr", h("td", item.name, differs(item) && " ≠"), item.pairs.map(cells));
  return h(
    "div.scrolled",
    { tabindex: 0 },
    table(
      columns,
      items.toSorted((a, b) => differs(b) - differs(a)),
      row,
    ),
  );
}
