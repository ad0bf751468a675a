// The map: keeps the zoom while the server redraws, and moves it by buttons and keys.
"use strict";

(() => {
  const { byId } = snl;
  const REDRAW_MS = 250;
  const NAMED_NODES = 150;
  const PHONE_WIDTH = 720;
  let meta = null;
  let zoom = null;
  let timer, gestures, newest;

  const plot = () => document.querySelector("#map .js-plotly-plot");
  const scenes = (layout) => Object.keys(layout).filter((key) => key.startsWith("scene"));
  const ranges = (axes, box, prefix = "") => axes.map((axis, place) => [`${prefix}${axis}axis`, box[place]]);

  async function draw(figure) {
    newest = figure;
    gestures ??= new snl.Gestures(byId("map-frame"), { done: toShares, grab: snl.trials.grab, tap });
    // A new drawing waits for a drag to end, or it would pull the map from under the pointer.
    await Promise.all([snl.plotly(), gestures.released]);
    if (figure !== newest) return;
    meta = snl.map.meta = figure.layout.meta;
    if (zoom?.site !== meta.site) zoom = null;
    const layout = structuredClone(figure.layout);
    describe(layout);
    if (zoom && layout.xaxis) {
      for (const key of Object.keys(layout).filter((name) => /^[xy]axis/.test(name))) {
        layout[key].range = [...zoom.box[key[0] === "x" ? 0 : 1]];
      }
    }
    for (const image of layout.images ?? []) image.source = snl.plan.uri;
    // This script holds a flat map's zoom; Plotly holds only a 3-D map's camera.
    if (layout.xaxis) delete layout.uirevision;
    gestures.flat = Boolean(layout.xaxis);
    gestures.heavy = !layout.xaxis2 && figure.data.some((trace) => trace.type === "scattergl");
    if (gestures.heavy) layout.dragmode = false;
    const data = [...figure.data, ...snl.timeline.follow(meta)];
    const fitted = innerWidth > PHONE_WIDTH ? { data, layout } : forPhone(data, layout);
    const click = (point) => gestures.flat || choose(point.customdata);
    const drawn = await snl.chart("map", fitted, { scrollZoom: true, click });
    drawn.removeListener("plotly_relayout", moved);
    drawn.on("plotly_relayout", moved);
    byId("map").dispatchEvent(new Event("drawn", { bubbles: true }));
  }

  // The parts of the page that depend on the drawing. Dash leaves these elements' text and data alone.
  function describe(layout) {
    const omitted = meta.omitted.join(" and ");
    byId("omitted").textContent = omitted && `Zoom in to see all the ${omitted}`;
    byId("caption").textContent = meta.caption ?? "";
    byId("command").textContent = meta.command ?? "";
    byId("explore").classList.toggle("panels", Boolean(layout.annotations?.length));
    const { dimension, limits, circles, tracked } = meta;
    Object.assign(byId("explore").dataset, { dimension, limits, circles, tracked, scene: Boolean(layout.scene) });
    for (const label of document.querySelectorAll("[data-layer]")) {
      label.hidden = meta.absent.includes(label.dataset.layer);
    }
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
    return { data: data.map((trace) => (trace.marker?.size ? smaller(trace) : trace)), layout };
  }

  function remember(box) {
    zoom = box && { site: meta.site, box };
    clearTimeout(timer);
    // The server has more to draw if it thinned the map, or if the view may now have room for names.
    const area = (sides) => sides.reduce((product, [low, high]) => product * (high - low), 1);
    const detailed = box && (meta.thinned || (meta.nodes * area(box)) / area(meta.home) < NAMED_NODES);
    const data = detailed ? { site: meta.site, box: box.flat() } : null;
    timer = setTimeout(() => {
      if (snl.setup && JSON.stringify(data) !== JSON.stringify(snl.state.zoom)) snl.update(() => (snl.state.zoom = data));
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
    byId("map-frame").scrollIntoView({ block: "nearest" });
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
    Escape: () => snl.select(null),
  };

  // The panel under a pointer, the pointer's place on the site, and the length of a pixel there.
  function panelAt({ clientX, clientY }) {
    const box = plot().getBoundingClientRect();
    const within = (axis, pixel) => pixel >= axis._offset && pixel <= axis._offset + axis._length;
    const [x, y] = [clientX - box.x, clientY - box.y];
    const panel = Object.values(plot()._fullLayout._plots).find(({ xaxis, yaxis }) => within(xaxis, x) && within(yaxis, y));
    if (!panel) return null;
    const { xaxis, yaxis } = panel;
    return {
      id: xaxis._id,
      place: [xaxis.p2l(x - xaxis._offset), yaxis.p2l(y - yaxis._offset)],
      pixel: Math.abs(xaxis.p2l(1) - xaxis.p2l(0)),
    };
  }

  // The nearest point within a fingertip, of the traces that pass a test.
  function nearest(event, test) {
    const panel = panelAt(event);
    let [best, least] = [null, (event.pointerType === "touch" ? 24 : 14) * panel?.pixel];
    for (const trace of plot()._fullData.filter((each) => each.xaxis === panel?.id && test(each))) {
      trace.x.forEach((x, index) => {
        const distance = Math.hypot(x - panel.place[0], trace.y[index] - panel.place[1]);
        if (distance < least) [best, least] = [{ trace, index }, distance];
      });
    }
    return best;
  }

  function choose(number) {
    const name = snl.sensorNames?.[number];
    if (name !== undefined) snl.select({ name });
  }

  function tap(event) {
    // A coverage map is for placing anchors, wherever the sensors stand.
    const found = !(snl.site()?.trying && meta.caption) && nearest(event, (trace) => trace.customdata);
    if (found) choose(found.trace.customdata[found.index]);
    else snl.trials.tap(event);
  }

  // Dash takes a while to start, so the opening map is fetched beside it.
  async function open() {
    snl.plotly();
    if (location.search) return;
    const figure = await (await fetch("/_opening")).json();
    while (!byId("map")) await new Promise((resolve) => setTimeout(resolve, 10));
    if (newest || location.search || !figure) return;
    if (!window.Plotly) snl.sketch(byId("map-frame"), figure);
    draw(figure);
  }

  if (location.pathname === "/") open();
  snl.map = { meta, draw, plot, panelAt, nearest };
  snl.onClick("focus", (circle) => meta && toCircle(circle.split(" ").map(Number)));
  snl.onClick("zoom", (action) => meta && actions[action]());
  document.addEventListener("keydown", (event) => {
    if (event.target.id !== "map-frame" || !meta || !(event.key in keys) || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    keys[event.key]();
  });
})();
