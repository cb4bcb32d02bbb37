// The dialogue that tells all about one bar, with a form that moves it.

import { STATES, element } from "./chart.js";
import { lengthText } from "./clock.js";

const link = (text, href) => Object.assign(element("a", "", text), { href });

export class Details {
  // `send(bar, fields)` asks the server for a move, and gives its answer.
  constructor(root, chart, send) {
    this.chart = chart;
    this.dialog = root.querySelector("dialog");
    this.form = this.dialog.querySelector("form");
    this.refusal = this.dialog.querySelector("[data-refusal]");
    this.dialog.querySelector("[data-close]").addEventListener("click", () => this.dialog.close());
    this.dialog.addEventListener("close", () => chart.bars.get(this.bar.key)?.node.focus());
    this.form.addEventListener("submit", async (event) => {
      event.preventDefault();
      const { channel, start } = this.form.elements;
      const answer = await send(this.bar, { channel: channel.value, start: start.value });
      if (answer.moved) this.dialog.close();
      Object.assign(this.refusal, { textContent: answer.message, hidden: answer.moved });
    });
  }

  open(bar) {
    const { chart, form } = this;
    const row = chart.allRows.find((each) => each.key === bar.row);
    this.bar = bar;
    this.dialog.querySelector("h2").replaceChildren(link(`${bar.test} on ${bar.sample}`, bar.url));
    const facts = this.#facts(bar, row).filter(([, value]) => value);
    this.dialog.querySelector("dl").replaceChildren(...facts.flatMap(([name, ...value]) => [element("dt", "", name), element("dd", "", ...value)]));
    for (const part of form.querySelectorAll("[data-movable]")) part.hidden = !(bar.movable && chart.canMove);
    const channels = row.channel ? chart.allRows.filter((each) => each.channel) : [];
    form.elements.channel.replaceChildren(...channels.map((each) => new Option(each.name, each.channel, false, each === row)));
    form.elements.channel.closest(".field").hidden = !row.channel;
    form.elements.start.value = chart.clock.forInput(bar.start);
    this.refusal.hidden = true;
    this.dialog.showModal();
  }

  #facts(bar, row) {
    const { clock, data } = this.chart;
    const job = data.jobs[bar.job];
    return [
      ["Test", bar.title + (bar.repeat ? " (a repeat)" : "")],
      ["Job", link(job.number, job.url), ` ${job.product}`],
      ["Where", row.name],
      ["From", clock.text(bar.start)],
      ["Run starts", bar.runStarts > bar.start && clock.text(bar.runStarts)],
      ["Until", `${clock.text(bar.end)} (${lengthText(bar.end - bar.start)})`],
      bar.run ? ["Run", link(bar.run.number, bar.run.url), ` ${bar.run.status}`] : ["State", STATES[bar.state]],
      ["Held up", bar.problem],
      ["Report expected", job.expected && job.expected + (job.due ? `, due on ${job.due}` : "")],
    ];
  }
}
