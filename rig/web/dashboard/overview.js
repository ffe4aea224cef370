// The first page: is anything wrong, and what is each zone doing?
import { action, campaignPath, send } from "./daemon.js";
import { ask, badge, h, link, notice, symbol } from "./dom.js";
import { environment, hasOpenExcursion } from "./environment.js";
import { count, duration, fixed, KINDS, percent, sentence, when } from "./words.js";

export const UNIT_TONES = { failed: "bad", suspect: "warn", intermittent: "warn" };
const PHASE_TONES = { fault: "bad", paused: "warn" };
const CHECKPOINTS = { esr: "ESR", spectrum: "spectra", guided: "sphere session" };
const DOING = { warming: "Lamps on and warming", dwell: "Holding the lamps on", cooling: "Cooling down", rest: "Resting" };
const MOST_ALARMS_SHOWN = 3;

export const waiting = (status) => status.alarms.filter((alarm) => !alarm.acknowledged);
const underWay = (campaign) => ["running", "paused"].includes(campaign.state);

export function overviewPage(status) {
  const ended = status.campaigns.filter((campaign) => !underWay(campaign)).reverse();
  const current = status.campaigns.filter(underWay);
  const shown = current.length ? current : ended.splice(0, 1);
  return [
    verdict(status, current),
    alarms(status),
    shown.map((campaign) => campaignSection(status, campaign)),
    ended.length > 0 && h("details", null,
      h("summary", null, `${count(ended.length, "earlier campaign")}`),
      ended.map((campaign) => campaignSection(status, campaign))),
  ];
}

function verdict(status, current) {
  const conditions = current.flatMap((campaign) => campaign.conditions);
  const units = conditions.flatMap((condition) => condition.units);
  const halted = conditions.filter((condition) => condition.phase in PHASE_TONES).length;
  const running = conditions.filter((condition) => condition.phase !== "done").length - halted;
  const unseen = waiting(status);
  const working = units.filter((unit) => !["failed", "removed"].includes(unit.state)).length;
  // Acknowledging these changes nothing on the bench.
  const unconfirmed = status.alarms.some(({ kind, active }) => kind === "not_safe" || (kind === "disobeyed" && active));
  const outside = conditions.filter(hasOpenExcursion).length;
  const grave = unconfirmed || status.emergency_stop || status.trouble || unseen.some((alarm) => alarm.severity === "alarm");
  const troubles = [
    unconfirmed && "outputs not confirmed",
    status.emergency_stop && "emergency stop",
    outside > 0 && `${count(outside, "zone")} out of band`,
    status.trouble,
    unseen.length > 0 && `${count(unseen.length, "alarm")} to look at`,
    halted > 0 && `${count(halted, "zone")} not running`,
    !unseen.length && status.alarms.length > 0 && `${count(status.alarms.length, "known problem")}`,
  ].filter(Boolean);
  const tone = grave ? "bad" : troubles.length ? "warn" : current.length ? "good" : "";
  const headline = troubles.join(", ") || (current.length ? "all is well" : "nothing is running");
  return h(`div.notice.row.${tone}`, null,
    h("div.grow", null,
      h("h1", null, symbol(tone), sentence(headline)),
      h("p", null, current.length
        ? `${running} of ${count(conditions.length, "zone")} running. ${working} of ${count(units.length, "lamp")} working.`
        : h("a", { href: "#/start" }, "Start a campaign"))),
    unseen.length > 1 && action("Acknowledge all", () => send("ack", {}, "Acknowledged.")));
}

function alarms(status) {
  const rank = (alarm) => 4 * alarm.acknowledged + 2 * alarm.cleared + (alarm.severity !== "alarm");
  const rows = [...status.alarms].sort((a, b) => rank(a) - rank(b) || b.number - a.number).map(alarmRow);
  const more = rows.splice(MOST_ALARMS_SHOWN);
  return h("div", { "aria-label": "Alarms", role: "region" },
    rows,
    more.length > 0 && h("details", null, h("summary", null, `${more.length} more`), more));
}

