// The time slider of a track: each tag's latest fix, with its circles.
"use strict";

(() => {
  const { element } = snl;
  const SIDES = 64;
  // A tag leaves the map when it has been silent for this many of its usual steps.
  const PATIENCE = 10;
  let track, site, playing, waiting;
  const slider = element("input", { type: "range", step: "any", "aria-label": "Time", input: redraw });
  const clock = element("output");
  const player = element("button", { click: () => play(!playing) }, "Play");

  function latest({ times }, time) {
    let [low, high] = [-1, times.length];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (times[middle] <= time) low = middle;
      else high = middle;
    }
    const step = (times.at(-1) - times[0]) / (times.length - 1 || 1);
    return low >= 0 && time - times[low] <= PATIENCE * step ? low : null;
  }

  function outline(x, y, radius) {
    if (x === null || radius === null) return [];
    const angles = Array.from({ length: SIDES + 1 }, (_, side) => (2 * Math.PI * side) / SIDES);
    return [...angles.map((angle) => [x + radius * Math.cos(angle), y + radius * Math.sin(angle)]), [null, null]];
  }

  function traces() {
    const since = Number(slider.value);
    const now = track.start + since * (1 + 1e-12);
    const fixes = track.tags.map((tag) => [tag, latest(tag, now)]).filter(([, row]) => row !== null);
    const along = (points) => ({ type: "scatter", x: points.map(([x]) => x), y: points.map(([, y]) => y) });
    const lines = (layer, line, circle) => ({
      ...along(track.layers.includes(layer) ? fixes.flatMap(([tag, row]) => outline(...circle(tag, row))) : []),
      ...{ meta: layer, mode: "lines", line, hoverinfo: "skip" },
    });
    const length = (value) => (value === null ? "none" : `${snl.number(value)} ${track.unit}`);
    clock.textContent = slider.ariaValueText = track.timed ? `${since.toFixed(1)} s` : `round ${Math.floor(since) + 1}`;
    if (track.stride > 1) clock.textContent += `, 1 fix in ${track.stride}`;
    return [
      lines("circles", { color: "#17202b", width: 1.5, dash: track.dash }, (tag, row) => tag.circles[row]),
      lines("likely", { color: "#5D3A9B", width: 1.5, dash: "dot" }, (tag, row) => [...tag.places[row], tag.likely[row]]),
      {
        ...along(fixes.map(([tag, row]) => tag.places[row])),
        ...{ meta: "fixes", mode: "markers+text", textposition: "top right", hoverinfo: "text" },
        marker: { size: 9, color: fixes.map(([tag]) => tag.color) },
        text: fixes.map(([tag]) => (track.layers.includes("labels") ? tag.name : "")),
        hovertext: fixes.map(
          ([tag, row]) =>
            `<b>${tag.name}</b> at ${tag.times[row]}<br>proven radius: ${length(tag.circles[row][2])}` +
            `<br>likely radius: ${length(tag.likely[row])}`,
        ),
      },
    ];
  }

  function redraw() {
    waiting ??= requestAnimationFrame(() => {
      waiting = null;
      const plot = snl.map.plot();
      if (track && plot.data.at(-1).meta === "fixes") Plotly.react(plot, [...plot.data.slice(0, -3), ...traces()], plot.layout);
    });
  }

  function play(on) {
    clearInterval(playing);
    player.textContent = on ? "Pause" : "Play";
    if (on && Number(slider.value) >= Number(slider.max)) slider.value = 0;
    let last = performance.now();
    const tick = () => {
      slider.value = Number(slider.value) + ((performance.now() - last) / 1000) * (track.timed ? 1 : 10);
      last = performance.now();
      redraw();
      if (Number(slider.value) >= Number(slider.max) * (1 - 1e-9)) play(false);
    };
    playing = on ? setInterval(tick, 60) : null;
  }

  snl.timeline = {
    // Shows or hides the slider for a new drawing, and gives the traces to lay over it.
    follow(meta) {
      const bar = document.getElementById("timeline");
      track = meta.track;
      if (!track) {
        play(false);
        bar.replaceChildren();
        return [];
      }
      if (!bar.firstChild) bar.append(player, slider, clock);
      const ends = track.tags.flatMap(({ times }) => (times.length ? [times[0], times.at(-1)] : []));
      track.start = Math.min(...ends);
      slider.max = Math.max(...ends) - track.start;
      if (site !== meta.site) slider.value = 0;
      site = meta.site;
      return traces();
    },
  };
})();
