// Provides the tables, rows and bars that several panes use.

import { h } from "./dom.js";
import { amount } from "./format.js";
import { conditionOf, endsOf, select } from "./state.js";

const MAX_ROWS = 200;

export const pick = (kind, id, text) => h("button.pick", { onclick: () => select(kind, id) }, text);
export const badge = (kind, text) => h("span.badge", { class: kind }, text);
export const section = (title, ...content) => h("section", { key: title }, h("h3", title), content);
export const hint = (...text) => h("p.hint", text);
export const numberCell = (value) => h("td.number", typeof value === "string" ? value : amount(value));

export function heading(title, mark, action) {
  const back = h(
    "button.quiet",
    { "aria-label": "Back to the overview", title: "Back (Esc)", onclick: () => select(null) },
    "←",
  );
  return h("div.heading", back, h("h2", title), mark, h("span.actions", action));
}

/** Draws a table of the first `limit` items. A column whose title starts with # holds numbers. */
export function table(columns, items, row, limit = MAX_ROWS) {
  const titles = columns.map((title) =>
    h(title[0] === "#" ? "th.number" : "th", { scope: "col" }, title.replace("#", "")),
  );
  return [
    h("table", h("thead", h("tr", titles)), h("tbody", items.slice(0, limit).map(row))),
    items.length > limit && hint(`and ${amount(items.length - limit)} more`),
  ];
}

/** Draws a row that selects something when clicked. Its first cell holds a button for keyboard users. */
export function pickRow(kind, id, text, ...cells) {
  return h(
    "tr.pickable",
    { key: id, onclick: () => select(kind, id) },
    h("td", h("button.pick", text)),
    cells,
  );
}

export function connectionTable(
  connections,
  lastTitle = "State",
  lastCell = conditionBadge,
  limit = MAX_ROWS,
) {
  return table(
    ["Id", "Ends", "#Bandwidth", lastTitle],
    connections,
    (each) =>
      pickRow(
        "connection",
        each.key,
        each.id,
        h("td", endsOf(each)),
        numberCell(each.bandwidth),
        h("td", lastCell(each)),
      ),
    limit,
  );
}

export const conditionBadge = (connection) => badge(...conditionOf(connection));

/** Draws a bar from [class, amount] parts. The amount `full` takes the whole width. */
export function bar(parts, full) {
  return h(
    "span.bar",
    parts.map(([kind, value]) => h("i", { class: kind, style: `width:${(100 * value) / (full || 1)}%` })),
  );
}
