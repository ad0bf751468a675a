// Explore's one state. The controls and the address are drawn from it here, and explore.js sends it whole to
// the server, which answers with the map, the command and the downloads. Nothing else keeps a setting.
"use strict";

(() => {
  const { byId } = snl;
  // The address's query when it last agreed with the state, and the state's own query then.
  let address, agreed;

  const state = (snl.state = {
    source: "scenario",
    // A generated site and one from files, each with its own settings: see `newSite`.
    sites: {},
    view: "map",
    layers: [],
    selected: null,
    zoom: null,
    // How often “Solve again” was pressed.
    solves: 0,
  });

  const site = (snl.site = () => state.sites[state.source]);
  const presetOf = (scenario) => snl.setup.presets[scenario] ?? snl.setup.presets[snl.setup.opening];
  // `form` has the text of each field, `log` the steps of a what-if, and `trying` whether its bar is open.
  const newSite = (scenario) => ({ scenario, form: { ...presetOf(scenario) }, files: [], log: [], trying: false, plan: null });
  const edited = (name) => ![presetOf(site().scenario)[name], ""].includes(site().form[name].trim());

  // Only what differs from the scenario goes into the address.
  function query() {
    const { fields, keys, reading, opening } = snl.setup;
    const { scenario, form } = site();
    const names = fields.filter((name) => !(scenario ? reading : keys).includes(name) && edited(name));
    const source = scenario ? ["scenario", scenario] : ["source", "files"];
    const pairs = [source, ...names.map((name) => [name, form[name].trim()])];
    return scenario === opening && !names.length ? "" : String(new URLSearchParams(pairs));
  }

  // All that decides what is solved, as text. A result is of the present settings if it answers this.
  snl.question = () => {
    const files = site().files.map(({ id, name, kind }) => ({ id, name, kind }));
    return JSON.stringify({ query: query(), files, changes: snl.trials.changes(), solves: state.solves });
  };

  // Makes everything follow the state, after any `edit` to it. That gets the present site.
  snl.update = (edit) => {
    edit?.(site());
    const { scenario, form, files } = site();
    // An empty field stands for the scenario's value, so it shows that.
    for (const name of snl.setup.fields) if (!form[name].trim()) form[name] = presetOf(scenario)[name];
    for (const control of byId("explore").querySelectorAll("input[name], select[name]")) {
      const { name, type, value } = control;
      const wanted = name === "scenario" ? state.sites.scenario.scenario : (form[name] ?? state[name]);
      if (type === "radio") control.checked = wanted === value;
      else if (type === "checkbox") control.checked = wanted.includes(value);
      else if (value !== wanted) control.value = wanted;
    }
    for (const source of ["scenario", "files"]) byId(`from-${source}`).hidden = source !== state.source;
    byId("explore").dataset.source = state.source;
    const altered = snl.setup.keys.some(edited);
    byId("description").textContent = altered ? `Changed from ${scenario}.` : (snl.setup.descriptions[scenario] ?? "");
    byId("restore").hidden = !altered;
    for (const box of ["nodes", "ranges"]) {
      const file = files.find(({ kind }) => (kind === "ranges") === (box === "ranges"));
      Object.assign(byId(`name-${box}`), { textContent: file?.name ?? "Drop or choose a file", className: file ? "chosen" : "" });
    }
    // An address that was typed stays as it is, or the Back button would never get past it.
    if (query() !== agreed && onShow()) snl.set("url", { search: (address = query() && `?${query()}`) });
    if (onShow()) agreed = query();
    snl.change("to-explore", { href: `/${address ?? ""}` });
    snl.trials.show();
    snl.explore.follow();
  };

  const onShow = () => !/^\/(learn|sweeps)/.test(location.pathname);

  // Typing changes the state at once, which turns the map pale. The solve waits for Enter, or for leaving the field.
  function typed({ target }) {
    const { name, type, value, checked } = target;
    if (!name || !target.closest("#explore")) return;
    if (name in site().form) site().form[name] = value;
    else if (name === "scenario") state.sites.scenario = newSite(value);
    else if (type === "checkbox") state.layers = [...state.layers.filter((layer) => layer !== value), ...(checked ? [value] : [])];
    else state[name] = value;
    if (type === "text" && target === document.activeElement) snl.explore.report();
    else snl.update();
  }

  function entered({ type, key, target }) {
    if ((type === "focusout" || key === "Enter") && target.matches?.("#explore .field input")) snl.update();
  }

  function start(setup, token) {
    Object.assign(snl, { setup, token });
    Object.assign(state, { layers: setup.layers, sites: { scenario: newSite(setup.opening), files: newSite(null) } });
    for (const holder of document.querySelectorAll("[data-input]")) holder.append(snl.element("input", JSON.parse(holder.dataset.input)));
    document.addEventListener("input", typed);
    for (const kind of ["keydown", "focusout"]) document.addEventListener(kind, entered);
    window.addEventListener("pagehide", (event) => event.persisted || navigator.sendBeacon("/_leave", token));
  }

  // Another address: typed, followed, or reached by Back.
  function arrive(path, search, setup, token) {
    if (!path || !onShow()) return;
    if (!snl.setup) start(setup, token);
    if ((search ?? "") === address) return snl.update();
    const given = new URLSearchParams((address = search ?? ""));
    const scenario = given.get("source") === "files" ? null : (given.get("scenario") ?? setup.opening);
    snl.update(() => {
      state.source = scenario === null ? "files" : "scenario";
      if (site().scenario !== scenario) state.sites.scenario = newSite(scenario);
      for (const name of setup.fields) site().form[name] = given.get(name) ?? "";
      agreed = query();
    });
  }

  // Opens a generated network that has nothing to do with the one before, such as a run of a sweep.
  snl.open = (search) => {
    if (snl.setup) [state.sites.scenario, state.selected, address] = [newSite(snl.setup.opening), null, undefined];
    snl.set("url", { pathname: "/", search });
  };

  snl.select = (selected) => snl.update(() => (state.selected = selected));
  snl.onClick("solve", () => snl.update(() => state.solves++));
  snl.onClick("restore", () => {
    snl.update(({ form }) => snl.setup.keys.forEach((name) => (form[name] = "")));
    byId("scenario").focus();
  });
  snl.onClick("set", (setting) => {
    const [name, value] = JSON.parse(setting);
    snl.update(({ form }) => (form[name] = value));
    byId("map-frame").focus({ preventScroll: true });
  });
  window.dash_clientside.explore = { arrive };
})();
