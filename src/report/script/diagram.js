// The content of the main figure: the branches, their events, and the chosen point.

/** How each letter of `Branch.lines` is drawn. */
const LINES = {
  p: { "stroke-width": 2 },
  s: { "stroke-width": 3.5, class: "stable" },
  u: { "stroke-width": 1.6, "stroke-dasharray": "7 5", class: "unstable" },
  n: { "stroke-width": 1.6, "stroke-dasharray": "1.5 3.5" },
};
/** With more points in view than this, they get no dots. */
const MOST_DOTS = 300;
/** Where a label is tried, as directions from its event and distances in pixels. Beyond the first, a line leads to it. */
const DIRECTIONS = [-2, -1, -3, 2, 1, 3, 0, 4].map((eighth) => (eighth * Math.PI) / 4);
const DISTANCES = [10, 28];

class Diagram {
  /** The branch and the vertex whose details are shown. */
  chosen = null;

  constructor(branches, plot, choose) {
    Object.assign(this, { branches, plot });
    this.choose = ({ branch, vertex }) => choose(branch, vertex);
  }

  traces(branch) {
    return branch.traces(this.plot.x.name, this.plot.y.name);
  }

  extent() {
    const traces = this.branches.flatMap((branch) => this.traces(branch));
    return [0, 1].map((axis) => traces.map((trace) => trace[axis]));
  }

  pixelOf({ branch, vertex }) {
    const [trace] = this.traces(branch);
    return trace ? this.plot.pixel(trace[0][vertex], trace[1][vertex]) : null;
  }

  /** The pixel that the keys zoom about. */
  focus() {
    const pixel = this.pixelOf(this.chosen);
    return this.plot.holds(pixel) ? pixel : null;
  }

  /** Each event of the branches that are shown, with its place. */
  events() {
    return this.branches.flatMap((branch) =>
      this.traces(branch)
        .slice(0, 1)
        .flatMap(([xs, ys]) => branch.events.map((event) => ({ ...event, x: xs[event.vertex], y: ys[event.vertex] }))),
    );
  }

  legend() {
    const shown = this.branches.filter((branch) => this.traces(branch).length);
    return this.branches.length > 1 ? shown : [];
  }

  draw(plot, layer) {
    this.inView = [];
    for (const branch of this.branches) {
      const group = shape(layer, "g", { class: "branch", stroke: branch.colour });
      const marked = new Set(branch.events.map((event) => event.vertex));
      for (const [xs, ys] of this.traces(branch)) {
        for (const stretch of branch.lines.matchAll(/(.)\1*/g)) {
          const last = Math.min(stretch.index + stretch[0].length, branch.length - 1);
          plot.line(group, xs, ys, LINES[stretch[1]], stretch.index, last);
        }
        xs.forEach((x, vertex) => {
          const pixel = plot.pixel(x, ys[vertex]);
          if (plot.holds(pixel))
            this.inView.push({ branch, vertex, pixel, x, y: ys[vertex], bonus: marked.has(vertex) ? 5 : 0 });
        });
      }
    }
    if (this.inView.length <= MOST_DOTS) {
      for (const { branch, pixel } of this.inView) {
        // A dot on each point would hide the dashes.
        if (branch.lines[0] !== "p" && branch.length > 1) continue;
        shape(layer, "circle", { class: "point", cx: pixel[0], cy: pixel[1], r: 2.5, fill: branch.colour });
      }
    }
    this.drawEvents(plot, layer);
    this.mark();
  }

  drawEvents(plot, layer) {
    const placed = this.events().map((event) => ({ ...event, pixel: plot.pixel(event.x, event.y) }));
    const events = placed.filter(({ pixel }) => plot.holds(pixel));
    for (const { label, pixel } of events) {
      const paint = label ? { fill: "currentColor" } : { fill: "none", stroke: "currentColor" };
      shape(layer, "circle", { class: "event", cx: pixel[0], cy: pixel[1], r: 4, ...paint });
    }
    // A label that finds no free place is left out until the reader zooms in.
    const taken = events.map(({ pixel: [x, y] }) => [x - 4, y - 4, x + 4, y + 4]);
    const isFree = (box) =>
      plot.holds(box.slice(0, 2)) &&
      plot.holds(box.slice(2)) &&
      !taken.some((other) => box[0] < other[2] && other[0] < box[2] && box[1] < other[3] && other[1] < box[3]);
    for (const { label, pixel } of events.filter((event) => event.label)) {
      const [width, height] = [4.5 * label.length + 2, 9];
      const tries = DISTANCES.flatMap((distance) =>
        DIRECTIONS.map((angle) => {
          const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
          const tip = [pixel[0] + distance * cos, pixel[1] + distance * sin];
          const [x, y] = [tip[0] + width * Math.round(cos), tip[1] + height * Math.round(sin)];
          return { distance, tip, x, y, box: [x - width, y - height, x + width, y + height] };
        }),
      );
      const open = tries.filter(({ box }) => isFree(box));
      const free = open.find(({ distance, box }) => distance === DISTANCES[0] && !this.crosses(box)) ?? open[0];
      if (!free) continue;
      taken.push(free.box);
      if (free.distance > DISTANCES[0]) {
        shape(layer, "path", { d: `M${pixel}L${free.tip}`, stroke: "currentColor", "stroke-opacity": 0.5 });
      }
      const halo = { stroke: "#fff", "stroke-width": 3, "paint-order": "stroke" };
      const place = { x: free.x, y: free.y + 4, "text-anchor": "middle" };
      shape(layer, "text", { class: "label", fill: "currentColor", ...place, ...halo }).text(label);
    }
  }

  /** Whether a line passes through a box. With many points in view that is not worth asking. */
  crosses([left, top, right, bottom]) {
    const joins = (from, to) => to?.branch === from.branch && to.vertex === from.vertex + 1;
    const passes = (from, at) => {
      const to = this.inView[at + 1];
      return joins(from, to) && clipped(from.pixel, to.pixel, { left, top, right, bottom });
    };
    return this.inView.length <= 3 * MOST_DOTS && this.inView.some(passes);
  }

  /** Rings the chosen point. */
  mark() {
    const { layer } = this.plot;
    layer.selectAll(".chosen").remove();
    const pixel = this.chosen && this.plot.frame && this.pixelOf(this.chosen);
    if (!pixel) return;
    shape(layer, "circle", { class: "chosen", cx: pixel[0], cy: pixel[1], r: 8, fill: "none", "stroke-width": 2.5 });
  }

  find(pixel) {
    const place = nearestPlace(this.inView, pixel);
    if (!place) return null;
    const value = (axis, number) => `${abridged(axis.name)} = ${short(number, Math.max(7, axis.digits + 2))}`;
    const branch = this.branches.length > 1 ? [abridged(place.branch.name)] : [];
    const lines = [
      ...branch,
      place.branch.title(place.vertex),
      value(this.plot.x, place.x),
      value(this.plot.y, place.y),
    ];
    return { ...place, text: lines.join("\n") };
  }
}
