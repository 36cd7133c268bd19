// Keys, and swapping in the next case without a page load. The forms also work without this.

import { allowBreaks } from "./breaks.js";
import { beginsALabel, digitsAreText, filter, visibleOptions } from "./search.js";
import { zoomAll } from "./zoom.js";

const IMAGE_WAIT_MS = 1500;
const REQUEST_WAIT_MS = 20000;
const POLL_MS = 2000;
const AWAY_MS = 30 * 60 * 1000;
const TYPING_MS = 3000;
const DOUBLE_CLICK_MS = 350;
// Nobody takes in a case and answers it this fast, so a press that soon was meant for the case before.
const UNSEEN_MS = 300;
const SIGN_KEYS = { "?": "flag", "/": "other", "-": "undo" };

const byId = (id) => document.getElementById(id);
const say = (words) => (byId("spoken").textContent = words);
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

// While a request is out, keys and clicks are dropped: they must never answer a case not yet seen.
let busy = false;
let active = false;
let looking = false;
let activeAt = 0;
let typingUntil = 0;
let lastClick = 0;
let shownAt = 0;
let timer;
// Kept here so that the browser holds on to them.
let nextImages = [];

const isTooSoon = (event) => busy || event.timeStamp < shownAt + UNSEEN_MS;

async function fetchPage(address, options) {
  const response = await fetch(address, { ...options, signal: AbortSignal.timeout(REQUEST_WAIT_MS) });
  // DOMParser takes seconds over a form with thousands of buttons; a template does not.
  const parsed = document.createElement("template");
  parsed.innerHTML = await response.text();
  const page = parsed.content.getElementById("page");
  if (!page) throw new Error(response.statusText);
  const adopted = document.adoptNode(page);
  const images = [...adopted.querySelectorAll("figure img")];
  await Promise.race([Promise.allSettled(images.map((image) => image.decode())), pause(IMAGE_WAIT_MS)]);
  return adopted;
}

function show(page) {
  byId("page").replaceWith(page);
  arrive();
}

async function submit(form, button) {
  busy = true;
  button.classList.add("chosen");
  try {
    const body = new URLSearchParams(new FormData(form));
    if (button.name) body.set(button.name, button.value);
    const options = form.method === "post" ? { method: "POST", body } : {};
    show(await fetchPage(button.getAttribute("formaction") ?? form.action, options));
    const outcome = button.id === "undo" && options.body ? "Undone" : byId("last")?.textContent;
    const labels = visibleOptions().map((option) => option.querySelector("bdi").textContent);
    const next = labels.length > 10 ? "Type to search the labels." : labels.join(", ");
    say(byId("message").textContent || `${outcome}. ${byId("count")?.textContent ?? ""}. ${next}`);
  } catch {
    button.classList.remove("chosen");
    warn("The server did not confirm that. Try again; it will not count twice.");
  } finally {
    busy = false;
  }
}

function arrive() {
  shownAt = performance.now();
  typingUntil = 0;
  for (const [key, id] of Object.entries(SIGN_KEYS)) {
    if (beginsALabel(key)) byId(id)?.querySelector("kbd")?.remove();
  }
  (byId("case") ?? document.querySelector("[autofocus]"))?.focus({ preventScroll: true });
  for (const image of document.querySelectorAll("figure img")) {
    if (image.complete) limitEnlargement(image);
    else image.addEventListener("load", () => limitEnlargement(image));
  }
  allowBreaks();
  for (const clip of document.querySelectorAll("audio, video")) {
    clip.addEventListener("error", () => warn("This browser cannot play the case’s recording."));
  }
  clearInterval(timer);
  const { holdSeconds, waiting } = document.querySelector("main").dataset;
  if (holdSeconds) timer = setInterval(keepCase, Math.min(holdSeconds / 3, 60) * 1000);
  if (waiting !== undefined) timer = setInterval(lookForWork, POLL_MS);
  if (holdSeconds && document.querySelector("figure img")) fetchAhead().catch(() => {});
}

function warn(words) {
  byId("message").hidden = false;
  byId("message").textContent = words;
}

// The next case's images load while the expert looks at this one.
async function fetchAhead() {
  await Promise.allSettled([...document.querySelectorAll("figure img")].map((image) => image.decode()));
  const addresses = await (await fetch("ahead", { method: "POST" })).json();
  nextImages = addresses.map((address) => Object.assign(new Image(), { src: address }));
  await Promise.allSettled(nextImages.map((image) => image.decode()));
}

// A small image stretched over the screen is harder to read, not easier.
function limitEnlargement(image) {
  const size = Math.max(image.naturalWidth, image.naturalHeight);
  image.classList.toggle("little", size <= 200);
  image.classList.toggle("tiny", size <= 64);
}

