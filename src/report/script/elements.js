// Small helpers for building the page. Names from a run only ever become text nodes.

/** An HTML element with these properties and children. Children that are null or false are left out. */
function element(tag, properties = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (name.includes("-") || name === "role") node.setAttribute(name, value);
    else node[name] = value;
  }
  node.append(...children.flat().filter((child) => child !== null && child !== false));
  return node;
}

function button(text, onclick, properties = {}) {
  return element("button", { type: "button", onclick, ...properties }, text);
}

/** Adds an SVG element with these attributes to a selection. */
function shape(parent, tag, attributes = {}) {
  const node = parent.append(tag);
  for (const [name, value] of Object.entries(attributes)) node.attr(name, value);
  return node;
}

/** A number with at most so many digits, and an exponent if it is very large or small. */
function short(value, digits = 7) {
  if (!Number.isFinite(value)) return String(value);
  const rounded = Number(value.toPrecision(Math.min(Math.max(digits, 1), 17)));
  const size = Math.abs(rounded);
  const text = size !== 0 && (size < 1e-4 || size >= 1e7) ? rounded.toExponential() : String(rounded);
  return text.replace("e+", "e").replace(/^-/, "−");
}

function abridged(name, length = 40) {
  return name.length > length ? `${name.slice(0, length - 1)}…` : name;
}
