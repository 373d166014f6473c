// One chart against k, on a canvas. It has the shapes and the colours of the report's charts.

const LEFT = 78, RIGHT = 10, PAD = 5;
const colours = new Map();
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => colours.clear());

// The colour that the style sheets give a class.
export function colour(style) {
  if (!colours.has(style)) {
    const probe = document.body.appendChild(document.createElement("i"));
    probe.className = style;
    colours.set(style, getComputedStyle(probe).color);
    probe.remove();
  }
  return colours.get(style);
}

// Round numbers from `low` to `high`.
export function ticks(low, high, most) {
  const rough = (high - low) / Math.max(most, 1), power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => power * factor >= rough * 0.999);
  const first = Math.ceil(low / step - 1e-9), count = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length: Math.min(count, 50) || 0 }, (_, i) => (first + i) * step);
}

export function number(value, digits = 3) {
  const rounded = Number(value.toPrecision(digits)), size = Math.abs(rounded);
  const text = size && (size < 1e-4 || size >= 1e6) ? rounded.toExponential() : String(rounded);
  return text.replace("e+", "e").replace(/^-/, "−");
}

export class Strip {
  constructor(canvas) {
    this.canvas = canvas;
    this.pen = canvas.getContext("2d");
    this.low = this.high = NaN;
  }

  // Clear it, for `span` steps from step `from`.
  begin(from, span) {
    const { canvas, pen } = this, ratio = devicePixelRatio;
    const width = canvas.clientWidth, height = canvas.clientHeight;
    const [across, down] = [width, height].map((length) => Math.round(length * ratio));
    if (canvas.width !== across || canvas.height !== down) [canvas.width, canvas.height] = [across, down];
    pen.setTransform(ratio, 0, 0, ratio, 0, 0);
    pen.clearRect(0, 0, width, height);
    pen.font = "12px system-ui, sans-serif";
    pen.lineJoin = "round";
    Object.assign(this, { from, span, height, right: width - RIGHT });
    this.pitch = (this.right - LEFT) / span;
    this.group = Math.max(Math.ceil(1 / this.pitch), 1); // steps that are drawn as one
    this.steps = ticks(from, from + span, (this.right - LEFT) / 80);
  }

  x(k) { return LEFT + (k - this.from) * this.pitch; }
  stepAt(x) { return Math.floor(this.from + (x - LEFT) / this.pitch); }

  y(value) {
    const share = (value - this.low) / (this.high - this.low);
    return PAD + (this.height - 2 * PAD) * (1 - Math.min(Math.max(share, -5), 5));
  }

  // The least and the greatest value in view.
  extent(value) {
    let low = Infinity, high = -Infinity;
    this.groups(value, (_, least, most) => {
      if (least <= most) [low, high] = [Math.min(low, least), Math.max(high, most)];
    });
    return [low, high];
  }

  // Call `each(k, least, greatest)` for every group, so that no spike is lost between two pixels.
  groups(value, each) {
    const { from, span, group } = this;
    for (let start = from - (from % group); start < from + span; start += group) {
      let low = Infinity, high = -Infinity;
      for (let k = start; k < start + group; k++) {
        const v = value(k);
        if (Math.abs(v) < 1e300) {
          if (v < low) low = v;
          if (v > high) high = v;
        }
      }
      each(start, low, high);
    }
  }

  // Make room for these values at once, and give it up only when much of it has gone unused.
  fit(low, high) {
    if (!(high - low > 1e-9 * Math.abs(high) + 1e-290)) {
      const middle = Number.isFinite(low) ? low : 0, half = Math.abs(middle) / 10 || 1;
      [low, high] = [middle && middle - half, middle + half];
    }
    const room = (high - low) * 0.12;
    if (low >= this.low && high <= this.high && high - low > 0.5 * (this.high - this.low)) return;
    this.low = low === 0 ? 0 : low - room;
    this.high = high + room;
  }

  grid(values = ticks(this.low, this.high, this.height / 20)) {
    if (values.length === 1) values = ticks(this.low, this.high, this.height / 12);
    for (const k of this.steps) this.box("grid", Math.round(this.x(k)), 0, 1, this.height);
    for (const value of values) {
      const y = Math.round(this.y(value));
      this.box("grid", LEFT, y, this.right - LEFT, 1);
      this.label(number(value, 6), y);
    }
  }

  label(words, y) { this.text(words, LEFT - 7, y + 4, "right"); }

  text(words, x, y, align, style = "note") {
    Object.assign(this.pen, { fillStyle: colour(style), textAlign: align });
    this.pen.fillText(words, x, y);
  }

  box(style, x, y, width, height) {
    this.pen.fillStyle = colour(style);
    this.pen.fillRect(x, y, width, height);
  }

  across(style, top, bottom) { this.box(style, LEFT, top, this.right - LEFT, bottom - top); }

  // A group's own width, from `top` to `bottom`, on whole pixels so that neighbours join.
  bar(style, k, top, bottom, gap = this.pitch > 5 ? 1 : 0) {
    const [left, right] = [k, k + this.group].map(
      (edge) => Math.round(this.x(edge) * devicePixelRatio) / devicePixelRatio);
    this.box(style, left, top, right - left - gap, bottom - top);
  }

  line(value, style, { width = 1.6, dashed = false, breaks = () => false } = {}) {
    const { pen } = this;
    let drawing = false;
    pen.beginPath();
    this.groups(value, (k, low, high) => {
      const x = this.x(k + this.group / 2);
      if (low <= high) {
        pen[drawing && !breaks(k) ? "lineTo" : "moveTo"](x, this.y(high));
        if (low < high) pen.lineTo(x, this.y(low));
      }
      drawing = low <= high;
    });
    Object.assign(pen, { strokeStyle: colour(style), lineWidth: width });
    pen.setLineDash(dashed ? [5, 4] : []);
    pen.stroke();
  }

  // Draw inside the axes only.
  clipped(draw) {
    const { pen } = this;
    pen.save();
    pen.beginPath();
    pen.rect(LEFT, 0, this.right - LEFT, this.height);
    pen.clip();
    draw();
    pen.restore();
  }
}
