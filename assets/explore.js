// Explore: keeps the controls and the address in step, follows a solve, and lists the sensors.
"use strict";

(() => {
  const SILENCE_MS = 8000;
  const SILENT = "The server does not answer. Is `snl app` still running?";
  let setup, listing, listed, watchdog;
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
    snl.set("description", { children: setup.descriptions[form.scenario] ?? "" });
    for (const slot of ["nodes", "ranges"]) {
      const name = files?.names[slot];
      snl.set(`name-${slot}`, { children: name ?? "Drop or choose a file", className: name ? "chosen" : "" });
    }
  }

  function request(path, search, _clicks, files, ...rest) {
    const { no_update: same, callback_context: context } = window.dash_clientside;
    const token = rest.pop();
    if (!setup) window.addEventListener("pagehide", (event) => event.persisted || navigator.sendBeacon("/_leave", token));
    setup = rest.pop();
    const names = ["source", "scenario", ...setup.fields];
    const typed = Object.fromEntries(names.map((name, place) => [name, rest[place]]));
    const causes = context.triggered.map((each) => each.prop_id.split(".")[0]);
    if (!path || /^\/(learn|sweeps)/.test(path)) return [same, ...names.map(() => same)];

    let form = typed;
    const arriving = query === null || (causes.includes("url") && (search ?? "") !== query);
    if (arriving) form = fromAddress(search);
    else if (causes.includes("scenario")) form = { ...typed, ...presetOf(typed.scenario) };
    const address = toAddress(form);
    const again = causes.includes("solve") || causes.includes("files");
    const fresh = address !== query || again;
    // An address that was typed stays as it is, or the Back button would never get past it.
    query = arriving ? (search ?? "") : address;
    if (!arriving && address !== (search ?? "")) snl.set("url", { search: address });
    snl.set("to-explore", { href: `/${query}` });
    showSource(form, files);

    const fileCount = Object.keys(files?.names ?? {}).length;
    const waiting = form.source === "files" && !fileCount && !causes.includes("solve");
    let sent = same;
    if (waiting) snl.set("problem", { children: null });
    if (waiting ? serial === 0 : fresh && (arriving || again || !causes.includes("url"))) {
      sent = { serial: ++serial, query: waiting ? "" : address.slice(1) };
      snl.set("activity", { className: "activity busy" });
      snl.set("progress-text", { children: "Starting…" });
      snl.set("problem", { children: null });
      watch();
    }
    return [sent, ...names.map((name) => (form[name] === typed[name] ? same : form[name]))];
  }

  function watch() {
    clearTimeout(watchdog);
    watchdog = setTimeout(() => {
      snl.set("progress-text", { children: SILENT });
      snl.set("tick", { data: Math.random() });
      watch();
    }, SILENCE_MS);
  }

  function follow(status) {
    if (!status) return;
    const current = status.serial === serial;
    const going = status.active || !current;
    clearTimeout(watchdog);
    if (current) {
      snl.set("activity", { className: going ? "activity busy" : "activity" });
      snl.set("progress-text", { children: status.text });
      snl.set("progress", { value: status.fraction ? String(status.fraction) : undefined });
      if (status.problem) snl.set("problem", { children: status.problem });
      for (const [name, placeholder] of Object.entries(status.implied ?? {})) {
        if (placeholder !== previous.implied?.[name]) snl.set(`field-${name}`, { placeholder });
      }
      if (status.revision && status.revision !== previous.revision) snl.set("shown", { data: status.revision });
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
    if (current) snl.set("tick", { data: Math.random() });
  }

  function list(rows, selected) {
    if (!rows) return;
    listing ??= new snl.Listing(byId("sensors"), {
      title: "Sensors",
      sort: "radius",
      descending: true,
      pick: (name) => snl.set("selected", { data: name }),
    });
    if (rows !== listed) {
      listed = rows;
      snl.sensorNames = rows.id;
      const radii = rows.radius.map((radius, row) => (rows.status[row] === "unbounded" ? Infinity : radius));
      const columns = [
        { key: "id", label: "Id", values: rows.id, text: true },
        { key: "status", label: "Status", values: rows.status, text: true, cell: (status) => [snl.glyph(status), status] },
        { key: "radius", label: "Radius", values: radii },
        { key: "floor", label: "Floor", values: rows.floor },
        { key: "error", label: "Error", values: rows.error },
        { key: "ranges", label: "Ranges", values: rows.ranges },
      ];
      listing.show(columns.filter((column) => column.values.some((value) => value !== null)));
    }
    listing.select(selected);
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
  snl.onClick("sensor", (name) => snl.set("selected", { data: name || null }));
  snl.onClick("download", (name) => snl.set("wanted", { data: { name, at: Date.now() } }));
  snl.onClick("copy", copy);
  window.dash_clientside.explore = { request, follow, list };
})();
