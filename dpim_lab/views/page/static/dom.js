// Views describe elements with h(); patch() changes only what differs, so focus, scrolling and typing survive.
// Text reaches the page only as text nodes and attribute values, so a name can never become markup.

const SVG = "http://www.w3.org/2000/svg";
const NOTHING = { props: {} };

/** Describes an element. `selector` is a tag with optional classes, as in "td.number". Props named on... are handlers. */
export function h(selector, ...children) {
  const first = children[0];
  const hasProps = first?.constructor === Object && !first.tag;
  const props = hasProps ? children.shift() : {};
  const [tag, ...classes] = selector.split(".");
  if (classes.length) props.class = [...classes, props.class].filter(Boolean).join(" ");
  return { tag, props, children: flattened(children, []) };
}

/** Spreads nested lists and drops false and null, so that a view can write `wanted && h(...)`. */
function flattened(children, into) {
  for (const child of children) {
    if (Array.isArray(child)) flattened(child, into);
    else if (child || child === 0) into.push(child.tag ? child : String(child));
  }
  return into;
}

/** Makes the contents of `parent` match `children`. A child with a `key` keeps its element when it moves. */
export function patch(parent, children) {
  const known = parent.patched ?? [];
  const alike = (child, at) =>
    child.tag === known[at].described?.tag && child.props?.key === known[at].described?.props.key;
  if (known.length === children.length && children.every(alike)) {
    for (const [at, node] of known.entries()) update(node, children[at]);
  } else {
    parent.patched = rearranged(parent, known, children);
  }
}

function rearranged(parent, known, children) {
  const waiting = new Map();
  for (const node of known) waiting.set(node.identity, node);
  const counts = new Map();
  const nodes = children.map((child) => {
    const kind = child.tag ? `${child.tag} ${child.props.key ?? ""}` : "text";
    counts.set(kind, (counts.get(kind) ?? 0) + 1);
    const identity = `${counts.get(kind)} ${kind}`;
    const node = waiting.get(identity) ?? create(parent, child);
    waiting.delete(identity);
    node.identity = identity;
    update(node, child);
    return node;
  });
  for (const node of waiting.values()) node.remove();
  let next = parent.firstChild;
  for (const node of nodes) {
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
  }
  return nodes;
}

function create(parent, child) {
  if (!child.tag) return document.createTextNode(child);
  const drawn = child.tag === "svg" || parent.namespaceURI === SVG;
  return drawn ? document.createElementNS(SVG, child.tag) : document.createElement(child.tag);
}

function update(node, child) {
  if (!child.tag) {
    if (node.data !== child) node.data = child;
    return;
  }
  if (node.described === child) return;
  const before = (node.described ?? NOTHING).props;
  for (const name in before) if (!(name in child.props)) set(node, name, null);
  for (const name in child.props) if (child.props[name] !== before[name]) set(node, name, child.props[name]);
  node.described = child;
  patch(node, child.children);
}

function set(node, name, value) {
  if (name === "key") return;
  if (name === "onsize") watchSize(node, value);
  else if (name.startsWith("on")) node[name] = value;
  else if (name === "style")
    node.style.cssText = value ?? ""; // the content security policy forbids the style attribute
  else if (value === null || value === undefined || value === false) node.removeAttribute(name);
  else node.setAttribute(name, value === true ? "" : value);
}

function watchSize(node, handler) {
  if (!node.onsize) new ResizeObserver(([entry]) => node.onsize?.(entry.contentRect)).observe(node);
  node.onsize = handler;
}

/** Wraps `make` so that its last result is reused for as long as the arguments stay the same. */
export function remembered(make) {
  let last = [];
  let result;
  return (...given) => {
    if (given.length !== last.length || given.some((value, at) => value !== last[at]))
      result = make(...given);
    last = given;
    return result;
  };
}

/** Works like `remembered`, but keeps one result for each value of the first argument. */
export function rememberedBy(make) {
  const each = [];
  return (index, ...rest) => {
    each[index] ??= remembered(make);
    return each[index](index, ...rest);
  };
}
