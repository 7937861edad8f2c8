// A file dropped anywhere on the page is imported.

const form = /** @type {HTMLFormElement} */ (document.getElementById("upload"));
const input = /** @type {HTMLInputElement} */ (form.elements.namedItem("file"));
const status = /** @type {HTMLElement} */ (document.getElementById("uploading"));
const zone = /** @type {HTMLElement} */ (input.parentElement);

document.addEventListener("dragover", (event) => {
  event.preventDefault();
  zone.classList.add("over");
});
document.addEventListener("dragleave", () => zone.classList.remove("over"));
document.addEventListener("drop", (event) => {
  event.preventDefault();
  zone.classList.remove("over");
  if (event.dataTransfer?.files.length !== 1) {
    status.textContent = "Drop one file at a time, or a zip of them.";
    return;
  }
  input.files = event.dataTransfer.files;
  form.requestSubmit();
});

form.addEventListener("submit", (event) => {
  const tooLarge = (input.files?.[0].size ?? 0) > 2 ** 30;
  status.textContent = tooLarge ? "An import can be at most 1 GB." : "Uploading…";
  if (tooLarge) event.preventDefault();
});
