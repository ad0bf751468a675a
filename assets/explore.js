// Explore: keeps the controls and the address in step, follows a solve, and lists the sensors.
"use strict";

(() => {
  const SILENCE_MS = 8000;
  const SILENT = "The server does not answer. Is `snl app` still running?";
  // A drawing that takes longer than this no longer holds up the next.
  const DRAWING_MS = 5000;
  let setup, listing, listed, watchdog, network, shown, opener;
  let drawingUntil = 0;
  let serial = 0;
  let query = null;
  let previous = {};

  const byId = (id) => document.getElementById(id);
  const presetOf = (scenario) => setup.presets[scenario] ?? setup.presets[setup.opening];

  function fromAddress(search) {
    const given = new URLSearchParams(search);
    const scenario = given.get("scenario") ?? setup.opening;
    const form = { source: given.get("source") === "files" ? "files" : "scenario", scenario };
    for (const name of setup.fields) form[name] = given.get(name) ?? presetOf(scenario)[name];
    return form;
  }

  // Only what differs from the scenario goes into the address.
  function toAddress(form) {
    const files = form.source === "files";
    const preset = presetOf(files ? setup.opening : form.scenario);
    const changed = setup.fields
      .filter((name) => !(files ? setup.keys : setup.reading).includes(name))
      .map((name) => [name, String(form[name] ?? "").trim()])
      .filter(([name, text]) => text !== "" && text !== preset[name]);
    const source = files ? ["source", "files"] : ["scenario", form.scenario];
    const opening = !files && form.scenario === setup.opening && !changed.length;
    return opening ? "" : `?${new URLSearchParams([source, ...changed])}`;
  }

  function showSource(form, files) {
    snl.set("from-scenario", { hidden: form.source === "files" });
    snl.set("from-files", { hidden: form.source !== "files" });
    byId("explore").dataset.source = form.source;
    snl.set("description", { children: setup.descriptions[form.scenario] ?? "" });
    for (const slot of ["nodes", "ranges"]) {
      const name = files?.names[slot];
      snl.set(`name-${slot}`, { children: name ?? "Drop or choose a file", className: name ? "chosen" : "" });
    }
  }

  function request(path, search, _clicks, files, _changes, ...rest) {
    const { no_update: same, callback_context: context } = window.dash_clientside;
    const token = rest.pop();
    if (!setup) window.addEventListener("pagehide", (event) => event.persisted || navigator.sendBeacon("/_leave", token));
    setup = snl.setup = rest.pop();
    snl.token = token;
    const names = ["source", "scenario", ...setup.fields];
    const typed = Object.fromEntries(names.map((name, place) => [name, rest[place]]));
    const causes = context.triggered.map((each) => each.prop_id.split(".")[0]);
    if (!path || /^\/(learn|sweeps)/.test(path)) return [same, ...names.map(() => same)];

    let form = typed;
    const arriving = query === null || (causes.includes("url") && (search ?? "") !== query);
    if (arriving) form = fromAddress(search);
    else if (causes.includes("scenario")) form = { ...typed, ...presetOf(typed.scenario) };
    const address = toAddress(form);
    const again = ["solve", "files", "changes"].some((cause) => causes.includes(cause));
    const fresh = address !== query || again;
    // Changes belong to one network, whatever is stated about its errors.
    const defining = ["source", "scenario", ...setup.keys, ...setup.reading];
    const identity = JSON.stringify([files, ...defining.map((name) => form[name])]);
    if (identity !== network) snl.trials.forget();
    network = identity;
    // An address that was typed stays as it is, or the Back button would never get past it.
    query = arriving ? (search ?? "") : address;
    if (!arriving && address !== (search ?? "")) snl.set("url", { search: address });
    snl.set("to-explore", { href: `/${query}` });
    showSource(form, files);

    let sent = same;
    if (fresh && (arriving || again || !causes.includes("url"))) {
      sent = { serial: ++serial, query: address.slice(1), changes: snl.trials.changes, again: causes.includes("solve") };
      report({ active: true, text: "Starting…", stale: shown !== undefined });
      snl.set("problem", { children: null });
      watch();
    }
    return [sent, ...names.map((name) => (form[name] === typed[name] ? same : form[name]))];
  }

  // Dash leaves these elements alone, and setting them through it would be slow.
  function report({ active, text, fraction, notice = "", stale }) {
    byId("activity").classList.toggle("busy", active);
    byId("progress-text").textContent = text;
    byId("notice").textContent = notice;
    if (fraction) byId("progress").value = fraction;
    else byId("progress").removeAttribute("value");
    if (stale) byId("explore").classList.add("stale");
    if (!active && document.activeElement === byId("cancel")) byId("map-frame").focus({ preventScroll: true });
  }

  const ask = () => snl.set("tick", { data: { revision: previous.revision, at: Math.random() } });

  function watch() {
    clearTimeout(watchdog);
    watchdog = setTimeout(() => {
      byId("progress-text").textContent = SILENT;
      ask();
      watch();
    }, SILENCE_MS);
  }

  function follow(status) {
    if (!status) return;
    const current = status.serial === serial;
    const going = status.active || !current;
    clearTimeout(watchdog);
    if (current) {
      report(status);
      if (status.problem) snl.set("problem", { children: status.problem });
      for (const [name, placeholder] of Object.entries(status.implied ?? {})) {
        if (placeholder !== previous.implied?.[name]) snl.set(`field-${name}`, { placeholder });
      }
      // Circles may shrink faster than a slow machine draws them.
      if (status.revision && status.revision !== shown && (!going || Date.now() > drawingUntil)) {
        drawingUntil = Date.now() + DRAWING_MS;
        snl.set("shown", { data: (shown = status.revision) });
      }
      if (status.advised && status.advised !== previous.advised) {
        snl.set("advised", { data: status.advised });
        // Advice changes the map only around a chosen sensor.
        if (listing?.selected) snl.set("redraw", { data: status.advised });
      }
      previous = status;
    }
    if (!going) return;
    watch();
    // The newest request's own ticket starts its asking.
    if (current) ask();
  }

  function list(rows, selected) {
    if (!rows) return;
    listing ??= new snl.Listing(byId("sensors"), {
      title: "Sensors",
      sort: "radius",
      descending: true,
      pick: (name) => snl.set("selected", { data: { name } }),
    });
    if (rows !== listed) {
      listed = rows;
      snl.sensorNames = rows.id;
      const radii = rows.radius.map((radius, row) => (rows.status?.[row] === "unbounded" ? Infinity : radius));
      const likely = rows.likely.map((radius, row) => (rows.status?.[row] === "not fixed" ? Infinity : radius));
      const { meanings } = setup;
      const status = (name) => [snl.glyph(name.replace(" ", "-")), name];
      const columns = [
        { key: "id", label: "Id", values: rows.id, text: true },
        { key: "status", label: "Status", values: rows.status, text: true, cell: status },
        { key: "radius", label: "Radius", values: radii, tip: meanings[rows.limits] },
        { key: "likely", label: "Likely", values: likely, tip: meanings.likely },
        { key: "floor", label: "Floor", values: rows.floor, tip: meanings.floor },
        { key: "error", label: "Error", values: rows.error, tip: meanings.off },
        { key: "ranges", label: "Ranges", values: rows.ranges },
      ].filter((column, place) => !place || column.values?.some((value) => value !== null));
      // The loosest come first, by whichever radius there is.
      const proven = columns.some(({ key }) => key === "radius");
      if (["radius", "likely"].includes(listing.sort)) listing.sort = proven ? "radius" : "likely";
      listing.show(columns.slice(0, 6), `${rows.title}${rows.unit && `, in ${rows.unit}`}`);
    }
    listing.select(selected?.name);
  }

  // The histogram waits for the map.
  function histogram(figure) {
    if (!figure) return;
    if (snl.map.meta) snl.chart("histogram", figure);
    else document.addEventListener("drawn", () => histogram(figure), { once: true });
  }

  // A button of the card goes with the card. Focus moves to the new one, and back when that closes.
  function choose(name, button) {
    const inspector = byId("inspector");
    const back = opener;
    opener = name ? (opener ?? button.dataset.key) : undefined;
    const observer = new MutationObserver(() => {
      const heading = inspector.querySelector(".heading h2");
      if (name ? heading?.textContent !== name : heading) return;
      observer.disconnect();
      (heading ?? inspector.querySelector(`[data-key="${CSS.escape(back)}"]`) ?? inspector).focus();
    });
    observer.observe(inspector, { childList: true, characterData: true, subtree: true });
    const advice = "advice" in button.dataset ? Number(button.dataset.advice) : null;
    snl.set("selected", { data: name ? { name, advice } : null });
  }

  // The server refuses a large upload too, but only after the browser has read and sent it.
  function checkSize(event) {
    const files = [...(event.dataTransfer?.files ?? event.target.files ?? [])];
    if (files.reduce((sum, file) => sum + file.size, 0) <= setup?.uploadBytes || !setup) return;
    event.preventDefault();
    event.stopPropagation();
    if (event.target.files) event.target.value = "";
    snl.set("problem", { children: setup.tooLarge });
  }

  async function copy() {
    const command = byId("command");
    getSelection().selectAllChildren(command);
    try {
      await navigator.clipboard.writeText(command.textContent);
      snl.set("copy", { children: "Copied" });
      setTimeout(() => snl.set("copy", { children: "Copy" }), 1500);
    } catch {
      // Without the clipboard, the command is at least selected.
    }
  }

  for (const kind of ["change", "drop"]) document.addEventListener(kind, checkSize, true);
  document.addEventListener("drawn", () => {
    drawingUntil = 0;
    if (!previous.stale && previous.serial === serial) byId("explore").classList.remove("stale");
  });
  snl.onClick("sensor", choose);
  snl.onClick("dismiss", (id) => (byId(id).hidden = true));
  snl.onClick("set", (setting) => {
    const [control, value] = JSON.parse(setting);
    snl.set(control, { value });
    byId("map-frame").focus({ preventScroll: true });
  });
  snl.onClick("download", (name) => snl.set("wanted", { data: { name, at: Date.now() } }));
  snl.onClick("copy", copy);
  window.dash_clientside.explore = { request, follow, list, histogram };
})();
