// Sweeps: lists the runs, and opens one on the map.
"use strict";

(() => {
  let listing;
  const choose = (run) => snl.set("sweep-run", { data: { run, at: Date.now() } });

  window.dash_clientside.sweeps = {
    list(rows) {
      if (!rows) return;
      listing ??= new snl.Listing(document.getElementById("sweep-table"), { title: "Runs", sort: "run", pick: choose });
      const asGiven = (value) => [String(value ?? "–")];
      listing.show(
        rows.labels.map(([key, label]) => ({
          key,
          label,
          values: rows.columns[key],
          text: key === "run" || rows.columns[key].some((value) => typeof value === "string"),
          cell: rows.exact.includes(key) ? asGiven : null,
        })),
      );
    },

    draw(figure) {
      if (figure) snl.chart("sweep-runs", figure, { click: (point) => choose(point.customdata) });
    },

    open(address) {
      if (address) snl.open(address.query && `?${address.query}`);
    },
  };
})();
