// What is shown of the chosen point: its values, its solution, its orbit and its spectrum.

/** The colours of a field, from its least value to its greatest: samples of viridis. */
const SHADES = ["#440154", "#3b528b", "#21918c", "#5ec962", "#fde725"];
const shadeOf = d3.scaleLinear([1, 64.5, 128, 191.5, 255], SHADES);
/** Multipliers beyond this would shrink the unit circle to a dot. Zooming out shows them. */
const FAR_MULTIPLIER = 3;
const CRITICAL = " Those that are critical all along this curve are left out.";

/** The content of a figure of lines, each `{name, colour, xs, ys}`. */
function linesContent(plot, lines) {
  const places = function* () {
    for (const line of lines) {
      for (let at = 0; at < line.xs.length; at++) yield { line, at, pixel: plot.pixel(line.xs[at], line.ys[at]) };
    }
  };
  return {
    extent: () => [lines.map((line) => line.xs), lines.map((line) => line.ys)],
    legend: () => (lines.length > 1 ? lines : []),
    draw: (_, layer) => lines.forEach(({ xs, ys, colour }) => plot.line(layer, xs, ys, { stroke: colour })),
    find(pixel) {
      const place = nearestPlace(places(), pixel);
      if (!place) return null;
      const { line, at } = place;
      return { ...place, text: `${plot.x.name} = ${short(line.xs[at], 6)}\n${line.name} = ${short(line.ys[at], 6)}` };
    },
  };
}

function fieldContent(plot, { name, x, y, columns, range, levels: encoded }) {
  const levels = bytes(encoded);
  const rows = levels.length / columns;
  const canvas = element("canvas", { width: columns, height: rows });
  const image = new ImageData(columns, rows);
  const colours = Array.from({ length: 256 }, (_, level) => d3.rgb(shadeOf(level)));
  levels.forEach((level, cell) => {
    const { r, g, b } = colours[level];
    const fromTop = (rows - 1 - Math.floor(cell / columns)) * columns + (cell % columns);
    image.data.set([r, g, b, level ? 255 : 0], 4 * fromTop);
  });
  canvas.getContext("2d").putImageData(image, 0, 0);
  const href = canvas.toDataURL();
  // The positions are those of the cells' centres.
  const edges = ([first, last], count) => {
    const half = (last - first) / Math.max(count - 1, 1) / 2 || 0.5;
    return [first - half, last + half];
  };
  const [xs, ys] = [edges(x, columns), edges(y, rows)];
  return {
    margin: 0,
    extent: () => [[xs], [ys]],
    legend: () => [0, 1].map((end) => ({ name: `${name} = ${short(range[end], 4)}`, colour: SHADES.at(-end) })),
    draw(_, layer) {
      const [[left, bottom], [right, top]] = [0, 1].map((end) => plot.pixel(xs[end], ys[end]));
      shape(layer, "image", {
        href,
        x: left,
        y: top,
        width: right - left,
        height: bottom - top,
        preserveAspectRatio: "none",
      });
    },
    find(pixel) {
      const place = [plot.x.scale.invert(pixel[0]), plot.y.scale.invert(pixel[1])];
      const cell = (at, [low, high], count) => Math.floor(((at - low) / (high - low)) * count);
      const [column, row] = [cell(place[0], xs, columns), cell(place[1], ys, rows)];
      const level = column >= 0 && column < columns && levels[row * columns + column];
      if (!level) return null;
      const value = range[0] + ((level - 1) / 254) * (range[1] - range[0]);
      return {
        text: `${plot.x.name} = ${short(place[0], 3)}\n${plot.y.name} = ${short(place[1], 3)}\n${name} ≈ ${short(value, 3)}`,
      };
    },
  };
}

function spectrumContent(plot, { values, unstable }, isMap) {
  const parts = singles(values);
  const [re, im] = [0, 1].map((part) => parts.filter((_, at) => at % 2 === part));
  const near = (numbers) => numbers.filter((_, at) => !isMap || Math.hypot(re[at], im[at]) < FAR_MULTIPLIER);
  const angles = Array.from({ length: 181 }, (_, step) => (step * Math.PI) / 90);
  const places = () => Array.from(re, (_, at) => ({ at, pixel: plot.pixel(re[at], im[at]) }));
  const boundary = isMap ? [-1, 1] : [0];
  return {
    margin: 0.1,
    extent: () => [re, im].map((numbers) => [near(numbers), boundary]),
    draw(_, layer) {
      const grey = { stroke: "currentColor", "stroke-opacity": 0.5, "stroke-width": 1.5 };
      if (isMap) plot.line(layer, angles.map(Math.cos), angles.map(Math.sin), grey);
      else plot.line(layer, [0, 0], plot.y.scale.domain(), grey);
      for (const { at, pixel } of places().filter((place) => place.pixel)) {
        const fill = COLOURS[at < unstable ? 1 : 0];
        shape(layer, "circle", { class: "eigenvalue", cx: pixel[0], cy: pixel[1], r: 4, fill });
      }
    },
    find(pixel) {
      const place = nearestPlace(places(), pixel);
      if (!place) return null;
      const [real, imaginary] = [re[place.at], im[place.at]];
      return { ...place, text: `μ = ${short(real, 6)} ${imaginary < 0 ? "−" : "+"} ${short(Math.abs(imaginary), 6)}i` };
    },
  };
}

class Details {
  /** The figures so far, by name. They keep their zoom from one point to the next. */
  figures = new Map();

