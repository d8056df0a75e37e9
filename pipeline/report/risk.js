// The book's Greeks and buckets in money. They are sums of plain derivatives, times the moves that a desk quotes.

const POINT = 0.01;
const BASIS_POINT = 1e-4;
const ASSETS_A_PAGE = 15;
// Past so many different expiries, they are gathered into these bands, in years.
const MOST_EXPIRIES = 10;
const BANDS = [["1M", 1 / 12], ["3M", 0.25], ["6M", 0.5], ["1y", 1], ["2y", 2], ["3y", 3], ["5y", 5]];
const BAND_GRACE = 4 / 365; // a calendar year may have 366 days, and an expiry may roll

const scaled = (sum, move) =>
  sum && { ...sum, value: sum.value == null ? null : sum.value * move, std_error: sum.std_error * Math.abs(move) };
const total = (numbers) => numbers.reduce((sum, x) => sum + (x ?? 0), 0);
const spotOf = (asset) => summary.spots[asset];

// A map from each key to its rows.
function grouped(rows, keyOf) {
  const groups = new Map();
  for (const row of rows) (groups.get(keyOf(row)) ?? groups.set(keyOf(row), []).get(keyOf(row))).push(row);
  return groups;
}

// Whole units where a column holds large sums.
const moneyFor = (numbers) => (numbers.some((x) => Math.abs(x) >= 1000) ? whole : cents);

function bookFigure(sum, format) {
  if (!sum) return "";
  const lacking = element("small", { className: "lacking" }, sum.failed ? ` without ${count(sum.failed, "trade")}` : "");
  return element("span", {}, withError(sum.value, sum.std_error < 0.005 ? 0 : sum.std_error, format), lacking);
}

function sumColumn(title, rows, sumOf) {
  const format = moneyFor(rows.map((row) => sumOf(row)?.value));
  return erringColumn(title, (row) => sumOf(row)?.value, (_, row) => bookFigure(sumOf(row), format));
}

function tiles(pairs) {
  const tile = ([label, figure]) => element("div", {}, element("b", {}, figure), element("span", {}, label));
  return element("div", { className: "tiles" }, ...pairs.filter(([, figure]) => figure !== "").map(tile));
}

// Shows a section's search box if its table has pages.
function searchable(section, table, text) {
  const box = $(section).querySelector("input");
  box.hidden = table.rows.length <= table.pageSize;
  box.oninput = () => table.filter((row) => text(row).toLowerCase().includes(box.value.trim().toLowerCase()));
  box.oninput();
  return table.node;
}

function showGreeks() {
  if (!summary.greeks) return;
  const byFactor = grouped(summary.greeks, by("factor"));
  const sumOf = (factor, name) => byFactor.get(factor)?.find((sum) => sum.greek === name);
  const rows = [...byFactor.keys()].filter(Boolean).map((asset) => ({
    asset,
    delta: scaled(sumOf(asset, "delta"), spotOf(asset)),
    gamma: scaled(sumOf(asset, "gamma"), POINT * spotOf(asset) ** 2),
    vega: scaled(sumOf(asset, "vega"), POINT),
  }));
  const values = (name) => rows.map((row) => row[name]?.value);
  rows.sort((a, b) => Math.abs(b.delta?.value ?? 0) - Math.abs(a.delta?.value ?? 0));
  const net = (name, size = (x) => x) =>
    values(name).some((x) => x != null) ? moneyFor(values(name))(total(values(name).map((x) => size(x ?? 0)))) : "";
  const ofBook = (name, move) => {
    const sum = scaled(sumOf("", name), move);
    return bookFigure(sum, moneyFor([sum?.value]));
  };
  const figures = [
    ["net delta", net("delta")],
    ["gross delta", net("delta", Math.abs)],
    ["vega, a point", net("vega")],
    ["rho, a basis point", ofBook("rho", BASIS_POINT)],
    ["theta, a day", ofBook("theta", 1 / 365)],
    ["correlation, a point", ofBook("correlation", POINT)],
  ];
  const withBar = (title, name) => [sumColumn(title, rows, by(name)), barColumn(rows, (row) => row[name]?.value)];
  const columns = [
    textColumn("Asset", by("asset")),
    numberColumn("Spot", (row) => spotOf(row.asset), plain),
    ...withBar("Delta", "delta"),
    ...withBar("Gamma, 1%", "gamma"),
    ...withBar("Vega, a point", "vega"),
  ];
  const table = new PagedTable(columns, rows, { pageSize: ASSETS_A_PAGE });
  reveal("greeks", ...incomplete(summary.greeks), tiles(figures), searchable("greeks", table, by("asset")));
}

function incomplete(sums) {
  const text = "Incomplete: some trades lack these figures, so the sums and totals leave them out.";
  return sums.some(by("failed")) ? [element("p", { className: "lacking" }, text)] : [];
}

