// Shows the part of a long table that the reader looks up. lookup.py says how the table is packed.
"use strict";

const MAX_CHOICES = 200;
const LINE_COLOURS = ["#0072b2", "#999999", "#d55e00"];
const BAND_COLOUR = "rgba(213, 94, 0, 0.18)"; // that of the last line

async function unpackParts({ names, words, batches }) {
  const texts = batches.map((batch) => {
    const bytes = Uint8Array.from(atob(batch), (letter) => letter.charCodeAt(0));
    return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
  });
  return (await Promise.all(texts)).flatMap((text) => {
    let end = 1;
    return JSON.parse(text.slice(0, text.indexOf("\n"))).map((part) => {
      const label = names.map((known, place) => known[part[place]]).filter(Boolean).join(" · ");
      const start = end;
      const length = part.at(-1);
      end += length * words.length;
      return { label, folded: label.toLowerCase(), text, start, length };
    });
  });
}

// These two give a function that shows a part, from its columns of cells.
function listerOf(section, { words }) {
  const body = section.querySelector("tbody");
  const pattern = body.rows[0].cloneNode(true);
  return (columns) => {
    const rows = columns[0].map((_, number) => {
      const row = pattern.cloneNode(true);
      columns.forEach((cells, place) => {
        const value = cells[number];
        row.cells[place].textContent = value === "" ? "" : words[place] ? (words[place][value] ?? "") : figure(Number(value));
      });
      return row;
    });
    body.replaceChildren(...rows);
  };
}

function drawerOf(section, { words, drawn }) {
  return ([across, ...columns]) => {
    const x = across.map((value) => words[0][value]);
    const named = columns.map((cells, place) => [drawn[place + 1], cells.map((value) => (value === "" ? null : Number(value)))]);
    const { low, high, ...lines } = Object.fromEntries(named);
    const edge = { x, mode: "lines", line: { width: 0 }, showlegend: false };
    const traces = [
      { ...edge, name: "Low", y: low },
      { ...edge, name: "High", y: high, fill: "tonexty", fillcolor: BAND_COLOUR },
      ...Object.entries(lines).map(([name, y], place) => ({ name, x, y, mode: "lines+markers", marker: { size: 4 }, line: { width: 2, color: LINE_COLOURS.at(place) } })),
    ].filter(({ y }) => y.some((value) => value !== null));
    const xaxis = { title: { text: drawn[0] }, automargin: true, showgrid: false };
    const yaxis = { automargin: true, rangemode: "tozero", separatethousands: true };
    Plotly.react(section.querySelector(".part"), traces, { ...common(), xaxis, yaxis, height: 320, showlegend: true, hovermode: "x unified" }, CONFIG);
  };
}

async function offerLookup(id, lookup) {
  const form = document.getElementById(id);
  const [search, choice, found] = ["input", "select", "output"].map((name) => form.querySelector(name));
  const show = (lookup.drawn ? drawerOf : listerOf)(form.closest("section"), lookup);
  const parts = await unpackParts(lookup);
  let matches = [];

  function showPart() {
    const { text, start, length } = matches[choice.selectedIndex] ?? { text: "", length: 0 };
    const lines = text.split("\n");
    show(lookup.words.map((_, place) => lines.slice(start + place * length, start + (place + 1) * length)));
  }

  function listMatches() {
    const wanted = search.value.toLowerCase().split(/\s+/).filter(Boolean);
    // Whole words come first, so that "depot 1" is not lost behind depots 10 to 19.
    const isWhole = (part) => wanted.every((word) => ` ${part.folded} `.includes(` ${word} `));
    const all = parts.filter((part) => wanted.every((word) => part.folded.includes(word)));
    matches = [...all.filter(isWhole), ...all.filter((part) => !isWhole(part))].slice(0, MAX_CHOICES);
    choice.replaceChildren(...matches.map((part) => new Option(part.label)));
    found.textContent = `${figure(all.length)} found${all.length > matches.length ? `; the first ${MAX_CHOICES} are listed` : ""}`;
    showPart();
  }

  search.addEventListener("input", listMatches);
  choice.addEventListener("change", showPart);
  listMatches();
  form.classList.add("ready");
}

Object.entries(lookups).forEach(([id, lookup]) => offerLookup(id, lookup));
