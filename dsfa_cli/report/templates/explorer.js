// The loading map with its date slider, the factors' cards, and the search.
const tables = Object.fromEntries(
  ["loadings", "value", "valueSd", "observed", "fitted", "fittedSd", "variance"].map((name) => [name, unpack(data[name])]),
);
const byId = (id) => document.getElementById(id);
const pairsWhere = (side, position) => data.pairs.flatMap((pair, row) => (pair[side] === position ? [row] : []));
const factorName = (k) => `${data.factors[k]} ${data.labels[k]}`;
const seriesName = (j) => (data.names[j] === data.series[j] ? data.series[j] : `${data.names[j]} (${data.series[j]})`);
const MOST_MATCHES = 12;
const MOST_LINES = 10;

function showSeries(j) {
  byId("series-title").textContent = seriesName(j) + (data.groups[j] ? `, in ${data.groups[j]}` : "");
  const charts = byId("series-charts");
  charts.replaceChildren();
  const width = Math.max(charts.clientWidth, 300);
  const chart = (title, lines, includeZero) => {
    add(charts, "p", { class: "soft" }, title);
    lineChart(charts, title, lines, width, 170, includeZero);
  };
  const strength = (values) => values.reduce((sum, value) => sum + value * value, 0);
  const paths = pairsWhere(0, j).map((row) => ({ k: data.pairs[row][1], values: tables.loadings.row(row) }));
  const lines = paths.sort((a, b) => strength(b.values) - strength(a.values)).slice(0, MOST_LINES);
  lines.forEach((line, i) => {
    Object.assign(line, { colour: COLOURS[i % COLOURS.length], dashes: DASHES[Math.floor(i / COLOURS.length)], width: 1.8 });
  });
  if (lines.length) {
    chart(paths.length > lines.length ? `Its ${lines.length} largest loadings, of ${paths.length}` : "Its loadings", lines, true);
    const legend = add(charts, "p", { class: "legend" });
    for (const line of lines) {
      add(legend, "span", { style: `border-left: 6px ${line.dashes ? "dotted" : "solid"} ${line.colour}` }, factorName(line.k));
    }
  } else {
    add(charts, "p", {}, "It loads on no factor.");
  }
  const fitted = { values: tables.fitted.row(j), sd: tables.fittedSd.row(j) };
  chart("The data in black, and the fit with its 90% band in blue", [{ values: tables.observed.row(j), colour: "#000", width: 0.7 }, fitted]);
  chart("Its idiosyncratic variance", [{ values: tables.variance.row(j), width: 1.8 }], true);
}

function goToSeries(j) {
  showSeries(j);
  byId("series-section").scrollIntoView();
}

function search() {
  const query = byId("search").value.trim().toLowerCase();
  const matches = byId("matches");
  matches.replaceChildren();
  if (!query) return;
  const text = (j) => `${seriesName(j)} ${data.groups[j]}`.toLowerCase();
  const exact = (j) => [data.series[j], data.names[j]].some((name) => name.toLowerCase() === query);
  const found = data.order.filter((j) => query.split(/\s+/).every((word) => text(j).includes(word)));
  found.sort((a, b) => exact(b) - exact(a));
  if (!found.length) {
    matches.textContent = "No series matches.";
    return;
  }
  for (const j of found.slice(0, MOST_MATCHES)) add(matches, "button", {}, seriesName(j)).onclick = () => showSeries(j);
  if (found.length > MOST_MATCHES) add(matches, "span", { class: "soft" }, `and ${found.length - MOST_MATCHES} more`);
  showSeries(found[0]);
}

function loadingColour(value) {
  const ramp = value > 0 ? [[255, 255, 255], [0, 114, 178], [0, 53, 84]] : [[255, 255, 255], [213, 94, 0], [122, 46, 0]];
  const place = Math.min((2 * Math.abs(value)) / data.limit, 1.999);
  const [from, to] = ramp.slice(Math.floor(place));
  return `rgb(${from.map((channel, i) => Math.round(channel + (to[i] - channel) * (place % 1)))})`;
}

