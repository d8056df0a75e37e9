// Fills the page's sections from the run's data.

const data = JSON.parse($("data").textContent);
const { summary } = data;

// Rows from columns of equal length.
function records(columns) {
  const names = Object.keys(columns ?? { id: [] });
  return (columns?.id ?? []).map((_, i) => Object.fromEntries(names.map((name) => [name, columns[name][i]])));
}

const trades = records({ ...data.trades, rounds: data.rounds, newton: data.newton, seconds: data.seconds });
const tradesById = new Map(trades.map((trade) => [trade.id, trade]));
for (const table of ["upcoming", "outcomes", "cashflows", "buckets"]) {
  for (const [id, rows] of data[table]) tradesById.get(id)[table] = rows;
}
trades.forEach((trade, i) => (trade.tags = data.tags.map(([, cells]) => cells[i])));
const ratios = trades.map((trade) => trade.variance_ratio).filter((ratio) => ratio > 0).sort((a, b) => a - b);
const by = (name) => (row) => row[name];
const bySize = (name) => (a, b) => Math.abs(b[name] ?? 0) - Math.abs(a[name] ?? 0);
const newtonSteps = (trade) => trade.newton.length || null;
const idColumn = textColumn("Trade", by("id"));
const statusColumn = { title: "Status", value: by("status"), show: chip, style: "" };
const failedColumn = numberColumn("Failed", by("failed"), (n) => (n ? plain(n) : ""));
const anyFailed = (rows) => (rows.some(by("failed")) ? [failedColumn] : []);

function reveal(id, ...children) {
  $(id).hidden = false;
  $(id).append(...children);
}

function showHeadline() {
  const { counts, currency, valuation_date: date } = summary;
  document.title = `Tiltwise: revaluation of ${date}`;
  $("subtitle").textContent = `Revaluation of ${date}`;
  document.body.classList.toggle("incomplete", counts.failed > 0);
  $("total-label").textContent = counts.failed
    ? `Incomplete: the value of the priced trades only, without ${count(counts.failed, "failed trade")}`
    : "Value of the book";
  if (counts.failed === trades.length && counts.failed > 0) {
    $("total").textContent = "Nothing was priced";
  } else {
    $("total").append(money(summary.priced_value), element("small", {}, ` ${currency ?? ""}`));
    $("interval").textContent =
      `95% interval ${money(summary.ci_low)} to ${money(summary.ci_high)}` +
      ` · standard error ${rough(summary.total_std_error)}`;
  }
  const statuses = Object.entries(counts).filter(([status, n]) => n > 0 || status === "ok");
  const figures = [
    ...statuses.map(([status, n]) => [status, plain(n), status]),
    ["paths", compact(summary.paths), ""],
    ...(ratios.length ? [["median variance gain", gain(ratios[ratios.length >> 1]), ""]] : []),
    ["elapsed", duration(summary.timings.total), ""],
  ];
  for (const [label, value, className] of figures) {
    $("figures").append(
      element("div", { className }, element("b", {}, value), element("span", { className: "label" }, label)),
    );
  }
}

function showAttention() {
  const withStatus = (status) => trades.filter((trade) => trade.status === status);
  const warnings = summary.warnings.map((message) => ({ id: "", status: "warning", message }));
  const rows = [...withStatus("failed"), ...withStatus("imprecise"), ...warnings];
  const columns = [idColumn, statusColumn, textColumn("Cause", by("message"), "prose")];
  if (rows.length) reveal("attention", new PagedTable(columns, rows).node);
}

function showBreakdown() {
  const choices = [
    ...data.tags.map(([name], i) => [name, (trade) => trade.tags[i]]),
    ...[["trade", "id"], ["status", "status"], ["recipe", "recipe"]].map(([name, column]) => [name, by(column)]),
  ];
  const regroup = () => {
    const [title, nameOf] = choices[$("group-by").selectedIndex];
    const groups = new Map();
    for (const trade of trades) {
      const name = nameOf(trade) || "(none)";
      const group = groups.get(name) ?? groups.set(name, { name, trades: 0, failed: 0, value: null }).get(name);
      group.trades += 1;
      if (trade.value == null) group.failed += 1;
      else group.value += trade.value;
    }
    const rows = [...groups.values()].sort(bySize("value"));
    const columns = [
      textColumn(title, by("name")),
      numberColumn("Trades", by("trades"), plain),
      ...anyFailed(rows),
      numberColumn("Value", by("value"), money),
      barColumn(rows, by("value")),
    ];
    $("groups").replaceChildren(new PagedTable(columns, rows, { pageSize: 7 }).node);
  };
  $("group-by").append(...choices.map(([name]) => element("option", {}, name)));
  $("group-by").onchange = regroup;
  regroup();
}

