// Only the browser knows the whole address, as a proxy may serve the app under any path.

const address = document.getElementById("address");
if (address) {
  address.value = new URL(address.value, location.href);
  address.addEventListener("focus", () => address.select());
}
