// A pair of axes that can be zoomed and panned, and the drawing of lines on them.

/** The pixels around the axes. The left margin grows with the numbers in it. */
const MARGIN = { top: 10, right: 22, bottom: 42, left: 30 };
const FONT_SIZE = 12;
/** The width of a digit in that font. */
const DIGIT = 7;
/** The narrowest range of an axis, relative to its numbers. Doubles have few values within less. */
const NARROWEST = 1e-13;

/** The part of a segment that lies in a box, by Liang and Barsky's method, or null. */
function clipped(from, to, { left, top, right, bottom }) {
  let [enter, leave] = [0, 1];
  for (const [axis, low, high] of [
    [0, left, right],
    [1, top, bottom],
  ]) {
    const change = to[axis] - from[axis];
    if (change === 0 && (from[axis] < low || from[axis] > high)) return null;
    if (change === 0) continue;
    const [a, b] = [(low - from[axis]) / change, (high - from[axis]) / change];
    enter = Math.max(enter, Math.min(a, b));
    leave = Math.min(leave, Math.max(a, b));
  }
  const at = (fraction) => from.map((start, axis) => start + fraction * (to[axis] - start));
  return enter <= leave ? [at(enter), at(leave)] : null;
}

/** One axis: its name, its kind of scale, and the range that it shows. */
class Axis {
  name = "";
  isLogarithmic = false;
  /** The range that the reader has chosen, if any. */
  chosen = null;

  /** Whether a value has a place on it. Beyond 1e300, differences overflow. */
  shows(value) {
    return Math.abs(value) < 1e300 && (!this.isLogarithmic || value > 0);
  }

  /** A range with a margin around all values of these arrays. */
  around(arrays, margin = 0.05) {
    let [low, high] = [Infinity, -Infinity];
    for (const values of arrays) {
      for (const value of values) {
        if (!this.shows(value)) continue;
        low = Math.min(low, value);
        high = Math.max(high, value);
      }
    }
    if (low > high) [low, high] = [1, 1];
    if (this.isLogarithmic) [low, high] = [Math.log(low), Math.log(high)];
    const size = Math.max(Math.abs(low), Math.abs(high));
    const isWide = high - low > Math.max(100 * NARROWEST * size, 1e-280);
    const room = isWide ? margin * (high - low) : size > 1e-280 ? 0.05 * size : 1;
    return [low - room, high + room].map((end) => (this.isLogarithmic ? Math.exp(end) : end));
  }

  /** Shows this range, if it is one that can be shown. */
  choose(range) {
    const [low, high] = [Math.min(...range), Math.max(...range)];
    const isWide = high - low > NARROWEST * Math.max(Math.abs(low), Math.abs(high));
    if (isWide && this.shows(low) && this.shows(high)) this.chosen = [low, high];
  }

  /** Sets `scale`, from the range to these pixels, and `ticks`, each a value and its text. */
  layOut(whole, pixels, spacing) {
    const range = this.chosen ?? whole;
    this.scale = (this.isLogarithmic ? d3.scaleLog() : d3.scaleLinear()).domain(range).range(pixels);
    const size = Math.max(...range.map(Math.abs));
    this.digits = 3 + Math.max(0, Math.ceil(Math.log10(size / (range[1] - range[0]))));
    const count = Math.max(2, Math.floor(Math.abs(pixels[1] - pixels[0]) / spacing(this.digits)));
    const plain = (value) => short(value, this.digits);
    const format = this.isLogarithmic ? this.scale.tickFormat(count, plain) : plain;
    this.ticks = new Map(this.scale.ticks(count).map((value) => [value, format(value)]));
  }
}

/**
 * An SVG with axes. Its `content` gives
 * - `extent()`: the arrays of values that each axis must hold,
 * - `draw(plot, layer)`, and
 * - optionally `margin`, the room around that extent as a fraction of it.
 */
class Plot {
  x = new Axis();
  y = new Axis();
  /** Called after the reader has changed the view. */
  onView = () => {};

  constructor(aspect) {
    this.aspect = aspect;
    this.svg = d3.select(document.createElementNS("http://www.w3.org/2000/svg", "svg"));
    this.svg.attr("font-family", "sans-serif").attr("font-size", FONT_SIZE);
    this.axes = shape(this.svg, "g");
    // A nested SVG clips what it holds.
    this.layer = shape(this.svg, "svg", { class: "inside" });
    this.above = shape(this.svg, "g", { class: "pointer", "pointer-events": "none" });
  }

