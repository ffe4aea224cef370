// One condition, or one of its units: charts, the guided session, rulings and its events.
import { chart, phaseKey } from "./charts.js";
import { action, campaignPath, get, live, send, watched } from "./daemon.js";
import { ask, badge, h, link, notice } from "./dom.js";
import { eventList } from "./log.js";
import { conditionCard, UNIT_TONES } from "./overview.js";
import { figure, fixed, HINTS, MODES, percent, sentence, when } from "./words.js";

const RANGES = { "1 min": 60, "10 min": 600, "1 h": 3600, "6 h": 21600, "1 day": 86400, "1 week": 604800, All: Infinity };
const SCANNED = { temperature: "Temperature, °C", light: "Photodiode reading", power: "Power, W" };
const MEASURED = { maintenance: "Settled light, as a share of its first", flux: "Flux, lm", esr: "ESR, Ω", cct: "Colour temperature, K" };
const RULINGS = {
  remove: ["Remove", "Its clocks stop and it counts as a survivor. Do this before taking it out."],
  failed: ["Rule failed", "It counts as a sudden failure from when it was last seen to work."],
  alive: ["Rule alive", "Its sensor or the bench was at fault. Its failures are withdrawn, and a condition that ended on them can go on."],
  cause: ["Record cause", "What the post-mortem found, such as solder or driver."],
};

const view = { range: "6 h", span: null, page: null };

function look(range, span) {
  Object.assign(view, { range, span });
  live.redraw();
}

export function zonePage(status, campaignName, conditionName, unitName) {
  const campaign = status.campaigns.find((each) => each.name === campaignName);
  const condition = campaign?.conditions.find((each) => each.name === conditionName);
  const unit = condition?.units.find((each) => each.id === unitName);
  if (!condition || (unitName && !unit)) return notice("warn", "There is no such zone or unit.");
  if (view.page !== location.hash) {
    Object.assign(view, { page: location.hash, span: null, range: condition.phase === "done" ? "All" : view.range ?? "6 h" });
  }
  const around = (time) => {
    const atS = Date.parse(time) / 1000;
    look(null, [atS - 40 * status.scan_every_s, atS + 15 * status.scan_every_s]);
    document.getElementById("charts").scrollIntoView();
  };
  const charts = (titles) => Object.entries(titles).map(([quantity, title]) => chartCard(status, campaign, condition, unit, quantity, title));
  return [
    h("h1", null, campaign.name, " › ", unit ? [h("a", { href: link("zone", campaign.name, condition.name) }, condition.name), " › ", unit.id] : condition.name),
    h("section", null, unit ? unitCard(campaign, unit) : conditionCard(status, campaign, condition)),
    h("div", null, !unit && condition.phase !== "done" && session(campaign, condition)),
    h("div.row", { id: "charts", role: "group", "aria-label": "Time shown" },
      Object.keys(RANGES).map((name) => h("button", { "aria-pressed": String(view.range === name), onclick: () => look(name, null) }, name)),
      view.span && h("span.faint", null, `${when(view.span[0] * 1000)} to ${when(view.span[1] * 1000)}`)),
    phaseKey(),
    charts(SCANNED),
    h("div.cards.wide", null, charts(MEASURED)),
    h("section.card", null, h("h2", null, "Events"),
      eventList({ campaign: campaign.name, condition: condition.name, unit: unit?.id, limit: 20 }, around)),
  ];
}

function chartCard(status, campaign, condition, unit, quantity, title) {
  const scanned = quantity in SCANNED;
  const lengthS = RANGES[view.range];
  const key = JSON.stringify([location.hash, quantity, scanned && [view.range, view.span]]);
  const everyMs = status.simulated ? 3000 : scanned && lengthS <= 3600 ? 2000 : 30000;
  const found = watched(key, everyMs, () => {
    const [fromS, toS] = view.span ?? [Math.max(Date.parse(live.status.time) / 1000 - lengthS, 0), null];
    const query = { condition: condition.name, unit: unit?.id, quantity, from_s: fromS, to_s: toS, points: Math.min(Math.max(innerWidth, 600), 1500) };
    return get(campaignPath(campaign.name, "chart"), query);
  });
  const data = found.value;
  const absent = scanned ? data && !data.lines.length : !data?.times_s.length;
  if (absent) return h("div", { "data-key": quantity, hidden: true });
  const remark = found.error ?? (!data ? "Loading…" : !data.times_s.length ? "No scans in this time."
    : { envelope: "Lowest and highest of several readings.", hourly: "Hourly lowest and highest. Drag to zoom in." }[data.resolution]);
  return h("section.card", { "data-key": quantity },
    h("div.row", null, h("h2", null, title), h("span.faint", null, remark)),
    chart(key, title, data, { byClock: scanned, onZoom: (span) => look(null, span) }));
}

