// Makes and changes elements. Text enters the page only here, and only as textContent.

export const byId = (id) => document.getElementById(id);

// Writing the same text again would undo the user's selection, and be read out once more.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function setAttributes(node, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (node.getAttribute(name) !== String(value)) node.setAttribute(name, value);
  }
  return node;
}

export function element(tag, text = "", attributes = {}) {
  const node = document.createElement(tag);
  setText(node, text);
  return setAttributes(node, attributes);
}

export function shape(tag, attributes = {}) {
  return setAttributes(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes);
}

// Returns a function that chooses a tab by its value.
export function tabs(list, chosen) {
  const all = [...list.children];
  function choose(value) {
    for (const tab of all) {
      setAttributes(tab, { "aria-selected": tab.value === value, tabindex: tab.value === value ? 0 : -1 });
    }
    chosen(value);
  }
  all.forEach((tab, index) => {
    tab.addEventListener("click", () => choose(tab.value));
    tab.addEventListener("keydown", (event) => {
      const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (!step) return;
      const next = all.at((index + step) % all.length);
      next.focus();
      choose(next.value);
    });
  });
  choose(all[0].value);
  return choose;
}
