// Times are milliseconds from the Unix epoch, shown in the browser's zone or in UTC.

export const [SECOND, MINUTE, HOUR] = [1000, 60_000, 3_600_000];
export const DAY = 24 * HOUR;
export const [FIRST, LAST] = [Date.parse("0001-01-01T00:00:00Z"), Date.parse("9999-12-31T23:59:59.999Z")];

/** Each has its place among a date's fields, its usual length, and the multiples that make round ticks. */
const UNITS = {
  millisecond: { field: 6, length: 1, counts: [1, 2, 5, 10, 20, 50, 100, 200, 500] },
  second: { field: 5, length: SECOND, counts: [1, 2, 5, 15, 30] },
  minute: { field: 4, length: MINUTE, counts: [1, 2, 5, 15, 30] },
  hour: { field: 3, length: HOUR, counts: [1, 2, 3, 6, 12] },
  day: { field: 2, length: DAY, counts: [1, 7] },
  month: { field: 1, length: 30 * DAY, counts: [1, 3] },
  year: { field: 0, length: 365 * DAY, counts: [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000] },
};
/** What a drag may snap to. */
const GRIDS = [1, 10, 100, SECOND, 10 * SECOND, MINUTE, 5 * MINUTE, 15 * MINUTE, HOUR, 6 * HOUR, DAY];
const FIELDS = ["FullYear", "Month", "Date", "Hours", "Minutes", "Seconds", "Milliseconds"];

const MINUTES = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
const DATE = { weekday: "short", day: "numeric", month: "short", year: "numeric" };
const STYLES = {
  millisecond: { second: "numeric", fractionalSecondDigits: 3 },
  second: { ...MINUTES, second: "2-digit" },
  exact: { ...MINUTES, second: "2-digit", fractionalSecondDigits: 3 },
  minute: MINUTES,
  hour: MINUTES,
  day: { weekday: "short", day: "numeric" },
  month: { month: "short" },
  year: { year: "numeric" },
  date: DATE,
  brief: { weekday: "short", day: "numeric", month: "short", ...MINUTES },
  dateAndMinute: { ...DATE, ...MINUTES },
  monthAndYear: { month: "long", year: "numeric" },
  offset: { timeZoneName: "shortOffset" },
};
/** For the unit of the ticks, that of the headings above them, and the style of those. */
const HEADINGS = {
  millisecond: ["minute", "dateAndMinute"],
  second: ["day", "date"],
  minute: ["day", "date"],
  hour: ["day", "date"],
  day: ["month", "monthAndYear"],
  month: ["year", "year"],
};

export class Clock {
  constructor(isUtc) {
    this.isUtc = isUtc;
    const formatter = (style) => new Intl.DateTimeFormat([], { ...style, timeZone: isUtc ? "UTC" : undefined });
    this.formats = Object.fromEntries(Object.entries(STYLES).map(([name, style]) => [name, formatter(style)]));
  }

