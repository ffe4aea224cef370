// Proving the wiring: each zone's standing, the run under way, and the last result.
import { action, get, send, watched } from "./daemon.js";
import { ask, badge, h, notice, table } from "./dom.js";

const POLL_MS = 1500;
const TONES = { passed: "good", failed: "bad" };
const WORDS = { never: "never commissioned", rewired: "rewired since" };

async function begin(zones) {
  const asked = await send("commission", { zones });
  if (!asked) return;
  const detail = asked.plan.map((line) => [line, h("br")]);
  if (await ask("Is the bench closed up and safe to switch?", detail, "Switch") !== null) await send("commission", { zones, yes: true });
}

function standings({ zones, running }) {
  const free = zones.filter((each) => !each.busy).map((each) => each.zone);
  return h("section.card", null,
    table(["Zone", "Standing", "Last tried", "Action"], zones.map((each) => [
      each.zone,
      running && each.outcome === "interrupted" ? badge(null, "not finished") : badge(TONES[each.outcome] ?? "warn", WORDS[each.outcome] ?? each.outcome),
      each.time ? new Date(each.time).toLocaleString() : "",
      each.busy ?? action("Commission", () => begin([each.zone]), "", { disabled: running, "aria-label": `Commission ${each.zone}` }),
    ])),
    h("div.row", null, action("Commission all free zones", () => begin(free), "primary", { disabled: running || !free.length })));
}

function outcome(result) {
  const failed = result.checks.filter((check) => !check.ok);
  const rows = [...failed, ...result.checks.filter((check) => check.ok)];
  return h("section.card", null,
    h("h2", null, "Last result"),
    result.ok ? notice("good", `✓ All ${rows.length} checks passed.`)
      : notice("bad", result.interrupted ? `✖ It was stopped: ${result.interrupted}.` : `✖ ${failed.length} of ${rows.length} checks failed.`),
    result.warnings.map((warning) => notice("warn", `▲ ${warning}`)),
    table(["Zone", "Check", "Result", "Detail"], rows.map((check) => [check.zone, check.name, check.ok ? badge("good", "ok") : badge("bad", "failed"), check.detail])),
    result.suggestions.length > 0 && [
      h("h2", null, "Suggested settings"),
      table(["Zone", "File", "Key", "Value", "Why"], result.suggestions.map((each) => [each.zone, each.file, each.key, String(each.value), each.why])),
    ],
    result.not_shown.length > 0 && [h("h2", null, "Switching cannot show"), h("ul", null, result.not_shown.map((line) => h("li", null, line)))]);
}

export function commissionPage() {
  const { value: state, error } = watched("commission", POLL_MS, () => get("commission"));
  return [
    h("h1", null, "Commission the bench"),
    h("div", { role: "status" },
      error && notice("bad", `✖ ${error}`),
      state?.running && notice("warn", `▲ Under way: ${state.step}. `, action("Stop", () => send("commission/stop", {}, "Its outputs read back as off."), "danger"))),
    state && standings(state),
    state?.result && outcome(state.result),
  ];
}
