// The page of an explanation: the book's waterfall, its sums, and each trade's causes.

const { summary, trades: cells, troubled } = JSON.parse($("data").textContent);
const trades = cells.id.map((_, row) => Object.fromEntries(Object.keys(cells).map((name) => [name, cells[name][row]])));
const sums = Object.fromEntries(summary.parts.map((part) => [part.cause, part]));
const causes = summary.parts.map((part) => part.cause);
const MARKET = causes.slice(0, causes.indexOf("cash"));
const WHOLE_FROM = 1000; // a book that moves by more is shown without its cents
const digits = summary.gross_change < WHOLE_FROM ? 2 : 0;
const unsigned = formatter({ minimumFractionDigits: digits, maximumFractionDigits: digits });
const signed = formatter({ minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay: "exceptZero" });
const unlessZero = (x) => (x === 0 ? "" : signed(x));
let drawing = Promise.resolve(null);

// `amounts` are by cause. The last bar is their sum.
function waterfallPlot(amounts, change) {
  let level = 0;
  const bars = causes.map((cause) => {
    const color = cause === "unexplained" ? SLATE : amounts[cause] < 0 ? ORANGE : BLUE;
    return { cause, from: level, to: (level += amounts[cause]), color };
  });
  bars.push({ cause: "change", from: 0, to: change, color: GREY });
  const levels = bars.flatMap((bar) => [bar.from, bar.to]);
  const [low, high] = [Math.min(...levels), Math.max(...levels)];
  const margin = 0.1 * (high - low) || 1;
  const plot = figure("", "", { x_range: [-0.6, bars.length - 0.4], y_range: [low - margin / 2, high + margin] });
  labelX(plot, bars.map((bar) => bar.cause), bars.length);
  if (window.innerWidth < 800) plot.below[0].major_label_orientation = 0.9;
  plot.left[0].formatter = new Bokeh.NumeralTickFormatter({ format: "0,0.[000]a" });
  const x = bars.map((_, place) => place);
  const source = sourceOf({
    x,
    bottom: bars.map((bar) => Math.min(bar.from, bar.to)),
    top: bars.map((bar) => Math.max(bar.from, bar.to)),
    color: bars.map((bar) => bar.color),
    cause: bars.map((bar) => bar.cause),
    brief: bars.map((bar) => (bar.to === bar.from ? "" : compact(bar.to - bar.from))),
    amount: bars.map((bar) => money(bar.to - bar.from)),
  });
  const ends = bars.slice(0, -1).map((bar) => bar.to);
  const [x0, x1] = [x.slice(0, -1), x.slice(1)];
  plot.segment({ x0, x1, y0: ends, y1: ends, line_color: SLATE });
  const edges = { x: field("x"), bottom: field("bottom"), top: field("top") };
  const drawn = plot.vbar({ ...edges, width: 0.7, color: field("color"), source });
  const style = { text_align: "center", text_font_size: "12px", text_color: GREY, y_offset: -4 };
  plot.text({ x: field("x"), y: field("top"), text: field("brief"), source, ...style });
  hover(plot, drawn, [["cause", "@cause"], ["amount", "@amount"]]);
  return plot;
}

function showHeadline() {
  const { before, after, currency, left_out: leftOut } = summary;
  $("subtitle").textContent = `From ${before.date} to ${after.date} · ${count(trades.length, "trade")}`;
  $("total-label").textContent = `Change in value${leftOut ? `, without ${count(leftOut, "failed trade")}` : ""}`;
  document.body.classList.toggle("incomplete", leftOut > 0);
  $("total").append(signed(summary.change), element("small", {}, currency ? ` ${currency}` : ""));
  $("interval").textContent = `from ${unsigned(before.value)} to ${unsigned(after.value)}`;
  const share = (gross) => percent(gross / (summary.gross_change || 1));
  const figures = [
    ["time and the market", signed(MARKET.reduce((sum, cause) => sum + sums[cause].amount, 0))],
    [sums.cash.amount > 0 ? "cash paid" : "cash received", unsigned(Math.abs(sums.cash.amount))],
    ["of the gross change is unexplained", share(sums.unexplained.gross)],
    ["is expected of noise alone", share(summary.gross_noise)],
  ];
  for (const [label, text] of figures) {
    $("figures").append(element("div", {}, element("b", {}, text), element("span", { className: "label" }, label)));
  }
}

function showAttention() {
  const named = new Set(troubled);
  const columns = [
    textColumn("id", (trade) => trade.id),
    numberColumn("unexplained", (trade) => trade.unexplained, signed),
    textColumn("why", (trade) => trade.message, "prose"),
  ];
  $("attention").hidden = !named.size;
  $("attention").append(new PagedTable(columns, trades.filter((trade) => named.has(trade.id)), { pageSize: 5 }).node);
}

function showSums() {
  const columns = [
    textColumn("cause", (part) => part.cause),
    numberColumn("amount", (part) => part.amount, (amount, part) => withError(amount, part.std_error, signed)),
    numberColumn("gross", (part) => part.gross, unsigned),
  ];
  $("sums").append(new PagedTable(columns, summary.parts).node);
}

function choose(trade) {
  $("detail").hidden = false;
  $("chosen").textContent = trade.id;
  $("remarks").textContent = trade.message;
  drawing = drawing.then((view) => {
    view?.remove();
    $("steps").replaceChildren();
    return trade.change == null ? null : draw(waterfallPlot(trade, trade.change), $("steps"));
  });
  $("detail").scrollIntoView({ block: "nearest" });
}

function showTrades() {
  const moved = causes.filter((cause) => cause !== "unexplained" && sums[cause].gross > 0);
  const columns = [
    textColumn("id", (trade) => trade.id),
    numberColumn("change", (trade) => trade.change, signed),
    ...moved.map((cause) => numberColumn(cause, (trade) => trade[cause], unlessZero)),
    numberColumn("unexplained", (trade) => trade.unexplained, (x, trade) => withError(x, trade.std_error, signed)),
    textColumn("message", (trade) => trade.message, "faint"),
  ];
  const size = (trade) => Math.abs(trade.change ?? 0);
  const table = new PagedTable(columns, [...trades].sort((a, b) => size(b) - size(a)), { pageSize: 15, onChoose: choose });
  $("trades").append(table.node);
  $("search").oninput = ({ target }) => {
    const wanted = target.value.trim().toLowerCase();
    table.filter((trade) => `${trade.id} ${trade.message}`.toLowerCase().includes(wanted));
  };
}

showHeadline();
showAttention();
showSums();
showTrades();
draw(waterfallPlot(Object.fromEntries(causes.map((cause) => [cause, sums[cause].amount])), summary.change), $("waterfall"));
