// Draws a ladder diagram, which has a line for each node, time running down, and an arrow for each message.

import { h } from "./dom.js";
import { amount, clipped, clock } from "./format.js";
import { hint } from "./parts.js";
import { nodeName, nodesAlong } from "./state.js";

const WIDTH = 372;
const GUTTER = 36;
const ROW = 17;
const LEAST_COLUMN = 28;
const OPENERS = ["connect", "release", "cut", "closed"];
const QUIET_S = 0.15;
const TITLES = {
  connect: "Set-up",
  release: "Release",
  cut: "Switch-over",
  closed: "Maintenance",
  "set up": "New paths",
  "stand down": "Back to the active path",
  reserve: "New backup",
  "no cover": "Its backup bandwidth is in use, or cut",
  protected: "Protected again",
};

export function ladder(connection, { rungs, forgotten }) {
  if (!rungs.length)
    return hint("No message of it is on record: it was set up before this view started, or long ago.");
  const [active, backup] = [connection.active, connection.backup].map(nodesAlong);
  return [
    episodesOf(rungs)
      .reverse()
      .map((episode) => drawEpisode(episode, columnsOf(episode, connection.source, active, backup))),
    forgotten > 0 && hint(`${amount(forgotten)} earlier messages are forgotten.`),
    hint("Times are milliseconds, by the senders’ clocks. Point at one for its fields."),
  ];
}

function episodesOf(rungs) {
  const episodes = [];
  rungs.forEach((rung, at) => {
    const before = rungs[at - 1];
    const opens = OPENERS.includes(rung.label) && rung.label !== before?.label;
    if (!before || opens || (rung.time - before.time > QUIET_S && rung.label in TITLES)) episodes.push([]);
    episodes.at(-1).push(rung);
  });
  return episodes.map(([first, ...rest]) => [first, ...rest.sort((a, b) => a.time - b.time)]);
}

/** Returns the nodes that take part, in order: the ingress, the hops of both paths, and the egress last. */
function columnsOf(episode, ingress, active, backup) {
  const present = new Set(episode.flatMap((rung) => [rung.sender, rung.receiver]));
  const order = new Set([ingress, ...active.slice(1, -1), ...backup.slice(1, -1), ...present]);
  const egress = active.at(-1);
  if (order.delete(egress)) order.add(egress);
  return [...order].filter((node) => node !== null && present.has(node));
}

function drawEpisode(episode, columns) {
  const [first] = episode;
  // A client's command is timed by its arrival at the observer, which may be after the node acted on it.
  const start = Math.min(...episode.map((rung) => rung.time));
  const title = TITLES[first.label] ?? "Upkeep";
  const head = h("h4", title, h("span", clock(first.time)));
  if (episode.length === 1 && first.role === "client" && first.receiver === null)
    return h("div", { key: first.time }, head);
  const slanted =
    columns.length * 7 * Math.max(...columns.map((node) => nodeName(node).length)) > WIDTH - 100;
  const top = slanted ? 72 : 22;
  const [left, right] = [GUTTER + 62, slanted ? 66 : 26];
  const step = Math.min(90, Math.max(LEAST_COLUMN, (WIDTH - left - right) / Math.max(1, columns.length - 1)));
  const x = (node) => (node === null ? GUTTER + 2 : left + step * columns.indexOf(node));
  const [width, height] = [Math.max(WIDTH, x(columns.at(-1)) + right), top + ROW * episode.length + 8];
  const lifeline = (node) => [
    h("path.lifeline", { d: `M${x(node)} ${top - 4}V${height}` }),
    h(
      "text.actor",
      {
        class: slanted ? "" : "middle",
        transform: `translate(${x(node)} ${top - 12}) rotate(${slanted ? -42 : 0})`,
      },
      node === null ? "client" : clipped(nodeName(node), slanted ? 11 : 24),
    ),
  ];
  return h(
    "div",
    { key: first.time },
    head,
    h(
      "svg.ladder",
      {
        viewBox: `0 0 ${width} ${height}`,
        role: "img",
        "aria-label": `${title}: ${episode.map(inWords).join("; ")}`,
      },
      [null, ...columns].map(lifeline),
      episode.map((rung, at) =>
        drawRung(rung, x, top + ROW * (at + 1) - 3, at && (rung.time - start) * 1000),
      ),
    ),
  );
}

const actor = (node) => (node === null ? "the client" : nodeName(node));
const inWords = ({ label, sender, receiver }) => `${label} from ${actor(sender)} to ${actor(receiver)}`;

function drawRung(rung, x, y, ms) {
  const [from, to] = [x(rung.sender), x(rung.receiver)];
  const back = to > from ? -6 : 6;
  const answer = rung.message.type === "Ack" || rung.receiver === null;
  const mark =
    from === to
      ? [
          h("path.spark", { d: `M${to - 4} ${y - 8}l8 8m0-8l-8 8` }),
          h("text.label.end", { x: to - 8, y: y - 4 }, rung.label),
        ]
      : [
          h("path.shaft", { class: answer && "answer", d: `M${from} ${y}H${to + back}` }),
          h("path.tip", { d: `M${to} ${y}l${back}-3v6Z` }),
          h("text.label.middle", { x: (from + to) / 2, y: y - 7 }, rung.label),
        ];
  return h(
    "g.rung",
    { class: rung.role },
    h("title", `${inWords(rung)}\n${clipped(JSON.stringify(rung.message), 600)}`),
    h("text.time.end", { x: GUTTER - 6, y }, ms < 100 ? ms.toFixed(1) : Math.round(ms)),
    mark,
  );
}
