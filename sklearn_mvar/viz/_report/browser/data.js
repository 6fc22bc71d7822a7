// The explorer's numbers. An edge is source * n + target.
// Names are only ever set as text, and never as markup.

const root = document.currentScript.parentElement;
const data = JSON.parse(root.querySelector("script[type]").textContent);
const n = data.names.length;
const nodes = [...data.names.keys()];
const SMALLEST_LOG_P = -300;
const FLAGS = {
  shared_contact: "shared contact",
  neighbours: "neighbours",
  same_shaft: "same shaft",
};

function unpack(text, Type = Float32Array) {
  if (!text) return null;
  return new Type(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
}

const values = unpack(data.values);
const bounds = data.bounds.map((text) => unpack(text));
const [distance, delay, frequency] = [data.distance, data.delay, data.frequency].map((text) =>
  unpack(text),
);
const flags = Object.fromEntries(
  Object.entries(data.flags).map(([name, text]) => [name, unpack(text, Uint8Array)]),
);
const tests = data.tests.map((test) => ({
  ...test,
  // Only the edges of a robust test are called significant.
  words: test.robust ? ["significant", "not significant"] : ["passed", "failed"],
  significant: unpack(test.significant, Uint8Array),
  logP: unpack(test.logP),
  codes: unpack(test.codes, Uint8Array),
}));
const spectra = data.spectra && {
  freqs: data.spectra.freqs,
  top: unpack(data.spectra.top),
  levels: unpack(data.spectra.levels, Int8Array),
};

// What the controls say, read anew whenever one of them changes
const chosen = {};

const from = (edge) => Math.floor(edge / n);
const to = (edge) => edge % n;
const inBand = (edge) => chosen.band * n * n + edge;
const inPeriod = (edge, period = chosen.period) =>
  (chosen.band * data.periods.length + period) * n * n + edge;
const strength = (edge, period) => values[inPeriod(edge, period)];
const isNear = (edge) => flags.neighbours?.[edge] ?? 0;
const nearness = (edge) => FLAGS[Object.keys(FLAGS).find((name) => flags[name]?.[edge])] ?? "";
const joined = (names, edge) =>
  `${names[from(edge)]} ${data.directed ? "\u2192" : "\u2013"} ${names[to(edge)]}`;
const title = (edge) => joined(data.names, edge);

function number(value) {
  if (!Number.isFinite(value)) return "none";
  const short = Number(value.toPrecision(3));
  const text = short && Math.abs(short) < 1e-4 ? short.toExponential() : String(short);
  return text.replaceAll("-", "\u2212");
}

const probability = (logP) =>
  logP <= SMALLEST_LOG_P ? `\u2264 ${number(10 ** logP)}` : number(10 ** logP);
const milliseconds = (value) =>
  value < data.sample ? `under one sample (${number(data.sample)})` : number(value);

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function addShape(parent, tag, attributes, text = "") {
  const shape = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
  shape.textContent = text;
  return parent.appendChild(shape);
}
