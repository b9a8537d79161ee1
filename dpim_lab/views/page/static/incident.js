// Draws the pane of a failure: the connections that it hit, and how quickly each was restored. The list of failures
// includes maintenance.

import { actionButton } from "./controls.js";
import { h } from "./dom.js";
import { amount, capital, clipped, clock, counted, faultName, millis } from "./format.js";
import { maintainButton, movesInWords, moveTables } from "./maintenance.js";
import { badge, connectionTable, heading, hint, numberCell, pick, pickRow, table } from "./parts.js";
import { begin, connectionOf, faultOn, incidentId, incidentOf, standingIncident, state } from "./state.js";

const title = (incident) =>
  incident.moves
    ? `Maintenance of ${faultName(incident)}`
    : `${capital(faultName(incident))} ${incident.kind === "link" ? "cut" : "failed"}`;
const restoredCount = (incident) => Object.keys(incident.restored).length;
const repairButton = ({ kind, name }) => actionButton("Repair", { action: "repair", kind, name });

/** Returns the buttons that maintain or fail a link, node or risk group, or the button that repairs it. */
export function faultButtons(kind, name, verb) {
  if (faultOn(kind, name)) return repairButton({ kind, name });
  const onclick = () => begin("fail", kind, name);
  return !state.frame.read_only && [maintainButton(kind, name), h("button.danger", { onclick }, verb)];
}

/** Returns a sentence on how long packets were lost, or nothing while that has not been measured. */
function outageInWords({ outage }) {
  if (outage.worst_ms === null) return null;
  const worst = h("b", millis(outage.worst_ms));
  return outage.median_ms === outage.worst_ms
    ? [". Packets were lost for ", worst, "."]
    : [". Outage: median ", h("b", millis(outage.median_ms)), ", worst ", worst, "."];
}

/** Returns the shares of the three outcomes, and a table that divides the worst outage into its parts. */
function outageDetails({ outage }) {
  const outcomes = Object.values(outage.outcomes).map(([kind]) => kind);
  const share = (kind) => {
    const count = outcomes.filter((each) => each === kind).length;
    return `${count} ${kind} (${Math.round((100 * count) / outcomes.length)}%)`;
  };
  return [
    outcomes.length > 0 && h("p", `${["switched", "rerouted", "down"].map(share).join(", ")}.`),
    outage.parts_ms &&
      table(["Part of the worst outage", "#Time"], Object.entries(outage.parts_ms), ([part, ms]) =>
        h("tr", { key: part }, h("td", capital(part.replace("_", "-"))), numberCell(millis(ms))),
      ),
  ];
}

function outcome(incident) {
  if (incident.moves) return movesInWords(incident.moves);
  const [hit, restored] = [incident.hit.length, restoredCount(incident)];
  if (!hit) return "It carried no traffic.";
  const told = `${restored} of ${counted(hit, "connection")} restored`;
  if (!restored) return `${told}.`;
  const worst = h("b", millis(incident.worst_ms));
  const times =
    restored === 1 ? [" in ", worst] : [": median ", h("b", millis(incident.median_ms)), ", worst ", worst];
  return [told, times, outageInWords(incident)];
}

export function incidentBanner() {
  const incident = standingIncident();
  return (
    incident &&
    h(
      "p.notice.incident",
      { key: "incident", class: incident.moves && "closed", role: "status" },
      h("span", pick("incident", incidentId(incident), clipped(title(incident), 44)), " ", outcome(incident)),
      repairButton(incident),
    )
  );
}

export function incidentTable(wanted) {
  const { incidents, faults, maintenance, run } = state.frame;
  const groups = state.network.groups.filter((group) => !run && wanted(group.name));
  const standing = (causes, words) =>
    causes
      .filter((each) => each.kind !== "srlg")
      .map((each) =>
        h(
          "p.row",
          { key: faultName(each) },
          h("span", `${capital(faultName(each))} ${words}`),
          repairButton(each),
        ),
      );
  const found = incidents.filter((each) => wanted(title(each))).reverse();
  return [
    standing(faults, "is down"),
    standing(maintenance, "is under maintenance"),
    groups.map(({ name, links }) =>
      h(
        "p.row",
        { key: name },
        h("span", `Risk group ${name}: ${counted(links.length, "link")}`),
        h("span.actions", faultButtons("srlg", name, "Fail")),
      ),
    ),
    incidents.length
      ? table(["Failure", "Time", "#Restored", "#Worst"], found, (each) =>
          pickRow(
            "incident",
            incidentId(each),
            faultName(each),
            h("td", run ? amount(each.time) : clock(each.time)),
            figures(each),
          ),
        )
      : hint(state.frame.read_only ? "None recorded." : "None yet. Pick a link or a node to break it."),
  ];
}

function figures({ moves, hit, worst_ms, restored }) {
  if (!moves)
    return [
      `${Object.keys(restored).length} of ${hit.length}`,
      worst_ms === null ? "–" : millis(worst_ms),
    ].map(numberCell);
  const { moved, stayed } = moves;
  return h(
    "td.number",
    { colspan: 2 },
    badge("closed", "maintenance"),
    ` ${moved.length} of ${moved.length + stayed.length} moved`,
  );
}

export function incidentPane(id) {
  const incident = incidentOf(id);
  if (!incident) return [heading("Failure"), hint(state.busy ? "Asking the nodes…" : "It is not on record.")];
  const measured = !incident.moves && incident.outage.worst_ms !== null;
  const time = ({ key }) => {
    const [kind, outage] = Object.hasOwn(incident.outage.outcomes, key) ? incident.outage.outcomes[key] : [];
    if (typeof outage === "number")
      return kind === "rerouted" ? `${millis(outage)}, rerouted` : millis(outage);
    if (!Object.hasOwn(incident.restored, key)) return badge("down", "not restored");
    if (measured) return kind;
    return incident.restored[key] === null ? "yes" : millis(incident.restored[key]);
  };
  const hit = incident.hit?.map(connectionOf).filter(Boolean);
  return [
    heading(
      title(incident),
      incident.repaired && badge("protected", incident.moves ? "over" : "repaired"),
      !incident.repaired && repairButton(incident),
    ),
    h("p", outcome(incident)),
    incident.moves
      ? moveTables(incident.moves)
      : [
          outageDetails(incident),
          hit.length > 0 && connectionTable(hit, measured ? "Outage" : "Restored", time),
          hint(
            "Restoration runs from the cut until the ingress has its answer. The outage is how long packets were lost.",
          ),
        ],
  ];
}
