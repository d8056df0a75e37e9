// Elements and numbers. Users' text only ever becomes a text node.
"use strict";

const $ = (id) => document.getElementById(id);

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

const chip = (status) => element("span", { className: `chip ${status}` }, status);

function facts(pairs) {
  const known = pairs.filter(([, value]) => value != null && value !== "");
  return element("dl", {}, ...known.flatMap(([name, value]) => [element("dt", {}, name), element("dd", {}, value)]));
}

// Makes a formatter that leaves a missing number blank.
function formatter(options, plainFrom = 0) {
  const format = new Intl.NumberFormat("en-US", options);
  const tiny = (x) => x !== 0 && Math.abs(x) < plainFrom;
  return (x) => (x == null ? "" : tiny(x) ? x.toExponential(2) : format.format(x + 0));
}

const money = formatter({ minimumFractionDigits: 2, maximumFractionDigits: 2 }, 0.005);
const cents = formatter({ minimumFractionDigits: 2, maximumFractionDigits: 2, signDisplay: "negative" });
const whole = formatter({ maximumFractionDigits: 0, signDisplay: "negative" });
const precise = formatter({ minimumSignificantDigits: 6, maximumSignificantDigits: 6 }, 1e-4);
const rough = formatter({ maximumSignificantDigits: 2 }, 1e-4);
const plain = formatter({ maximumSignificantDigits: 15 });
const compact = formatter({ notation: "compact", maximumSignificantDigits: 3 });
const short = formatter({ maximumSignificantDigits: 3 });
const percent = formatter({ style: "percent", minimumFractionDigits: 1, maximumFractionDigits: 1 });
const gain = (x) => (x == null ? "" : x > 1e9 ? "over 1B×" : `${x < 1e6 ? short(x) : compact(x)}×`);
const count = (n, noun) => `${plain(n)} ${noun}${n === 1 ? "" : "s"}`;

function duration(seconds) {
  if (seconds < 1) return `${rough(seconds * 1000)} ms`;
  return seconds < 120 ? `${seconds.toFixed(1)} s` : `${plain(Math.round(seconds / 6) / 10)} min`;
}

function withError(value, error, format = precise) {
  if (value == null) return "";
  return element("span", {}, format(value), element("small", {}, error ? ` ± ${rough(error)}` : ""));
}
