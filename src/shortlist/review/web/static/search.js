// Narrowing a long list of labels by typing. The order never changes; labels are only hidden.

import { allowBreaksIn } from "./breaks.js";

const NUMBER_KEYS = "1234567890";

const fold = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().trim();
const labelOf = (button) => button.querySelector("bdi").textContent;
const allOptions = () => [...document.querySelectorAll("#options button")];

export const visibleOptions = () => [...document.querySelectorAll("#options button:not([hidden], .undrawn)")];

// Once a search has begun, a digit is part of it if any label has one, as in "B12".
export function digitsAreText(query) {
  if (document.getElementById("options").dataset.keyStyle === "search") return true;
  return query !== "" && allOptions().some((button) => /\d/.test(labelOf(button)));
}

// Returns what a screen reader should say.
export function filter(query) {
  const wanted = fold(query);
  const words = wanted.split(/\s+/);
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
  const { button } =
    matches.find((match) => labelOf(match.button) === query.trim()) ??
    matches.find((match) => match.label === wanted) ??
    matches.find((match) => match.label.startsWith(wanted)) ??
    matches[0];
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
