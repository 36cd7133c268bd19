// Keeps the line on work in progress up to date, and shows the page anew once that has ended.

setInterval(async () => {
  const shown = document.getElementById("fitting");
  if (!shown) return;
  const page = await fetch(location.href).then((reply) => reply.text(), () => null);
  if (!page) return;
  const latest = new DOMParser().parseFromString(page, "text/html").getElementById("fitting");
  if (!latest) location.reload();
  else if (shown.textContent !== latest.textContent) shown.textContent = latest.textContent;
}, 2000);
