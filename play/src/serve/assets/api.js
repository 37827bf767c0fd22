
/** @typedef {Record<string, string | number | null | undefined>} Values */

/** An object of `tlog list --json`, as far as the page reads it.
 * @typedef {object} Listed
 * @property {string} rec @property {string} host @property {string} user @property {string | null} login_user
 * @property {string | null} start @property {number} length @property {number | null} size @property {string} status
 * @property {string | null} command @property {string | null} original_command @property {number | null} exit_status @property {number | null} sender_uid
 * @property {boolean} live @property {boolean} look_alike @property {boolean} encrypted @property {boolean} redacted */

/** An object of `tlog search --json`.
 * @typedef {object} Found
 * @property {string} rec @property {string} host @property {string} user @property {string | null} time
 * @property {string} position @property {number} pos @property {string} line @property {boolean} match
 * @property {string} in @property {number} [sent_by_uid] */

/** How many recordings an answer is about, and what it leaves out.
 * @typedef {object} Coverage
 * @property {number | null} recordings
 * @property {{reason: string, count: number, what: string, thing: string, names: string[]}[]} left_out */

class Refusal extends Error {
  /** @param {number} status @param {string} message */
  constructor(status, message) {
    super(message[0].toUpperCase() + message.slice(1) + ".");
    this.status = status;
  }
}

/** Fails with a message that says what to do.
 * @param {string} name @param {Values} values @param {AbortSignal} [signal] @returns {Promise<any>} */
async function ask(name, values, signal) {
  const response = await fetch(`api/${name}?${queryOf(values)}`, {signal}).catch(() => undefined);
  const answer = await response?.json().catch(() => undefined);
  signal?.throwIfAborted();
  if (!response) throw new Refusal(0, "the server does not answer; see that tlog serve is still running");
  if (response.ok && answer) return answer;
  throw new Refusal(response.status, answer?.error ?? `the proxy answered ${response.status}; load the page again, in case you must sign in`);
}

/** @param {unknown} error @param {Node[]} actions */
function failureNode(error, ...actions) {
  const isLockedOut = error instanceof Refusal && error.status == 401;
  const heading = make("h2", {}, isLockedOut ? "You are not signed in" : "That did not work");
  return make("div", {className: "failure", role: "alert"}, heading, make("p", {}, messageOf(error)), ...isLockedOut ? [] : actions);
}

/** @param {unknown} error */
const messageOf = error => error instanceof Error ? error.message : String(error);

/** In the browser's zone, as `2026-12-20 10:00:00`.
 * @param {number} millis */
function localTime(millis) {
  const shifted = new Date(millis - new Date(millis).getTimezoneOffset() * 60_000);
  return isNaN(shifted.getTime()) ? "" : shifted.toISOString().slice(0, 19).replace("T", " ");
}

/** @param {number} millis */
const zoneName = millis => new Intl.DateTimeFormat(undefined, {timeZoneName: "short"}).formatToParts(millis).at(-1)?.value ?? "";

/** @param {number} count @param {string} thing */
const counted = (count, thing) => `${count.toLocaleString("en")} ${thing}${count == 1 ? "" : "s"}`;

/** @param {string} label @param {HTMLElement} control */
const field = (label, control) => make("label", {className: "field"}, label, control);

/** @param {string} name @param {string[][]} options Each is a value and its text. */
const menu = (name, options) => make("select", {name}, ...options.map(([value, text]) => make("option", {value}, text)));

/** Names come from recordings, so they must not change the direction of the text around them.
 * @param {string} text */
const printable = text => text.replace(/[\p{Cc}\p{Bidi_Control}]/gu, mark => mark == "\t" ? mark : `\\u{${mark.charCodeAt(0).toString(16)}}`);
