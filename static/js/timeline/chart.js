// Draws the rows and bars of one view of the schedule.

import { Clock } from "./clock.js";

export const STATES = { booked: "Booked", loaded: "Loaded, starts by itself", running: "Under way", over: "Over" };
const MARKS = { loaded: "● ", running: "▶ " };
const HUES = [174, 218, 32, 280, 130, 338, 195, 52, 250, 8];
const PIXELS_FOR_A_LABEL = 30;

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

function warmth(celsius) {
  if (celsius < 15) return celsius < 0 ? "cold" : "cool";
  if (celsius > 30) return celsius > 60 ? "hot" : "warm";
  return "";
}

export class Chart {
  data = null;
  view = { start: 0, span: 1 };
  job = "";
  // The bar that the keyboard is on.
  currentKey = null;
  // By key, of what is drawn.
  rows = new Map();
  bars = new Map();
  #folded = new Set();

  constructor(root) {
    this.clock = new Clock(root.dataset.zone);
    this.canMove = "canMove" in root.dataset;
    [this.axis, this.ground, this.body] = ["axis", "ground", "rows"].map((name) => root.querySelector(`[data-${name}]`));
  }

  get minutesPerPixel() {
    return this.view.span / this.axis.clientWidth;
  }

  get allRows() {
    return this.data.groups.flatMap((group) => group.rows);
  }

