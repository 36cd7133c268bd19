// Narrowing a long list of labels by typing. The order never changes; labels are only hidden.

import { allowBreaksIn } from "./breaks.js";

const NUMBER_KEYS = "1234567890";

const fold = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().trim();
// People type "top up" or "top-up" for top_up. Between digits, as in 1.5, a sign is part of the word.
const wordsOf = (text) => text.split(/[\s_]|(?<=\p{L})[\p{Pd}./:]|[\p{Pd}./:](?=\p{L})/u).filter(Boolean);
const labelOf = (button) => button.querySelector("bdi").textContent;
const allOptions = () => [...document.querySelectorAll("#options button")];

export const visibleOptions = () => [...document.querySelectorAll("#options button:not([hidden], .undrawn)")];

// Once a search has begun, a digit is part of it if any label has one, as in "B12".
export function digitsAreText(query) {
  if (document.getElementById("options").dataset.keyStyle === "search") return true;
  return query !== "" && allOptions().some((button) => /\d/.test(labelOf(button)));
}

export const beginsALabel = (key) => allOptions().some((button) => labelOf(button).startsWith(key));

// The label that Enter picks: the one that the query names in full, before any that only contains it.
function bestOf(matches, query) {
  const words = wordsOf(fold(query));
  const joined = words.join("");
  const sorted = (list) => [...list].sort().join(" ");
  const tests = [
    ({ button }) => labelOf(button) === query.trim(),
    ({ label }) => label === fold(query),
    ({ label }) => wordsOf(label).join(" ") === words.join(" "),
    ({ label }) => wordsOf(label).join("") === joined,
    ({ label }) => sorted(wordsOf(label)) === sorted(words),
    ({ label }) => label.startsWith(fold(query)),
    ({ label }) => wordsOf(label).join("").startsWith(joined),
  ];
  return tests.reduce((found, test) => found ?? matches.find(test), undefined) ?? matches[0];
}

// Returns what a screen reader should say.
export function filter(query) {
  const wanted = fold(query);
  const words = wordsOf(wanted);
  const numbered = !digitsAreText(query);
  const mostDrawn = Number(document.getElementById("options").dataset.mostDrawn);
  const matches = [];
  for (const button of allOptions()) {
    const label = fold(labelOf(button));
    button.hidden = !words.every((word) => label.includes(word));
    button.classList.remove("best");
    if (button.hidden) continue;
    button.classList.toggle("undrawn", matches.length >= mostDrawn);
    if (matches.length < mostDrawn) allowBreaksIn(button.querySelector("bdi"));
    setKey(button, (numbered && NUMBER_KEYS[matches.length]) || "");
    matches.push({ button, label });
  }
  document.getElementById("no-match").hidden = matches.length > 0;
  document.getElementById("more").hidden = matches.length <= mostDrawn;
  if (!wanted) return "";
  if (!matches.length) return "No label matches.";
  const { button } = bestOf(matches, query);
  button.classList.add("best");
  button.classList.remove("undrawn");
  button.scrollIntoView({ block: "nearest" });
  return `${matches.length} found. Enter picks ${labelOf(button)}.`;
}

function setKey(button, key) {
  button.querySelector("kbd").textContent = key;
  if (key) button.setAttribute("aria-keyshortcuts", key);
  else button.removeAttribute("aria-keyshortcuts");
}
