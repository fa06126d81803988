// The change that the user is weighing: its latest preview, and the way from there to a commit.
// Nothing is committed that was not on the screen.

/** While a drag goes on, a preview that is out of date gets this long to arrive before it is given up. */
const PATIENCE = 300;
/** The codes with which a Batch says that its preview no longer applies. */
const STALE = ["aborted", "failed_precondition", "not_found", "already_exists", "invalid_argument"];

/** @import {Change, Outcome} from "./changes.js" */

export class Proposal {
  /** @type {Change | null} */
  change = null;
  /** @type {Outcome | null} Of the latest preview, which during a drag may be of an earlier change. */
  outcome = null;
  /** @type {import("./rpc.js").Failure | null} In place of an outcome. */
  failure = null;
  /** @type {{share: number, text: string} | null} */
  progress = null;
  /** Why the last commit did not happen. */
  notice = "";
  /** Whether the outcome or the failure is that of the present change. */
  isSettled = false;
  isCommitting = false;
  /** @type {AbortController | null} One preview is under way at a time. */
  #asking = null;
  /** @type {Outcome | null} That of the last frame. */
  #shown = null;
  /** @type {{title: string, shown: Outcome | null} | null} Waits for the preview. */
  #accepted = null;

  /** @param {{onChange: () => void, onCommitted: (change: Change, outcome: Outcome) => void}} listeners */
  constructor(listeners) {
    this.listeners = listeners;
  }

  /** @param {Change} change */
  propose(change) {
    if (this.isCommitting) return;
    if (!change.draft || change.draft.id !== this.change?.draft?.id) this.cancel();
    Object.assign(this, { change, notice: "", isSettled: false });
    this.#accepted = null;
    const asking = this.#asking;
    if (asking) setTimeout(() => asking.abort(), PATIENCE);
    else this.#preview();
    this.listeners.onChange();
  }

  /** A commit that is under way cannot be called back. */
  cancel() {
    if (this.isCommitting) return;
    this.#asking?.abort();
    this.#asking = null;
    Object.assign(this, { change: null, outcome: null, failure: null, progress: null, notice: "", isSettled: false });
    this.listeners.onChange();
  }

  /** To be called once a frame has been painted. */
  noteShown() {
    this.#shown = this.outcome;
  }

  async #preview() {
    const { change } = this;
    const asking = new AbortController();
    this.#asking = asking;
    const onProgress = (share, text) => {
      if (!asking.signal.aborted) this.progress = { share, text };
      this.listeners.onChange();
    };
    const answer = await change.preview(asking.signal, onProgress).then(
      (outcome) => ({ outcome, failure: null }),
      (failure) => ({ outcome: null, failure }),
    );
    if (asking !== this.#asking) return;
    this.#asking = null;
    if (!asking.signal.aborted) Object.assign(this, answer, { progress: null, isSettled: change === this.change });
    this.listeners.onChange();
    if (!this.isSettled) this.#preview();
    else this.#commitIfAccepted();
  }

  /** Commits what is on the screen. If the preview turns out to hold more than that, it is shown instead. */
  accept(title = "") {
    if (!this.change || this.isCommitting) return;
    this.#accepted = { title, shown: this.#shown };
    if (this.isSettled) this.#commitIfAccepted();
  }

  /** A drop often comes before the preview of its last position, which mostly holds nothing new. */
  #commitIfAccepted() {
    const { outcome, change } = this;
    const accepted = this.#accepted;
    this.#accepted = null;
    if (!accepted || !outcome?.commit) return;
    const isAsDrawn = change.draft && outcome.placed.every(({ work }) => isNear(work, change.draft.work));
    const isNothingNew = isAsDrawn && [null, accepted.shown].some((seen) => effectsOf(seen) === effectsOf(outcome));
    if (outcome === accepted.shown || isNothingNew) this.#commit(accepted.title);
  }

  async #commit(title) {
    const { change, outcome } = this;
    this.isCommitting = true;
    this.listeners.onChange();
    const error = await outcome.commit(title).catch((error) => error);
    this.isCommitting = false;
    if (!error) {
      this.cancel();
      this.listeners.onCommitted(change, outcome);
    } else if (STALE.includes(error.code)) {
      this.cancel();
      this.propose(change);
      this.notice = `Nothing was changed: ${error.message}. This is the new preview.`;
    } else {
      const isUnsure = [undefined, "unavailable", "deadline_exceeded", "unknown"].includes(error.code);
      this.notice = isUnsure ? `It may or may not have been saved. ${error.message}` : error.message;
    }
    this.listeners.onChange();
  }

  /** The ids of the reservations that would not stay where they are. */
  leaving() {
    const { moves = [], evicted = [] } = this.outcome ?? {};
    const ids = [...moves.map((move) => move.before), ...evicted].map((place) => place.id);
    return new Set([...ids, this.change?.draft?.bar?.id]);
  }
}

/** @param {Outcome | null} outcome */
const effectsOf = (outcome) => JSON.stringify([outcome?.moves ?? [], outcome?.evicted ?? [], outcome?.summary]);

/**
 * The API's times are finer than a millisecond.
 * @param {number[]} a
 * @param {number[]} b
 */
const isNear = (a, b) => a.every((time, index) => Math.abs(time - b[index]) < 1);
