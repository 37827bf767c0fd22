
const SPEEDS = [1 / 16, 1 / 8, 1 / 4, 1 / 2, 1, 2, 4, 8, 16], IDLE_LIMIT = 1000, TICK = 25, ADDRESS_DELAY = 400;
/** @type {Line[]} */ const NO_LINES = [];

/** The services that the surrounding page gives the player.
 * @typedef {object} Host
 * @property {(view: Record<string, string | number | undefined>) => void} showInAddress
 * @property {Node[]} [before] The nodes before the title.
 * @property {Node[]} [actions]
 * @property {() => void} [leave] */

class Player {
  /** @type {Moment} */ now = {time: 0};
  /** @type {Line | undefined} */ chosen;
  /** @type {Info | undefined} */ drawnInfo;
  drawnHeader = "";
  /** The search text. The player jumps to its first hit when the hits arrive.
   * @type {string | undefined} */ awaitedHits;
  isPlaying = false;
  isFollowing = false;
  lastTick = 0;
  addressTimer = 0;
  /** The digits of a time to go to. */
  typed = "";
  told = "";
  screen = new ScreenView();
  timeline = new TimelineView();
  title = make("h1", {id: "title"});
  badges = make("span", {id: "badges"});
  facts = make("div", {id: "facts"});
  alerts = make("div", {id: "alerts", role: "alert"});
  notice = make("div", {id: "notice", role: "status"});
  clock = make("span", {id: "clock"});
  wall = make("span", {id: "wall", className: "dim"});
  idle = make("input", {id: "idle", type: "checkbox"});
  playButton = make("button", {id: "play", onclick: () => this.togglePlaying()});
  live = make("button", {id: "live", onclick: () => this.isFollowing ? this.go(this.now) : this.goToEnd()}, "● Follow");
  copy = make("button", {id: "copy", onclick: () => this.copyLink()}, "Copy link");
  speed = make("select", {id: "speed", ariaLabel: "Speed"},
    ...SPEEDS.map(speed => make("option", {value: String(speed), selected: speed == 1}, `${speed < 1 ? `1/${1 / speed}` : speed}×`)));

  /** @param {Reel} reel @param {Host} host */
  constructor(reel, host) {
    this.reel = reel;
    this.host = host;
    this.panel = new Panel(reel, line => this.stop(line, line), () => this.update());
    this.help = helpDialog(host.leave ? [["q", "Back to the list"]] : []);
    const keys = make("button", {onclick: () => this.help.showModal(), title: "The keys", ariaLabel: "The keys"}, "?");
    const actions = make("div", {className: "actions"}, this.copy, ...host.actions ?? [], keys);
    const heading = make("div", {className: "heading"}, ...host.before ?? [], this.title, this.badges, actions);
    const stage = make("div", {className: "stage"}, make("div", {id: "stage"}, this.screen.node), this.notice);
    const idle = make("label", {}, this.idle, " Skip idle");
    const controls = make("div", {className: "controls"}, this.playButton, this.clock, this.speed, idle, this.live, this.wall);
    this.node = make("section", {className: "player", tabIndex: -1},
      make("header", {}, heading, this.facts, this.alerts), make("main", {}, stage, this.timeline.node, controls), this.panel.node, this.help);
    this.timeline.slider.oninput = () => this.go({time: Number(this.timeline.slider.value)});
    // A control that was clicked must not keep the keys that are the player's.
    this.node.onclick = ({target, detail}) => {
      const isControl = target instanceof Element && target.closest("button, label") && !target.closest("dialog");
      if (detail && isControl && !this.node.querySelector("dialog[open]")) setTimeout(() => this.node.focus({preventScroll: true}));
    };
    this.speed.onpointerdown = () => this.speed.addEventListener("change", () => this.node.focus({preventScroll: true}), {once: true});
    reel.onchange = () => this.update();
    document.onkeydown = event => handleKey(this, event);
    this.timer = setInterval(() => this.tick(), TICK);
  }

