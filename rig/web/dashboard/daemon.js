// Talks to the daemon, and remembers what it last said.
import { h, toast } from "./dom.js";

export const live = { status: null, role: null, heardAt: 0, problem: null, redraw() {}, async refresh() {} };

export const campaignPath = (name, rest) => `campaigns/${encodeURIComponent(name)}/${rest}`;

export async function request(path, { body, query, timeoutMs = 120000 } = {}) {
  const given = Object.entries(query ?? {}).filter(([, value]) => value != null);
  const response = await fetch(`/api/v1/${path}?${new URLSearchParams(given)}`, {
    method: body ? "POST" : "GET",
    headers: { "Content-Type": "application/json", "X-Ledrig-Dashboard": "1" },
    body: body && JSON.stringify(body),
    signal: AbortSignal.timeout(timeoutMs),
  }).catch(() => { throw new Error("The daemon does not answer."); });
  if (response.status === 401) location.assign("/signin");
  if (!response.ok) throw new Error((await response.json().catch(() => ({}))).error ?? response.statusText);
  return response;
}

export const get = async (path, query, timeoutMs) => (await request(path, { query, timeoutMs })).json();

// Sends a command, says how it went, and gives its result or null.
// `hedged` is said in place of `done` if there are warnings.
export async function send(path, body, done, hedged = done) {
  let result = null;
  try {
    result = await (await request(path, { body: body ?? {} })).json();
    const reopened = (result.reopened ?? []).map((name) => `${name} had ended, and is now paused. Resume lets it go on.`);
    const remarks = [...reopened, ...result.warnings];
    if (remarks.length) toast("warn", [hedged, ...remarks].filter(Boolean).join("\n"));
    else if (done) toast("good", done);
  } catch (error) {
    toast("bad", error.message);
  }
  await live.refresh();
  return result;
}

export function action(label, onclick, kind = "", attributes = {}) {
  const reader = live.role !== "operator";
  return h(`button.${kind}`, { onclick, title: reader && "This token is read-only", ...attributes, disabled: reader || attributes.disabled }, label);
}

// Gives what was last fetched under `key`, and fetches it again when that is older than `everyMs`.
const kept = new Map();
export function watched(key, everyMs, fetcher) {
  const entry = kept.get(key) ?? { at: -Infinity };
  kept.delete(key);
  kept.set(key, entry);
  if (kept.size > 30) kept.delete(kept.keys().next().value);
  if (!entry.busy && !live.problem && performance.now() - entry.at > everyMs) {
    entry.busy = true;
    fetcher()
      .then((value) => Object.assign(entry, { value, error: null }), (error) => { entry.error = error.message; })
      .then(() => { Object.assign(entry, { busy: false, at: performance.now() }); live.redraw(); });
  }
  return entry;
}
