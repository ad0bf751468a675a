// A lesson's board: what the student does to it, and the server's answers. boardview.js draws it,
// boardpanel.js has the controls and words around it, boardmotion.js moves it, and boardlink.js puts it in a link.
"use strict";

(() => {
  const same = (one, other) => one.includes(other[0]) && one.includes(other[1]);
  const without = (pairs, others) => pairs.filter((pair) => !others.some((other) => same(pair, other)));
  const equal = (one, other) => JSON.stringify(one) === JSON.stringify(other);
  const MOST_UNDONE = 200;

  class Board {
    constructor(root, lesson) {
      Object.assign(this, { lesson, state: lesson.opening, answer: null, past: [], future: [] });
      Object.assign(this, { step: 0, layout: 0, linking: null, outdated: true, problem: "", notice: "" });
      // Whether each circle held, for every measurement of the board as it stands.
      this.tally = { board: null, draws: new Map() };
      this.motion = new snl.BoardMotion(this);
      this.view = new snl.BoardView(this);
      this.link = new snl.BoardLink(this);
      this.panel = new snl.BoardPanel(root, this);
    }

    close() {
      this.closed = true;
      clearTimeout(this.link.timer);
      this.motion.stop();
      this.view.close();
      this.panel.close();
    }

    draw() {
      if (this.closed) return;
      this.view.draw();
      this.panel.draw();
    }

    get names() {
      return [...this.lesson.anchors, ...this.lesson.sensors, ...this.state.new];
    }

    isAnchor(name) {
      return this.state.new.includes(name) ? /[A-Z]/.test(name) : this.lesson.anchors.includes(name);
    }

    // A challenge lets the student change only "ranges", "anchors" or "sensors".
    allows(what) {
      return this.lesson.challenge?.free.includes(what) ?? true;
    }

    canMove(name) {
      return this.allows(this.isAnchor(name) ? "anchors" : "sensors");
    }

    get ranges() {
      const { add, remove, move } = this.state;
      const reach = (this.answer?.reach ?? []).filter((pair) => pair.every((name) => name in move));
      return without([...without(reach, add), ...add], remove);
    }

    hasRange(pair) {
      return this.ranges.some((other) => same(pair, other));
    }

    // Where the nodes stand: as the student put them, or in another layout that fits.
    placesIn(layout) {
      return { ...this.state.move, ...this.answer?.layouts[layout - 1] };
    }

    get places() {
      return this.placesIn(this.layout);
    }

    // --- Changes. States are never edited, so the history can share them.

    // All the changes of one `gesture`, such as a drag, are undone together.
    change(changes, gesture = null) {
      const state = { ...this.state, ...changes };
      if (!equal(state, this.state)) {
        if (gesture === null || gesture !== this.gesture) this.past = [...this.past, this.moment].slice(-MOST_UNDONE);
        Object.assign(this, { gesture, future: [] });
      }
      return this.become({ state });
    }

    get moment() {
      return { state: this.state, step: this.step };
    }

    undo(from = this.past, to = this.future) {
      if (!from.length) return;
      to.push(this.moment);
      this.gesture = null;
      this.become(from.pop());
    }

    redo() {
      this.undo(this.future, this.past);
    }

    reset() {
      this.tally = { board: null, draws: new Map() };
      this.outdated = true;
      this.change(this.lesson.opening);
      this.goTo(0);
    }

    // The layout on show becomes the student's own, unless a challenge keeps the sensors where they are.
    move(name, place, gesture) {
      const others = this.allows("sensors") ? this.places : this.state.move;
      if (!equal(place, this.places[name])) this.change({ move: { ...others, [name]: place } }, gesture);
    }

    toggle(pair) {
      if (!this.allows("ranges")) return;
      const [from, to] = this.hasRange(pair) ? ["add", "remove"] : ["remove", "add"];
      this.change({ [from]: without(this.state[from], [pair]), [to]: [...without(this.state[to], [pair]), pair] });
    }

    // Choosing two nodes in turn adds the range between them, or removes it.
    choose(name) {
      if (!this.allows("ranges")) return;
      const first = this.linking;
      if (first !== null && first !== name && !(this.isAnchor(first) && this.isAnchor(name))) return this.toggle([first, name]);
      this.linking = first === name ? null : name;
      this.draw();
    }

    addNode(anchor) {
      const letters = [...(anchor ? "ABCDEFGHIJKLMNOPQRSTUVWXYZ" : "pqrstuvwxyzabcdefghijklmno")];
      const names = ["", "2", "3"].flatMap((digit) => letters.map((letter) => letter + digit));
      const name = names.find((each) => !this.names.includes(each));
      this.change({ new: [...this.state.new, name], move: { ...this.state.move, [name]: this.view.freePlace() } });
      this.view.nodes.get(name).focus({ preventScroll: true });
    }

    deleteNode(name) {
      if (!this.state.new.includes(name)) return;
      const { [name]: _, ...move } = this.state.move;
      const [add, remove] = ["add", "remove"].map((key) => this.state[key].filter((pair) => !pair.includes(name)));
      this.change({ new: this.state.new.filter((each) => each !== name), move, add, remove });
    }

    // The lesson's own draws in turn, if it lists any; otherwise one that has not been counted yet.
    get nextDraw() {
      const { draws } = this.lesson;
      if (draws.length) return draws[(draws.indexOf(this.state.draw) + 1) % draws.length];
      return Math.max(this.state.draw, ...this.tally.draws.keys()) + 1;
    }

    async measureAgain(times) {
      const gesture = Symbol();
      for (let done = 0; done < times; done++) {
        await this.change({ draw: this.nextDraw }, gesture);
        if (this.closed || this.gesture !== gesture || this.problem) return;
      }
    }

    // --- Steps

    goTo(step) {
      this.step = step;
      this.played = false;
      this.draw();
    }

    async showStep(number) {
      const { state, play, measurements } = this.lesson.steps[number];
      const answered = this.change(state);
      this.goTo(number);
      await answered;
      if (this.closed || !equal(this.state, state)) return;
      if (measurements) await this.measureAgain(Math.max(measurements - this.tally.draws.size, 1));
      if (play && !this.closed) this.motion.play(play);
    }

    // Whether the board shows the current step's change, however the student made it.
    get stepDone() {
      const step = this.lesson.steps[this.step];
      if (!step || this.lesson.challenge) return false;
      const { move = {}, add = [], remove = [], ...numbers } = step.change;
      return (
        step.acts &&
        (!step.play || this.played === step.play) &&
        (!step.measurements || (!this.outdated && this.tally.draws.size >= step.measurements)) &&
        Object.entries(move).every(([name, place]) => equal(place, this.state.move[name])) &&
        add.every((pair) => this.hasRange(pair)) &&
        !remove.some((pair) => this.hasRange(pair)) &&
        Object.entries(numbers).every(([key, value]) => this.state[key] === value)
      );
    }

    // Where the current step wants nodes to go. A challenge's hints keep that to themselves.
    get marks() {
      const wanted = (!this.lesson.challenge && this.lesson.steps[this.step]?.change.move) || {};
      return Object.fromEntries(Object.entries(wanted).filter(([name, place]) => !equal(place, this.state.move[name])));
    }

    // --- The server

    // Promises the answer for this state, or for a later one.
    become(moment) {
      this.motion.stop();
      this.outdated ||= !equal(moment.state, this.state);
      Object.assign(this, moment, { layout: 0, linking: null, notice: "" });
      this.draw();
      this.link.writeSoon();
      if (this.outdated) this.asking ??= this.ask().finally(() => (this.asking = null));
      return this.asking;
    }

    // One question at a time, always about the newest board: answers cannot overtake each other.
    async ask() {
      let sent;
      do {
        sent = this.state;
        const answer = await this.post({ change: sent });
        if (this.closed) return;
        this.problem = answer.problem ?? "";
        if (!answer.problem) this.take(answer);
        this.outdated = Boolean(answer.problem) || !equal(sent, this.state);
        this.draw();
      } while (!equal(sent, this.state));
    }

    take(answer) {
      const { draw, ...rest } = answer.board;
      if (!equal(rest, this.tally.board)) this.tally = { board: rest, draws: new Map() };
      this.tally.draws.set(draw, answer);
      this.answer = answer;
    }

    async post(body) {
      try {
        const headers = { "Content-Type": "application/json" };
        const request = { method: "POST", headers, body: JSON.stringify({ lesson: this.lesson.name, ...body }) };
        return await (await fetch("/_board", request)).json();
      } catch {
        return { problem: "The server does not answer." };
      }
    }
  }

  let board = null;

  snl.onClick("step", (number) => {
    board.showStep(Number(number));
    document.getElementById("board").scrollIntoView({ block: "nearest" });
  });

  snl.onClick("done", (number) => board.goTo(Number(number) + 1));

  snl.onClick("skip", (part) => {
    const stops = document.querySelectorAll(`#board ${part} :is(button:enabled, input, [tabindex]):not([hidden])`);
    ([...stops].find((stop) => stop.matches(".play")) ?? stops[0])?.focus();
  });

  window.addEventListener("hashchange", () => board?.link.follow());
  // A link to the lesson that is open has nothing to do, and Dash would drop the board from the address.
  const stay = (event) => {
    const link = event.target.closest?.("#contents a, #to-learn");
    if (!link || event.ctrlKey || event.metaKey || event.shiftKey || !board) return;
    if (![link, location].every((each) => board.link.isLesson(each))) return;
    event.preventDefault();
    event.stopPropagation();
  };
  document.addEventListener("click", stay, true);

  document.addEventListener("keydown", (event) => {
    if (!board || document.getElementById("page-learn").hidden) return;
    const key = event.key.toLowerCase();
    if (key === "escape") return board.panel.project(false);
    const way = { arrowleft: -1, arrowup: -1, arrowright: 1, arrowdown: 1 }[key];
    const row = way && !event.altKey && !event.metaKey && event.target.closest("#contents, .layouts");
    if (row) {
      // Tab stops only once in such a row, so the arrows must reach the rest.
      const items = [...row.querySelectorAll("a, button")];
      items[items.indexOf(event.target) + way]?.focus();
      return event.preventDefault();
    }
    if (!(event.ctrlKey || event.metaKey) || !["z", "y"].includes(key)) return;
    event.preventDefault();
    if (key === "y" || event.shiftKey) board.redo();
    else board.undo();
  });

  window.dash_clientside.board = {
    open(lesson) {
      requestAnimationFrame(() => {
        const links = [...document.querySelectorAll("#contents a")];
        const current = links.find((link) => link.matches(".current")) ?? links[0];
        for (const link of links) link.tabIndex = link === current ? 0 : -1;
        current?.scrollIntoView({ block: "nearest", inline: "center" });
      });
      if (board && equal(lesson, board.lesson)) return board.link.write();
      board?.close();
      document.body.classList.toggle("projector", Boolean(lesson) && document.body.classList.contains("projector"));
      board = lesson && new Board(document.getElementById("board"), lesson);
      board?.link.follow();
      document.getElementById("lesson-text").scrollTo(0, 0);
    },
  };
})();
