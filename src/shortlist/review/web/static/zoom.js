// Zooming an image where it stands, so that the labels stay in view: by click, wheel, pinch or the + key.

const MOST = 16;
const STEP = 2.5;
const DRAG_PIXELS = 5;

const views = new WeakMap();
const pointers = new Map();
let dragged = 0;

const frameOf = (event) => event.target.closest?.("a.frame");
const viewOf = (frame) => views.get(frame) ?? { scale: 1, x: 0, y: 0 };
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

// `x` and `y` are the image's shift from the middle of its frame.
function place(frame, scale, x, y) {
  const image = frame.querySelector("img");
  const spare = (own, room) => Math.max(own * scale - room, 0) / 2;
  const [across, down] = [spare(image.offsetWidth, frame.clientWidth), spare(image.offsetHeight, frame.clientHeight)];
  const view = { scale, x: clamp(x, -across, across), y: clamp(y, -down, down) };
  views.set(frame, view);
  image.style.transform = scale > 1 ? `translate(${view.x}px, ${view.y}px) scale(${scale})` : "";
  frame.classList.toggle("zoomed", scale > 1);
}

// The spot under `at` stays where it is.
function zoom(frame, factor, at) {
  const { scale, x, y } = viewOf(frame);
  const box = frame.getBoundingClientRect();
  const [left, top] = at ? [at.clientX - box.x - box.width / 2, at.clientY - box.y - box.height / 2] : [0, 0];
  const grown = clamp(scale * factor, 1, MOST) / scale;
  place(frame, scale * grown, left - (left - x) * grown, top - (top - y) * grown);
}

export function zoomAll(inward) {
  for (const frame of document.querySelectorAll("a.frame")) zoom(frame, inward ? STEP : 0);
}

document.addEventListener("click", (event) => {
  const frame = frameOf(event);
  if (!frame || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  if (dragged < DRAG_PIXELS) zoom(frame, viewOf(frame).scale > 1 ? 0 : STEP, event.detail ? event : null);
  dragged = 0;
});

// Until the image is zoomed, the wheel scrolls to the text below it. A touchpad's pinch comes with Ctrl.
function onWheel(event) {
  const frame = frameOf(event);
  const pane = frame?.closest(".case");
  if (!frame || (pane.scrollHeight > pane.clientHeight && viewOf(frame).scale === 1 && !event.ctrlKey)) return;
  event.preventDefault();
  zoom(frame, Math.exp(-clamp(event.deltaY, -100, 100) / 300), event);
}
document.addEventListener("wheel", onWheel, { passive: false });

document.addEventListener("dragstart", (event) => frameOf(event) && event.preventDefault());

document.addEventListener("pointerdown", (event) => {
  if (!frameOf(event) || event.button) return;
  frameOf(event).setPointerCapture(event.pointerId);
  pointers.set(event.pointerId, event);
  dragged = 0;
});

document.addEventListener("pointermove", (event) => {
  const [frame, before] = [frameOf(event), pointers.get(event.pointerId)];
  if (!frame || !before) return;
  pointers.set(event.pointerId, event);
  const apart = (one, two) => Math.hypot(one.clientX - two.clientX, one.clientY - two.clientY);
  dragged += apart(event, before);
  const other = [...pointers.values()].find((each) => each.pointerId !== event.pointerId);
  const { scale, x, y } = viewOf(frame);
  if (other) zoom(frame, apart(event, other) / (apart(before, other) || 1), other);
  else place(frame, scale, x + event.clientX - before.clientX, y + event.clientY - before.clientY);
});

for (const kind of ["pointerup", "pointercancel"]) {
  document.addEventListener(kind, (event) => pointers.delete(event.pointerId));
}
