// What lies ahead of the book: its next observations, its expected payments, and how its notes may end.

const DAY = 86_400_000;
const HORIZONS = [["within 7 days", 7], ["within 30 days", 30], ["within 90 days", 90], ["at any date", Infinity]];

function observationsOf(trade) {
  return (trade.upcoming ?? []).map(([date, kind, threshold, level]) => ({
    trade, date, kind, threshold, level,
    id: trade.id,
    days: Math.round((Date.parse(date) - Date.parse(summary.valuation_date)) / DAY),
    distance: threshold ? level / threshold - 1 : null,
  }));
}

// Sorts by how near it is, on either side.
function distanceColumn() {
  const show = (_, { distance }) =>
    distance == null ? "" : distance ? `${percent(Math.abs(distance))} ${distance > 0 ? "above" : "below"}` : "at it";
  return numberColumn("Distance", ({ distance }) => (distance == null ? null : Math.abs(distance)), show);
}

function showUpcoming() {
  const nearness = (row) => Math.abs(row.distance ?? Number.MAX_VALUE);
  const rows = trades.flatMap(observationsOf).sort((a, b) => a.days - b.days || nearness(a) - nearness(b));
  if (!rows.length) return;
  const columns = [
    idColumn,
    textColumn("Date", by("date")),
    textColumn("For", by("kind")),
    numberColumn("Threshold", by("threshold"), percent),
    numberColumn("Level", by("level"), percent),
    distanceColumn(),
  ];
  const table = new PagedTable(columns, rows, { pageSize: 11, onChoose: (row) => showDetail(row.trade) });
  $("horizon").append(...HORIZONS.map(([name]) => element("option", {}, name)));
  $("horizon").selectedIndex = Math.max(HORIZONS.findIndex(([, days]) => rows[0].days <= days), 1);
  $("horizon").onchange = () => table.filter((row) => row.days <= HORIZONS[$("horizon").selectedIndex][1]);
  $("horizon").onchange();
  reveal("upcoming", table.node);
}

function showPayments() {
  const { by_month: paid = [], failed } = summary.cashflows ?? {};
  if (!paid.length) return null;
  const known = new Map(paid.map((row) => [row.month, row]));
  const months = [];
  for (const day = new Date(`${paid[0].month}-01`); months.at(-1)?.month !== paid.at(-1).month; ) {
    const month = day.toISOString().slice(0, 7);
    months.push(known.get(month) ?? { month, amount: 0, std_error: 0 });
    day.setUTCMonth(day.getUTCMonth() + 1);
  }
  const lacking = failed ? ` Without ${count(failed, "failed trade")}.` : "";
  const converted = trades.some((trade) => trade.fx_rate !== 1) ? ", at today's exchange rates" : "";
  const text = `Undiscounted, times quantities and notionals${converted}. Below 0 is paid out.${lacking}`;
  reveal("payments", element("p", { className: "note" }, text));
  const drawn = draw(paymentsPlot(months), $("payments"));
  const columns = [
    textColumn("Month", by("month")),
    numberColumn("Expected", by("amount"), money),
    numberColumn("Std error", by("std_error"), rough),
  ];
  $("payments").append(new PagedTable(columns, paid, { pageSize: 3 }).node);
  return drawn;
}

function endingsOf(trade) {
  const rows = trade.outcomes.map(([outcome, date, value, error]) => ({ outcome, date, value, error }));
  const all = (name) => rows.filter((row) => row.outcome === name && row.value != null);
  const last = (name) => all(name).at(-1);
  return {
    trade,
    id: trade.id,
    calls: all("called"),
    calledBy: all("called by"),
    called: last("called by"),
    redeemed: last("redeemed"),
    knockedIn: last("knocked in"),
    knockedOut: last("knocked out"),
    loss: last("loss"),
    life: last("expected life"),
  };
}

const CHANCES = [["Called", "called"], ["Knocked in", "knockedIn"], ["Knocked out", "knockedOut"], ["Loss", "loss"]];

function chanceWithError(figure) {
  if (!figure) return "";
  const error = element("small", {}, figure.error ? ` ± ${rough(100 * figure.error)}` : "");
  return element("span", {}, percent(figure.value), error);
}

const lifeWithError = (life) => (life ? withError(life.value, life.error, (years) => years.toFixed(3)) : "");

function showNotes() {
  const rows = trades.filter(by("outcomes")).map(endingsOf);
  if (!rows.length) return;
  const figureColumn = (title, name, show) =>
    numberColumn(title, (row) => row[name]?.value, (_, row) => show(row[name]));
  const shares = (_, { called, redeemed, loss }) => {
    const lost = loss?.value ?? 0;
    const parts = { called: called?.value ?? 0, repaid: Math.max((redeemed?.value ?? 0) - lost, 0), loss: lost };
    const bar = ([className, share]) => element("i", { className, style: `flex: ${share}` });
    return element("div", { className: "shares" }, ...Object.entries(parts).map(bar));
  };
  const columns = [
    idColumn,
    numberColumn("Value", (row) => row.trade.value, money),
    ...CHANCES.filter(([, name]) => rows.some(by(name))).map((pair) => figureColumn(...pair, chanceWithError)),
    figureColumn("Life in years", "life", lifeWithError),
    { title: "", value: () => null, show: shares, style: "bar" },
  ];
  reveal("notes", new PagedTable(columns, rows, { onChoose: (row) => showDetail(row.trade) }).node);
}

// Adds panels to a chosen trade's detail, and gives the views of its plots.
function showOutlook(trade, panel) {
  const endings = trade.outcomes && endingsOf(trade);
  const pairs = observationsOf(trade).map((row) => [
    `Next ${row.kind}`,
    `${row.date}, at ${percent(row.threshold)}; the level is ${distanceColumn().show(null, row) || percent(row.level)}`,
  ]);
  if (endings) {
    pairs.push(...CHANCES.map(([title, name]) => [title, chanceWithError(endings[name])]));
    pairs.push(["Life in years", lifeWithError(endings.life)]);
  }
  if (pairs.length) panel("Outlook", facts(pairs));
  if (!endings?.life) return [];
  const title = endings.calls.length > 1 ? "Ends on each date; called by then" : "How it ends";
  return [draw(endingsPlot(endings), panel(title))];
}

function showCashflows(trade, panel) {
  if (!trade.cashflows) return;
  const columns = [
    textColumn("Paid on", by(0)),
    textColumn("Label", by(1)),
    numberColumn("Chance", by(2), (chance) => (chance > 0 && chance < 0.001 ? rough(chance) : percent(chance))),
    numberColumn("Amount, if paid", by(3), precise),
    numberColumn("Present value", by(4), (value, row) => withError(value, row[5])),
  ];
  panel("Cash flows per unit", new PagedTable(columns, trade.cashflows).node).className = "across";
}
