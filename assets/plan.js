// The floor plan: a dialog in which two points of a picture are given their places.
"use strict";

(() => {
  const { element } = snl;
  let dialog, awaited;
  let next = 0;
  const picture = element("img", { alt: "The floor plan", click: pick, error: () => say("That is no PNG or JPEG picture.") });
  const marks = [1, 2].map((number) => element("b", { hidden: "" }, String(number)));
  const sheet = element("div", { class: "sheet", hidden: "" }, element("div", {}, picture, ...marks));
  const file = element("input", {
    type: "file",
    accept: "image/png,image/jpeg",
    "aria-label": "Floor plan's picture",
    change: chosen,
  });
  const problem = element("p", { class: "problem", role: "alert" });
  const names = element("datalist", { id: "plan-anchors" });
  const field = (label, more) => element("input", { "aria-label": label, required: "", ...more });
  const pixels = [1, 2].map((number) => field(`Pixel of point ${number}`, { placeholder: "right, down", input: mark }));
  const places = [1, 2].map((number) =>
    field(`Place of point ${number}`, { placeholder: "anchor or x, y", list: "plan-anchors" }),
  );

  const say = (text) => (problem.textContent = text);
  const row = (...children) => element("div", { class: "row" }, ...children);

  function chosen() {
    const [given] = file.files;
    const large = given?.size > snl.setup.planBytes;
    say(large ? "That file is too large: save it smaller." : "");
    if (large) file.value = "";
    URL.revokeObjectURL(picture.src);
    sheet.hidden = !file.files.length;
    if (file.files.length) picture.src = URL.createObjectURL(given);
    for (const input of pixels) input.value = "";
    next = 0;
    mark();
  }

  function pick({ clientX, clientY }) {
    const box = picture.getBoundingClientRect();
    const scale = picture.naturalWidth / box.width;
    pixels[next].value = [clientX - box.x, clientY - box.y].map((offset) => Math.round(offset * scale)).join(", ");
    places[next].focus({ preventScroll: true });
    next = 1 - next;
    mark();
  }

  function mark() {
    pixels.forEach((input, number) => {
      const [x, y] = input.value.split(",").map(parseFloat);
      marks[number].hidden = !Number.isFinite(x + y);
      marks[number].style.left = `${(100 * x) / picture.naturalWidth}%`;
      marks[number].style.top = `${(100 * y) / picture.naturalHeight}%`;
    });
  }

  // The server takes an anchor's name for where it was measured, but the user sees where a what-if has put it.
  function placeOf(text) {
    const { meta, plot } = snl.map;
    if (!snl.trials.changes().some(({ a }) => a === text) || !meta.anchors.includes(text)) return text;
    const { x, y } = plot()._fullData.find((trace) => trace.meta === "anchors");
    return [x, y].map((values) => values[meta.anchors.indexOf(text)]).join(",");
  }

  function remove() {
    snl.update((site) => (site.plan = null));
    say("");
    dialog.close();
  }

  function submit(event) {
    event.preventDefault();
    if (!file.files.length) return say("Choose a picture first.");
    const site = snl.site();
    const points = pixels.map((input, number) => `${input.value.replaceAll(" ", "")}=${placeOf(places[number].value.trim())}`);
    awaited = true;
    snl.explore.upload("plan", [...file.files], ([picture]) => {
      site.plan = { picture, points };
      if (snl.map.plot()?.layout.scene) snl.state.view = "top";
    });
  }

  function build() {
    const limits = `at most ${snl.setup.planBytes >> 20} MB and ${snl.setup.planPixels / 1e6} megapixels`;
    const whole = element("input", { type: "checkbox", change: () => sheet.classList.toggle("whole", whole.checked) });
    const form = element(
      "form",
      { submit },
      element("h3", { id: "plan-title" }, "A floor plan under the map"),
      element("p", {}, `Choose a PNG or JPEG of ${limits}. Click two points far apart on it, and say where each is.`),
      row(file, element("label", {}, whole, "Full size")),
      sheet,
      row(...[0, 1].map((number) => row(`Point ${number + 1}: pixel`, pixels[number], "is at", places[number]))),
      names,
      problem,
      row(
        element("button", { type: "button", click: () => dialog.close() }, "Close"),
        element("button", { type: "button", click: remove }, "Remove the plan"),
        element("button", { class: "primary" }, "Place the plan"),
      ),
    );
    return document.body.appendChild(element("dialog", { "aria-labelledby": "plan-title" }, form));
  }

  snl.plan = {
    uri: undefined,

    // The dialog stays open until the server has placed the plan, or says why it cannot.
    judged({ unplaced }) {
      if (!awaited) return;
      awaited = false;
      say(unplaced ?? "");
      if (!unplaced) dialog.close();
    },
  };
  snl.onClick("plan", () => {
    names.replaceChildren(...(snl.map.meta?.anchors ?? []).slice(0, 200).map((value) => element("option", { value })));
    (dialog ??= build()).showModal();
  });
})();
