// A table that sorts, searches and pages. The first column names a row, and picking a row reports that name.
"use strict";

snl.Listing = class {
  static PAGE = 50;

  constructor(root, { title, sort, descending, pick }) {
    Object.assign(this, { root, title, sort, descending, pick, page: 0, selected: null, order: [] });
    const { element } = snl;
    this.search = element("input", {
      type: "search",
      placeholder: "Find",
      "aria-label": `Find in ${title.toLowerCase()}`,
      input: () => this.arrange(),
      keydown: (event) => event.key === "Enter" && this.order.length && pick(this.name(this.order[0])),
    });
    this.scroller = element("div", { class: "scroller" });
    new ResizeObserver(() => this.reveal()).observe(this.scroller);
    this.pager = element("div", { class: "pager" });
    root.replaceChildren(
      element("div", { class: "heading" }, element("h2", {}, title), this.search),
      this.scroller,
      this.pager,
    );
  }

  // A column has a `key`, a `label`, its `values`, and perhaps a `tip` and a `cell` function that shows one.
  show(columns, title = this.title) {
    this.columns = columns;
    this.root.querySelector("h2").textContent = title;
    this.arrange();
  }

  select(name) {
    this.selected = name;
    const place = this.order.findIndex((row) => this.name(row) === name);
    if (place >= 0) this.page = Math.floor(place / snl.Listing.PAGE);
    this.draw();
    this.reveal();
  }

  reveal() {
    const row = this.scroller.querySelector(".selected");
    if (!row) return;
    const above = row.offsetTop - this.scroller.scrollTop;
    if (above < row.offsetHeight || above > this.scroller.clientHeight - row.offsetHeight) {
      this.scroller.scrollTop = row.offsetTop - this.scroller.clientHeight / 2;
    }
  }

  name(row) {
    return this.columns[0].values[row];
  }

  arrange() {
    const wanted = this.search.value.trim().toLowerCase();
    const searched = this.columns.filter((column, place) => place === 0 || column.text);
    const { values } = this.columns.find((column) => column.key === this.sort) ?? this.columns[0];
    const words = new Intl.Collator("en", { numeric: true });
    const compare = (a, b) => (typeof a === "number" && typeof b === "number" ? a - b || 0 : words.compare(a, b));
    const sign = this.descending ? -1 : 1;
    const exact = (row) => wanted !== "" && String(this.name(row)).toLowerCase() === wanted;
    this.order = [...values.keys()]
      .filter((row) => !wanted || searched.some((each) => String(each.values[row]).toLowerCase().includes(wanted)))
      .sort(
        (a, b) =>
          exact(b) - exact(a) ||
          (values[a] === null) - (values[b] === null) ||
          sign * compare(values[a], values[b]),
      );
    this.turnTo(0);
  }

  turnTo(page) {
    this.page = page;
    this.draw();
    this.scroller.scrollTop = 0;
  }

  header({ key, label, text, tip = null }) {
    const sorted = key === this.sort;
    const click = () => {
      this.descending = sorted && !this.descending;
      this.sort = key;
      this.arrange();
    };
    return snl.element(
      "th",
      { scope: "col", class: text ? "text" : null, "aria-sort": sorted && (this.descending ? "descending" : "ascending") },
      snl.element("button", { click, "data-key": `sort ${key}`, "data-tip": tip }, label),
    );
  }

  row(row) {
    const { element } = snl;
    const name = this.name(row);
    const cells = this.columns.slice(1).map(({ values, cell, text }) => {
      const value = values[row];
      const content = cell ? cell(value) : [typeof value === "string" ? value : snl.number(value)];
      return element("td", { class: text ? "text" : null }, ...content);
    });
    const button = element("button", { class: "link", "data-key": `row ${name}` }, String(name));
    return element(
      "tr",
      { class: name === this.selected && "selected", click: () => this.pick(name) },
      element("td", {}, button),
      ...cells,
    );
  }

  draw() {
    const { element } = snl;
    const first = this.page * snl.Listing.PAGE;
    const rows = this.order.slice(first, first + snl.Listing.PAGE);
    const turn = (sign, step, label, possible) =>
      element(
        "button",
        { click: () => this.turnTo(this.page + step), disabled: !possible && "", "aria-label": label, "data-key": label },
        sign,
      );
    const total = this.order.length.toLocaleString("en");
    snl.keepingFocus(this.root, () => {
      const scrolled = this.scroller.scrollTop;
      this.scroller.replaceChildren(
        element(
          "table",
          { "aria-label": this.title },
          element("thead", {}, element("tr", {}, ...this.columns.map((column) => this.header(column)))),
          element("tbody", {}, ...rows.map((row) => this.row(row))),
        ),
      );
      this.scroller.scrollTop = scrolled;
      this.pager.replaceChildren(
        element("span", {}, rows.length ? `${first + 1}–${first + rows.length} of ${total}` : "None found"),
        turn("‹", -1, "Previous page", this.page > 0),
        turn("›", 1, "Next page", first + rows.length < this.order.length),
      );
    });
  }
};
