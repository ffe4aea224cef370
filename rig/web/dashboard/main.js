// The frame around every page: the header, the warnings about stale data, and the routing.
import { drawCharts } from "./charts.js";
import { commissionPage } from "./commission.js";
import { action, get, live, send } from "./daemon.js";
import { h, notice, show } from "./dom.js";
import { lifePage } from "./life.js";
import { logPage } from "./log.js";
import { overviewPage, waiting } from "./overview.js";
import { startPage } from "./start.js";
import { duration, sentence } from "./words.js";
import { zonePage } from "./zone.js";

const POLL_MS = 2000;
const STALE_MS = 10000;
const PAGES = { "": overviewPage, zone: zonePage, life: lifePage, start: startPage, commission: commissionPage, log: logPage };
const byId = (id) => document.getElementById(id);

function route() {
  try {
    return location.hash.slice(2).split("/").map(decodeURIComponent);
  } catch {
    return [""];
  }
}

async function signOut() {
  await fetch("/signout", { method: "POST", headers: { "X-Ledrig-Dashboard": "1" } });
  location.assign("/signin");
}

function header(page) {
  const tabs = [["", "Overview"], ["start", "Start"], ["commission", "Commission"], ["log", "Log"]];
  return h("div.row", { "data-key": live.role },
    h("b.rig", null, live.status?.rig ?? "ledrig"),
    live.status?.simulated && h("span.badge", null, "simulated"),
    live.role === "reader" && h("span.badge", null, "read-only"),
    h("nav", null,
      tabs.map(([name, label]) => h("a", { href: `#/${name}`, "aria-current": name === page && "page" }, label)),
      h("button.plain", { onclick: signOut }, "Sign out")),
    action("Emergency stop", () => send("estop", {}, "Every output is off.", "Every output reads back as off."), "danger"));
}

function banners(stale) {
  const { status, heardAt } = live;
  const age = heardAt ? ` What is shown is ${duration((Date.now() - heardAt) / 1000)} old.` : "";
  return [
    stale && notice("bad", `✖ The daemon does not answer.${age} Heaters and lamps may still be on.`),
    !stale && status?.trouble && notice("bad", `✖ ${sentence(status.trouble)}. What is shown may be stale.`),
  ];
}

live.redraw = () => {
  const [page, ...names] = route();
  const stale = Boolean(live.problem) || (live.heardAt > 0 && Date.now() - live.heardAt > STALE_MS);
  document.body.classList.toggle("stale", stale);
  show(byId("top"), header(page));
  show(byId("banners"), banners(stale));
  if (!live.status) return;
  const unseen = waiting(live.status).length;
  document.title = `${stale ? "(gone) " : unseen ? `(${unseen}) ` : ""}${live.status.rig} · ledrig`;
  const draw = Object.hasOwn(PAGES, page) ? PAGES[page] : overviewPage;
  show(byId("page"), h("div", { "data-key": location.hash }, draw(live.status, ...names)));
  drawCharts();
};

live.refresh = async () => {
  try {
    live.role ??= (await get("role", null, STALE_MS)).role;
    Object.assign(live, { status: await get("status", null, STALE_MS), heardAt: Date.now(), problem: null });
  } catch (error) {
    live.problem = error.message;
  }
  live.redraw();
};

addEventListener("hashchange", () => {
  live.redraw();
  byId("page").focus();
  scrollTo(0, 0);
});
addEventListener("resize", () => live.redraw());
// A request that hangs must not leave old figures looking fresh.
setInterval(() => Date.now() - live.heardAt > STALE_MS && live.redraw(), 1000);
for (;;) {
  await live.refresh();
  await new Promise((resolve) => setTimeout(resolve, POLL_MS));
}
