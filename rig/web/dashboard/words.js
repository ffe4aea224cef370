// Numbers and times as people say them.

export const NOTHING = "–";
export const fixed = (value, digits, unit = "") => (value == null ? NOTHING : value.toFixed(digits) + unit);
export const percent = (share, digits = 1) => fixed(share == null ? null : 100 * share, digits, " %");
export const figure = (value) => (value == null ? NOTHING : Number(value.toPrecision(3)).toLocaleString());
export const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export function duration(seconds) {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  if (seconds < 5400) return `${Math.round(seconds / 60)} min`;
  if (seconds < 172800) return `${(seconds / 3600).toFixed(1)} h`;
  return `${Math.round(seconds / 86400)} days`;
}

export function when(time) {
  const parts = { weekday: "short", day: "numeric", month: "short", hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
  return new Date(time).toLocaleString(undefined, parts);
}

export const MODES = { sudden: "sudden failure", lumen: "light loss", colour: "colour shift", esr: "ESR rise" };
export const HINTS = { flashing: "It flashed on and off.", led: "Probably its LEDs.", driver: "Probably its driver." };

// Headings for the kinds of event whose message alone may not say what is at stake.
export const KINDS = {
  excursion: "Excursion", excursion_ended: "Excursion over",
  disobeyed: "Output disobeys", obeyed: "Output obeys again", not_safe: "Outputs may be on",
  too_hot: "Too hot", idle_too_hot: "Idle zone too hot", idle_cooled: "Idle zone cooled", watch_handed_over: "Watch handed over",
  light_lost: "Photodiodes dark", light_back: "Photodiodes back",
  light_shifted: "All light changed", light_steady: "Light steady again",
  light_rebased: "Change of light left out", air_in_doubt: "Air in doubt", air_agreed: "Air agreed",
  lamps_cold: "Lamps cold", lamps_warm: "Lamps warm again",
  light_stepped: "Light stepped", light_restored: "Light restored",
  supply_dip: "Supply dipped", supply_retry: "Lamps tried again",
  failure_withdrawn: "Failure withdrawn", condition_reopened: "Reopened", chore_failed: "Chore failed",
};
