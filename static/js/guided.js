// The guided form. What is typed goes to this browser's storage at once, and leaves it only when the server has it.

const form = document.querySelector("form[data-draft-url]");
const status = form.querySelector("[data-status]");
const storageKey = `labsys:${form.dataset.draftUrl}`;
const version = form.elements.version.value;
// Stopwatches run on the server's clock, so that another tablet can take over.
const clockLeadMs = Number(form.dataset.nowMs) - Date.now();
const SYMBOLS = { good: "✓", warn: "!", bad: "✕" };
const TYPING_PAUSE_MS = 300;
const RETRY_MS = 3000;
let timer;
let edits = 0;
let isSending = false;

const typed = () => [...new FormData(form)].filter(([name, value]) => typeof value === "string" && name !== "csrfmiddlewaretoken");

function changed() {
  edits += 1;
  status.textContent = "Saving…";
  clearTimeout(timer);
  timer = setTimeout(send, TYPING_PAUSE_MS);
  localStorage.setItem(storageKey, JSON.stringify(typed()));
}

async function send() {
  // One at a time, so that an older draft never overtakes a newer one.
  if (isSending) return;
  isSending = true;
  const sent = edits;
  try {
    const body = new URLSearchParams([...typed(), ["csrfmiddlewaretoken", form.elements.csrfmiddlewaretoken.value]]);
    const { problem, checks } = await (await fetch(form.dataset.draftUrl, { method: "POST", body })).json();
    if (sent === edits) {
      show(checks);
      status.textContent = problem || "All you typed is saved.";
      if (!problem) localStorage.removeItem(storageKey);
    } else {
      timer = setTimeout(send);
    }
  } catch {
    status.textContent = "The server cannot be reached. What you type is kept on this device.";
    timer = setTimeout(send, RETRY_MS);
  }
  isSending = false;
}

function show(checks) {
  for (const line of form.querySelectorAll("[data-check]")) {
    const check = checks[line.dataset.check];
    line.className = `check ${check?.tone ?? ""}`;
    line.textContent = check ? `${SYMBOLS[check.tone]} ${check.text}` : "";
    if (check?.tone !== "bad") form.elements[line.dataset.check]?.removeAttribute?.("aria-invalid");
  }
}

function restore() {
  const kept = new URLSearchParams(JSON.parse(localStorage.getItem(storageKey) ?? "[]"));
  if (kept.get("version") !== version) return localStorage.removeItem(storageKey);
  for (const field of form.elements) {
    if (field.type === "radio" || field.type === "checkbox") field.checked = kept.getAll(field.name).includes(field.value);
    else if (kept.has(field.name)) field.value = kept.get(field.name);
  }
  changed();
}

function clockText(seconds) {
  const parts = [seconds / 3600, (seconds / 60) % 60, seconds % 60];
  return parts.map((part) => String(Math.floor(part)).padStart(2, "0")).join(":");
}

function runStopwatch(watch) {
  const field = form.elements[watch.dataset.stopwatch];
  const started = form.elements[`started_${field.name}`];
  const button = watch.querySelector("button");
  const elapsedS = () => Math.max(0, Date.now() + clockLeadMs - Number(started.value)) / 1000;
  const draw = () => {
    const label = started.value ? "Stop" : "Start";
    if (button.firstChild.data !== label) button.firstChild.data = label;
    watch.classList.toggle("running", Boolean(started.value));
    watch.querySelector("[role=timer]").textContent = clockText(started.value ? elapsedS() : Number(field.value) || 0);
  };
  button.addEventListener("click", () => {
    if (started.value) {
      field.value = (Math.floor(elapsedS() * 10) / 10).toString();
      started.value = "";
    } else if (!field.value || window.confirm("Time it again? Stopping replaces the time that is there.")) {
      started.value = Date.now() + clockLeadMs;
    }
    draw();
    changed();
  });
  watch.hidden = false;
  draw();
  setInterval(draw, 250);
}

form.addEventListener("input", (event) => event.target.type !== "file" && changed());
form.addEventListener("change", (event) => event.target.type === "file" && form.requestSubmit());
// A tablet's Enter key must not finish the step.
form.addEventListener("keydown", (event) => {
  if (event.key === "Enter" && event.target.matches("input[type=text]")) event.preventDefault();
});
restore();
form.querySelectorAll("[data-stopwatch]").forEach(runStopwatch);
