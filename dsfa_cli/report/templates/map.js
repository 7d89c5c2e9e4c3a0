// The loading map, with its date slider. Broad factors come first, and local ones on request.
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
  // Up to this many series, each has a line of its own for its name.
  const roomy = count <= 260;
  const named = roomy || !data.groups[0];
  const top = Math.min(Math.max(150, ...data.ranked.slice(0, data.broad).map((k) => 6.2 * factorName(k).length + 10)), 320);
  const rowHeight = roomy ? Math.min(Math.max(640 / count, 11), 22) : Math.max(640 / count, Math.min(1, 4000 / count));
  let left, right, columnWidth, shown;

  function fitted(pen, text, room) {
    let short = text;
    while (short.length > 1 && pen.measureText(short).width > room) short = `${short.slice(0, -2)}…`;
    return short;
  }

  function drawLabels(pen) {
    pen.fillStyle = "#1b1f24";
    pen.font = "11px system-ui, sans-serif";
    shown.forEach((k, column) => {
      if (column % Math.ceil(11 / columnWidth)) return;
      pen.save();
      pen.translate(left + (column + 0.5) * columnWidth + 4, top - 5);
      pen.rotate(-Math.PI / (right > 2 ? 3 : 2));
      pen.fillText(fitted(pen, factorName(k), top - 8), 0, 0);
      pen.restore();
    });
    pen.font = "10px system-ui, sans-serif";
    const label = (text, row, rows) => {
      pen.textAlign = "right";
      pen.fillText(fitted(pen, text, left - 8), left - 6, top + (row + rows / 2) * rowHeight + 3.5);
    };
    const end = left + shown.length * columnWidth;
    let start = 0;
    data.order.forEach((j, row) => {
      if (named && row % Math.ceil(11 / rowHeight) === 0) label(data.names[j], row, 1);
      if (data.groups[data.order[row + 1]] === data.groups[j]) return;
      if (!named && (row + 1 - start) * rowHeight > 9) label(data.groups[j], start, row + 1 - start);
      pen.textAlign = "left";
      if (named && right > 2) pen.fillText(fitted(pen, data.groups[j], right - 8), end + 6, top + start * rowHeight + 10);
      pen.strokeRect(left + 0.5, top + start * rowHeight, end - left - 1, (row + 1 - start) * rowHeight);
      start = row + 1;
    });
  }

  function draw() {
    const width = canvas.clientWidth;
    const height = top + count * rowHeight + 2;
    const sharpness = Math.max(window.devicePixelRatio, 2);
    [canvas.width, canvas.height] = [width * sharpness, height * sharpness];
    shown = data.ranked.slice(0, byId("local").checked ? undefined : data.broad);
    [left, right] = width > 600 ? [240, 170] : [width * 0.48, 2];
    columnWidth = (width - left - right) / shown.length;
    const pen = canvas.getContext("2d");
    pen.scale(sharpness, sharpness);
    data.pairs.forEach(([j, k], row) => {
      const column = shown.indexOf(k);
      if (column < 0) return;
      pen.fillStyle = loadingColour(tables.loadings.at(row, slider.valueAsNumber));
      pen.fillRect(left + column * columnWidth, top + rowOf.get(j) * rowHeight, columnWidth, rowHeight);
    });
    Object.assign(pen, { strokeStyle: "#888", lineWidth: 0.5 });
    drawLabels(pen);
    byId("date-label").textContent = data.dates[slider.valueAsNumber];
    slider.setAttribute("aria-valuetext", data.dates[slider.valueAsNumber]);
  }

  const seriesUnder = (event) => data.order[Math.floor((event.offsetY - top) / rowHeight)];
  canvas.onpointermove = canvas.onpointerdown = (event) => {
    const [j, k] = [seriesUnder(event), shown[Math.floor((event.offsetX - left) / columnWidth)]];
    const parts = [j === undefined ? "" : seriesName(j), data.factors[k] ? factorName(k) : ""].filter(Boolean);
    const row = pairAt.get(String([j, k]));
    const value = row === undefined ? 0 : tables.loadings.at(row, slider.valueAsNumber);
    if (parts.length) byId("readout").textContent = parts.join(" on ") + (parts[1] ? `: ${value ? value.toFixed(3) : "0"}` : "");
  };
  canvas.onclick = (event) => {
    const j = seriesUnder(event);
    if (j !== undefined) (event.pointerType === "touch" ? showSeries : goToSeries)(j);
  };
  slider.oninput = byId("local").onchange = draw;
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

if (byId("map")) setUpMap(byId("map"), byId("date"));
