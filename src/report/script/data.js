// The curves of the report, as data.rs writes them.

/** Okabe and Ito's colours, which the colour-blind can tell apart, and two more. All show on white and on black. */
const COLOURS = ["#0f7cc0", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#8a74f0", "#9c7a3c"];

function bytes(text) {
  const characters = atob(text);
  const decoded = new Uint8Array(characters.length);
  for (let at = 0; at < decoded.length; at++) decoded[at] = characters.charCodeAt(at);
  return decoded;
}

const doubles = (text) => new Float64Array(bytes(text).buffer);
const singles = (text) => new Float32Array(bytes(text).buffer);

/** A curve. Its vertices are its points and the events between them, in order. */
class Branch {
  constructor(stored, index) {
    Object.assign(this, stored);
    this.colour = COLOURS[index % COLOURS.length];
    this.isHidden = false;
    /** The index of each vertex's point. An event between two points has a half more than the first. */
    this.point = doubles(stored.point);
    this.length = this.point.length;
    /** The values of each quantity. One that varies over an orbit has its greatest and then its least. */
    this.columns = new Map();
    for (const [name, values] of stored.columns) {
      this.columns.set(name, [...(this.columns.get(name) ?? []), doubles(values)]);
    }
    /** The quantities of the problem, as opposed to those of the run. */
    this.own = [...new Set(stored.columns.slice(0, stored.own).map(([name]) => name))];
  }

  /** The pairs of columns that draw one quantity against another. */
  traces(x, y) {
    const [xs, ys] = [this.columns.get(x), this.columns.get(y)];
    if (this.isHidden || !xs || !ys) return [];
    const traces = [[xs[0], ys[0]]];
    return xs.length + ys.length > 2 ? [...traces, [xs.at(-1), ys.at(-1)]] : traces;
  }

  eventsAt(vertex) {
    return this.events.filter((event) => event.vertex === vertex);
  }

  /** A vertex in words: "F1, fold", or "point 12". */
  title(vertex) {
    const events = this.eventsAt(vertex).map(({ label, kind }) => (label ? `${label}, ${kind}` : kind));
    const point = this.point[vertex];
    const place = Number.isInteger(point) ? `point ${point}` : `after point ${Math.floor(point)}`;
    return events.length ? `${events.join("; ")} (${place})` : place;
  }

  /** Of the spectra or the solutions, which only some vertices may have, the nearest to a vertex. */
  static nearest(list, vertex) {
    const distance = (entry) => Math.abs(entry.vertex - vertex);
    return list.reduce((best, entry) => (distance(entry) < distance(best) ? entry : best), list[0]);
  }
}
