// Shows the part of a long table that the reader looks up. lookup.py says how the table is packed.
"use strict";

const MAX_CHOICES = 200;

async function unpackParts({ names, batches }) {
  const texts = batches.map((batch) => {
    const bytes = Uint8Array.from(atob(batch), (letter) => letter.charCodeAt(0));
    return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
  });
  return (await Promise.all(texts)).flatMap((text) => {
    const [head, ...lines] = text.split("\n");
    let end = 0;
    return JSON.parse(head).map((part) => {
      const label = names.map((words, place) => words[part[place]]).filter(Boolean).join(" · ");
      const start = end;
      end += part.at(-1);
      return { label, folded: label.toLowerCase(), lines: lines.slice(start, end) };
    });
  });
}

async function offerLookup(id, lookup) {
  const form = document.getElementById(id);
  const [search, choice, found] = ["input", "select", "output"].map((name) => form.querySelector(name));
  const body = form.closest("section").querySelector("tbody");
  const pattern = body.rows[0].cloneNode(true);
  const parts = await unpackParts(lookup);
  let matches = [];

  function showPart() {
    const rows = (matches[choice.selectedIndex]?.lines ?? []).map((line) => {
      const row = pattern.cloneNode(true);
      line.split(",").forEach((value, place) => {
        const words = lookup.words[place];
        row.cells[place].textContent = value === "" ? "" : words ? (words[value] ?? "") : figure(Number(value));
      });
      return row;
    });
    body.replaceChildren(...rows);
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
