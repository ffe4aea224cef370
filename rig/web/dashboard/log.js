// The log, notes and the instruments.
import { action, get, live, send, watched } from "./daemon.js";
import { badge, h, table } from "./dom.js";
import { KINDS, when } from "./words.js";

const PAGE = 50;
const TONES = { alarm: "bad", warning: "warn" };
let before = null;

// `around`, if given, shows the scans around an event's time.
export function eventList(query, around, turn) {
  const { value, error } = watched(JSON.stringify(query), 3000, () => get("events", query));
  const events = [...value?.events ?? []].reverse();
  return [
    h("ul.log", null, events.map((event) => h("li", { "data-key": event.number },
      h("div.faint", null, when(event.time)),
      h("div", null,
        event.severity !== "info" && [badge(TONES[event.severity], event.severity), " "],
        KINDS[event.kind] && h("b", null, `${KINDS[event.kind]}: `),
        h("bdi", null, event.message), " ",
        around ? h("button.plain", { onclick: () => around(event.time) }, "Show the scans")
          : h("span.faint", null, [event.campaign, event.condition].filter(Boolean).join(" › ")))))),
    h("p.faint", null, error ?? (value && !events.length && "Nothing has happened yet.")),
    turn && h("div.row", null,
      h("button", { disabled: !query.before, onclick: () => turn(null) }, "Newest"),
      h("button", { disabled: events.length < query.limit, onclick: () => turn(events.at(-1).number) }, "Older")),
  ];
}

async function addNote(event) {
  event.preventDefault();
  const { text, campaign } = event.target.elements;
  if (await send("notes", { text: text.value, campaign: campaign.value || null }, "Noted.")) text.value = "";
}

export function logPage(status) {
  const turn = (number) => { before = number; live.redraw(); };
  return [
    h("h1", null, "Log"),
    h("form.card.row", { onsubmit: addNote },
      h("input.grow", { name: "text", required: true, maxlength: 4000, "aria-label": "Note", placeholder: "A note, such as: air conditioning serviced" }),
      h("select", { name: "campaign", "aria-label": "It is about" },
        [...status.campaigns].reverse().map(({ name }) => h("option", { value: name }, name)), h("option", { value: "" }, "the whole rig")),
      action("Add note", null)),
    h("section.card", null, eventList({ before, limit: PAGE }, null, turn)),
    h("section.card", null, h("h2", null, "Instruments"), table(["Name", "State", "Identity or fault"],
      status.instruments.map(({ name, identity, error }) => [name, error ? badge("bad", "lost") : "no fault", error ?? identity]))),
  ];
}
