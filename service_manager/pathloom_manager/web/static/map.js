// The map: a lane for each direction of each link, coloured by its load.

import { byId, setAttributes, setText, shape } from "./dom.js";
import { bows, fit, labelSide, lane } from "./geometry.js";
import { steer, view } from "./view.js";
import { loadStep, percent, rate } from "./words.js";

const HINT = "Select a row to light its path, or a link to see what its failure would do. Filled routers are edges.";
// Any booking counts, but a link is never quite silent: probes and OSPF cross it.
const IDLE = { booked: 0, measured: 0.005 };
const map = byId("map");
let network = { routers: [], links: [] };
let outline = "";
let lanes = new Map();
let marks = new Map();
let points = new Map();
let lit = null;

export function showNetwork(latest) {
  network = latest;
  const now = JSON.stringify([
    network.routers.map((router) => [router.name, router.at]),
    network.links.map((link) => [link.id, link.source, link.target]),
  ]);
  if (now !== outline) build();
  outline = now;
  paint();
}

// Lights `links`, `backup` and `failed`, each a list of ids. It stays so until another `owner` lights its own.
export function light(owner, what) {
  lit = { owner, links: [], backup: [], failed: [], ...what };
  paint();
}

export function unlight(owner = lit?.owner) {
  if (!lit || lit.owner !== owner) return;
  lit = null;
  paint();
}

export const litBy = () => lit?.owner;

export function onLinkChosen(chosen) {
  let pressed = null;
  map.addEventListener("pointerdown", (event) => (pressed = event));
  map.addEventListener("click", (event) => {
    if (pressed && Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) > 4) return;
    const id = event.target.closest(".link")?.dataset.id;
    if (id !== undefined) chosen(id);
  });
}

function build() {
  const group = (kind, id, parts) => {
    const node = shape("g", { class: kind, "data-id": id });
    node.append(shape("title"), ...parts);
    return [id, node];
  };
  const paths = () => ["reach", "glow", "line", "arrow"].map((part) => shape("path", { class: part }));
  lanes = new Map(network.links.map(({ id }) => group("link", id, paths())));
  marks = new Map(network.routers.map(({ name }) => group("router", name, [shape("circle"), shape("text")])));
  byId("lanes").replaceChildren(...lanes.values());
  byId("routers").replaceChildren(...marks.values());
  arrange();
}

function arrange() {
  points = fit(network.routers, map.clientWidth, map.clientHeight);
  draw();
}

function draw() {
  const at = (name) => ({ x: points.get(name).x * view.zoom, y: points.get(name).y * view.zoom });
  const room = view.zoom * Math.sqrt((map.clientWidth * map.clientHeight) / (network.routers.length || 1));
  const width = Math.max(1.3, Math.min(4.5, room / 32));
  const radius = width * 2 + 1.5;
  const bow = bows(network.links);
  const neighbours = new Map(network.routers.map(({ name }) => [name, []]));
  map.style.setProperty("--lane", `${width}px`);
  map.classList.toggle("crowded", room < 70);
  for (const link of network.links) {
    const { line, reach, arrow } = lane(at(link.source), at(link.target), bow.get(link.id), width);
    [reach, line, line, arrow].forEach((d, index) => lanes.get(link.id).children[index + 1].setAttribute("d", d));
    neighbours.get(link.source).push(at(link.target));
  }
  for (const [name, mark] of marks) {
    const [, circle, text] = mark.children;
    const label = name.length > 24 ? `${name.slice(0, 23)}…` : name;
    const [x, y] = labelSide(at(name), neighbours.get(name), 16 + 8.5 * label.length, map.clientWidth * view.zoom);
    setAttributes(mark, { transform: `translate(${at(name).x} ${at(name).y})` });
    setAttributes(circle, { r: radius });
    setAttributes(text, { x: x * (radius + 5), y: y * (radius + 10), "text-anchor": ["end", "middle", "start"][x + 1] });
    setText(text, label);
  }
}

function paint() {
  const colouring = byId("colouring").querySelector(":checked").value;
  const roles = new Map(["backup", "links", "failed"].flatMap((role) => (lit?.[role] ?? []).map((id) => [id, role])));
  const passed = new Set();
  for (const link of network.links) {
    const load = !link.up ? "down" : loadStep(shares(link)[colouring], IDLE[colouring]);
    const node = lanes.get(link.id);
    setAttributes(node, { "data-load": load, "data-drained": link.drained, "data-lit": roles.get(link.id) ?? "" });
    setText(node.firstChild, describe(link));
    if (roles.has(link.id)) passed.add(link.source).add(link.target);
  }
  for (const { name, edge, connected, router_id } of network.routers) {
    setAttributes(marks.get(name), { "data-edge": edge, "data-connected": connected, "data-lit": passed.has(name) });
    setText(marks.get(name).firstChild, `${name} (${router_id})${connected ? "" : ": its agent is away"}`);
  }
  map.classList.toggle("lit", roles.size > 0);
  byId("caption").classList.toggle("hint", !lit);
  setText(byId("caption"), lit?.caption ?? HINT);
}

function shares(link) {
  return {
    booked: link.bookable_bps ? link.reserved_bps / link.bookable_bps : null,
    measured: link.capacity_bps && "sent_bps" in link ? link.sent_bps / link.capacity_bps : null,
  };
}

function describe(link) {
  const { booked, measured } = shares(link);
  return [
    `${link.id}: ${rate(link.capacity_bps)}${link.up ? "" : ", down"}${link.drained ? ", drained" : ""}`,
    booked !== null && `booked ${rate(link.reserved_bps)} (${percent(booked)})`,
    measured !== null && `measured ${rate(link.sent_bps, 3)} (${percent(measured)})`,
    link.dropped_bps && `dropped ${rate(link.dropped_bps, 3)}`,
  ].filter(Boolean).join("\n");
}

steer(map, draw);
new ResizeObserver(arrange).observe(map);
byId("colouring").addEventListener("change", paint);
