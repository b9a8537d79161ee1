// Draws the forms that request a connection and play a scenario.

import { h, remembered } from "./dom.js";
import { amount, counted } from "./format.js";
import { change, select, state } from "./state.js";

const CLASSES = ["protected", "dedicated", "unprotected", "preemptible"];

export const controls = () => h("div.controls", requestForm(state.network), scenarioForm());

const field = (label, control) => h("label", h("span", label), control);

const requestForm = remembered((network) => {
  const names = network.nodes.map((node) => node.name);
  const across = network.nodes.map((node) => node.x);
  const nodes = (name, first) =>
    h(
      "select",
      { name },
      names.map((node, at) => h("option", { value: node, selected: at === first }, node)),
    );
  const bandwidth = {
    name: "bandwidth",
    type: "number",
    value: network.slots ? 100 : 6,
    min: 0,
    step: "any",
    required: true,
  };
  return h(
    "form",
    { key: "request", "aria-label": "Request a connection", onsubmit: connect },
    field("From", nodes("source", across.indexOf(Math.min(...across)))),
    field("To", nodes("target", across.lastIndexOf(Math.max(...across)))),
    field(network.slots ? "Gbit/s" : "Bandwidth", h("input", bandwidth)),
    field(
      "Class",
      h(
        "select",
        { name: "class" },
        CLASSES.map((name) => h("option", name)),
      ),
    ),
    field("Two-way", h("input", { name: "bidirectional", type: "checkbox" })),
    h("button.primary", "Connect"),
  );
});

async function connect(event) {
  event.preventDefault();
  const asked = Object.fromEntries(new FormData(event.target));
  const typed = { bandwidth: Number(asked.bandwidth), bidirectional: "bidirectional" in asked };
  const answer = await state.act({ action: "connect", ...asked, ...typed });
  if (!answer) return;
  if (answer.status === "blocked") change({ message: { text: `Blocked: ${answer.reason}`, bad: true } });
  select(
    "connection",
    `${state.network.nodes.findIndex((node) => node.name === answer.source)}:${answer.id}`,
  );
}

function scenarioForm() {
  const { playing } = state.frame;
  const running = playing?.state === "playing";
  const onsubmit = async (event) => {
    event.preventDefault();
    const { scenario, pace } = event.target.elements;
    const action = running
      ? { action: "stop" }
      : { action: "play", scenario: scenario.value, fast: pace.value === "fast" };
    if ((await state.act(action)) && !running) select(null);
  };
  const options = Object.entries(state.network.scenarios).map(([name, title]) =>
    h(
      "option",
      {
        title,
        selected: name === (playing?.name ?? "paper-dynamic"),
      },
      name,
    ),
  );
  return h(
    "form",
    { key: "scenario", "aria-label": "Play a scenario", onsubmit },
    field("Scenario", h("select", { name: "scenario", disabled: running }, options)),
    field(
      "Pace",
      h("select", { name: "pace", disabled: running }, h("option", "watch"), h("option", "fast")),
    ),
    h("button", running ? "Stop" : "Play"),
    running &&
      h("progress", { max: playing.total || 1, value: playing.done, "aria-label": "Scenario played" }),
  );
}

/** Returns a message that says how the last scenario ended, if it has ended. */
export function scenarioOutcome() {
  const { playing } = state.frame;
  if (playing?.state === "failed") return h("p.outcome.bad", `${playing.name} failed: ${playing.error}`);
  if (playing?.state !== "done") return null;
  const { name, accepted, requests, violations, warm_up } = playing;
  const audit = violations.length ? `The audit failed: ${violations.join("; ")}` : "The audit is clean.";
  return h(
    "p.outcome",
    { class: violations.length && "bad" },
    `${name}: ${accepted} of ${counted(requests, "request")} accepted${warm_up ? `, after a warm-up of ${amount(warm_up)}` : ""}. ${audit}`,
  );
}

/** Returns a button that performs an action, or nothing if the page is read-only. */
export function actionButton(label, action) {
  return !state.frame.read_only && h("button", { onclick: () => state.act(action) }, label);
}
