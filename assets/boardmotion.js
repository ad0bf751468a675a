// A board in motion. Every range keeps its length all the way: a flip is shown as a fold through space.
"use strict";

snl.BoardMotion = class {
  static FOLD_MS = 1100;
  static FRAME_MS = 45;
  static TILT_MS = 700;
  // How far the page leans back, in radians, so that height can be seen.
  static TILT = 0.95;

  constructor(board) {
    this.board = board;
    this.stop();
  }

  // `places` are [x, y] or [x, y, height], for the nodes that move; `trails` are the paths of their shadows.
  stop() {
    cancelAnimationFrame(this.frame);
    Object.assign(this, { kind: null, places: {}, tilt: 0, trails: [], turn: Symbol() });
  }

  // `pose` sets the places for a time in milliseconds, and returns false at the end.
  run(kind, pose) {
    const start = performance.now();
    const next = () => {
      if (!pose(performance.now() - start)) return this.end();
      this.board.view.draw();
      this.frame = requestAnimationFrame(next);
    };
    this.kind = kind;
    this.board.draw();
    next();
  }

  end() {
    this.stop();
    this.board.draw();
  }

  async play(kind) {
    const { board } = this;
    if (kind === "fold") {
      if (board.answer?.layouts.length) return this.fold(1);
      board.notice = "No other layout was found.";
      return board.draw();
    }
    this.stop();
    const { turn } = this;
    const { names, frames, problem } = await board.post({ change: { ...board.state, move: board.places }, play: kind });
    if (turn !== this.turn) return;
    board.notice = problem ?? (frames.length ? "" : `No way to swing ${kind === "lift" ? "out of the page " : ""}was found.`);
    if (board.notice) return board.draw();
    const { FRAME_MS, TILT_MS, TILT } = snl.BoardMotion;
    const lead = kind === "lift" ? TILT_MS : 0;
    board.played = kind;
    this.trails = names.map((_, node) => [...frames, frames[0]].map((frame) => frame[node].slice(0, 2)));
    this.run(kind, (time) => {
      const at = Math.max(time - lead, 0) / FRAME_MS;
      const [before, after] = [0, 1].map((ahead) => frames[(Math.floor(at) + ahead) % frames.length]);
      const between = (node) => before[node].map((value, axis) => value + (at % 1) * (after[node][axis] - value));
      this.places = Object.fromEntries(names.map((name, node) => [name, between(node)]));
      this.tilt = lead && TILT * Math.sin((Math.min(time / lead, 1) * Math.PI) / 2);
      return true;
    });
  }

  // Go to another layout by one fold, or by two. Where no fold leads there, jump.
  fold(layout) {
    const { board } = this;
    const [from, to] = [board.places, board.placesIn(layout)];
    const routes = [[], ...[null, ...board.answer.layouts].map((_, stop) => [board.placesIn(stop)])];
    const folds = routes
      .map((stops) => [...stops, to].map((end, leg) => this.folding([from, ...stops][leg], end)))
      .find((legs) => legs.every(Boolean));
    const still = layout === board.layout || matchMedia("(prefers-reduced-motion: reduce)").matches;
    this.stop();
    Object.assign(board, { layout, played: "fold" });
    if (still || !folds) return board.draw();
    const { FOLD_MS, TILT } = snl.BoardMotion;
    this.run("fold", (time) => {
      const at = time / FOLD_MS;
      if (at >= folds.length) return false;
      this.places = folds[Math.floor(at)]((Math.PI * (1 - Math.cos(Math.PI * (at % 1)))) / 2);
      this.tilt = (TILT / 2) * Math.sin((Math.PI * at) / folds.length);
      return true;
    });
  }

  // Each node goes along a half circle over its way. That keeps every length that both layouts share, if
  // the two ends of each range travel in parallel (Bezdek and Connelly's leapfrog, in three dimensions).
  folding(from, to) {
    const { board } = this;
    const way = (name) => [0, 1].map((axis) => (from[name][axis] - to[name][axis]) / 2);
    const size = (name) => Math.hypot(...way(name));
    const longest = board.names.reduce((one, other) => (size(other) > size(one) ? other : one));
    const slant = ([a, b]) => Math.abs(way(a)[0] * way(b)[1] - way(a)[1] * way(b)[0]);
    if (board.ranges.some((pair) => slant(pair) > 1e-4 * size(longest) ** 2)) return null;
    // The side that travels with the longest way goes up, and the other down. The twist breaks ties.
    const [x, y] = way(longest);
    const height = (name) => size(name) * Math.sign(way(name)[0] * (x - y / 1000) + way(name)[1] * (y + x / 1000));
    const place = (name, angle) => [
      ...way(name).map((half, axis) => to[name][axis] + half * (1 + Math.cos(angle))),
      height(name) * Math.sin(angle),
    ];
    return (angle) => Object.fromEntries(board.names.map((name) => [name, place(name, angle)]));
  }
};
