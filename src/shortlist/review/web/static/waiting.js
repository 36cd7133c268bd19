// Shows the page anew once the fit has ended, and leaves it alone until then.

setInterval(async () => {
  const page = await fetch(location.href).then((reply) => reply.text(), () => null);
  if (page && !page.includes('id="fitting"')) location.reload();
}, 2000);