  constructor(hasBranches, steps) {
    this.hasBranches = hasBranches;
    this.heading = element("h2", { "aria-live": "polite" });
    this.words = element("div");
    this.pictures = element("div", { className: "pictures" });
    this.commands = element("div");
    const head = element("div", { className: "bar" }, this.heading, element("span", { className: "tools" }, steps));
    this.node = element("section", { className: "details" }, head, this.words, this.pictures, this.commands);
    const select = (label) => element("select", { "aria-label": label, onchange: () => this.show(...this.shown) });
    this.entries = select("The entries of the time series");
    this.phaseAxes = ["horizontal", "vertical"].map((side) => select(`The ${side} axis of the phase portrait`));
  }

  show(branch, vertex) {
    this.shown = [branch, vertex];
    const title = branch.title(vertex);
    this.heading.textContent = title[0].toUpperCase() + title.slice(1);
    const solution = Branch.nearest(branch.solutions, vertex);
    const spectrum = Branch.nearest(branch.spectra, vertex);
    const value = (name) => {
      const numbers = branch.columns.get(name).map((values) => short(values[vertex], 9));
      return element("span", {}, `${abridged(name)} = ${numbers.reverse().join(" to ")}`);
    };
    const unstable = spectrum?.unstable ? ` in ${spectrum.unstable} direction${spectrum.unstable > 1 ? "s" : ""}` : "";
    const isCritical = branch.eventsAt(vertex).some((event) => event.label);
    const verdict =
      spectrum?.vertex === vertex &&
      !isCritical &&
      element("span", {}, spectrum.verdict.replace("unknown", "stability unknown") + unstable);
    const details = branch.eventsAt(vertex).map((event) => element("span", {}, event.details));
    const name = this.hasBranches && element("span", {}, `branch: ${abridged(branch.name)}`);
    this.words.replaceChildren(element("p", { className: "values" }, name, branch.own.map(value), verdict, details));
    this.commands.replaceChildren(...branch.eventsAt(vertex).flatMap((event) => commandElements(branch, event)));

    this.wanted = new Set();
    const from = (entry) =>
      entry.vertex === vertex ? "" : `At ${branch.title(entry.vertex)}, the nearest that has one. `;
    if (solution) this.showSolution(branch, solution, from(solution));
    if (spectrum?.values) {
      const [name, boundary] = branch.isMap ? ["Multipliers", "circle"] : ["Eigenvalues", "line"];
      const note = `${from(spectrum)}The grey ${boundary} bounds stability.${branch.isLocus ? CRITICAL : ""}`;
      this.figure(name, ["Re μ", "Im μ"], (plot) => spectrumContent(plot, spectrum, branch.isMap), [note]);
    }
    for (const [name, figure] of this.figures) figure.node.hidden = !this.wanted.has(name);
  }

  showSolution(branch, { pictures, orbit }, from) {
    for (const picture of pictures) {
      const { name, levels, range } = picture;
      if (levels) {
        const shades = element("span", { className: "shades" });
        shades.style.background = `linear-gradient(to right, ${SHADES})`;
        const isOverTime = orbit && picture.y[0] === 0 && Math.fround(picture.y[1]) === singles(orbit.times).at(-1);
        const axes = isOverTime ? ["position", "t"] : ["x", "y"];
        const start = orbit && !isOverTime ? "At t = 0. " : "";
        this.figure(`Field of ${name}`, axes, (plot) => fieldContent(plot, picture), [
          from,
          start,
          short(range[0], 4),
          shades,
          short(range[1], 4),
        ]);
      } else {
        const line = { name, colour: branch.colour, xs: singles(picture.x), ys: singles(picture.values) };
        this.figure(`Profile of ${name}`, ["position", name], (plot) => linesContent(plot, [line]), [from]);
      }
    }
    if (!orbit) return;
    const xs = singles(orbit.times);
    const lines = orbit.entries.map(([name, values], at) => ({ name, colour: COLOURS[at], xs, ys: singles(values) }));
    const names = lines.map(({ name }) => name);
    const one = lines[offer(this.entries, ["all", ...names], 0) - 1];
    const series = one ? [one] : lines;
    const key = series.map(({ name, colour }) => element("span", { className: "name" }, swatch(colour), name));
    const title = branch.isPeriodic ? "Time series" : "Solution";
    this.figure(title, ["t", one?.name ?? "x"], (plot) => linesContent(plot, series), [from, ...key], [this.entries]);
    if (lines.length < 2) return;
    const [across, up] = this.phaseAxes.map((select, axis) => lines[offer(select, names, axis)]);
    const loop = { name: up.name, colour: branch.colour, xs: across.ys, ys: up.ys };
    this.figure("Phase portrait", [across.name, up.name], (plot) => linesContent(plot, [loop]), [from], this.phaseAxes);
  }

  figure(name, [x, y], content, note, controls = []) {
    if (!this.figures.has(name)) {
      const figure = new Figure(name, name.startsWith("Field") ? 0.8 : 0.56, [
        element("h3", {}, abridged(name, 60)),
        ...controls,
      ]);
      figure.note = figure.node.appendChild(element("p", { className: "small" }));
      // The solution comes before the spectrum, whichever branch was shown first.
      this.pictures.insertBefore(figure.node, x === "Re μ" ? null : this.pictures.querySelector(".spectrum"));
      figure.node.classList.toggle("spectrum", x === "Re μ");
      this.figures.set(name, figure);
    }
    const figure = this.figures.get(name);
    this.wanted.add(name);
    figure.node.hidden = false;
    figure.note.replaceChildren(...note);
    figure.show(content(figure.plot), x, y);
  }
}

/** Gives a list these options, and returns the index of the chosen one. That stays while they are as many. */
function offer(select, options, first) {
  const index = select.length === options.length ? select.selectedIndex : first;
  select.replaceChildren(...options.map((name) => element("option", {}, name)));
  return (select.selectedIndex = index);
}

function swatch(colour) {
  const node = element("span", { className: "swatch" });
  node.style.background = colour;
  return node;
}
