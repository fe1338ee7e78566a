// Puts the figures and their controls in the place of the static charts, and keeps the view in the address.

/** A page that keeps itself current waits until it has been left alone for so many milliseconds. */
const QUIET = 4000;
const HINT = "Click a point to see it, and walk with ← and →. Drag to pan, and scroll to zoom.";
const HELP =
  "A drag with Shift zooms to a box, and scrolling over the numbers of an axis zooms that axis alone. " +
  "Two fingers pan and zoom. N and P go to the next and the previous event. In a figure, ↑ and ↓ change the branch, " +
  "+ and − zoom, 0 resets the view, and the arrows with Shift pan.";

class Explorer {
  constructor(data, place) {
    this.branches = data.branches.map((stored, index) => new Branch(stored, index));
    const own = this.branches.flatMap((branch) => branch.own);
    this.names = [...new Set([...own, ...this.branches.flatMap((branch) => [...branch.columns.keys()])])];
    this.axes = { x: this.axisControls("x", "Horizontal"), y: this.axisControls("y", "Vertical") };
    const hasEvents = this.branches.some((branch) => branch.events.some((event) => event.label));
    const toEvents = hasEvents
      ? [
          button("Events", () => this.zoomToEvents(), {
            "aria-label": "Zoom to the events",
            title: "Zoom to the events",
          }),
        ]
      : [];
    this.figure = new Figure("Curve", 0.74, [this.axes.x.node, this.axes.y.node], toEvents);
    this.plot = this.figure.plot;
    this.plot.onView = () => this.remember();
    this.diagram = new Diagram(this.branches, this.plot, (branch, vertex) => this.choose(branch, vertex));
    this.details = new Details(this.branches.length > 1, [
      button("←", () => this.walk(-1), { "aria-label": "Previous point", title: "Previous point" }),
      button("→", () => this.walk(1), { "aria-label": "Next point", title: "Next point" }),
    ]);
    this.missing = element("p", { className: "small" });
    const key = place.querySelector(".key");
    const main = element("section", { className: "main" }, this.figure.node, this.legend(), this.missing, key);
    main.append(element("details", { className: "small" }, element("summary", {}, HINT), HELP));
    place.replaceChildren(main, this.details.node);
    place.classList.add("explorer");
    this.linkEvents();
    addEventListener("keydown", (event) => this.press(event));
    this.restore(data);
  }

  axisControls(side, words) {
    const options = this.names.map((name) => element("option", {}, abridged(name)));
    const onchange = () => {
      this.plot[side].chosen = null;
      this.redraw();
    };
    const select = element("select", { "aria-label": `${words} axis`, onchange }, options);
    const log = element("input", { type: "checkbox", "aria-label": `${words} axis logarithmic`, onchange });
    const arrow = element("span", { "aria-hidden": "true" }, side === "x" ? "→" : "↑");
    return {
      select,
      log,
      node: element("span", { className: "axis-choice" }, arrow, select, element("label", {}, log, "log")),
    };
  }

  legend() {
    const entry = (branch) => {
      const onchange = () => {
        branch.isHidden = !branch.box.checked;
        this.redraw();
      };
      branch.box = element("input", { type: "checkbox", checked: true, onchange });
      return element("label", {}, branch.box, swatch(branch.colour), abridged(branch.name, 60));
    };
    const entries = this.branches.map(entry);
    return (
      entries.length > 1 && element("div", { className: "legend", role: "group", "aria-label": "Branches" }, entries)
    );
  }

  /** Makes a button of each event in the tables. */
  linkEvents() {
    for (const row of document.querySelectorAll("tr[data-event]")) {
      const branch = this.branches[row.dataset.branch];
      const event = branch.events.find(({ index }) => index === Number(row.dataset.event));
      if (!event) continue;
      const show = () => {
        this.choose(branch, event.vertex);
        this.figure.area.focus();
      };
      row.cells[2].replaceChildren(button(row.cells[2].textContent, show, { className: "link" }));
    }
  }

  redraw() {
    const [x, y] = ["x", "y"].map((side) => {
      this.plot[side].isLogarithmic = this.axes[side].log.checked;
      return this.names[this.axes[side].select.selectedIndex];
    });
    this.figure.show(this.diagram, x, y);
    this.missing.textContent = this.omissions().join(" ");
    this.remember();
  }

  /** What the figure does not show, in sentences. */
  omissions() {
    const shown = this.branches.filter((branch) => !branch.isHidden);
    const sum = (count) => shown.reduce((total, branch) => total + count(branch), 0);
    const [kept, all] = [sum((branch) => branch.point.filter(Number.isInteger).length), sum((branch) => branch.points)];
    const lacking = sum((branch) => this.diagram.traces(branch).length === 0);
    const [xs, ys] = this.diagram.extent();
    const isCut = (axis, arrays) => axis.isLogarithmic && arrays.some((values) => values.some((value) => value <= 0));
    return [
      kept < all && `This page holds ${kept} of the ${all} points, chosen to keep the shape of the curve.`,
      lacking > 0 && `${lacking} of the branches do not have both of these quantities.`,
      (isCut(this.plot.x, xs) || isCut(this.plot.y, ys)) &&
        "A logarithmic axis leaves out values that are not positive.",
    ].filter(Boolean);
  }

  zoomToEvents() {
    const events = this.diagram.events().filter((event) => event.label);
    for (const side of ["x", "y"]) {
      const axis = this.plot[side];
      axis.choose(axis.around([events.map((event) => event[side])], 0.35));
    }
    this.plot.view();
  }

