// Draws the charts of earnings, blocking and bandwidth over time.

import { h, remembered } from "./dom.js";
import { amount, clock, most, short } from "./format.js";
import { change, state } from "./state.js";

const MARGIN = { left: 38, right: 6, top: 7, bottom: 18 };
let size = { width: 300, height: 90 };

export const charts = () => drawn(state.frame, size);

const drawn = remembered(({ series, totals, run }) => {
  const { requests, blocked, earnings, active, backup } = totals;
  const since = run ? (run.counted_from === null ? "" : " after the warm-up") : " since this view started";
  const blocking = requests ? `${((100 * blocked) / requests).toFixed(1)}%` : "–";
  const takings = series.filter((point) => "earnings" in point);
  const loads = series.filter((point) => "active" in point);
  const withoutSharing = loads.length > 0 && "unshared" in loads[0];
  const key = (kind, text) => h("span.key", h("i", { class: kind }), text);
  return h(
    "section.charts",
    { "aria-label": "Charts" },
    chart(
      "Earnings",
      amount(Math.round(earnings * 10) / 10),
      run ? "rate × bandwidth × time up" : "rate × bandwidth × duration, on acceptance",
      takings,
      [["plain", (point) => point.earnings]],
    ),
    chart(
      "Blocking",
      blocking,
      `${amount(blocked)} of ${amount(requests)} requests${since}`,
      takings,
      [["plain", (point) => point.blocking]],
      "%",
    ),
    chart(
      state.network.slots ? "Slots" : "Bandwidth",
      amount(active + backup),
      [
        key("active", "active"),
        key("backup", "backup"),
        withoutSharing && key("unshared", "without sharing"),
      ],
      loads,
      [
        withoutSharing && ["unshared", (point) => point.active + point.unshared],
        ["backup", (point) => point.active + point.backup],
        ["active", (point) => point.active],
      ].filter(Boolean),
    ),
  );
});

function chart(title, value, caption, points, layers, unit = "") {
  const onsize = ({ width, height }) => {
    if (width === size.width && height === size.height) return;
    size = { width, height };
    change();
  };
  return h(
    "figure",
    { "data-chart": title },
    h("figcaption", h("h2", title), h("output", { "aria-live": "off" }, value), h("p.hint", caption)),
    h(
      "div.plot",
      { onsize },
      h("svg", { role: "img", "aria-label": `${title} over time, now ${value}` }, plot(points, layers, unit)),
    ),
  );
}

function plot(points, layers, unit) {
  const [left, right, top, bottom] = [
    MARGIN.left,
    size.width - MARGIN.right,
    MARGIN.top,
    size.height - MARGIN.bottom,
  ];
  const ceiling = roundUp(most(layers.flatMap(([, value]) => points.map(value))) || 1);
  const y = (value) => (bottom - ((bottom - top) * value) / ceiling).toFixed(1);
  const grid = [0, ceiling / 2, ceiling].map((value) => [
    h("path.grid", { d: `M${left} ${y(value)}H${right}` }),
    h("text.end", { x: left - 5, y: y(value) }, short(value) + unit),
  ]);
  if (!points.length) return grid;
  if (points.length === 1) return plot([...points, ...points], layers, unit);
  // The points of a live lab are spaced evenly, since no points are recorded while the lab is idle.
  const [first, last] = [points[0].time, points.at(-1).time];
  const timed = state.frame.run && last > first;
  const x = (at) =>
    (
      left +
      (right - left) * (timed ? (points[at].time - first) / (last - first) : at / (points.length - 1))
    ).toFixed(1);
  const when = state.frame.run ? amount : clock;
  const curves = layers.map(([kind, value]) => {
    const d = `M${points.map((point, at) => `${x(at)} ${y(value(point))}`).join("L")}`;
    return h(
      "g.layer",
      { class: kind },
      h("path.area", { d: `${d}V${bottom}H${left}Z` }),
      h("path.edge", { d }),
    );
  });
  const warmUp = timed ? ((state.frame.run.counted_from ?? first) - first) / (last - first) : 0;
  const warmUpWidth = (right - left) * Math.min(warmUp, 1);
  return [
    grid,
    curves,
    warmUp > 0 && [
      h("rect.warm-up", { x: left, y: top, width: warmUpWidth, height: bottom - top }, h("title", "Warm-up")),
      warmUpWidth > 48 && h("text", { x: left + 3, y: top + 7 }, "warm-up"),
    ],
    h("text", { x: left, y: bottom + 11 }, when(first)),
    size.width > 250 &&
      h(
        "text.middle",
        { x: (left + right) / 2, y: bottom + 11 },
        state.frame.run ? "scenario time" : "idle time left out",
      ),
    h("text.end", { x: right, y: bottom + 11 }, when(last)),
  ];
}

function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 1.2, 1.6, 2, 3, 4, 5, 6, 8, 10].find((step) => step * power >= value * 0.999999);
}
