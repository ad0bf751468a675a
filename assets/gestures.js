// Taps, drags, pinches and the wheel on the map. Fingers, and anything on a WebGL map, move the finished
// picture, which is drawn again when the gesture ends: drawing every frame stutters on a phone.
"use strict";

snl.Gestures = class {
  static WHEEL_REST_MS = 180;

  // `done` gets the new view's ends on each axis, as shares of the old one, and draws it.
  // `grab` may answer a press with what to do on each `move` and at the `end`. `tap` hears of a plain click.
  constructor(frame, { done, grab, tap }) {
    Object.assign(this, { frame, done, grab, tap, flat: true, heavy: false, shift: null, pointers: new Map() });
    this.released = Promise.resolve();
    frame.addEventListener("pointerdown", (event) => this.press(event), true);
    frame.addEventListener("wheel", (event) => this.wheel(event), { capture: true, passive: false });
    window.addEventListener("pointermove", (event) => this.move(event));
    for (const kind of ["pointerup", "pointercancel"]) window.addEventListener(kind, (event) => this.lift(event));
    // Plotly must not follow a gesture that is followed here.
    for (const kind of ["mousedown", "touchstart", "touchmove"]) {
      frame.addEventListener(kind, (event) => (this.shift || this.held) && event.stopPropagation(), true);
    }
  }

  begin(event) {
    const whole = this.frame.getBoundingClientRect();
    const area = event.target.closest(".nsewdrag")?.getBoundingClientRect() ?? whole;
    clearTimeout(this.timer);
    this.shift ??= { x: 0, y: 0, scale: 1, area, whole };
  }

  press(event) {
    if (event.button || !event.target.closest(".svg-container")) return;
    // Plotly would leave the focus in a field, with its text not yet solved for, and Ctrl-Z aimed at it.
    this.frame.focus({ preventScroll: true });
    if (event.isPrimary) {
      this.pointers.clear();
      this.release?.();
      this.released = new Promise((resolve) => (this.release = resolve));
      this.start = event;
      this.held = this.flat ? this.grab(event) : null;
    } else {
      this.held?.end(null);
      this.start = this.held = null;
    }
    this.pointers.set(event.pointerId, event);
    // One finger turns a 3-D map, which is left to Plotly.
    const ours = this.flat ? this.heavy || event.pointerType === "touch" : this.pointers.size > 1;
    if (ours && !this.held) this.begin(event);
  }

  // The middle of the pointers, and how far apart they are.
  grip() {
    const [a, b = a] = this.pointers.values();
    const [x, y] = ["clientX", "clientY"].map((axis) => (a[axis] + b[axis]) / 2);
    return { x, y, spread: Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY) || 1 };
  }

  move(event) {
    if (!this.pointers.has(event.pointerId)) return;
    const slip = this.start && Math.hypot(event.clientX - this.start.clientX, event.clientY - this.start.clientY);
    if (this.start && slip < (event.pointerType === "touch" ? 10 : 4)) return;
    const from = this.grip();
    this.start = null;
    this.pointers.set(event.pointerId, event);
    const to = this.grip();
    if (this.held) this.held.move(event);
    else if (this.shift) this.carry(from, to, to.spread / from.spread);
  }

  lift(event) {
    if (!this.pointers.delete(event.pointerId) || this.pointers.size) return;
    const { held, start } = this;
    const completed = event.type === "pointerup";
    this.held = null;
    held?.end(completed && !start ? event : null);
    this.end();
    if (start && completed && this.flat) this.tap(start);
    setTimeout(this.release, 50);
  }

  wheel(event) {
    if (!this.heavy || !event.target.closest(".svg-container")) return;
    event.preventDefault();
    event.stopPropagation();
    this.begin(event);
    const place = { x: event.clientX, y: event.clientY };
    this.carry(place, place, Math.exp(-Math.min(Math.max(event.deltaY, -20), 20) / 120));
    this.timer = setTimeout(() => this.end(), snl.Gestures.WHEEL_REST_MS);
  }

  // What was under one point of the screen goes under another, larger by `factor`.
  carry(from, to, factor) {
    const { shift } = this;
    for (const axis of "xy") shift[axis] = to[axis] - shift.whole[axis] + factor * (shift[axis] + shift.whole[axis] - from[axis]);
    shift.scale *= factor;
    this.show(shift);
  }

  show(shift) {
    this.frame.classList.toggle("gliding", shift !== null);
    this.frame.querySelector(".svg-container").style.transform = shift
      ? `translate(${shift.x}px, ${shift.y}px) scale(${shift.scale})`
      : "";
  }

  end() {
    if (!this.shift) return;
    const { x, y, scale, area, whole } = this.shift;
    this.shift = null;
    if (!x && !y && scale === 1) return;
    // Where the edges of the area lie in the unmoved picture, as shares of it from the left and the bottom.
    const across = (edge) => ((edge - whole.x - x) / scale + whole.x - area.left) / area.width;
    const up = (edge) => (area.bottom - (edge - whole.y - y) / scale - whole.y) / area.height;
    const about = [-1, 1].map((side) => (1 + side / scale) / 2);
    const shares = this.flat ? [[area.left, area.right].map(across), [area.bottom, area.top].map(up)] : [about, about, about];
    this.show(null);
    this.done(shares);
  }
};
