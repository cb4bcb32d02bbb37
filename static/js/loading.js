// A scanner types a code and presses Enter. After the sample's code, that leads on to the channel's.

const scanning = document.querySelector("[data-scanning]");
scanning?.elements.sample.addEventListener("keydown", (event) => {
  if (event.key !== "Enter") return;
  event.preventDefault();
  scanning.elements.channel.select();
  scanning.elements.channel.focus();
});
// After a refusal, the next scan replaces the codes that are shown.
scanning?.elements.sample.select();

document.querySelector("[data-print]")?.addEventListener("click", () => window.print());
