// A board's link holds what differs from the lesson's opening. The page's address is kept equal to it.
"use strict";

snl.BoardLink = class {
  static START = "#board=";
  static MOST_CHARACTERS = 20000;
  static LOCAL = /^(localhost|127(\.\d+){3}|0\.0\.0\.0|\[::1?\])$/;

  constructor(board) {
    const { element } = snl;
    this.board = board;
    // Nobody else can open a link to localhost. The server lists its other addresses, if it is shared.
    this.local = snl.BoardLink.LOCAL.test(location.hostname);
    const hosts = this.local ? board.lesson.hosts : [];
    this.host = element(
      "select",
      { "aria-label": "This computer's address", hidden: hosts.length < 2 && "", change: () => this.copy() },
      ...hosts.map((host) => element("option", {}, host)),
    );
    this.field = element("input", { readonly: "", "aria-label": "The link to this board" });
    this.status = element("span", { role: "status" });
    this.row = element("div", { class: "sharing", hidden: "" }, this.field, this.host, this.status);
  }

  get url() {
    const { state, lesson } = this.board;
    const { opening, name, stamp } = lesson;
    const text = JSON.stringify;
    const differing = (now, before) => Object.fromEntries(Object.entries(now).filter(([key, value]) => text(value) !== text(before[key])));
    const change = differing(state, opening);
    if (change.move) change.move = differing(change.move, opening.move);
    if (change.add) change.add = change.add.filter((pair) => !opening.add.some((other) => text(pair) === text(other)));
    const hash = Object.keys(change).length ? snl.BoardLink.START + encodeURIComponent(text({ ...change, stamp })) : "";
    return new URL(`/learn/${encodeURIComponent(name)}${hash}`, location.origin);
  }

  // Whether an address, or a link on the page, leads to this board's lesson.
  isLesson({ pathname }) {
    const [, section, name] = pathname.split("/");
    const bare = (text) => text.replace(/[.,;:!?)]+$/, "");
    return section === "learn" && (!name || bare(decodeURIComponent(name)) === bare(this.board.lesson.name));
  }

  write() {
    if (this.isLesson(location) && this.url.href !== location.href) history.replaceState(history.state, "", this.url);
  }

  // Browsers limit how often a page may change its address, and a drag would pass that.
  writeSoon() {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.write(), 250);
  }

  // Anyone can write a link, so the page takes its board only from the server, which checks it.
  async read(hash) {
    const { START, MOST_CHARACTERS } = snl.BoardLink;
    if (hash.length > MOST_CHARACTERS) return { problem: "It is too long." };
    try {
      // What follows the last brace came from the sentence around the link, such as a full stop.
      const [, json] = decodeURIComponent(hash).match(`^${START}(.*})`);
      const { stamp = this.board.lesson.stamp, ...change } = JSON.parse(json);
      return { ...(await this.board.post({ change })), edited: stamp !== this.board.lesson.stamp };
    } catch {
      return { problem: "It is damaged, or was cut short." };
    }
  }

  async follow() {
    const { board } = this;
    const { hash } = location;
    if (!hash || hash === this.url.hash) return board.become({ state: board.state });
    const { problem, edited, board: state } = await this.read(hash);
    if (board.closed) return;
    if (problem) {
      board.become({ state: board.state });
      // The address stays, so that a reload can try it again.
      clearTimeout(this.timer);
      board.notice = `The link's board could not be opened. ${problem}`;
    } else if (edited) {
      // A teacher who reloads after an edit must see the file, and a student's link must lose nothing.
      board.change(state);
      board.change(board.lesson.opening);
      board.notice = "The lesson's file has changed, and this is its new board. Undo brings back the link's changes.";
    } else board.change(state);
    board.draw();
  }

  async copy() {
    const { url } = this;
    if (this.host.value) url.hostname = this.host.value;
    this.shown = this.url.href;
    this.status.textContent = "";
    this.row.hidden = false;
    this.field.value = url;
    this.field.focus();
    this.field.select();
    // A page that is served to a class over plain HTTP has only the older way to copy.
    const written = await navigator.clipboard?.writeText(url).then(() => true, () => false);
    const copied = written || document.execCommand("copy");
    const reach = this.local && !this.host.value ? " It opens only on this computer; snl app --host 0.0.0.0 lets others in." : "";
    this.status.textContent = (copied ? "Copied." : "Select the link and copy it.") + reach;
  }

  // What was copied is no longer this board's link once the board changes. A drag holds the page still.
  draw() {
    this.row.hidden ||= !this.board.view.held.size && this.shown !== this.url.href;
  }
};
