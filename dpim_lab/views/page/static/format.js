// Formats numbers and names for display.

const PLAIN = new Intl.NumberFormat("en", { maximumFractionDigits: 2 });
const SMALL = new Intl.NumberFormat("en", { maximumSignificantDigits: 2 });
const SHORT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

export const amount = (value) =>
  value === null ? "∞" : (Math.abs(value) < 0.1 ? SMALL : PLAIN).format(value);
export const short = (value) => SHORT.format(value);
export const percent = (part, whole) => `${whole ? Math.round((100 * part) / whole) : 0}%`;
export const millis = (ms) => `${ms < 100 ? ms.toFixed(1) : amount(Math.round(ms))} ms`;
export const counted = (count, noun) => `${amount(count)} ${noun}${count === 1 ? "" : "s"}`;
export const clock = (seconds) => new Date(seconds * 1000).toLocaleTimeString("en-GB");
export const capital = (text) => text[0].toUpperCase() + text.slice(1);
export const sum = (values) => values.reduce((total, value) => total + value, 0);
export const most = (values) => values.reduce((top, value) => Math.max(top, value), 0);

export function clipped(text, length) {
  const letters = [...text];
  return letters.length > length ? `${letters.slice(0, length - 1).join("")}…` : text;
}

export const faultName = ({ kind, name }) => `${kind === "srlg" ? "risk group" : kind} ${name}`;
