// Draws the chosen variable and shock. Names are only ever set as text.
const data = JSON.parse(document.getElementById("explorer-data").textContent);
const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [520, 230, 52, 12, 8, 24];

function unpack([least, step, ...curves]) {
  const digit = (text, at) => text.charCodeAt(at) - 63;
  const level = (text, t) => 64 * digit(text, 2 * t) + digit(text, 2 * t + 1);
  return curves.map(text => Array.from({length: text.length / 2}, (_, t) => least + step * level(text, t)));
}

function add(parent, tag, attributes = {}, text = "") {
  const isDrawn = tag === "svg" || parent instanceof SVGElement;
  const namespace = isDrawn ? "http://www.w3.org/2000/svg" : parent.namespaceURI;
  const child = parent.appendChild(document.createElementNS(namespace, tag));
  for (const [name, value] of Object.entries(attributes)) child.setAttribute(name, value);
  child.textContent = text;
  return child;
}

function ticks(low, high, least = 0) {
  const rough = Math.max((high - low) / 6, least), power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find(factor => factor * power >= rough);
  const first = Math.ceil(low / step), count = Math.floor(high / step) - first + 1;
  return Array.from({length: count}, (_, k) => Number(((first + k) * step).toPrecision(10)));
}

function frame(title, time, values, spans) {
  const figure = add(document.getElementById("explorer-charts"), "figure");
  add(figure, "figcaption", {}, title);
  const svg = add(figure, "svg", {viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": title});
  const half = time.length > 1 ? (time[1] - time[0]) / 2 : 0.5;
  const [start, end] = [time[0] - half, time.at(-1) + half];
  let [low, high] = [Math.min(...values), Math.max(...values)];
  const margin = (high - low) / 20 > 1e-9 * Math.abs(high) ? (high - low) / 20 : Math.abs(high) / 10 || 1;
  [low, high] = [low - margin, high + margin];
  const x = t => LEFT + (WIDTH - LEFT - RIGHT) * (Math.min(Math.max(t, start), end) - start) / (end - start);
  const y = value => TOP + (HEIGHT - TOP - BOTTOM) * (high - value) / (high - low);
  for (const [kind, fill, from, to] of spans.filter(span => span[2] < end && span[3] > start)) {
    const box = {x: x(from), width: Math.max(1, x(to) - x(from)), y: TOP, height: y(low) - TOP, fill};
    add(add(svg, "rect", box), "title", {}, kind);
  }
  for (const value of ticks(low, high)) {
    add(svg, "line", {x1: LEFT, x2: x(end), y1: y(value), y2: y(value), stroke: value ? "#e6e6e6" : "#777"});
    add(svg, "text", {x: LEFT - 5, y: y(value) + 4, "text-anchor": "end"}, value);
  }
  for (const t of ticks(start, end, 1)) add(svg, "text", {x: x(t), y: HEIGHT - 7, "text-anchor": "middle"}, t);
  return {figure, svg, x, y, half};
}

function band(title, time, packed, spans = [], past = time.length, shown = []) {
  const [middle, lower, upper] = unpack(packed);
  const {svg, x, y} = frame(title, time, [...lower, ...upper, ...middle, ...shown], spans);
  const points = (curve, from, to) => curve.map((value, t) => `${x(time[t])},${y(value)}`).slice(from, to);
  for (const [from, to, colour] of [[0, past, data.colours[0]], [past - 1, time.length, data.colours[1]]]) {
    const outline = [...points(upper, from, to), ...points(lower, from, to).reverse()];
    add(svg, "polygon", {points: outline.join(" "), fill: colour, opacity: 0.25});
    add(svg, "polyline", {points: points(middle, from, to).join(" "), fill: "none", stroke: colour, "stroke-width": 1.6});
  }
}

function stack(title, time, {names, parts}, spans) {
  const curves = unpack(parts);
  const sum = keep => time.map((_, t) => curves.reduce((total, curve) => total + keep(curve[t]), 0));
  const extremes = [...sum(value => Math.max(value, 0)), ...sum(value => Math.min(value, 0))];
  const {figure, svg, x, y, half} = frame(title, time, extremes, spans);
  const [above, below] = [time.map(() => 0), time.map(() => 0)];
  const legend = add(figure, "div", {class: "legend"});
  curves.forEach((curve, k) => {
    const bars = curve.map((value, t) => {
      const side = value > 0 ? above : below, base = side[t];
      side[t] += value;
      return `M${x(time[t] - half)},${y(base)}H${x(time[t] + half)}V${y(side[t])}H${x(time[t] - half)}Z`;
    });
    add(svg, "path", {d: bars.join(""), fill: data.colours[k]});
    const entry = add(legend, "span");
    add(entry, "span", {style: `color: ${data.colours[k]}`}, "\u25a0 ");
    entry.append(names[k]);
  });
  const total = sum(value => value).map((value, t) => `${x(time[t])},${y(value)}`);
  add(svg, "polyline", {points: total.join(" "), fill: "none", stroke: "#000"});
}

function draw() {
  const [v, s] = ["variable", "shock"].map(kind => document.getElementById(`explorer-${kind}`).selectedIndex);
  const [variable, shock] = [data.variables[v], data.shocks[s]];
  document.getElementById("explorer-charts").replaceChildren();
  if (s >= 0) {
    const response = data.responses[v][s];
    const periods = Array.from({length: response[2].length / 2}, (_, t) => t + 1);
    band(`${variable}: response to ${shock}`, periods, response, [], periods.length, [0]);
  }
  if (!data.time) return;
  const past = data.time.slice(0, data.past);
  band(`${shock}: estimate`, past, data.smoothedShocks[s], data.spans);
  band(`${variable}: estimate, then forecast`, data.time, data.paths[v], data.spans, data.past);
  stack(`${variable}: by the shocks that caused it`, past, data.history[v], data.spans);
  stack(`${variable}: by the series that it is estimated from`, past, data.drivers[v], data.spans);
}

for (const kind of ["variable", "shock"]) {
  const select = document.getElementById(`explorer-${kind}`);
  for (const name of data[`${kind}s`]) add(select, "option", {}, name);
  select.addEventListener("change", draw);
}
draw();
