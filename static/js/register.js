// A barcode scanner ends each serial with Enter, which would otherwise submit the form.
document.querySelector(".entry-rows").addEventListener("keydown", (event) => {
  if (event.key !== "Enter") return;
  event.preventDefault();
  const cell = event.target.closest("td");
  cell.parentElement.nextElementSibling?.cells[cell.cellIndex].querySelector("input").focus();
});
