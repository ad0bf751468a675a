// Explore: sends the state to the server until its solve has ended, and shows what comes back.
"use strict";

(() => {
  const { byId } = snl;
  const SILENCE_MS = 8000;
  const RETRY_MS = 1000;
  const SILENT = "The server does not answer. Is `snl app` still running? The page goes on as soon as it does.";
  // A drawing that takes longer than this no longer holds up the next.
  const DRAWING_MS = 5000;
  // The question that was sent last, with how its solve stands and the downloads that wait for it.
  let asked = { serial: 0 };
  // The question that the map answers, and the keys of the parts on the page.
  let answered, has, drawing;
  let [turn, uploads, silent] = [0, 0, false];
  let uploading = Promise.resolve();

  const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

  function hush(now) {
    silent = now;
    report();
  }

  // Tries until the server answers, or the answer is no longer `wanted`. A download comes as `name` and `blob`.
  async function post(path, content, wanted = () => true) {
    const plain = !(content instanceof FormData);
    const headers = { "X-Token": snl.token, ...(plain && { "Content-Type": "application/json" }) };
    while (wanted()) {
      const watchdog = path === "/_explore" && setTimeout(() => wanted() && hush(true), SILENCE_MS);
      try {
        const response = await fetch(path, { method: "POST", headers, body: plain ? JSON.stringify(content) : content });
        hush(false);
        if (!response.ok) return { problem: `The server failed with status ${response.status}; its terminal has the details.` };
        const name = response.headers.get("X-Name");
        return name ? { name, blob: await response.blob() } : await response.json();
      } catch {
        hush(true);
        await sleep(RETRY_MS);
      } finally {
        clearTimeout(watchdog);
      }
    }
  }

  function whole() {
    const { view, layers, selected, zoom } = snl.state;
    const { serial, again, stopped, question } = asked;
    return { ...JSON.parse(question), serial, again, stopped, view, layers, selected, zoom, plan: snl.site().plan };
  }

  function begin(question) {
    const again = JSON.parse(question).solves !== JSON.parse(asked.question ?? question).solves;
    const status = { active: true, text: "Starting…" };
    // The opening map, which is drawn before the page asks, answers the first question.
    answered ??= question;
    asked = { serial: asked.serial + 1, question, again, status, changes: snl.trials.changes(), downloads: [] };
  }

  async function follow() {
    const mine = ++turn;
    const wanted = () => mine === turn && !uploads;
    if (snl.question() !== asked.question) begin(snl.question());
    report();
    for (let wait = false; wanted(); wait = true) {
      const answer = await post("/_explore", { ...whole(), has, wait }, wanted);
      if (!wanted()) return;
      if (answer.missing) return sendAgain();
      // The server gave the solve up, as when the page was long silent.
      if (answer.cancelled && !asked.stopped) {
        asked.serial++;
        continue;
      }
      if (snl.trials.judged(asked.changes, answer)) return;
      await Promise.race([draw(answer), sleep(DRAWING_MS)]);
      while (answer.settled && asked.downloads.length && wanted()) await download(asked.downloads.shift());
      if (!answer.active) break;
    }
  }

  async function draw(answer) {
    const { keys = has, parts = {}, implied = {}, stale = true } = answer;
    const { question } = asked;
    [has, asked.status] = [keys, answer];
    if (stale || answered !== question) answered = "";
    for (const [name, placeholder] of Object.entries(implied)) byId(`field-${name}`).placeholder = placeholder;
    if ("plan" in parts) snl.plan.uri = parts.plan;
    if (parts.map) drawing = snl.map.draw(parts.map);
    if (parts.card) snl.change("inspector", { children: parts.card });
    if (parts.details) {
      for (const [id, children] of Object.entries(parts.details.contents)) snl.change(id, { children });
      byId("export").className = parts.details.export;
    }
    snl.details.show(parts.details);
    snl.plan.judged(answer);
    report();
    await drawing;
    if (!stale && question === asked.question) answered = question;
    report();
  }

  // The toolbar, the messages, and whether the result on the page is of the settings on the page.
  function report() {
    const { status, complaint, downloads } = asked;
    const { active, fraction, unplaced } = status;
    const question = snl.question();
    const stale = question !== answered || uploads > 0 || Boolean(complaint?.blocking);
    const hopeless = complaint?.blocking || (question === asked.question && !active && status.stale !== false);
    const notices = [
      question === asked.question ? status.notice : "",
      unplaced && !status.stale && `The floor plan is not shown. ${unplaced}`,
      downloads.length && active && !status.settled && "The download follows when the solve ends.",
    ];
    const say = (id, text) => byId(id).textContent !== text && (byId(id).textContent = text);
    say("progress-text", uploads ? "Reading the files…" : question === asked.question ? (status.text ?? "") : "Press Enter to solve");
    say("problem", silent ? SILENT : (complaint?.text ?? status.problem ?? ""));
    say("notice", notices.filter(Boolean).join(" "));
    byId("activity").classList.toggle("busy", Boolean(active));
    if (fraction) byId("progress").value = fraction;
    else byId("progress").removeAttribute("value");
    byId("explore").classList.toggle("stale", stale);
    for (const button of document.querySelectorAll("[data-download]")) button.disabled = Boolean(hopeless) || uploads > 0;
    byId("copy").disabled = stale;
    if (!active && document.activeElement === byId("cancel")) byId("map-frame").focus({ preventScroll: true });
  }

  // A message that stays until the question changes. If it is `blocking`, the result is not what the user asked for.
  function complain(text, blocking = false) {
    asked.complaint = { text, blocking };
    report();
  }

  // Sends files that were dropped on a box, one upload after another. `take` puts them into the state.
  function upload(box, given, take) {
    uploads++;
    report();
    uploading = uploading.then(async () => {
      const answer = await send(box, given);
      uploads--;
      if (!answer.problem) asked.complaint = null;
      snl.update(() => answer.problem || take(answer.files));
      if (answer.problem) complain(answer.problem, box !== "plan");
    });
  }

  async function send(box, given) {
    if (given.reduce((sum, file) => sum + file.size, 0) > snl.setup.uploadBytes) return { problem: snl.setup.tooLarge };
    const body = new FormData();
    body.append("box", box);
    try {
      // Copies, which stay as they are when the files are edited, in case the server needs them again.
      for (const file of given) body.append("file", new File([await file.arrayBuffer()], file.name));
    } catch {
      return { problem: "That cannot be read: choose a file, and not a folder." };
    }
    const answer = await post("/_upload", body);
    for (const file of answer.files ?? []) Object.defineProperty(file, "sent", { value: body });
    return answer;
  }

  // The server was restarted, or has forgotten this tab.
  async function sendAgain() {
    const { files, plan } = snl.site();
    for (const body of new Set([...files, plan?.picture].map((file) => file?.sent).filter(Boolean))) {
      const { problem } = await post("/_upload", body);
      if (problem) return complain(problem, true);
    }
    follow();
  }

  function dropped(box, given) {
    if (!given.length) return;
    const site = snl.state.sites.files;
    // A mended file takes the place of its namesake, whichever box it is dropped on.
    const namesake = given.length === 1 && site.files.find(({ name }) => name === given[0].name);
    upload(namesake ? (namesake.kind === "ranges" ? "ranges" : "nodes") : box, given, (files) => {
      const [{ kind }] = files;
      // A whole network stands alone, but a workbook's nodes can go with other ranges.
      const stays = (old) => (old.kind === "whole" ? kind === "ranges" && /\.xlsx$/i.test(old.name) : old.kind !== kind);
      const others = files.length === 1 && kind !== "whole" ? site.files.filter(stays) : [];
      site.files = kind === "ranges" ? [...others, ...files] : [...files, ...others];
    });
  }

  async function download(name) {
    const { name: saved, blob, problem } = await post("/_download", { ...whole(), name });
    if (problem) return complain(problem);
    const href = URL.createObjectURL(blob);
    snl.element("a", { href, download: saved }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }

  async function copy(_, button) {
    const command = byId("command");
    getSelection().selectAllChildren(command);
    try {
      await navigator.clipboard.writeText(command.textContent);
      button.textContent = "Copied";
      setTimeout(() => (button.textContent = "Copy"), 1500);
    } catch {
      // Without the clipboard, the command is at least selected.
    }
  }

  for (const kind of ["change", "dragover", "drop"]) {
    document.addEventListener(kind, (event) => {
      const box = event.target.closest?.("[data-box]")?.dataset.box;
      if (!box) return;
      event.preventDefault();
      if (kind !== "dragover") dropped(box, [...(event.dataTransfer ?? event.target).files]);
      // Emptying the chooser lets the same file be chosen again, once it is mended.
      if (kind === "change") event.target.value = "";
    });
  }
  snl.onClick("box", (_, box, { target }) => target.matches("input") || box.querySelector("input").click());
  snl.onClick("clear", () => {
    asked.complaint = null;
    snl.update((site) => Object.assign(site, { files: [], plan: null, log: [...site.log, { kind: "reset" }] }));
  });
  snl.onClick("stop", () => {
    asked.stopped = true;
    follow();
  });
  snl.onClick("download", (name) => {
    snl.update();
    if (!asked.downloads.includes(name)) asked.downloads.push(name);
  });
  snl.onClick("copy", copy);
  snl.onClick("dismiss", (id) => (byId(id).hidden = true));
  snl.explore = { follow, report, complain, upload };
})();
