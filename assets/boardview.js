// Draws a lesson's board in SVG, in pixels, and passes the pointer and the keys on to it.
"use strict";

snl.BoardView = class {
  static HELP = "Drag a node. Click two nodes to add a range, or a range to remove it. Keys: Tab, arrows, Enter.";
  static SHAPES = {
    anchors: "M0-12 11 8H-11z",
    pinned: "M-8 0a8 8 0 1 0 16 0a8 8 0 1 0-16 0",
    ambiguous: "M0-10 10 0 0 10-10 0z",
    bounded: "M-7-7H7V7H-7z",
    unbounded: "M-9-5-5-9 0-4 5-9 9-5 4 0 9 5 5 9 0 4-5 9-9 5-4 0z",
    estimated: "M-3-9H3V-3H9V3H3V9H-3V3H-9V-3H-3z",
  };

  constructor(root, board) {
    const { element } = snl;
    Object.assign(this, { root, board });
    const [left, right] = board.lesson.view;
    // A round grid, so that a student can put nodes exactly in a line.
    this.snap = 10 ** Math.round(Math.log10((right - left) / 120));
    this.scene = element("svg:g");
    this.nodes = new Map([...board.lesson.anchors, ...board.lesson.sensors].map((name) => [name, this.node(name)]));
    this.svg = element("svg:svg", { role: "group", "aria-label": "The network" }, this.scene, ...this.nodes.values());
    this.layouts = element("div", { class: "layouts", role: "group", "aria-label": "Layouts that fit" });
    this.message = element("p", { role: "alert", class: "problem" });
    this.readout = element("div", { class: "readout", "aria-live": "polite" });
    const canvas = element("div", { class: "canvas" }, this.svg, this.layouts);
    const tools = element("div", { class: "tools" }, ...this.tools());
    root.replaceChildren(
      element("div", { class: "toolbar" }, element("h2", {}, board.lesson.title), tools),
      this.message,
      canvas,
      this.readout,
      this.key(),
    );
    this.resizing = new ResizeObserver(() => this.draw());
    this.resizing.observe(canvas);
  }

  close() {
    this.resizing.disconnect();
    this.root.replaceChildren();
  }

  tools() {
    const { element } = snl;
    const { board } = this;
    const { slider } = board.lesson;
    const again = () => board.set("draw", board.state.draw + 1);
    this.remeasure = element("button", { click: again }, "Measure again");
    const tools = [this.remeasure, element("button", { click: () => board.start() }, "Reset")];
    if (!slider) return tools;
    const { key, ...limits } = slider;
    const input = () => board.set(key, this.slider.valueAsNumber);
    this.slider = element("input", { type: "range", id: "lesson-slider", ...limits, input });
    this.value = element("output", { for: "lesson-slider" });
    const label = element("label", { for: "lesson-slider" }, key === "error" ? "Error" : "Radio range");
    return [element("div", { class: "slider" }, label, this.slider, this.value), ...tools];
  }

  key() {
    const { show } = this.board.lesson;
    const entries = [
      ["anchors", "anchor"],
      ["circles", "proven circle"],
      ["alternatives", "other position"],
      show.includes("rings") && ["rings", "ring of a range"],
      show.includes("paper") && ["paper", "the paper's circle"],
      show.includes("ellipses") && ["ellipses", "95% ellipse (statistical), around the estimate"],
    ];
    const items = entries.filter(Boolean).map(([kind, label]) => snl.element("span", {}, snl.glyph(kind), label));
    const help = snl.element("p", { class: "hint" }, snl.BoardView.HELP);
    return snl.element("div", { class: "key" }, snl.element("div", {}, ...items), help);
  }

  node(name) {
    const { element } = snl;
    const { board } = this;
    let grip = null;
    const pointerdown = (event) => {
      event.currentTarget.setPointerCapture(event.pointerId);
      grip = { x: event.clientX, y: event.clientY, place: board.places[name], dragged: false };
    };
    const pointermove = (event) => {
      if (!grip) return;
      const [across, down] = [event.clientX - grip.x, event.clientY - grip.y];
      grip.dragged ||= Math.hypot(across, down) > 4;
      if (grip.dragged) this.put(name, grip.place[0] + across / this.scale, grip.place[1] - down / this.scale);
    };
    const pointerup = () => {
      if (grip && !grip.dragged) board.choose(name);
      grip = null;
    };
    const keydown = (event) => {
      const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[event.key];
      const length = this.snap * (event.shiftKey ? 10 : 1);
      const [x, y] = board.places[name];
      if (step) this.put(name, x + step[0] * length, y + step[1] * length);
      else if (event.key === "Enter" || event.key === " ") board.choose(name);
      else return;
      event.preventDefault();
    };
    const pointercancel = () => (grip = null);
    return element(
      "svg:g",
      { "data-node": name, tabindex: 0, role: "button", pointerdown, pointermove, pointerup, pointercancel, keydown },
      element("svg:circle", { class: "grip", r: 19 }),
      element("svg:path"),
      element("svg:text", { x: 13, y: -11 }, name),
    );
  }

  // Move a node to the nearest point of the grid that can be seen.
  put(name, x, y) {
    const place = [x, y].map((value, axis) => {
      const reach = (this.size[axis] / 2 - 16) / this.scale;
      const inside = Math.min(Math.max(value, this.middle[axis] - reach), this.middle[axis] + reach);
      return Number((Math.round(inside / this.snap) * this.snap).toPrecision(12));
    });
    this.board.move(name, place);
  }

  pixel([x, y]) {
    const { size, middle, scale } = this;
    return [size[0] / 2 + (x - middle[0]) * scale, size[1] / 2 - (y - middle[1]) * scale];
  }

  circle(style, center, radius, more = {}) {
    const [cx, cy] = this.pixel(center);
    return snl.element("svg:circle", { class: style, cx, cy, r: radius * this.scale, ...more });
  }

  // Null points break the path.
  path(style, points, more = {}) {
    const d = points.map((point, place) => (point ? `${points[place - 1] ? "L" : "M"}${this.pixel(point)}` : ""));
    return snl.element("svg:path", { class: style, d: d.join(""), ...more });
  }

  grid() {
    const spacing = 10 * this.snap;
    const points = [0, 1].flatMap((axis) => {
      const count = Math.min(Math.ceil(Math.max(...this.size) / 2 / this.scale / spacing) + 1, 200);
      const [along, across] = [axis, 1 - axis].map((each) => Math.round(this.middle[each] / spacing));
      return Array.from({ length: 2 * count + 1 }, (_, line) => {
        const ends = [-count, count].map((end) => [(along + line - count) * spacing, (across + end) * spacing]);
        return [...ends.map((point) => (axis ? point.reverse() : point)), null];
      }).flat();
    });
    return this.path("grid", points);
  }

  rings() {
    const { lesson, state, answer } = this.board;
    if (!lesson.show.includes("rings")) return [];
    const width = { style: `stroke-width: ${Math.max(2 * state.error * this.scale, 1.5)}px` };
    return (answer?.readings ?? []).flatMap(([a, b, reading]) =>
      [a, b]
        .filter((name) => lesson.anchors.includes(name))
        .map((name) => this.circle(state.error ? "ring band" : "ring", state.move[name], reading, width)),
    );
  }

  findings() {
    const { answer, state, layout } = this.board;
    if (!answer) return [];
    const shapes = [this.path("ellipse", answer.ellipses)];
    for (const { status, circle, paper, estimate } of Object.values(answer.sensors)) {
      if (estimate) shapes.push(this.circle("estimate", estimate, 3 / this.scale));
      if (paper) shapes.push(this.circle("paper", paper.center, paper.radius));
      if (circle) shapes.push(this.circle(`proven ${status}`, circle.center, circle.radius));
    }
    [state.move, ...answer.layouts].forEach((places, number) => {
      for (const [name, { status }] of Object.entries(answer.sensors)) {
        if (number === layout || status !== "ambiguous" || !places[name]) continue;
        const transform = `translate(${this.pixel(places[name])}) scale(0.7)`;
        shapes.push(snl.element("svg:path", { class: "ghost", d: snl.BoardView.SHAPES.ambiguous, transform }));
      }
    });
    return shapes;
  }

  ranges() {
    const { board } = this;
    const { places } = board;
    return board.ranges.map((pair) => {
      const ends = pair.map((name) => places[name]);
      return snl.element(
        "svg:g",
        { class: "range", "data-range": [...pair].sort().join(" "), click: () => board.toggle(pair) },
        snl.element("svg:title", {}, `Remove the range from ${pair[0]} to ${pair[1]}`),
        this.path("grip", ends),
        this.path("bar", ends),
      );
    });
  }

  draw() {
    const { board } = this;
    const { lesson, answer, places } = board;
    const [left, right, bottom, top] = lesson.view;
    this.size = [this.svg.clientWidth, this.svg.clientHeight];
    this.middle = [(left + right) / 2, (bottom + top) / 2];
    this.scale = Math.min(this.size[0] / (right - left), this.size[1] / (top - bottom)) || 1;
    const findings = snl.element("svg:g", { class: "findings" }, ...this.rings(), ...this.findings());
    this.scene.replaceChildren(this.grid(), findings, ...this.ranges());
    this.root.setAttribute("aria-busy", board.outdated);
    for (const [name, node] of this.nodes) {
      const kind = lesson.anchors.includes(name) ? "anchors" : (answer?.sensors[name].status ?? "estimated");
      node.setAttribute("class", `node ${kind}`);
      node.setAttribute("aria-pressed", board.linking === name);
      node.setAttribute("aria-label", `${kind === "anchors" ? "Anchor" : `Sensor, ${kind},`} ${name}`);
      node.setAttribute("transform", `translate(${this.pixel(places[name])})`);
      node.children[1].setAttribute("d", snl.BoardView.SHAPES[kind]);
    }
    this.describe();
  }

  describe() {
    const { element } = snl;
    const { board } = this;
    const { lesson, answer, state } = board;
    this.message.textContent = board.problem;
    this.remeasure.hidden = !state.error;
    if (this.slider) this.value.textContent = this.slider.value = state[lesson.slider.key];
    if (!answer) return;
    const buttons = [null, ...answer.layouts].map((_, number) =>
      element(
        "button",
        {
          click: () => board.showLayout(number),
          "aria-pressed": String(number === board.layout),
          "data-key": number,
          disabled: board.outdated && "",
        },
        number ? String(number + 1) : "Yours",
      ),
    );
    snl.keepingFocus(this.layouts, () => this.layouts.replaceChildren(element("span", {}, "Layouts found to fit"), ...buttons));
    if (this.described === answer) return;
    this.described = answer;
    const facts = Object.entries(answer.sensors).map(([name, { status, circle, paper }]) =>
      element(
        "span",
        { "data-readout": name },
        snl.glyph(status),
        element("b", {}, name),
        ` ${status}`,
        circle && element("i", {}, ` radius ${snl.number(circle.radius)}`),
        paper ? element("i", {}, `, paper's ${snl.number(paper.radius)}`) : null,
      ),
    );
    this.readout.replaceChildren(...facts);
  }
};
