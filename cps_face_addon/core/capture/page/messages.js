// What the page says. Names, paths and the program's words are only ever set as text.
"use strict";

const LOST = "CPS Face has stopped, so new sittings go to your downloads. Open a new page from it.";
const UNANSWERED = "CPS Face stopped before it had answered. Load that file in it.";

const hint = (text) => setText($("#hint"), text);

// In the gap between the upper patches, while the controls are gone.
function cue(text, how = "", kind = "") {
  setText($("#count"), String(text));
  setText($("#how"), how);
  $("#cue").className = kind;
}

const stateOf = ({ state }) => state === "working" && connection.lost ? "unanswered" : state;

function showItem(element, item) {
  const state = item && stateOf(item);
  const words = item ? [item.saved, state === "unanswered" ? UNANSWERED : item.text, item.remark] : [];
  setText(element, words.filter(Boolean).join(" "));
  element.classList.toggle("bad", Boolean(item) && connection.served && !["working", "done"].includes(state));
  return element;
}

// The last page's heading, and the next step.
function ending(state) {
  const { program } = connection;
  return {
    working: ["Nearly done", `The result will show here, and in ${program}.`],
    done: ["Finished", `Close this page, and go back to ${program}.`],
    failed: ["That did not work", `To try again, go back to ${program} and open a new capture page.`],
    unanswered: ["Saved, but with no result", `Go back to ${program}.`],
    downloaded: ["Saved to your downloads", "Close this page, and load the file in CPS Face."],
  }[state] ?? ["Nothing was taken here", "If you have a photo from a phone, load it in CPS Face."];
}

function showNews() {
  const { served, lost, folder } = connection, items = [...connection.items.values()], last = items.pop();
  for (const element of $$(".news")) showItem(element, last);
  for (const element of $$(".lost")) setText(element, lost ? LOST : "");
  setText($("#destination"), served && !lost ? `Then copy or sync its photo to ${folder}`
    : "Then load its photo in CPS Face.");

  const front = connection.items.get(connection.front);
  $("#sides").disabled = !front || front.state === "failed";

  const [heading, next] = ending(last && stateOf(last));
  setText($("#end h1"), heading);
  setText($("#next"), next);
  setText($("#folder"), folder && `The folder is ${folder}`);
  $("#earlier").replaceChildren(...items.reverse().map((item) => showItem(document.createElement("li"), item)));
}

connection.addEventListener("change", () => {
  hint("");
  showNews();
});
showNews();
