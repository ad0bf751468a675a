// A still picture of a flat map, which stands in for the second or two that Plotly takes to start.
"use strict";

snl.sketch = (frame, { data, layout }) => {
  const [width, height] = [frame.clientWidth, frame.clientHeight];
  const canvas = snl.element("canvas", { class: "sketch", width: width * devicePixelRatio, height: height * devicePixelRatio });
  // This keeps the canvas off the graphics card, which is slow to start.
  const pen = canvas.getContext("2d", { willReadFrequently: true });
  const { l, r, t, b } = layout.margin;
  const [[x0, x1], [y0, y1]] = layout.meta.home;
  const scale = Math.min((width - l - r) / (x1 - x0), (height - t - b) / (y1 - y0));
  // Plotly for Python packs arrays of floats in base64.
  const floats = (values) =>
    values.bdata ? [...new Float64Array(Uint8Array.from(atob(values.bdata), (sign) => sign.charCodeAt()).buffer)] : values;
  pen.scale(devicePixelRatio, devicePixelRatio);
  for (const { mode, line, marker, ...trace } of data) {
    if (!["ranges", "circles", "sensors", "anchors"].includes(trace.meta)) continue;
    const xs = floats(trace.x).map((x) => (width + l - r) / 2 + scale * (x - (x0 + x1) / 2));
    const ys = floats(trace.y).map((y) => (height + t - b) / 2 - scale * (y - (y0 + y1) / 2));
    const path = new Path2D();
    xs.forEach((x, index) => {
      const [y, half] = [ys[index], marker?.size / 2];
      if (mode === "lines") path[Number.isFinite(xs[index - 1]) ? "lineTo" : "moveTo"](x, y);
      else if (trace.meta === "anchors") path.addPath(new Path2D(`M${x} ${y - half}l${half} ${1.5 * half}h${-2 * half}z`));
      else path.roundRect(x - half, y - half, 2 * half, 2 * half, half);
    });
    Object.assign(pen, { strokeStyle: line?.color, lineWidth: line?.width, fillStyle: marker?.color });
    pen[mode === "lines" ? "stroke" : "fill"](path);
  }
  frame.prepend(canvas);
  document.addEventListener("drawn", () => canvas.remove(), { once: true });
};
