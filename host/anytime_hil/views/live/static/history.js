// The latest steps, in a ring that never grows. feed.py writes what this reads.

const HEAD = 2; // doubles: the first step that follows, and how many

export class History {
  constructor({ columns, kept }) {
    this.columns = columns;
    this.kept = kept;
    this.rows = new Float64Array(kept * columns.length);
    this.first = this.end = 0; // it holds the steps from `first` up to `end`
  }

  // Take in an answer from the server, and give the status at its end.
  take(answer) {
    const width = this.columns.length;
    const [from, count] = new Float64Array(answer, 0, HEAD);
    const rows = new Float64Array(answer, 8 * HEAD, count * width);
    for (let i = 0; i < count; i++) {
      this.rows.set(rows.subarray(i * width, (i + 1) * width), ((from + i) % this.kept) * width);
    }
    if (from !== this.end) this.first = from; // this tab slept for longer than the server keeps
    this.end = from + count;
    this.first = Math.max(this.first, this.end - this.kept);
    return JSON.parse(new TextDecoder().decode(answer.slice(8 * HEAD + rows.byteLength)));
  }

  // A function from a step to its value, which is NaN where there is none.
  column(name) {
    const at = this.columns.indexOf(name), width = this.columns.length;
    return (k) =>
      at < 0 || k < this.first || k >= this.end ? NaN : this.rows[(k % this.kept) * width + at];
  }

  copy() {
    return Object.assign(new History(this), this, { rows: this.rows.slice() });
  }
}