function showTrades() {
  const columns = [
    idColumn,
    statusColumn,
    numberColumn("Price", by("price"), precise),
    numberColumn("Std error", by("std_error"), rough),
    numberColumn("Quantity", by("quantity"), plain),
    ...(trades.some((trade) => trade.notional !== 1) ? [numberColumn("Notional", by("notional"), plain)] : []),
    ...(trades.some((trade) => trade.fx_rate !== 1)
      ? [textColumn("Currency", by("currency")), numberColumn("FX rate", by("fx_rate"), precise)]
      : []),
    numberColumn("Value", by("value"), money),
    numberColumn("Paths", by("paths"), (n) => (n ? compact(n) : "")),
    numberColumn("Gain", by("variance_ratio"), gain),
    ...(trades.some(by("tilt_gain")) ? [numberColumn("Tilt alone", by("tilt_gain"), gain)] : []),
    ...(trades.some(newtonSteps) ? [numberColumn("Newton steps", newtonSteps, plain)] : []),
    textColumn("Recipe", by("recipe"), "faint brief"),
    ...data.tags.map(([name], i) => textColumn(name, (trade) => trade.tags[i])),
    ...(trades.some(by("message")) ? [textColumn("Message", by("message"), "faint brief")] : []),
  ];
  const table = new PagedTable(columns, trades, { pageSize: 20, onChoose: showDetail });
  $("trades").append(table.node);
  const text = (trade) =>
    (trade.text ??= [trade.id, trade.status, trade.recipe, trade.message, ...trade.tags].join("\n").toLowerCase());
  $("search").oninput = () => {
    const words = $("search").value.toLowerCase().split(/\s+/);
    table.filter((trade) => words.every((word) => text(trade).includes(word)));
  };
}

let detailViews = [];

function showDetail(trade) {
  for (const view of detailViews.splice(0)) view.then((drawn) => drawn.remove());
  const panels = element("div", { className: "columns" });
  const panel = (title, ...children) => panels.appendChild(element("div", {}, element("h3", {}, title), ...children));
  $("detail").replaceChildren();
  reveal("detail", element("h2", {}, trade.id, " ", chip(trade.status)), panels);
  const pairs = [
    ["Price", plain(trade.price)],
    ["95% interval", trade.price == null ? "" : `${precise(trade.ci_low)} to ${precise(trade.ci_high)}`],
    ["Under the best exercise", trade.lower_bound == null ? "" : `${precise(trade.lower_bound)} to ${precise(trade.upper_bound)}`],
    ["Value", money(trade.value)],
    ["Paths", trade.paths ? plain(trade.paths) : ""],
    ["Recipe", trade.recipe],
    ["Variance gain", gain(trade.variance_ratio)],
    ["From the tilt alone", gain(trade.tilt_gain)],
    ["Newton steps", plain(newtonSteps(trade))],
    ["Worker time", trade.seconds ? duration(trade.seconds) : ""],
    ...data.tags.map(([name], i) => [name, trade.tags[i]]),
    ["Message", trade.message],
  ];
  panel("Result", facts(pairs));
  detailViews.push(...showOutlook(trade, panel));
  if (trade.rounds.length) detailViews.push(draw(roundsPlot(trade.rounds), panel("Price by round, ± 2 errors")));
  if (trade.newton.some((y) => y > 0)) {
    const title = `Fit of the tilt: ${count(trade.newton.length, "Newton step")}`;
    detailViews.push(draw(newtonPlot(trade.newton), panel(title)));
  }
  showCashflows(trade, panel);
  const own = (columns) => records(columns).filter((row) => row.id === trade.id);
  const estimateColumn = (title, name) => numberColumn(title, by(name), (x, row) => withError(x, row.std_error));
  const risks = [
    ["Greeks per unit", own(data.greeks), [
      textColumn("Greek", by("greek")), textColumn("Asset", by("factor")), estimateColumn("Value", "value"),
    ]],
    ["Buckets per unit", trade.buckets ?? [], [
      textColumn("Greek", by(0)), textColumn("Bucket", (row) => `${row[1]} ${row[2]}`),
      numberColumn("Value", by(3), (x, row) => withError(x, row[4])),
    ]],
    ["Scenarios per unit", own(data.scenarios), [
      textColumn("Scenario", by("scenario")), numberColumn("Price", by("price"), precise),
      estimateColumn("Change", "change"), textColumn("", by("message"), "faint"),
    ]],
  ];
  for (const [title, rows, columns] of risks) if (rows.length) panel(title, new PagedTable(columns, rows).node);
  $("detail").scrollIntoView({ block: "nearest" });
}

