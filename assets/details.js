// Explore's details: the table of sensors, the histogram, and the way to a sensor's card and back.
"use strict";

(() => {
  const { byId } = snl;
  let listing, opener;

  function list(rows) {
    listing ??= new snl.Listing(byId("sensors"), {
      title: "Sensors",
      sort: "radius",
      descending: true,
      pick: (name) => snl.select({ name }),
    });
    snl.sensorNames = rows.id;
    const radii = rows.radius.map((radius, row) => (rows.status?.[row] === "unbounded" ? Infinity : radius));
    const likely = rows.likely.map((radius, row) => (rows.status?.[row] === "not fixed" ? Infinity : radius));
    const { meanings } = snl.setup;
    const status = (name) => [snl.glyph(name.replace(" ", "-")), name];
    const columns = [
      { key: "id", label: "Id", values: rows.id, text: true },
      { key: "status", label: "Status", values: rows.status, text: true, cell: status },
      { key: "radius", label: "Radius", values: radii, tip: meanings[rows.limits] },
      { key: "likely", label: "Likely", values: likely, tip: meanings.likely },
      { key: "floor", label: "Floor", values: rows.floor, tip: meanings.floor },
      { key: "error", label: "Error", values: rows.error, tip: meanings.off },
      { key: "ranges", label: "Ranges", values: rows.ranges },
    ].filter((column, place) => !place || column.values?.some((value) => value !== null));
    // The loosest come first, by whichever radius there is.
    const proven = columns.some(({ key }) => key === "radius");
    if (["radius", "likely"].includes(listing.sort)) listing.sort = proven ? "radius" : "likely";
    listing.show(columns.slice(0, 6), `${rows.title}${rows.unit && `, in ${rows.unit}`}`);
  }

  // The histogram waits for the map.
  function histogram(figure) {
    if (snl.map.meta) snl.chart("histogram", figure);
    else document.addEventListener("drawn", () => histogram(figure), { once: true });
  }

  // A button of the card goes with the card. Focus moves to the new one, and back when that closes.
  function choose(name, button) {
    const inspector = byId("inspector");
    const back = opener;
    opener = name ? (opener ?? button.dataset.key) : undefined;
    const observer = new MutationObserver(() => {
      const heading = inspector.querySelector(".heading h2");
      if (name ? heading?.textContent !== name : heading) return;
      observer.disconnect();
      (heading ?? inspector.querySelector(`[data-key="${CSS.escape(back)}"]`) ?? inspector).focus();
    });
    observer.observe(inspector, { childList: true, characterData: true, subtree: true });
    const advice = "advice" in button.dataset ? Number(button.dataset.advice) : null;
    snl.select(name ? { name, advice } : null);
  }

  snl.onClick("sensor", choose);
  snl.details = {
    show(details) {
      if (details) {
        list(details.rows);
        histogram(details.bars);
      }
      const name = snl.state.selected?.name;
      if (details || name !== listing?.selected) listing?.select(name);
    },
  };
})();
