// Plotly's charts, and the tips that explain terms.
"use strict";

(() => {
  const CONFIG = { displayModeBar: false, showSendToCloud: false, doubleClick: false, showTips: false };
  let loading;

  // Plotly is large, so a page without charts never loads it.
  snl.plotly = () =>
    (loading ??= new Promise((load, error) => document.head.append(snl.element("script", { src: "/_plotly.js", load, error }))));

  // Draws a figure so that it fills the element `id`. `click` hears of clicks on its points.
  snl.chart = async (id, { data, layout }, { click, ...config } = {}) => {
    await snl.plotly();
    const frame = document.getElementById(id);
    const known = frame.firstChild;
    const plot = known ?? frame.appendChild(snl.element("div", { class: "fill" }));
    // A hidden frame has no size, and Plotly takes none below ten pixels.
    const size = ({ clientWidth: width, clientHeight: height } = frame) => (width > 9 && height > 9 ? { width, height } : {});
    await Plotly.react(plot, data, { ...layout, ...size() }, { ...CONFIG, ...config });
    if (known) return plot;
    if (click) plot.on("plotly_click", ({ points }) => click(points[0]));
    new ResizeObserver(() => {
      const { width, height } = size();
      if (width && (width !== plot.layout.width || height !== plot.layout.height)) Plotly.relayout(plot, { width, height });
    }).observe(frame);
    return plot;
  };

  const tip = snl.element("div", { class: "tip", id: "tip", role: "tooltip", hidden: "" });

  function explain({ target }) {
    const term = target.closest?.("[data-tip]");
    tip.hidden = !term;
    if (!term) return;
    document.body.append(tip);
    tip.textContent = term.dataset.tip;
    term.setAttribute("aria-describedby", "tip");
    const [box, own] = [term, tip].map((each) => each.getBoundingClientRect());
    tip.style.left = `${Math.max(Math.min(box.left, innerWidth - own.width - 8), 8)}px`;
    tip.style.top = `${box.top > own.height + 8 ? box.top - own.height - 4 : box.bottom + 4}px`;
  }

  document.addEventListener("mouseover", explain);
  document.addEventListener("keyup", ({ key, target }) => {
    const label = target.closest(".field")?.querySelector("[data-tip]");
    explain({ target: key === "Tab" ? (label ?? target) : document });
  });
  document.addEventListener("scroll", () => (tip.hidden = true), true);
})();
