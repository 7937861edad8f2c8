// The library's keyboard shortcuts, and starring and archiving without leaving the page.

const rows = () => /** @type {HTMLElement[]} */ ([...document.querySelectorAll(".save")]);
const boxes = () =>
  /** @type {HTMLInputElement[]} */ ([...document.querySelectorAll(".save input[type=checkbox]")]);
const keys = /** @type {HTMLDialogElement | null} */ (document.getElementById("keys"));
/** @type {Record<string, string>} */
const BULK = { s: "star", a: "archive", d: "delete" };

/**
 * @param {string} selector
 * @param {ParentNode | null | undefined} within
 * @returns {HTMLElement | null | undefined}
 */
const find = (selector, within = document) => within?.querySelector(selector);

/** @param {string} key */
function act(key) {
  const row = rows().find((one) => one.contains(document.activeElement)) ?? null;
  const selected = boxes().some((box) => box.checked);
  if (key === "/") find("#search")?.focus();
  else if (key === "n") find("#add")?.click();
  else if (key === "?") keys?.showModal();
  else if (key === "j" || key === "k")
    rows()[row ? rows().indexOf(row) + (key === "j" ? 1 : -1) : 0]?.focus();
  else if (key === "*") boxes().forEach((box) => (box.checked = !selected));
  else if (key === "t") {
    if (!selected) find("[data-key=x]", row)?.click();
    find("#bulk-tags")?.focus();
  } else if (selected && key in BULK) find(`#bulk [value=${BULK[key]}]`)?.click();
  else if (row && /^[oexsad]$/.test(key)) find(`[data-key=${key}]`, row)?.click();
  else return false;
  return true;
}

document.addEventListener("keydown", (event) => {
  const typing =
    event.target instanceof Element && event.target.matches("input:not([type=checkbox]), select, dialog *");
  if (!typing && !event.ctrlKey && !event.metaKey && !event.altKey && act(event.key)) event.preventDefault();
  countSelected();
});

function countSelected() {
  find("#selected")?.replaceChildren(`${boxes().filter((box) => box.checked).length} selected`);
}
document.addEventListener("change", countSelected);
window.addEventListener("pageshow", countSelected);

const showKeys = find("#show-keys");
showKeys?.removeAttribute("hidden");
showKeys?.addEventListener("click", () => keys?.showModal());

const flags = /** @type {HTMLFormElement | null} */ (document.getElementById("flags"));
flags?.addEventListener("submit", async (event) => {
  const button = /** @type {HTMLButtonElement} */ (event.submitter);
  const row = /** @type {HTMLElement} */ (button.closest(".save"));
  event.preventDefault();
  const reply = await fetch(button.formAction, { method: "POST", body: new FormData(flags) }).catch(
    () => null,
  );
  if (!reply?.ok || reply.url !== location.href.split("#")[0]) return location.reload();
  const fresh = new DOMParser().parseFromString(await reply.text(), "text/html").getElementById(row.id);
  const next = /** @type {HTMLElement | null} */ (
    fresh ?? row.nextElementSibling ?? row.previousElementSibling
  );
  const hadFocus = row.contains(document.activeElement);
  const onButton = document.activeElement === button;
  row.replaceWith(...(fresh ? [fresh] : []));
  if (hadFocus) ((onButton && find(`[data-key=${button.dataset.key}]`, next)) || next)?.focus();
});
