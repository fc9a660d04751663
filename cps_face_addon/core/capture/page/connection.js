// Saving to the program that opened this page, and hearing from it: ../server.py has the routes.
// Without that program, or if it fails, files go to the downloads.
"use strict";

const TAB = Math.random().toString(36).slice(2);
const HEADER_BYTES = 64;  // by which the server knows a video's container

// It sends "change". An item is a sitting or a take, with `name`, `saved`, `text` and `state`.
const connection = Object.assign(new EventTarget(), {
  served: location.protocol === "http:",
  lost: false,
  finished: false,
  folder: "",
  program: "CPS Face",
  front: null,  // the name of the last sitting, until it has its sides
  items: new Map(),  // by name, in the order in which they were taken
});

function changed(changes = {}) {
  Object.assign(connection, changes).dispatchEvent(new Event("change"));
}

function noteItem(name, changes) {
  connection.items.set(name, { ...connection.items.get(name), ...changes });
}

function listen() {
  const source = new EventSource(`news/${TAB}`);
  source.onmessage = ({ data }) => {
    const { folder, program, items } = JSON.parse(data);
    for (const item of items) noteItem(item.name, item);
    changed({ folder, program, lost: false });
  };
  source.onerror = () => {
    if (connection.finished) source.close();
    changed({ lost: true });
  };
}

async function post(route, body, headers) {
  if (!connection.served) throw new Error("");
  const answer = await fetch(route, { method: "POST", body, headers }).catch(() => null);
  if (!answer?.ok) throw new Error(await answer?.text() ?? "CPS Face has stopped.");
  return answer.json();
}

// `end` is that of the file's name.
function download(blob, end, why) {
  const local = new Date(Date.now() - 6e4 * new Date().getTimezoneOffset());
  const name = `face-${local.toISOString().replace(/[-:]/g, "").replace("T", "-").slice(0, 15)}${end}`;
  Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: name }).click();
  const text = `${name} is in your downloads. Load it in CPS Face.`;
  return { name: Symbol(), saved: why, text, state: "downloaded" };  // a name that no other item has
}

// The stream of news may have brought a later state than this answer.
function noteSaved(item, remark) {
  noteItem(item.name, { ...item, ...connection.items.get(item.name), remark });
  changed();
}

// One that is turned to a `side` belongs to the `front` of that name, and goes where that went.
async function saveSitting({ file, remark }, side = "", front = "") {
  const sent = typeof front === "string" ? post(`sitting/${side}`, file, { Front: front }) : Promise.reject(new Error(""));
  const item = await sent.catch(({ message }) => download(file, `${side && "-"}${side}.sitting`, message));
  connection.front = side ? null : item.name;
  noteSaved(item, remark);
}

// A take is sent while it is recorded, so it outlives the page. It is kept here too, and so
// outlives the server.
class TakeUpload {
  #pieces = [];
  #sent = 0;  // bytes
  #queue = Promise.resolve();

  constructor(extension, trailer) {
    Object.assign(this, { extension, trailer });
  }

  add(piece) {
    this.#pieces.push(piece);
    if (new Blob(this.#pieces).size >= HEADER_BYTES) this.#send({ More: "yes" });
  }

  async end(seconds, remark) {
    if (new Blob(this.#pieces).size < HEADER_BYTES) throw new Error("the camera sent no frames");
    const item = await this.#send({}).catch(({ message }) => {
      remark = `It is about ${seconds.toFixed(1)} s long. ${remark}`;
      return download(new Blob([...this.#pieces, this.trailer]), `.${this.extension}`, message);
    });
    noteSaved(item, remark);
  }

  // All that is not yet sent, once the last request is answered. After a failure, nothing more is.
  #send(headers) {
    this.#queue = this.#queue.then(() => {
      const fresh = new Blob(this.#pieces).slice(this.#sent), Offset = this.#sent;
      this.#sent += fresh.size;
      return post(`take/${TAB}`, new Blob([fresh, this.trailer]), { Offset, ...headers });
    });
    this.#queue.catch(() => {});  // `end` reports it
    return this.#queue;
  }
}

// The news goes on until the last picture has had its turn.
function sendFinish() {
  changed({ finished: true });
  post("finish").catch(() => {});
}

if (connection.served) listen();
