// Unpacking the data, and line charts. Users' text only ever reaches the page as textContent.
const data = JSON.parse(document.getElementById("data").textContent);
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#000000"];
const DASHES = ["", "6 3", "2 2"];
const GAP = -32768;

function unpack({ base, step, width, codes }) {
  const bytes = new DataView(Uint8Array.from(atob(codes), (c) => c.charCodeAt(0)).buffer);
  const at = (row, date) => {
    const code = bytes.getInt16(2 * (row * width + (width === 1 ? 0 : date)), true);
    return code === GAP ? NaN : base[row] + code * step[row];
  };
  return { at, row: (row) => data.dates.map((_, date) => at(row, date)) };
}

function add(parent, tag, attributes = {}, text = "") {
  const inSvg = tag === "svg" || parent instanceof SVGElement;
  const node = inSvg ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

function stretches(values) {
  const found = [[]];
  values.forEach((value, date) => (Number.isNaN(value) ? found.push([]) : found.at(-1).push(date)));
  return found.filter((dates) => dates.length);
}

function roundTicks(low, high) {
  const rough = (high - low) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => +((first + i) * step).toPrecision(10));
}

// Positions and labels: the first dates of round years, or failing that, evenly spread dates.
function dateTicks(most) {
  const last = data.dates.length - 1;
  const years = data.dates.map((label) => Number(/^(\d{4})(\D|$)/.exec(label)?.[1]));
  if (years.every(Number.isFinite) && years[last] - years[0] >= 2) {
    const step = [1, 2, 5, 10, 20, 50, 100, 1000].find((size) => (years[last] - years[0]) / size <= most);
    return years.flatMap((year, date) => (date && year % step === 0 && year !== years[date - 1] ? [[date, String(year)]] : []));
  }
  const marks = Math.floor(most / 2);
  return Array.from({ length: marks + 1 }, (_, mark) => Math.round((last * mark) / marks)).map((date) => [date, data.dates[date]]);
}

// Each line has `values`, and may have `sd` for a 90% band, `colour`, `dashes` and `width`.
// `limits` cut the scale off, and the first line's furthest values beyond them are written.
// `span` is a pair of dates to shade in place of the recessions.
function lineChart(parent, title, lines, width, height, { includeZero = false, limits, span } = {}) {
  const reach = (line, date, side) => line.values[date] + side * 1.645 * (line.sd?.[date] || 0);
  let low = includeZero ? 0 : Infinity;
  let high = includeZero ? 0 : -Infinity;
  for (const line of lines) {
    for (const date of stretches(line.values).flat()) {
      low = Math.min(low, reach(line, date, -1));
      high = Math.max(high, reach(line, date, 1));
    }
  }
  if (limits) [low, high] = [Math.max(low, limits[0]), Math.min(high, limits[1])];
  if (!(high > low)) [low, high] = Number.isFinite(low) ? [low - 1, low + 1] : [-1, 1];
  const ticks = roundTicks(low, high);
  const left = 10 + 6.5 * Math.max(...ticks.map((tick) => String(tick).length), width > 400 ? 6 : 0);
  const last = data.dates.length - 1;
  const x = (date) => (left + ((width - left - 2) * date) / last).toFixed(1);
  const y = (value) => (6 + ((height - 24) * (high - Math.min(Math.max(value, low), high))) / (high - low)).toFixed(1);
  const svg = add(parent, "svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title });
  for (const [from, to] of span ? [span] : data.recessions) {
    const [across, fill] = span ? [Math.max(x(to) - x(from), 2), "#f7dca8"] : [x(to) - x(from), "#e6e6e6"];
    add(svg, "rect", { x: x(from), width: across, y: 0, height: height - 18, fill });
  }
  for (const tick of ticks) {
    add(svg, "line", { x1: left, x2: width, y1: y(tick), y2: y(tick), stroke: tick ? "#e1e4e8" : "#888" });
    add(svg, "text", { x: left - 4, y: y(tick), dy: 4, "text-anchor": "end" }, String(tick));
  }
  for (const [date, label] of dateTicks(width > 600 ? 12 : 5)) {
    const anchor = date < 0.05 * last ? "start" : date > 0.95 * last ? "end" : "middle";
    add(svg, "line", { x1: x(date), x2: x(date), y1: height - 18, y2: height - 14, stroke: "#888" });
    add(svg, "text", { x: x(date), y: height - 3, "text-anchor": anchor }, label);
  }
  for (const line of lines) {
    const colour = line.colour || COLOURS[0];
    const points = (dates, side) => dates.map((date) => `${x(date)},${y(reach(line, date, side))}`);
    for (const dates of stretches(line.values)) {
      if (line.sd) {
        add(svg, "polygon", { points: [...points(dates, 1), ...points(dates, -1).reverse()], fill: colour, opacity: 0.25 });
      }
      const style = { stroke: colour, "stroke-width": line.width || 1, "stroke-dasharray": line.dashes || "none" };
      add(svg, "polyline", { points: points([dates[0], ...dates], 0), fill: "none", "stroke-linecap": "round", ...style });
    }
  }
  if (!limits) return;
  const { values } = lines[0];
  for (const side of [-1, 1]) {
    const beyond = (date) => side * (values[date] - (side < 0 ? low : high));
    const date = stretches(values).flat().reduce((best, other) => (best < 0 || beyond(other) > beyond(best) ? other : best), -1);
    if (date < 0 || !(beyond(date) > 0)) continue;
    const early = date < last / 2;
    const words = [side < 0 ? "▼" : "▲", `${+values[date].toPrecision(2)} in ${data.dates[date]}`];
    const place = { x: x(date), y: y(values[date]), dx: early ? -4 : 4, dy: side < 0 ? 0 : 5, "text-anchor": early ? "start" : "end" };
    add(svg, "text", { ...place, class: "beyond" }, (early ? words : words.reverse()).join(" "));
  }
}