function showScenarios() {
  const rows = summary.scenarios;
  if (!rows) return;
  const columns = [
    textColumn("Scenario", by("scenario")),
    numberColumn("Change in value", by("change"), money),
    numberColumn("Std error", by("std_error"), rough),
    ...anyFailed(rows),
    barColumn(rows, by("change")),
  ];
  reveal("scenarios", new PagedTable(columns, rows, { pageSize: 20 }).node);
}

function timeTable(title, rows) {
  const columns = [title, numberColumn("Time", by("seconds"), duration), barColumn(rows, by("seconds"))];
  return new PagedTable(columns, rows).node;
}

function showTime() {
  const { total, ...elapsed } = summary.timings;
  for (const [title, stages] of [["On the clock", elapsed], ["On the workers", summary.worker_seconds]]) {
    const rows = Object.entries(stages).map(([stage, seconds]) => ({ stage, seconds }));
    if (rows.length) $("time").append(timeTable(textColumn(title, by("stage")), rows));
  }
  const slowest = trades.filter(by("seconds")).sort(bySize("seconds")).slice(0, 10);
  $("slowest").hidden = !slowest.length;
  const fit = [numberColumn("Newton", newtonSteps, plain), numberColumn("Tilt", by("tilt_gain"), gain)];
  const columns = [idColumn, numberColumn("Time", by("seconds"), duration), ...fit];
  $("slowest").append(new PagedTable(columns, slowest, { onChoose: showDetail }).node);
}

function showAbout() {
  const digest = (hash) => element("span", { title: hash }, `SHA-256 ${hash.slice(0, 12)}…`);
  const spelt = (pairs) => Object.entries(pairs).map(([name, value]) => `${name} ${value}`).join(", ");
  const pairs = [
    ["finished", summary.finished],
    ...Object.entries(summary.settings).map(([name, value]) => [name.replace("_", " "), value]),
    ...Object.entries(summary.inputs).map(([name, hash]) => [name, digest(hash)]),
    ["versions", spelt(summary.versions)],
  ];
  $("about").append(facts(pairs));
}

function showPlots() {
  const curves = trades.flatMap(({ id, rounds }) => {
    const known = rounds.filter(([, price, error]) => price && error > 0);
    const errors = known.map(([, price, error]) => error / Math.abs(price));
    return known.length ? [{ id, paths: known.map(([paths]) => paths), errors }] : [];
  });
  const target = (summary.settings.paths ?? summary.settings.book_error) == null ? summary.settings.rel_error : null;
  $("variance").hidden = !ratios.length;
  $("convergence").hidden = !curves.length;
  return Promise.all([
    ratios.length && draw(variancePlot(ratios), $("variance")),
    curves.length && draw(convergencePlot(curves, target), $("convergence")),
  ]);
}

function showLinks() {
  for (const section of document.querySelectorAll("section[data-title]:not([hidden])")) {
    document.querySelector("nav").append(element("a", { href: `#${section.id}` }, section.dataset.title));
  }
}

showHeadline();
showAttention();
showBreakdown();
showUpcoming();
const paymentsDrawn = showPayments();
showNotes();
showTrades();
showGreeks();
showVegas();
showBuckets();
const historyDrawn = showHistory();
showScenarios();
showTime();
showAbout();
showLinks();
Promise.all([paymentsDrawn, historyDrawn, showPlots()]).then(() => (document.body.dataset.drawn = "yes"));
