// Behaviour that every page shares. Pages hold no inline script.

document.addEventListener("submit", (event) => {
  const question = event.submitter?.dataset.confirm ?? event.target.dataset.confirm;
  if (question && !window.confirm(question)) event.preventDefault();
});

// A polled fragment is left alone while someone is typing or choosing in it.
document.addEventListener("htmx:beforeSwap", (event) => {
  const { target, requestConfig, elt } = event.detail;
  const polled = (requestConfig?.elt ?? elt)?.getAttribute("hx-trigger")?.includes("every");
  const active = document.activeElement;
  if (polled && target.contains(active) && active.matches("input, select, textarea")) {
    event.detail.shouldSwap = false;
  }
});
