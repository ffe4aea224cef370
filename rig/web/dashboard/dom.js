// Builds pages from elements and text nodes, never from markup, so users' text stays text.

export function h(tag, attributes, ...children) {
  const [name, ...classes] = tag.split(".");
  const node = document.createElement(name);
  node.className = classes.filter(Boolean).join(" ");
  for (const [key, value] of Object.entries(attributes ?? {})) {
    if (key.startsWith("on")) node[key] = value;
    else if (value !== false && value != null) node.setAttribute(key, value === true ? "" : value);
  }
  if (!node.className) node.removeAttribute("class");
  node.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return node;
}

const HANDLERS = ["onclick", "onsubmit", "onchange", "oninput"];

// Changes only what differs, so that a refresh keeps the focus and what has been typed.
export function show(parent, ...children) {
  const wanted = [...h("div", null, children).childNodes];
  wanted.forEach((fresh, index) => {
    const old = parent.childNodes[index];
    if (!old) parent.append(fresh);
    else if (old.nodeName !== fresh.nodeName || old.dataset?.key !== fresh.dataset?.key) old.replaceWith(fresh);
    else if (old.nodeType === Node.TEXT_NODE) { if (old.data !== fresh.data) old.data = fresh.data; }
    else update(old, fresh);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

function update(old, fresh) {
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name) && name !== "open" && name !== "style") old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  for (const handler of HANDLERS) old[handler] = fresh[handler];
  if (!("own" in fresh.dataset)) show(old, [...fresh.childNodes]);
}

const SYMBOLS = { good: "✓", warn: "▲", bad: "✖" };
export const symbol = (tone) => (SYMBOLS[tone] ? `${SYMBOLS[tone]} ` : "");
export const badge = (tone, text) => h(`span.badge.${tone ?? ""}`, null, symbol(tone), text);
export const notice = (tone, ...children) => h(`div.notice.${tone ?? ""}`, null, children);
export const link = (...parts) => `#/${parts.map(encodeURIComponent).join("/")}`;

export function table(headings, rows) {
  const head = h("tr", null, headings.map((text) => h("th", { scope: "col" }, text)));
  const body = rows.map((cells) => h("tr", null, cells.map((cell) => h("td", null, cell))));
  return h("div.scrolls", { tabindex: 0 }, h("table", null, h("thead", null, head), h("tbody", null, body)));
}

export function toast(tone, text) {
  const holder = document.getElementById("toast");
  const close = () => holder.replaceChildren();
  holder.replaceChildren(notice(tone, symbol(tone), text, " ", h("button.plain", { onclick: close }, "Dismiss")));
  clearTimeout(toast.timer);
  if (tone === "good") toast.timer = setTimeout(close, 4000);
}

// Resolves to the text that was typed ("" if none was asked for), or to null when cancelled.
export function ask(question, detail, verb, field) {
  // One for each question: a dialog's close event comes late, and would answer the next question too.
  const dialog = h("dialog", { "aria-labelledby": "question" });
  const input = field && h("input", { id: "answer", maxlength: 4000, required: field.required });
  dialog.append(h("form", { method: "dialog" },
    h("h2", { id: "question" }, question),
    h("p", null, detail),
    field && [h("label", { for: "answer" }, field.label), input],
    h("div.row", null,
      h("button", { type: "button", autofocus: !field, onclick: () => dialog.close() }, "Cancel"),
      h("button.primary", { value: "yes" }, verb))));
  for (const earlier of document.querySelectorAll("dialog")) earlier.remove();
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => resolve(dialog.returnValue === "yes" ? input?.value ?? "" : null);
  });
}
