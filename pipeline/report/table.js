// A sortable table that draws one page at a time, so that its cost does not grow with the book.

const collator = new Intl.Collator("en", { numeric: true });

// A column is { title, value(row), show(value, row), style }. One of style "number" or "bar" sorts as numbers.
const textColumn = (title, value, style = "") => ({ title, value, show: (text) => text, style });
const numberColumn = (title, value, show) => ({ title, value, show, style: "number" });
// Its numbers line up, whatever the widths of the errors that follow them.
const erringColumn = (title, value, show) => ({ title, value, show, style: "number erring" });

function barColumn(rows, value) {
  const low = rows.reduce((least, row) => Math.min(least, value(row) ?? 0), 0);
  const span = rows.reduce((most, row) => Math.max(most, value(row) ?? 0), 0) - low || 1;
  const show = (x) => {
    if (x == null) return "";
    const bar = element("div", { className: x < 0 ? "negative" : "" });
    bar.style.marginLeft = `${(100 * (Math.min(x, 0) - low)) / span}%`;
    bar.style.width = `${(100 * Math.abs(x)) / span}%`;
    return bar;
  };
  return { title: "", value, show, style: "bar" };
}

class PagedTable {
  // A `footer` is a row that stays under every page.
  constructor(columns, rows, { pageSize = 10, onChoose = null, footer = null } = {}) {
    Object.assign(this, { columns, pageSize, onChoose, rows: [...rows], keep: () => true });
    this.heads = columns.map((column, index) => {
      const button = element("button", { onclick: () => this.sortBy(index) }, column.title);
      return element("th", { className: column.style }, column.title ? button : "");
    });
    this.body = element("tbody");
    this.pager = element("div", { className: "pager" });
    const table = element("table", {}, element("thead", {}, element("tr", {}, ...this.heads)), this.body);
    if (footer) table.append(element("tfoot", {}, this.line(footer, null)));
    this.node = element("div", {}, element("div", { className: "scroll" }, table), this.pager);
    this.showPage(0);
  }

  filter(keep) {
    this.keep = keep;
    this.showPage(0);
  }

  // Numbers start with the largest and text with A. Empty cells stay last either way.
  sortBy(index) {
    const { value, style } = this.columns[index];
    const numeric = style.startsWith("number");
    const was = this.heads[index].getAttribute("aria-sort");
    const sign = (was ? was === "ascending" : numeric) ? -1 : 1;
    const compare = numeric ? (a, b) => a - b : collator.compare;
    this.rows.sort((first, second) => {
      const [a, b] = [value(first), value(second)];
      return a == null || b == null ? (a == null) - (b == null) : sign * compare(a, b);
    });
    this.heads.forEach((head) => head.removeAttribute("aria-sort"));
    this.heads[index].setAttribute("aria-sort", sign < 0 ? "descending" : "ascending");
    this.showPage(0);
  }

  showPage(start) {
    const rows = this.rows.filter(this.keep);
    const end = Math.min(start + this.pageSize, rows.length);
    this.body.replaceChildren(...rows.slice(start, end).map((row) => this.line(row)));
    const turn = (label, to, disabled) => element("button", { disabled, onclick: () => this.showPage(to) }, label);
    this.pager.hidden = this.rows.length <= this.pageSize && rows.length === this.rows.length;
    this.pager.replaceChildren(
      element("span", {}, rows.length ? `${plain(start + 1)}–${plain(end)} of ${plain(rows.length)}` : "No match"),
      turn("Previous", start - this.pageSize, start === 0),
      turn("Next", end, end === rows.length),
    );
  }

  line(row, onChoose = this.onChoose) {
    const cells = this.columns.map(({ value, show, style }) => {
      const cell = value(row);
      return element("td", { className: style, title: String(cell ?? "") }, show(cell, row));
    });
    const line = element("tr", {}, ...cells);
    if (onChoose) {
      line.tabIndex = 0;
      line.onclick = () => onChoose(row);
      line.onkeydown = (event) => event.key === "Enter" && onChoose(row);
    }
    return line;
  }
}
