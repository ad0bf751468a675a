// What if: the changes to the network, and the ways to make and undo them.
"use strict";

(() => {
  const { element } = snl;
  const byId = (id) => document.getElementById(id);
  const history = [];
  const name = element("input", { "aria-label": "Anchor's name", placeholder: "Anchor", list: "anchor-names" });
  const place = element("input", { "aria-label": "Anchor's place", placeholder: "x, y" });
  const names = element("datalist", { id: "anchor-names" });
  const button = (label, click, more = {}) => element("button", { type: "button", click, ...more }, label);
  const undoer = button("Undo", undo, { class: "undo" });
  const resetter = button("Reset", () => commit([]));
  const hint = element("p");
  const tools = element(
    "form",
    { submit: typed },
    hint,
    name,
    place,
    names,
    element("button", {}, "Place"),
    button("Remove", () => name.value.trim() && change({ kind: "remove", a: name.value.trim() })),
    undoer,
    resetter,
  );

  function show(open = trials.open) {
    trials.open = open;
    if (!tools.isConnected) byId("trial-tools").append(tools);
    byId("explore").classList.toggle("trying", open);
    byId("what-if").ariaExpanded = open;
    hint.textContent = snl.map.plot()?.layout.scene
      ? "Type an anchor's name and place, or choose “From above” to drag it."
      : "Drag an anchor, or click an empty spot to add one. Or type its name and place:";
    names.replaceChildren(...anchors().slice(0, 200).map((each) => element("option", { value: each })));
    // A button that is switched off would drop the keyboard's focus.
    undoer.ariaDisabled = !history.length;
    resetter.ariaDisabled = !trials.changes.length;
  }

  const anchors = () => snl.map.meta?.anchors ?? [];

  function send(changes) {
    trials.changes = changes;
    snl.set("changes", { data: Math.random() });
    show(true);
  }

  function commit(changes) {
    if (!changes.length && !trials.changes.length) return;
    history.push(trials.changes);
    send(changes);
  }

  // An anchor that is moved twice running is moved once.
  function change(next) {
    const last = trials.changes.at(-1);
    const repeated = next.kind === "place" && last?.kind === "place" && last.a === next.a && last.at.length <= next.at.length;
    commit([...trials.changes.slice(0, repeated ? -1 : undefined), next]);
  }

  function undo() {
    if (history.length) send(history.pop());
  }

  function newName() {
    const taken = new Set([...anchors(), ...(snl.sensorNames ?? []), ...trials.changes.map((each) => each.a)]);
    for (let number = 1; ; number++) if (!taken.has(`new${number}`)) return `new${number}`;
  }

  function typed(event) {
    event.preventDefault();
    const at = place.value.split(/[\s,;]+/).filter(Boolean).map(Number);
    const sound = [2, 3].includes(at.length) && at.every(Number.isFinite);
    if (sound) change({ kind: "place", a: name.value.trim() || newName(), at });
    else snl.set("problem", { children: "An anchor's place is two or three numbers, such as 12.5, 4." });
  }

  function put(a, event) {
    const panel = snl.map.panelAt(event);
    if (!panel) return;
    const decimals = Math.min(Math.max(Math.ceil(-Math.log10(panel.pixel)), 0), 100);
    const at = panel.place.map((value) => Number(value.toFixed(decimals)));
    [name.value, place.value] = [a, at.join(", ")];
    change({ kind: "place", a, at });
  }

  const anchorAt = (event) => snl.map.nearest(event, (trace) => trace.meta === "anchors");

  const trials = (snl.trials = {
    open: false,
    changes: [],

    forget() {
      history.length = 0;
      trials.changes = [];
      show();
    },

    grab(event) {
      const found = trials.open && anchorAt(event);
      if (!found) return null;
      const a = anchors()[found.index];
      const ghost = element("span", { class: "ghost glyph anchors" });
      name.value = a;
      return {
        move({ clientX, clientY }) {
          Object.assign(ghost.style, { left: `${clientX}px`, top: `${clientY}px` });
          document.body.append(ghost);
        },
        end(last) {
          ghost.remove();
          if (last) put(a, last);
        },
      };
    },

    tap(event) {
      if (trials.open && !anchorAt(event)) put(newName(), event);
    },
  });

  // The bar stays for as long as the map is a what-if: closing it takes the changes back.
  snl.onClick("what-if", () => {
    const open = !trials.open;
    if (!open) commit([]);
    show(open);
  });
  snl.onClick("change", (text) => {
    change(JSON.parse(text));
    undoer.focus();
  });
  document.addEventListener("drawn", () => show());
  document.addEventListener("keydown", (event) => {
    if (event.key !== "z" || !(event.ctrlKey || event.metaKey) || event.target.matches("input")) return;
    if (tools.checkVisibility()) undo();
  });
})();
