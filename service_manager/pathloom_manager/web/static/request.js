// The form that previews a flow, and admits it.

import { say, submit } from "./answers.js";
import { byId, element } from "./dom.js";
import { light, unlight } from "./map.js";
import { refreshTable } from "./tables.js";
import { path, rate } from "./words.js";

const [form, verdict] = [byId("request-form"), byId("verdict")];
let offered = "";
let busy = false;

export function offerEdges(routers) {
  const names = routers.filter((router) => router.edge).map((router) => router.name);
  if (JSON.stringify(names) === offered) return;
  offered = JSON.stringify(names);
  byId("edges").replaceChildren(...names.map((value) => element("option", "", { value })));
}

function show(flow, preview) {
  if (!flow.admitted) {
    const fits = flow.available_bps && `The most that fits is ${rate(flow.available_bps)}.`;
    say(verdict, "bad", preview ? "Would be rejected" : "Rejected", [flow.reason, fits]);
    return;
  }
  const title = flow.state === "preview" ? "Would be admitted" : `${preview ? "Already admitted" : "Admitted"} as ${flow.id}`;
  say(verdict, flow.displaced.length ? "warning" : "good", title, [
    path(flow.path),
    flow.backup_path.length && `Backup: ${path(flow.backup_path)}`,
    flow.displaced.length && `${preview ? "Would displace" : "Displaced"}: ${flow.displaced.join(", ")}`,
  ]);
  light("request", { links: flow.links, backup: flow.backup_links, caption: `${title}: ${path(flow.path)}` });
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  if (busy) return;
  busy = true;
  unlight("request");
  const verb = event.submitter?.value ?? "preview";
  const flow = await submit(form, verb, verdict);
  busy = false;
  if (flow) show(flow, verb === "preview");
  refreshTable();
});

// An answer is about the fields as they were.
form.addEventListener("input", () => {
  if (!busy) verdict.replaceChildren();
  unlight("request");
});
