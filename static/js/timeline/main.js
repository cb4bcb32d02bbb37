// The timeline page: loading, zooming and panning, and moves by pointer and keyboard.

import { Chart } from "./chart.js";
import { DAY, HOUR } from "./clock.js";
import { Details } from "./details.js";
import { Moving } from "./moving.js";

const SPANS = { least: 6 * HOUR, most: 3 * 366 * DAY };
const REFRESH_MS = 30000;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const root = document.querySelector("#timeline");
const [scroll, sayer, jobChoice] = ["scroll", "say", "job"].map((name) => root.querySelector(`[data-${name}]`));
const chart = new Chart(root);
const details = new Details(root, chart, send);
let moving = null;
let gesture = null;
let newestRequest = 0;
let loadTimer, sayTimer, frame;

const present = () => chart.data?.now ?? Number(root.dataset.now);

function say(text, { refused = false, seconds = 0 } = {}) {
  clearTimeout(sayTimer);
  sayer.textContent = text;
  sayer.classList.toggle("refused", refused);
  if (seconds) sayTimer = setTimeout(() => say(""), seconds * 1000);
}

function draw() {
  chart.draw();
  moving?.show();
}

async function load() {
  const { start, span } = chart.view;
  const request = ++newestRequest;
  const period = new URLSearchParams({ start: Math.floor(start - span), end: Math.ceil(start + 2 * span) });
  try {
    const data = await (await fetch(`${root.dataset.url}?${period}`)).json();
    if (request !== newestRequest) return;
    chart.data = data;
  } catch {
    say("The schedule could not be loaded. Check the connection, or log in again.", { refused: true, seconds: 25 });
    return;
  }
  draw();
}

function look(start, span) {
  const now = present();
  chart.view = { start: Math.min(Math.max(start, now - 10 * 366 * DAY), now + 6 * 366 * DAY), span };
  for (const button of root.querySelectorAll("[data-days]")) button.ariaPressed = String(button.dataset.days * DAY === span);
  cancelAnimationFrame(frame);
  frame = requestAnimationFrame(draw);
  clearTimeout(loadTimer);
  const { data, view } = chart;
  const isCovered = data && data.start <= view.start && view.start + span <= data.end && (data.hours || span > 60 * DAY);
  if (!isCovered) loadTimer = setTimeout(load, data ? 120 : 0);
}

// The moment at `share` of the width stays where it is.
function zoom(span, share = 0.06) {
  const kept = Math.min(Math.max(span, SPANS.least), SPANS.most);
  look(chart.view.start + share * (chart.view.span - kept), kept);
}

function lookAt(minute, span = chart.view.span) {
  look(minute - 0.06 * span, span);
}

function keepInView(minute) {
  const { start, span } = chart.view;
  if (minute < start || minute > start + 0.95 * span) look(minute - span / 3, span);
}

async function send(bar, fields) {
  const body = new URLSearchParams({ ...fields, csrfmiddlewaretoken: details.form.elements.csrfmiddlewaretoken.value });
  let answer;
  try {
    answer = await (await fetch(root.dataset.moveUrl.replace("/0/", `/${bar.id}/`), { method: "POST", body })).json();
  } catch {
    answer = { moved: false, message: "The server did not answer. Reload the page to see where the booking is." };
  }
  moving = null;
  await load();
  if (answer.moved) say(answer.message, { seconds: 8 });
  return answer;
}

async function finishMove() {
  if (!moving.isChanged) return cancelMove();
  if (moving.isSent) return;
  moving.isSent = true;
  say("Checking…");
  const answer = await send(moving.bar, { channel: moving.row.channel ?? "", minute: moving.start });
  if (!answer.moved) say(answer.message, { refused: true, seconds: 30 });
}

function cancelMove() {
  if (moving?.isSent) return;
  const wasMoving = Boolean(moving);
  moving = null;
  say("");
  if (wasMoving) draw();
}

const barOf = (event) => chart.bars.get(event.target.closest(".tl-bar")?.dataset.bar)?.bar;
const isMovable = (bar) => Boolean(bar?.movable) && chart.canMove && !moving?.isSent;

scroll.addEventListener("pointerdown", (event) => {
  if (event.button !== 0 || !event.target.closest(".tl-track")) return;
  cancelMove();
  gesture = { x: event.clientX, y: event.clientY, bar: barOf(event), start: chart.view.start, hasBegun: false };
});

