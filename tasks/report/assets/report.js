// Draws the charts and the network. Names arrive already escaped for plotly.
"use strict";

const { network, figures, lookups } = JSON.parse(document.getElementById("data").textContent);
const INK = "#1c2b33";
const SYMBOLS = ["triangle-up", "square", "diamond", "pentagon", "hexagram", "cross"];
const WIDTHS = [0.7, 1.4, 2.4, 3.6, 5, 7];
const MAX_LABELS = 80;
const CONFIG = { responsive: true, displaylogo: false, modeBarButtons: [["toImage", "zoomIn2d", "zoomOut2d", "resetScale2d"]] };

const common = () => ({
  font: { family: getComputedStyle(document.body).fontFamily, size: 13, color: INK },
  margin: { l: 10, r: 10, t: 30, b: 10 },
  legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
  hoverlabel: { namelength: -1 },
});
const total = (values) => values.reduce((sum, value) => sum + value, 0);
const figure = (value) => value.toLocaleString("en", value < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });

function baseTraces() {
  if (!network.map?.land) return [];
  const quiet = { mode: "lines", hoverinfo: "skip", showlegend: false };
  return [
    { ...quiet, ...network.map.land, fill: "toself", fillcolor: "#f7f5ef", line: { color: "#a9b4b9", width: 0.8 } },
    { ...quiet, ...network.map.borders, line: { color: "#cfd3d0", width: 0.8 } },
  ];
}

// A trace has one width and colour, so a mode takes several. Periods share one scale.
function laneTraces(span) {
  const size = (lane) => (span === null ? total(lane.quantities) : lane.quantities[span]);
  const largest = Math.max(...network.lanes.map((lane) => (span === null ? size(lane) : Math.max(...lane.quantities))));
  return network.modes.flatMap((mode, index) => {
    const line = (width) => ({ color: mode.colour, dash: mode.dash, width });
    const group = { legendgroup: `mode ${index}`, showlegend: false, x: [], y: [] };
    const lines = {};
    const tips = { ...structuredClone(group), mode: "markers", hoverinfo: "text", text: [], marker: { color: mode.colour, opacity: 0 } };
    let moved = 0;
    for (const lane of network.lanes.filter((lane) => lane.mode === index && size(lane) > 0)) {
      const [from, to] = [network.sites[lane.from], network.sites[lane.to]];
      const width = WIDTHS[Math.ceil(WIDTHS.length * Math.sqrt(size(lane) / largest)) - 1];
      const color = (from.colour && to.colour && from.built ? from.colour : null) ?? mode.colour;
      const trace = (lines[color + width] ??= { ...structuredClone(group), mode: "lines", opacity: 0.7, hoverinfo: "skip", line: { ...line(width), color } });
      trace.x.push(from.x, to.x, null);
      trace.y.push(from.y, to.y, null);
      tips.x.push((from.x + to.x) / 2);
      tips.y.push((from.y + to.y) / 2);
      tips.text.push(`${from.name} → ${to.name}<br>${mode.name}: ${figure(size(lane))} ${network.unit}`);
      moved += size(lane);
    }
    const key = { ...group, x: [null], y: [null], mode: "lines", line: line(2.4), showlegend: true };
    return [{ ...key, name: `${mode.name}: ${figure(moved)} ${network.unit}` }, ...Object.values(lines), tips];
  });
}

function siteTraces() {
  const kinds = [
    { has: (site) => !site.used, suffix: ", not used", size: 7, color: "#fff", edge: "#7d8a90" },
    { has: (site) => site.used && !site.built, suffix: "", size: network.sites.length > 300 ? 5 : 9, color: "#55646c", edge: "#fff" },
    { has: (site) => site.built, suffix: ", open", size: network.sites.filter((site) => site.built).length > 40 ? 9 : 12, color: "#f0b429", edge: INK },
  ];
  return kinds.flatMap((kind) =>
    network.roles.flatMap((role, index) => {
      const sites = network.sites.filter((site) => site.role === index && kind.has(site));
      if (!sites.length) return [];
      const symbol = index === network.roles.length - 1 ? "circle" : SYMBOLS[index % SYMBOLS.length];
      return {
        name: role + kind.suffix,
        x: sites.map((site) => site.x),
        y: sites.map((site) => site.y),
        text: sites.map((site) => `${site.name}<br>${role}${kind.suffix}`),
        mode: "markers",
        hoverinfo: "text",
        marker: { symbol, size: kind.size, color: sites.some((site) => site.colour) ? sites.map((site) => site.colour ?? kind.color) : kind.color, line: { color: kind.edge, width: kind.size > 5 ? 1 : 0 } },
      };
    }),
  );
}

