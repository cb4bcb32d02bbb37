// The readings of a run, or of several laid over each other, as stacked charts on one time axis.
// The server thins them afresh for each window.
(() => {
  const REFRESH_MS = 2000;
  const PANELS = [
    { unit: "V", digits: 4, leastSpan: 0.02, height: 190, series: [["voltage_v", "Voltage", "--voltage"]] },
    { unit: "A", digits: 3, leastSpan: 0.2, height: 140, series: [["current_a", "Current", "--current"]] },
    {
      unit: "°C", digits: 1, leastSpan: 4, height: 120,
      series: [["ambient_c", "Ambient", "--ambient"], ["surface_c", "Surface", "--surface"]],
    },
  ];
  const RUN_COLOURS = ["#1c5fd1", "#c2410c", "#0f766e", "#9333ea", "#a16207", "#be185d"];
  const RUN_DASHES = [[], [8, 4], [2, 3]];
  const UNITS = [["d", 86400], ["h", 3600], ["min", 60], ["s", 1]];
  const TICKS_S = [
    0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30,
    ...[1, 2, 5, 10, 15, 30].map((minutes) => minutes * 60),
    ...[1, 2, 3, 6, 12].map((hours) => hours * 3600),
    ...[1, 2, 5, 10, 20, 50, 100, 200, 500, 1000].map((days) => days * 86400),
  ];

  const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(name).trim();

  function timeLabel(seconds) {
    let left = Math.round(Math.abs(seconds) * 100) / 100;
    const parts = UNITS.flatMap(([unit, size]) => {
      const count = size === 1 ? Number(left.toFixed(2)) : Math.floor(left / size);
      left -= count * size;
      return count ? [`${count} ${unit}`] : [];
    });
    return (seconds < 0 ? "−" : "") + (parts.join(" ") || "0");
  }

  function valueRange(leastSpan) {
    return (_, low, high) => {
      if (low === null) return [0, leastSpan];
      const half = Math.max(high - low, leastSpan) * 0.56;
      return [(low + high) / 2 - half, (low + high) / 2 + half];
    };
  }

  // Overlaid runs have their readings at different times, so each line answers with its own nearest.
  function nearestReading(chart, line, index) {
    const values = chart.data[line];
    for (let away = 0; away < 40; away++) {
      for (const at of [index - away, index + away]) if (values[at] !== undefined) return at;
    }
    return index;
  }

  function fetchWindow(url, window) {
    return fetch(url + (window ? `?start_s=${window[0]}&end_s=${window[1]}` : ""))
      .then((response) => (response.ok ? response.json() : null))
      .catch(() => null);
  }

  class Plot {
    constructor(root) {
      this.root = root;
      this.holder = root.querySelector("[data-plot-panels]");
      this.findings = [...root.querySelectorAll("[data-time-s]")];
      this.charts = [];
      this.steps = [];
      this.whole = [0, 1];
      this.window = null;
      this.newestRequest = 0;
      root.querySelector("[data-plot-reset]").addEventListener("click", () => this.show(null));
      this.holder.addEventListener("dblclick", () => this.show(null));
      for (const button of root.querySelectorAll("[data-plot-zoom]")) {
        button.addEventListener("click", () => {
          const [start, end] = this.window ?? this.whole;
          this.showAround((start + end) / 2, (end - start) * Number(button.dataset.plotZoom));
        });
      }
      for (const button of root.querySelectorAll("[data-plot-pan]")) {
        button.addEventListener("click", () => {
          const [start, end] = this.window ?? this.whole;
          this.showAround((start + end) / 2 + (end - start) * Number(button.dataset.plotPan), end - start);
        });
      }
      for (const finding of this.findings) {
        finding.querySelector("button").addEventListener("click", () => {
          this.showAround(Number(finding.dataset.timeS), (this.whole[1] - this.whole[0]) / 20);
        });
      }
      new ResizeObserver(() => {
        for (const { chart } of this.charts) chart.setSize({ width: this.holder.clientWidth, height: chart.height });
      }).observe(this.holder);
    }

    showAround(middle, span) {
      const [first, last] = this.whole;
      const start = Math.max(first, Math.min(middle - span / 2, last - span));
      this.show(span >= last - first ? null : [start, start + span]);
    }

    show(window) {
      this.window = window && [window[0], Math.max(window[1], window[0] + 0.1)];
      this.load();
    }

    async load() {
      clearTimeout(this.timer);
      if (!this.root.isConnected) return this.charts.forEach(({ chart }) => chart.destroy());
      const request = ++this.newestRequest;
      const reply = await this.ask();
      if (request !== this.newestRequest) return;
      this.steps = reply?.steps ?? [];
      if (reply) this.draw(reply.columns);
      this.root.querySelector("[data-plot-status]").textContent = this.describe(reply);
      if (!reply || reply.live) this.timer = setTimeout(() => this.load(), REFRESH_MS);
    }

    ask() {
      return fetchWindow(this.root.dataset.plotUrl, this.window);
    }

    linesOf(panel) {
      return panel.series.map(([name, label, variable]) => ({ name, label, stroke: colour(variable) }));
    }

    describe(reply) {
      if (!reply) return "The server does not answer, so this plot may be out of date. Trying again.";
      if (!reply.readings) return reply.live ? "Waiting for the first readings." : "This run has no readings.";
      const count = `${reply.readings.toLocaleString("en")} ${reply.simulated ? "simulated " : ""}readings`;
      return `${reply.live ? "Live: " : ""}${count}. Drag across a chart to zoom.`;
    }

    draw(columns) {
      const time = columns.time_s ?? [];
      if (time.length && !this.window) this.whole = [time[0], Math.max(time.at(-1), time[0] + 1)];
      if (time.length && !this.charts.length) this.build(columns);
      const [min, max] = this.window ?? this.whole;
      for (const { chart, names } of this.charts) {
        chart.setData([time, ...names.map((name) => columns[name] ?? [])], false);
        chart.setScale("x", { min, max });
      }
    }

    build(columns) {
      const panels = PANELS.map((panel) => ({
        ...panel,
        series: this.linesOf(panel, columns).filter(({ name }) => name in columns),
      })).filter((panel) => panel.series.length);
      this.charts = panels.map((panel, index) => {
        const names = panel.series.map(({ name }) => name);
        const options = this.options(panel, index === 0, index === panels.length - 1);
        const data = [columns.time_s, ...names.map((name) => columns[name])];
        return { names, chart: new uPlot(options, data, this.holder) };
      });
      this.root.querySelector("[data-plot-tools]").hidden = false;
    }

    options(panel, isFirst, isLast) {
      const line = { stroke: colour("--line"), width: 1 };
      const axis = { stroke: colour("--muted"), font: "12px system-ui, sans-serif", grid: line, ticks: { show: false } };
      const zoomToSelection = (chart) => {
        const { left, width } = chart.select;
        if (width < 4) return;
        chart.setSelect({ width: 0, height: 0 }, false);
        // The charts share their selection, so one of them speaks for all.
        if (isFirst) this.show([chart.posToVal(left, "x"), chart.posToVal(left + width, "x")]);
      };
      return {
        width: this.holder.clientWidth,
        height: panel.height + (isLast ? 28 : 0),
        padding: [isFirst ? 20 : 6, 36, 0, 0],
        scales: { x: { time: false, range: (_, min, max) => [min, max] }, y: { range: valueRange(panel.leastSpan) } },
        cursor: { y: false, drag: { setScale: false }, dataIdx: nearestReading, sync: { key: this.root.dataset.plotUrl ?? "overlay" } },
        axes: [
          {
            ...axis, incrs: TICKS_S, space: 120, size: isLast ? 32 : 4,
            values: (_, ticks) => ticks.map((tick) => (isLast ? timeLabel(tick) : "")),
          },
          { ...axis, size: 60, space: 26, values: (_, ticks) => ticks.map((tick) => `${+tick.toFixed(4)} ${panel.unit}`) },
        ],
        series: [
          { label: "Test time", value: (_, seconds) => (seconds == null ? "–" : timeLabel(seconds)) },
          ...panel.series.map(({ label, stroke, dash }) => ({
            label, stroke, dash, width: 1.5, points: { show: false },
            value: (_, value) => (value == null ? "–" : `${value.toFixed(panel.digits)} ${panel.unit}`),
          })),
        ],
        hooks: {
          setSelect: [zoomToSelection],
          drawAxes: [(chart) => this.markSteps(chart, isFirst)],
          draw: [(chart) => this.markFindings(chart, isFirst)],
        },
      };
    }

    markSteps(chart, named) {
      const { ctx, bbox } = chart;
      const pixel = devicePixelRatio;
      const right = bbox.left + bbox.width;
      const edges = this.steps.map(([time]) => Math.min(Math.max(chart.valToPos(time, "x", true), bbox.left), right));
      ctx.save();
      Object.assign(ctx, { font: `${11 * pixel}px system-ui, sans-serif`, textAlign: "left", textBaseline: "bottom" });
      this.steps.forEach(([, message], index) => {
        const [x, width] = [edges[index], (edges[index + 1] ?? right) - edges[index]];
        ctx.fillStyle = "#16212b0b";
        if (index % 2 === 0) ctx.fillRect(x, bbox.top, width, bbox.height);
        const name = [message, message.replace(/^.*?: |,.*/g, "")].find((each) => ctx.measureText(each).width < width - 4 * pixel);
        ctx.fillStyle = colour("--muted");
        if (named && name) ctx.fillText(name, x + 2 * pixel, bbox.top - 3 * pixel);
      });
      ctx.restore();
    }

    markFindings(chart, numbered) {
      const { ctx, bbox } = chart;
      const pixel = devicePixelRatio;
      ctx.save();
      ctx.strokeStyle = ctx.fillStyle = colour(this.root.dataset.markColour ?? "--bad");
      ctx.lineWidth = pixel;
      ctx.font = `bold ${12 * pixel}px system-ui, sans-serif`;
      ctx.textAlign = "left";
      ctx.setLineDash([4 * pixel, 3 * pixel]);
      this.findings.forEach((finding, index) => {
        const x = chart.valToPos(Number(finding.dataset.timeS), "x", true);
        if (!(x >= bbox.left - 1 && x <= bbox.left + bbox.width + 1)) return;
        ctx.beginPath();
        ctx.moveTo(x, bbox.top);
        ctx.lineTo(x, bbox.top + bbox.height);
        ctx.stroke();
        if (numbered) ctx.fillText(index + 1, x + 4 * pixel, bbox.top + (8 + 13 * (index % 4)) * pixel);
      });
      ctx.restore();
    }
  }

  class Overlay extends Plot {
    constructor(root) {
      super(root);
      this.runs = [...document.querySelectorAll("[data-overlaid]")].map((row) => row.dataset);
      this.fromEnd = root.querySelector("[data-plot-from-end]");
      this.fromEnd.addEventListener("change", () => this.show(null));
    }

    async ask() {
      const shifts = this.runs.map((run) => (this.fromEnd.checked ? Number(run.endS) : 0));
      const replies = await Promise.all(
        this.runs.map((run, at) => fetchWindow(run.overlaid, this.window?.map((edge) => edge + shifts[at]))),
      );
      if (replies.includes(null)) return null;
      const names = ["time_s"];
      const tables = replies.flatMap(({ columns: { time_s: time, ...sensors } }, at) => {
        if (!time?.length) return [];
        names.push(...Object.keys(sensors).map((name) => `${name}/${at}`));
        return [[time.map((each) => each - shifts[at]), ...Object.values(sensors)]];
      });
      const joined = tables.length ? uPlot.join(tables) : [[]];
      return {
        columns: Object.fromEntries(names.map((name, at) => [name, joined[at]])),
        live: replies.some((each) => each.live),
        simulated: replies.some((each) => each.simulated),
        readings: replies.reduce((sum, each) => sum + each.readings, 0),
      };
    }

    // One line for each run: of the temperatures, the surface's if any run has it.
    linesOf(panel, columns) {
      const has = ([name]) => this.runs.some((_, at) => `${name}/${at}` in columns);
      const [name, quantity] = panel.series.findLast(has) ?? panel.series[0];
      return this.runs.map((run, at) => ({
        name: `${name}/${at}`,
        label: panel.series.length > 1 ? `${run.label} ${quantity.toLowerCase()}` : run.label,
        stroke: RUN_COLOURS[at % RUN_COLOURS.length],
        dash: RUN_DASHES[Math.floor(at / RUN_COLOURS.length) % RUN_DASHES.length].map((each) => each * devicePixelRatio),
      }));
    }
  }

  function startPlots() {
    if (typeof uPlot === "undefined") return;
    for (const root of document.querySelectorAll("[data-plot-url], [data-plot-overlay]")) {
      if (root.plot) continue;
      root.plot = root.dataset.plotUrl ? new Plot(root) : new Overlay(root);
      root.plot.load();
    }
  }

  // When htmx swaps a plot in, the two scripts may arrive in either order.
  document.querySelector('script[src*="uPlot"]').addEventListener("load", startPlots);
  startPlots();
})();
