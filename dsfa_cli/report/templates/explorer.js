// The factors' cards, the changes' figures, and the search.
const tables = Object.fromEntries(
  ["loadings", "value", "valueSd", "average", "changePath", "changeSd", "observed", "fitted", "fittedSd", "variance"].map((name) => [name, unpack(data[name])]),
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
  const chart = (title, lines, includeZero, limits) => {
    add(charts, "p", { class: "soft" }, title);
    lineChart(charts, title, lines, width, 170, { includeZero, limits });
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
  chart("The data in black, and the fit with its 90% band in blue", [{ values: tables.observed.row(j), colour: "#000", width: 0.7 }, fitted], false, data.seriesLimits[j]);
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

for (const holder of document.querySelectorAll("[data-factor]")) {
  const k = Number(holder.dataset.factor);
  const average = { values: tables.average.row(k), colour: "#003554", width: 1.4 };
  const fast = average.values.some(Number.isFinite);
  const path = { values: tables.value.row(k), sd: tables.valueSd.row(k), width: 0.7, colour: COLOURS[fast ? 5 : 0] };
  lineChart(holder, `The path of ${factorName(k)}`, [path, average], 300, 120, { limits: data.limits[k] });
}
data.changes.forEach(([event, title, low, high, before, after], row) => {
  const holder = add(byId(`event-${event}`), "div");
  add(holder, "p", { class: "soft" }, title);
  const level = (value, holds) => ({ values: data.dates.map((_, date) => (holds(date) ? value : NaN)), colour: "#000", dashes: "3 3", width: 0.7 });
  const path = { values: tables.changePath.row(row), sd: tables.changeSd.row(row), width: 1.5 };
  const lines = [level(before, (date) => date <= low), level(after, (date) => date >= high), path];
  lineChart(holder, title, lines, 300, 100, { includeZero: true, span: [low, high] });
});
for (const button of document.querySelectorAll("[data-series]")) {
  button.onclick = () => goToSeries(data.series.indexOf(button.dataset.series));
}
byId("search").oninput = search;
showSeries(data.series.indexOf(byId("series-title").dataset.first));
window.addEventListener("beforeprint", () => document.querySelectorAll("details").forEach((part) => (part.open = true)));
