// The tables of edges and of nodes, and the panel of the chosen edge.

const ROWS_A_PAGE = 15;

// A table that sorts and turns pages. Its items are edges or nodes.
function makeTable(parent, className, columns, choose) {
  const holder = add(parent, "div", { className });
  const table = add(add(holder, "div", { className: "scroller" }), "table");
  table.className = "table table-sm table-hover w-auto";
  const [head, body] = [add(add(table, "thead"), "tr"), add(table, "tbody")];
  const pages = add(add(holder, "label", { textContent: "Rows " }), "select", { name: "page" });
  const state = { items: [], sorted: [], column: null, sign: 1, marked: null };

  function compare(a, b) {
    const [x, y] = [a, b].map(state.column.of);
    if (typeof x === "string") return state.sign * x.localeCompare(y, "en", { numeric: true });
    return Number.isNaN(x) - Number.isNaN(y) || state.sign * (x - y);
  }

  function mark(item) {
    state.marked = item;
    for (const row of body.rows) row.classList.toggle("table-warning", row.item === item);
  }

  function drawPage() {
    body.replaceChildren();
    for (const item of state.sorted.slice(pages.value, Number(pages.value) + ROWS_A_PAGE)) {
      const row = add(body, "tr", { tabIndex: 0, item });
      row.addEventListener("click", () => choose(item));
      row.addEventListener("keydown", (event) => event.key === "Enter" && choose(item));
      for (const { of, format = number } of columns) {
        const cell = of(item);
        add(row, "td", { textContent: typeof cell === "string" ? cell : format(cell) });
      }
    }
    mark(state.marked);
  }

  function draw(items) {
    const count = items.length;
    Object.assign(state, { items, sorted: state.column ? [...items].sort(compare) : items });
    pages.replaceChildren();
    for (let value = 0; value < count; value += ROWS_A_PAGE) {
      const textContent = `${value + 1} to ${Math.min(value + ROWS_A_PAGE, count)} of ${count}`;
      add(pages, "option", { value, textContent });
    }
    pages.parentElement.hidden = count <= ROWS_A_PAGE;
    drawPage();
  }

  for (const column of columns) {
    const cell = add(head, "th");
    add(cell, "button", { textContent: column.name }).addEventListener("click", () => {
      Object.assign(state, { column, sign: state.column === column ? -state.sign : 1 });
      for (const other of head.cells) other.removeAttribute("aria-sort");
      cell.setAttribute("aria-sort", state.sign > 0 ? "ascending" : "descending");
      draw(state.items);
    });
  }
  pages.addEventListener("input", drawPage);
  return { draw, mark };
}

const interval = (edge) => bounds.map((bound) => number(bound[inPeriod(edge)])).join(" to ");
const edgeColumns = [
  { name: data.directed ? "Source" : "Node", of: (edge) => data.names[from(edge)] },
  { name: data.directed ? "Target" : "Other node", of: (edge) => data.names[to(edge)] },
  { name: data.measure, of: (edge) => strength(edge) },
  tests.length && {
    name: "Adjusted p",
    of: (edge) => (chosen.test ?? tests[0]).logP[inBand(edge)],
    format: probability,
  },
  distance && { name: "Distance (mm)", of: (edge) => distance[edge] },
  delay && { name: "Delay (ms)", of: (edge) => delay[edge], format: milliseconds },
  frequency && { name: "Share of halves", of: (edge) => frequency[inBand(edge)] },
  data.regions && { name: "Regions", of: (edge) => joined(data.regions, edge) },
  { name: "Anatomy", of: nearness },
].filter(Boolean);

// Sums over the edges that are shown
const flows = {};

function sumFlows(edges) {
  const zeros = () => new Float64Array(n);
  Object.assign(flows, { out: data.periods.map(zeros), in: zeros(), count: zeros() });
  for (const edge of edges) {
    flows.out.forEach((own, period) => (own[from(edge)] += strength(edge, period) || 0));
    (data.directed ? flows.in : flows.out[chosen.period])[to(edge)] += strength(edge);
    for (const node of [from(edge), to(edge)]) flows.count[node] += 1;
  }
}

const outflow = (node) => flows.out[chosen.period][node];
const peak = (node) =>
  flows.out.reduce((best, own, k) => (k && own[node] > flows.out[best][node] ? k : best), 1);
const nodeColumns = [
  { name: "Node", of: (node) => data.names[node] },
  data.regions && { name: "Region", of: (node) => data.regions[node] },
  { name: data.directed ? "Outflow" : "Sum of strengths", of: outflow },
  data.directed && { name: "Inflow", of: (node) => flows.in[node] },
  { name: "Edges", of: (node) => flows.count[node], format: String },
  data.directed &&
    data.periods.length > 1 && { name: "Outflow peaks at", of: peak, format: (k) => data.periods[k] },
].filter(Boolean);

function verdict({ name, words, logP, significant, reasons, codes }, edge) {
  const at = inBand(edge);
  if (Number.isNaN(logP[at])) return `${name}: untested`;
  const reason = !significant[at] && reasons[codes[at]] ? ` (${reasons[codes[at]]})` : "";
  return `${name}: ${words[significant[at] ? 0 : 1]}${reason}, adjusted p ${probability(logP[at])}`;
}

function describe(panel, edge) {
  panel.replaceChildren();
  if (edge === null) return;
  add(panel, "h6", { textContent: title(edge) });
  const lines = [
    `${data.measure}: ${number(strength(edge))}`,
    `Interval: ${interval(edge) || "none from this estimator"}`,
    `Delay (ms): ${milliseconds(delay?.[edge])}`,
    data.regions && `Regions: ${joined(data.regions, edge)}`,
    distance && `Distance (mm): ${number(distance[edge])}`,
    nearness(edge) && `Anatomy: ${nearness(edge)}`,
    frequency && `Share of halves of the data in which it passed: ${number(frequency[inBand(edge)])}`,
    ...tests.map((test) => verdict(test, edge)),
  ];
  for (const textContent of lines.filter(Boolean)) add(panel, "div", { textContent });
  if (data.periods.length > 1) drawCourse(panel, edge);
  if (spectra) drawSpectrum(panel, edge);
}
