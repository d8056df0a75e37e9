// Draws the latest snapshot of a run. Users' text only ever becomes text nodes.
"use strict";

const STAGES = {
  ok: "Priced", imprecise: "Imprecise", failed: "Failed",
  price: "Pricing", trial: "Trial", newton: "Newton", pilot: "Pilot", bundle: "In a bundle", waiting: "Waiting",
};
const POLL_MILLISECONDS = 500;
const SILENT_SECONDS = 30;

const byId = (id) => document.getElementById(id);
const whole = new Intl.NumberFormat("en").format;
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 }).format;
const digits = (number, most) => number.toLocaleString("en", { maximumSignificantDigits: most });
let chosenRun = null;

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function duration(seconds) {
  if (seconds < 1) return `${Math.round(1000 * seconds)} ms`;
  if (seconds < 90) return `${seconds.toFixed(seconds < 10 ? 1 : 0)} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

// As many digits as the error leaves meaning in.
function valueWithin(value, error) {
  const known = error > 0 && value !== 0 ? Math.floor(Math.log10(Math.abs(value))) - Math.floor(Math.log10(error)) : 6;
  return digits(value, Math.min(Math.max(known + 2, 2), 15));
}

// Round numbers that span low to high.
function ticks(low, high, leastStep = 0) {
  const rough = Math.max((high - low) / 4, Math.abs(high) * 1e-9, leastStep) || 1;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= rough * (1 - 1e-9));
  const first = Math.floor(low / step);
  return Array.from({ length: Math.max(Math.ceil(high / step) - first, 1) + 1 }, (_, index) => (first + index) * step);
}

// Each of `curves` is { points: [[x, y], …], kind: its CSS class, name }.
function chart(id, curves, { xLabel, yLabel, leastStep = 0, fromZero = false }) {
  const svg = byId(id);
  const points = curves.flatMap((curve) => curve.points);
  if (!points.length) return svg.replaceChildren(shape("text", { x: 0, y: 14 }, "Nothing yet"));
  const { width, height } = svg.getBoundingClientRect();
  const xs = points.map(([x]) => x);
  const ys = points.map(([, y]) => y);
  const xEnd = Math.max(...xs) || 1;
  const yTicks = ticks(fromZero ? 0 : Math.min(...ys), Math.max(...ys), leastStep);
  const left = 12 + 7 * Math.max(...yTicks.map((tick) => yLabel(tick).length));
  const toX = (x) => left + ((width - left - 16) * x) / xEnd;
  const toY = (y) => height - 22 - ((height - 30) * (y - yTicks[0])) / (yTicks.at(-1) - yTicks[0]);
  svg.replaceChildren(
    ...yTicks.flatMap((y) => [
      shape("line", { class: "grid", x1: left, x2: width, y1: toY(y), y2: toY(y) }),
      shape("text", { x: left - 8, y: toY(y) + 4, "text-anchor": "end" }, yLabel(y)),
    ]),
    ...ticks(0, xEnd, leastStep).filter((x) => x <= xEnd).map((x) =>
      shape("text", { x: toX(x), y: height - 4, "text-anchor": "middle" }, xLabel(x))),
    ...curves.map(({ points, kind, name = "" }) =>
      shape("polyline", { class: kind, points: points.map(([x, y]) => `${toX(x)},${toY(y)}`).join(" ") },
        shape("title", {}, name))),
  );
}

function showFigures(run, state) {
  const known = run.counted > 0 && run.value !== null && run.std_error !== null;
  const running = state === "running";
  const texts = {
    title: run.title,
    state: state === "silent" ? `no word for ${duration(run.age)}` : state,
    notice: run.notice,
    "value-heading": state === "finished" && !run.stages.failed ? "Total" : "Running total",
    value: known ? valueWithin(run.value, run.std_error) : "–",
    error: known ? `± ${digits(run.std_error, 2)}` : "",
    counted: `± one standard error; ${whole(run.counted)} of ${whole(run.total)} have a price`,
    done: whole(run.done),
    total: `of ${whole(run.total)}`,
    fraction: `${Math.floor(100 * run.fraction)}% of the work; identical trades count once`,
    rate: compact(running ? run.paths_per_second : run.paths / run.elapsed),
    paths: `${compact(run.paths)} paths so far`,
    left: running && run.seconds_left !== null ? duration(run.seconds_left) : "–",
    elapsed: `${duration(run.elapsed)} gone`,
  };
  for (const [id, text] of Object.entries(texts)) byId(id).textContent = text;
  byId("state").className = `pill ${state}`;
}

function showStages({ stages }) {
  const colour = (stage) => `background: var(--${stage})`;
  byId("stages").replaceChildren(...Object.keys(STAGES).filter((stage) => stages[stage]).map((stage) =>
    element("div", { style: `${colour(stage)}; flex: ${stages[stage]} 0 3px`, title: STAGES[stage] })));
  byId("legend").replaceChildren(...Object.entries(STAGES).map(([stage, label]) =>
    element("li", {}, element("i", { style: colour(stage) }), label, element("b", {}, whole(stages[stage])))));
}

function showCharts({ history, newton }) {
  const time = (seconds) => (seconds < 600 ? `${digits(seconds, 3)} s` : duration(seconds));
  const valued = history.filter(([, value, error]) => value !== null && error !== null && (value || error));
  const edge = (errors) => valued.map(([seconds, value, error]) => [seconds, value + errors * error]);
  const band = { kind: "band", points: [...edge(1.96), ...edge(-1.96).reverse()] };
  const money = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 10 }).format;
  chart("value-chart", [band, { kind: "line", points: edge(0) }], { xLabel: time, yLabel: money });

  const rates = history.map(([seconds, , , rate]) => [seconds, rate]);
  const area = rates.length ? [[0, 0], ...rates, [rates.at(-1)[0], 0]] : [];
  chart("rate-chart", [{ kind: "band", points: area }, { kind: "line", points: rates }],
    { xLabel: time, yLabel: compact, fromZero: true });

  const fits = newton.map(({ name, decrements }) =>
    ({ name, kind: "line thin", points: decrements.map((decrement, step) => [step, Math.log10(decrement)]) }));
  chart("newton-chart", fits, { xLabel: (x) => `${x + 1}`, yLabel: (power) => (power ? `1e${power}` : "1"), leastStep: 1 });
}

function showTrades(id, trades, headings, details) {
  const row = (trade) => [trade.name, ...details(trade), compact(trade.paths), duration(trade.seconds)];
  const rows = trades.map((trade) =>
    element("tr", {}, ...row(trade).map((text) => element("td", { title: text }, text))));
  const header = element("tr", {}, ...headings.map((text) => element("th", {}, text)));
  byId(id).replaceChildren(header, ...rows);
}

function showProblems({ problems, stages }) {
  byId("problem-count").textContent = problems.length ? `${stages.failed} failed, ${stages.imprecise} imprecise` : "";
  const items = problems.map(({ name, status, message }) =>
    element("li", { style: `border-color: var(--${status})` }, element("b", {}, name), element("span", {}, message)));
  byId("problems").replaceChildren(...(items.length ? items : [element("li", { className: "none" }, "None")]));
}

function chooseRun(runs) {
  const run = runs.find(({ run }) => run === chosenRun) ?? runs.at(-1);
  const menu = byId("runs");
  if ([...menu.options].map(({ value }) => value).join() !== runs.map(({ run }) => run).join()) {
    menu.replaceChildren(...runs.map(({ run, title }) => new Option(title || run, run)));
  }
  menu.value = run.run;
  menu.hidden = runs.length < 2;
  byId("title").hidden = !menu.hidden;
  return run;
}

async function refresh() {
  let runs = [];
  try {
    ({ runs } = await (await fetch("tiltwise/runs.json")).json());
  } catch {
    Object.assign(byId("state"), { textContent: "the scheduler has closed", className: "pill" });
  }
  setTimeout(refresh, POLL_MILLISECONDS);
  if (!runs.length) return;
  const run = chooseRun(runs);
  showFigures(run, run.state === "running" && run.age > SILENT_SECONDS ? "silent" : run.state);
  showStages(run);
  showCharts(run);
  const steps = (trade) => `${trade.newton_steps || ""}`;
  showTrades("slowest", run.slowest, ["Trade", "Recipe", "Newton steps", "Tilt's gain", "Paths", "Work"],
    (trade) => [trade.recipe, steps(trade), trade.tilt_gain ? `${compact(trade.tilt_gain)}×` : ""]);
  showTrades("oldest", run.oldest, ["Trade", "Stage", "Newton steps", "Paths", "Since"],
    (trade) => [STAGES[trade.stage], steps(trade)]);
  showProblems(run);
}

document.title = "Tiltwise";
document.querySelector(".navbar a[href='tiltwise']")?.parentElement.classList.add("active");
byId("runs").addEventListener("change", (event) => { chosenRun = event.target.value; });
refresh();
