const FILTERS = ["user", "login", "host", "status", "kind", "since", "until"];
const SEARCH_OPTIONS = ["q", "in", "regex", "case"];

/** The list of recordings, with its filters and its search. */
class Browser {
  users = make("datalist", {id: "users"});
  hosts = make("datalist", {id: "hosts"});
  chart = make("div");
  status = make("div", {id: "status", role: "status"});
  coverage = new CoverageNote();
  warnings = make("div", {id: "warnings"});
  results = make("div", {id: "results"});
  more = make("button", {id: "more", hidden: true}, "Show more");
  control = new AbortController();
  /** The query that is shown.
   * @type {string | undefined} */ shown;
  view = new URLSearchParams();

  /** @param {Server} server @param {(query: string) => void} navigate */
  constructor(server, navigate) {
    this.navigate = navigate;
    /** @param {string} name @param {string} text */
    const toggle = (name, text) => make("label", {}, make("input", {type: "checkbox", name}), ` ${text}`);
    /** @param {string} name @param {string} list */
    const text = (name, list) => {
      const input = make("input", {name, autocomplete: "off", autocapitalize: "off", placeholder: "any"});
      input.setAttribute("list", list);
      return input;
    };
    const subject = menu("in", [["", "Screen and scripts"], ["screen", "Screen only"], ["commands", "Commands"], ["keys", "Typed keys"]]);
    subject.ariaLabel = "What to search";
    this.box = make("input", {type: "search", name: "q", ariaLabel: "Search", placeholder: "Search what was shown or run (press /)", maxLength: 300, autocapitalize: "off"});
    const any = (/** @type {string[]} */ values) => [["", "any"], ...values.map(value => [value, value])];
    const filters = make("div", {className: "filters"},
      field("User", text("user", "users")), field("Login user", text("login", "users")), field("Host", text("host", "hosts")),
      field("Status", menu("status", any(["live", "complete", "unfinished", "gaps", "conflict", "look-alike"]))), field("Kind", menu("kind", any(["interactive", "batch"]))),
      field("From", this.dateInput("since")), field("To", this.dateInput("until")),
      make("button", {type: "button", onclick: () => navigate("")}, "Clear"));
    const search = make("div", {className: "search"}, this.box, subject, toggle("regex", "Regex"), toggle("case", "Match case"), make("button", {className: "primary"}, "Search"));
    this.form = make("form", {role: "search", noValidate: true}, search, filters, this.users, this.hosts);
    this.form.onsubmit = event => { event.preventDefault(); this.submit(true); };
    this.form.onchange = ({target}) => { if (target != this.box) this.submit(); };
    this.box.oninput = () => { if (!this.box.value) this.submit(); };
    const header = make("header", {className: "heading"}, make("h1", {}, make("a", {href: "?", tabIndex: -1}, "Recordings")),
      ...server.redacts ? [badge("secrets are hidden", "caution")] : [], make("span", {className: "dim"}, `${printable(server.viewer)} · times in ${TIME_ZONE}`));
    const scope = server.filter ? [make("p", {id: "scope", className: "alert caution"}, `This server shows only some recordings. It was started with this filter: ${printable(server.filter)}.`)] : [];
    this.node = make("section", {className: "browser"}, header, this.form, make("main", {}, ...scope, this.chart, this.status, this.coverage.node, this.warnings, this.results, this.more));
  }

  /** A field for any time that the server understands, with a calendar beside it.
   * @param {string} name */
  dateInput(name) {
    const text = make("input", {name, autocomplete: "off", placeholder: "2026-12-20 10:00, -2h"});
    const calendar = make("input", {type: "date", tabIndex: -1, ariaHidden: "true", onchange: () => text.value = calendar.value});
    return make("span", {className: "date"}, text, calendar);
  }

  /** @param {string} name */
  input(name) {
    return /** @type {HTMLInputElement} */ (this.form.elements.namedItem(name));
  }

