// Fills the form from the bookmarklet's fragment, and submits it if there is a key. The server judges the key.

const form = /** @type {HTMLFormElement} */ (document.getElementById("share"));
/** @param {string} name */
const field = (name) => /** @type {HTMLInputElement} */ (form.elements.namedItem(name));

const given = new URLSearchParams(location.hash.slice(1));
for (const name of given.has("url") ? ["key", "window", "url", "title", "note", "tags"] : []) {
  field(name).value = given.get(name) ?? "";
}

if (field("key").value && field("url").value) {
  history.replaceState(null, "", location.pathname); // So that going back does not save it again.
  form.submit();
} else {
  (field("url").value ? form.querySelector("button") : field("url"))?.focus();
}
