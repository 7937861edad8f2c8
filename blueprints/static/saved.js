// The bookmarklet's window closes itself once every service has the link, unless the user has touched it.

const result = /** @type {HTMLElement} */ (document.getElementById("result"));
const closing = /** @type {HTMLElement} */ (document.getElementById("closing"));
let wanted = result.dataset.window === "popup";
/** @type {ReturnType<typeof setTimeout> | undefined} */
let timer;

function closeIfAllWentWell() {
  if (!wanted || timer || document.querySelector(".deliveries li:not(.delivered), .reason, .notice")) return;
  closing.textContent = "All done. This window closes by itself.";
  timer = setTimeout(() => window.close(), 3000);
}

for (const type of ["pointerdown", "keydown", "focusin"]) {
  document.addEventListener(type, () => {
    wanted = false;
    clearTimeout(timer);
    closing.textContent = "";
  });
}
document.getElementById("close")?.addEventListener("click", () => window.close());
document.addEventListener("live", closeIfAllWentWell);
closeIfAllWentWell();
