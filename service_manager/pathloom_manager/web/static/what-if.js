// The form that foresees a link's failure.

import { say, submit } from "./answers.js";
import { byId, element, setText } from "./dom.js";
import { light, unlight } from "./map.js";
import { clock, counted, number, path, rate } from "./words.js";

const OUTCOMES = { lost: "would be lost", moves: "would move", switches: "would switch to a backup", stays: "would lose a backup" };
const AT_ONCE = 100;
const [form, choice, box, list, more] = ["what-if-form", "failing", "forecast", "affected", "more-affected"].map(byId);
let offered = "";
let forecast = null;
let asked = 0;

export function offerLinks(links) {
  const ids = links.map((link) => link.id);
  if (JSON.stringify(ids) === offered) return;
  offered = JSON.stringify(ids);
  const before = choice.value;
  choice.replaceChildren(...ids.map((value) => element("option", value, { value })));
  if (ids.includes(before)) choice.value = before;
}

export async function foresee(link) {
  choice.value = link;
  forget();
  const turn = asked;
  const answer = await submit(form, "what-if", box);
  if (!answer || turn !== asked) return;
  const groups = Object.keys(OUTCOMES).map((outcome) => answer.flows.filter((flow) => flow.outcome === outcome));
  const counts = groups.filter((flows) => flows.length).map((flows) => `${counted(flows.length, "flow")} ${OUTCOMES[flows[0].outcome]}`);
  const summary = counts.join(", ") || "No flow uses it";
  forecast = { link, failed: answer.links, flows: groups.flat() };
  say(box, groups[0].length ? "bad" : counts.length ? "warning" : "good", `If ${link} failed at ${clock(new Date())}`, [
    `${summary}.`,
    answer.trunks.length && `Trunks that would lose an LSP: ${answer.trunks.join(", ")}`,
    answer.trees.length && `Trees that would be built again: ${answer.trees.join(", ")}`,
  ]);
  light("what-if", { failed: answer.links, links: answer.flows.flatMap((flow) => flow.links), caption: `If ${link} failed: ${summary}` });
  listMore();
}

function forget() {
  asked++;
  box.replaceChildren();
  list.replaceChildren();
  more.hidden = true;
  unlight("what-if");
}

function listMore() {
  const { link, failed, flows } = forecast;
  for (const flow of flows.slice(list.children.length, list.children.length + AT_ONCE)) {
    const button = list.appendChild(element("li")).appendChild(element("button", "", { "data-outcome": flow.outcome }));
    const detail = flow.reason ?? path(flow.path);
    button.append(element("b", flow.id), element("i", flow.outcome), element("span", `${rate(flow.bandwidth_bps)} · ${detail}`));
    button.addEventListener("click", () => {
      light("what-if", { failed, links: flow.links, caption: `If ${link} failed, ${flow.id} ${OUTCOMES[flow.outcome]}: ${detail}` });
    });
  }
  more.hidden = list.children.length === flows.length;
  setText(more, `Show more of the other ${number(flows.length - list.children.length)}`);
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  foresee(choice.value);
});
choice.addEventListener("change", forget);
more.addEventListener("click", listMore);
