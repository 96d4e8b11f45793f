// Shows the part of a long table that the reader looks up. lookup.py says how the table is packed.
"use strict";

const MAX_CHOICES = 200;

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

async function offerLookup(id, lookup) {
  const form = document.getElementById(id);
  const [search, choice, found] = ["input", "select", "output"].map((name) => form.querySelector(name));
  const body = form.closest("section").querySelector("tbody");
  const pattern = body.rows[0].cloneNode(true);
  const parts = await unpackParts(lookup);
  let matches = [];

  function showPart() {
    const { text, start, length } = matches[choice.selectedIndex] ?? { text: "", length: 0 };
    const lines = text.split("\n");
    const rows = Array.from({ length }, (_, number) => {
      const row = pattern.cloneNode(true);
      lookup.words.forEach((words, place) => {
        const value = lines[start + place * length + number];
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
