// What if: the changes to the network, and the ways to make and undo them. A site's `log` lists every step,
// a reset too, so that Undo only has to drop the last.
"use strict";

(() => {
  const { byId, element } = snl;
  const DOUBLE_CLICK_MS = 500;
  // The changes that the server has once carried out.
  const accepted = new WeakSet();
  let tapped;
  const name = element("input", { "aria-label": "Anchor's name", placeholder: "Anchor", list: "anchor-names" });
  const place = element("input", { "aria-label": "Anchor's place" });
  const names = element("datalist", { id: "anchor-names" });
  const button = (label, click, more = {}) => element("button", { type: "button", click, ...more }, label);
  const undoer = button("Undo", undo, { class: "undo" });
  const resetter = button("Reset", () => snl.update(reset));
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

  const anchors = () => snl.map.meta?.anchors ?? [];
  const usable = () => snl.site()?.trying && !snl.map.meta?.moving;

  // The steps since the last reset. An anchor that is moved twice running is moved once.
  function changes() {
    const { log } = snl.site();
    const steps = log.slice(log.findLastIndex(({ kind }) => kind === "reset") + 1);
    const outdone = (step, next) => step.at && next?.at && step.a === next.a && step.at.length <= next.at.length;
    return steps.filter((step, number) => !outdone(step, steps[number + 1]));
  }

  function show() {
    if (!snl.setup) return;
    const { trying, log } = snl.site();
    const { moving, degrees } = snl.map.meta ?? {};
    if (!tools.isConnected) byId("trial-tools").append(tools);
    byId("explore").classList.toggle("trying", trying);
    byId("what-if").setAttribute("aria-expanded", trying);
    tools.classList.toggle("idle", Boolean(moving));
    Object.assign(place, { className: degrees ? "degrees" : "", placeholder: degrees ? "latitude, longitude" : "x, y" });
    if (moving) hint.textContent = "What if needs tags that stand still. This track is of the site as it is, with no changes.";
    else if (snl.map.plot()?.layout.scene) hint.textContent = "Type an anchor's name and place, or choose “From above” to drag it.";
    else hint.textContent = "Drag an anchor, or click an empty spot to add one. Or type its name and place:";
    names.replaceChildren(...anchors().slice(0, 200).map((each) => element("option", { value: each })));
    // A button that is switched off would drop the keyboard's focus.
    undoer.ariaDisabled = !log.length;
    resetter.ariaDisabled = !changes().length;
  }

  function change(next) {
    if (JSON.stringify(next) === JSON.stringify(snl.site().log.at(-1))) return;
    if (changes().length >= snl.setup.mostChanges) return snl.explore.complain(`A what-if has at most ${snl.setup.mostChanges} changes.`);
    snl.update((site) => Object.assign(site, { trying: true, log: [...site.log, next] }));
  }

  function reset({ log }) {
    if (changes().length) log.push({ kind: "reset" });
  }

  function undo() {
    snl.update(({ log }) => log.pop());
  }

  // A new change that the server refuses is taken back, and then this is true. An old one that no longer fits,
  // as after another file, stays in case it fits again: the server leaves it out, and says so.
  function judged(sent, { refused = {}, stale }) {
    const mistakes = sent.filter((each, number) => refused[number] && !accepted.has(each));
    if (!mistakes.length) {
      if (stale === false) sent.forEach((each) => accepted.add(each));
      return false;
    }
    snl.update((site) => (site.log = site.log.filter((each) => !mistakes.includes(each))));
    snl.explore.complain(`That change was not made. ${refused[sent.indexOf(mistakes[0])]}`);
    return true;
  }

  function newName() {
    const taken = new Set([...anchors(), ...(snl.sensorNames ?? []), ...changes().map((each) => each.a)]);
    for (let number = 1; ; number++) if (!taken.has(`new${number}`)) return `new${number}`;
  }

  function typed(event) {
    event.preventDefault();
    const { degrees, ruler } = snl.map.meta ?? {};
    const text = place.value.trim();
    const at = text.split(/[\s,;]+/).filter(Boolean).map(Number);
    // In "12,5 4" a comma stands for the decimal point, and must not pass for three numbers.
    const mixed = /\d,\d/.test(text) && /[\s;]/.test(text);
    if (mixed || ![2, 3].includes(at.length) || !at.every(Number.isFinite)) {
      return snl.explore.complain("An anchor's place is two or three numbers with decimal points, such as 12.5, 4.");
    }
    // The same place twice running, as by a double click, is one anchor.
    const a = name.value.trim() || (snl.site().log.at(-1)?.at?.join() === at.join() ? snl.site().log.at(-1).a : newName());
    change({ kind: "place", a, at, degrees, ruler });
  }

  function put(a, event) {
    const panel = snl.map.panelAt(event);
    if (!panel) return;
    const { degrees, ruler } = snl.map.meta;
    const decimals = Math.min(Math.max(Math.ceil(-Math.log10(panel.pixel)), 0), 100);
    const at = panel.place.map((value) => Number(value.toFixed(decimals)));
    // The map is in metres, also where the field is in degrees.
    [name.value, place.value] = [a, degrees ? "" : at.join(", ")];
    change({ kind: "place", a, at, degrees: false, ruler });
  }

  const anchorAt = (event) => snl.map.nearest(event, (trace) => trace.meta === "anchors");

  function grab(event) {
    const found = usable() && anchorAt(event);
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
  }

  function tap(event) {
    const near = tapped && Math.hypot(event.clientX - tapped.clientX, event.clientY - tapped.clientY) < 12;
    const double = near && event.timeStamp - tapped.timeStamp < DOUBLE_CLICK_MS;
    tapped = event;
    if (usable() && !double && !anchorAt(event)) put(newName(), event);
  }

  // The bar stays for as long as the map is a what-if: closing it takes the changes back.
  snl.onClick("what-if", (_text, _button, { detail: clicks }) => {
    if (clicks > 1) return;
    snl.update((site) => {
      site.trying = !site.trying;
      if (!site.trying) reset(site);
    });
  });
  snl.onClick("change", (text, _button, { detail: clicks }) => {
    if (clicks > 1) return;
    change(JSON.parse(text));
    undoer.focus();
  });
  document.addEventListener("drawn", show);
  document.addEventListener("keydown", (event) => {
    if (event.key !== "z" || !(event.ctrlKey || event.metaKey) || !tools.checkVisibility()) return;
    if (event.target.matches(".field input, [type=search], dialog input")) return;
    // The browser would also undo the typing in the field that was used last.
    event.preventDefault();
    undo();
  });
  snl.trials = { changes, show, judged, grab, tap };
})();
