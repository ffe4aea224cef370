// Each stress beside its setpoint and band, and its excursions.
import { badge, h, notice, symbol } from "./dom.js";
import { count, duration, fixed, sentence } from "./words.js";

const QUANTITIES = { ambient_c: ["air", "°C"], case_c: ["case", "°C"], humidity_pct: ["humidity", "% RH"], delta_t_k: ["ΔT", "K"] };
const wordsOf = (key) => QUANTITIES[key] ?? [key, ""];
// A usual band is a sum, such as 85.1 - 3, and may have a long tail of digits.
const plain = (value) => Number(value.toPrecision(6));

export const hasOpenExcursion = (condition) => condition.excursions.some((each) => each.open);

export function environment(condition) {
  const { environment: banded, excursions, phase } = condition;
  const past = excursions.filter((each) => !each.open);
  return h("div.environment", null,
    Object.entries(banded).map(([key, each]) => quantity(key, each, phase === "done")),
    excursions.filter((each) => each.open).map((each) => notice("bad", symbol("bad"), excursion(each, "has been"))),
    pastExcursions(past, `Latest ${past.length === 1 ? "excursion" : count(past.length, "excursion")}`),
    notWatched(Object.keys(QUANTITIES).filter((key) => !(key in banded)), "No band, so not watched"));
}

export function pastExcursions(excursions, summary) {
  return excursions.length > 0 && h("details", null,
    h("summary", null, summary), excursions.map((each) => h("p", null, excursion(each, "was"))));
}

export function notWatched(keys, label = "Not watched") {
  return keys.length > 0 && h("p.faint", null, `${label}: ${keys.map((key) => wordsOf(key)[0]).join(", ")}`);
}

function quantity(key, { value, setpoint, low, high, watched_h: watchedH }, ended) {
  const [name, unit] = wordsOf(key);
  const band = low == null ? `at most ${plain(high)}` : high == null ? `at least ${plain(low)}` : `${plain(low)} to ${plain(high)}`;
  const now = value != null ? h("b", null, fixed(value, 1, ` ${unit}`))
    : ended && watchedH > 0 ? `watched for ${duration(watchedH * 3600)}` : badge("", "not watched");
  return h("p", null, sentence(name), " ", now, " ",
    h("span.faint", null, `(${setpoint == null ? "" : `set ${plain(setpoint)}, `}band ${band} ${unit})`));
}

function excursion({ quantity: key, hours, worst }, was) {
  const [name, unit] = wordsOf(key);
  return `${sentence(name)} ${was} outside its band for ${duration(hours * 3600)}, at worst ${fixed(worst, 1, ` ${unit}`)}.`;
}