function alarmRow(alarm) {
  const tone = alarm.cleared ? "" : alarm.severity === "alarm" ? "bad" : "warn";
  const facts = [KINDS[alarm.kind], when(alarm.raised_at), alarm.count > 1 && `${alarm.count} times`, alarm.campaign];
  const zone = alarm.condition && [" › ", h("a", { href: link("zone", alarm.campaign, alarm.condition) }, alarm.condition)];
  return h(`div.notice.row.${tone}`, { "data-key": alarm.number },
    h("div.grow", null,
      h("b", null, symbol(tone), alarm.cleared ? "Over" : sentence(alarm.severity), ": "), alarm.message,
      h("div.faint", null, facts.filter(Boolean).join(" · "), zone)),
    alarm.acknowledged ? h("span.faint", null, "Acknowledged") : action("Acknowledge", () => send("ack", { number: alarm.number })));
}

function campaignSection(status, campaign) {
  const { name, conditions } = campaign;
  const command = (verb, done) => () => send(campaignPath(name, verb), {}, done);
  const stop = async () => {
    const sure = await ask(`Stop ${name}?`, "It ends for good and cannot be resumed. Its data are kept.", "Stop for good");
    if (sure !== null) await command("stop", "Stopped. Its outputs read back as off.")();
  };
  const paused = conditions.some((condition) => condition.phase === "paused");
  const mayReopen = conditions.some((condition) => condition.can_go_on);
  const resume = action("Resume", command("resume", "Resumed."), "", { disabled: !(paused || mayReopen) });
  return h("section", { "data-key": name },
    h("div.row", null,
      h("h2", null, name), badge(campaign.state === "paused" ? "warn" : "", campaign.state), h("span.grow"),
      h("a.button", { href: link("life", name) }, "Life and downloads"),
      !underWay(campaign) ? mayReopen && resume : [
        action("Pause", command("pause", "Paused."), "", { disabled: campaign.state === "paused" }),
        resume,
        action("Stop", stop),
      ]),
    h("div.cards", null, conditions.map((condition) => conditionCard(status, campaign, condition))),
    h("p.faint", null, "A tile gives a lamp's settled light, as a share of its first, and its housing's temperature."));
}

export function conditionCard(status, campaign, condition) {
  const { name, phase, progress, left_h: leftH } = condition;
  const next = condition.next_checkpoints.map(({ kind, elapsed_h: atH, cycles }) => {
    const due = [atH != null && duration(Math.max(atH - condition.elapsed_h, 0) * 3600),
      cycles != null && count(Math.max(cycles - condition.cycles, 0), "cycle")];
    return `${CHECKPOINTS[kind]} in ${due.filter(Boolean).join(" or ")}`;
  });
  const facts = [count(condition.cycles, "cycle"), fixed(condition.elapsed_h, 1, " h"),
    condition.delta_t_k != null && condition.environment.delta_t_k?.value == null && `ΔT ${fixed(condition.delta_t_k, 1, " K")}`];
  const end = leftH != null && (phase in PHASE_TONES ? `${duration(leftH * 3600)} still to run`
    : `Ends in ${duration(leftH * 3600)}, about ${when(Date.parse(status.time) + leftH * 3.6e6)}`);
  return h("article.card", null,
    h("div.row", null,
      h("h3", null, h("a", { href: link("zone", campaign.name, name) }, name)),
      h("span.faint", null, condition.zone), badge(PHASE_TONES[phase], phase)),
    h("p", null, doing(condition)),
    progress != null && h("progress", { value: progress, "aria-label": `${percent(progress, 0)} done` }),
    h("p.faint", null, facts.filter(Boolean).join(" · ")),
    environment(condition),
    end && h("p.faint", null, end),
    next.length > 0 && h("p.faint", null, `Next: ${next.join("; ")}`),
    condition.checkpoint?.kind === "guided" && h("p", null, h("a", { href: link("zone", campaign.name, name) }, "Go to the guided session")),
    h("div.tiles", null, condition.units.map((unit) => tile(campaign, condition, unit))));
}

function doing({ phase, reason, phase_left_s: leftS }) {
  const what = reason ?? DOING[phase] ?? sentence(phase);
  return leftS == null ? what : `${what}, about ${duration(leftS)}`;
}

function tile(campaign, condition, unit) {
  const tone = UNIT_TONES[unit.state];
  return h(`a.tile.${tone ?? unit.state}`, { href: link("zone", campaign.name, condition.name, unit.id), title: `${unit.id}: ${unit.state}` },
    h("b", null, symbol(tone), unit.id),
    h("span", null, unit.state === "alive" ? percent(unit.light) : unit.state),
    h("span.faint", null, fixed(unit.temperature_c, 0, " °C")));
}
