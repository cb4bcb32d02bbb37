// Minutes since 1970, shown in the lab's time zone whatever the browser's is.

export const HOUR = 60;
export const DAY = 24 * HOUR;
const WEEKDAYS = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

const dayName = (date) => `${WEEKDAYS[date.getUTCDay()]} ${date.getUTCDate()}`;
const monthName = (date) => MONTHS[date.getUTCMonth()];
// A unit numbers its periods, counted in wall-clock minutes, and gives the start of each.
const every = (length, label, shift = 0) => ({
  length, label, number: (wall) => Math.floor((wall - shift) / length), start: (number) => number * length + shift,
});
const months = (count, label) => ({
  length: count * 30.4 * DAY,
  label,
  number: (wall) => Math.floor((new Date(wall * 60000).getUTCFullYear() * 12 + new Date(wall * 60000).getUTCMonth()) / count),
  start: (number) => Date.UTC(1970, number * count - 1970 * 12) / 60000,
});
const hours = (count) => every(count * HOUR, (date) => date.toISOString().slice(11, 16));
const DAYS = every(DAY, (date) => `${dayName(date)} ${monthName(date)}`);
const MONTHLY = months(1, (date) => `${monthName(date)} ${date.getUTCFullYear()}`);
const YEARLY = months(12, (date) => date.getUTCFullYear());
// From fine to coarse: the lower unit, the upper one, and the pixels that a lower label needs.
const SCALES = [
  [hours(1), DAYS, 44], [hours(3), DAYS, 44], [hours(6), DAYS, 44], [hours(12), DAYS, 48],
  [every(DAY, dayName), MONTHLY, 54], [every(DAY, (date) => date.getUTCDate()), MONTHLY, 23],
  [every(7 * DAY, (date) => date.getUTCDate(), 4 * DAY), MONTHLY, 26],
  [months(1, monthName), YEARLY, 34], [months(3, monthName), YEARLY, 0],
];

export class Clock {
  #format;
  #offsets = new Map();

  constructor(timeZone) {
    this.#format = new Intl.DateTimeFormat("en-US", { timeZone, timeZoneName: "longOffset" });
  }

  // The same moment as the lab's clock reads it.
  wall(minute) {
    const quarter = Math.floor(minute / 15);
    if (!this.#offsets.has(quarter)) {
      const [, sign, hour, rest] = this.#format.format(quarter * 900000).match(/GMT([+-])(\d\d):(\d\d)/) ?? [0, "+", 0, 0];
      this.#offsets.set(quarter, Number(`${sign}1`) * (hour * HOUR + Number(rest)));
    }
    return minute + this.#offsets.get(quarter);
  }

  fromWall(wall) {
    const guess = 2 * wall - this.wall(wall);
    return guess + wall - this.wall(guess);
  }

  forInput(minute) {
    return new Date(this.wall(minute) * 60000).toISOString().slice(0, 16);
  }

  text(minute) {
    return `${WEEKDAYS[new Date(this.wall(minute) * 60000).getUTCDay()]} ${this.forInput(minute).replace("T", " ")}`;
  }

  // The axis's lower and upper periods for a view.
  ticks(start, end, pixels) {
    const scale = SCALES.find(([unit, , needed]) => (unit.length / (end - start)) * pixels >= needed);
    return scale.slice(0, 2).map((unit) => {
      const periods = [];
      for (let number = unit.number(this.wall(start)); unit.start(number) < this.wall(end); number++) {
        const [from, to] = [unit.start(number), unit.start(number + 1)];
        periods.push({ start: this.fromWall(from), end: this.fromWall(to), label: unit.label(new Date(from * 60000)) });
      }
      return periods;
    });
  }
}

export function lengthText(minutes) {
  if (minutes >= 2 * DAY) return `${Number((minutes / DAY).toFixed(1))} days`;
  return minutes >= HOUR ? `${Number((minutes / HOUR).toFixed(1))} h` : `${minutes} min`;
}
