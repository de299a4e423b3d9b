// Joins the parts, and keeps the figures, the events and the state of the connection up to date.

import { byId, element, setText, tabs } from "./dom.js";
import { onLinkChosen, showNetwork, unlight } from "./map.js";
import { offerEdges } from "./request.js";
import { everySecond, get } from "./server.js";
import { markSelection, refreshTable } from "./tables.js";
import { foresee, offerLinks } from "./what-if.js";
import { clock, number } from "./words.js";

let heard = null;
let eventRows = new Map();

async function refreshOverview() {
  let answer;
  try {
    answer = await get("overview");
  } catch (error) {
    showConnection("Disconnected", error.message);
    return;
  }
  const { away, network } = answer;
  if (away) showConnection("Controller away", `The controller is away: ${away}.`);
  else if (network) showConnection("Live", null);
  if (!network) return;
  showNetwork(network);
  showFigures(network);
  showEvents(network.events);
  offerEdges(network.routers);
  offerLinks(network.links);
}

function showConnection(state, trouble) {
  if (!trouble) heard = new Date();
  document.body.dataset.live = !trouble;
  document.title = trouble ? `${state} · Pathloom` : "Pathloom";
  setText(byId("connection"), state);
  setText(byId("away"), trouble ? `${trouble}${heard ? ` What you see is from ${clock(heard)}.` : ""}` : "");
  byId("away").hidden = !trouble;
}

function showFigures({ routers, links, flows, algorithm }) {
  const among = (all, good) => [`${number(all.filter(good).length)}/${number(all.length)}`, !all.every(good)];
  const figures = [
    ["Routers connected", ...among(routers, (router) => router.connected)],
    ["Links up", ...among(links, (link) => link.up)],
    ["Flows", number(flows), false],
    ["Algorithm", algorithm, false],
  ];
  const list = byId("figures");
  figures.forEach(([title, value, alarming], index) => {
    if (!list.children[2 * index]) list.append(element("dt", title), element("dd"));
    setText(list.children[2 * index + 1], value);
    list.children[2 * index + 1].classList.toggle("alarming", alarming);
  });
}

function showEvents(events) {
  const rows = new Map();
  for (const { number: serial, time, level, text } of events) {
    const key = `${serial} ${time}`;
    rows.set(key, eventRows.get(key) ?? element("li", "", { "data-level": level }));
    if (eventRows.has(key)) continue;
    const when = new Date(time * 1000);
    rows.get(key).append(element("time", clock(when), { title: when.toLocaleString() }), element("span", text));
    byId("events").prepend(rows.get(key));
  }
  for (const [key, row] of eventRows) if (!rows.has(key)) row.remove();
  eventRows = rows;
}

const showForm = tabs(byId("form-tabs"), (value) => {
  for (const id of ["request", "what-if"]) byId(id).hidden = id !== value;
});
onLinkChosen((link) => {
  showForm("what-if");
  foresee(link);
});
document.addEventListener("keydown", (event) => {
  if (event.key === "Escape") {
    unlight();
    markSelection();
  } else if (event.key === "/" && !event.target.matches("input, select")) {
    event.preventDefault();
    byId("filter").focus();
  }
});
everySecond(refreshOverview);
everySecond(refreshTable);
