// The matrix, the map of the nodes and an edge's spectrum.

const CELL = Math.max(400 / n, 10); // pixels: every node has room for its name
const MARGIN = 84; // for those names
const MOST_ARROWS = 150;
const ORANGE = "#d9701a";

const topOf = (edges) => edges.reduce((most, edge) => Math.max(most, Math.abs(strength(edge))), 0);

function colour(value, top) {
  const share = Math.sqrt(Math.abs(value) / (top || 1));
  return `hsl(${value < 0 ? 25 : 215} 75% ${(chosen.test ? 80 : 97) * (1 - share) + 18 * share}%)`;
}

function makeMatrix(parent, choose) {
  const side = CELL * n;
  const sheet = add(add(parent, "div", { className: "scroller" }), "div", { className: "sheet" });
  const axes = addShape(sheet, "svg", { width: MARGIN + side, height: MARGIN + side });
  const canvas = add(sheet, "canvas", { width: n, height: n });
  canvas.style = `left: ${MARGIN}px; top: ${MARGIN}px; width: ${side}px; height: ${side}px`;
  const marker = add(sheet, "div", { className: "marker" });
  const scale = addShape(parent, "svg", { width: 300, height: 32, class: "scale" });
  const pointed = add(parent, "p", { className: "small pointed" });
  for (const node of nodes) {
    const [at, name] = [MARGIN + (node + 0.5) * CELL + 3, data.names[node]];
    const text = name.length > 14 ? `${name.slice(0, 13)}\u2026` : name;
    addShape(axes, "text", { x: MARGIN - 4, y: at, "text-anchor": "end" }, text);
    addShape(axes, "text", { transform: `translate(${at} ${MARGIN - 4}) rotate(-90)` }, text);
  }

  function edgeAt(event) {
    const box = canvas.getBoundingClientRect();
    const node = (offset) => Math.min(Math.max(Math.floor((n * offset) / box.width), 0), n - 1);
    const [source, target] = [node(event.clientY - box.top), node(event.clientX - box.left)];
    return source === target ? null : source * n + target;
  }
  canvas.addEventListener("click", (event) => edgeAt(event) !== null && choose(edgeAt(event)));
  canvas.addEventListener("mousemove", (event) => {
    const edge = edgeAt(event);
    if (edge !== null) pointed.textContent = `${title(edge)}: ${number(strength(edge))}`;
  });

  return {
    draw(edges) {
      const [context, top] = [canvas.getContext("2d"), topOf(edges)];
      context.clearRect(0, 0, n, n);
      for (const edge of edges) {
        context.fillStyle = colour(strength(edge), top);
        context.fillRect(to(edge), from(edge), 1, 1);
        if (!data.directed) context.fillRect(from(edge), to(edge), 1, 1);
      }
      drawScale(scale, top, edges.some((edge) => strength(edge) < 0) ? -top : 0);
      pointed.textContent = "Rows are sources, and columns are targets.";
    },
    mark(edge) {
      const [left, top] = [to, from].map((end) => `${MARGIN + CELL * end(edge)}px`);
      Object.assign(marker.style, { left, top, width: `${CELL}px`, height: `${CELL}px` });
      marker.hidden = edge === null;
    },
  };
}

function drawScale(svg, top, bottom) {
  svg.replaceChildren();
  if (!top) return;
  for (let step = 0; step < 50; step++) {
    const fill = colour(bottom + ((top - bottom) * step) / 49, top);
    addShape(svg, "rect", { x: MARGIN + 4 * step, y: 4, width: 4.5, height: 12, fill });
  }
  addShape(svg, "text", { x: MARGIN, y: 29 }, number(bottom));
  addShape(svg, "text", { x: MARGIN + 100, y: 29, "text-anchor": "middle" }, data.measure);
  addShape(svg, "text", { x: MARGIN + 200, y: 29, "text-anchor": "end" }, number(top));
}