  fold(key) {
    if (!this.#folded.delete(key)) this.#folded.add(key);
    this.draw();
    this.body.querySelector(`[data-group="${key}"]`).focus();
  }

  draw() {
    if (!this.data) return;
    const hadFocus = document.activeElement?.matches(".tl-bar");
    const group = document.activeElement?.dataset?.group;
    this.pixels = this.axis.clientWidth;
    this.rows.clear();
    this.bars.clear();
    this.#drawScale();
    const byRow = Map.groupBy(this.data.bars.filter((bar) => this.#isInView(bar)), (bar) => bar.row);
    this.body.replaceChildren(...this.data.groups.map((each) => this.#group(each, byRow)));
    const current = this.bars.get(this.currentKey) ?? this.bars.values().next().value;
    if (current) current.node.tabIndex = 0;
    if (hadFocus) (this.bars.get(this.currentKey)?.node ?? this.body.closest("[data-scroll]")).focus({ preventScroll: true });
    if (group) this.body.querySelector(`[data-group="${group}"]`)?.focus({ preventScroll: true });
  }

  place(node, { start, end }) {
    const [from, to] = [start, end].map((at) => Math.min(Math.max((at - this.view.start) / this.view.span, -0.002), 1.002));
    node.style.left = `${from * 100}%`;
    node.style.width = `${(to - from) * 100}%`;
    return node;
  }

  tint(node, bar) {
    node.style.setProperty("--hue", HUES[bar.job % HUES.length]);
    return node;
  }

  #isInView({ start, end }) {
    return end > this.view.start && start < this.view.start + this.view.span;
  }

  #width({ start, end }) {
    return ((Math.min(end, this.view.start + this.view.span) - Math.max(start, this.view.start)) / this.view.span) * this.pixels;
  }

  #drawScale() {
    const { start, span } = this.view;
    const [minor, major] = this.clock.ticks(start, start + span, this.pixels);
    const label = (name, least) => (tick) => this.place(element("div", name, this.#width(tick) > least ? tick.label : ""), tick);
    const now = () => {
      const line = element("div", "tl-now");
      line.style.left = `${((this.data.now - start) / span) * 100}%`;
      return line;
    };
    const fullWidth = (minor[0].end - minor[0].start) * (this.pixels / span);
    this.axis.replaceChildren(...major.map(label("tl-major", 70)), ...minor.map(label("tl-minor", Math.min(44, fullWidth * 0.85))), now());
    const lines = minor.map((tick) => this.place(element("div", "tl-line"), tick));
    this.ground.replaceChildren(...this.#nights().map((night) => this.place(element("div", "tl-night"), night)), ...lines, now());
  }

  #nights() {
    const { hours, start, end } = this.data;
    if (!hours) return [];
    const edges = [start, ...hours.flat(), end];
    const gaps = edges.flatMap((edge, index) => (index % 2 ? [] : [{ start: edge, end: edges[index + 1] }]));
    // Zoomed out, only weekends and holidays are wide enough to help.
    return gaps.filter((gap) => this.#isInView(gap) && ((gap.end - gap.start) / this.view.span) * this.pixels > 24);
  }

  #group(group, byRow) {
    const isOpen = !this.#folded.has(group.key);
    const name = element("button", "tl-name", element("span", "", group.name));
    Object.assign(name, { type: "button", ariaExpanded: String(isOpen), title: group.name });
    name.dataset.group = group.key;
    const temperatures = group.temperatures.filter((each) => this.#isInView(each)).map((each) => {
      const text = `${each.celsius} °C`.replace("-", "−");
      const node = element("div", `tl-temperature ${warmth(each.celsius)}`, this.#width(each) > 42 ? text : "");
      node.title = `${text} from ${this.clock.text(each.start)} to ${this.clock.text(each.end)}`;
      return this.place(node, each);
    });
    const heading = element("div", "tl-row heading", name, element("div", "tl-track", ...temperatures));
    return element("div", "", heading, ...(isOpen ? group.rows.map((row) => this.#row(row, byRow.get(row.key) ?? [])) : []));
  }

  #row(row, bars) {
    const name = element("div", "tl-name", element("span", "", row.name), element("small", "", row.broken ? "✕ Not in use" : row.note));
    name.title = row.broken || row.name;
    const track = element("div", "tl-track");
    for (const each of (row.closed ?? []).filter((closed) => this.#isInView(closed))) {
      const closed = this.place(element("div", "tl-closed", this.#width(each) > PIXELS_FOR_A_LABEL ? each.reason : ""), each);
      closed.title = `${each.reason}: ${this.clock.text(each.start)} to ${this.clock.text(each.end)}`;
      track.append(closed);
    }
    const laneEnds = [];
    for (const bar of bars.sort((one, other) => one.start - other.start)) {
      const free = row.stacks ? laneEnds.findIndex((end) => end <= bar.start) : 0;
      const lane = free < 0 ? laneEnds.length : free;
      laneEnds[lane] = bar.end;
      track.append(this.#bar(bar, row, lane));
    }
    const node = element("div", `tl-row${row.stacks ? " stacks" : ""}${row.broken ? " broken" : ""}`, name, track);
    node.style.setProperty("--lanes", Math.max(laneEnds.length, 1));
    node.dataset.row = row.key;
    this.rows.set(row.key, { row, node, track, bars });
    return node;
  }

  #bar(bar, row, lane) {
    const width = this.#width(bar);
    const node = element("button", `tl-bar ${bar.state}`);
    node.classList.toggle("movable", Boolean(bar.movable) && this.canMove);
    node.classList.toggle("problem", Boolean(bar.problem));
    node.classList.toggle("faded", this.job !== "" && String(bar.job) !== this.job);
    if (width > PIXELS_FOR_A_LABEL) {
      const mark = bar.problem ? "! " : (MARKS[bar.state] ?? "") + (bar.repeat ? "↻ " : "");
      node.append(mark, element("strong", "", bar.test), width > 120 ? ` ${bar.sample}` : "", width > 330 ? ` · ${bar.title}` : "");
    }
    const when = `${this.clock.text(bar.start)} to ${this.clock.text(bar.end)}`;
    node.title = node.ariaLabel = `${bar.test} on ${bar.sample}, ${this.data.jobs[bar.job].number}, ${row.name}, ${when}. ${STATES[bar.state]}.`;
    Object.assign(node, { type: "button", tabIndex: -1 });
    Object.assign(node.dataset, { bar: bar.key, sample: bar.sample });
    node.style.setProperty("--at", lane);
    this.bars.set(bar.key, { bar, node });
    return this.place(this.tint(node, bar), bar);
  }
}
