// The floor plan: a dialog in which two points of a picture are given their places.
"use strict";

(() => {
  const { element } = snl;
  let dialog;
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

  async function send(given) {
    const body = new FormData();
    body.append("token", snl.token);
    if (given) body.append("picture", given);
    pixels.forEach((input, number) => body.append("at", `${input.value.replaceAll(" ", "")}=${places[number].value.trim()}`));
    try {
      const answer = await (await fetch("/_plan", { method: "POST", body })).json();
      if (answer.problem) return say(answer.problem);
      snl.plan.uri = answer.uri;
    } catch {
      return say("The server does not answer, or the file has changed: choose it again.");
    }
    say("");
    dialog.close();
    if (given && snl.map.plot()?.layout.scene) snl.set("view", { value: "top" });
    snl.set("redraw", { data: Math.random() });
  }

  function submit(event) {
    event.preventDefault();
    if (file.files.length) send(file.files[0]);
    else say("Choose a picture first.");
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
        element("button", { type: "button", click: () => send(null) }, "Remove the plan"),
        element("button", { class: "primary" }, "Place the plan"),
      ),
    );
    return document.body.appendChild(element("dialog", { "aria-labelledby": "plan-title" }, form));
  }

  snl.plan = { uri: undefined };
  snl.onClick("plan", () => {
    names.replaceChildren(...(snl.map.meta?.anchors ?? []).slice(0, 200).map((value) => element("option", { value })));
    (dialog ??= build()).showModal();
  });
})();
