// Numbers and paths, as people read them.

export function rate(bps, digits = 6) {
  const steps = [["T", 1e12], ["G", 1e9], ["M", 1e6], ["k", 1e3]];
  const [prefix, factor] = steps.find(([, size]) => bps >= size) ?? ["", 1];
  return `${Number((bps / factor).toPrecision(digits))}\u00a0${prefix}bit/s`;
}

export const number = (value) => value.toLocaleString("en");
export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
export const percent = (share) => `${Math.round(share * 100)}%`;
export const path = (routers) => routers.join(" → ");
export const clock = (date) => date.toLocaleTimeString("en-GB");

// The step of the legend for a share of a link.
export function loadStep(share, idle = 0) {
  if (share === null) return "unknown";
  return share <= idle ? 0 : [0, 0.25, 0.5, 0.75, 0.9].filter((least) => share >= least).length;
}
