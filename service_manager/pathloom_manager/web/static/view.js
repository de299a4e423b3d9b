// Pans and zooms the map, by pointer, wheel, buttons and keys.

import { byId, setAttributes } from "./dom.js";

export const view = { zoom: 1, x: 0, y: 0 };

// Zooming redraws, so that lines and names keep a size that can be read.
export function steer(map, redraw) {
  function pan(dx, dy) {
    view.x += dx;
    view.y += dy;
    setAttributes(byId("scene"), { transform: `translate(${view.x} ${view.y})` });
  }
  function zoom(factor, x = map.clientWidth / 2, y = map.clientHeight / 2) {
    const change = Math.max(1, Math.min(30, view.zoom * factor)) / view.zoom;
    view.zoom *= change;
    if (view.zoom < 1.001) pan(-view.x, -view.y);
    else pan((view.x - x) * (change - 1), (view.y - y) * (change - 1));
    redraw();
  }
  const keys = {
    "+": () => zoom(1.5),
    "=": () => zoom(1.5),
    "-": () => zoom(1 / 1.5),
    0: () => zoom(0),
    ArrowLeft: () => pan(60, 0),
    ArrowRight: () => pan(-60, 0),
    ArrowUp: () => pan(0, 60),
    ArrowDown: () => pan(0, -60),
  };
  byId("zoom-in").addEventListener("click", keys["+"]);
  byId("zoom-out").addEventListener("click", keys["-"]);
  byId("zoom-fit").addEventListener("click", keys[0]);
  map.addEventListener("keydown", (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  });
  map.addEventListener("pointermove", (event) => event.buttons === 1 && pan(event.movementX, event.movementY));
  map.addEventListener("wheel", (event) => {
    event.preventDefault();
    const box = map.getBoundingClientRect();
    zoom(Math.exp(-event.deltaY / 400), event.clientX - box.left, event.clientY - box.top);
  }, { passive: false });
}
