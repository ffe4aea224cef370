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
        h("p", null, use.life_years
          ? [h("span.big", null, `${figure(use.life_years.estimate)} years`), ` (${bounds(use.life_years)}), limited by ${MODES[use.limited_by]}`]
          : "The data do not support a life yet."),
        warnings(use.warnings))),
      h("p.faint", null, `Median lives in ON hours at each condition's own stress. Bounds are two-sided at ${percent(value.confidence, 0)}.`),
      h("div.cards", null, value.lives.map(lifeCard)),
    ],
  ];
}

function lifeCard(life) {
  const modes = Object.entries(life.modes_h).map(([mode, hours]) => [sentence(MODES[mode]), figure(hours.estimate), bounds(hours)]);
  return h("article.card", null,
    h("div.row", null, h("h2", null, life.name), badge(life.converged ? "good" : "", life.converged ? "converged" : "not converged")),
    h("p", null, life.life_h
      ? [h("span.big", null, `${figure(life.life_h.estimate)} h`), ` (${bounds(life.life_h)}), limited by ${MODES[life.limited_by]}`]
      : "The data do not support a life yet."),
    h("p.faint", null, `${life.sudden_failures} of ${life.units} failed suddenly. ${life.convergence}`),
    modes.length > 0 && table(["Mode", "Life, h", "Bounds, h"], modes),
    pastExcursions(life.excursions, count(life.excursions.length, "excursion")),
    notWatched(life.not_watched),
    warnings(life.warnings));
}

function warnings(texts) {
  return texts.length > 0 && h("details", null,
    h("summary", null, count(texts.length, "warning")),
    texts.map((text) => h("p", null, `${sentence(text)}.`)));
}
