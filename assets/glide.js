// Pans and zooms a WebGL map by moving its finished picture, and draws again only when the gesture ends.
// Plotly itself would draw every point in every frame, which stutters on a weak graphics card.
"use strict";

snl.Glide = class {
  static WHEEL_REST_MS = 180;

  // `done` gets the new view's ends on each axis, as shares of the old one, and promises to draw it.
  constructor(frame, done) {
    Object.assign(this, { frame, done, enabled: false, dragged: false, shift: null });
    frame.addEventListener("pointerdown", (event) => this.applies(event) && this.drag(event), true);
    frame.addEventListener("wheel", (event) => this.applies(event) && this.wheel(event), { capture: true, passive: false });
  }

  applies(event) {
    return this.enabled && event.target.classList.contains("nsewdrag");
  }

  begin(event) {
    const area = event.target.getBoundingClientRect();
    const whole = this.frame.querySelector(".svg-container").getBoundingClientRect();
    this.shift ??= { x: 0, y: 0, scale: 1, area, whole };
    return this.shift;
  }

  drag(start) {
    const shift = this.begin(start);
    const [x, y] = [shift.x - start.clientX, shift.y - start.clientY];
    const listening = new AbortController();
    const listen = (kind, action) => window.addEventListener(kind, action, { signal: listening.signal });
    clearTimeout(this.timer);
    this.dragged = false;
    listen("pointermove", (event) => {
      this.dragged ||= Math.hypot(event.clientX - start.clientX, event.clientY - start.clientY) > 4;
      if (this.dragged) this.show(Object.assign(shift, { x: x + event.clientX, y: y + event.clientY }));
    });
    for (const kind of ["pointerup", "pointercancel"]) {
      listen(kind, () => {
        listening.abort();
        this.end();
      });
    }
  }

  wheel(event) {
    event.preventDefault();
    event.stopPropagation();
    const shift = this.begin(event);
    const factor = Math.exp(-Math.min(Math.max(event.deltaY, -20), 20) / 120);
    const [x, y] = [event.clientX - shift.whole.x, event.clientY - shift.whole.y];
    Object.assign(shift, { x: x + factor * (shift.x - x), y: y + factor * (shift.y - y), scale: shift.scale * factor });
    this.show(shift);
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.end(), snl.Glide.WHEEL_REST_MS);
  }

  show(shift) {
    this.frame.classList.toggle("gliding", shift !== null);
    for (const canvas of this.frame.querySelectorAll(".gl-canvas")) {
      canvas.style.transform = shift ? `translate(${shift.x}px, ${shift.y}px) scale(${shift.scale})` : "";
    }
  }

  end() {
    if (!this.shift) return;
    const { x, y, scale, area, whole } = this.shift;
    this.shift = null;
    if (!x && !y && scale === 1) return;
    // Where the edges of the area lie in the unmoved picture, as shares of it from the left and the bottom.
    const across = (edge) => ((edge - whole.x - x) / scale + whole.x - area.left) / area.width;
    const up = (edge) => (area.bottom - (edge - whole.y - y) / scale - whole.y) / area.height;
    const shares = [[area.left, area.right].map(across), [area.bottom, area.top].map(up)];
    this.done(shares).then(() => this.show(this.shift));
  }
};
