// A failure: whom it hit, and how quickly each was restored.

import { actionButton } from "./controls.js";
import { h } from "./dom.js";
import { amount, capital, clipped, clock, counted, millis } from "./format.js";
import { badge, connectionTable, heading, hint, numberCell, pick, pickRow, table } from "./parts.js";
import {
  connectionOf,
  faultOn,
  incidentId,
  incidentOf,
  nextIncidentId,
  select,
  standingIncident,
  state,
} from "./state.js";

const KINDS = { link: ["link", "cut"], node: ["node", "failed"], srlg: ["risk group", "failed"] };

export const faultName = ({ kind, name }) => `${KINDS[kind][0]} ${name}`;
const title = (incident) => `${capital(faultName(incident))} ${KINDS[incident.kind][1]}`;
const restoredCount = (incident) => Object.keys(incident.restored).length;
const repairButton = ({ kind, name }) => actionButton("Repair", { action: "repair", kind, name });

/** Breaks the thing, or mends it if it is broken. */
export function faultButton(kind, name, verb) {
  if (faultOn(kind, name)) return repairButton({ kind, name });
  const onclick = async () => {
    const before = state.selected;
    select("incident", nextIncidentId(kind, name));
    const watching = state.selected;
    if (!(await state.act({ action: "fail", kind, name })) && state.selected === watching)
      select(before?.kind, before?.id);
  };
  return !state.frame.read_only && h("button.danger", { onclick }, verb);
}

function outcome(incident) {
  const [hit, restored] = [incident.hit.length, restoredCount(incident)];
  if (!hit) return "It carried no traffic.";
  const told = `${restored} of ${counted(hit, "connection")} restored`;
  if (!restored) return `${told}.`;
  const worst = h("b", millis(incident.worst_ms));
  return restored === 1
    ? [told, " in ", worst]
    : [told, ": median ", h("b", millis(incident.median_ms)), ", worst ", worst];
}

export function incidentBanner() {
  const incident = standingIncident();
  return (
    incident &&
    h(
      "p.notice.incident",
      { key: "incident", role: "status" },
      h("span", pick("incident", incidentId(incident), clipped(title(incident), 44)), " ", outcome(incident)),
      repairButton(incident),
    )
  );
}

export function incidentTable(wanted) {
  const { incidents, faults, run } = state.frame;
  const groups = state.network.groups.filter((group) => !run && wanted(group.name));
  const standing = faults.filter((fault) => fault.kind !== "srlg");
  const found = incidents.filter((each) => wanted(title(each))).reverse();
  return [
    standing.map((fault) =>
      h(
        "p.row",
        { key: faultName(fault) },
        h("span", `${capital(faultName(fault))} is down`),
        repairButton(fault),
      ),
    ),
    groups.map(({ name, links }) =>
      h(
        "p.row",
        { key: name },
        h("span", `Risk group ${name}: ${counted(links.length, "link")}`),
        faultButton("srlg", name, "Fail"),
      ),
    ),
    incidents.length
      ? table(["Failure", "Time", "#Restored", "#Worst"], found, (each) =>
          pickRow(
            "incident",
            incidentId(each),
            faultName(each),
            h("td", run ? amount(each.time) : clock(each.time)),
            numberCell(`${restoredCount(each)} of ${each.hit.length}`),
            numberCell(each.worst_ms === null ? "–" : millis(each.worst_ms)),
          ),
        )
      : hint(state.frame.read_only ? "None recorded." : "None yet. Pick a link or a node to break it."),
  ];
}

export function incidentPane(id) {
  const incident = incidentOf(id);
  if (!incident) return [heading("Failure"), hint(state.busy ? "Asking the nodes…" : "It is not on record.")];
  const time = ({ key }) => {
    if (!Object.hasOwn(incident.restored, key)) return badge("down", "not restored");
    return incident.restored[key] === null ? "yes" : millis(incident.restored[key]);
  };
  const hit = incident.hit.map(connectionOf).filter(Boolean);
  return [
    heading(
      title(incident),
      incident.repaired && badge("protected", "repaired"),
      !incident.repaired && repairButton(incident),
    ),
    h("p", outcome(incident)),
    hit.length > 0 && connectionTable(hit, "Restored", time),
    hint("Each ingress measures from the cut until every hop of the backup has switched."),
  ];
}
