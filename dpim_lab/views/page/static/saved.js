// Feeds the page from the run that a report carries in itself.

import { start } from "./app.js";

start(JSON.parse(document.getElementById("run").textContent));