  /** Shows a vertex, and unless it is told to stay, brings it into view. */
  choose(branch, vertex, stays = false) {
    this.diagram.chosen = { branch, vertex };
    const pixel = this.plot.frame && this.diagram.pixelOf(this.diagram.chosen);
    if (pixel && !stays && !this.plot.holds(pixel)) {
      this.plot.move(
        1,
        [0, 0],
        this.plot.centre().map((centre, axis) => centre - pixel[axis]),
      );
    }
    this.diagram.mark();
    this.details.show(branch, vertex);
    this.remember();
  }

  walk(steps) {
    const { branch, vertex } = this.diagram.chosen;
    this.choose(branch, Math.min(Math.max(vertex + steps, 0), branch.length - 1));
  }

  toEvent(way) {
    const { branch, vertex } = this.diagram.chosen;
    const beyond = branch.events.filter((event) => way * (event.vertex - vertex) > 0);
    if (beyond.length) this.choose(branch, beyond.at(way > 0 ? 0 : -1).vertex);
  }

  toBranch(way) {
    const { branch } = this.diagram.chosen;
    const shown = this.branches.filter((other) => other === branch || !other.isHidden);
    if (shown.length > 1) this.choose(shown.at((shown.indexOf(branch) + way) % shown.length), 0);
  }

  press(event) {
    const isPlain = !(event.ctrlKey || event.metaKey || event.altKey || event.shiftKey || event.defaultPrevented);
    if (!isPlain || event.target.matches("select, .wide")) return;
    const anywhere = {
      ArrowLeft: () => this.walk(-1),
      ArrowRight: () => this.walk(1),
      n: () => this.toEvent(1),
      p: () => this.toEvent(-1),
    };
    // Elsewhere these keys scroll the page.
    const inFigure = {
      ArrowUp: () => this.toBranch(-1),
      ArrowDown: () => this.toBranch(1),
      Home: () => this.walk(-Infinity),
      End: () => this.walk(Infinity),
    };
    const action = anywhere[event.key] ?? (event.target.matches(".area") && inFigure[event.key]);
    if (!action) return;
    event.preventDefault();
    action();
  }

  /** Notes the view in the address, so that it survives a reload and can be passed on. */
  remember() {
    clearTimeout(this.remembering);
    // Browsers limit how often the address may change.
    this.remembering = setTimeout(
      () => {
        const { branch, vertex } = this.diagram.chosen;
        const axis = ({ name, isLogarithmic, chosen }) => ({ name, isLogarithmic, chosen });
        const view = {
          x: axis(this.plot.x),
          y: axis(this.plot.y),
          hidden: this.branches.flatMap(({ isHidden }, index) => (isHidden ? [index] : [])),
          branch: this.branches.indexOf(branch),
          // The end stays the end while the curve grows.
          point: vertex < branch.length - 1 ? branch.point[vertex] : null,
        };
        if (this.hasBegun && location.protocol !== "about:")
          history.replaceState(null, "", `#${encodeURIComponent(JSON.stringify(view))}`);
        this.hasBegun = true;
      },
      this.hasBegun ? 200 : 0,
    );
  }

  restore(data) {
    let view = {};
    try {
      view = JSON.parse(decodeURIComponent(location.hash.slice(1))) ?? {};
    } catch {
      // The address has no view.
    }
    for (const side of ["x", "y"]) {
      const known = this.names.includes(view[side]?.name) ? view[side] : { name: data[side] };
      this.axes[side].select.selectedIndex = Math.max(0, this.names.indexOf(known.name));
      this.plot[side].isLogarithmic = this.axes[side].log.checked = known.isLogarithmic === true;
      if (Array.isArray(known.chosen)) this.plot[side].choose(known.chosen);
    }
    this.branches.forEach((branch, index) => {
      branch.isHidden = Array.isArray(view.hidden) && view.hidden.includes(index);
      branch.box.checked = !branch.isHidden;
    });
    const branch = this.branches[Number(view.branch)] ?? this.branches[0];
    const first = "point" in view || document.body.dataset.reload ? null : branch.events.find((event) => event.label);
    const vertex = first?.vertex ?? branch.point.findIndex((point) => point >= (view.point ?? Infinity));
    this.diagram.chosen = { branch, vertex: vertex < 0 ? branch.length - 1 : vertex };
    this.redraw();
    this.choose(branch, this.diagram.chosen.vertex, true);
  }
}

/** Loads the page again every so many seconds, but not while it is being used. */
function keepCurrent(seconds) {
  let used = -Infinity;
  for (const kind of ["pointerdown", "pointermove", "wheel", "keydown"]) {
    addEventListener(kind, () => (used = performance.now()), { capture: true, passive: true });
  }
  const box = element("input", { type: "checkbox", checked: true });
  const written = ` Keep this page current. The run wrote it at ${new Date(document.lastModified).toLocaleString()}.`;
  document.querySelector(".outcome").after(element("p", { className: "small" }, element("label", {}, box, written)));
  const isUsed = () => performance.now() - used < QUIET || document.activeElement?.matches("select:focus-visible");
  setInterval(() => box.checked && !document.hidden && !isUsed() && location.reload(), 1000 * seconds);
}

const stored = document.getElementById("data");
if (stored) new Explorer(JSON.parse(stored.textContent), document.getElementById("explorer"));
if (document.body.dataset.reload) keepCurrent(Number(document.body.dataset.reload));
