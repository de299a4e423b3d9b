// Sends a form, and shows its answer under it.

import { element } from "./dom.js";
import { post } from "./server.js";

export function say(box, tone, title, lines = []) {
  box.dataset.tone = tone;
  box.replaceChildren(element("strong", title), ...lines.filter(Boolean).map((line) => element("p", line)));
  box.scrollIntoView({ block: "nearest" });
}

// Returns the answer, or null once the error is shown.
export async function submit(form, address, box) {
  say(box, "waiting", "Asking the controller…");
  try {
    return await post(address, Object.fromEntries(new FormData(form)));
  } catch (error) {
    say(box, "bad", "Error", [error.message]);
    return null;
  }
}
