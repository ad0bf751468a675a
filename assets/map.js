// The map: keeps the zoom while the server redraws, and moves it by buttons and keys.
"use strict";

(() => {
  const REDRAW_MS = 250;
  const NAMED_NODES = 150;
  const PHONE_WIDTH = 720;
  let meta = null;
  let zoom = null;
  let released = Promise.resolve();
  let asked = "null";
  let timer, glide;

  const plot = () => document.querySelector("#map .js-plotly-plot");
  const scenes = (layout) => Object.keys(layout).filter((key) => key.startsWith("scene"));
  const ranges = (axes, box, prefix = "") => axes.map((axis, place) => [`${prefix}${axis}axis`, box[place]]);

  async function draw(figure) {
    if (!figure) return window.dash_clientside.no_update;
    await released;
    meta = figure.layout.meta;
    if (zoom?.site !== meta.site) zoom = null;
    const omitted = meta.omitted.join(" and ");
    snl.set("omitted", { children: omitted && `Zoom in to see all the ${omitted}` });
    snl.set("explore", { className: figure.layout.annotations?.length ? "explore panels" : "explore" });
    const layout = structuredClone(figure.layout);
    if (zoom && layout.xaxis) {
      for (const key of Object.keys(layout).filter((name) => /^[xy]axis/.test(name))) {
        layout[key].range = [...zoom.box[key[0] === "x" ? 0 : 1]];
      }
    }
    // This script holds a flat map's zoom; Plotly holds only a 3-D map's camera.
    if (layout.xaxis) delete layout.uirevision;
    glide ??= new snl.Glide(document.getElementById("map-frame"), toShares);
    glide.enabled = !layout.xaxis2 && figure.data.some((trace) => trace.type === "scattergl");
    glide.dragged = false;
    if (glide.enabled) layout.dragmode = false;
    return innerWidth > PHONE_WIDTH ? { data: figure.data, layout } : forPhone(figure.data, layout);
  }

  // Smaller markers, and panels one above the other.
  function forPhone(data, layout) {
    (layout.annotations ?? []).forEach((title, panel) => {
      const number = panel ? panel + 1 : "";
      // Equal heights, or only the first panel would be to scale.
      const [x, y] = [[0, 1], [0.35 * (2 - panel), 0.35 * (2 - panel) + 0.3]];
      Object.assign(title, { x: 0.5, y: y[1] });
      if (layout.scene) layout[`scene${number}`].domain = { x, y };
      else {
        layout[`xaxis${number}`].domain = x;
        Object.assign(layout[`yaxis${number}`], { domain: y, showticklabels: true });
      }
    });
    const smaller = (trace) => ({ ...trace, marker: { ...trace.marker, size: 0.7 * trace.marker.size } });
    return { data: data.map((trace) => (trace.marker ? smaller(trace) : trace)), layout };
  }

  function remember(box) {
    zoom = box && { site: meta.site, box };
    clearTimeout(timer);
    // The server has more to draw if it thinned the map, or if the view may now have room for names.
    const area = (sides) => sides.reduce((product, [low, high]) => product * (high - low), 1);
    const detailed = box && (meta.thinned || (meta.nodes * area(box)) / area(meta.home) < NAMED_NODES);
    const data = detailed ? { site: meta.site, box: box.flat() } : null;
    timer = setTimeout(() => {
      if (JSON.stringify(data) !== asked) snl.set("window", { data });
      asked = JSON.stringify(data);
    }, REDRAW_MS);
  }

  function current() {
    const { xaxis, yaxis, scene } = plot().layout;
    return (scene ? [scene.xaxis, scene.yaxis, scene.zaxis] : [xaxis, yaxis]).map((axis) => [...axis.range]);
  }

  function moved(change) {
    if (meta && Object.keys(change ?? {}).some((key) => /^[xy]axis\d?\.range\[/.test(key))) remember(current());
  }

  function moveTo(box, home = false) {
    const { layout } = plot();
    const axes = layout.scene
      ? scenes(layout).flatMap((scene) => ranges(["x", "y", "z"], box, `${scene}.`))
      : ranges(["x", "y"], box);
    const change = Object.fromEntries(axes.map(([axis, range]) => [`${axis}.range`, [...range]]));
    for (const scene of scenes(layout)) {
      const sides = box.map(([low, high]) => high - low);
      const [x, y, z] = sides.map((side) => side / Math.max(...sides));
      change[`${scene}.aspectratio`] = { x, y, z };
    }
    if (!layout.scene) remember(home ? null : box);
    return Plotly.relayout(plot(), change);
  }

  function toShares(shares) {
    return moveTo(current().map(([low, high], axis) => shares[axis].map((share) => low + share * (high - low))));
  }

  function scale(factor) {
    moveTo(current().map(([low, high]) => [-1, 1].map((side) => (low + high + side * factor * (high - low)) / 2)));
  }

  function pan(...steps) {
    moveTo(current().map(([low, high], axis) => [low, high].map((end) => end + ((steps[axis] ?? 0) * (high - low)) / 8)));
  }

  function toCircle([radius, ...center]) {
    // Plotly cannot draw a view much narrower than the rounding of its coordinates.
    const reach = Math.max(1.4 * radius, 1e-11 * Math.max(...meta.home.flat().map(Math.abs)));
    moveTo(center.map((middle) => [middle - reach, middle + reach]));
    document.getElementById("map-frame").scrollIntoView({ block: "nearest" });
  }

  const actions = { in: () => scale(0.5), out: () => scale(2), fit: () => moveTo(meta.home, true) };
  const keys = {
    "+": actions.in,
    "=": actions.in,
    "-": actions.out,
    0: actions.fit,
    ArrowLeft: () => pan(-1, 0),
    ArrowRight: () => pan(1, 0),
    ArrowUp: () => pan(0, 1),
    ArrowDown: () => pan(0, -1),
    Escape: () => snl.set("selected", { data: null }),
  };

  function clicked(click) {
    const number = click?.points[0]?.customdata;
    if (number === undefined) return;
    if (!glide.dragged) snl.set("selected", { data: snl.sensorNames?.[number] ?? null });
    // Dash reports a click only if it differs from the last.
    snl.set("map", { clickData: null });
  }

  // A new drawing waits for a drag to end, or it would pull the map from under the pointer.
  document.addEventListener("pointerdown", (event) => {
    if (!event.target.closest?.("#map")) return;
    released = new Promise((resolve) => {
      for (const kind of ["pointerup", "pointercancel"]) addEventListener(kind, () => setTimeout(resolve, 50), { once: true });
    });
  });
  snl.onClick("focus", (circle) => meta && toCircle(circle.split(" ").map(Number)));
  snl.onClick("zoom", (action) => meta && actions[action]());
  document.addEventListener("keydown", (event) => {
    if (event.target.id !== "map-frame" || !meta || !(event.key in keys) || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    keys[event.key]();
  });
  window.dash_clientside.map = { draw, moved, clicked };
})();
