// Draws the page as a whole: the header, the map, the charts and the side panel.

import { charts } from "./charts.js";
import { controls } from "./controls.js";
import { h, patch } from "./dom.js";
import { counted } from "./format.js";
import { incidentBanner } from "./incident.js";
import { map } from "./map.js";
import { panel } from "./panel.js";
import { change, select, state } from "./state.js";

export function start(feed) {
  const page = document.getElementById("page");
  page.replaceChildren();
  addEventListener("keydown", (event) => event.key === "Escape" && select(null));
  change({ ...feed, draw: () => draw(page) });
}

function draw(page) {
  const { network, frame } = state;
  const focused = document.activeElement;
  const [tone, word, warning] = health();
  const ready = network && state.trouble !== "token";
  document.title = network ? `dpim · ${frame.run?.name ?? network.name}` : "dpim";
  patch(page, [
    header(tone, word),
    ready
      ? h(
          "main",
          { key: network.id, class: warning && "stale", "aria-busy": String(state.busy) },
          h(
            "section.stage",
            { "aria-label": "The network" },
            !frame.read_only && controls(),
            map(
              h(
                "div.notices",
                warning && h("p.notice.bad", { role: "alert" }, warning),
                message(),
                incidentBanner(),
              ),
            ),
          ),
          panel(),
          charts(),
        )
      : h("main.waiting", state.trouble === "token" ? tokenForm() : h("p", { role: "status" }, warning)),
  ]);
  // The control that had the focus may be gone. The keyboard should then continue from the panel, not the top.
  if (!focused.isConnected) page.querySelector(".panel")?.focus({ preventScroll: true });
}

/** Returns the lab's health: a class for its colour, a word for the header, and a sentence if something is wrong. */
function health() {
  const { frame, trouble } = state;
  if (trouble === "token") return ["bad", "Locked"];
  if (trouble) return ["bad", "Server lost", "The web server does not answer. Trying again…"];
  if (!frame) return ["", "Loading", "Loading…"];
  if (frame.run) {
    const { violations } = frame.run;
    if (!violations) return ["warn", "Unfinished run"];
    return violations.length ? ["bad", "Audit failed"] : ["good", "Audit clean"];
  }
  if (!frame.connected) {
    return state.network
      ? [
          "bad",
          "Broker lost",
          `The broker is lost, so this is the last that was seen. Trying ${frame.broker}…`,
        ]
      : ["bad", "No broker", `Waiting for a broker at ${frame.broker}. “dpim up” starts a lab.`];
  }
  if (!frame.nodes?.some((node) => node !== "absent" && node !== "dead")) {
    return ["warn", "Lab not up", `Waiting for lab “${frame.lab}” on ${frame.broker}. “dpim up” starts it.`];
  }
  const out = frame.nodes.filter((node) => node !== "up").length;
  return out ? ["warn", `Live, ${counted(out, "node")} out`] : ["good", "Live"];
}

function header(tone, word) {
  const { network, frame } = state;
  const facts = network && [
    frame.run ? frame.run.name : frame.lab !== "default" && `lab ${frame.lab}`,
    `${network.name}: ${counted(network.nodes.length, "node")}, ${counted(network.links.length, "link")}`,
    network.slots && counted(network.slots, "slot"),
    `scheme ${network.scheme}`,
    `${network.protect} protection`,
    network.disjoint === "most" && "most disjoint",
    !frame.run && frame.read_only && "read-only",
    frame.malformed > 0 && `${counted(frame.malformed, "malformed message")} dropped`,
  ];
  return h(
    "header",
    h("h1", "dpim", h("span", "shared backup path protection")),
    h(
      "ul.facts",
      facts?.map((fact) => fact && h("li", fact)),
    ),
    h("p.health", { class: tone, role: "status" }, word),
  );
}

function message() {
  const { message } = state;
  return (
    message &&
    h(
      "p.notice",
      { key: "message", class: message.bad && "bad", role: message.bad ? "alert" : "status" },
      h("span", message.text),
      h("button.quiet", { "aria-label": "Dismiss", onclick: () => change({ message: null }) }, "×"),
    )
  );
}

function tokenForm() {
  const onsubmit = (event) => {
    event.preventDefault();
    location.hash = `token=${encodeURIComponent(event.target.elements.token.value)}`;
  };
  return h(
    "form",
    { onsubmit },
    h("p", sessionStorage.getItem("token") ? "That token is not this view’s." : "This view needs a token."),
    h("p.hint", "It is in the address that dpim web printed, or in DPIM_WEB_TOKEN on the server."),
    h(
      "label",
      "Token ",
      h("input", { name: "token", type: "password", required: true, autofocus: true, autocomplete: "off" }),
    ),
    h("button.primary", "Open"),
  );
}
