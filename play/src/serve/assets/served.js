
/** The polling intervals in milliseconds, for a loading recording and for a live one. */
const READING_POLL = 250, LIVE_POLL = 700, SEARCH_DELAY = 250, RETRY_DELAY = 2000;
/** The next frames are fetched when only this many are left. */
const FRAMES_AHEAD = 100;
/** @type {Listing} */ const LOADING = {lines: NO_LINES, note: "Loading…"};

/** One API request at a time. A new request cancels the previous one.
 * @template Answer */
class Question {
  key = "";
  edition = "";
  /** @type {Answer | undefined} */ answer;
  /** The key that `answer` is for. */
  answered = "";
  /** The error message, if the request failed. */
  refusal = "";
  isOpen = false;
  control = new AbortController();

  /** @param {ServedReel} reel @param {string} name @param {(json: any, values: Values) => Answer} read */
  constructor(reel, name, read) {
    this.reel = reel;
    this.name = name;
    this.read = read;
  }

  /** Sends the request unless it was already sent. A new `edition` repeats it after the previous answer has arrived.
   * @param {Values} values */
  put(values, edition = "", delay = 0) {
    const key = queryOf(values);
    if (key == this.key && (this.isOpen || edition == this.edition)) return;
    this.control.abort();
    Object.assign(this, {key, edition, refusal: "", isOpen: true, control: new AbortController()});
    const signal = AbortSignal.any([this.control.signal, this.reel.control.signal]);
    setTimeout(() => this.fetch(values, key, signal), delay);
  }

  /** @param {Values} values @param {string} key @param {AbortSignal} signal */
  async fetch(values, key, signal) {
    try {
      let json;
      do json = await ask(this.name, {...this.reel.name, ...values}, signal); while (json.pending);
      Object.assign(this, {answer: this.read(json, values), answered: key, isOpen: false});
      // The server has dropped the recording, and is reading it again.
      if (json.provisional && this.reel.phase != "loading") Object.assign(this.reel, {phase: "loading", state: "reopened"});
      this.reel.report("");
    } catch (error) {
      if (signal.aborted) return;
      const mayPass = !(error instanceof Refusal) || ![400, 504].includes(error.status);
      if (mayPass) setTimeout(() => this.fetch(values, key, signal), RETRY_DELAY); else this.refusal = messageOf(error);
      this.reel.report(mayPass ? messageOf(error) : "");
    }
  }

  get isCurrent() {
    return this.answered == this.key;
  }
}

/** Frames from `from` up to `next`, or to the end as it was in that `state` of the recording.
 * @typedef {{from: number, next: number | null, stills: Still[], state: string, isProvisional: boolean}} Piece */

/** A recording on the server, fetched in pieces.
 * @implements {Reel} */
class ServedReel {
  isExact = true;
  control = new AbortController();
  /** @type {(() => void) | undefined} */ onchange;
  /** @type {Piece[]} */ pieces = [];
  /** Changes as more is read. */
  state = "";
  phase = "loading";
  follows = false;
  trouble = "";
  /** @type {Info} */
  info = {title: "", facts: [], alerts: [], badges: [], start: null, from: 0, to: 0, density: [], commands: [], gaps: [], isGrowing: true};

  /** @type {Question<void>} */
  frames = new Question(this, "frames", (json, {at}) => {
    const piece = {from: Number(at), next: json.next, stills: readRecords(json.records).stills, state: this.frames.edition, isProvisional: json.provisional};
    this.pieces = [piece, ...this.pieces.filter(other => other.from != piece.from).slice(0, 3)];
  });
  /** @type {Question<{still: Still, offset: number}>} */
  exact = new Question(this, "frames", ({records, offset}) => ({still: readRecords(records).stills[0], offset}));
  /** @type {Question<{lines: Listing, keys: Listing, before: number | null, after: number | null, at: number}>} */
  text = new Question(this, "transcript", ({records, before, after}, {at}) => {
    const {lines, keys} = readRecords(records), part = `from ${clock(before ?? 0)} to ${clock(after ?? this.info.to)}`;
    const note = before == null && after == null ? undefined : `This is the part ${part}; move on the timeline for others.`;
    return {lines: {lines, note}, keys: {lines: keys, note: note && keys.length ? note : undefined}, before, after, at: Number(at)};
  });
  /** @type {Question<Listing>} */
  hits = new Question(this, "hits", ({records, more}) => ({lines: readRecords(records).lines, note: more ? "There are more; these are the first." : undefined}));
  /** @type {Question<Listing>} */
  events = new Question(this, "activity", ({records, warnings}) => ({lines: readRecords(records).lines, note: warnings.join("; ") || undefined}));

  /** @param {Values} name */
  constructor(name) {
    this.name = name;
  }

  /** Returns once the recording is known, and then keeps polling for changes. */
  async open() {
    while (!this.info.title) await this.poll();
    this.keepUp();
  }

  async keepUp() {
    while (!this.control.signal.aborted) {
      await new Promise(resolve => setTimeout(resolve, this.trouble ? RETRY_DELAY : this.phase == "loading" ? READING_POLL : LIVE_POLL));
      if (this.phase == "complete" && !(this.follows && this.info.canFollow)) continue;
      await this.poll().then(() => this.report(""), error => this.report(messageOf(error)));
    }
  }