  /** @param {boolean} [again] Reload even if nothing has changed. */
  submit(again) {
    /** @param {string} name */
    const value = name => {
      const input = this.input(name), before = this.view.get(name) ?? "";
      if (input.type == "checkbox") return input.checked ? "1" : "";
      if (!isDate(input)) return name == "q" ? input.value : input.value.trim();
      // The field shows the absolute time that the server computed. The URL may say `2h`.
      return input.value == input.defaultValue ? before : input.value.trim();
    };
    const query = queryOf(Object.fromEntries([...SEARCH_OPTIONS, ...FILTERS].map(name => [name, value(name)])));
    if (query != this.shown) this.navigate(query); else if (again) this.load();
  }

  /** @param {URLSearchParams} view */
  show(view) {
    const query = queryOf(Object.fromEntries([...SEARCH_OPTIONS, ...FILTERS].map(name => [name, view.get(name)])));
    document.title = view.get("q") ? `${view.get("q")} · Recordings` : "Recordings";
    if (query == this.shown) return;
    this.shown = query;
    this.view = view;
    for (const name of [...SEARCH_OPTIONS, ...FILTERS]) {
      const input = this.input(name), value = view.get(name) ?? "";
      if (input.type == "checkbox") input.checked = isOn(value); else if (isDate(input)) input.value = input.defaultValue = value; else input.value = value;
    }
    this.load();
  }

  /** Cancels the current request. The next `show` starts it again. */
  leave() {
    if (this.results.ariaBusy == "true") this.shown = undefined;
    this.control.abort();
    this.control = new AbortController();
  }

  async load() {
    this.control.abort();
    const {signal} = this.control = new AbortController(), {view} = this, q = view.get("q");
    const given = Object.fromEntries(FILTERS.map(name => [name, view.get(name)])), filters = {...given, tz: TIME_ZONE};
    this.coverage.clear();
    this.more.hidden = true;
    this.warnings.replaceChildren();
    await this.busy(q ? "Searching…" : "Loading…", signal, async () => {
      const listing = await ask("recordings", {...filters, limit: q ? 1 : 100, zone: -new Date().getTimezoneOffset()}, signal);
      this.drawOverview(listing);
      if (!q || !listing.total) this.coverage.add(listing.coverage);
      if (!listing.total) return this.drawNothing(Object.values(given).some(Boolean) ? "No recording matches these filters. Widen them, or press Clear." : NO_RECORDINGS);
      if (!q) return this.drawRecordings(new RecordingTable(), listing, filters);
      const options = {q, in: view.get("in"), fixed: isOn(view.get("regex")) ? "" : 1, ignore_case: isOn(view.get("case")) ? "" : 1, context: 1, max_count: HITS_SHOWN + 1};
      const tab = options.in == "screen" ? "" : options.in;
      // Commands and keys are listed whole there, since only the transcript takes a regular expression.
      const inPlayer = options.fixed ? {find: q} : tab ? {} : {find: q, regex: 1};
      await this.search(new HitList({tab, ...inPlayer}), {...filters, ...options}, listing.total, signal);
    });
  }

  /** @param {string} text @param {AbortSignal} signal @param {() => Promise<void>} work */
  async busy(text, signal, work) {
    this.status.textContent = text;
    this.results.ariaBusy = "true";
    const slow = setTimeout(() => { if (!signal.aborted && this.status.textContent == text) this.status.textContent += " Filters make it quicker, as does an index on the server."; }, 3000);
    await work().catch(error => {
      if (signal.aborted) return;
      this.status.textContent = "";
      this.more.hidden = true;
      this.results.replaceChildren(failureNode(error, make("button", {onclick: () => this.load()}, "Try again")));
    });
    clearTimeout(slow);
    if (!signal.aborted) this.results.ariaBusy = "false";
  }

  /** @param {{chart: Counts | null, users: string[], hosts: string[], warnings: string[], since: number | null, until: number | null}} listing */
  drawOverview({chart, users, hosts, warnings, since: from, until: to}) {
    // The server knows what `2h` and `yesterday` mean.
    for (const [name, time] of Object.entries({since: from, until: to})) {
      const input = this.input(name), isBeingTyped = input == document.activeElement && input.value != input.defaultValue;
      if (!isBeingTyped) input.value = input.defaultValue = dateValue(time ?? NaN);
    }
    /** @param {number} since @param {number} until */
    const choose = (since, until) => this.navigate(queryOf({...Object.fromEntries(this.view), since: new Date(since).toISOString(), until: new Date(until).toISOString()}));
    const hadFocus = this.chart.contains(document.activeElement);
    this.chart.replaceChildren(...chart ? [chartNode(chart, choose)] : []);
    if (hadFocus) /** @type {HTMLElement} */ (this.chart.querySelector("[tabindex='0']") ?? this.box).focus();
    this.users.replaceChildren(...users.map(value => make("option", {value})));
    this.hosts.replaceChildren(...hosts.map(value => make("option", {value})));
    this.warn(warnings);
  }