// Of a bucket that is a date, a tenor or a number of years. Any other is infinitely far.
function yearsTo(label) {
  const [, number, unit] = label.match(/^([\d.e-]+)([yMD])$/) ?? [];
  if (unit) return number / { y: 1, M: 12, D: 365 }[unit];
  const days = { ON: 1, TN: 2, SN: 3 }[label] ?? (Date.parse(label) - Date.parse(summary.valuation_date)) / DAY;
  return Number.isNaN(days) ? Infinity : days / 365;
}

function bandOf(label) {
  const years = yearsTo(label);
  const band = BANDS.find(([, end]) => years <= end + BAND_GRACE);
  return years === Infinity ? label : band ? `to ${band[0]}` : `over ${BANDS.at(-1)[0]}`;
}

function showVegas() {
  const sums = (summary.buckets ?? []).filter((sum) => sum.greek === "vega").map((sum) => scaled(sum, POINT));
  const labels = [...new Set(sums.map(by("bucket")))].sort((a, b) => yearsTo(a) - yearsTo(b) || 0);
  if (!labels.some((label) => yearsTo(label) < Infinity)) return;
  const columnOf = labels.length > MOST_EXPIRIES ? bandOf : (label) => label;
  const titles = [...new Set(labels.map(columnOf))];
  const rowOf = (asset, own) => {
    const groups = grouped(own, (sum) => columnOf(sum.bucket));
    const cells = titles.map((title) => groups.get(title)?.filter((sum) => sum.value != null) ?? []);
    const values = cells.map((cell) => (cell.length ? total(cell.map(by("value"))) : null));
    return { asset, cells, values, total: total(values), gross: total(values.map(Math.abs)) };
  };
  const rows = [...grouped(sums, by("factor"))].map((pair) => rowOf(...pair)).sort(bySize("gross"));
  const largest = rows.reduce((most, row) => Math.max(most, ...row.values.map(Math.abs)), 0);
  const book = rowOf("All assets", sums);
  const format = moneyFor([largest]);
  const shaded = (at) => (value, row) => {
    if (value == null) return "";
    const title = row.cells[at].map((sum) => `${sum.bucket}: ${format(sum.value)} ± ${rough(sum.std_error)}`).join("\n");
    const cell = element("div", { className: value < 0 ? "heat negative" : "heat" }, format(value));
    if (row !== book) Object.assign(cell, { title }).style.setProperty("--share", Math.abs(value) / largest || 0);
    return cell;
  };
  const columns = [
    textColumn("Asset", by("asset")),
    ...titles.map((title, at) => numberColumn(title === "all" ? "not quoted" : title, (row) => row.values[at], shaded(at))),
    numberColumn("Total", by("total"), format),
  ];
  const table = new PagedTable(columns, rows, { pageSize: ASSETS_A_PAGE, footer: book });
  reveal("vegas", ...incomplete(sums), searchable("vegas", table, by("asset")));
}

// For each Greek: the move that it is shown for, in words, and that move for one bucket.
const BUCKET_MOVES = {
  rho: ["A rise of one basis point in the zero rate at one point of a curve.", () => BASIS_POINT],
  dividend: [
    "A rise of one basis point in a yield or a share, or of 0.01 in an amount.",
    ({ bucket }) => (bucket.startsWith("amount") ? 0.01 : BASIS_POINT),
  ],
  fx: ["A rise of 0.01 in an exchange rate, its volatility or its correlation.", () => POINT],
  correlation: ["A rise of 0.01 in one pair's correlation.", () => POINT],
  cross_gamma: [
    "What a rise of 1% in both assets adds, beyond a rise in each alone.",
    ({ factor, bucket }) => POINT ** 2 * spotOf(factor) * (spotOf(bucket) ?? 1),
  ],
};

function showBuckets() {
  const byGreek = grouped(summary.buckets ?? [], by("greek"));
  const names = Object.keys(BUCKET_MOVES).filter((name) => byGreek.has(name));
  if (!names.length) return;
  const choose = () => {
    const name = names[$("bucket-greek").selectedIndex];
    const [words, moveOf] = BUCKET_MOVES[name];
    const rows = byGreek.get(name).map((sum) => scaled(sum, moveOf(sum)));
    const alongCurves = (a, b) => collator.compare(a.factor, b.factor) || yearsTo(a.bucket) - yearsTo(b.bucket) || 0;
    rows.sort(name === "rho" ? alongCurves : bySize("value"));
    const columns = [
      textColumn("Factor", by("factor")),
      textColumn("Bucket", by("bucket")),
      sumColumn("Change in value", rows, (row) => row),
      barColumn(rows, by("value")),
    ];
    const table = new PagedTable(columns, rows, { pageSize: ASSETS_A_PAGE });
    $("bucket-move").textContent = words;
    $("bucket-sums").replaceChildren(searchable("buckets", table, (row) => `${row.factor} ${row.bucket}`));
  };
  $("bucket-greek").append(...names.map((name) => element("option", {}, name.replace("_", " "))));
  $("bucket-greek").onchange = choose;
  choose();
  reveal("buckets");
}
