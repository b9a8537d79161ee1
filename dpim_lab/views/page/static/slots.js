// Draws spectrum: the slots of an arc, and the run of slots that a connection holds along each of its paths.

import { h } from "./dom.js";
import { amount, counted, percent } from "./format.js";
import { connectionTable, hint, pick, section } from "./parts.js";
import { arcName, arcsTaken, backupsOn, isHeld, linkOf, select, state } from "./state.js";

const ROW = 50; // slots in a row of a link's diagram, up to MAX_ROWS rows
const MAX_ROWS = 8;
const MAX_SHADE = 4;
const MAX_NAMED = 6;

export const runInWords = ([first, count]) =>
  count === 1 ? `slot ${first}` : `slots ${first}–${first + count - 1}`;

/** Splits an arc's spectrum into the longest runs that the same connections hold: { first, count, use, holders }. */
function runsOn(arc) {
  const slots = Array.from({ length: state.network.slots }, () => ({ active: [], backups: [] }));
  const hold = (connection, role, run) => {
    for (const slot of run ? slots.slice(run[0], run[0] + run[1]) : []) slot[role].push(connection);
  };
  for (const each of state.frame.connections)
    if (isHeld(each) && arcsTaken(each, "active").includes(arc)) hold(each, "active", each.active_slots);
  for (const each of backupsOn(arc)) hold(each, "backups", each.backup_slots);
  const runs = [];
  slots.forEach(({ active, backups }, first) => {
    const [holders, last] = [[...active, ...backups], runs.at(-1)];
    if (last?.holders.length === holders.length && holders.every((each, at) => each === last.holders[at]))
      last.count += 1;
    else runs.push({ first, count: 1, use: useOf(active, backups), holders, sharers: backups.length });
  });
  return runs;
}

function useOf(active, backups) {
  if (active.length) return active[0].service === "preemptible" ? "lent" : "active";
  if (backups.some((each) => each.on_backup)) return "carried";
  return backups.length ? "backup" : "free";
}

function inWords({ first, count, use, holders, sharers }) {
  const uses = {
    free: "free",
    active: "active",
    lent: "lent to preemptible traffic",
    backup: `reserved for ${counted(sharers, "backup")}`,
    carried: `in use by one of ${counted(sharers, "backup")}`,
  };
  const names = holders.slice(0, MAX_NAMED).map((each) => `#${each.id}`);
  const more = holders.length > MAX_NAMED ? ", …" : "";
  return `${runInWords([first, count])}: ${uses[use]}${names.length ? ` (${names.join(", ")}${more})` : ""}`;
}

/** Draws `width` slots, starting at `from`. A shared run shows how many backups share it, if there is room. */
function strip(runs, from, width, own) {
  const place = (first, count) => `left:${(100 * (first - from)) / width}%;width:${(100 * count) / width}%`;
  const block = (run) => {
    const first = Math.max(run.first, from);
    const count = Math.min(run.first + run.count, from + width) - first;
    const props = {
      class: `${run.use} by${Math.min(run.sharers, MAX_SHADE)}`,
      style: place(first, count),
      title: inWords(run),
      onclick: run.holders.length ? () => select("connection", run.holders[0].key) : null,
    };
    const label = String(run.sharers);
    return (
      count > 0 && h("i", props, !own && run.sharers > 0 && (count * ROW) / width >= label.length && label)
    );
  };
  return h("span.strip", runs.map(block), own && h("b", { style: place(...own) }));
}

export function arcSlots(arc, { backup, unshared }) {
  const total = state.network.slots;
  const width = Math.min(total, ROW * Math.ceil(total / (ROW * MAX_ROWS)));
  const runs = runsOn(arc);
  const starts = Array.from({ length: Math.ceil(total / width) }, (_, row) => row * width);
  const [sharers, saved] = [backupsOn(arc), unshared - backup];
  return [
    h(
      "div.slots",
      { role: "img", "aria-label": runs.map(inWords).join("; ") },
      starts.map((from) => [h("span.first", from), strip(runs, from, width)]),
    ),
    sharers.length > 0 && [
      h(
        "p.verdict",
        h(
          "b",
          saved > 0
            ? `Sharing saves ${counted(saved, "slot")} (${percent(saved, unshared)})`
            : "Nothing is saved here",
        ),
        `${counted(backup, "slot")} reserved for ${counted(sharers.length, "backup")}; ${amount(unshared)} without sharing.`,
      ),
      h(
        "details",
        h("summary", "The connections with a backup here"),
        connectionTable(sharers, "Run", (each) => each.backup_slots && runInWords(each.backup_slots)),
      ),
    ],
  ];
}

export const slotsHint = () =>
  hint(
    "A number tells how many backups share those slots: no single failure wakes two of them. Point at a run for its connections.",
  );

/** Draws the slots of each arc of a connection, and frames its run, which is the same on all arcs of a path. */
export function runsAlong(connection) {
  const total = state.network.slots;
  const path = (role, title) => {
    const run = connection[`${role}_slots`];
    const row = (arc) => [pick("link", linkOf(arc), arcName(arc)), strip(runsOn(arc), 0, total, run)];
    return (
      run && [
        h("h4", title, h("span", runInWords(run))),
        h("div.slots.along", { "data-run": role }, arcsTaken(connection, role).map(row)),
      ]
    );
  };
  return section("Spectrum", path("active", "Active path"), path("backup", "Backup"));
}
