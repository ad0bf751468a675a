// The map: keeps the zoom while the server redraws, and moves it by buttons and keys.
"use strict";

(() => {
  const REDRAW_MS = 250;
  let meta = null;
  let zoom = null;
  let timer;

  const plot = () => document.querySelector("#map .js-plotly-plot");
  const scenes = (layout) => Object.keys(layout).filter((key) => key.startsWith("scene"));
  const ranges = (axes, box, prefix = "") => axes.map((axis, place) => [`${prefix}${axis}axis`, box[place]]);

  function draw(figure) {
    if (!figure) return window.dash_clientside.no_update;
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
    return { data: figure.data, layout };
  }

  function remember(box) {
    zoom = box && { site: meta.site, box };
    clearTimeout(timer);
    // A crowded map shows more detail as it is zoomed.
    if (!meta.crowded) return;
    timer = setTimeout(() => snl.set("window", { data: zoom && { site: zoom.site, box: zoom.box.flat() } }), REDRAW_MS);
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
    Plotly.relayout(plot(), change);
    if (!layout.scene) remember(home ? null : box);
  }

  function scale(factor) {
    moveTo(current().map(([low, high]) => [-1, 1].map((side) => (low + high + side * factor * (high - low)) / 2)));
  }

  function pan(...steps) {
    moveTo(current().map(([low, high], axis) => [low, high].map((end) => end + ((steps[axis] ?? 0) * (high - low)) / 8)));
  }

  function toSensor() {
    if (!meta.focus) return;
    const { center, radius } = meta.focus;
    // Plotly cannot draw a view much narrower than the rounding of its coordinates.
    const reach = Math.max(1.4 * radius, 1e-11 * Math.max(...meta.home.flat().map(Math.abs)));
    moveTo(center.map((middle) => [middle - reach, middle + reach]));
    document.getElementById("map-frame").scrollIntoView({ block: "nearest" });
  }

  const actions = { in: () => scale(0.5), out: () => scale(2), fit: () => moveTo(meta.home, true), sensor: toSensor };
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
    snl.set("selected", { data: snl.sensorNames?.[number] ?? null });
    // Dash reports a click only if it differs from the last.
    snl.set("map", { clickData: null });
  }

  snl.onClick("zoom", (action) => meta && actions[action]());
  document.addEventListener("keydown", (event) => {
    if (event.target.id !== "map-frame" || !meta || !(event.key in keys) || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    keys[event.key]();
  });
  window.dash_clientside.map = { draw, moved, clicked };
})();
