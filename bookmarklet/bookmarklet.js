/**
 * The bookmarklet. The server drops the comment lines, joins the rest into a `javascript:` link, and calls
 * this function with the user's share address and key. So keep comments on lines of their own.
 *
 * It only opens a window, which no content security policy forbids. The link travels in the fragment, which
 * has no length limit and never reaches a log.
 *
 * @param {string} shareUrl
 * @param {string} key
 */
function save(shareUrl, key) {
  const note = String(getSelection() || "").slice(0, 65536);
  const address =
    shareUrl + "#" + new URLSearchParams({ key, url: location.href, title: document.title, note });
  const opened = window.open(address + "&window=popup", "_blank", "popup,width=440,height=560");
  // A blocked pop-up goes on in this tab, whose result page has a way back.
  if (!opened) location.assign(address + "&window=tab");
}
