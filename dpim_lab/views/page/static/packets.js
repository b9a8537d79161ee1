// Draws the stream of real packets on a connection: its counts, and a strip of time with a mark for each gap.

import { actionButton } from "./controls.js";
import { h } from "./dom.js";
import { amount, counted, millis } from "./format.js";
import { hint, section } from "./parts.js";
import { isHeld, nodeId, state, streamOn } from "./state.js";

const WINDOW_S = 30;
const GAPS_LISTED = 3;

/** Draws the part of a connection's pane from which packets are sent. A lab without forwarders has no such part. */
export function packetSection(connection) {
  const stream = streamOn(connection);
  const canSend = state.frame.data_plane && isHeld(connection) && !state.frame.read_only;
  if (!stream && !canSend) return null;
  const button =
    stream?.state === "sending"
      ? actionButton("Stop packets", { action: "stop_ping" })
      : canSend &&
        actionButton("Send packets", {
          action: "ping",
          id: connection.id,
          source: nodeId(connection.source),
        });
  return section(
    "Packets",
    stream?.error && h("p.outcome.bad", stream.error),
    stream?.counts ? results(stream.counts) : hint("Send 1,000 real packets a second, and then cut a link."),
    button,
  );
}

/** Draws a line under the map, so that the stream stays in sight while the user picks a link and cuts it. */
export function packetSummary() {
  const { packets } = state.frame;
  if (packets?.state !== "sending" || !packets.counts) return null;
  return h(
    "p.packets",
    { key: "packets" },
    h("span", `Packets on ${packets.counts.id}`),
    strip(packets.counts),
    h("b", `${amount(packets.counts.lost)} lost`),
  );
}

function results(counts) {
  const { received, lost, duplicated, misdelivered, gaps } = counts;
  const strays = Object.entries({ duplicated, misdelivered }).filter(([, count]) => count);
  return [
    h(
      "p",
      { "data-packets": "counts" },
      `${amount(received)} received, ${amount(lost)} lost`,
      strays.map(([kind, count]) => `, ${amount(count)} ${kind}`),
    ),
    strip(counts),
    gaps
      .slice(-GAPS_LISTED)
      .map((gap) =>
        h(
          "p.outcome.warn",
          "A gap of ",
          h("b", millis(gap.outage_ms)),
          ` after ${gap.at_s.toFixed(1)} s: ${counted(gap.lost, "packet")} lost.`,
        ),
      ),
  ];
}

/** Draws the last seconds of the stream. A gap is never narrower than a few pixels, or most would not be seen. */
function strip({ sent, rate, gaps }) {
  const now = sent / rate;
  const from = Math.max(0, now - WINDOW_S);
  const span = (kind, start, end) => {
    const [left, right] = [start, end].map((time) => (100 * (Math.max(time, from) - from)) / WINDOW_S);
    return end > from && h("i", { class: kind, style: `left:${left}%;width:${right - left}%` });
  };
  return h(
    "span.strip",
    { role: "img", "aria-label": `The last ${WINDOW_S} s of the stream, with its gaps` },
    span("arrived", 0, now),
    gaps.map((gap) => span("gap", gap.at_s, gap.at_s + gap.outage_ms / 1000)),
  );
}
