// The plots, drawn by BokehJS. Users' text appears only in tooltips: Bokeh would read "$$" in a label as TeX.

const BLUE = "#1f6fd0";
const GREY = "#5f6c7d";
const ORANGE = "#d9722b";
const SLATE = "#9fb0c4";
const DOT = { size: 8, color: BLUE, alpha: 0.7 };
const MOST_CURVES = 300;
// A trade that is integrated exactly has next to no error, and would squash all others if drawn to scale.
const TOP_RATIO = 1e6;
const LOWEST_ERROR = 0.01; // of the median error

Bokeh.set_log_level("warn");

function figure(xLabel, yLabel, options = {}) {
  const plot = Bokeh.Plotting.figure({
    x_axis_label: xLabel,
    y_axis_label: yLabel,
    sizing_mode: "stretch_both",
    tools: [],
    toolbar_location: null,
    outline_line_color: null,
    ...options,
  });
  for (const axis of [...plot.below, ...plot.left]) {
    axis.setv({
      axis_line_color: "#c7d0dc",
      major_tick_line_color: "#c7d0dc",
      minor_tick_line_color: null,
      major_label_text_color: GREY,
      axis_label_text_color: GREY,
      axis_label_text_font_size: "12px",
      axis_label_text_font_style: "normal",
    });
  }
  for (const grid of plot.center) grid.setv({ grid_line_color: "#eef1f5", visible: grid.dimension === 1 });
  return plot;
}

// Fits a logarithmic axis to `values`, with round ticks. Bokeh's own collide when there are few powers of ten.
function fitLogAxis(axis, range, values, format, grid = {}) {
  const start = values.reduce((a, b) => Math.min(a, b)) / 2;
  const end = values.reduce((a, b) => Math.max(a, b)) * 2;
  const decades = Math.log10(end / start);
  const ticks = [];
  for (let power = Math.floor(Math.log10(start)); 10 ** power < end; power += Math.ceil(decades / 8)) {
    ticks.push(...(decades < 2.5 ? [1, 3] : [1]).map((digit) => Number(`${digit}e${power}`)));
  }
  range.setv({ start, end });
  axis.ticker = grid.ticker = new Bokeh.FixedTicker({ ticks });
  axis.major_label_overrides = new Map(ticks.map((tick) => [tick, format(tick)]));
}

const LOG_X = { x_axis_type: "log", x_range: [1, 10] };
const LOG_Y = { y_axis_type: "log", y_range: [1, 10] };
const fitX = (plot, values) => fitLogAxis(plot.below[0], plot.x_range, values, compact);
const fitY = (plot, values) =>
  fitLogAxis(plot.left[0], plot.y_range, values, (y) => y.toExponential(0), plot.center.find((grid) => grid.visible));
const field = (name) => ({ field: name });
const sourceOf = (data) => new Bokeh.ColumnDataSource({ data });
const hover = (plot, renderer, tooltips) => plot.add_tools(new Bokeh.HoverTool({ renderers: [renderer], tooltips }));

// Draws into a new box at the end of `parent`, and resolves to its view.
function draw(plot, parent) {
  return Bokeh.Plotting.show(plot, parent.appendChild(element("div", { className: "plot" })));
}

// A histogram with two bins to a power of ten.
function variancePlot(ratios) {
  const bins = new Map();
  for (const ratio of ratios) {
    const bin = Math.floor(2 * Math.log10(Math.min(ratio, TOP_RATIO)) + 1e-9);
    bins.set(bin, (bins.get(bin) ?? 0) + 1);
  }
  const edges = (offset) => [...bins.keys()].map((bin) => 10 ** ((bin + offset) / 2));
  const [left, right, top] = [edges(0), edges(1), [...bins.values()]];
  const label = left.map((edge, i) => `${gain(edge)} ${edge < TOP_RATIO ? `to ${gain(right[i])}` : "and more"}`);
  const plot = figure("variance ratio", "trades", { ...LOG_X, y_range: [0, 1.1 * Math.max(...top)] });
  const tick = (ratio) => compact(ratio) + (ratio < TOP_RATIO ? "" : "+");
  fitLogAxis(plot.below[0], plot.x_range, [1, 10, ...left, ...right], tick);
  plot.left[0].ticker.min_interval = 1;
  const bars = plot.quad({
    left: field("left"),
    right: field("right"),
    top: field("top"),
    bottom: 0,
    source: sourceOf({ left, right, top, label }),
    fill_color: BLUE,
    line_color: "white",
  });
  hover(plot, bars, [["ratio", "@label"], ["trades", "@top"]]);
  return plot;
}

