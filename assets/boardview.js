// Draws a lesson's board in SVG, in pixels, and passes the pointer and the keys on to it.
"use strict";

snl.BoardView = class {
  static SHAPES = {
    anchors: "M0-12 11 8H-11z",
    pinned: "M-8 0a8 8 0 1 0 16 0a8 8 0 1 0-16 0",
    ambiguous: "M0-10 10 0 0 10-10 0z",
    bounded: "M-7-7H7V7H-7z",
    unbounded: "M-9-5-5-9 0-4 5-9 9-5 4 0 9 5 5 9 0 4-5 9-9 5-4 0z",
    estimated: "M-3-9H3V-3H9V3H3V9H-3V3H-9V-3H-3z",
  };
  // In pixels: a press becomes a drag after this far, and a node jumps to its mark from this near.
  static SLOP = { mouse: 4, pen: 6, touch: 7 };
  static MAGNET = 12;
  // More lengths than this would hide each other, until the student asks for them.
  static MOST_LENGTHS = 12;

  constructor(board) {
    const [left, right] = board.lesson.view;
    // A round grid, so that a student can put nodes exactly in a line.
    this.snap = 10 ** Math.round(Math.log10((right - left) / 120));
    Object.assign(this, { board, nodes: new Map(), held: new Set(), lengths: null });
    this.scene = snl.element("svg:g");
    this.svg = snl.element("svg:svg", { role: "group", "aria-label": "The network" }, this.scene);
    this.listen();
    this.resizing = new ResizeObserver(() => board.draw());
    this.resizing.observe(this.svg);
  }

  // Ranges do not take "click": after a tap on a node, a phone hands that to whichever range is nearest.
  listen() {
    const { board } = this;
    let press = null;
    this.svg.addEventListener("pointerdown", (event) => {
      press = { x: event.clientX, y: event.clientY, pair: event.button ? null : event.target.closest(".range")?.pair };
      if (board.motion.kind) board.motion.end();
    });
    this.svg.addEventListener("pointerup", (event) => {
      const still = press?.pair && Math.hypot(event.clientX - press.x, event.clientY - press.y) < snl.BoardView.MAGNET;
      if (still) board.toggle(press.pair);
      press = null;
    });
    // A finger drags a node, and anywhere else scrolls the page. Safari ignores touch-action inside an SVG.
    const hold = (event) => event.target.closest(".node.free") && event.preventDefault();
    this.svg.addEventListener("touchstart", hold, { passive: false });
  }

  close() {
    this.resizing.disconnect();
  }

  get showsLengths() {
    return this.lengths ?? this.board.ranges.length <= snl.BoardView.MOST_LENGTHS;
  }

  node(name) {
    const { element } = snl;
    const { board } = this;
    let grip = null;
    const pointerdown = (event) => {
      event.currentTarget.setPointerCapture(event.pointerId);
      grip = { x: event.clientX, y: event.clientY, place: board.motion.places[name] ?? board.places[name], dragged: false };
      this.held.add(name);
    };
    const pointermove = (event) => {
      if (!grip) return;
      const [across, down] = [event.clientX - grip.x, event.clientY - grip.y];
      grip.dragged ||= Math.hypot(across, down) > (snl.BoardView.SLOP[event.pointerType] ?? 4);
      if (!grip.dragged || !board.canMove(name)) return;
      const [x, y] = [grip.place[0] + across / this.scale, grip.place[1] - down / this.scale];
      // The mark holds the node for the rest of the drag, although the step is done by then.
      grip.mark ??= board.marks[name] ?? [Infinity, Infinity];
      const near = Math.hypot(x - grip.mark[0], y - grip.mark[1]) * this.scale < snl.BoardView.MAGNET;
      board.move(name, near ? grip.mark : this.onGrid(x, y), grip);
    };
    const pointercancel = () => {
      grip = null;
      this.held.delete(name);
      board.draw();
    };
    const pointerup = () => {
      if (grip && !grip.dragged) board.choose(name);
      pointercancel();
    };
    const keydown = (event) => {
      const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[event.key];
      const length = this.snap * (event.shiftKey ? 10 : 1);
      const [x, y] = board.places[name];
      if (step && board.canMove(name)) board.move(name, this.onGrid(x + step[0] * length, y + step[1] * length), name);
      else if (event.key === "Enter" || event.key === " ") board.choose(name);
      else if (event.key === "Delete" || event.key === "Backspace") board.deleteNode(name);
      else return;
      event.preventDefault();
    };
    return element(
      "svg:g",
      { "data-node": name, tabindex: 0, role: "button", pointerdown, pointermove, pointerup, pointercancel, keydown },
      element("svg:circle", { class: "grip", r: 20 }),
      element("svg:path"),
      element("svg:text", { x: 13, y: -11 }, name),
    );
  }

  // The nearest point of the grid that can be seen.
  onGrid(x, y) {
    return [x, y].map((value, axis) => {
      const reach = (this.size[axis] / 2 - 16) / this.scale;
      const inside = Math.min(Math.max(value, this.middle[axis] - reach), this.middle[axis] + reach);
      return Number((Math.round(inside / this.snap) * this.snap).toPrecision(12));
    });
  }

  // For a new node: the spot near the middle that is farthest from all others. The spots spiral by the
  // golden angle, so that new nodes do not stand in a line.
  freePlace() {
    const spots = Array.from({ length: 60 }, (_, turn) => {
      const reach = (0.35 * Math.min(...this.size) * Math.sqrt(turn / 60)) / this.scale;
      return this.onGrid(this.middle[0] + reach * Math.cos(2.4 * turn), this.middle[1] + reach * Math.sin(2.4 * turn));
    });
    const room = ([x, y]) => Math.min(...Object.values(this.board.state.move).map(([a, b]) => Math.hypot(x - a, y - b)));
    return spots.reduce((best, spot) => (room(spot) > room(best) ? spot : best));
  }

  // The lesson's view, widened to hold nodes that were placed on a screen of another shape. A drag holds it still.
  frame() {
    if (this.held.size) return;
    this.size = [this.svg.clientWidth, this.svg.clientHeight];
    this.zoom = Number(getComputedStyle(this.svg).getPropertyValue("--zoom")) || 1;
    const { lesson, places } = this.board;
    const halves = [0, 2].map((end) => (lesson.view[end + 1] - lesson.view[end]) / 2);
    this.middle = halves.map((half, axis) => lesson.view[2 * axis] + half);
    const scales = halves.flatMap((half, axis) => [
      this.size[axis] / 2 / half,
      ...Object.values(places).map((place) => (this.size[axis] / 2 - 10) / Math.abs(place[axis] - this.middle[axis])),
    ]);
    this.scale = Math.min(...this.size) > 20 ? Math.min(...scales) : 1;
  }

  pixel([x, y, height = 0]) {
    const { size, middle, scale } = this;
    const { tilt } = this.board.motion;
    const up = (y - middle[1]) * Math.cos(tilt) + height * Math.sin(tilt);
    return [size[0] / 2 + (x - middle[0]) * scale, size[1] / 2 - up * scale];
  }

  circle(style, center, radius, more = {}) {
    const [cx, cy] = this.pixel(center);
    const rx = radius * this.scale;
    return snl.element("svg:ellipse", { class: style, cx, cy, rx, ry: rx * Math.cos(this.board.motion.tilt), ...more });
  }

  // Null points break the path.
  path(style, points) {
    const d = points.map((point, place) => (point ? `${points[place - 1] ? "L" : "M"}${this.pixel(point)}` : ""));
    return snl.element("svg:path", { class: style, d: d.join("") });
  }

  label(style, place, text) {
    const [x, y] = this.pixel(place);
    return snl.element("svg:text", { class: style, x, y }, text);
  }

  grid() {
    const spacing = 10 * this.snap;
    const points = [0, 1].flatMap((axis) => {
      const count = Math.min(Math.ceil(Math.max(...this.size) / this.scale / spacing) + 1, 200);
      const [along, across] = [axis, 1 - axis].map((each) => Math.round(this.middle[each] / spacing));
      return Array.from({ length: 2 * count + 1 }, (_, line) => {
        const ends = [-count, count].map((end) => [(along + line - count) * spacing, (across + end) * spacing]);
        return [...ends.map((point) => (axis ? point.reverse() : point)), null];
      }).flat();
    });
    return this.path("grid", points);
  }

  rings() {
    const { board } = this;
    if (!board.lesson.show.includes("rings")) return [];
    const { limit, error, move } = board.answer.board;
    const style = `stroke-width: ${Math.max(2 * (limit ?? error) * this.scale, 1.5)}px`;
    return board.answer.readings.flatMap(([a, b, reading]) =>
      [a, b]
        .filter((name) => board.isAnchor(name))
        .map((name) => this.circle((limit ?? error) ? "ring band" : "ring", move[name], reading, { style })),
    );
  }

  findings() {
    const { answer, state, layout, motion } = this.board;
    if (!answer) return [];
    const shapes = [...this.rings(), this.path("ellipse", answer.ellipses)];
    for (const { status, circle, paper, likely, estimate } of Object.values(answer.sensors)) {
      if (estimate) shapes.push(this.circle("estimate", estimate, (3 * this.zoom) / this.scale));
      if (paper) shapes.push(this.circle("paper", paper.center, paper.radius));
      if (likely) shapes.push(this.circle("likely", likely.center, likely.radius));
      if (circle) shapes.push(this.circle(`proven ${status}`, circle.center, circle.radius));
    }
    if (motion.trails.length) return shapes;
    [state.move, ...answer.layouts].forEach((places, number) => {
      for (const [name, { status }] of Object.entries(answer.sensors)) {
        if ((number === layout && !motion.kind) || !places[name]) continue;
        const mirrored = answer.mirrored.includes(name) && [0, answer.layouts.length].includes(number);
        if (status !== "ambiguous" && !mirrored) continue;
        const transform = `translate(${this.pixel(places[name])}) scale(${0.7 * this.zoom})`;
        shapes.push(snl.element("svg:path", { class: "ghost", d: snl.BoardView.SHAPES.ambiguous, transform }));
      }
    });
    return shapes;
  }

  // What a motion leaves on the page: trails, and the shadows of lifted nodes and ranges.
  shadows(places) {
    const { motion, ranges } = this.board;
    const trails = motion.trails.map((trail) => this.path("trail", trail));
    if (!motion.tilt) return trails;
    const flat = (name) => places[name].slice(0, 2);
    const lifted = Object.keys(places).filter((name) => Math.abs(places[name][2]) * this.scale > 1);
    return [
      ...trails,
      this.path("shadow", ranges.flatMap((pair) => [...pair.map(flat), null])),
      this.path("plumb", lifted.flatMap((name) => [places[name], flat(name), null])),
      ...lifted.map((name) => this.circle("spot", flat(name), 6 / this.scale)),
    ];
  }

  marks() {
    return Object.entries(this.board.marks).flatMap(([name, place]) => [
      this.circle("mark", place, (11 * this.zoom) / this.scale, { "data-mark": name }),
      this.label("mark-name", place, name),
    ]);
  }

  // An exact range is as long as it looks. One with an error shows its reading, once the server has made it.
  length(pair) {
    const { state, answer } = this.board;
    const [[x, y], [a, b]] = pair.map((name) => state.move[name]);
    const reading = answer?.readings.find((each) => pair.includes(each[0]) && pair.includes(each[1]))?.[2];
    const length = state.error ? reading : Math.hypot(x - a, y - b);
    return length?.toFixed(Math.min(Math.max(1 - Math.round(Math.log10(this.snap)), 0), 20)) ?? "";
  }

  ranges(places) {
    const { board } = this;
    const free = board.allows("ranges");
    return board.ranges.map((pair) => {
      const ends = pair.map((name) => places[name]);
      const middle = [0, 1, 2].map((axis) => ((ends[0][axis] ?? 0) + (ends[1][axis] ?? 0)) / 2);
      const blamed = board.answer?.conflict?.some((other) => other.every((name) => pair.includes(name)));
      const range = snl.element(
        "svg:g",
        { class: `range${free ? " free" : ""}${blamed ? " blamed" : ""}`, "data-range": [...pair].sort().join(" ") },
        free && snl.element("svg:title", {}, `Remove the range from ${pair[0]} to ${pair[1]}`),
        this.path("grip", ends),
        this.path("bar", ends),
        this.showsLengths && this.label("length", middle, this.length(pair)),
      );
      return Object.assign(range, { pair });
    });
  }

  draw() {
    const { board } = this;
    const places = { ...board.places, ...board.motion.places };
    this.frame();
    const findings = snl.element("svg:g", { class: "findings" }, ...this.findings(), ...this.shadows(places));
    this.scene.replaceChildren(this.grid(), findings, ...this.ranges(places), ...this.marks());
    for (const [name, node] of this.nodes) {
      if (board.names.includes(name)) continue;
      node.remove();
      this.nodes.delete(name);
      this.held.delete(name);
    }
    for (const name of board.names) {
      if (!this.nodes.has(name)) this.nodes.set(name, this.svg.appendChild(this.node(name)));
      const node = this.nodes.get(name);
      const kind = board.isAnchor(name) ? "anchors" : (board.answer?.sensors[name]?.status ?? "estimated");
      node.setAttribute("class", `node ${kind}${board.canMove(name) ? " free" : ""}`);
      node.setAttribute("aria-pressed", board.linking === name);
      node.setAttribute("aria-label", `${kind === "anchors" ? "Anchor" : `Sensor, ${kind},`} ${name}`);
      node.setAttribute("transform", `translate(${this.pixel(places[name])})`);
      node.children[1].setAttribute("d", snl.BoardView.SHAPES[kind]);
    }
  }
};