function unitCard(campaign, unit) {
  const rule = (ruling) => async () => {
    const [verb, detail] = RULINGS[ruling];
    const field = ruling === "cause" ? { label: "Cause", required: true } : { label: "Remark (optional)" };
    const text = await ask(`${verb}: ${unit.id}`, detail, verb, field);
    if (text !== null) await send(campaignPath(campaign.name, "rulings"), { unit: unit.id, ruling, text }, "Recorded.");
  };
  const sudden = unit.failures.some((failure) => failure.mode === "sudden");
  const fits = {
    remove: unit.state !== "removed",
    failed: unit.state === "intermittent" || !sudden,
    alive: unit.state === "suspect" || unit.failures.length > 0,
    cause: unit.failures.length > 0,
  };
  const facts = Object.entries({
    "ON, h": fixed(unit.on_h, 2),
    "Uncertain, h": unit.uncertain_h > 0 && fixed(unit.uncertain_h, 2),
    Cycles: String(unit.cycles),
    "Switch-ons": String(unit.switch_ons),
    Light: percent(unit.light),
    Flux: unit.flux != null && percent(unit.flux),
    "Δu′v′": unit.colour_shift != null && fixed(unit.colour_shift, 4),
    "ESR, Ω": unit.esr_ohm != null && figure(unit.esr_ohm),
    Cause: unit.cause,
  }).filter(([, value]) => value);
  return h("div.card", null,
    h("div.row", null, badge(UNIT_TONES[unit.state], unit.state), h("span.grow"),
      Object.entries(RULINGS).map(([ruling, [verb]]) => action(verb, rule(ruling), "", { disabled: !fits[ruling] }))),
    unit.failures.map((failure) => h("p", null,
      `${sentence(MODES[failure.mode])} between ${fixed(failure.lower_h, 3)} and ${fixed(failure.upper_h, 3)} h ON, `,
      failure.evidence === "operator" ? "as the operator ruled." : `seen by ${failure.evidence.replace("+", " and ")}.`,
      HINTS[failure.hint] && (failure.hint === "flashing" || !unit.cause) && ` ${HINTS[failure.hint]}`)),
    h("dl.facts", null, facts.map(([name, value]) => h("div", null, h("dt.faint", null, name), h("dd", null, value)))));
}

function session(campaign, condition) {
  const act = (name, unit, done) => () => send(campaignPath(campaign.name, "session"), { condition: condition.name, action: name, unit }, done);
  if (condition.checkpoint?.kind !== "guided") {
    const request = async () => {
      const sure = await ask(`Measure the lamps of ${condition.name}?`, "The zone stops after this cycle, and waits until you finish the session.", "Stop for it");
      if (sure !== null) await act("request", null, "The zone will stop for it after this cycle.")();
    };
    return action("Guided measurement…", request);
  }
  const { number, ready, calibrated, remaining, reading } = condition.checkpoint;
  const idle = { disabled: !ready || (reading && !reading.ended) };
  const finish = async () => {
    const left = remaining.length ? `${remaining.join(", ")} will go unmeasured. ` : "";
    const sure = await ask("Is every lamp back in its slot?", `${left}Heat and power come on again.`, "Go on with the test");
    if (sure !== null) await act("finish", null, "The test goes on.")();
  };
  const [next] = remaining;
  return h("section.card", null,
    h("h2", null, `Guided session ${number}`),
    h("p", null, !ready ? `Not ready: ${condition.reason ?? "the lamps are being switched off"}.`
      : !next ? "Every lamp is done. Put them back in their slots."
        : calibrated ? `Light ${next} in the sphere. ${remaining.length} to go.` : "Light the standard lamp in the sphere."),
    h("div", { role: "status" }, reading && notice(reading.failed ? "bad" : reading.ended ? "good" : "", `${reading.unit ?? "Standard lamp"}: ${reading.progress}`)),
    h("div.row", null,
      action(calibrated ? "Calibrate again" : "Calibrate", act("calibrate"), calibrated ? "" : "primary", idle),
      next && calibrated && action(`Measure ${next}`, act("measure", next), "primary", idle),
      next && action(`Skip ${next}`, act("skip", next), "", idle),
      action("Finish", finish, next ? "" : "primary", { disabled: !ready })));
}
