// What the book would gain or lose under each past day's moves, and the trades that make its worst days.

const RED = "#b3261e";
const LEAST_BINS = 12;
const MOST_BINS = 60;
const WORST_DAYS = 5;
const level = (share) => `${plain(Math.round(1000 * share) / 10)}%`;

// The bins have an edge at the value at risk, so that each is wholly in the tail or wholly out of it.
function pnlPlot(changes, atRisk, shortfall) {
  const [low, high] = [changes.reduce((a, b) => Math.min(a, b)), changes.reduce((a, b) => Math.max(a, b))];
  const width = (high - low) / Math.min(Math.max(2 * Math.sqrt(changes.length), LEAST_BINS), MOST_BINS) || 1;
  const edge = atRisk ? -atRisk.value : 0;
  const bins = [...grouped(changes, (change) => Math.ceil((change - edge) / width - 1e-9))];
  const right = bins.map(([bin]) => edge + bin * width);
  const [left, top] = [right.map((x) => x - width), bins.map(([, days]) => days.length)];
  const [height, format] = [1.3 * Math.max(...top), moneyFor([low, high])];
  const plot = figure("change in the book's value", "days", { y_range: [0, height] });
  plot.left[0].ticker.min_interval = 1;
  plot.below[0].formatter = new Bokeh.NumeralTickFormatter({ format: "0,0.[000]a" });
  const color = bins.map(([bin]) => (atRisk && bin <= 0 ? ORANGE : BLUE));
  const label = left.map((x, i) => `${format(x)} to ${format(right[i])}`);
  const sides = { left: field("left"), right: field("right"), top: field("top"), bottom: 0 };
  const source = sourceOf({ left, right, top, color, label });
  const bars = plot.quad({ ...sides, fill_color: field("color"), line_color: "white", source });
  hover(plot, bars, [["change", "@label"], ["days", "@top"]]);
  const marks = [["expected shortfall", shortfall, RED, 0.97], ["value at risk", atRisk, ORANGE, 0.88]];
  for (const [name, loss, color, share] of atRisk ? marks : []) {
    const [x, y] = [-loss.value, share * height];
    plot.line({ x: [x, x], y: [0, y], line_color: color, line_width: 2, line_dash: "dashed" });
    const text = `${name} ${format(loss.value)}`;
    const look = { text_color: color, text_font_size: "12px", text_baseline: "top", x_offset: 5 };
    plot.add_layout(new Bokeh.Label({ x, y, text, ...look }));
  }
  return plot;
}

function showLevels({ var: atRisk, expected_shortfall: shortfall }, format) {
  const loss = (_, figure) => withError(figure.value, figure.std_error, format) || "too few days";
  const rows = atRisk.map((figure, at) => ({ level: figure.level, figure, shortfall: shortfall[at] }));
  const columns = [
    numberColumn("Level", by("level"), level),
    erringColumn("Value at risk", (row) => row.figure.value, (x, row) => loss(x, row.figure)),
    erringColumn("Expected shortfall", (row) => row.shortfall.value, (x, row) => loss(x, row.shortfall)),
  ];
  $("levels").append(new PagedTable(columns, rows).node);
}

function showTail({ tail, tail_level: tailLevel, tail_rest: rest }, format) {
  if (!tail.length) return;
  const columns = [
    textColumn("Trade", (row) => row.id ?? "All other trades"),
    erringColumn("Loss", by("contribution"), (x, row) => withError(x, row.std_error, format)),
    barColumn(tail, (row) => (row.id ? -row.contribution : null)),
  ];
  const footer = trades.length > tail.length ? { contribution: rest } : null;
  const onChoose = (row) => showDetail(tradesById.get(row.id));
  $("tail").querySelector(".note").textContent =
    `Each trade's mean loss on the book's worst days. They add up to the expected shortfall at ${level(tailLevel)}.`;
  reveal("tail", new PagedTable(columns, tail, { onChoose, footer }).node);
}

// Resolves once the plot is drawn.
function showHistory() {
  const { history } = summary;
  if (!history) return null;
  const { date, change, std_error: error } = data.pnl;
  const days = date.map((day, at) => ({ day, change: change[at], error: error[at] })).filter((row) => row.change != null);
  reveal("history");
  $("history-days").textContent =
    `Today's book under each day's moves from ${history.first} to ${history.last}: ${count(history.days, "day")}. ` +
    "Each ± is the simulation's standard error, not that of so short a history.";
  if (history.failed) {
    const named = history.left_out.join(", ") + (history.failed > history.left_out.length ? " and more" : "");
    $("history-lacks").textContent = `Incomplete: all or part of ${count(history.failed, "trade")} is left out: ${named}.`;
  }
  if (!days.length) return null;
  const format = moneyFor(change);
  showLevels(history, format);
  const worst = days.sort((a, b) => a.change - b.change).slice(0, WORST_DAYS);
  const changeColumn = erringColumn("Change", by("change"), (x, row) => withError(x, row.error, format));
  $("levels").append(new PagedTable([textColumn("Worst days", by("day")), changeColumn], worst).node);
  showTail(history, format);

  const known = history.var.filter((figure) => figure.value != null);
  let view = null;
  const redraw = async () => {
    const at = history.var.indexOf(known[$("history-level").selectedIndex]);
    const plot = pnlPlot(days.map(by("change")), history.var[at], history.expected_shortfall[at]);
    const before = view;
    $("distribution").replaceChildren();
    await (view = draw(plot, $("distribution")));
    (await before)?.remove();
  };
  const option = (figure) => element("option", { selected: figure.level === history.tail_level }, level(figure.level));
  $("history-level").append(...known.map(option));
  $("history-level").onchange = redraw;
  $("history-level").parentNode.hidden = !known.length;
  return redraw();
}