  close() {
    clearInterval(this.timer);
    clearTimeout(this.addressTimer);
    this.reel.onchange = undefined;
    document.onkeydown = null;
    this.node.remove();
  }

  /** Restores a view that was passed to `showInAddress`.
   * @param {URLSearchParams} view */
  restore(view) {
    const text = view.get("t") || "0", {start, to} = this.reel.info, offset = Number(view.get("offset"));
    const date = start && /^\d{4}-/.test(text) ? Date.parse(text) - start : NaN;
    const moment = parsePosition(text) ?? {time: text == "end" ? to : date || 0};
    const isUnderstood = parsePosition(text) || !isNaN(date) || ["start", "end", "live"].includes(text);
    this.panel.regex.checked = view.get("regex") == "1";
    this.panel.search.value = view.get("find") ?? "";
    this.panel.open(view.get("tab") ?? "");
    if (view.get("t") == "live") this.goToEnd(true); else this.stop(Number.isSafeInteger(offset) && offset > 0 ? {...moment, offset} : moment);
    if (!isUnderstood) this.tell("The address has no time that can be read, so this is the start.");
  }

  /** Shows a notice until the position next changes.
   * @param {string} text */
  tell(text) {
    this.told = text;
    this.update();
  }

  /** The current moment, with its byte offset if that is known. */
  get exactly() {
    return {time: this.now.time, offset: this.now.offset ?? this.reel.offsetAt?.(this.now)};
  }

  showInAddress() {
    clearTimeout(this.addressTimer);
    this.addressTimer = 0;
    const {tab, search} = this.panel, t = this.isFollowing ? "live" : spellPosition(this.now);
    this.host.showInAddress({t, offset: this.now.offset, tab: tab == "transcript" ? "" : tab, find: search.value, regex: this.panel.isRegex ? 1 : ""});
  }

  async copyLink() {
    this.showInAddress();
    const isCopied = await navigator.clipboard?.writeText(location.href).then(() => true, () => false);
    this.copy.textContent = isCopied ? "Copied" : "Copy the address";
    setTimeout(() => this.copy.textContent = "Copy link", 2000);
  }

  /** @param {Moment} moment @param {Line} [chosen] */
  go({time, within, offset}, chosen) {
    this.now = this.reel.isExact ? {time, within, offset} : {time};
    this.chosen = chosen;
    this.told = "";
    this.isFollowing = false;
    this.update();
  }

  /** @param {Moment} moment @param {Line} [chosen] */
  stop(moment, chosen) {
    this.isPlaying = false;
    this.go(moment, chosen);
  }

  goToEnd(follows = this.reel.info.isGrowing || this.reel.info.canFollow) {
    this.stop({time: this.reel.info.to});
    this.isFollowing = !!follows;
    if (follows) this.reel.follow?.();
    this.update();
  }

  goToTyped() {
    const moment = parsePosition(this.typed);
    if (moment) this.go(moment); else this.goToEnd();
  }

  /** @param {Line[]} lines @param {1 | -1} by */
  jump(lines, by) {
    const at = this.chosen ? lines.indexOf(this.chosen) : -1;
    const {time, offset} = this.exactly, before = offset == undefined ? {time: time - 1} : {time, offset: offset - 1};
    const line = lines[at >= 0 ? at + by : by > 0 ? indexOfMoment(lines, this.exactly) + 1 : indexOfMoment(lines, before)];
    if (line) this.stop(line, line); else this.tell(`Nothing ${by > 0 ? "later" : "earlier"} is listed.`);
  }

  /** Waits for the hits if they have not arrived yet. */
  jumpToFirstHit() {
    const hits = this.hits(), line = hits[indexAt(hits, this.now.time - 1) + 1] ?? hits[0];
    this.awaitedHits = line ? undefined : this.panel.search.value;
    if (line) this.stop(line, line);
  }

  hits() {
    const wanted = this.panel.search.value;
    return !wanted ? NO_LINES : this.panel.tab == "transcript" ? this.reel.find(wanted, this.panel.isRegex).lines : this.panel.lines;
  }

