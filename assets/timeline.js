// The time slider of a track: each tag's latest fix, with its circles.
"use strict";

(() => {
  const { element } = snl;
  const SIDES = 64;
  // A tag leaves the map when it has been silent for this many of its usual steps.
  const PATIENCE = 10;
  // `since` is the time on show, from the track's start, and `moments` are those of all fixes.
  let track, site, since, moments, playing, waiting;
  const slider = element("input", { type: "range", step: "any", "aria-label": "Time", input: () => go(Number(slider.value)), keydown });
  const steppers = [
    element("button", { click: () => step(-1), "aria-label": "Previous fix", title: "Previous fix" }, "‹"),
    element("button", { click: () => step(1), "aria-label": "Next fix", title: "Next fix" }, "›"),
  ];
  const clock = element("output");
  const player = element("button", { class: "player", click: () => play(!playing) }, "Play");

  function go(time) {
    // The slider keeps fewer digits than a time has, so its end may fall just short of the last fix.
    slider.value = since = time >= moments.at(-1) * (1 - 1e-9) ? moments.at(-1) : time;
    redraw();
  }

  function step(way) {
    play(false);
    go((way > 0 ? moments.find((time) => time > since) : moments.findLast((time) => time < since)) ?? since);
  }

  function keydown(event) {
    const way = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 }[event.key];
    if (!way) return;
    event.preventDefault();
    step(way);
  }

  function latest({ times }) {
    let [low, high] = [-1, times.length];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (times[middle] - track.start <= since) low = middle;
      else high = middle;
    }
    const usual = times.length > 1 ? (times.at(-1) - times[0]) / (times.length - 1) : Infinity;
    return low >= 0 && track.start + since - times[low] <= PATIENCE * usual ? low : null;
  }

  function outline(x, y, radius) {
    if (x === null || radius === null) return [];
    const angles = Array.from({ length: SIDES + 1 }, (_, side) => (2 * Math.PI * side) / SIDES);
    return [...angles.map((angle) => [x + radius * Math.cos(angle), y + radius * Math.sin(angle)]), [null, null]];
  }

  function traces() {
    const fixes = track.tags.map((tag) => [tag, latest(tag)]).filter(([, row]) => row !== null);
    const along = (points) => ({ type: "scatter", x: points.map(([x]) => x), y: points.map(([, y]) => y) });
    const lines = (layer, line, circle) => ({
      ...along(track.layers.includes(layer) ? fixes.flatMap(([tag, row]) => outline(...circle(tag, row))) : []),
      ...{ meta: layer, mode: "lines", line, hoverinfo: "skip" },
    });
    const length = (value) => (value === null ? "none" : `${snl.number(value)} ${track.unit}`);
    clock.textContent = slider.ariaValueText = track.timed ? `${since.toFixed(2)} s` : `round ${Math.floor(since) + 1}`;
    const conflict = ([tag, row]) => tag.conflicts[row];
    if (track.stride > 1) clock.textContent += `, 1 fix in ${track.stride}`;
    return [
      lines("circles", { color: "#17202b", width: 1.5, dash: track.dash }, (tag, row) => tag.circles[row]),
      lines("likely", { color: "#5D3A9B", width: 1.5, dash: "dot" }, (tag, row) => [...tag.places[row], tag.likely[row]]),
      {
        ...along(fixes.map(([tag, row]) => tag.places[row])),
        ...{ meta: "fixes", mode: "markers+text", textposition: "top right", hoverinfo: "text" },
        marker: { size: 11, color: fixes.map(([tag]) => tag.color), symbol: fixes.map((fix) => (conflict(fix) ? "x" : "circle")) },
        text: fixes.map((fix) => [track.layers.includes("labels") && fix[0].name, conflict(fix) && "conflict"].filter(Boolean).join(": ")),
        hovertext: fixes.map(
          ([tag, row]) =>
            `<b>${tag.name}</b> at ${tag.times[row]}<br>radius, ${track.basis}: ${length(tag.radii[row])}` +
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
    if (on && since >= moments.at(-1)) go(0);
    let last = performance.now();
    const tick = () => {
      go(since + ((performance.now() - last) / 1000) * (track.timed ? 1 : 10));
      last = performance.now();
      if (since >= moments.at(-1)) play(false);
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
      if (!bar.firstChild) bar.append(player, ...steppers, slider, clock);
      const times = track.tags.flatMap((tag) => tag.times).sort((a, b) => a - b);
      track.start = times[0];
      moments = times.map((time) => time - track.start);
      slider.max = moments.at(-1);
      if (site !== meta.site) slider.value = since = 0;
      site = meta.site;
      return traces();
    },
  };
})();
