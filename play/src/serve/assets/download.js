
/** @typedef {{viewer: string, redacts: boolean, filter: string | null, formats: string[][]}} Server */

/** A button, and the dialog that it opens.
 * @param {Values} name @param {Server} server @param {Reel} reel */
function downloadControls(name, server, reel) {
  const format = menu("format", server.formats.map(([value, help]) => [value, `${value}: ${help.replace(/ \(\..*/, "").replace("--to", "“To”")}`]));
  const [from, to] = ["start", "end"].map(placeholder => make("input", {placeholder, name: placeholder}));
  const redact = make("input", {type: "checkbox", name: "redact", checked: server.redacts, disabled: server.redacts});
  const problem = make("p", {className: "wide bad", role: "alert"}), formatField = field("Format", format);
  formatField.classList.add("wide");
  format.value = "html";
  const cancel = make("button", {type: "button", onclick: () => dialog.close()}, "Cancel");
  const form = make("form", {}, formatField, field("From, as 1:30", from), field("To", to),
    make("label", {className: "wide"}, redact, " Hide the secrets that patterns find"), problem,
    make("footer", {}, cancel, make("button", {className: "primary"}, "Download")));
  /** @type {HTMLDialogElement} */
  const dialog = make("dialog", {id: "download", ariaLabel: "Download"}, make("h2", {}, "Download"), form);
  form.onsubmit = event => {
    event.preventDefault();
    const {to: length} = reel.info, [first, last] = [from.value.trim() || "0", to.value.trim() || spellPosition({time: length})].map(parsePosition);
    problem.textContent = !first || !last ? "Give times such as 1:30, or leave them empty." : first.time > Math.min(last.time, length) ? "“From” must come before “To” and the end." : "";
    if (problem.textContent) return;
    const query = queryOf({...name, format: format.value, from: from.value.trim(), to: to.value.trim(), redact: redact.checked ? 1 : ""});
    make("a", {href: `api/download?${query}`, download: ""}).click();
    dialog.close();
  };
  return [make("button", {onclick: () => dialog.showModal()}, "Download"), dialog];
}
