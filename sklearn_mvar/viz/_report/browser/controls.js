// The controls, from which all that the explorer shows follows.

const form = add(root, "form", { className: "controls", autocomplete: "off" });

function addControl(label, tag, properties) {
  return add(add(form, "label", { textContent: `${label} ` }), tag, properties);
}

function addChoice(label, name, options) {
  const control = addControl(label, "select", { name });
  options.forEach((textContent, value) => add(control, "option", { textContent, value }));
  control.parentElement.hidden = options.length < 2;
}

const regionNames = [...new Set(data.regions ?? [])].sort();
addChoice("Band", "band", data.bands);
addChoice("Time", "period", data.periods);
addChoice("Test", "test", [...tests.map((one) => one.name), "None: all estimates"]);
addChoice("Node", "node", ["Any", ...data.names]);
addChoice("Region", "region", ["Any", ...regionNames]);
addChoice("which", "role", data.directed ? ["sends or receives", "sends", "receives"] : [""]);
addControl("Least distance (mm)", "input", { name: "least", type: "number", min: 0, value: 0 });
addControl("Show neighbours", "input", { name: "neighbours", type: "checkbox", checked: true });
form.elements.least.parentElement.hidden = !distance;
form.elements.neighbours.parentElement.hidden = !flags.neighbours;

const count = add(root, "p", { className: "count", ariaLive: "polite" });
const listed = add(root, "div", { className: "panels" });
const edgeTable = makeTable(listed, "edges", edgeColumns, showEdge);
const detail = add(listed, "div", { className: "detail" });
const drawn = add(root, "div", { className: "panels" });
const drawings = [makeMatrix(add(drawn, "div"), showEdge)];
if (data.positions) drawings.push(makeMap(add(drawn, "div", { className: "maps" }), chooseNode));
add(root, "p", { textContent: "Each node's sums over the edges that are shown. Choose a row for its edges." });
const nodeTable = makeTable(root, "nodes", nodeColumns, chooseNode);

function readControls() {
  const value = (name) => Number(form.elements[name].value);
  Object.assign(chosen, {
    band: value("band"),
    period: value("period"),
    test: tests[value("test")],
    node: value("node") - 1,
    region: regionNames[value("region") - 1],
    ends: [[from, to], [from], [to]][value("role")],
    least: value("least"),
    neighbours: form.elements.neighbours.checked,
  });
}

const isChosen = (node) =>
  (chosen.node < 0 || node === chosen.node) &&
  (chosen.region === undefined || data.regions[node] === chosen.region);

function isShown(edge) {
  if (from(edge) === to(edge) || (!data.directed && from(edge) > to(edge))) return false;
  if (Number.isNaN(strength(edge)) || (!chosen.neighbours && isNear(edge))) return false;
  if (chosen.least > 0 && !(distance[edge] >= chosen.least)) return false;
  if (!chosen.ends.some((end) => isChosen(end(edge)))) return false;
  return chosen.test ? chosen.test.significant[inBand(edge)] : strength(edge) !== 0;
}

function summary(edges) {
  const kind = chosen.test ? `${chosen.test.words[0]} edge(s)` : "edge(s), significant or not";
  if (!edges.length) return `0 ${kind}. The test "None" shows every estimate.`;
  const last = edges.some(isNear) ? ", but neighbours come last, since leakage joins them" : "";
  return `${edges.length} ${kind}. The strongest come first${last}. Choose a row or a cell for its edge.`;
}

function markEdge(edge) {
  chosen.edge = edge;
  for (const part of [edgeTable, ...drawings]) part.mark(edge);
  describe(detail, edge);
}

function showEdge(edge) {
  markEdge(edge);
  detail.scrollIntoView({ block: "nearest" });
}

function chooseNode(node) {
  form.elements.node.value = node + 1;
  form.elements.region.value = 0;
  update();
  form.elements.node.focus();
}

function update() {
  readControls();
  const edges = [...Array(n * n).keys()].filter(isShown);
  edges.sort((a, b) => isNear(a) - isNear(b) || Math.abs(strength(b)) - Math.abs(strength(a)));
  sumFlows(edges);
  count.textContent = summary(edges);
  for (const part of [edgeTable, ...drawings]) part.draw(edges);
  nodeTable.draw([...nodes].sort((a, b) => outflow(b) - outflow(a)));
  nodeTable.mark(chosen.node);
  markEdge(edges.includes(chosen.edge) ? chosen.edge : (edges[0] ?? null));
}

// Not on "change", which a text field sends in the middle of the next click.
form.addEventListener("input", update);
form.addEventListener("submit", (event) => event.preventDefault());
// After Back, a browser may restore the controls without telling them.
addEventListener("pageshow", () => setTimeout(update));
update();