function setUpMap(canvas, slider) {
  const count = data.series.length;
  const rowOf = new Map(data.order.map((j, row) => [j, row]));
  const pairAt = new Map(data.pairs.map((pair, row) => [String(pair), row]));
  const named = count <= 50 || !data.groups[0];
  const top = 26;
  const rowHeight = Math.min(Math.max(640 / count, Math.min(1, 4000 / count)), 22);
  let left, columnWidth;

  function label(pen, text, row, rows) {
    let shown = text;
    while (shown.length > 1 && pen.measureText(shown).width > left - 8) shown = `${shown.slice(0, -2)}…`;
    pen.fillText(shown, left - 6, top + (row + rows / 2) * rowHeight + 4);
  }

  function drawLabels(pen, width) {
    pen.fillStyle = "#1b1f24";
    pen.font = "11px system-ui, sans-serif";
    pen.textAlign = "center";
    data.factors.forEach((name, k) => {
      if (k % Math.ceil(26 / columnWidth) === 0) pen.fillText(name, left + (k + 0.5) * columnWidth, top - 8);
    });
    pen.textAlign = "right";
    let start = 0;
    data.order.forEach((j, row) => {
      if (named && row % Math.ceil(12 / rowHeight) === 0) label(pen, data.names[j], row, 1);
      if (data.groups[data.order[row + 1]] === data.groups[j]) return;
      if (!named && (row + 1 - start) * rowHeight > 9) label(pen, data.groups[j], start, row + 1 - start);
      pen.strokeRect(left + 0.5, top + start * rowHeight, width - left - 1, (row + 1 - start) * rowHeight);
      start = row + 1;
    });
  }

  function draw() {
    const width = canvas.clientWidth;
    const height = top + count * rowHeight + 2;
    const sharpness = Math.max(window.devicePixelRatio, 2);
    [canvas.width, canvas.height] = [width * sharpness, height * sharpness];
    left = Math.min(210, width * 0.3);
    columnWidth = (width - left) / data.factors.length;
    const pen = canvas.getContext("2d");
    pen.scale(sharpness, sharpness);
    data.pairs.forEach(([j, k], row) => {
      pen.fillStyle = loadingColour(tables.loadings.at(row, slider.valueAsNumber));
      pen.fillRect(left + k * columnWidth, top + rowOf.get(j) * rowHeight, columnWidth, rowHeight);
    });
    Object.assign(pen, { strokeStyle: "#888", lineWidth: 0.5 });
    drawLabels(pen, width);
    byId("date-label").textContent = data.dates[slider.valueAsNumber];
    slider.setAttribute("aria-valuetext", data.dates[slider.valueAsNumber]);
  }

  const seriesUnder = (event) => data.order[Math.floor((event.offsetY - top) / rowHeight)];
  canvas.onpointermove = canvas.onpointerdown = (event) => {
    const [j, k] = [seriesUnder(event), Math.floor((event.offsetX - left) / columnWidth)];
    const parts = [j === undefined ? "" : seriesName(j), data.factors[k] ? factorName(k) : ""].filter(Boolean);
    const row = pairAt.get(String([j, k]));
    const value = row === undefined ? 0 : tables.loadings.at(row, slider.valueAsNumber);
    if (parts.length) byId("readout").textContent = parts.join(" on ") + (parts[1] ? `: ${value ? value.toFixed(3) : "0"}` : "");
  };
  canvas.onclick = (event) => {
    const j = seriesUnder(event);
    if (j !== undefined) (event.pointerType === "touch" ? showSeries : goToSeries)(j);
  };
  slider.oninput = draw;
  window.addEventListener("resize", draw);
  for (const button of document.querySelectorAll("[data-date]")) {
    button.onclick = () => {
      slider.value = data.kept.findIndex((date) => date >= Number(button.dataset.date));
      draw();
      byId("map-section").scrollIntoView();
    };
  }
  draw();
}

for (const holder of document.querySelectorAll("[data-factor]")) {
  const k = Number(holder.dataset.factor);
  const rows = pairsWhere(1, k);
  const on = (date) => !rows.length || rows.some((row) => tables.loadings.at(row, date) !== 0);
  const values = tables.value.row(k).map((value, date) => (on(date) ? value : NaN));
  lineChart(holder, `The path of ${factorName(k)}`, [{ values, sd: tables.valueSd.row(k), width: 0.7 }], 300, 110);
}
for (const button of document.querySelectorAll("[data-series]")) {
  button.onclick = () => goToSeries(data.series.indexOf(button.dataset.series));
}
if (byId("map")) setUpMap(byId("map"), byId("date"));
byId("search").oninput = search;
showSeries(data.series.indexOf(byId("series-title").dataset.first));
window.addEventListener("beforeprint", () => document.querySelectorAll("details").forEach((part) => (part.open = true)));
