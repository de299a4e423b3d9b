// Talks to `pathloom web`. Addresses are relative, so each carries the page's token.

async function ask(address, options) {
  let response;
  try {
    response = await fetch(`api/${address}`, options);
  } catch {
    throw new Error("The dashboard's server does not answer. Is `pathloom web` still running?");
  }
  if (response.ok) return response.json();
  const json = response.headers.get("Content-Type")?.startsWith("application/json");
  throw new Error(json ? (await response.json()).error : await response.text());
}

export const get = (address) => ask(address, { signal: AbortSignal.timeout(8000) });

export const post = (address, fields) =>
  ask(address, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(fields) });

// A hidden tab asks for nothing, so the controller is left alone when nobody looks.
export async function everySecond(work) {
  for (;;) {
    const pause = new Promise((resolve) => setTimeout(resolve, 1000));
    if (!document.hidden) await work().catch(reportError);
    await pause;
  }
}