  #get(date, field) {
    return date[`get${this.isUtc ? "UTC" : ""}${field}`]();
  }

  #set(date, field, value) {
    date[`set${this.isUtc ? "UTC" : ""}${field}`](value);
  }

  /** The latest round time that is not after `time`. Weeks begin on Monday. */
  floor(time, unit, count = 1) {
    const [date, { field }] = [new Date(time), UNITS[unit]];
    const value = this.#get(date, FIELDS[field]);
    const excess = unit === "day" ? ((this.#get(date, "Day") + 6) % 7) % count : value % count;
    for (const finer of FIELDS.slice(field + 1)) this.#set(date, finer, finer === "Date" ? 1 : 0);
    this.#set(date, FIELDS[field], value - excess);
    return date.getTime();
  }

  /** Round times up to `to`, from the last before `from`. It looks twice a step, since days and months vary. */
  #series(from, to, unit, count) {
    const [found, step] = [new Set(), (UNITS[unit].length * count) / 2];
    for (let time = from; time < to + step; time += step) {
      // Setting a field of a repeated hour gives its first instance, so short units are counted plainly.
      const isShort = UNITS[unit].length * count < HOUR;
      found.add(isShort ? Math.floor(time / step / 2) * step * 2 : this.floor(time, unit, count));
    }
    return [...found].filter((time) => time < to);
  }

  /** Labelled ticks at least `gap` apart, and the larger divisions above them. */
  axis(from, to, gap) {
    const choices = Object.entries(UNITS).flatMap(([unit, { counts }]) => counts.map((count) => ({ unit, count })));
    const { unit, count } = choices.find(({ unit, count }) => UNITS[unit].length * count >= gap) ?? choices.at(-1);
    const [larger, style] = HEADINGS[unit] ?? [];
    const written = (time, style) => this.formats[style].format(time);
    const tick = (time) => ({ time, text: written(time, unit) });
    const heading = (time) => ({ time, text: written(time, style), brief: written(time, larger) });
    const headings = larger ? this.#series(from, to, larger, 1).map(heading) : [];
    return { ticks: this.#series(from, to, unit, count).map(tick), headings };
  }

  /** As a date input has it. */
  isoDay(time) {
    const [year, month, day] = FIELDS.slice(0, 3).map((field) => this.#get(new Date(time), field));
    return [
      [year, 4],
      [month + 1, 2],
      [day, 2],
    ]
      .map(([value, width]) => `${value}`.padStart(width, "0"))
      .join("-");
  }

  /** As a datetime-local input has it. */
  isoMinute(time) {
    return new Date(time + this.#aheadOfUtc(time)).toISOString().slice(0, 16);
  }

  parseIsoMinute(text) {
    return Date.parse(`${text}${this.isUtc ? "Z" : ""}`);
  }

  #aheadOfUtc(time) {
    return this.isUtc ? 0 : -new Date(time).getTimezoneOffset() * MINUTE;
  }

  /** The nearest multiple of `grid` on this clock. */
  snap(time, grid) {
    const ahead = this.#aheadOfUtc(time);
    return Math.round((time + ahead) / grid) * grid - ahead;
  }

  /** Without the year and the zone. */
  brief(time) {
    return this.formats.brief.format(time);
  }

  briefStretch([start, end]) {
    const isOneDay = this.isoDay(start) === this.isoDay(end);
    return `${this.brief(start)} – ${isOneDay ? this.#timeOfDay(end) : this.brief(end)}`;
  }

  #timeOfDay(time) {
    return this.formats[time % SECOND ? "exact" : time % MINUTE ? "second" : "minute"].format(time);
  }

  #offset(time) {
    const part = this.formats.offset.formatToParts(time).find(({ type }) => type === "timeZoneName");
    return this.isUtc ? "UTC" : part.value;
  }

  instant(time) {
    return `${this.formats.date.format(time)}, ${this.#timeOfDay(time)} ${this.#offset(time)}`;
  }

  stretch([start, end]) {
    const isOneDay = this.isoDay(start) === this.isoDay(end) && this.#offset(start) === this.#offset(end);
    if (!isOneDay) return `${this.instant(start)} –\n${this.instant(end)}`;
    const hours = `${this.#timeOfDay(start)} – ${this.#timeOfDay(end)}`;
    return `${this.formats.date.format(start)}, ${hours} ${this.#offset(end)}`;
  }
}

/** The finest round step of at least this length. */
export const gridOf = (length) => GRIDS.find((grid) => grid >= length) ?? DAY;

export function duration(milliseconds) {
  if (milliseconds < SECOND) return `${+milliseconds.toFixed(3)} ms`;
  /** @type {[number, number, string][]} */
  const parts = [
    [DAY, Infinity, "d"],
    [HOUR, DAY, "h"],
    [MINUTE, HOUR, "min"],
    [SECOND, MINUTE, "s"],
  ];
  const amounts = parts.map(([length, larger, name]) => [Math.floor((milliseconds % larger) / length), name]);
  return amounts
    .filter(([amount]) => amount)
    .map((part) => part.join(" "))
    .join(" ");
}
