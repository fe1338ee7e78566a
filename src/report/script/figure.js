// A plot on the page: its buttons, the pointer and the keys, the readout, and saving.

/** The factor of a button or a key that zooms. */
const ZOOM = 1.6;
/** The pixels within which the pointer finds a place. */
const REACH = 30;
/** The fraction of the frame that a key pans by. */
const PAN = 0.15;

/**
 * Beside what a `Plot` needs, its content may give `find(pixel)`, which returns the nearest thing as
 * `{pixel, text}`, and `choose(thing)` for a click on that.
 */
class Figure {
  constructor(name, aspect, controls, ownTools = []) {
    this.name = name;
    this.plot = new Plot(aspect);
    this.readout = element("div", { className: "readout", hidden: true });
    this.area = element("div", { className: "area", tabIndex: 0, role: "img" }, this.plot.svg.node(), this.readout);
    const tools = [
      ...ownTools,
      button("+", () => this.plot.move(ZOOM), { "aria-label": "Zoom in", title: "Zoom in" }),
      button("−", () => this.plot.move(1 / ZOOM), { "aria-label": "Zoom out", title: "Zoom out" }),
      button("Reset", () => this.plot.reset()),
      button("Save SVG", () => this.save()),
    ];
    const bar = element("div", { className: "bar" }, controls, element("span", { className: "tools" }, tools));
    this.node = element("div", { className: "figure" }, bar, this.area);
    this.area.addEventListener("keydown", (event) => this.press(event));
    this.followPointer();
    this.followDrags();
    new ResizeObserver(() => {
      // The next frame, since drawing changes the height that is being observed.
      if (this.area.clientWidth !== this.plot.width) requestAnimationFrame(() => this.render());
    }).observe(this.area);
  }

  show(content, x, y) {
    [this.plot.content, this.plot.x.name, this.plot.y.name] = [content, x, y];
    this.area.setAttribute("aria-label", `${this.name}: ${y} against ${x}`);
    this.render();
  }

  render() {
    this.readout.hidden = true;
    this.plot.render(this.area.clientWidth);
  }

  press(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const { plot } = this;
    const pan = (right, down) => () => plot.move(1, undefined, [right * PAN * plot.width, down * PAN * plot.height]);
    const pans = { ArrowLeft: pan(1, 0), ArrowRight: pan(-1, 0), ArrowUp: pan(0, 1), ArrowDown: pan(0, -1) };
    const zoom = (factor) => () => plot.move(factor, plot.content.focus?.() ?? undefined);
    const zooms = { "+": zoom(ZOOM), "=": zoom(ZOOM), "-": zoom(1 / ZOOM), 0: () => plot.reset() };
    const action = zooms[event.key] ?? (event.shiftKey && pans[event.key]);
    if (!action) return;
    event.preventDefault();
    action();
  }

  pixelOf(event) {
    return d3.pointer(event, this.plot.svg.node());
  }

  followPointer() {
    const { plot } = this;
    const found = (event) => (plot.holds(this.pixelOf(event)) ? plot.content.find?.(this.pixelOf(event)) : null);
    const leave = () => {
      this.readout.hidden = true;
      plot.above.selectAll("circle").remove();
    };
    const read = (event) => {
      leave();
      const [pixel, thing] = [this.pixelOf(event), found(event)];
      if (!plot.holds(pixel)) return;
      const value = (axis, at) => `${abridged(axis.name)} = ${short(axis.scale.invert(at), axis.digits + 1)}`;
      this.readout.textContent = thing?.text ?? `${value(plot.x, pixel[0])}\n${value(plot.y, pixel[1])}`;
      this.readout.hidden = false;
      const { offsetWidth, offsetHeight } = this.readout;
      const left = pixel[0] + 16 + offsetWidth < plot.width ? pixel[0] + 16 : pixel[0] - 16 - offsetWidth;
      this.readout.style.left = `${Math.max(0, left)}px`;
      this.readout.style.top = `${Math.max(0, pixel[1] - 12 - offsetHeight)}px`;
      if (thing?.pixel) {
        shape(plot.above, "circle", {
          cx: thing.pixel[0],
          cy: thing.pixel[1],
          r: 6,
          fill: "none",
          stroke: "currentColor",
        });
      }
    };
    plot.svg.on("pointermove", read).on("pointerleave", leave);
    plot.svg.on("click", (event) => {
      const thing = found(event);
      if (thing) plot.content.choose?.(thing);
      this.area.focus({ preventScroll: true });
    });
    plot.svg.on("dblclick", () => plot.reset());
  }