// `curves` are { id, paths, errors }. A large book shows an even sample of them.
function convergencePlot(curves, target) {
  const stride = Math.ceil(curves.length / MOST_CURVES);
  const shown = curves.filter((_, index) => index % stride === 0);
  const last = shown.map((curve) => curve.errors.at(-1));
  const floor = LOWEST_ERROR * [...last].sort((a, b) => a - b)[last.length >> 1];
  const ys = shown.map((curve) => curve.errors.map((error) => Math.max(error, floor)));
  const label = stride > 1 ? `paths (${shown.length} of ${count(curves.length, "trade")})` : "paths";
  const plot = figure(label, "relative error", { ...LOG_X, ...LOG_Y });
  fitX(plot, shown.flatMap((curve) => curve.paths));
  fitY(plot, [...ys.flat(), ...(target ? [target] : [])]);
  const source = sourceOf({
    id: shown.map((curve) => curve.id),
    xs: shown.map((curve) => curve.paths),
    ys,
    x: shown.map((curve) => curve.paths.at(-1)),
    y: ys.map((errors) => errors.at(-1)),
    error: last,
    marker: last.map((error) => (error < floor ? "inverted_triangle" : "circle")),
  });
  plot.multi_line({ xs: field("xs"), ys: field("ys"), source, line_color: BLUE, line_alpha: 0.45 });
  const ends = plot.scatter({ x: field("x"), y: field("y"), marker: field("marker"), source, ...DOT });
  hover(plot, ends, [["trade", "@id"], ["paths", "@x{0,0}"], ["relative error", "@error"]]);
  if (target) {
    const x = [plot.x_range.start, plot.x_range.end];
    plot.line({ x, y: [target, target], line_color: GREY, line_dash: "dashed" });
  }
  return plot;
}

// One trade's price after each round, within two standard errors.
function roundsPlot(rounds) {
  const [x, y] = [0, 1].map((place) => rounds.map((round) => round[place]));
  const [y0, y1] = [-2, 2].map((reach) => rounds.map(([, price, error]) => price + reach * error));
  const plot = figure("paths", "price", LOG_X);
  fitX(plot, x);
  plot.segment({ x0: x, x1: x, y0, y1, line_color: BLUE, line_width: 7, line_alpha: 0.25 });
  return withDottedLine(plot, x, y);
}

function newtonPlot(decrements) {
  const plot = figure("step", "Newton decrement", LOG_Y);
  fitY(plot, decrements.filter((y) => y > 0));
  plot.below[0].ticker.min_interval = 1;
  return withDottedLine(plot, decrements.map((_, step) => step + 1), decrements.map((y) => (y > 0 ? y : NaN)));
}

function withDottedLine(plot, x, y) {
  plot.line({ x, y, line_color: BLUE, line_width: 2 });
  plot.scatter({ x, y, ...DOT });
  return plot;
}

// Ticks at up to so many of the labels, which stand at 0, 1, 2 and so on. The one at `anchor` is among them.
function labelX(plot, labels, most, anchor = 0) {
  const stride = Math.ceil(labels.length / most);
  const ticks = labels.map((_, place) => place).filter((place) => (place - anchor) % stride === 0);
  plot.below[0].ticker = new Bokeh.FixedTicker({ ticks });
  plot.below[0].major_label_overrides = new Map(ticks.map((place) => [place, labels[place]]));
}

// `months` are { month, amount, std_error }, with none left out.
function paymentsPlot(months) {
  const plot = figure("", "");
  labelX(plot, months.map((row) => row.month), 7);
  plot.left[0].formatter = new Bokeh.NumeralTickFormatter({ format: "0,0.[000]a" });
  const source = sourceOf({
    x: months.map((_, place) => place),
    top: months.map((row) => row.amount),
    color: months.map((row) => (row.amount < 0 ? ORANGE : BLUE)),
    month: months.map((row) => row.month),
    label: months.map((row) => `${money(row.amount)} ± ${rough(row.std_error)}`),
  });
  const bars = plot.vbar({ x: field("x"), top: field("top"), width: 0.8, fill_color: field("color"), source });
  bars.glyph.line_color = null; // or a month with no payment would show a dash
  hover(plot, bars, [["month", "@month"], ["expected", "@label"]]);
  return plot;
}

// A bar for the chance of a call on each date, and a line for that of one by then. The last bar is of expiry.
function endingsPlot({ calls, calledBy, redeemed, loss }) {
  const dates = [...calls.map((call) => call.date), ...(redeemed ? ["expiry"] : [])];
  const plot = figure("", "chance", { y_range: [0, 1.04], x_range: [-0.8, dates.length - 0.2] });
  labelX(plot, dates, 4, dates.length - 1);
  plot.left[0].formatter = new Bokeh.NumeralTickFormatter({ format: "0%" });
  const parts = calls.map(({ date, value }, x) => [x, 0, value, BLUE, `called on ${date}`]);
  if (redeemed) {
    const lost = loss?.value ?? 0;
    parts.push([calls.length, 0, lost, ORANGE, `in a loss on ${redeemed.date}`]);
    parts.push([calls.length, lost, redeemed.value, SLATE, `with no loss on ${redeemed.date}`]);
  }
  const [x, bottom, top, color, label] = [0, 1, 2, 3, 4].map((place) => parts.map((part) => part[place]));
  const source = sourceOf({ x, bottom, top, color, label, chance: top.map((y, i) => percent(y - bottom[i])) });
  const edges = { x: field("x"), bottom: field("bottom"), top: field("top") };
  const bars = plot.vbar({ ...edges, width: 0.7, color: field("color"), source });
  hover(plot, bars, [["ends", "@label"], ["chance", "@chance"]]);
  return calls.length > 1 ? withDottedLine(plot, calls.map((_, i) => i), calledBy.map((call) => call.value)) : plot;
}