// The nodes from above and from the right, as x and y and as y and z.
function makeMap(parent, chooseNode) {
  const placed = nodes.filter((node) => data.positions[node]);
  const along = (axis) => placed.map((node) => data.positions[node][axis] ?? 0);
  const ranges = [0, 1, 2].map((axis) => [Math.min(...along(axis)), Math.max(...along(axis))]);
  const zoom = 250 / (Math.max(...ranges.map(([low, high]) => high - low)) || 1);
  const offset = (node, axis) =>
    zoom * ((data.positions[node][axis] ?? 0) - (ranges[axis][0] + ranges[axis][1]) / 2);
  const views = [
    { name: "From above, with the front up", axes: [0, 1] },
    { name: "From the right, with the front to the right", axes: [1, 2] },
  ].map(({ name, axes }) => {
    const svg = addShape(parent, "svg", { width: 290, height: 300, class: "map" });
    const at = (node) => [145 + offset(node, axes[0]), 160 - offset(node, axes[1])];
    addShape(svg, "text", { x: 4, y: 14 }, name);
    const [arrows, marked] = [addShape(svg, "g", {}), addShape(svg, "g", {})];
    for (const node of placed) {
      const dot = addShape(svg, "circle", { cx: at(node)[0], cy: at(node)[1], r: 3 });
      addShape(dot, "title", {}, data.names[node]);
      dot.addEventListener("click", () => chooseNode(node));
    }
    return { at, arrows, marked };
  });
  const isPlaced = (edge) => edge !== null && data.positions[from(edge)] && data.positions[to(edge)];
  return {
    draw(edges) {
      const [top, first] = [topOf(edges), edges.filter(isPlaced).slice(0, MOST_ARROWS).reverse()];
      for (const { at, arrows } of views) {
        arrows.replaceChildren();
        for (const edge of first) drawArrow(arrows, at, edge, colour(strength(edge), top), 1.3);
      }
    },
    mark(edge) {
      for (const { at, marked } of views) {
        marked.replaceChildren();
        if (isPlaced(edge)) drawArrow(marked, at, edge, ORANGE, 3);
      }
    },
  };
}

function drawArrow(parent, at, edge, stroke, width) {
  const [[x0, y0], [x, y]] = [at(from(edge)), at(to(edge))];
  const angle = Math.atan2(y0 - y, x0 - x);
  const barb = (turn) => `M${x} ${y}l${10 * Math.cos(angle + turn)} ${10 * Math.sin(angle + turn)}`;
  const d = `M${x0} ${y0}L${x} ${y}${data.directed ? barb(0.4) + barb(-0.4) : ""}`;
  addShape(parent, "path", { d, stroke, "stroke-width": width, fill: "none" });
}

// A line of shares of its largest value `top`, over labelled steps.
function drawLine(parent, { shares, top, steps, ticks, label }) {
  const [width, height, x0, y0] = [230, 120, 56, 130];
  const signed = shares.some((share) => share < 0);
  const [first, last] = [Math.min(...steps), Math.max(...steps)];
  const x = (step) => x0 + (width * (step - first)) / (last - first || 1);
  const y = (share) => y0 - height * (signed ? (share + 1) / 2 : share);
  const points = shares.flatMap((share, k) => (Number.isNaN(share) ? [] : `${x(steps[k])},${y(share)}`));
  const svg = addShape(parent, "svg", { width: 300, height: 168 });
  addShape(svg, "path", { d: `M${x0} ${y(1)}V${y0}h${width}`, fill: "none", stroke: "#888" });
  addShape(svg, "polyline", { points, fill: "none", stroke: "#225ea8", "stroke-width": 2 });
  const write = (text, x, y, anchor) => addShape(svg, "text", { x, y, "text-anchor": anchor }, text);
  write(number(top), x0 - 4, y(1) + 4, "end");
  write("0", x0 - 4, y(0) + 4, "end");
  write(ticks[0], x0, y0 + 15, "start");
  write(ticks[1], x0 + width, y0 + 15, "end");
  write(label, x0 + width / 2, y0 + 30, "middle");
}

function drawSpectrum(parent, edge) {
  const { freqs, top, levels } = spectra;
  const roots = freqs.map((_, k) => levels[edge * freqs.length + k] / 127);
  const shares = roots.map((root) => root * Math.abs(root));
  const ticks = [Math.min(...freqs), Math.max(...freqs)].map(number);
  drawLine(parent, { shares, top: top[edge], steps: freqs, ticks, label: "Frequency (Hz)" });
}

function drawCourse(parent, edge) {
  const steps = [...data.periods.keys()].slice(1);
  const course = steps.map((period) => strength(edge, period));
  const top = course.reduce((most, value) => Math.max(most, Math.abs(value) || 0), 0);
  const ticks = [data.periods[1], data.periods.at(-1)];
  drawLine(parent, { shares: course.map((x) => x / (top || 1)), top, steps, ticks, label: "Time" });
}
