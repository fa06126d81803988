// What is known about the rows in view, and which of their reservations have just moved.

export const HIGHLIGHT_FOR = 8000;
/** Longer than a view can take to arrive after the notice of a move. */
const NOTICE_LIFE = 60_000;

/**
 * @typedef {[number, number]} Stretch
 * @typedef {{id: string, kind: string, work: Stretch, held: Stretch, gaps: Stretch[], order?: string, units: number,
 *   title?: string, colour?: string, due?: number, pinned?: boolean, row: string, lane: number}} Bar
 * @typedef {{during: Stretch, units: number | null}} Outage
 * @typedef {{name: string, steps: number[][], outages: Outage[], bars: Bar[] | null, labelKeys?: string[],
 *   lanes: number}} Content
 */

export class Scene {
  /** @type {Map<string, Content>} */
  contents = new Map();
  /** @type {Map<string, {since: number, origins: Bar[]}>} */
  moves = new Map();
  /** @type {Map<string, Bar[]>} A reservation has a bar in each of its rows. */
  bars = new Map();
  from = 0;
  to = 0;
  #asked = new Set();
  #noticed = new Map();

  /** Whether it has these rows over this window, in fine enough detail. */
  covers(names, from, to) {
    const isFine = this.to - this.from < 3 * (to - from);
    return isFine && this.from <= from && to <= this.to && names.every((name) => this.#asked.has(name));
  }

  get isBlank() {
    return [...this.contents.values()].every(({ bars }) => bars?.length === 0);
  }

  /**
   * What to call a reservation.
   * @param {string} id
   */
  nameOf(id) {
    return this.bars.get(id)?.[0].title || id;
  }

  /** For a task that may have come from out of view, which comparing two views would not tell. */
  noteMove(id) {
    this.#noticed.set(id, performance.now());
  }

  /** @param {Content[]} contents @param {number} askedAt When the request for them was sent. */
  replace(contents, names, from, to, askedAt) {
    const before = this.bars;
    contents.forEach(assignLanes);
    this.contents = new Map(contents.map((content) => [content.name, content]));
    this.bars = barsById(this.contents);
    [this.from, this.to, this.#asked] = [from, to, new Set(names)];

    const now = performance.now();
    for (const [id, move] of this.moves) if (now - move.since > HIGHLIGHT_FOR) this.moves.delete(id);
    for (const [id, bars] of this.bars) {
      const isAt = (old) => bars.some((bar) => bar.row === old.row && `${bar.work}` === `${old.work}`);
      const origins = (before.get(id) ?? []).filter((old) => this.contents.get(old.row)?.bars && !isAt(old));
      const isNoticed = this.#noticed.get(id) <= askedAt && now - this.#noticed.get(id) < NOTICE_LIFE;
      if (origins.length || (isNoticed && !this.moves.has(id))) this.moves.set(id, { since: now, origins });
    }
    for (const [id, time] of this.#noticed) if (time <= askedAt) this.#noticed.delete(id);
  }
}

const barsById = (contents) =>
  Map.groupBy(
    [...contents.values()].flatMap(({ bars }) => bars ?? []),
    (bar) => bar.id,
  );

/** Stacks bars that overlap. Taken in order of start, the first free lane gives the fewest lanes. */
function assignLanes(content) {
  const ends = [];
  for (const bar of content.bars ?? []) {
    bar.held ??= bar.work;
    bar.gaps ??= [];
  }
  for (const bar of content.bars?.toSorted((a, b) => a.held[0] - b.held[0]) ?? []) {
    const free = ends.findIndex((end) => end <= bar.held[0]);
    Object.assign(bar, { row: content.name, lane: free < 0 ? ends.length : free });
    ends[bar.lane] = bar.held[1];
  }
  content.lanes = Math.max(1, ends.length);
}
