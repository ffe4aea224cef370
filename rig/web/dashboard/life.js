// A campaign's life so far, and its downloads.
import { campaignPath, get, request, watched } from "./daemon.js";
import { badge, h, notice, table, toast } from "./dom.js";
import { notWatched, pastExcursions } from "./environment.js";
import { count, figure, MODES, percent, sentence } from "./words.js";

const DOWNLOADS = [["Report", "report"], ["CSV", "export", "csv"], ["Parquet", "export", "parquet"], ["Excel", "export", "xlsx"]];

function bounds(life) {
  if (!life || (life.lower == null && life.upper == null)) return "no bounds";
  return `${figure(life.lower ?? 0)} to ${life.upper == null ? "∞" : figure(life.upper)}`;
}

async function download(name, route, format) {
  toast("", "Preparing the file…");
  try {
    const response = await request(campaignPath(name, route), { query: { format }, timeoutMs: 3.6e6 });
    const [, encoded, plain] = response.headers.get("Content-Disposition").match(/filename(?:\*=utf-8''(.+)|="(.+)")/);
    const href = URL.createObjectURL(await response.blob());
    h("a", { href, download: plain ?? decodeURIComponent(encoded) }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
    toast("good", "Downloaded.");
  } catch (error) {
    toast("bad", error.message);
  }
}

export function lifePage(status, name) {
  const campaign = status.campaigns.find((each) => each.name === name);
  if (!campaign) return notice("warn", "There is no such campaign.");
  const { value, error } = watched(`lives ${campaign.state} ${name}`, 30000, () => get(campaignPath(name, "lives")));
  return [
    h("h1", null, `${name} › life so far`),
    h("div.row", { role: "group", "aria-label": "Downloads" }, "Download:",
      DOWNLOADS.map(([label, ...what]) => h("button", { onclick: () => download(name, ...what) }, label))),
    error && notice("bad", error),
    !value ? !error && h("p", null, "Fitting…") : [
      value.applications.map((use) => notice("",
        h("b", null, use.name, use.product && ` (${use.product})`),
        headline(use, use.life_years, use.at_least_years, "years"),
        warnings(use.warnings))),
      h("p.faint", null, `Median lives in ON hours at each condition's own stress. Bounds are two-sided at ${percent(value.confidence, 0)}.`),
      h("div.cards", null, value.lives.map(lifeCard)),
    ],
  ];
}

function lifeCard(life) {
  const modes = Object.entries(life.modes_h).map(([mode, hours]) => [sentence(MODES[mode]), figure(hours.estimate), bounds(hours)]);
  return h("article.card", null,
    h("div.row", null, h("h2", null, life.name), badge(life.established ? "good" : "", life.established ? "established" : "not established")),
    headline(life, life.life_h, life.at_least_h, "h"),
    life.claim && verdict(life.claim),
    h("p.faint", null, `${life.sudden_failures} of ${life.units} failed suddenly. ${life.convergence}`),
    modes.length > 0 && table(["Mode", "Life, h", "Bounds, h"], modes),
    pastExcursions(life.excursions, count(life.excursions.length, "excursion")),
    notWatched(life.not_watched),
    warnings(life.warnings));
}

// Until a life is established, its lower bound is all that has been shown.
function headline({ established, limited_by }, life, atLeast, unit) {
  const limit = `limited by ${MODES[limited_by]}`;
  if (established) return h("p", null, h("span.big", null, `${figure(life.estimate)} ${unit}`), ` (${bounds(life)}), ${limit}`);
  return h("p", null,
    atLeast > 0 && [h("span.big", null, `At least ${figure(atLeast)} ${unit}`), ". "],
    life ? `The estimate of ${figure(life.estimate)} ${unit} (${bounds(life)}), ${limit}, is not established.` : "The data do not support a life yet.");
}

function verdict({ verdict, marginal, claimed_l70_h, reason }) {
  const tone = { pass: marginal ? "warn" : "good", fail: "bad" }[verdict] ?? "";
  return h("p", null, badge(tone, verdict + (marginal ? ", marginal" : "")), ` for an L70 of ${claimed_l70_h} h: ${reason}.`);
}

function warnings(texts) {
  return texts.length > 0 && h("details", null,
    h("summary", null, count(texts.length, "warning")),
    texts.map((text) => h("p", null, `${sentence(text)}.`)));
}
