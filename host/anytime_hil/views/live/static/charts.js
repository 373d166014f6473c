// What each kind of chart shows. page.py says which charts there are.

import { Strip, number } from "./strip.js";

const NEAR = 3; // a limit is kept in view once it is within this many of the signal's own ranges

export class Chart {
  constructor(figure, layout) {
    Object.assign(this, JSON.parse(figure.dataset.chart), { layout });
    this.strip = new Strip(figure.querySelector("canvas"));
    this.readout = figure.querySelector("output");
  }

  // `span` steps from step `from`, with the values of step `pointed`, or else of the latest.
  draw(history, from, span, pointed) {
    const { strip } = this, marks = history.column("mark");
    this.history = history;
    this.restarts = (k) => this.layout.marks[marks(k)] === "restart";
    strip.begin(from, span);
    const data = this[this.kind]();
    strip.clipped(() => {
      if (data) {
        strip.groups(history.column("cut"), (k, _, cut) => {
          if (cut > 0) strip.bar("cut", k, 0, strip.height, 0);
        });
        data();
      }
      let written = -Infinity;
      strip.groups(marks, (k, _, mark) => {
        if (!(mark > 0)) return;
        const x = Math.round(strip.x(k)), name = this.layout.marks[mark];
        if (data) strip.box("note", x, 0, 1, strip.height);
        else if (x > written + 40) strip.text(name, (written = x), 28, "center", "dashed");
      });
      if (data && pointed !== null) strip.box("dashed", strip.x(pointed + 0.5), 0, 1, strip.height);
    });
    if (this.readout) this.readout.value = this.reading(pointed ?? history.end - 1);
  }

  reading(k) {
    const at = (name) => this.history.column(name)(k);
    if (this.kind === "lanes") return k < 0 || isNaN(at("sample")) ? "" : `k = ${k.toLocaleString("en")}`;
    return isNaN(at(this.column)) ? "" : number(at(this.column), 4);
  }

  // Each kind draws its axes, and gives a function that draws its data.

  line() {
    const { strip, history } = this, breaks = this.restarts;
    const [own, rule] = [this.column, this.rule].map((name) => history.column(name));
    const baseline = history.column(`baseline ${this.column}`);
    this.scale([own, rule, ...(this.column === "error" ? [() => 0] : [])], baseline);
    return () => {
      this.beyondLimits();
      strip.line(baseline, "baseline", { width: 1.3, breaks });
      strip.line(rule, "dashed", { width: 1, dashed: true });
      strip.line(own, "run0", { breaks });
    };
  }

  stems() {
    const { strip, history } = this, kind = history.column("input");
    const own = history.column(this.column), baseline = history.column(`baseline ${this.column}`);
    this.scale([own, () => 0], baseline);
    return () => {
      this.beyondLimits();
      strip.line(baseline, "baseline", { width: 1, breaks: this.restarts });
      this.layout.inputs.forEach((style, index) => {
        strip.groups((k) => (kind(k) === index ? own(k) : NaN), (k, low, high) => {
          if (low > high) return;
          const top = strip.y(Math.max(high, 0)), bottom = strip.y(Math.min(low, 0));
          const pad = Math.max(2 - (bottom - top), 0) / 2;
          strip.bar(style, k, top - pad, bottom + pad);
        });
      });
    };
  }

  lanes() {
    const { strip, layout } = this, sample = this.history.column("sample");
    const pitch = strip.height / layout.samples.length;
    strip.grid([]);
    layout.samples.forEach((name, row) => strip.label(name, (row + 0.5) * pitch));
    return () => layout.samples.forEach((name, row) => {
      strip.groups(sample, (k) => {
        let count = 0;
        for (let j = k; j < k + strip.group; j++) count += sample(j) === row;
        const base = (row + 1) * pitch - 1, height = Math.max((pitch - 3) * count / strip.group, 2);
        if (count) strip.bar(name, k, base - height, base);
      });
    });
  }

  level() {
    const { strip } = this, level = this.history.column(this.column);
    Object.assign(strip, { low: 0, high: this.size });
    strip.grid([0, this.size]);
    return () => strip.groups(level, (k, low, high) => {
      if (high > low) strip.bar("buffered band", k, strip.y(high), strip.y(low));
      if (low > 0 && low <= high) strip.bar("buffered", k, strip.y(low), strip.y(0));
    });
  }

  axis() {
    const { strip } = this;
    for (const k of strip.steps) {
      const words = `${number(k * this.layout.period, 8)} s`;
      if (strip.x(k) < strip.right - 3 * words.length) strip.text(words, strip.x(k), 13, "center");
    }
  }

  // The baseline may widen the scale a little, but leaves the chart when it falls.
  scale(values, baseline) {
    const { strip } = this, extents = values.map((value) => strip.extent(value));
    let low = Math.min(...extents.map((e) => e[0])), high = Math.max(...extents.map((e) => e[1]));
    const range = high - low, [least, most] = strip.extent(baseline);
    const near = (limit) => limit !== null && limit > low - NEAR * range && limit < high + NEAR * range;
    const limits = (this.limits ?? []).filter(near);
    low = Math.min(low, Math.max(least, low - range / 2), ...limits);
    high = Math.max(high, Math.min(most, high + range / 2), ...limits);
    strip.fit(low, high);
    strip.grid();
  }

  beyondLimits() {
    const { strip } = this, [low = null, high = null] = this.limits ?? [];
    for (const [limit, edge] of [[low, strip.height], [high, 0]]) {
      if (limit === null) continue;
      const y = Math.round(strip.y(limit)), stems = this.kind === "stems";
      if (!stems && (edge ? y < edge : y > 0)) strip.across("limit band", y, edge);
      strip.across(stems ? "note" : "limit", y, y + 1);
    }
  }
}
