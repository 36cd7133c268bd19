// Browsers take a label such as card_payment_declined for one word, and would cut it anywhere.

export function allowBreaks() {
  for (const name of document.querySelectorAll("bdi:not(.undrawn *)")) allowBreaksIn(name);
}

export function allowBreaksIn(name) {
  const pieces = name.textContent.split(/(?<=[_/.])(?=\p{L})/u);
  if (pieces.length > 1 && !name.children.length) {
    name.replaceChildren(...pieces.flatMap((piece) => [piece, document.createElement("wbr")]));
  }
}

allowBreaks();