  /** @param {string[]} warnings */
  warn(warnings) {
    const all = [...new Set([...[...this.warnings.querySelectorAll("p")].map(node => node.textContent ?? ""), ...warnings])];
    const details = make("details", {className: "alert caution", open: all.length < 3}, make("summary", {}, counted(all.length, "warning")), ...all.map(text => make("p", {}, text)));
    this.warnings.replaceChildren(...all.length ? [details] : []);
  }

  /** @param {string} text */
  drawNothing(text) {
    this.status.textContent = "";
    this.results.replaceChildren(make("p", {className: "empty"}, text));
  }

  /** @param {RecordingTable | HitList} list @param {any} page @param {(signal: AbortSignal) => Promise<void>} next */
  drawPage(list, page, next) {
    const before = list.node.querySelectorAll("a").length, hadFocus = document.activeElement == this.more;
    list.add(page);
    if (!list.node.isConnected) this.results.replaceChildren(list.node);
    if (hadFocus) list.node.querySelectorAll("a")[before]?.focus();
    this.more.hidden = !page.cursor;
    this.more.onclick = () => {
      const {signal} = this.control;
      if (this.results.ariaBusy != "true") this.busy("Loading…", signal, () => next(signal));
    };
  }

  /** @param {RecordingTable} table @param {any} page @param {Values} filters */
  drawRecordings(table, page, filters) {
    this.drawPage(table, page, async signal => this.drawRecordings(table, await ask("recordings", {...filters, cursor: page.cursor}, signal), filters));
    this.status.textContent = (page.cursor ? `The newest ${table.count} of ` : "") + counted(page.total, "recording");
    this.coverage.note("Seals are checked when a recording is opened or searched.");
  }

  /** Fetches pages until there is something new to show.
   * @param {HitList} list @param {Values} values @param {number} total @param {AbortSignal} signal */
  async search(list, values, total, signal) {
    let page = {items: [], cursor: values.cursor, unsearched: total, warnings: [], partial: false}, isPartial = false;
    this.coverage.beginPage();
    do {
      const answer = page = await ask("search", {...values, cursor: page.cursor}, signal);
      this.coverage.add(answer.coverage);
      isPartial ||= page.partial;
      this.warn(page.warnings);
      this.status.textContent = `Searching… ${counted(page.unsearched, "recording")} to go.`;
    } while (!page.items.length && page.cursor);
    this.drawPage(list, page, signal => this.search(list, {...values, cursor: page.cursor}, total, signal));
    const rest = page.cursor ? `, newest first; ${counted(page.unsearched, "recording")} may have more` : ` of ${total.toLocaleString("en")}`;
    this.status.textContent = `Hits in ${counted(list.recordings, "recording")}${rest}`;
    const others = isPartial ? " Some recordings could not be read: see the warnings." : " Try another spelling, or search something else than this.";
    const subject = SUBJECTS[this.input("in").value], answered = total - this.coverage.unanswered();
    const none = `None of the ${counted(total, "recording")} can be searched for ${subject}.`;
    if (!list.count) this.drawNothing(answered > 0 ? `No hit in the ${subject} of ${counted(answered, "recording")}.${others}` : none);
  }
}

const TIME_ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;

/** @type {Record<string, string>} */
const SUBJECTS = {"": "screen text and scripts", screen: "screen text", commands: "commands", keys: "keys"};

const NO_RECORDINGS = "There are no recordings here. See the source and the filter that tlog serve was started with, and run tlog doctor on a host.";

/** @param {string | null} value */
const isOn = value => value == "1" || value == "true";

/** @param {EventTarget | null} target */
const isDate = target => target instanceof HTMLInputElement && ["since", "until"].includes(target.name);

/** Formats a time as the value of a date input.
 * @param {number} millis */
const dateValue = millis => localTime(millis).replace(/:00$/, "").replace(" ", "T");