  render(width = this.width) {
    if (!this.content || !width) return;
    const height = Math.round(Math.min(Math.max(width * this.aspect, 230), 0.8 * Math.max(innerHeight, 400)));
    [this.width, this.height] = [width, height];
    const [xs, ys] = this.content.extent();
    const { top, right, bottom } = MARGIN;
    const whole = (axis, arrays) => axis.chosen ?? axis.around(arrays, this.content.margin);
    this.y.layOut(whole(this.y, ys), [height - bottom, top], () => 50);
    const left = MARGIN.left + DIGIT * Math.max(2, ...[...this.y.ticks.values()].map((text) => text.length));
    this.x.layOut(whole(this.x, xs), [left, width - right], (digits) => 60 + DIGIT * digits);
    this.frame = { left, top, right: width - right, bottom: height - bottom };

    const inside = { x: left, y: top, width: Math.max(width - right - left, 1), height: height - bottom - top };
    this.svg.attr("width", width).attr("height", height).attr("viewBox", `0 0 ${width} ${height}`);
    for (const [name, value] of Object.entries(inside)) this.layer.attr(name, value);
    this.layer.attr("viewBox", Object.values(inside).join(" "));
    for (const part of [this.axes, this.layer, this.above]) part.selectAll("*").remove();
    this.drawAxes(inside);
    this.content.draw(this, this.layer);
  }

  drawAxes(inside) {
    const { left, top, right, bottom } = this.frame;
    const sides = [
      [this.x, d3.axisBottom, `translate(0,${bottom})`, inside.height, "x"],
      [this.y, d3.axisLeft, `translate(${left},0)`, inside.width, "y"],
    ];
    for (const [axis, make, transform, length, name] of sides) {
      const ticks = make(axis.scale)
        .tickValues([...axis.ticks.keys()])
        .tickFormat((value) => axis.ticks.get(value));
      const group = shape(this.axes, "g", { transform, class: `axis ${name}` });
      group.call(ticks.tickSize(-length).tickPadding(6)).attr("font-size", FONT_SIZE);
      group.selectAll(".tick line").attr("stroke-opacity", 0.12);
      group.select(".domain").remove();
    }
    shape(this.axes, "rect", { ...inside, fill: "none", stroke: "currentColor", "stroke-opacity": 0.5 });
    const title = (axis, transform) =>
      shape(this.axes, "text", { transform, "text-anchor": "middle", fill: "currentColor", "font-size": 14 }).text(
        abridged(axis.name),
      );
    title(this.x, `translate(${(left + right) / 2},${this.height - 6})`);
    title(this.y, `translate(14,${(top + bottom) / 2}) rotate(-90)`);
  }

  /** The pixel of a place, or null if the axes have none for it. */
  pixel(x, y) {
    return this.x.shows(x) && this.y.shows(y) ? [this.x.scale(x), this.y.scale(y)] : null;
  }

  holds(pixel) {
    const { left, top, right, bottom } = this.frame;
    return pixel !== null && pixel[0] >= left && pixel[0] <= right && pixel[1] >= top && pixel[1] <= bottom;
  }

  /** Draws a line through the places from index `first` to `last`, with gaps where they have no value. */
  line(layer, xs, ys, attributes, first = 0, last = xs.length - 1) {
    const text = (pixel) => `${pixel[0].toFixed(1)},${pixel[1].toFixed(1)}`;
    let [path, end, from] = ["", "", this.pixel(xs[first], ys[first])];
    for (let at = first + 1; at <= last; at++) {
      const to = this.pixel(xs[at], ys[at]);
      // Browsers are slow to dash what lies far outside.
      const part = from && to && clipped(from, to, this.frame)?.map(text);
      if (part && part[0] !== end) path += `M${(end = part[0])}`;
      if (part && part[1] !== end) path += `L${(end = part[1])}`;
      from = to;
    }
    if (path)
      shape(layer, "path", { d: path, fill: "none", "stroke-width": 2, "stroke-linejoin": "round", ...attributes });
  }

  /** Shows what now lies between these pixels of each axis. An axis without any keeps its range. */
  view(xPixels, yPixels) {
    if (xPixels) this.x.choose(xPixels.map(this.x.scale.invert));
    if (yPixels) this.y.choose(yPixels.map(this.y.scale.invert));
    this.render();
    this.onView();
  }

  /** Enlarges by a factor about a pixel, and then moves by some. */
  move(factor, [x, y] = this.centre(), [right, down] = [0, 0], only = null) {
    const moved = (axis, about, shift) =>
      (only ?? axis) === axis && axis.scale.range().map((end) => about + (end - shift - about) / factor);
    this.view(moved(this.x, x, right), moved(this.y, y, down));
  }

  centre() {
    return [(this.frame.left + this.frame.right) / 2, (this.frame.top + this.frame.bottom) / 2];
  }

  reset() {
    this.x.chosen = this.y.chosen = null;
    this.view();
  }
}
