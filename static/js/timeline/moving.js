// A move in the making, by pointer or by keyboard: an outline shows where the booking would go.

import { element } from "./chart.js";
import { DAY, HOUR } from "./clock.js";

const STEPS = [15, 30, HOUR, 2 * HOUR, 6 * HOUR, DAY];

export class Moving {
  #ghost = element("div", "tl-ghost");

  constructor(chart, bar) {
    Object.assign(this, { chart, bar, start: bar.start, rowKey: bar.row });
  }

  get row() {
    return this.chart.allRows.find((row) => row.key === this.rowKey);
  }

  get isChanged() {
    return this.start !== this.bar.start || this.rowKey !== this.bar.row;
  }

  get #step() {
    return STEPS.find((step) => step / this.chart.minutesPerPixel >= 5) ?? DAY;
  }

  get #others() {
    return this.chart.data.bars.filter((bar) => bar.row === this.rowKey && bar.sample !== this.bar.sample && bar.state !== "over");
  }

  // It snaps to the end of a neighbour, to the lab's opening, or else to whole steps from where it was.
  dragTo(pixels, rowKey) {
    if (this.row.channel && this.chart.rows.get(rowKey)?.row.channel) this.rowKey = rowKey;
    const { data, minutesPerPixel } = this.chart;
    const wanted = this.bar.start + pixels * minutesPerPixel;
    const ends = data.bars.filter((bar) => bar.row === this.rowKey && bar !== this.bar && bar.end > data.now).map((bar) => bar.end);
    const magnets = [this.bar.start, ...ends, ...(data.hours ?? []).map(([opens]) => opens)];
    const magnet = magnets.find((at) => Math.abs(at - wanted) < 6 * minutesPerPixel);
    this.#goTo(magnet ?? this.#rounded(wanted));
  }

  nudge(steps, rows) {
    const channels = [...this.chart.rows.values()].filter(({ row }) => row.channel).map(({ row }) => row.key);
    if (this.row.channel) this.rowKey = channels[channels.indexOf(this.rowKey) + rows] ?? this.rowKey;
    this.#goTo(steps ? this.#rounded(this.start + steps * this.#step) : this.start);
  }

  show() {
    const { chart, bar } = this;
    const period = { start: this.start, end: this.start + bar.end - bar.start };
    const obstacles = this.row.channel ? [...this.#others, ...this.row.closed] : [];
    this.#ghost.classList.toggle("clash", obstacles.some((each) => each.start < period.end && period.start < each.end));
    for (const [key, { node }] of chart.rows) node.classList.toggle("target", key === this.rowKey);
    chart.rows.get(this.rowKey)?.track.append(chart.place(chart.tint(this.#ghost, bar), period));
    chart.bars.get(bar.key)?.node.classList.add("lifted");
  }

  reveal() {
    this.#ghost.parentElement?.scrollIntoView({ block: "nearest" });
  }

  get text() {
    return `${this.bar.test} on ${this.bar.sample}: ${this.row.name}, ${this.chart.clock.text(this.start)}`;
  }

  // Steps of more than an hour keep the time of day within reach of working hours.
  #rounded(at) {
    const [step, { clock }] = [this.#step, this.chart];
    const origin = step > HOUR ? clock.wall(this.bar.start) : 0;
    return clock.fromWall(origin + Math.round((clock.wall(at) - origin) / step) * step);
  }

  #goTo(start) {
    this.start = start === this.bar.start ? start : Math.max(start, this.chart.data.now);
    this.show();
  }
}
