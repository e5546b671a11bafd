import { finerDigits, withFinerDigits } from './finer-digits';

const TIMESTAMP =
  /^([+-]?\d{4,6})-(\d\d)-(\d\d)(?:[ T](\d\d):(\d\d)(?::(\d\d)(?:\.(\d+))?)?)? ?(?:Z|([+-])(\d\d)(?::?(\d\d))?(?::(\d\d))?)?( BC)?$/;

/** Reads an ISO or SQL timestamp; one with no zone is UTC. Undefined if the text is no instant that a Date holds. */
export function parseTimestamp(text: string): Date | undefined {
  return parseUsual(text) ?? parseAny(text);
}

/** Whether a timestamp's text says which zone it is in. */
export function hasOffset(text: string): boolean {
  return /:\d\d(?:\.\d+)? ?(?:Z|[+-]\d)/.test(text);
}

/** The number that these digits spell, or NaN. */
function digits(text: string, start: number, end: number): number {
  let value = 0;
  for (let at = start; at < end; at++) {
    const digit = text.charCodeAt(at) - 48;
    value = digit >= 0 && digit <= 9 ? value * 10 + digit : NaN;
  }
  return value;
}

/** `2024-03-01 12:00:00`, with or without a fraction and `+00`: nearly every value, read with no allocation. */
function parseUsual(text: string): Date | undefined {
  const end = text.endsWith('+00') ? text.length - 3 : text.length;
  const hasFraction = end > 20 && text[19] === '.' && digits(text, 20, end) >= 0;
  const isShaped = text[4] === '-' && text[7] === '-' && text[10] === ' ' && text[13] === ':' && text[16] === ':';
  if (!isShaped || (end !== 19 && !hasFraction)) return undefined;
  const year = digits(text, 0, 4);
  const month = digits(text, 5, 7);
  const day = digits(text, 8, 10);
  const milliseconds = hasFraction ? digits(text, 20, Math.min(end, 23)) * 10 ** Math.max(0, 23 - end) : 0;
  const clock = (digits(text, 11, 13) * 60 + digits(text, 14, 16)) * 60 + digits(text, 17, 19);
  if (!(year >= 100 && month > 0 && day > 0 && clock >= 0)) return undefined;
  const date = new Date(Date.UTC(year, month - 1, day) + clock * 1000 + milliseconds);
  return end > 23 ? withFinerDigits(date, text.slice(23, end)) : date;
}

function parseAny(text: string): Date | undefined {
  const match = TIMESTAMP.exec(text);
  if (!match) return undefined;
  const [, year, month, day, hour = 0, minute = 0, second = 0, fraction, sign, zoneH = 0, zoneM = 0, zoneS = 0] = match;
  if (month === '00' || day === '00') return undefined;
  const fullYear = match[12] ? 1 - Number(year) : Number(year);
  // Date.UTC takes the years 0 to 99 for 1900 to 1999.
  const midnight =
    fullYear >= 100
      ? Date.UTC(fullYear, Number(month) - 1, Number(day))
      : new Date(0).setUTCFullYear(fullYear, Number(month) - 1, Number(day));
  const offset = (+zoneH * 3600 + +zoneM * 60 + +zoneS) * (sign === '-' ? -1 : 1);
  const milliseconds = fraction ? Number(fraction.slice(0, 3).padEnd(3, '0')) : 0;
  const date = new Date(midnight + (+hour * 3600 + +minute * 60 + +second - offset) * 1000 + milliseconds);
  return Number.isNaN(date.getTime()) ? undefined : withFinerDigits(date, fraction?.slice(3) ?? '');
}

/** A Date in UTC, in parts: `2024-03-01`, `12:00:00.000`, and ` BC` for a year before 1. */
export function formatTimestamp(date: Date): { readonly day: string; readonly time: string; readonly era: string } {
  const iso = date.toISOString();
  const year = date.getUTCFullYear();
  return {
    day: String(year < 1 ? 1 - year : year).padStart(4, '0') + iso.slice(-20, -14),
    time: iso.slice(-13, -1) + finerDigits(date),
    era: year < 1 ? ' BC' : '',
  };
}

/** The UTC day of a Date, as a date column spells it. */
export function formatDay(date: Date): string {
  const { day, era } = formatTimestamp(date);
  return day + era;
}