  /** @param {number} by */
  changeSpeed(by) {
    this.speed.selectedIndex = Math.min(Math.max(this.speed.selectedIndex + by, 0), SPEEDS.length - 1);
  }

  togglePlaying() {
    if (this.isFollowing) this.stop(this.now); else this.play(!this.isPlaying);
  }

  /** @param {boolean} wanted */
  play(wanted) {
    const {from, to, isGrowing} = this.reel.info;
    this.isPlaying = wanted;
    this.lastTick = performance.now();
    if (wanted) this.go({time: this.now.time >= to && !isGrowing ? from : this.now.time}); else this.update();
  }

  tick() {
    const elapsed = (performance.now() - this.lastTick) * Number(this.speed.value), {to, isGrowing} = this.reel.info;
    this.lastTick = performance.now();
    // Playback waits while a frame is being fetched.
    const still = this.isPlaying && this.reel.stillAt(this.now);
    if (!still) return;
    const isIdle = this.idle.checked && this.now.time - still.time > IDLE_LIMIT;
    this.now = {time: Math.min(isIdle ? this.reel.nextChange(this.now.time) ?? to : this.now.time + elapsed, to)};
    this.isPlaying = this.now.time < to || !!isGrowing;
    this.update();
  }

  update() {
    const {info} = this.reel, end = info.isGrowing ? Infinity : info.to;
    const time = this.isFollowing ? info.to : Math.min(Math.max(this.now.time, info.from), end);
    if (time != this.now.time) this.now = {time};
    this.isFollowing &&= !!(info.isGrowing || info.canFollow);
    if (info != this.drawnInfo) this.drawHeader(this.drawnInfo = info);
    this.panel.draw(this.exactly, this.chosen);
    this.drawScreen();
    this.timeline.draw(info, this.hits(), time);
    this.clock.textContent = `${clock(time)} / ${clock(info.to)}`;
    this.wall.textContent = info.start ? this.reel.wallClock(info.start + time) : "";
    const label = this.isPlaying || this.isFollowing ? "Pause" : "Play";
    if (this.playButton.textContent != label) this.playButton.textContent = label;
    Object.assign(this.live, {hidden: !info.canFollow, ariaPressed: String(this.isFollowing)});
    const gap = info.gaps[indexAt(info.gaps, time)], passed = gap && time - gap.time < 5000 ? gap.text : "";
    const notice = this.typed ? `Go to ${this.typed}: press G` : info.notice || this.told || passed;
    if (this.notice.textContent != notice) this.notice.textContent = notice;
    this.addressTimer ||= setTimeout(() => this.showInAddress(), ADDRESS_DELAY);
    if (this.awaitedHits == this.panel.search.value && this.hits().length) this.jumpToFirstHit();
  }

  drawScreen() {
    const still = this.reel.stillAt(this.now), line = this.chosen;
    if (!still) return;
    const isGone = line && !line.kind && !this.reel.isExact && !shows(still, line);
    this.screen.draw(isGone ? rebuilt(still, line, this.reel.transcript(line.time).lines) : still, this.panel.markedIn(this.panel.current));
  }

  /** An unchanged header is not redrawn, because the user may have selected text in it.
   * @param {Info} info */
  drawHeader({title, facts, alerts, badges}) {
    const header = JSON.stringify([title, facts, alerts, badges]);
    if (header == this.drawnHeader) return;
    this.drawnHeader = header;
    document.title = this.title.textContent = title;
    this.badges.replaceChildren(...badges.map(([text, tone]) => badge(text, tone)));
    const shown = (/** @type {string[]} */ [name, fact]) => name == "started" ? this.reel.wallClock(Date.parse(fact)) : fact;
    this.facts.replaceChildren(...facts.map(fact => make("span", {}, `${fact[0]} `, make("b", {}, shown(fact)))));
    this.alerts.replaceChildren(...alerts.map(text => make("p", {className: "alert bad"}, text)));
  }
}