function keepCase() {
  if (!active && ![...document.querySelectorAll("audio, video")].some((clip) => !clip.paused)) return;
  active = false;
  const body = new URLSearchParams({ ticket: byId("answer").elements.ticket.value });
  fetch("keep", { method: "POST", body }).catch(() => {});
}

// Only for someone who may be there: an empty chair must not take one of the last cases.
async function lookForWork() {
  if (busy || looking || document.hidden || performance.now() > activeAt + AWAY_MS) return;
  const before = byId("page");
  looking = true;
  const page = await fetchPage("./").catch(() => null);
  looking = false;
  if (!page || busy || !before.isConnected) return;
  if (page.querySelector("main").textContent === before.querySelector("main").textContent) {
    return byId("count")?.parentElement.replaceWith(page.querySelector(".progress"));
  }
  active = false;
  show(page);
  say(byId("options") ? "A new case has come." : page.querySelector("h1").textContent);
}

function moveFocus(step) {
  const stops = [byId("search"), ...visibleOptions(), byId("flag"), byId("other")].filter(Boolean);
  const from = stops.indexOf(document.activeElement);
  (from < 0 ? visibleOptions()[0] : stops.at((from + step) % stops.length))?.focus();
}

// The button that a key presses, if any.
function buttonFor(event, search) {
  const query = search?.value ?? "";
  if (event.key === "Enter") return event.target === search && document.querySelector("#options .best");
  if (/^\d$/.test(event.key) && !(search && digitsAreText(query))) {
    return visibleOptions().find((button) => button.getAttribute("aria-keyshortcuts") === event.key);
  }
  return !query && event.key in SIGN_KEYS && !beginsALabel(event.key) && byId(SIGN_KEYS[event.key]);
}

// Without a search box, the rest of a typed word must not act as shortcuts: "top-up" would undo, and "b12" pick.
function isPartOfAWord(event) {
  const begins = /^\p{L}$/u.test(event.key) || (event.key in SIGN_KEYS && beginsALabel(event.key));
  const goesOn = event.timeStamp < typingUntil && (event.key.length === 1 || ["Enter", "Backspace"].includes(event.key));
  if (event.key === "Escape") typingUntil = 0;
  if (!begins && !goesOn) return false;
  typingUntil = event.key === "Enter" ? 0 : event.timeStamp + TYPING_MS;
  if (byId("options")) warn("This list has no search. Click a label, or press Escape and then its key.");
  return true;
}

document.addEventListener("keydown", (event) => {
  const elsewhere = event.target.id === "note" || byId("guidelines")?.offsetHeight > 0;
  if (!(byId("options") || byId("undo")) || elsewhere || event.isComposing || event.altKey) return;
  const search = byId("search");
  const command = event.ctrlKey || event.metaKey;
  const undoing = command && event.key === "z" && !search?.value;
  if (command && !undoing) return;
  if (!search && !command && isPartOfAWord(event)) return event.preventDefault();
  const button = undoing ? byId("undo") : buttonFor(event, search);
  const reading = event.target.id === "case" && event.target.scrollHeight > event.target.clientHeight;
  const clip = document.querySelector("audio, video");
  if (button) {
    event.preventDefault();
    if (!event.repeat && !isTooSoon(event)) button.click();
  } else if (clip && event.key === " " && event.target.id === "case") {
    event.preventDefault();
    if (clip.paused) clip.play().catch(() => {});
    else clip.pause();
  } else if (event.key === "+" && !search?.value) {
    event.preventDefault();
    zoomAll(true);
  } else if (["ArrowDown", "ArrowUp"].includes(event.key) && byId("options") && !reading) {
    event.preventDefault();
    moveFocus(event.key === "ArrowDown" ? 1 : -1);
  } else if (event.key === "Escape") {
    zoomAll(false);
    if (search) say(filter((search.value = "")));
  } else if (search && ((event.key.length === 1 && event.key !== " ") || event.key === "Backspace")) {
    search.focus();
  }
});

document.addEventListener("input", (event) => {
  if (event.target.id === "search") say(filter(event.target.value));
});

// The second half of a double click or tap would land on the next case.
document.addEventListener("click", (event) => {
  const doubled = event.detail > 1 && event.timeStamp - lastClick < DOUBLE_CLICK_MS;
  lastClick = event.timeStamp;
  const answers = event.target.closest("#answer button, #undo");
  if (answers && (doubled || isTooSoon(event))) event.preventDefault();
});

document.addEventListener("submit", (event) => {
  if (!event.target.matches("[data-quick]")) return;
  event.preventDefault();
  if (!busy) submit(event.target, event.submitter);
});

for (const kind of ["keydown", "pointerdown", "pointermove", "wheel"]) {
  document.addEventListener(kind, (event) => ([active, activeAt] = [true, event.timeStamp]), { passive: true });
}
arrive();
