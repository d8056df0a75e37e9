// The page of a calibration: a table of fits, and the chosen one's smiles, with a plot for each expiry.

const calibration = JSON.parse($("data").textContent);
const points = formatter({ minimumFractionDigits: 3, maximumFractionDigits: 3 });
const items = (texts) => texts.map((text) => element("li", {}, text));
const LEAST_SPAN = 0.02; // of a plot's volatilities, so that a flat smile does not magnify its rounding
let drawing = Promise.resolve([]);

function smilePlot(quotes, rows) {
  const column = (name) => rows.map((row) => quotes[name][row] ?? NaN);
  const names = ["strike", "quoted_vol", "model_vol", "bid_vol", "ask_vol", "place"];
  const data = Object.fromEntries(names.map((name) => [name, column(name)]));
  const source = sourceOf({ ...data, color: column("missed").map((missed) => (missed ? ORANGE : GREY)) });
  const vols = [data.quoted_vol, data.model_vol, data.bid_vol, data.ask_vol].flat().filter(Number.isFinite);
  const [low, high] = [Math.min(...vols), Math.max(...vols)];
  const margin = Math.max(0.06 * (high - low), (LEAST_SPAN - (high - low)) / 2);
  const [x, y_range] = [field("strike"), [low - margin, high + margin]];
  const plot = figure("strike", "", { y_range });
  plot.left[0].formatter = new Bokeh.NumeralTickFormatter({ format: "0.[0]%" });
  const forward = quotes.forward[rows[0]];
  plot.line({ x: [forward, forward], y: y_range, line_color: SLATE, line_dash: "dashed" });
  plot.segment({ x0: x, x1: x, y0: field("bid_vol"), y1: field("ask_vol"), source, line_color: field("color") });
  plot.line({ x, y: field("model_vol"), source, line_color: BLUE, line_width: 2 });
  plot.scatter({ x, y: field("model_vol"), source, size: 3, color: BLUE });
  const dots = plot.scatter({ x, y: field("quoted_vol"), source, size: 6, color: field("color"), alpha: 0.8 });
  const tips = [["strike", "@strike{0,0.[0000]}"], ["quoted", "@quoted_vol{0.00%}"], ["model", "@model_vol{0.00%}"]];
  hover(plot, dots, [...tips, ["from", "@place"]]);
  return plot;
}

async function drawSmiles({ model, kind, asset, parameters, remarks, quotes }, oldViews) {
  delete document.body.dataset.drawn;
  oldViews.forEach((view) => view.remove());
  $("chosen").textContent = `${asset} under ${model} (${kind})`;
  const shown = ([name, value]) => element("span", {}, `${name} `, element("b", {}, short(value)));
  $("parameters").replaceChildren(...parameters.map(shown));
  $("remarks").replaceChildren(...items(remarks));
  $("smiles").replaceChildren();
  const expiries = new Map(quotes.years.map((years) => [years, []]));
  quotes.years.forEach((years, row) => expiries.get(years).push(row));
  const views = [...expiries.values()].map((rows) => {
    const box = $("smiles").appendChild(element("div", {}, element("h3", {}, quotes.expiry[rows[0]])));
    return draw(smilePlot(quotes, rows), box);
  });
  return Promise.all(views).finally(() => (document.body.dataset.drawn = ""));
}

const choose = (fit) => (drawing = drawing.then((views) => drawSmiles(fit, views)));
const columns = [
  textColumn("model", (fit) => fit.model),
  textColumn("kind", (fit) => fit.kind, "faint"),
  textColumn("asset", (fit) => fit.asset),
  numberColumn("quotes", (fit) => fit.quotes.strike.length, plain),
  numberColumn("missed", (fit) => fit.quotes.missed.filter(Boolean).length, plain),
  numberColumn("root mean square", (fit) => 100 * fit.rms, points),
  numberColumn("worst", (fit) => 100 * fit.worst, points),
  textColumn("", (fit) => fit.remarks.length && count(fit.remarks.length, "warning")),
];
columns.at(-1).show = (text) => (text ? element("span", { className: "chip warning" }, text) : "");
$("subtitle").textContent = `Calibration on ${calibration.valuation_date}`;
$("attention").hidden = !calibration.problems.length;
$("problems").append(...items(calibration.problems));
$("fits").append(new PagedTable(columns, calibration.fits, { onChoose: choose }).node);
choose(calibration.fits[0]);
