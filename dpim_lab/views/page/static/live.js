// Fetches the lab's state from the server for the page, and sends the page's actions to the server.

import { start } from "./app.js";
import { change, chosen, state } from "./state.js";

const PAUSE_MS = 200;
const IDLE_PAUSE_MS = 1000; // while the tab is hidden, or the server cannot be reached
const PATIENCE_MS = { GET: 15000, POST: 60000 };

let wake = () => {};

function takeToken() {
  if (!location.hash.startsWith("#token=")) return;
  const given = location.hash.slice("#token=".length).replace(/(%[2-7][0-9a-f])+/gi, decodeURIComponent);
  sessionStorage.setItem("token", given.replace(/[^!-~]/g, ""));
  history.replaceState(null, "", location.pathname); // keeps the token out of screenshots
  wake();
}

async function ask(path, body) {
  const method = body ? "POST" : "GET";
  const token = sessionStorage.getItem("token");
  const response = await fetch(`api/${path}`, {
    method,
    body: body && JSON.stringify(body),
    headers: { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) },
    signal: AbortSignal.timeout(PATIENCE_MS[method]),
  });
  if (response.status === 204) return null;
  const answer = await response.json();
  if (!response.ok) throw Object.assign(new Error(answer.error), { status: response.status });
  return answer;
}

async function poll() {
  const selected = state.selected;
  const query = new URLSearchParams({ have: state.frame?.version ?? "" });
  for (const kind of ["node", "connection"]) if (chosen(kind) !== null) query.set(kind, chosen(kind));
  const frame = await ask(`frame?${query}`);
  if (frame?.network && frame.network !== state.network?.id) {
    const network = await ask("network");
    if (network.id === frame.network) change({ network, frame, selected: null, risk: null, message: null });
  } else if (frame) {
    change({
      frame: { ...frame, about: selected?.id },
      ...(frame.connected && state.frame?.connected === false && { message: null }),
      ...(!frame.network && { network: null, selected: null }),
    });
  }
  if (state.trouble) change({ trouble: null, message: null });
}

async function follow() {
  for (;;) {
    const started = performance.now();
    const woken = new Promise((resolve) => {
      wake = resolve;
    });
    await poll().catch((error) => change({ trouble: error.status === 401 ? "token" : "away" }));
    // A large lab, or a slow machine, gets fewer frames.
    const busyPause = Math.min(Math.max(PAUSE_MS, 2 * (performance.now() - started)), 2 * IDLE_PAUSE_MS);
    const pause = document.hidden || state.trouble ? IDLE_PAUSE_MS : busyPause;
    await Promise.race([woken, new Promise((resolve) => setTimeout(resolve, pause))]);
  }
}

const queued = new Set();
let lastInLine = Promise.resolve();

/** Sends an action, once even on a double click. Resolves to the answer, or to null after showing an error. */
function act(action) {
  const text = JSON.stringify(action);
  if (queued.has(text)) return null;
  queued.add(text);
  lastInLine = lastInLine.then(() => send(action)).finally(() => queued.delete(text));
  return lastInLine;
}

async function send(action) {
  change({ busy: true, message: null });
  try {
    const answer = await ask("action", action);
    if (answer.notes?.length) change({ message: { text: answer.notes.join(". ") } });
    return answer;
  } catch (error) {
    change({ message: { text: error.status ? error.message : "The web server did not answer.", bad: true } });
    return null;
  } finally {
    change({ busy: false });
    wake();
  }
}

addEventListener("hashchange", takeToken);
takeToken();
start({ act, refresh: () => wake() });
follow();