  /** The wheel and two fingers zoom, a drag pans, and a drag with Shift zooms to a box. One finger is left to scroll the page. */
  followDrags() {
    const { plot } = this;
    let last = d3.zoomIdentity;
    const zoom = d3
      .zoom()
      .extent(() => [
        [0, 0],
        [plot.width, plot.height],
      ])
      .clickDistance(4)
      .filter((event) => (event.touches ? event.touches.length > 1 : !event.button && !event.shiftKey))
      .on("zoom", ({ transform, sourceEvent }) => {
        const factor = transform.k / last.k;
        const shift = [transform.x - factor * last.x, transform.y - factor * last.y];
        // Over the numbers of one axis, only that one changes.
        const [x, y] = sourceEvent?.type === "wheel" ? this.pixelOf(sourceEvent) : plot.centre();
        const only = x < plot.frame.left ? plot.y : y > plot.frame.bottom ? plot.x : null;
        last = transform;
        this.readout.hidden = true;
        plot.move(factor, [0, 0], shift, only);
      });
    plot.svg.call(zoom).on("dblclick.zoom", null);
    plot.svg.on("pointerdown", (down) => {
      if (!down.shiftKey || down.button) return;
      down.preventDefault();
      const from = this.pixelOf(down);
      const box = shape(plot.above, "path", { fill: "currentColor", "fill-opacity": 0.1, stroke: "currentColor" });
      const drag = (event) => {
        const to = this.pixelOf(event);
        box.attr("d", `M${from}H${to[0]}V${to[1]}H${from[0]}Z`);
      };
      const end = (event) => {
        removeEventListener("pointermove", drag);
        box.remove();
        const sides = this.pixelOf(event).map((to, axis) => Math.abs(to - from[axis]) > 4 && [from[axis], to]);
        plot.view(...sides);
      };
      addEventListener("pointermove", drag);
      addEventListener("pointerup", end, { once: true });
    });
  }

  /** Downloads what is in view, dark on white, with the content's `legend()` of names and colours below it. */
  save() {
    const { width, height, content, frame } = this.plot;
    const svg = d3.select(this.plot.svg.node().cloneNode(true)).attr("color", "#222");
    svg.selectAll(".pointer, .chosen").remove();
    const legend = content.legend?.() ?? [];
    const whole = height + 18 * legend.length + 6;
    svg.attr("height", whole).attr("viewBox", `0 0 ${width} ${whole}`);
    shape(svg, "rect", { width, height: whole, fill: "#fff" }).lower();
    legend.forEach(({ name, colour }, row) => {
      const y = height + 18 * row + 9;
      shape(svg, "path", { d: `M${frame.left},${y}h24`, stroke: colour, "stroke-width": 3 });
      shape(svg, "text", { x: frame.left + 32, y: y + 4, fill: "currentColor" }).text(name);
    });
    const text = new XMLSerializer().serializeToString(svg.node());
    // XML cannot hold most control characters, which a name may have.
    const href = URL.createObjectURL(new Blob([text.replace(/\p{Cc}/gu, " ")], { type: "image/svg+xml" }));
    element("a", { href, download: `${this.name.replace(/[^\p{L}\p{N}]+/gu, "-")}.svg` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }
}

/** Of some places, each with a `pixel`, the nearest to the pointer that is in reach. `bonus` pixels count in its favour. */
function nearestPlace(places, [x, y]) {
  let [best, least] = [null, REACH];
  for (const place of places) {
    const distance = place.pixel ? Math.hypot(place.pixel[0] - x, place.pixel[1] - y) - (place.bonus ?? 0) : Infinity;
    if (distance < least) [best, least] = [place, distance];
  }
  return best;
}
