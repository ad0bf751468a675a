// The controls and the words around a lesson's board.
"use strict";

snl.BoardPanel = class {
  static SLIDERS = { error: "Error", limit: "Limit", radio_range: "Radio range" };
  static SERIES = 20;

  constructor(root, board) {
    const { element } = snl;
    Object.assign(this, { root, board, buttons: [] });
    this.layouts = element("div", { class: "layouts", role: "group", "aria-label": "Layouts that fit" });
    this.message = element("span", { role: "alert" });
    this.verdict = element("p", { class: "verdict", role: "status" });
    this.remarks = element("p", { class: "remarks", role: "status" });
    this.readout = element("div", { class: "readout", "aria-live": "polite" });
    this.meanings = element("div");
    this.circles = element("span");
    const retry = this.button("Try again", () => board.become(board.moment), () => ({ hidden: !board.problem }));
    this.trouble = element("p", { class: "problem" }, this.message, retry);
    const head = element("div", { class: "tools" }, ...this.headTools());
    const tools = element("div", { class: "tools editing" }, ...this.tools());
    this.pane = element("div", { class: "pane" }, tools, this.verdict, this.remarks, this.readout, this.key());
    root.replaceChildren(
      element("div", { class: "toolbar" }, element("h2", {}, board.lesson.title), head),
      board.link.row,
      this.trouble,
      board.lesson.flaw ? element("p", { class: "problem flaw" }, board.lesson.flaw) : "",
      board.lesson.challenge ? element("p", { class: "goal" }, board.lesson.challenge.text) : "",
      this.instruction(),
      element("div", { class: "panes" }, element("div", { class: "canvas" }, this.layouts, board.view.svg), this.pane),
    );
  }

  close() {
    this.root.replaceChildren();
  }

  // `state` gives the button's properties each time that the panel is drawn.
  button(label, click, state = () => ({}), attributes = {}) {
    const button = snl.element("button", { click, ...attributes }, label);
    this.buttons.push([button, state]);
    return button;
  }

  project(on) {
    document.body.classList.toggle("projector", on);
    this.pane.style.minHeight = "";
    this.board.draw();
  }

  headTools() {
    const { board } = this;
    const projecting = () => document.body.classList.contains("projector");
    return [
      this.button("Undo", () => board.undo(), () => ({ disabled: !board.past.length })),
      this.button("Redo", () => board.redo(), () => ({ disabled: !board.future.length })),
      this.button("Reset", () => board.reset()),
      this.button("Link", () => board.link.copy(), undefined, { title: "Copy a link to the board as it stands" }),
      this.button("Projector", () => this.project(!projecting()), () => ({ ariaPressed: projecting() }), { class: "project" }),
    ];
  }

  tools() {
    const { board } = this;
    const { lesson, motion, view } = board;
    const building = () => ({ hidden: Boolean(lesson.challenge), disabled: board.state.new.length >= lesson.room });
    const measuring = () => ({ hidden: Boolean(lesson.challenge) || !board.state.error || board.nextDraw === board.state.draw });
    const { SERIES } = snl.BoardPanel;
    const lengths = () => {
      view.lengths = !view.showsLengths;
      board.draw();
    };
    const player = (label, kind, offered) =>
      this.button(
        label,
        () => (motion.kind === kind ? motion.end() : motion.play(kind)),
        () => ({ hidden: !offered(), ariaPressed: motion.kind === kind }),
        { class: "play" },
      );
    return [
      lesson.slider && this.sliding(),
      player("Swing", "swing", () => board.answer?.swings),
      player("Lift", "lift", () => lesson.show.includes("paper")),
      this.button("Measure again", () => board.measureAgain(1), measuring),
      lesson.show.includes("likely") && this.button(`Measure ${SERIES} times`, () => board.measureAgain(SERIES), measuring),
      this.button("Delete", () => board.deleteNode(board.linking), () => ({ hidden: !board.state.new.includes(board.linking) })),
      snl.element("span", { class: "spacer" }),
      this.button("+ Sensor", () => board.addNode(false), building),
      this.button("+ Anchor", () => board.addNode(true), building),
      this.button("Lengths", lengths, () => ({ ariaPressed: view.showsLengths })),
    ];
  }

  sliding() {
    const { element } = snl;
    const { key, ...limits } = this.board.lesson.slider;
    let gesture = Symbol();
    const input = () => this.board.change({ [key]: this.slider.valueAsNumber }, gesture);
    const change = () => (gesture = Symbol());
    this.slider = element("input", { type: "range", id: "lesson-slider", ...limits, input, change });
    this.value = element("output", { for: "lesson-slider" });
    const label = element("label", { for: "lesson-slider" }, snl.BoardPanel.SLIDERS[key]);
    return element("div", { class: "slider" }, label, this.slider, this.value);
  }

  // One step or hint at a time, for a screen that has no room for the list beside the board.
  instruction() {
    const { element } = snl;
    const { board } = this;
    const { steps } = board.lesson;
    if (!steps.length) return "";
    const turn = (label, by, name) => {
      const state = () => ({ disabled: !steps[this.shown + by], className: by > 0 && this.done && steps[this.shown + by] ? "due" : "" });
      const click = () => {
        board.motion.stop();
        board.goTo(this.shown + by);
      };
      return this.button(label, click, state, { "aria-label": name });
    };
    const idle = () => ({ hidden: !steps[this.shown].acts });
    this.words = element("p", { "aria-live": "polite" });
    this.strip = element(
      "div",
      { class: "strip" },
      this.words,
      turn("‹", -1, "Previous step"),
      this.button("Show me", () => board.showStep(this.shown), idle),
      turn("›", 1, "Next step"),
    );
    return this.strip;
  }

  key() {
    const { element } = snl;
    const { board } = this;
    const { show } = board.lesson;
    const entries = [
      ["alternatives", "another position that fits"],
      show.includes("rings") && ["rings", "ring of a range"],
      show.includes("paper") && ["paper", "the paper's circle"],
      show.includes("ellipses") && ["ellipses", "95% ellipse (statistical)"],
      show.includes("likely") && ["likely", "likely circle (statistical)"],
    ];
    const items = entries.filter(Boolean).map(([kind, label]) => element("span", {}, snl.glyph(kind), label));
    const anchor = element("span", {}, snl.glyph("anchors"), "anchor");
    const help = [
      (board.allows("anchors") || board.allows("sensors")) && "Drag a node.",
      board.allows("ranges") && "Click two nodes to add a range. Click it, or its two nodes, to remove it.",
      "Keys: Tab, arrows, Enter.",
    ];
    const hint = element("p", { class: "hint" }, help.filter(Boolean).join(" "));
    return element("div", { class: "key" }, this.meanings, element("div", {}, anchor, this.circles, ...items), hint);
  }

  draw() {
    const { board } = this;
    const { lesson, answer, state } = board;
    this.root.setAttribute("aria-busy", board.outdated);
    this.drawSteps();
    for (const [button, properties] of this.buttons) Object.assign(button, properties());
    this.say(this.message, board.problem || board.notice);
    this.trouble.hidden = !this.message.textContent;
    board.link.draw();
    if (this.slider) this.value.textContent = this.slider.value = state[lesson.slider.key] ?? state.error;
    if (!answer) return;
    snl.keepingFocus(this.layouts, () => this.layouts.replaceChildren(...this.layoutButtons()));
    if (this.described === answer) return;
    this.described = answer;
    this.say(this.verdict, answer.verdict?.text ?? "");
    this.verdict.classList.toggle("met", Boolean(answer.verdict?.met));
    this.say(this.remarks, [this.caution(), ...this.asides(), this.score()].filter(Boolean).join(" "));
    this.readout.replaceChildren(...Object.entries(answer.sensors).map(([name, found]) => this.facts(name, found)));
    const statuses = new Set(Object.values(answer.sensors).map(({ status }) => status));
    const meaning = ([status, text]) => snl.element("span", {}, snl.glyph(status), snl.element("b", {}, `${status}: `), text);
    this.meanings.replaceChildren(...Object.entries(lesson.meanings).filter(([status]) => statuses.has(status)).map(meaning));
    const circled = ["pinned", "bounded", "ambiguous"].filter((status) => statuses.has(status));
    this.circles.replaceChildren(...circled.map((status) => snl.glyph(`circles ${status}`)), "proven circle");
    this.circles.hidden = !circled.length;
    // The pane grows as its words need, and then keeps that height, so that the board above it stays still.
    if (this.pane.offsetWidth !== this.width) this.pane.style.minHeight = "";
    this.width = this.pane.offsetWidth;
    if (this.width === this.root.clientWidth) this.pane.style.minHeight = `${this.pane.offsetHeight}px`;
  }

  // A screen reader repeats a live text each time that it is set.
  say(node, text) {
    if (node.textContent !== text) node.textContent = text;
  }

  // The list moves on by itself. The strip waits, as its words say what to look at once the step is done.
  drawSteps() {
    const { board } = this;
    const { steps } = board.lesson;
    if (!this.strip) return;
    if (board.stepDone && !this.strip.offsetParent) return board.goTo(board.step + 1);
    this.shown = Math.min(board.step, steps.length - 1);
    this.done = board.stepDone || board.step >= steps.length;
    const lead = board.lesson.challenge ? "Hint " : this.done ? "✓ " : "";
    this.say(this.words, `${lead}${this.shown + 1} of ${steps.length}. ${steps[this.shown].text}`);
    document.querySelectorAll("#lesson-text .steps li").forEach((item, number) => {
      item.ariaCurrent = !board.lesson.challenge && number === board.step ? "step" : null;
      item.classList.toggle("done", !board.lesson.challenge && number < board.step);
    });
  }

  layoutButtons() {
    const { board } = this;
    const buttons = [null, ...board.answer.layouts].map((_, number) =>
      snl.element(
        "button",
        {
          click: () => board.motion.fold(number),
          "aria-pressed": String(number === board.layout),
          "data-key": number,
          tabindex: number === board.layout ? 0 : -1,
          disabled: board.outdated && "",
        },
        number ? String(number + 1) : "Yours",
      ),
    );
    return buttons.length > 1 ? [buttons[0], snl.element("span", {}, "These fit too"), ...buttons.slice(1)] : [];
  }

  facts(name, { status, circle, paper, likely }) {
    // Rounding leaves a pinned sensor a radius such as 2e-13, which would only puzzle.
    const least = this.board.view.snap / 100;
    const fact = (label, { radius, printed, misses }) =>
      snl.element(
        "i",
        { class: misses && "misses" },
        `${label} ${radius < least ? `under ${Number(least.toPrecision(1))}` : snl.number(printed)}${misses ? " (misses)" : ""}`,
      );
    return snl.element(
      "span",
      { "data-readout": name },
      snl.glyph(status),
      snl.element("b", {}, name),
      ` ${status === "estimated" ? "has no proven circle" : status}`,
      circle && fact(" radius", circle),
      paper ? fact(", paper's", paper) : null,
      likely ? fact(", likely", likely) : null,
    );
  }

  caution() {
    const { conflict, caution, sensors } = this.board.answer;
    if (conflict) return `Conflict: the ${conflict.length ? "red " : ""}ranges cannot all be within the limit.`;
    const missed = Object.values(sensors).some(({ circle }) => circle?.misses);
    return [
      caution && "The solver warns that the limit looks too small.",
      missed && "A range breaks the limit, so the proof is void.",
    ]
      .filter(Boolean)
      .join(" ");
  }

  asides() {
    const { lesson, answer } = this.board;
    const unlisted = lesson.draws.length > 0 && !lesson.draws.includes(answer.board.draw) && answer.board.error > 0;
    return [
      answer.mirrored.length > 0 && "A mirror image fits too, though the solver does not count it as clearly different.",
      unlisted && "The steps were written for other errors than this link's: press Measure again.",
    ];
  }

  score() {
    const answers = [...this.board.tally.draws.values()];
    if (answers.length < 2 || !this.board.lesson.show.includes("likely")) return "";
    const count = (test) => answers.filter(test).length;
    const missed = (kind) => count(({ sensors }) => Object.values(sensors).some((each) => each[kind]?.misses));
    const conflicts = count(({ conflict }) => conflict);
    const ending = conflicts ? ` Conflicts: ${conflicts}.` : "";
    return `In ${answers.length} measurements, a proven circle missed in ${missed("circle")} and a likely one in ${missed("likely")}.${ending}`;
  }
};
