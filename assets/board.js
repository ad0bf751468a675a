// A lesson's board: what the student does to it, and the server's answers. boardview.js draws it.
"use strict";

(() => {
  const same = (one, other) => one.includes(other[0]) && one.includes(other[1]);
  const without = (pairs, others) => pairs.filter((pair) => !others.some((other) => same(pair, other)));

  class Board {
    constructor(root, lesson) {
      this.lesson = lesson;
      this.answer = null;
      this.problem = "";
      this.view = new snl.BoardView(root, this);
      this.start();
    }

    // Go back to the lesson's opening, and take one of its steps from there.
    start(step = {}) {
      const state = (this.state = structuredClone(this.lesson.opening));
      Object.assign(state.move, step.move);
      state.add = without([...state.add, ...(step.add ?? [])], step.remove ?? []);
      state.remove = step.remove ?? [];
      state.error = step.error ?? state.error;
      state.radio_range = step.radio_range ?? state.radio_range;
      this.linking = null;
      this.changed();
    }

    get ranges() {
      const { add, remove } = this.state;
      return without([...without(this.answer?.reach ?? [], add), ...add], remove);
    }

    // Where the nodes are drawn: as the student put them, or in another layout that fits.
    get places() {
      return { ...this.state.move, ...this.answer?.layouts[this.layout - 1] };
    }

    showLayout(number) {
      this.layout = number;
      this.view.draw();
    }

    move(name, place) {
      if (String(place) === String(this.places[name])) return;
      this.state.move = { ...this.places, [name]: place };
      this.changed();
    }

    toggle(pair) {
      const { state } = this;
      const [from, to] = this.ranges.some((other) => same(pair, other)) ? ["add", "remove"] : ["remove", "add"];
      state[from] = without(state[from], [pair]);
      state[to] = [...without(state[to], [pair]), pair];
      this.changed();
    }

    // Choosing two nodes in turn adds the range between them, or removes it.
    choose(name) {
      const first = this.linking;
      const anchors = [first, name].every((each) => this.lesson.anchors.includes(each));
      this.linking = first === name ? null : name;
      if (first === null || first === name || anchors) return this.view.draw();
      this.linking = null;
      this.toggle([first, name]);
    }

    set(key, value) {
      this.state[key] = value;
      this.changed();
    }

    changed() {
      this.layout = 0;
      this.outdated = true;
      this.view.draw();
      if (!this.asking) this.ask();
    }

    // One question at a time, always about the newest board: answers cannot overtake each other.
    async ask() {
      this.asking = true;
      let sent;
      do {
        sent = JSON.stringify(this.state);
        const answer = await post({ lesson: this.lesson.name, change: this.state });
        if (board !== this) return;
        this.problem = answer.problem ?? "";
        if (!answer.problem) this.answer = answer;
        this.outdated = Boolean(answer.problem) || sent !== JSON.stringify(this.state);
        this.view.draw();
      } while (sent !== JSON.stringify(this.state));
      this.asking = false;
    }
  }

  async function post(body) {
    try {
      const headers = { "Content-Type": "application/json" };
      const response = await fetch("/_board", { method: "POST", headers, body: JSON.stringify(body) });
      return await response.json();
    } catch {
      return { problem: "The server does not answer." };
    }
  }

  let board = null;

  snl.onClick("step", (number) => {
    board.start(board.lesson.steps[number]);
    document.getElementById("board").scrollIntoView({ block: "nearest" });
  });

  window.dash_clientside.board = {
    open(lesson) {
      const root = document.getElementById("board");
      if (board && JSON.stringify(lesson) === JSON.stringify(board.lesson)) return;
      board?.view.close();
      board = lesson ? new Board(root, lesson) : null;
    },
  };
})();
