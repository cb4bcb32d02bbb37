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

document.addEventListener("change", ({ target }) => {
  if (!target.dataset.ticks) return;
  for (const box of target.form.querySelectorAll(`[name="${target.dataset.ticks}"]`)) box.checked = target.checked;
});

// A scanner types a sample's code and then Enter. Outside a field, that opens the sample.
(() => {
  const LONGEST_PAUSE_MS = 3000;
  let typed = "";
  let lastKeyAt = 0;
  document.addEventListener("keydown", (event) => {
    const finder = document.querySelector(".finder");
    if (!finder || event.target.matches("input:not([type=checkbox], [type=radio]), select, textarea")) return;
    if (event.timeStamp - lastKeyAt > LONGEST_PAUSE_MS) typed = "";
    lastKeyAt = event.timeStamp;
    if (event.key?.length === 1) typed = (typed + event.key).slice(-40);
    const code = event.key === "Enter" && typed.match(/S-\d{4}-\d+$/i);
    if (!code) return;
    // Enter must not press whichever button has the focus.
    event.preventDefault();
    event.stopPropagation();
    typed = "";
    finder.elements.q.value = code[0];
    finder.submit();
  }, true);
})();

// On a narrow screen the menu is one row that scrolls.
(() => {
  const current = document.querySelector('.sidebar [aria-current="page"]');
  if (current) current.parentElement.scrollLeft = current.offsetLeft - innerWidth / 2;
})();
