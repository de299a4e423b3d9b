// Shows one page of one table. Rows are changed in place, so focus and scrolling outlast an update.

import { byId, element, setAttributes, setText, tabs } from "./dom.js";
import { light, litBy, unlight } from "./map.js";
import { get } from "./server.js";
import { loadStep, number } from "./words.js";

const NOUNS = { flows: "Flow", lsps: "LSP", trunks: "Trunk", trees: "Tree", links: "Link" };
const [body, filter] = [byId("rows"), byId("filter")];
const queries = Object.fromEntries(
  Object.keys(NOUNS).map((name) => [name, { sort: 0, descending: false, filter: "", page: 0 }]),
);
let name, shown, selected;
let asked = 0;

export async function refreshTable() {
  const turn = ++asked;
  const query = new URLSearchParams({ ...queries[name], selected: selected ?? "" });
  // The banner says when the server is away, and the rows stay as they were.
  const answer = await get(`tables/${name}?${query}`).catch(() => null);
  if (turn !== asked || !answer) return;
  shown = answer;
  queries[name].page = answer.page;
  if (litBy() === "table" && answer.selected) lightRow(answer.selected);
  else unlight("table");
  render();
}

export function markSelection() {
  if (litBy() !== "table") selected = null;
  const rows = [...body.children];
  const entry = rows.find((row) => row === document.activeElement) ?? rows.find((row) => row.dataset.id === selected);
  for (const row of rows) {
    setAttributes(row, { "aria-selected": row.dataset.id === selected, tabindex: row === (entry ?? rows[0]) ? 0 : -1 });
  }
}

function lightRow({ id, links, backup, cells }) {
  const route = cells[shown.columns.findIndex(({ title }) => ["Path", "Split", "Sources"].includes(title))];
  const dashed = backup.length ? ` (dashed: ${name === "trunks" ? "unused" : "backup"})` : "";
  light("table", { links, backup, caption: `${NOUNS[name]} ${id}${route ? `: ${route}` : ""}${dashed}` });
}

function select(row) {
  asked++; // an answer on its way is about the row before
  selected = row.dataset.id;
  lightRow(shown.rows.find(({ id }) => id === selected));
  row.focus();
  markSelection();
}

function change(fields) {
  Object.assign(queries[name], { page: 0 }, fields);
  byId("listing").scrollTop = 0;
  return refreshTable();
}

function render() {
  const { columns, rows, first, matching, total } = shown;
  const { sort, descending } = queries[name];
  if (!byId("columns").children.length) byId("columns").append(...columns.map(heading));
  [...byId("columns").children].forEach((cell, index) =>
    setAttributes(cell, { "aria-sort": index !== sort ? "none" : descending ? "descending" : "ascending" }),
  );
  const focused = body.contains(document.activeElement) ? document.activeElement.dataset.id : null;
  while (body.children.length > rows.length) body.lastChild.remove();
  rows.forEach((row, index) => fill(body.children[index] ?? body.appendChild(element("tr")), row));
  if (focused !== null) {
    ([...body.children].find((row) => row.dataset.id === focused) ?? body.firstChild)?.focus({ preventScroll: true });
  }
  markSelection();
  const among = matching < total ? `, from ${number(total)}` : "";
  setText(byId("range"), rows.length ? `${number(first + 1)}–${number(first + rows.length)} of ${number(matching)}${among}` : "");
  setText(byId("empty"), rows.length ? "" : total ? "Nothing matches the filter." : `There are no ${name.replace("lsp", "LSP")}.`);
  setAttributes(byId("previous"), { "aria-disabled": first === 0 });
  setAttributes(byId("next"), { "aria-disabled": first + rows.length >= matching });
}

function heading({ title, kind }, index) {
  const cell = element("th", "", { class: kind, scope: "col" });
  cell.appendChild(element("button", title)).addEventListener("click", () => {
    change({ sort: index, descending: queries[name].sort === index && !queries[name].descending });
  });
  return cell;
}

function fill(node, { id, cells, values }) {
  node.dataset.id = id;
  shown.columns.forEach(({ kind }, index) => {
    const cell = node.children[index] ?? node.appendChild(element("td", "", { class: kind }));
    setText(cell, cells[index]);
    if (kind === "long") cell.title = cells[index];
    if (kind === "state") cell.dataset.state = cells[index];
    if (kind === "share") {
      cell.dataset.load = loadStep(values[index]);
      cell.style.setProperty("--share", Math.min(1, values[index] ?? 0));
    }
  });
}

async function turnPage(step) {
  if (byId(step > 0 ? "next" : "previous").ariaDisabled === "false") await change({ page: queries[name].page + step });
}

tabs(byId("table-tabs"), (value) => {
  [name, selected] = [value, null];
  filter.value = queries[name].filter;
  unlight("table");
  for (const id of ["columns", "rows", "range"]) byId(id).replaceChildren();
  setText(byId("empty"), "Waiting for the controller…");
  refreshTable();
});
filter.addEventListener("input", () => change({ filter: filter.value }));
byId("previous").addEventListener("click", () => turnPage(-1));
byId("next").addEventListener("click", () => turnPage(1));
body.addEventListener("click", (event) => event.target.closest("tr") && select(event.target.closest("tr")));
body.addEventListener("keydown", (event) => {
  const row = event.target;
  const to = {
    ArrowDown: row.nextSibling, ArrowUp: row.previousSibling, Home: body.firstChild, End: body.lastChild, Enter: row, " ": row,
  }[event.key];
  const step = { PageDown: 1, PageUp: -1 }[event.key];
  if (to !== undefined || step) event.preventDefault();
  if (to) select(to);
  if (step) turnPage(step);
});
