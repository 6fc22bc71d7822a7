// The report's explorer. Names are set only as text, and never as markup.
(() => {
  "use strict";
  const root = document.currentScript.parentElement;
  const data = JSON.parse(root.querySelector("script[type]").textContent);
  const n = data.names.length;
  const MOST_ROWS = 100;
  const SIDE = 400; // of the matrix, in pixels
  const MARGIN = 76; // for the names beside it
  const LINE = 13; // the height of a name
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
  const distance = unpack(data.distance);
  const delay = unpack(data.delay);
  const flags = Object.fromEntries(
    Object.entries(data.flags).map(([name, text]) => [name, unpack(text, Uint8Array)]),
  );
  const tests = data.tests.map((test) => ({
    name: test.name,
    // Only the edges of a robust test are called significant.
    words: test.robust ? ["significant", "not significant"] : ["passed", "failed"],
    significant: unpack(test.significant, Uint8Array),
    p: unpack(test.p),
  }));
  const spectra = data.spectra && {
    freqs: data.spectra.freqs,
    top: unpack(data.spectra.top),
    levels: unpack(data.spectra.levels, Int8Array),
  };

  function add(parent, tag, properties = {}) {
    return parent.appendChild(Object.assign(document.createElement(tag), properties));
  }

  function addShape(parent, tag, attributes, text = "") {
    const shape = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
    shape.textContent = text;
    return parent.appendChild(shape);
  }

  function probability(value) {
    return value < 1e-38 ? "< 1e\u221238" : number(value); // too small for single precision
  }

  function number(value) {
    if (!Number.isFinite(value)) return "none";
    const short = Number(value.toPrecision(3));
    const text = short && Math.abs(short) < 1e-4 ? short.toExponential() : String(short);
    return text.replaceAll("-", "\u2212");
  }

  // Controls

  const controls = add(root, "div", { className: "d-flex flex-wrap gap-4 mb-3" });

  function addControl(label, tag, properties) {
    const holder = add(controls, "label", { textContent: `${label} ` });
    const control = add(holder, tag, properties);
    control.addEventListener("input", update);
    control.addEventListener("change", update);
    return control;
  }

  function addChoice(label, name, options) {
    const control = addControl(label, "select", { name });
    options.forEach((textContent, value) => add(control, "option", { textContent, value }));
    return control;
  }

  const band = addChoice("Band", "band", data.bands);
  const test = addChoice("Test", "test", [...tests.map((one) => one.name), "None: all estimates"]);
  const least = addControl("Least distance (mm)", "input", {
    name: "distance",
    type: "number",
    min: 0,
    step: 5,
    value: 0,
    disabled: !distance,
    title: distance ? "" : "No positions are known.",
    style: "width: 5em",
  });
  const near = addControl("Neighbours", "input", {
    name: "neighbours",
    type: "checkbox",
    checked: true,
    disabled: !flags.neighbours,
  });

  const panels = add(root, "div", { className: "d-flex flex-wrap gap-4" });
  const left = add(panels, "div", { style: `width: ${MARGIN + SIDE}px; position: relative` });
  const axes = addShape(left, "svg", { width: MARGIN + SIDE, height: MARGIN + SIDE, "font-size": 11 });
  const canvas = add(left, "canvas", { width: n, height: n });
  canvas.style = `position: absolute; left: ${MARGIN}px; top: 0; width: ${SIDE}px;
    height: ${SIDE}px; image-rendering: pixelated; outline: 1px solid #888; cursor: pointer`;
  const marker = add(left, "div", {
    style: "position: absolute; outline: 2px solid #d9701a; pointer-events: none",
  });
  const pointed = add(left, "p", { className: "small", style: "min-height: 3em" });
  const detail = add(panels, "div", { className: "detail", style: "width: 400px" });
  const count = add(root, "p", { className: "count" });
  const scroller = add(root, "div", { style: "max-height: 24em; overflow: auto" });
  const table = add(scroller, "table", { className: "table table-sm table-hover w-auto" });
  const head = add(add(table, "thead", { className: "sticky-top", style: "z-index: 1" }), "tr");
  const body = add(table, "tbody");

  // An edge is source * n + target.

  const inBand = (edge) => band.value * n * n + edge;
  const source = (edge) => data.names[Math.floor(edge / n)];
  const target = (edge) => data.names[edge % n];
  const strength = (edge) => values[inBand(edge)];
  const pValue = (edge) => (tests[test.value] ?? tests[0]).p[inBand(edge)];
  const isNear = (edge) => flags.neighbours?.[edge] ?? 0;
  const nearness = (edge) => FLAGS[Object.keys(FLAGS).find((name) => flags[name]?.[edge])] ?? "";
  const title = (edge) => `${source(edge)} ${data.directed ? "\u2192" : "\u2013"} ${target(edge)}`;

  const columns = [
    { name: data.directed ? "Source" : "Node", of: source },
    { name: data.directed ? "Target" : "Other node", of: target },
    { name: data.measure, of: strength },
    tests.length && { name: "Adjusted p", of: pValue, format: probability },
    distance && { name: "Distance (mm)", of: (edge) => distance[edge] },
    delay && { name: "Delay (ms)", of: (edge) => delay[edge] },
    { name: "Anatomy", of: nearness },
  ].filter(Boolean);
  const state = { column: null, sign: 1, edge: null };

  function isShown(edge) {
    const [from, to] = [Math.floor(edge / n), edge % n];
    if (from === to || (!data.directed && from > to) || Number.isNaN(strength(edge))) return false;
    if (!near.checked && isNear(edge)) return false;
    if (least.value > 0 && !(distance[edge] >= least.value)) return false;
    const chosen = tests[test.value];
    return chosen ? chosen.significant[inBand(edge)] : strength(edge) !== 0;
  }

  function compare(a, b) {
    if (!state.column) return isNear(a) - isNear(b) || Math.abs(strength(b)) - Math.abs(strength(a));
    const [x, y] = [a, b].map(state.column.of);
    if (typeof x === "string") return state.sign * x.localeCompare(y, "en", { numeric: true });
    return Number.isNaN(x) - Number.isNaN(y) || state.sign * (x - y);
  }

  function drawMatrix(edges) {
    const context = canvas.getContext("2d");
    const top = edges.reduce((most, edge) => Math.max(most, Math.abs(strength(edge))), 0) || 1;
    context.clearRect(0, 0, n, n);
    for (const edge of edges) {
      const share = Math.sqrt(Math.abs(strength(edge)) / top);
      const hue = strength(edge) < 0 ? 25 : 215;
      context.fillStyle = `hsl(${hue} 75% ${(tests[test.value] ? 75 : 97) * (1 - share) + 18 * share}%)`;
      context.fillRect(edge % n, Math.floor(edge / n), 1, 1);
      if (!data.directed) context.fillRect(Math.floor(edge / n), edge % n, 1, 1);
    }
    pointed.textContent = `Rows are sources and columns targets. The darkest is ${number(top)}.`;
  }

  function drawTable(edges) {
    body.replaceChildren();
    for (const edge of edges.slice(0, MOST_ROWS)) {
      const row = add(body, "tr", { tabIndex: 0, style: "cursor: pointer" });
      row.onclick = () => select(edge);
      row.onkeydown = (event) => event.key === "Enter" && select(edge);
      for (const { of, format = number } of columns) {
        const cell = of(edge);
        add(row, "td", { textContent: typeof cell === "string" ? cell : format(cell) });
      }
    }
    const chosen = tests[test.value];
    const kind = chosen ? `${chosen.words[0]} edge(s)` : "edge(s), significant or not";
    const listed = edges.length > MOST_ROWS ? ` The first ${MOST_ROWS} are listed.` : "";
    const advice = chosen && !edges.length
      ? "The last choice of test shows every estimate."
      : "Click a row or a cell for its edge, and a heading to sort.";
    count.textContent = `${edges.length} ${kind}.${listed} ${advice}`;
  }

  function drawNames() {
    const every = Math.ceil((LINE * n) / SIDE);
    for (let node = 0; node < n; node += every) {
      const at = ((node + 0.5) * SIDE) / n + 4;
      const name = data.names[node];
      const text = name.length > 11 ? `${name.slice(0, 10)}\u2026` : name;
      const turned = `translate(${MARGIN + at} ${SIDE + 4}) rotate(-90)`;
      addShape(axes, "text", { x: MARGIN - 4, y: at, "text-anchor": "end" }, text);
      addShape(axes, "text", { transform: turned, "text-anchor": "end" }, text);
    }
  }

  function mark(edge) {
    const cell = SIDE / n;
    const [x, y] = [MARGIN + cell * (edge % n), cell * Math.floor(edge / n)];
    const box = { left: `${x}px`, top: `${y}px`, width: `${cell}px`, height: `${cell}px` };
    Object.assign(marker.style, box, { display: edge === null ? "none" : "block" });
  }

  function drawSpectrum(edge) {
    const { freqs, top, levels } = spectra;
    const [width, height, x0, y0] = [290, 150, 60, 165];
    const own = freqs.map((_, k) => levels[edge * freqs.length + k] / 127);
    const signed = own.some((level) => level < 0);
    const [first, last] = [Math.min(...freqs), Math.max(...freqs)];
    const x = (freq) => x0 + (width * (freq - first)) / (last - first || 1);
    const y = (share) => y0 - height * (signed ? (share + 1) / 2 : share);
    const points = own.map((level, k) => `${x(freqs[k])},${y(level * Math.abs(level))}`);
    const svg = addShape(detail, "svg", { width: 360, height: 205, "font-size": 12 });
    addShape(svg, "path", { d: `M${x0} ${y(1)}V${y0}h${width}`, fill: "none", stroke: "#888" });
    addShape(svg, "polyline", { points, fill: "none", stroke: "#225ea8", "stroke-width": 2 });
    const write = (text, x, y, anchor) => addShape(svg, "text", { x, y, "text-anchor": anchor }, text);
    write(number(top[edge]), x0 - 4, y(1) + 4, "end");
    write("0", x0 - 4, y(0) + 4, "end");
    write(number(first), x0, y0 + 15, "middle");
    write(number((first + last) / 2), x0 + width / 2, y0 + 15, "middle");
    write(number(last), x0 + width, y0 + 15, "end");
    write("Frequency (Hz)", x0 + width / 2, y0 + 33, "middle");
  }

  function select(edge) {
    state.edge = edge;
    describe(edge);
  }

  function describe(edge) {
    detail.replaceChildren();
    mark(edge);
    if (edge === null) return;
    add(detail, "h6", { textContent: title(edge) });
    const ends = bounds.map((bound) => number(bound[inBand(edge)])).join(" to ");
    const verdicts = tests.map(({ name, words, p, significant }) => {
      const verdict = words[significant[inBand(edge)] ? 0 : 1];
      const own = p[inBand(edge)];
      return `${name}: ${Number.isNaN(own) ? "untested" : `${verdict}, adjusted p ${probability(own)}`}`;
    });
    const lines = [
      `${data.measure}: ${number(strength(edge))}`,
      `Interval: ${ends || "none from this estimator"}`,
      `Delay (ms): ${number(delay?.[edge])}`,
      distance && `Distance (mm): ${number(distance[edge])}`,
      nearness(edge) && `Anatomy: ${nearness(edge)}`,
      ...verdicts,
    ];
    for (const textContent of lines.filter(Boolean)) add(detail, "div", { textContent });
    if (spectra) drawSpectrum(edge);
    else add(detail, "div", { textContent: "A spectrum needs the fitted estimator." });
  }

  function update() {
    const edges = [...Array(n * n).keys()].filter(isShown).sort(compare);
    drawMatrix(edges);
    drawTable(edges);
    describe(state.edge ?? edges[0] ?? null);
  }

  function edgeAt(event) {
    const box = canvas.getBoundingClientRect();
    const node = (offset) => Math.min(Math.max(Math.floor((n * offset) / box.width), 0), n - 1);
    const [from, to] = [node(event.clientY - box.top), node(event.clientX - box.left)];
    return from === to ? null : from * n + to;
  }

  canvas.onclick = (event) => edgeAt(event) !== null && select(edgeAt(event));
  canvas.onmousemove = (event) => {
    const edge = edgeAt(event);
    if (edge !== null) pointed.textContent = `${title(edge)}: ${number(strength(edge))}`;
  };
  for (const column of columns) {
    const cell = add(head, "th", { style: "background: white" });
    const button = add(cell, "button", { textContent: column.name, className: "btn btn-sm fw-bold p-0" });
    cell.onclick = () => {
      state.sign = state.column === column ? -state.sign : 1;
      state.column = column;
      columns.forEach((one, k) => (head.children[k].firstChild.textContent = one.name));
      button.textContent += state.sign > 0 ? " \u25b2" : " \u25bc";
      update();
    };
  }
  drawNames();
  update();
})();