scroll.addEventListener("pointermove", (event) => {
  if (!gesture) return;
  const pixels = event.clientX - gesture.x;
  if (!gesture.hasBegun) {
    if (Math.hypot(pixels, event.clientY - gesture.y) < 5) return;
    gesture.hasBegun = true;
    scroll.setPointerCapture(event.pointerId);
    if (isMovable(gesture.bar)) moving = gesture.moving = new Moving(chart, gesture.bar);
  }
  if (!gesture.moving) return look(gesture.start - pixels * chart.minutesPerPixel, chart.view.span);
  if (!moving) return;
  const { top, bottom, left } = scroll.getBoundingClientRect();
  if (event.clientY < top + 80 || event.clientY > bottom - 20) scroll.scrollBy(0, event.clientY < top + 80 ? -14 : 14);
  moving.dragTo(pixels, document.elementFromPoint(left + 20, event.clientY)?.closest("[data-row]")?.dataset.row);
  say(moving.text);
});

for (const type of ["pointerup", "pointercancel"]) {
  window.addEventListener(type, () => {
    if (gesture?.moving && moving) (type === "pointerup" ? finishMove : cancelMove)();
    gesture = null;
  });
}

scroll.addEventListener("click", (event) => {
  const { group } = event.target.closest("[data-group]")?.dataset ?? {};
  if (group) chart.fold(group);
  else if (barOf(event) && !moving) details.open(barOf(event));
});

scroll.addEventListener("wheel", (event) => {
  const sideways = event.shiftKey ? event.deltaY || event.deltaX : Math.abs(event.deltaX) > Math.abs(event.deltaY) && event.deltaX;
  if (!event.ctrlKey && !sideways) return;
  event.preventDefault();
  const { left, width } = chart.axis.getBoundingClientRect();
  if (event.ctrlKey) zoom(chart.view.span * Math.exp(Math.max(Math.min(event.deltaY, 40), -40) / 120), (event.clientX - left) / width);
  else look(chart.view.start + sideways * chart.minutesPerPixel, chart.view.span);
}, { passive: false });

// A sample's other bookings light up with the one under the pointer or the keyboard.
for (const type of ["pointerover", "focusin"]) {
  scroll.addEventListener(type, (event) => {
    const chosen = barOf(event);
    if (type === "focusin" && chosen) chart.currentKey = chosen.key;
    for (const { bar, node } of chart.bars.values()) {
      node.classList.toggle("related", bar.sample === chosen?.sample);
      if (type === "focusin" && chosen) node.tabIndex = bar === chosen ? 0 : -1;
    }
  });
}

function neighbour(bar, along, across) {
  if (along) {
    const own = chart.data.bars.filter((each) => each.row === bar.row).sort((one, other) => one.start - other.start);
    return own[own.indexOf(bar) + along];
  }
  const filled = [...chart.rows.values()].filter(({ bars }) => bars.length);
  const next = filled[filled.findIndex(({ row }) => row.key === bar.row) + across];
  return next?.bars.toSorted((one, other) => Math.abs(one.start - bar.start) - Math.abs(other.start - bar.start))[0];
}

function choose(bar) {
  if (!bar) return;
  if (!chart.bars.has(bar.key)) {
    keepInView(bar.start);
    chart.draw();
  }
  chart.bars.get(bar.key)?.node.focus();
}

scroll.addEventListener("keydown", (event) => {
  const [bar, arrow] = [barOf(event), ARROWS[event.key]];
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (arrow && (moving ? !moving.isSent : event.shiftKey && isMovable(bar))) {
    moving ??= new Moving(chart, bar);
    moving.nudge(...arrow);
    moving.reveal();
    if (arrow[0]) keepInView(moving.start);
    say(`${moving.text}. Enter moves it, Escape leaves it.`);
  } else if (arrow) choose(bar ? neighbour(bar, ...arrow) : chart.bars.values().next().value?.bar);
  else if (event.key === "Enter" && moving) finishMove();
  else if (event.key === "Escape") cancelMove();
  else if (["+", "=", "-"].includes(event.key)) {
    const share = bar ? Math.max((bar.start - chart.view.start) / chart.view.span, 0) : undefined;
    zoom(chart.view.span * (event.key === "-" ? 1.6 : 0.625), share);
  } else return;
  event.preventDefault();
});

root.querySelector(".tl-tools").addEventListener("click", ({ target: { dataset } }) => {
  const { start, span } = chart.view;
  if (dataset.pan) look(start + dataset.pan * span * 0.6, span);
  if (dataset.zoom) zoom(span * dataset.zoom);
  if (dataset.days) zoom(dataset.days * DAY);
  if ("today" in dataset) lookAt(present());
});

jobChoice.addEventListener("change", () => {
  chart.job = jobChoice.value;
  history.replaceState(null, "", chart.job ? `?job=${chart.job}` : location.pathname);
  draw();
});

new ResizeObserver(draw).observe(chart.axis);
setInterval(() => !(moving || gesture || details.dialog.open || document.hidden) && load(), REFRESH_MS);
chart.job = jobChoice.value;
lookAt(Number(root.dataset.first), 7 * DAY);