  async poll() {
    const about = await ask("recording", {...this.name, seen: this.state, follow: this.follows ? 1 : ""}, this.control.signal);
    this.state = about.state;
    this.phase = about.phase;
    if (about.recording) this.info = infoOf(about);
  }

  /** @param {string} trouble */
  report(trouble) {
    this.trouble = trouble;
    this.info.notice = trouble && `${trouble} This page keeps trying.`;
    this.onchange?.();
  }

  follow() {
    this.follows = true;
  }

  /** @param {number} time */
  pieceAt(time) {
    const holds = (/** @type {Piece} */ piece) => piece.next != null && !piece.isProvisional ? time < piece.next : piece.state == this.state;
    return this.pieces.find(piece => Math.min(piece.from, piece.stills[0].time) <= time && time < (piece.next ?? Infinity) && holds(piece));
  }

  /** @param {Moment} moment */
  stillAt({time, within, offset}) {
    const at = Math.floor(time);
    const isExact = within != undefined || offset != undefined;
    if (isExact) this.exact.put({at, within, offset});
    const piece = this.pieceAt(at);
    if (!piece) {
      // An answer that has since been dropped is asked for again.
      if (!this.frames.isOpen) this.frames.key = "";
      this.frames.put({at}, this.state);
      return this.awaitStill(at);
    }
    const index = Math.max(indexAt(piece.stills, at), 0);
    if (piece.next != null && piece.stills.length - index < FRAMES_AHEAD && !this.frames.isOpen && !this.pieceAt(piece.next)) {
      this.frames.put({at: piece.next}, this.state);
    }
    if (!this.trouble) this.info.notice = "";
    return !isExact ? piece.stills[index] : this.exact.isCurrent ? this.exact.answer?.still : undefined;
  }

  /** @param {Moment} moment */
  offsetAt({time, within}) {
    return this.exact.answered == queryOf({at: time, within}) && within != undefined ? this.exact.answer?.offset : undefined;
  }

  /** @param {number} at */
  awaitStill(at) {
    if (this.phase == "loading" && !this.trouble && at > 0) this.info.notice = `Reading up to ${clock(at)}…`;
    return undefined;
  }

  /** @param {number} time */
  nextChange(time) {
    const piece = this.pieceAt(Math.floor(time));
    return piece ? piece.stills.find(still => still.time > time)?.time ?? piece.next ?? undefined : time;
  }

  /** @param {number} time */
  textAt(time) {
    const known = this.text.answer, isNear = known && time >= (known.before ?? 0) && time <= (known.after ?? Infinity);
    if (isNear || !this.text.isOpen) this.text.put({at: isNear ? known.at : Math.floor(time)}, isNear && known.after != null ? this.text.edition : this.state);
    return known;
  }

  /** @param {number} time */
  transcript(time) {
    return this.textAt(time)?.lines ?? LOADING;
  }

  /** @param {number} time */
  keys(time) {
    return this.textAt(time)?.keys ?? LOADING;
  }

  activity() {
    this.events.put({}, this.phase);
    return this.events.answer ?? (this.events.refusal ? {lines: NO_LINES, note: this.events.refusal} : LOADING);
  }

  /** @param {string} wanted @param {boolean} isRegex */
  find(wanted, isRegex) {
    this.hits.put({q: wanted, regex: isRegex ? 1 : ""}, this.phase == "loading" ? "" : this.state, SEARCH_DELAY);
    const found = this.hits.isCurrent ? this.hits.answer : undefined;
    return !found ? {lines: NO_LINES, note: this.hits.refusal || "Searching…"} : this.hits.edition ? found : {...found, note: "Still reading; more may follow."};
  }

  /** @param {number} millis */
  wallClock(millis) {
    return localTime(millis) && `${localTime(millis)} ${zoneName(millis)}`;
  }
}

/** @param {any} about The answer of `api/recording`. @returns {Info} */
function infoOf(about) {
  const isReading = about.phase == "loading", hasFailed = about.seal?.verdict == "failed";
  const more = about.more_commands ? [`Only the first ${about.commands.length} commands are listed; download the commands for all.`] : [];
  return {
    title: about.title, start: about.start, from: 0, to: about.length, density: about.density,
    facts: about.facts.filter((/** @type {string[]} */ [name]) => !["status", "redacted"].includes(name)),
    alerts: [...about.alerts, ...more],
    badges: isReading ? [hasFailed ? ["SEAL FAILED", "bad"] : ["reading…", ""]] : badgesOf(about.recording, about.badges),
    commands: readRecords(about.commands.map((/** @type {any[]} */ command) => ["c", ...command])).commands,
    gaps: about.gaps.map((/** @type {[number, string]} */ [time, text]) => ({time, text, kind: "gap"})),
    isGrowing: about.phase != "complete", canFollow: about.can_follow && !isReading,
  };
}

/** Returns badges as pairs of text and style. The server provides the integrity badges.
 * @param {Listed} recording @param {string[][]} ofIntegrity */
const badgesOf = ({encrypted}, ofIntegrity) => [...encrypted ? [["encrypted", ""]] : [], ...ofIntegrity];
