// What the pages' scripts share, and the switch between pages. Dash loads scripts in the order of their
// names, so this one comes first.
"use strict";

window.snl = {
  byId: (id) => document.getElementById(id),

  set(id, props) {
    window.dash_clientside.set_props(id, props);
  },

  // As `set`, but only if the props differ from the last: each setting makes Dash look over the whole page.
  change(id, props) {
    const text = JSON.stringify(props);
    if (snl.lastSet.get(id) !== text) snl.set(id, props);
    snl.lastSet.set(id, text);
  },
  lastSet: new Map(),

  // Children that are strings become text, so a node's name is never read as markup.
  element(tag, attributes = {}, ...children) {
    const node = tag.startsWith("svg:")
      ? document.createElementNS("http://www.w3.org/2000/svg", tag.slice(4))
      : document.createElement(tag);
    for (const [name, value] of Object.entries(attributes)) {
      if (typeof value === "function") node.addEventListener(name, value);
      else if (value !== null && value !== false) node.setAttribute(name, value);
    }
    node.append(...children.filter((child) => child !== null && child !== false));
    return node;
  },

  glyph(kind) {
    return snl.element("span", { class: `glyph ${kind}`, "aria-hidden": "true" });
  },

  number(value) {
    if (value === null || value === undefined) return "–";
    if (value === Infinity) return "∞";
    const size = Math.abs(value);
    if (size >= 1000 && size < 1e9) return Math.round(value).toLocaleString("en");
    if (size !== 0 && (size < 1e-3 || size >= 1e9)) return value.toExponential(2).replaceAll("-", "−");
    return Number.isInteger(value) ? String(value) : value.toPrecision(3);
  },

  // Run `action` with the value of `data-NAME`, the element and the event, when one that has it is clicked.
  onClick(name, action) {
    document.addEventListener("click", (event) => {
      const target = event.target.closest?.(`[data-${name}]`);
      if (target) action(target.getAttribute(`data-${name}`), target, event);
    });
  },

  // Redraw a part of the page, and give the keyboard's focus back to the element with the same `data-key`.
  keepingFocus(root, redraw) {
    const key = root.contains(document.activeElement) ? document.activeElement.dataset.key : undefined;
    redraw();
    if (key !== undefined) root.querySelector(`[data-key="${CSS.escape(key)}"]`)?.focus({ preventScroll: true });
  },
};

(window.dash_clientside ??= {}).shell = {
  route(path) {
    const section = (path ?? "/").split("/")[1];
    const current = ["learn", "sweeps"].includes(section) ? section : "explore";
    for (const page of ["explore", "learn", "sweeps"]) {
      snl.set(`page-${page}`, { hidden: page !== current });
      snl.set(`to-${page}`, { className: page === current ? "current" : "" });
    }
    if (current === "learn") snl.set("to-learn", { href: path });
    document.title = `${current[0].toUpperCase()}${current.slice(1)} · snl`;
    window.scrollTo(0, 0);
  },
};
