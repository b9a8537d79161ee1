// Starts the page of a report, with the saved run that is embedded in the page.

import { start } from "./app.js";

start(JSON.parse(document.getElementById("run").textContent));