// Sites come in order of importance. Each takes the first side on which its name covers nothing, or goes unnamed.
function labels(chart) {
  const { xaxis, yaxis } = chart.layout;
  const { width, height } = chart.querySelector(".nsewdrag").getBoundingClientRect();
  const along = (axis, value) => (value - axis.range[0]) / (axis.range[1] - axis.range[0]);
  const centre = (site) => ({ x: along(xaxis, site.x) * width, y: along(yaxis, site.y) * height });
  const overlap = (a, b) => Math.abs(a.x - b.x) < (a.w + b.w) / 2 && Math.abs(a.y - b.y) < (a.h + b.h) / 2;
  const taken = network.sites.filter((site) => site.built || (site.used && network.sites.length < 50)).map((site) => ({ ...centre(site), w: 10, h: 10 }));
  const placed = [];
  for (const site of network.sites.filter((site) => site.label && (site.used || !network.map))) {
    const { x, y } = centre(site);
    if (placed.length === MAX_LABELS || x < 0 || x > width || y < 0 || y > height) continue;
    const [w, h] = [site.label.length * (site.built ? 8 : 6.5) + 4, 15];
    const [right, left, above, below] = [[w / 2 + 8, 0], [-w / 2 - 8, 0], [0, 15], [0, -15]];
    // These clear a ring of sites.
    const further = [[-w / 2 - 22, 0], [0, 22], [0, -22]];
    const inTier = site.role === 0 ? [left] : site.role === network.roles.length - 1 ? [right] : [above, right];
    const box = (network.map ? [right, left, above, below, ...further] : inTier)
      .map(([dx, dy]) => ({ x: x + dx, y: y + dy, w, h }))
      .find((box) => box.x > w / 2 && box.x < width - w / 2 && !taken.some((other) => overlap(box, other)));
    if (!box) continue;
    taken.push(box);
    const font = { size: site.built ? 12 : 11, weight: site.built ? 700 : 400 };
    placed.push({ x: site.x, y: site.y, xshift: box.x - x, yshift: box.y - y, text: site.label, font, bgcolor: "rgba(255, 255, 255, 0.7)", showarrow: false, borderpad: 0 });
  }
  return placed;
}

async function drawNetwork() {
  const chart = document.getElementById("network");
  const choice = document.getElementById("period");
  const traces = () => [...baseTraces(), ...laneTraces(choice?.value ? Number(choice.value) : null), ...siteTraces()];
  const layout = {
    ...common(),
    height: network.height,
    margin: { l: 0, r: 0, t: network.map ? 8 : 34, b: 0 },
    legend: { orientation: "h", x: 0, y: 0, yanchor: "top", traceorder: "normal" },
    showlegend: true,
    dragmode: "pan",
    hovermode: "closest",
    plot_bgcolor: network.map?.land ? "#dfebf2" : network.map ? "#f7f5ef" : "#fff",
    xaxis: { range: network.x, showgrid: false, zeroline: false, visible: !network.map, side: "top", tickvals: [...network.roles.keys()], ticktext: network.roles },
    yaxis: { range: network.y, visible: false, ...(network.map && { scaleanchor: "x", scaleratio: network.stretch }) },
  };
  await Plotly.newPlot(chart, traces(), layout, CONFIG);
  const relabel = () => Plotly.relayout(chart, { annotations: labels(chart) });
  await relabel();
  chart.on("plotly_relayout", (change) => "annotations" in change || relabel());
  choice?.addEventListener("change", () => Plotly.react(chart, traces(), chart.layout, CONFIG));
}

const charts = Object.entries(figures).map(([id, { data, layout }]) => Plotly.newPlot(id, data, { ...common(), ...layout }, CONFIG));
Promise.all([network && drawNetwork(), ...charts]).then(() => document.body.classList.add("drawn"));
