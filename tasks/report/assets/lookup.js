// Shows the part of a long table that the reader looks up. lookup.py says how the table is packed.
"use strict";

const MAX_CHOICES = 3000;
const LINE_COLOURS = ["#0072b2", "#999999", "#d55e00", "#56b4e9"];
const BAND_COLOUR = "rgba(213, 94, 0, 0.18)"; // that of the last line

// So that "creme" finds "Crème".
const foldForSearch = (text) => text.toLowerCase().normalize("NFD").replace(/[\u0300-\u036f]/g, "");

function unpack(packed) {
  const bytes = Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
}

async function listParts({ names, words, batches, maxRows }) {
  const listings = await Promise.all(batches.map(([listing]) => unpack(listing)));
  return listings.flatMap((listing, batch) => {
    let end = 0;
    return JSON.parse(listing).map((part) => {
      const label = names.map((known, place) => known[part[place]]).filter(Boolean).join(" · ");
      const start = end;
      const length = Math.min(part.at(-1), maxRows);
      end += length * words.length;
      return { label, folded: ` ${foldForSearch(label)} `, batch, start, length, total: part.at(-1) };
    });
  });
}

// These two return a function that shows a part, from its columns of cells.
function listerOf(form, { words }) {
  const section = form.closest("section");
  const pattern = document.createElement("tr");
  for (const header of section.querySelectorAll("th")) {
    Object.assign(pattern.insertCell(), { className: header.className }).dataset.label = header.textContent;
  }
  return (columns, part) => {
    const rows = columns[0].map((_, number) => {
      const row = pattern.cloneNode(true);
      columns.forEach((cells, place) => {
        const value = cells[number];
        row.cells[place].textContent = value === "" ? "" : words[place] ? (words[place][value] ?? "") : figure(Number(value));
      });
      return row;
    });
    section.querySelector("tbody").replaceChildren(...rows);
    section.querySelector(".scrolls").scrollTop = 0;
    section.querySelector(".cut").textContent =
      part?.length < part?.total ? `These are the first ${figure(part.length)} of ${figure(part.total)} rows. ${form.dataset.rest}` : "";
  };
}

function drawerOf(form, { words, drawn }) {
  const chart = form.closest("section").querySelector(".part");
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
    Plotly.react(chart, traces, { ...common(), xaxis, yaxis, height: 320, showlegend: true, hovermode: "x unified" }, CONFIG);
  };
}

// Returns the table's parts, and a function that shows one of them, or none.
async function openTable(form) {
  const lookup = lookups[form.id];
  const present = (lookup.drawn ? drawerOf : listerOf)(form, lookup);
  let latest;

  async function show(part) {
    latest = part;
    const lines = part ? (await unpack(lookup.batches[part.batch][1])).split("\n") : [];
    if (part !== latest) return; // the reader has typed on meanwhile
    const { start, length } = part ?? { start: 0, length: 0 };
    present(lookup.words.map((_, place) => lines.slice(start + place * length, start + (place + 1) * length)), part);
  }

  return { parts: await listParts(lookup), show, isWhole: lookup.count === lookup.total };
}

// Returns a function that shows the part with a label that was chosen for another table.
async function openFollower(form) {
  const { parts, show, isWhole } = await openTable(form);
  const byLabel = new Map(parts.map((part) => [part.label, part]));
  return (label) => {
    const part = byLabel.get(label);
    const count = part ? `${figure(part.total)} row${part.total > 1 ? "s" : ""}` : isWhole ? "none" : "none among those that fit in this page";
    form.querySelector("output").textContent = label === undefined ? "" : `${label}: ${count}`;
    show(part);
  };
}

async function offerLookup(form) {
  const [search, choice, found] = ["input", "select", "output"].map((name) => form.querySelector(name));
  const { parts, show, isWhole } = await openTable(form);
  const next = form.closest("section").nextElementSibling?.querySelector(".follower");
  const follow = next && (await openFollower(next));
  let matches = [];

  function showPart() {
    const part = matches[choice.selectedIndex];
    show(part);
    follow?.(part?.label);
  }

  function listMatches() {
    const wanted = foldForSearch(search.value).split(/\s+/).filter(Boolean);
    const all = parts.filter((part) => wanted.every((word) => part.folded.includes(word)));
    // The very name comes first and then whole words, so that "depot 1" is not lost behind depots 10 to 19.
    const name = ` ${wanted.join(" ")} `;
    const ranks = [[], [], []];
    for (const part of all) {
      const isNamed = part.folded === name || part.folded.startsWith(`${name}(`);
      ranks[isNamed ? 0 : wanted.every((word) => part.folded.includes(` ${word} `)) ? 1 : 2].push(part);
    }
    matches = ranks.flat().slice(0, MAX_CHOICES);
    choice.replaceChildren(...matches.map((part) => new Option(part.label)));
    found.textContent = `${figure(all.length)} found${isWhole ? "" : " among those that fit in this page"}`;
    if (all.length > matches.length) found.textContent += `; the first ${figure(MAX_CHOICES)} are listed`;
    showPart();
  }

  search.addEventListener("input", listMatches);
  choice.addEventListener("change", showPart);
  listMatches();
  form.classList.add("ready");
}

document.querySelectorAll(".lookup").forEach(offerLookup);
